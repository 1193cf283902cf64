//! Files in, checked against the numbers that were written into them.

mod converted;
mod fitting;
mod gaps;
mod model_file;
mod packed;
#[cfg(feature = "parquet")]
mod parquet;
mod parts;
mod predicting;
mod samples;
mod shares;
mod side_files;
mod sparse;
mod spellings;
mod streams;
mod tables;
mod totals;
mod units;

use ordinate_io::{Dataset, Error, Reader};

fn read(reader: &Reader, bytes: impl AsRef<[u8]>) -> Result<Dataset, Error> {
    reader.read_from("data", bytes.as_ref())
}

/// A reader of rows to predict, after `reader` has read `text` to fit.
fn trained(reader: Reader, text: &str) -> Reader {
    Reader::default().schema(read(&reader, text).unwrap().schema().clone())
}

fn file(bytes: impl AsRef<[u8]>) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

/// The matrix, row by row.
fn rows(data: &Dataset) -> Vec<Vec<f64>> {
    let matrix = data.matrix();
    let mut rows = vec![vec![0.0; matrix.columns()]; matrix.rows()];
    (0..matrix.columns())
        .for_each(|column| matrix.column(column).entries().for_each(|(row, value)| rows[row][column] = value));
    rows
}

fn notes(data: &Dataset) -> String {
    data.notes().iter().map(|note| format!("{note}\n")).collect()
}

#[track_caller]
fn check<const N: usize>(reader: &Reader, bytes: impl AsRef<[u8]>, features: &[[f64; N]], targets: &[f64]) -> Dataset {
    let data = read(reader, bytes).unwrap();
    assert_eq!(rows(&data), features);
    assert_eq!(data.targets(), targets);
    data
}

/// The message and its help must hold all of `says`.
#[track_caller]
fn check_refused(reader: &Reader, bytes: impl AsRef<[u8]>, says: &[&str]) {
    let text = String::from_utf8_lossy(bytes.as_ref()).chars().take(200).collect::<String>();
    let Err(error) = read(reader, bytes) else { panic!("{text:?} was read") };
    let message = format!("{error}\n{}", error.help().cloned().unwrap_or_default());
    assert!(says.iter().all(|words| message.contains(words)), "{text:?} should say {says:?}, but says {message}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
