//! Exact steps on the few coefficients that keep the passes slow.
//!
//! Slow convergence is often local, as between rare words that nearly always occur together. Those coefficients then
//! make nearly all of a pass's gain, and a factor of their Gram matrix costs far less than the passes that it saves.

use ordinate_linalg::Cholesky;
use ordinate_linalg::costs;
use ordinate_models::Selection;

use super::active_set::ActiveSet;
use super::model::PackedModel;
use crate::auto::walk::{DAMPING, Limits, largest_cluster, trim_cluster, walk};
use crate::quadratic::anderson;

/// What is left of a coefficient's claim to be a member after a round. Once solved, it gains little but is still slow.
const MEMORY: f64 = 0.5;
/// The most that the members may add to the cost of a round, and the least of its gain that they must make.
const COST_SHARE: f64 = 0.25;
const GAIN_SHARE: f64 = 0.5;

#[derive(Debug, Default)]
pub(super) struct Cluster {
    /// Each position's recent shares of the gain.
    claims: Vec<f64>,
    members: Vec<usize>,
    /// The factor, and the place among the members of each of its columns.
    factor: Option<(Cholesky, Vec<usize>)>,
}

impl Cluster {
    /// Chooses the members after a pass from `before` to `after`, and returns their cost in the next `round` of passes.
    pub(super) fn choose(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        active: &ActiveSet,
        (before, after): (&[f64], &[f64]),
        round: f64,
    ) -> f64 {
        let budget = COST_SHARE * round;
        self.factor = None;
        let gain = |at: usize| model.hessian().diagonal()[at] * (after[at] - before[at]).powi(2);
        let total: f64 = active.positions().map(gain).sum();
        let size = largest_cluster(active.len() / 2, budget);
        if selection.has_blocks() || !total.is_normal() || size < 2 {
            return 0.0;
        }
        self.claims.resize(after.len(), 0.0);
        active.positions().for_each(|at| self.claims[at] = MEMORY * self.claims[at] + gain(at) / total);
        let by_claim = |left: &usize, right: &usize| self.claims[*right].total_cmp(&self.claims[*left]);
        self.members = active.positions().collect();
        self.members.select_nth_unstable_by(size, by_claim);
        self.members.truncate(size);
        self.members.sort_unstable_by(by_claim);
        let cost = |members: &[usize]| {
            let step =
                model.pass_cost(members.iter().copied(), model.is_by_gram()) + costs::square_product(members.len());
            model.small_minor_cost(members) + costs::cholesky(members.len()) + anderson::MEMORY as f64 * step
        };
        if !trim_cluster(&mut self.members, budget, cost)
            || self.members.iter().copied().map(gain).sum::<f64>() < GAIN_SHARE * total
        {
            return 0.0;
        }
        let size = self.members.len();
        self.members.sort_unstable();
        let mut matrix = model.small_minor(&self.members);
        for (place, &at) in self.members.iter().enumerate() {
            matrix.add(place, place, selection.coordinates()[at].l2() + DAMPING * model.hessian().diagonal()[at]);
        }
        self.factor = Cholesky::approximate(&matrix, model.threads()).map(|factor| (factor, (0..size).collect()));
        tracing::trace!(size, "cluster");
        cost(&self.members)
    }

    /// Minimises over the members that are still active, as far as none changes sign.
    pub(super) fn step(&mut self, model: &mut PackedModel<'_>, selection: &Selection, values: &mut [f64]) {
        let Some((factor, places)) = &mut self.factor else { return };
        let start: Vec<f64> = self.members.iter().map(|&at| values[at]).collect();
        let (mut stretches, mut downhill) = (vec![(0.0, 0.0); start.len()], vec![0.0; start.len()]);
        for index in (0..places.len()).rev() {
            let (place, at) = (places[index], self.members[places[index]]);
            match selection.coordinates()[at].smooth_piece(values[at]) {
                Some(piece) => {
                    (stretches[place], downhill[place]) = ((piece.lower, piece.upper), -model.slope(at) - piece.slope);
                }
                None => {
                    factor.remove(index);
                    places.remove(index);
                }
            }
        }
        let (limits, budget) = (Limits { stretches, groups: Vec::new() }, 2.0 * costs::cholesky(start.len()));
        let next = walk(factor, places, &limits, &start, &downhill, (budget, &|| false));
        for (&at, next) in self.members.iter().zip(next) {
            model.shift(at, next - std::mem::replace(&mut values[at], next));
        }
    }
}
