//! The three readers, on text in memory, in bytes of text.

use benches::{dense, sparse};
use criterion::{Criterion, Throughput};
use ordinate::io::Reader;

/// Each column of the generated matrix becomes a line.
fn libsvm() -> String {
    let matrix = sparse(20_000, 10_000, 50);
    let pairs = |line: usize| matrix.column(line).entries().map(|(index, value)| format!(" {}:{value:.6}", index + 1));
    (0..matrix.columns()).map(|line| format!("{}{}\n", line % 2, pairs(line).collect::<String>())).collect()
}

fn table() -> String {
    let matrix = dense(50, 10_000);
    let cells = |line: usize| matrix.column(line).entries().map(|(_, value)| format!("{value:.6},"));
    (0..matrix.columns()).map(|line| format!("{}{}\n", cells(line).collect::<String>(), line % 7)).collect()
}

fn matrix_market() -> String {
    let matrix = sparse(20_000, 10_000, 50);
    let line = |column: usize, (row, value): (usize, f64)| format!("{} {} {value:.6}\n", row + 1, column + 1);
    let lines =
        (0..matrix.columns()).flat_map(|column| matrix.column(column).entries().map(move |at| line(column, at)));
    let sizes = format!("{} {} {}", matrix.rows(), matrix.columns(), matrix.stored());
    format!("%%MatrixMarket matrix coordinate real general\n{sizes}\n{}", lines.collect::<String>())
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let mut group = criterion.benchmark_group("read");
    let reader = Reader::default();
    for (name, text) in [("libsvm", libsvm()), ("table", table()), ("matrix-market", matrix_market())] {
        group.throughput(Throughput::Bytes(text.len() as u64));
        group.bench_function(name, |timer| timer.iter(|| reader.read_from(name, text.as_bytes()).expect("valid text")));
    }
}
