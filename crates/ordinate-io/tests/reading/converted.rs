//! Converted files, against the text that they came from.

use std::path::Path;

use ordinate_io::{Dataset, Missing, Reader, TargetKind};
use tempfile::NamedTempFile;

use crate::samples::{self, whole_rows};
use crate::{file, read, rows};

fn convert(reader: &Reader, text: &str) -> NamedTempFile {
    let converted = file("");
    reader.convert_from("data", text.as_bytes(), converted.path()).unwrap();
    converted
}

fn filled(data: &Dataset) -> String {
    format!("{:?}", data.problem().filled_entries())
}

#[test]
fn every_format_comes_back_the_same_however_it_is_batched() {
    let cases = [
        (samples::libsvm(30_000), Reader::default()),
        ("1 2:1\n2\n3 5:2\n".into(), Reader::default()),
        (samples::table(3000, 2, " "), samples::table_reader()),
        (samples::table(3000, 40, "\n"), samples::table_reader()),
        (samples::coordinates(50_000, "general"), Reader::default()),
        (samples::coordinates(500, "symmetric"), Reader::default()),
        (samples::array(9000), Reader::default()),
    ];
    for (text, reader) in cases {
        let plain = read(&reader, &text).unwrap();
        for batch in [100, 1 << 20] {
            let mapped = ordinate_io::read(convert(&reader.clone().batch(batch), &text)).unwrap();
            assert!(mapped.matrix().is_mapped() && mapped.matrix().is_sparse() == plain.matrix().is_sparse());
            assert!(whole_rows(&mapped) == whole_rows(&plain), "{}", &text[..12]);
            assert_eq!(
                (mapped.schema(), mapped.dropped_rows(), filled(&mapped)),
                (plain.schema(), plain.dropped_rows(), filled(&plain))
            );
        }
    }
}

#[test]
fn rows_that_are_sorted_a_block_at_a_time_give_the_same_matrix() {
    let text = samples::libsvm(30_000);
    let (from_one, wider) = (text.replace(" 0:3", ""), text.replace(" 0:3", " 90:3"));
    let schema = read(&Reader::default(), &from_one).unwrap().schema().clone();
    let readers = [
        Reader::default(),
        Reader::default().schema(schema.clone()),
        Reader::default().schema_features(schema, &[2, 7]).unwrap(),
    ];
    for (text, reader) in [
        (&text, &readers[0]),
        (&from_one, &readers[0]),
        (&wider, &readers[0]),
        (&wider, &readers[1]),
        (&wider, &readers[2]),
    ] {
        assert!(rows(&read(&reader.clone().batch(1), text).unwrap()) == rows(&read(reader, text).unwrap()));
    }
}

#[test]
fn classes_and_side_files_are_settled_when_it_is_read() {
    let (numbers, words) =
        (convert(&Reader::default(), "x,y\n1,3\n2,7\n3,3\n"), convert(&Reader::default(), "x,y\n1,c\n2,a\n3,b\n"));
    let as_kind = |kind: TargetKind, file: &NamedTempFile| Reader::default().target_kind(kind).read(file);
    assert_eq!(as_kind(TargetKind::Numbers, &numbers).unwrap().targets(), [3.0, 7.0, 3.0]);
    assert_eq!(Reader::default().positive("3").read(&numbers).unwrap().targets(), [1.0, -1.0, 1.0]);
    assert_eq!(as_kind(TargetKind::ManyClasses, &words).unwrap().targets(), [2.0, 0.0, 1.0]);
    let message = |found: Result<Dataset, ordinate_io::Error>| found.unwrap_err().to_string();
    assert!(message(as_kind(TargetKind::Classes, &words)).contains("row 3, column \"y\": \"b\" is a third class"));
    assert!(message(as_kind(TargetKind::Numbers, &words)).contains("the targets are words"));
    assert!(message(Reader::default().ignore("x").read(&numbers)).contains("settled when the file was converted"));
    let weights = file("1\n2\n4\n");
    assert_eq!(
        Reader::default().target("Y").weights(weights.path()).read(&numbers).unwrap().weights().unwrap(),
        [1.0, 2.0, 4.0]
    );
}

#[test]
fn rows_to_predict_get_the_features_that_their_text_would() {
    let filling = Reader::default().missing(Missing::Mean);
    let table = "a,kind,y\n1,p,1\n3,q,2\n8,r,4\n";
    let cases = [
        (table, table, filling.clone(), true),
        (table, "kind,a,y\nq,5,1\nnew,,2\n,7,3\n", filling.clone(), false),
        (table, "a,kind\n5,r\n6,r\n", filling.clone().no_target(true), false),
        ("1 0:1 2:1\n2 1:5\n", "1 1:4 2:3 7:1\n", Reader::default(), true),
        ("1 1:1 6:1\n2 1:5\n", "1 2:4\n", Reader::default(), true),
    ];
    for (training, new, converting, is_in_place) in cases {
        let (reader, converted) = (crate::trained(filling.clone(), training), convert(&converting, new));
        let (plain, mapped) = (read(&reader, new).unwrap(), reader.read(&converted).unwrap());
        let warnings = |data: &Dataset| Vec::from_iter(data.notes().iter().filter(|note| note.is_warning()).cloned());
        assert_eq!(
            (rows(&mapped), mapped.targets(), warnings(&mapped)),
            (rows(&plain), plain.targets(), warnings(&plain))
        );
        assert_eq!(mapped.matrix().is_mapped(), is_in_place);
        let narrow = Reader::default().schema_features(plain.schema().clone(), &[1]).unwrap();
        assert_eq!(rows(&narrow.read(&converted).unwrap()), rows(&read(&narrow, new).unwrap()));
    }
    let lacking = crate::trained(filling.clone(), table).read(convert(&filling, "a,y\n1,2\n"));
    assert_eq!(lacking.unwrap_err().column(), Some("kind"));
}

#[test]
fn cells_that_were_read_otherwise_than_the_models_are_refused() {
    let (plain, text) = (Reader::default(), "a,e,y\n-9,2,1\n3,4,2\n");
    let cases = [
        (plain.clone().na(["-9"]).missing(Missing::Mean), text, plain.clone(), "for missing cells"),
        (plain.clone().exposure_column("e"), text, plain.clone().offset_column("e"), "exposures"),
        (plain.clone().date("a"), "a,e,y\n2024-01-01,2,1\n", plain.clone(), "dates on one side"),
        (plain.clone(), "a,e,y\n5%,2,1\n", plain.clone(), "another unit"),
    ];
    for (training, rows, converting, words) in cases {
        let message = crate::trained(training, rows).read(convert(&converting, text)).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    let turned = convert(&plain.clone().target_columns(["e", "y"]), text);
    assert_eq!(
        crate::trained(plain.target_columns(["y", "e"]), text).read(turned).unwrap().targets(),
        [1.0, 2.0, 2.0, 4.0]
    );
}

fn small() -> Vec<u8> {
    std::fs::read(convert(&Reader::default(), "1 1:0.5 3:2\n-1 2:4 3:1\n1 1:7\n")).unwrap()
}

#[test]
fn any_truncation_or_changed_byte_is_refused() {
    let (whole, copy) = (small(), file(""));
    let changed = (8..whole.len()).map(|at| [&whole[..at], &[whole[at] ^ (1 << (at % 8))], &whole[at + 1..]].concat());
    for bytes in (8..whole.len()).map(|end| whole[..end].to_vec()).chain(changed).chain([whole.repeat(2)]) {
        std::fs::write(&copy, &bytes).unwrap();
        assert_eq!(ordinate_io::read(&copy).unwrap_err().file(), Some(copy.path()));
    }
}

#[test]
fn a_forged_checksum_lets_no_row_out_of_bounds() {
    let (whole, copy) = (small(), file(""));
    let end = (0..whole.len() - 4)
        .step_by(64)
        .find(|&end| end > 0 && whole[end..][..4] == crc32fast::hash(&whole[..end]).to_le_bytes())
        .unwrap();
    let mut accepted = 0;
    for (at, byte) in (8..end).flat_map(|at| [(at, 0x7f), (at, 3), (at, b'9')]) {
        let mut bytes = whole.clone();
        bytes[at] = byte;
        let checksum = crc32fast::hash(&bytes[..end]);
        bytes[end..][..4].copy_from_slice(&checksum.to_le_bytes());
        std::fs::write(&copy, &bytes).unwrap();
        // Writing out the rows indexes with every entry.
        accepted += ordinate_io::read(&copy).map_or(0, |data| usize::from(rows(&data).len() == data.targets().len()));
    }
    assert!(accepted > 0);
}

#[test]
fn a_file_of_version_1_opens_whole() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/converted_1");
    let open = |name: &str| ordinate_io::read(folder.join(name)).unwrap();
    let (plain, mapped) = (open("sparse.svm"), open("sparse.arrow"));
    assert_eq!((whole_rows(&mapped), mapped.schema()), (whole_rows(&plain), plain.schema()));

    // Its gaps keep the means that they were given, which took no weights into account.
    let (plain, mapped) = (samples::table_reader().read(folder.join("table.csv")).unwrap(), open("table.arrow"));
    let rows = [
        [1.5, 1.0, 0.0, 1.0, 0.0, 1.5, 0.0, 10.0, 1.0, 0.0],
        [1.75, 0.0, 1.0, 0.0, 1.0, 0.0, 1.75, 12.0, 2.0, 1.0],
        [2.0, 0.5, 0.5, 1.0, 0.0, 2.0, 0.0, 7.0, 3.0, 2.0],
    ];
    assert_eq!(whole_rows(&mapped), rows);
    assert_eq!(filled(&mapped), filled(&plain));
    let mut schema = serde_json::json!(plain.schema());
    for (column, fill) in [vec![1.75], vec![0.5, 0.5], vec![2.0 / 3.0, 1.0 / 3.0]].into_iter().enumerate() {
        schema["columns"][column]["fill"] = fill.into();
    }
    assert_eq!(serde_json::json!(mapped.schema()), schema);
}

#[test]
fn a_failed_conversion_leaves_the_older_file() {
    let older = file("older");
    let error = Reader::default().convert_from("data", "1 1:1\n2 x\n".as_bytes(), older.path()).unwrap_err();
    assert_eq!((error.line(), std::fs::read_to_string(&older).unwrap()), (Some(2), "older".into()));
}
