//! Making Newton steps safe: damping before them, and backtracking after.

use std::borrow::Cow;

use ordinate_linalg::kernels;
use ordinate_models::Expansion;
use ordinate_models::Problem;

/// The part of the predicted fall that a step must deliver.
const SUFFICIENT: f64 = 1e-3;
const HALVINGS: i32 = 60;

#[derive(Debug)]
pub(super) struct LineSearch {
    damping: f64,
}

impl LineSearch {
    pub(super) fn new() -> Self {
        Self { damping: 1.0 }
    }

    /// The curvatures for the next quadratic model.
    ///
    /// A row far out on a linear tail has slope but no curvature, and would send a step arbitrarily far. It gets a
    /// share of the curvature at which its parabola bottoms out at zero loss. The share fades while full steps work.
    pub(super) fn curvatures<'e>(&self, problem: &Problem<'_>, expansion: &'e Expansion) -> Cow<'e, [f64]> {
        if problem.datafit().is_quadratic() {
            return expansion.curvatures().into();
        }
        let (mut curvatures, share) = (expansion.slopes().to_vec(), 0.5 * self.damping);
        let floor = move |slope: f64, value: f64| if value > 0.0 { share * slope / value * slope } else { 0.0 };
        kernels::update(&mut curvatures, expansion.values(), floor);
        kernels::update(&mut curvatures, expansion.curvatures(), f64::max);
        // A linear term drives a step even where no row has slope or curvature.
        if let Some(bound) = problem.loss().curvature_bound().filter(|_| problem.scaled_penalty().linear().is_some()) {
            kernels::update(&mut curvatures, problem.weights(), |curvature, weight| {
                curvature.max(share * bound * weight)
            });
        }
        curvatures.into()
    }

    /// The longest of the steps 1, ½, ¼, … along a `change` of the margins that lowers the objective enough, with
    /// the loss there. `penalty_change` is that of a step of a given length.
    pub(super) fn backtrack(
        &mut self,
        problem: &Problem<'_>,
        from: &Expansion,
        change: &[f64],
        penalty_change: impl Fn(f64) -> f64,
    ) -> Option<(f64, Expansion)> {
        let predicted = (kernels::dot(from.slopes(), change) + penalty_change(1.0)).min(0.0);
        // The gap is about the root of the objective's excess, so the last steps gain less than rounding can show.
        let sensitivity = kernels::sum_pairs(from.slopes(), from.margins(), |slope, margin| (slope * margin).abs());
        let rounding = 8.0 * f64::EPSILON * (from.loss().abs() + sensitivity);
        // Where rows are coupled, the step was made for a curvature that may be far too low.
        let longest =
            problem.datafit().hessian_product(from.margins(), change, problem.observations()).map_or(1.0, |bent| {
                let assumed =
                    kernels::sum_pairs(change, from.curvatures(), |change, curvature| curvature * change * change);
                Some(assumed / kernels::dot(change, &bent))
                    .filter(|&ratio| ratio > 0.0)
                    .map_or(1.0, |ratio| ratio.min(1.0))
            });
        let found = (0..HALVINGS).map(|halvings| longest * 0.5_f64.powi(halvings)).find_map(|length| {
            let mut margins = from.margins().to_vec();
            kernels::add_scaled(&mut margins, length, change);
            let to = problem.expand(margins);
            let actual = to.loss() - from.loss() + penalty_change(length);
            (actual.is_finite() && actual <= SUFFICIENT * length * predicted + rounding).then_some((length, to))
        });
        self.damping = match found {
            Some((1.0, _)) => (0.1 * self.damping).max(1e-12),
            Some((length, _)) => (2.0 * self.damping / length).min(1.0),
            None => 1.0,
        };
        found
    }
}
