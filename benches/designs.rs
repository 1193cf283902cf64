//! The time from a user's arrays to a certified fit, in each layout.

use benches::{dense, sparse, targets};
use criterion::Criterion;
use ordinate::{Auto, DenseView, Design, Error, Path, Penalty, Problem, SparseView, Status, Strength};

/// Times a lasso at a tenth of the strength that zeroes it, a ridge regression, and a path down to that lasso.
fn time(
    criterion: &mut Criterion,
    name: &str,
    design: &dyn Design,
    targets: &[f64],
    limit: usize,
) -> Result<(), Error> {
    let parts = Problem::on_design(design, targets).copy_limit(limit);
    let zeroing = ordinate::zeroing_strength(&parts.clone().build()?, Strength::L1, &Default::default())?.0;
    for (model, penalty) in [("lasso", Penalty::l1(0.1 * zeroing)), ("ridge", Penalty::l2(1.0))] {
        let solve = || ordinate::solve(&parts.clone().penalty(penalty.clone()).build()?);
        let converges = || assert!(solve().is_ok_and(|fit| fit.status() == Status::Converged));
        criterion.bench_function(&format!("{model}/{name}"), |timer| timer.iter(converges));
    }
    let path = Path::new(Vec::from_iter((1..=20).map(|step| zeroing * 0.1_f64.powf(f64::from(step) / 20.0))));
    let solve = || path.solve(&Auto::default(), &parts.clone().build()?, &Default::default());
    let converges = || assert!(solve().is_ok_and(|fits| fits.iter().all(|fit| fit.status() == Status::Converged)));
    criterion.bench_function(&format!("path/{name}"), |timer| timer.iter(converges));
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let criterion = &mut Criterion::default().sample_size(10).configure_from_args();
    let (rows, columns) = (20_000, 500);
    let matrix = dense(rows, columns);
    let values = targets(&matrix);
    let by_rows: Vec<f32> =
        (0..rows * columns).map(|at| matrix.column(at % columns).values()[at / columns] as f32).collect();
    let view = DenseView::from_rows(rows, columns, &by_rows)?;
    time(criterion, "dense matrix", &matrix, &values, usize::MAX)?;
    time(criterion, "f32 rows", &view, &values, usize::MAX)?;

    let (rows, columns) = (50_000, 40_000);
    let matrix = sparse(rows, columns, 50);
    let values = targets(&matrix);
    let entries = |column: usize| matrix.column(column).entries().map(move |(row, value)| (row, column, value));
    let mut entries: Vec<(usize, usize, f64)> = (0..columns).flat_map(entries).collect();
    entries.sort_by_key(|entry| entry.0);
    let starts: Vec<usize> = (0..=rows).map(|row| entries.partition_point(|entry| entry.0 < row)).collect();
    let (indices, nonzeros): (Vec<u32>, Vec<f64>) = entries.iter().map(|entry| (entry.1 as u32, entry.2)).unzip();
    let view = SparseView::from_rows(columns, &starts, &indices, &nonzeros)?;
    time(criterion, "sparse matrix", &matrix, &values, usize::MAX)?;
    time(criterion, "CSR", &view, &values, usize::MAX)?;
    Ok(time(criterion, "CSR in place", &view, &values, 0)?)
}
