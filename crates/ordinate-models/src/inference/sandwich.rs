//! The variance that the rows' own scores show.

use ordinate_linalg::{Design, Matrix, Symmetric, Threads, budget, kernels};

use super::system::{BATCH_MARGINS, System};
use crate::Expansion;

/// The sum over the `clusters`, or else the rows, of the products of their scores along the directions.
pub(super) fn of_scores(
    system: &System<'_>,
    at: &Expansion,
    clusters: Option<&[usize]>,
    threads: &Threads,
) -> Symmetric {
    let System { problem, columns, directions, .. } = system;
    let (source, outputs, length) = (problem.source(), problem.outputs(), at.slopes().len());
    let coupling = problem.datafit().coupling().filter(|_| outputs == 1);
    if clusters.is_none() && outputs == 1 && coupling.is_none() && !system.absorbs {
        // A Gram matrix needs no copy of the rows.
        let squares = Vec::from_iter(at.slopes().iter().map(|slope| slope * slope));
        let (gram, mut sums) =
            (source.weighted_gram(columns, &squares, threads), source.dots(columns, &squares, threads));
        sums.push(kernels::sum(&squares));
        let entry = |row: usize, column: usize| match row.max(column) < columns.len() {
            true => gram.column(column)[row],
            false => sums[row.min(column)],
        };
        let size = columns.len() + usize::from(problem.has_intercept());
        return around(&Symmetric::from_fn(size, entry), directions, threads);
    }
    let units = clusters.map_or(length / outputs, |labels| labels.iter().max().map_or(0, |last| last + 1));
    budget::require(8 * units.saturating_mul(directions.len()));
    let (mut scores, each) = (vec![0.0; units * directions.len()], (BATCH_MARGINS / length).max(1));
    for (batch, scores) in directions.chunks(each).zip(scores.chunks_mut(each * units)) {
        let steps = Vec::from_iter(batch.iter().flat_map(|direction| &direction[..columns.len()]).copied());
        let mut changes = vec![0.0; batch.len() * length];
        source.multiply(columns, &steps, &mut changes, threads);
        for (direction, change) in batch.iter().zip(changes.chunks_mut(length)) {
            direction.get(columns.len()).into_iter().for_each(|level| change.iter_mut().for_each(|own| *own += level));
        }
        match coupling {
            Some(coupling) => coupling.score(at, problem.observations(), &mut changes),
            None => {
                changes.chunks_mut(length).for_each(|own| kernels::update(own, at.slopes(), |left, right| left * right))
            }
        }
        for (sums, own) in scores.chunks_mut(units).zip(changes.chunks(length)) {
            for (row, own) in own.chunks(outputs).enumerate() {
                sums[clusters.map_or(row, |labels| labels[row])] += own.iter().sum::<f64>();
            }
        }
    }
    let undefined = |_| Symmetric::from_fn(directions.len(), |_, _| f64::NAN);
    Matrix::from_columns(units, directions.len(), scores).map_or_else(undefined, |scores| scores.gram(threads))
}

/// `DᵀMD`, for the `middle` `M` and the `directions` `D`.
pub(super) fn around(middle: &Symmetric, directions: &[Vec<f64>], threads: &Threads) -> Symmetric {
    let (size, count) = (middle.size(), directions.len());
    let by_rows = Vec::from_iter((0..size).flat_map(|at| directions.iter().map(move |direction| direction[at])));
    let bent = middle.times_wide(&by_rows, threads);
    let triangle = threads.collect(count, size * count, |column| {
        let own = Vec::from_iter(bent.iter().skip(column).step_by(count).copied());
        Vec::from_iter(directions[..=column].iter().map(|direction| kernels::dot(direction, &own)))
    });
    Symmetric::from_fn(count, |row, column| triangle[row.max(column)][row.min(column)])
}
