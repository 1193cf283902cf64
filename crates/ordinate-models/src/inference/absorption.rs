//! What absorbed factors change in the counts, and in what can be estimated.

use ordinate_linalg::{Threads, kernels};

use super::ErrorOptions;
use crate::internal::aliasing;
use crate::{Expansion, Problem};

/// As fixest and reghdfe count them.
pub(super) struct Counts {
    pub rows: usize,
    pub clusters: Option<usize>,
    /// The rows that are alone in an absorbed level. They tell nothing of the other coefficients, and are not counted.
    pub singletons: usize,
    /// The other levels, of factors whose levels each lie within a cluster. Those cost the clusters no freedom.
    pub nested: usize,
}

impl Counts {
    pub fn new(problem: &Problem<'_>, options: &ErrorOptions<'_>, threads: &Threads) -> Self {
        let outputs = problem.outputs();
        let has_weight = Vec::from_iter(problem.weights().iter().step_by(outputs).map(|&weight| weight > 0.0));
        let (mut counts, mut nested) = (has_weight.clone(), 0);
        for levels in options.absorbed.iter().filter(|_| outputs == 1) {
            let columns = Vec::from_iter(levels.clone().flat_map(|feature| aliasing::columns_of(problem, feature)));
            let (mut shared, mut is_nested) = (0_usize, options.clusters.is_some());
            problem.data.columns.data.visit(&columns, threads, |_, level| {
                let mut rows =
                    level.entries().filter(|&(row, value)| value != 0.0 && has_weight[row]).map(|entry| entry.0);
                let Some(first) = rows.next() else { return };
                match rows.clone().next() {
                    Some(_) => shared += 1,
                    None => counts[first] = false,
                }
                is_nested =
                    is_nested && options.clusters.is_some_and(|labels| rows.all(|row| labels[row] == labels[first]));
            });
            nested += if is_nested { shared.saturating_sub(1) } else { 0 };
        }
        let clusters = options.clusters.map(|labels| {
            let mut is_seen = vec![false; labels.iter().max().map_or(0, |last| last + 1)];
            labels.iter().zip(&counts).for_each(|(&label, counts)| is_seen[label] |= counts);
            is_seen.into_iter().filter(|&is_seen| is_seen).count()
        });
        let [rows, all] = [counts, has_weight].map(|all| all.into_iter().filter(|&counts| counts).count());
        Self { rows, clusters, singletons: all - rows, nested }
    }
}

/// An irregular mixture of the absorbed levels that are aliased, if any are: its change of the slopes, and its square.
pub(super) fn aliased_mixture(
    problem: &Problem<'_>,
    options: &ErrorOptions<'_>,
    at: &Expansion,
    threads: &Threads,
) -> Option<(Vec<f64>, f64)> {
    let levels =
        options.aliased.iter().filter(|feature| options.absorbed.iter().any(|levels| levels.contains(feature)));
    let columns = Vec::from_iter(levels.flat_map(|&feature| aliasing::columns_of(problem, feature)));
    let factors = Vec::from_iter((0..columns.len()).map(|at| (at as f64).cos() + 2.0));
    let mut mixture = (!columns.is_empty()).then(|| problem.source().combine(&columns, &factors, threads))?;
    let square = kernels::sum_pairs(&mixture, at.curvatures(), |entry, curvature| entry * curvature * entry);
    kernels::update(&mut mixture, at.curvatures(), |entry, curvature| entry * curvature);
    Some((mixture, square))
}
