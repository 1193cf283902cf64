//! Each hot kernel beside its limit, on one thread.

use std::hint::black_box;

use benches::{dense, sparse, vector};
use criterion::{Criterion, Throughput};
use ordinate::Threads;
use ordinate::faer::linalg::matmul::matmul;
use ordinate::faer::{Accum, Mat, MatRef, Par};
use ordinate_linalg::kernels;

/// `Aᵀu` on 480 MB, in bytes of the matrix. Its limit is a sum that only reads as much.
fn sweeps(criterion: &mut Criterion) {
    const BYTES: usize = 480_000_000;
    let mut group = criterion.benchmark_group("sweep");
    group.throughput(Throughput::Bytes(BYTES as u64));
    let memory = vector(BYTES / 8, 0);
    group.bench_function("limit", |timer| timer.iter(|| kernels::sum(&memory)));
    for (name, matrix) in [("dense", dense(2000, BYTES / 8 / 2000)), ("sparse", sparse(20_000, BYTES / 12 / 100, 100))]
    {
        let residuals = vector(matrix.rows(), 0);
        group.bench_function(name, |timer| timer.iter(|| matrix.transpose_times(&residuals, &Threads::new(1))));
    }
}

/// `AᵀA`, in useful multiply-adds. Its limit is faer's general product, which has twice as many.
fn gram(criterion: &mut Criterion) {
    let (rows, columns) = (4000, 500);
    let (matrix, entries) = (dense(rows, columns), vector(rows * columns, 0));
    let (view, mut product) = (MatRef::from_column_major_slice(&entries, rows, columns), Mat::zeros(columns, columns));
    let mut group = criterion.benchmark_group("gram");
    group.throughput(Throughput::Elements((rows * columns * columns) as u64));
    group.bench_function("limit", |timer| {
        timer.iter(|| matmul(product.as_mut(), Accum::Replace, view.transpose(), view, 1.0, Par::Seq));
    });
    group.throughput(Throughput::Elements((rows * columns * (columns + 1) / 2) as u64));
    group.bench_function("dense", |timer| timer.iter(|| matrix.gram(&Threads::new(1))));
}

/// Vectors that stay in cache. The exponential stands beside the standard library's.
fn vectors(criterion: &mut Criterion) {
    let (source, mut target) = (vector(2000, 0), vector(2000, 1));
    let mut group = criterion.benchmark_group("vector");
    group.throughput(Throughput::Elements(source.len() as u64));
    group.bench_function("dot", |timer| timer.iter(|| kernels::dot(black_box(&source), &target)));
    group.bench_function("add", |timer| timer.iter(|| kernels::add_scaled(black_box(&mut target), 0.5, &source)));
    group.bench_function("exp", |timer| {
        timer.iter(|| {
            kernels::update(
                black_box(&mut target),
                &source,
                #[inline(always)]
                |_, value| kernels::exp(value),
            );
        });
    });
    group.bench_function("exp-std", |timer| {
        timer.iter(|| kernels::update(black_box(&mut target), &source, |_, value| value.exp()));
    });
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    [sweeps, gram, vectors].iter().for_each(|bench| bench(&mut criterion));
}
