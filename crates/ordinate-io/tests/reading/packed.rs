//! Compressed files and archives are read, and other kinds of file are named.

use std::io::{Cursor, Read, Write};

use ordinate_io::Reader;
use zip::CompressionMethod;
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::{check, check_refused, file, gzip, notes};

const ROWS: &[u8] = b"1 1:2\n3 1:4\n";

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let mut writer = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    writer.write_all(bytes).unwrap();
    writer.finish().unwrap()
}

fn archive(method: CompressionMethod, members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn zip(bytes: &[u8]) -> Vec<u8> {
    archive(CompressionMethod::Deflated, &[("rows", bytes)])
}

#[track_caller]
fn check_rows(bytes: Vec<u8>) -> String {
    notes(&check(&Reader::default(), bytes, &[[2.0], [4.0]], &[1.0, 3.0]))
}

#[test]
fn data_and_side_files_are_unpacked() {
    for pack in [gzip, bzip2, xz, zip] {
        check_rows(pack(ROWS));
        check_rows(pack(&gzip(ROWS)));
        check(&Reader::default().targets(file(pack(b"5\n6\n")).path()), ROWS, &[[2.0], [4.0]], &[5.0, 6.0]);
    }
    check_refused(&Reader::default(), (0..6).fold(ROWS.to_vec(), |bytes, _| gzip(&bytes)), &["compressed over"]);
}

#[test]
fn streams_may_be_joined_and_padded_with_zeros() {
    for pack in [gzip, bzip2, xz] {
        check_rows([pack(&ROWS[..4]), pack(b""), pack(&ROWS[4..]), vec![0; 40_000]].concat());
        check_refused(
            &Reader::default(),
            [pack(ROWS), vec![0; 4], b"more rows, and more".into()].concat(),
            &["corrupt"],
        );
    }
}

#[test]
fn every_cut_is_refused_and_no_flipped_bit_changes_the_rows() {
    for whole in [gzip(ROWS), bzip2(ROWS), xz(ROWS), zip(ROWS)] {
        for position in 8..whole.len() {
            check_refused(&Reader::default(), &whole[..position], &["the file", "truncated"]);
            let mut flipped = whole.clone();
            flipped[position] ^= 4;
            if crate::read(&Reader::default(), &flipped).is_ok() {
                check_rows(flipped);
            }
        }
    }
}

#[test]
fn an_archive_must_hold_one_data_file() {
    let litter: [(&str, &[u8]); 5] = [
        ("set/", b""),
        ("__MACOSX/set/._rows", b"\0\x05"),
        ("set/.DS_Store", b"\0"),
        ("README.txt", b"Rows"),
        ("set/rows", ROWS),
    ];
    for method in [CompressionMethod::Stored, CompressionMethod::Deflated, CompressionMethod::Bzip2] {
        assert!(check_rows(archive(method, &litter)).contains("\"set/rows\""));
    }
    let stored = |members: &[(&str, &[u8])]| archive(CompressionMethod::Stored, members);
    check_refused(&Reader::default(), stored(&[("train", ROWS), ("test", ROWS)]), &["several", "\"train\", \"test\""]);
    check_refused(&Reader::default(), stored(&[]), &["no data file"]);
}

#[test]
fn other_kinds_of_file_are_named() {
    let mut tar = vec![0; 512];
    tar[..4].copy_from_slice(b"rows");
    tar[257..265].copy_from_slice(b"ustar\x0000");
    let stored = |names: [&str; 2]| archive(CompressionMethod::Stored, &names.map(|name| (name, &b"<a/>"[..])));
    for (bytes, says) in [
        (gzip(&tar), "tar archive"),
        (xz(&tar), "tar archive"),
        (tar, "tar archive"),
        (stored(["[Content_Types].xml", "xl/workbook.xml"]), "Excel workbook (.xlsx)"),
        (stored(["mimetype", "content.xml"]), ".ods"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".into(), "Excel workbook (.xls)"),
        (bzip2(b"% Weather\n\n@RELATION w\n@ATTRIBUTE a REAL\n@DATA\n1,2\n"), "ARFF"),
        (b"[{\"a\": 1, \"y\": 2}]".into(), "JSON"),
    ] {
        check_refused(&Reader::default(), bytes, &[says]);
    }
    check(&Reader::default().skip(2), "@relation w\n@data\n1,2\n", &[[1.0]], &[2.0]);
}
