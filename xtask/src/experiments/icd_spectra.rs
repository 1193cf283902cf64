//! ICD, Appendix A: the eigenvalues of one block's system, with and without its preconditioner.

use ordinate::{Fill, Matrix, Threads};
use ordinate_linalg::IncompleteCholesky;
use ordinate_linalg::{Symmetric, kernels};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::block_angular::{self, Shape};
use crate::output::{Plot, Report, Table};

pub const EXPERIMENT: Experiment = Experiment {
    name: "icd-spectra",
    about: "ICD Appendix A: spectra of preconditioned blocks",
    takes_data: false,
    run,
};

const LINKING: usize = 10;
/// An eigenvalue this close to 1 counts as 1.
const ROUNDING: f64 = 1e-8;

fn run(context: &Context) -> Result<Report> {
    let columns = context.pick(200, 1000);
    let mut report = Report::default().note(format!("One generated block of {columns} columns, with ℓ = {LINKING}."));
    let mut table =
        Table::new("eigenvalues", ["block", "preconditioner", "below 1", "at 1", "above 1", "least", "greatest"]);
    let tall: &[(f64, f64)] = &[(0.0, 0.0), (0.0, 0.1)];
    let wide: &[(f64, f64)] = &[(0.005, 0.0), (0.5, 0.0), (50.0, 0.0), (0.5, 0.1)];
    for (name, rows, choices) in [("tall", 10 * columns, tall), ("wide", columns - LINKING, wide)] {
        let block = block_angular::generate(Shape { blocks: 1, rows, columns, linking: LINKING }, context.seed)?.matrix;
        let (_, own) = block.compact(&(0..columns).collect::<Vec<_>>(), |row| f64::from(row < rows));
        let mut spectra = vec![("none".to_owned(), spectrum(&block, |_| ())?)];
        for &(shift, tolerance) in choices {
            let factor = IncompleteCholesky::new(&own, &vec![shift; columns], Fill::Above(tolerance), usize::MAX);
            let factor = factor.ok_or("the block has no factor")?;
            let label = format!("ρ = {shift}, drop tolerance {tolerance}");
            spectra.push((label, spectrum(&block, |vector| factor.solve(vector))?));
        }
        let mut plot = Plot::new(name, "rank", "eigenvalue").log_y();
        for (label, values) in spectra {
            let [below, up_to] = [-ROUNDING, ROUNDING].map(|side| values.partition_point(|&value| value < 1.0 + side));
            let counts = [below, up_to - below, columns - up_to].map(|count| count.to_string());
            let ends = [values[0], values[columns - 1]].map(|value| format!("{value:.3e}"));
            table.row([name.to_owned(), label.clone()].into_iter().chain(counts).chain(ends));
            plot.line(label, (1..).map(f64::from).zip(values));
        }
        report = report.plot(plot);
    }
    Ok(report.table(table))
}

/// The eigenvalues of `P⁻¹AᵀA`, which are those of `RP⁻¹R` for the root `R` of `AᵀA`.
fn spectrum(block: &Matrix<'_>, precondition: impl Fn(&mut [f64])) -> Result<Vec<f64>> {
    let (size, failed) = (block.columns(), "the eigenvalues did not converge");
    let (values, mut roots) = block.gram(&Threads::new(1)).eigen().ok_or(failed)?;
    for (vector, value) in roots.chunks_exact_mut(size).zip(values) {
        vector.iter_mut().for_each(|entry| *entry *= value.max(0.0).sqrt());
    }
    let mut images = roots.clone();
    images.chunks_exact_mut(size).for_each(precondition);
    let entry =
        |row: usize, column: usize| kernels::dot(&roots[row * size..][..size], &images[column * size..][..size]);
    Ok(Symmetric::from_fn(size, |row, column| entry(row.min(column), row.max(column))).eigen().ok_or(failed)?.0)
}
