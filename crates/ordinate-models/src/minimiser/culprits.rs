//! The features that are at fault, where there is no minimiser.

use ordinate_linalg::{Cholesky, Threads, costs, kernels};

use crate::internal::Information;
use crate::{Point, Problem};

/// The most rows that are gone through, in all, to try the columns of a coupled loss one by one.
const MOST_ROWS: usize = 200_000_000;
/// A feature takes part in an escape if it moves the margins by this part of the most that one does.
const PART: f64 = 0.05;

/// Those that let the loss fall for ever by themselves, as a level of one class does. If there are none, those that the
/// next Newton step from a `point` near the infimum moves most. Reference levels count, so the `problem` must not hold them.
pub fn culprits(problem: &Problem<'_>, point: &Point, threads: &Threads) -> Vec<usize> {
    let (source, rows, mut columns) = (problem.source(), problem.targets().len(), problem.scaled_penalty().costless());
    let (all, coupling) = (columns.clone(), problem.datafit().coupling());
    columns.retain(|column| !problem.intercept_columns().contains(column));
    let (mut alone, mut sizes) = (Vec::new(), Vec::new());
    source.visit(&columns, threads, |at, column| {
        let entries = column.entries().filter(|&(row, value)| value != 0.0 && problem.weights()[row] > 0.0);
        let is_alone = match coupling {
            Some(coupling) => {
                let mut change = vec![0.0; if rows * columns.len() <= MOST_ROWS { rows } else { 0 }];
                !change.is_empty() && {
                    column.add_to(1.0, &mut change);
                    let (gain, loss) = problem.contrasts(coupling, &change);
                    (gain > 0.0) != (loss > 0.0)
                }
            }
            None => {
                let mut sides =
                    entries.clone().map(|(row, value)| problem.loss().escape(problem.targets()[row]) * value.signum());
                sides.next().is_some_and(|first| first != 0.0 && sides.all(|side| side == first))
            }
        };
        alone.extend(is_alone.then_some(columns[at]));
        sizes.push(problem.data.columns.centred_norms[columns[at]]);
    });
    if alone.is_empty() && all.len() <= costs::MAX_DENSE_SIZE {
        let at = problem.evaluate(point, threads);
        let information = Information::new(problem, &all, &at, threads);
        let mut step = information.gradient(at.slopes());
        Cholesky::approximate(&information.matrix, threads).iter().for_each(|factor| factor.solve(&mut step));
        kernels::update(&mut sizes, &step[..columns.len()], |size, step| size * step.abs());
        let least = PART * sizes.iter().copied().fold(0.0, f64::max);
        alone.extend(columns.iter().zip(sizes).filter(|pair| pair.1 > least).map(|pair| pair.0));
    }
    problem.features_of(&alone)
}
