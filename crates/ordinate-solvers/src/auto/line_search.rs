//! Making Newton steps safe: damping before them, and backtracking after.

use ordinate_linalg::{Threads, kernels};
use ordinate_models::{Expansion, Problem};

/// The part of the predicted fall that a step must deliver.
const SUFFICIENT: f64 = 1e-3;
/// What is left of a secant curvature after a step.
const FADING: f64 = 0.2;
const HALVINGS: i32 = 60;
/// A change of a margin that spans all the exponentials of a float.
const FARTHEST: f64 = 1500.0;

#[derive(Debug)]
pub(super) struct LineSearch {
    threads: Threads,
    damping: f64,
    /// The curvatures of the last model, and the slopes that it predicted for its full step.
    curvatures: Vec<f64>,
    predicted: Vec<f64>,
    /// Each row's mean curvature along the full steps that were refused, fading as later ones work.
    secants: Vec<f64>,
}

impl LineSearch {
    pub(super) fn new(threads: &Threads) -> Self {
        Self {
            threads: threads.clone(),
            damping: 1.0,
            curvatures: Vec::new(),
            predicted: Vec::new(),
            secants: Vec::new(),
        }
    }

    /// From 0 to 1: how little the last steps have borne out their models.
    pub(super) fn damping(&self) -> f64 {
        self.damping
    }

    /// The curvatures for the next quadratic model.
    ///
    /// A row far out on a linear tail has slope but no curvature, and would send a step arbitrarily far. It gets a
    /// share of the curvature at which its parabola bottoms out at zero loss. The share fades while full steps work.
    /// As in a primal–dual method, it stays high in a row whose slope the last step expected to fall.
    pub(super) fn curvatures<'e>(&'e mut self, problem: &Problem<'_>, at: &'e Expansion) -> &'e [f64] {
        if problem.datafit().is_quadratic() {
            return at.curvatures();
        }
        let (share, bound) = (0.5 * self.damping, problem.loss().curvature_bound());
        // A linear term drives a step even where no row has slope or curvature.
        let least = bound.filter(|_| problem.scaled_penalty().linear().is_some()).map_or(0.0, |bound| share * bound);
        let (predicted, most) =
            (if self.predicted.is_empty() { at.slopes() } else { &self.predicted }, bound.unwrap_or(f64::MAX));
        self.curvatures.resize(predicted.len(), 0.0);
        self.threads.fill(
            &mut self.curvatures,
            #[inline(always)]
            |rows, curvatures| {
                let [predicted, slopes, values, weights, own] =
                    [predicted, at.slopes(), at.values(), problem.weights(), at.curvatures()];
                let (predicted, slopes, values) =
                    (&predicted[rows.clone()], &slopes[rows.clone()], &values[rows.clone()]);
                let (weights, own) = (&weights[rows.clone()], &own[rows.clone()]);
                for (row, curvature) in curvatures[..rows.len()].iter_mut().enumerate() {
                    let kept = (1.0 - predicted[row] / slopes[row]).max(share).min(1.0) * slopes[row];
                    let floor = if values[row] > 0.0 { kept / values[row] } else { 0.0 } * slopes[row];
                    *curvature = floor.min(most * weights[row]).max(least * weights[row]).max(own[row]);
                }
            },
        );
        if !self.secants.is_empty() {
            kernels::update(&mut self.curvatures, &self.secants, f64::max);
        }
        &self.curvatures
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
        // The gap is about the root of the objective's excess, so the last steps gain less than rounding can show.
        let sensitivity = self.threads.sum_pairs(from.slopes(), from.margins(), |slope, margin| (slope * margin).abs());
        let [slope, sensitivity] = problem
            .row_peers()
            .sums([self.threads.sum_pairs(from.slopes(), change, |slope, change| slope * change), sensitivity]);
        let predicted = (slope + penalty_change(1.0)).min(0.0);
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
        // Where exponentials have no curvature left, a step can be longer than any number of halvings would cure.
        let reach = || problem.row_peers().max(kernels::max_pairs(change, change, |change, _| change.abs()));
        let shorter =
            std::iter::once_with(|| FARTHEST / reach()).filter(|&sane| sane < longest * 0.5_f64.powi(HALVINGS / 2));
        let halved = |first: f64| (0..HALVINGS).map(move |halvings| first * 0.5_f64.powi(halvings));
        let mut refused = None;
        let found = halved(longest).chain(shorter.flat_map(halved)).find_map(|length| {
            let starts = from.margins();
            let margins = self.threads.collect(starts.len(), 2, |row| starts[row] + length * change[row]);
            let to = problem.expand(margins, &self.threads);
            let actual = to.loss() - from.loss() + penalty_change(length);
            if actual.is_finite() && actual <= SUFFICIENT * length * predicted + rounding {
                return Some((length, to));
            }
            refused.get_or_insert((length, to));
            None
        });
        self.secants.iter_mut().for_each(|secant| *secant *= FADING);
        if let Some((length, to)) = refused.filter(|_| problem.loss().curvature_bound().is_some()) {
            self.secants.resize(change.len(), 0.0);
            for (row, secant) in self.secants.iter_mut().enumerate().filter(|&(row, _)| change[row] != 0.0) {
                *secant = secant.max((to.slopes()[row] - from.slopes()[row]) / (length * change[row]));
            }
        }
        self.predicted.resize(self.curvatures.len(), 0.0);
        self.threads.fill(
            &mut self.predicted,
            #[inline(always)]
            |rows, predicted| {
                let terms = self.curvatures[rows.clone()].iter().zip(&change[rows.clone()]).zip(&from.slopes()[rows]);
                for (predicted, ((curvature, change), slope)) in predicted.iter_mut().zip(terms) {
                    *predicted = slope + curvature * change;
                }
            },
        );
        self.damping = match found {
            Some((1.0, _)) => (0.1 * self.damping).max(1e-12),
            Some((length, _)) => (2.0 * self.damping / length).min(1.0),
            None => 1.0,
        };
        found
    }
}
