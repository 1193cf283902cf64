//! Exact steps on the few rows that keep the passes slow, under a loss with a kink.
//!
//! Between nearly equal rows the dual is nearly flat, so their variables drift the same way for thousands of passes.
//! The dual is quadratic within its bounds, and one factor of those rows' Gram matrix takes them to the end.

use ordinate_linalg::{Cholesky, Matrix, Symmetric, Threads, costs};

use crate::auto::walk::{DAMPING, Limits, largest_cluster, trim_cluster, walk};

/// The passes between two steps.
pub(super) const INTERVAL: usize = 10;
/// The most that a step may add to the cost of those passes, and the least of their drift that its rows must make.
const COST_SHARE: f64 = 0.2;
const DRIFT_SHARE: f64 = 0.5;

/// Some rows, and the factor of the dual's Hessian on them.
pub(super) struct Cluster {
    pub(super) members: Vec<usize>,
    factor: Cholesky,
}

impl Cluster {
    /// Those of the `free` `rows` with the most `drift`, if a few have most of it. Any two rows share the intercept's `give`.
    pub(super) fn choose(
        (rows, give): (&Matrix<'_>, f64),
        free: Vec<usize>,
        drift: impl Fn(usize) -> f64,
        threads: &Threads,
    ) -> Option<Self> {
        let budget = COST_SHARE * INTERVAL as f64 * 2.0 * costs::steps(rows, free.iter().copied());
        let (total, mut members) = (free.iter().copied().map(&drift).sum::<f64>(), free);
        members.sort_unstable_by(|&left, &right| drift(right).total_cmp(&drift(left)));
        members.truncate(largest_cluster(members.len(), budget));
        let cost = |members: &[usize]| rows.gram_cost_of(members, 0, threads) + costs::cholesky(members.len());
        trim_cluster(&mut members, budget, cost).then_some(())?;
        (members.iter().copied().map(drift).sum::<f64>() > DRIFT_SHARE * total).then_some(())?;
        let size = members.len();
        tracing::trace!(size, "cluster of rows");
        let gram = rows.gram_of(&members, threads);
        let entry = |row, column| (gram.column(column)[row] + give) * if row == column { 1.0 + DAMPING } else { 1.0 };
        Some(Self { factor: Cholesky::approximate(&Symmetric::from_fn(size, entry), threads)?, members })
    }

    /// The members' next dual variables, from their `values`, their `residuals` and the `ranges` that they must stay in.
    pub(super) fn step(&mut self, values: &[f64], residuals: &[f64], ranges: Vec<(f64, f64)>) -> Vec<f64> {
        let (limits, budget) = (Limits { stretches: ranges, groups: Vec::new() }, 2.0 * costs::cholesky(values.len()));
        walk(&mut self.factor, &mut Vec::from_iter(0..values.len()), &limits, values, residuals, (budget, &|| false))
    }
}
