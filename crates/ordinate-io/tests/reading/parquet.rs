//! Parquet, against the same table as text. The Python package's tests read what pyarrow and polars write.

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use ::parquet::arrow::ArrowWriter;
use ::parquet::column::writer::ColumnWriter;
use ::parquet::data_type::{DoubleType, Int96};
use ::parquet::file::properties::WriterProperties;
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;
use arrow_array::types::{Int16Type, Int32Type};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, DictionaryArray, DurationSecondArray, Float32Array, Float64Array, Int64Array,
    ListArray, RecordBatch, StringArray,
};
use ordinate_io::{Missing, Reader, TargetKind};

use crate::samples::whole_rows;
use crate::shares::check_shares;
use crate::{file, read, rows};

fn write(path: &Path, columns: Vec<(&str, ArrayRef)>) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let (batch, properties) = (
        RecordBatch::try_from_iter(columns).unwrap(),
        WriterProperties::builder().set_max_row_group_row_count(Some(40)),
    );
    let mut writer =
        ArrowWriter::try_new(File::create(path).unwrap(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}

fn numbers(values: impl IntoIterator<Item = i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values))
}

#[test]
fn types_nulls_and_dictionaries_read_as_their_text_would() {
    let data = file("");
    write(
        data.path(),
        vec![
            ("size", Arc::new(Float32Array::from(vec![Some(1.5), None, Some(f32::NAN), Some(4.0)]))),
            ("zip", Arc::new(DictionaryArray::<Int16Type>::from_iter([Some("02"), Some("10"), None, Some("02")]))),
            ("region", Arc::new(StringArray::from(vec![Some("NA"), Some("EU"), Some("EU"), None]))),
            ("open", Arc::new(BooleanArray::from(vec![true, false, true, true]))),
            ("day", Arc::new(Date32Array::from(vec![0, 365, 400, 19_000]))),
            ("tags", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([[Some(1)]; 4].map(Some)))),
            ("y", numbers([3, 1, 4, 1])),
            ("__index_level_0__", numbers([7, 8, 9, 11])),
        ],
    );
    let text = "size,zip,region,open,day,y\n1.5,02,NA,1,1970-01-01,3\n,10,EU,0,1971-01-01,1\n,,EU,1,1971-02-05,4\n4,02,,1,2022-01-08,1\n";
    let reader = Reader::default().missing(Missing::Mean).date("day");
    let plain = read(&reader.clone().categorical("zip").na([""]), text).unwrap();
    let typed = reader.clone().ignore("tags").read(&data).unwrap();
    assert_eq!(
        (whole_rows(&typed), typed.schema().feature_names()),
        (whole_rows(&plain), plain.schema().feature_names())
    );
    assert_eq!(whole_rows(&Reader::default().schema(plain.schema().clone()).read(&data).unwrap()), whole_rows(&plain));

    assert_eq!(reader.read(&data).unwrap_err().column(), Some("tags"));
    let gap = Reader::default().date("day").ignore("tags").read(&data).unwrap_err().to_string();
    assert!(gap.contains("row 2, column \"size\": the cell is empty"), "{gap}");
}

#[test]
fn columns_of_one_name_keep_their_places() {
    let data = file("");
    write(data.path(), vec![("a", numbers([1, 2])), ("a", numbers([3, 4])), ("y", numbers([5, 6]))]);
    assert_eq!(rows(&Reader::default().ignore("2").read(&data).unwrap()), [[1.0], [2.0]]);
    assert!(ordinate_io::read(&data).unwrap_err().to_string().contains("two columns have this name"));
}

#[test]
fn a_folder_is_its_parts_in_order_with_their_partitions() {
    let folder = tempfile::tempdir().unwrap();
    for (name, first) in
        [("site=a%20b/part-10.parquet", 100), ("site=a%20b/part-2.parquet", 0), ("site=c/part-0.parquet", 200)]
    {
        write(
            &folder.path().join(name),
            vec![("x", numbers(first..first + 100)), ("y", numbers((0..100).map(|row| row % 7)))],
        );
    }
    fs::write(folder.path().join("_SUCCESS"), "").unwrap();
    let data = ordinate_io::read(&folder).unwrap();
    assert_eq!(data.schema().feature_names().unwrap(), ["site=a b", "site=c", "x"]);
    assert!(rows(&data).into_iter().eq((0..300).map(|row| vec![
        f64::from(row < 200),
        f64::from(row >= 200),
        f64::from(row)
    ])));
    check_shares(&Reader::default(), folder.path());
    let converted = file("");
    Reader::default().batch(50).convert(&folder, converted.path()).unwrap();
    assert_eq!(whole_rows(&ordinate_io::read(&converted).unwrap()), whole_rows(&data));

    let stray = folder.path().join("site=c/part-1.parquet");
    write(&stray, vec![("z", numbers([1])), ("y", numbers([1]))]);
    assert_eq!(ordinate_io::read(&folder).unwrap_err().file(), Some(&*stray));
    fs::write(&stray, "").unwrap();
    assert_eq!(ordinate_io::read(&folder).unwrap_err().file(), Some(&*stray));
}

#[test]
fn faults_name_their_row_and_an_ignored_column_is_not_read() {
    let data = file("");
    let column = |last: f64| Arc::new(Float64Array::from(vec![1.0, 2.0, last])) as ArrayRef;
    write(
        data.path(),
        vec![("a", column(f64::INFINITY)), ("w", column(-1.0)), ("b", column(0.0)), ("y", numbers([1, 2, 3]))],
    );
    let message = Reader::default().weight_column("w").read(&data).unwrap_err().to_string();
    assert!(message.contains("row 3, column \"a\"") && message.contains("row 3, column \"w\""), "{message}");

    let mut bytes = fs::read(&data).unwrap();
    bytes[5..30].fill(0xff);
    fs::write(&data, &bytes).unwrap();
    assert!(ordinate_io::read(&data).unwrap_err().to_string().contains("the Parquet file cannot be read"));
    assert_eq!(rows(&Reader::default().ignore("a").read(&data).unwrap())[2], [-1.0, 0.0]);
    fs::write(&data, &bytes[..bytes.len() - 9]).unwrap();
    assert!(ordinate_io::read(&data).unwrap_err().help().unwrap().to_string().contains("truncated"));
}

fn texts<const N: usize>(values: [&str; N]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

fn write_part(path: &Path, x: ArrayRef) {
    write(path, vec![("x", x), ("y", numbers([1, 2]))]);
}

#[test]
fn a_table_with_a_log_of_its_files_is_refused_from_any_of_its_folders() {
    for (record, name) in [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/00002-5c1e.metadata.json", "Iceberg"),
        ("metadata/v1.gz.metadata.json", "Iceberg"),
        ("schema/schema-0", "Paimon"),
        ("_spark_metadata/0", "Spark"),
    ] {
        let lake = tempfile::tempdir().unwrap();
        let table = lake.path().join("sales");
        write_part(&table.join("data/year=2020/a.parquet"), numbers([1, 2]));
        fs::create_dir_all(table.join(record).parent().unwrap()).unwrap();
        fs::write(table.join(record), "").unwrap();
        for folder in table.join("data/year=2020").ancestors().take(4) {
            let message = ordinate_io::read(folder).unwrap_err().to_string();
            assert!(message.contains(name), "{message}");
        }
    }
    for (inner, is_refused) in [("delta_0000002_0000002_0000", true), ("base_0000001", true), ("base_20240101", false)]
    {
        let table = tempfile::tempdir().unwrap();
        write_part(&table.path().join(inner).join("000000_0"), numbers([1, 2]));
        assert_eq!(ordinate_io::read(&table).is_err_and(|error| error.to_string().contains("Hive")), is_refused);
    }
}

#[test]
fn only_documents_are_passed_over() {
    let folder = tempfile::tempdir().unwrap();
    write_part(&folder.path().join("000000_0"), numbers([1, 2]));
    fs::write(folder.path().join("README.txt"), "Two rows.").unwrap();
    assert_eq!(rows(&ordinate_io::read(&folder).unwrap()).len(), 2);
    for (name, content) in [("000001_0", ""), ("000002_0", "PA"), ("more.csv", "x,y\n3,3\n")] {
        let stray = folder.path().join(name);
        fs::write(&stray, content).unwrap();
        assert_eq!(ordinate_io::read(&folder).unwrap_err().file(), Some(&*stray));
        fs::remove_file(stray).unwrap();
    }
}

#[test]
fn parts_must_agree_on_what_a_column_holds() {
    let folder = tempfile::tempdir().unwrap();
    let (reader, second) = (Reader::default().missing(Missing::Mean), folder.path().join("b.parquet"));
    write_part(&folder.path().join("a.parquet"), numbers([1, 3]));
    let categories = DictionaryArray::<Int16Type>::from_iter(["5", "7"]);
    for x in [texts(["5", "7"]), Arc::new(categories), Arc::new(DurationSecondArray::from(vec![5, 7]))] {
        write_part(&second, x);
        let error = reader.read(&folder).unwrap_err();
        assert_eq!((error.file(), error.column()), (Some(&*second), Some("x")));
    }
    write_part(&second, Arc::new(Float32Array::from(vec![5.0, 7.0])));
    assert_eq!(rows(&reader.read(&folder).unwrap()), [[1.0], [3.0], [5.0], [7.0]]);
    write_part(&second, Arc::new(StringArray::new_null(2)));
    assert_eq!(rows(&reader.read(&folder).unwrap()), [[1.0], [3.0], [2.0], [2.0]]);
}

#[test]
fn enums_are_levels_and_int96_reaches_far_dates() {
    let data = file("");
    let schema = "message rows { required binary suit (ENUM); required int96 until; required double y; }";
    let (schema, output) = (parse_message_type(schema).unwrap(), File::create(&data).unwrap());
    let mut writer = SerializedFileWriter::new(output, schema.into(), Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    // The Julian days of 1 January 2000 and 3000.
    let days = [2_451_545, 2_816_788].map(|day| Int96::from(vec![0, 0, day]));
    while let Some(mut column) = group.next_column().unwrap() {
        match column.untyped() {
            ColumnWriter::ByteArrayColumnWriter(suit) => {
                suit.write_batch(&["SPADES".into(), "CLUBS".into()], None, None)
            }
            ColumnWriter::Int96ColumnWriter(until) => until.write_batch(&days, None, None),
            _ => column.typed::<DoubleType>().write_batch(&[1.0, 2.0], None, None),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    writer.close().unwrap();
    let data = Reader::default().date("until").read(&data).unwrap();
    assert_eq!(data.schema().feature_names().unwrap(), ["suit=CLUBS", "suit=SPADES", "until"]);
    assert_eq!(rows(&data), [[0.0, 1.0, 2000.0], [1.0, 0.0, 3000.0]]);
}

#[test]
fn classes_that_are_strings_are_not_compared_by_value() {
    let (data, converted) = (file(""), file(""));
    write(data.path(), vec![("x", numbers([1, 2, 3, 4])), ("y", texts(["10", "09", "9", "09"]))]);
    Reader::default().convert(&data, converted.path()).unwrap();
    for path in [data.path(), converted.path()] {
        let read = Reader::default().target_kind(TargetKind::ManyClasses).read(path).unwrap();
        assert_eq!(read.schema().output_names(), ["09", "9", "10"]);
        assert_eq!(read.targets(), [2.0, 0.0, 1.0, 0.0]);
        assert_eq!(Reader::default().schema(read.schema().clone()).read(path).unwrap().targets(), read.targets());
    }
}
