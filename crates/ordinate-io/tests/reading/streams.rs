//! Files of many chunks, on any number of threads, whole or damaged.

use std::io::Read;

use ordinate_io::{Missing, Reader, TargetKind};
use ordinate_linalg::Threads;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{check, check_refused, gzip, read, rows};

const ROWS: usize = 60_000;

fn readers() -> impl Iterator<Item = Reader> {
    [1, 2, 5].into_iter().map(|count| Reader::default().threads(&Threads::new(count)).target_kind(TargetKind::Classes))
}

/// Its levels and classes first appear in another order in each chunk, and its rows span several lines.
fn long_table() -> String {
    let row =
        |row: usize| format!("{row},\"level\r\n\"\"{}\"\"\r\nof three\",5\" wide,{}\r\n", row % 3, ["b", "a"][row % 2]);
    "n,k,size,y\r\n".to_owned() + &(0..ROWS).map(row).collect::<String>()
}

fn long_libsvm() -> String {
    (0..ROWS).map(|row| format!("{} 1:{row} {}:1 5:1 # padding\n", ["1", "-1"][row % 2], row % 3 + 2)).collect()
}

#[test]
fn chunks_join_in_order_whatever_the_threads() {
    let row = |row: usize| {
        [row as f64, f64::from(row.is_multiple_of(3)), f64::from(row % 3 == 1), f64::from(row % 3 == 2), 1.0]
    };
    let expected: Vec<[f64; 5]> = (0..ROWS).map(row).collect();
    let targets: Vec<f64> = (0..ROWS).map(|row| [1.0, -1.0][row % 2]).collect();
    for (text, last_line) in [(long_table(), 3 * ROWS - 1), (long_libsvm(), ROWS)] {
        for reader in readers() {
            let data = read(&reader, &text).unwrap();
            assert!(rows(&data) == expected && data.targets() == targets);
            assert_eq!(data.target_line(ROWS - 1), Some(last_line));
        }
    }
}

#[test]
fn the_first_fault_is_the_one_reported() {
    let text = long_libsvm().replace("1:30000 ", "1:x ").replace("1:45000 ", "1:x ").replace("1:59000 ", "\0");
    readers().for_each(|reader| check_refused(&reader, &text, &["line 30001:"]));
}

#[test]
fn line_ends_and_characters_survive_the_edges_of_blocks() {
    // The first block ends in the middle of a character, or of a line end, at one of these lengths.
    for padding in (256 << 10) - 14..(256 << 10) {
        let text = format!("1 1:1 #{}€\r\n2 1:2\r\n", "x".repeat(padding));
        let data = check(&Reader::default(), text, &[[1.0], [2.0]], &[1.0, 2.0]);
        assert_eq!((data.target_line(1), data.notes()), (Some(2), &[][..]));
    }
}

#[test]
fn damaged_gzip_is_an_error_with_a_line() {
    let whole = gzip(long_libsvm().as_bytes());
    let line = |bytes: &[u8]| read(&Reader::default(), bytes).unwrap_err().line().unwrap();
    assert!((ROWS * 4 / 10..ROWS * 6 / 10).contains(&line(&whole[..whole.len() / 2])));
    for length in [3, 20, whole.len() - 9, whole.len() - 1] {
        check_refused(&Reader::default(), &whole[..length], &["line ", "truncated"]);
    }
    for position in [whole.len() / 3, whole.len() - 6] {
        let mut flipped = whole.clone();
        flipped[position] ^= 0x10;
        assert!(line(&flipped) > ROWS / 4);
    }
    check(&Reader::default(), [gzip(b"1 1:2\n"), gzip(b"3 1:4\n")].concat(), &[[2.0], [4.0]], &[1.0, 3.0]);
}

#[test]
fn what_is_not_text_is_named() {
    check_refused(&Reader::default(), b"PK\x03\x04\x14\0", &["Excel"]);
    check_refused(&Reader::default(), b"a,y\n1,2\n\0\0\0\0", &["line 3", "NUL"]);
    check_refused(&Reader::default(), b"k,y\n\xc3\xa9,1\n\xe9,2\n", &["line 3", "UTF-8", "--encoding"]);
}

#[test]
fn a_line_without_end_is_refused_at_the_limit() {
    let error = Reader::default().read_from("endless", b"1 1:1\n".chain(std::io::repeat(b'7'))).unwrap_err();
    assert_eq!(error.to_string(), "endless, line 2: the line is longer than the limit of 256 MiB");
}

#[test]
fn mangled_files_are_read_or_refused_in_their_name() {
    const SAMPLES: [&str; 5] = [
        "Title\n\"\";a;k;y\n1;1.000,5;\"u \"\"x\"\"\";no\n2;NA;v;yes\n3;-0,5;v;no\n;;;\n",
        "a k y\n1 0.5 u 1\n2 1.5 é 2\n",
        "# rows\n+3 qid:1 2:0 1:1.5e-3 # first\n5 0:1\n7\n",
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 2\n2 1 1\n",
        "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    ];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let reader = Reader::default().threads(&Threads::new(1)).missing(Missing::Mean);
    let mut accepted = 0;
    for sample in SAMPLES.into_iter().cycle().take(20_000) {
        let mut bytes = sample.as_bytes().to_vec();
        for _ in 0..random.random_range(1..4) {
            let start = random.random_range(0..=bytes.len());
            let end = bytes.len().min(start + random.random_range(0..3));
            bytes.splice(start..end, b"\"\n\r\t ,;:#%.-e019x\xc3".choose(&mut random).copied());
        }
        match read(&reader, &bytes) {
            Err(error) => assert!(error.to_string().starts_with("data")),
            Ok(data) => {
                accepted += 1;
                assert!(data.targets().iter().all(|target| target.is_finite()));
                let again = read(&reader.clone().schema(data.schema().clone()), &bytes);
                assert!(again.is_err() || again.is_ok_and(|again| again.matrix().columns() == data.matrix().columns()));
            }
        }
    }
    assert!(accepted > 1000);
}
