//! Which tool a subproblem gets next.
//!
//! [`SubproblemSchedule::method`] chooses how it is solved at all. If that is by passes of coordinate descent, [`SubproblemSchedule::next`]
//! chooses after each pass. The Gram matrix and Newton steps are each bought when the passes have cost about as much as
//! they do, which bounds the loss from buying or from waiting. The last resort is an interior-point solve, once all else
//! has cost as much without halving the problem's gap.

use ordinate_linalg::costs;
use ordinate_models::Selection;
use ordinate_models::internal::CoupledSystem;

use super::active_set::{ActiveSet, NewtonSolver};
use super::dual_newton;
use super::model::PackedModel;
use super::progress::Convergence;
use crate::auto::interior::quadratic_cost;
use crate::quadratic::anderson;

/// The passes that a subproblem is expected to need, before any is made.
const EXPECTED_PASSES: f64 = 12.0;
/// The same for products with the Hessian, where there can be no passes without its Gram matrix.
const EXPECTED_PRODUCTS: f64 = 50.0;
/// The rounds for which an active set must have stood before an iterative step, which cannot change it, is tried.
const SETTLED_ROUNDS: usize = 4;
/// How many times over past work counts, after an idle certificate. A fit stalls after a few of those, however cheap they are.
const IMPATIENCE: f64 = 8.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// Passes of coordinate descent, with the [actions](Action) between them.
    Passes,
    /// The same, which need the Gram matrix from the start.
    PassesByGram,
    /// One Newton step by conjugate gradients: several outputs or Cox, under at most a ridge.
    ConjugateGradients,
    /// Accelerated proximal gradient steps: the rows are split, and the Gram matrix is too dear to share.
    GradientSteps,
}

/// What to do after a pass over the whole working set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    /// Another such pass, as a round would be more than is needed.
    Pass,
    /// A round of passes over the active set, with extrapolation.
    Passes,
    /// A Newton step on the active set by a factor, which may cost so much beyond its least.
    Newton {
        budget: f64,
    },
    /// The same by conjugate gradients, for so many multiples of its least cost.
    IterativeNewton {
        multiples: f64,
    },
    /// Newton's method on the dual: a ridge, and more active coefficients than rows.
    DualNewton,
    Stop,
}

/// The costs that carry over from one subproblem to the next.
#[derive(Debug, Default)]
pub(super) struct SubproblemSchedule {
    /// What the Gram matrix would have saved, or has saved, in the passes so far.
    gram_savings: f64,
    /// The cost of the passes since the last Newton step.
    since_newton: f64,
    /// That of the subproblems since the problem's gap last halved, or since the last interior-point solve.
    since_progress: f64,
    /// Whether there has been such a solve since the last certificate, and whether the one before that halved the gap.
    pub(super) used_interior: bool,
    repeats_interior: bool,
}

impl SubproblemSchedule {
    /// Nothing that was bought carries over to new curvatures, so the past counts only as a forecast.
    pub(super) fn discount(&mut self) {
        self.gram_savings *= 0.5;
        self.since_newton *= 0.5;
    }

    /// Takes in whether the last certificate `has_halved` the gap, and whether it `is_idle`, with neither a lower
    /// objective nor a column to add.
    pub(super) fn note_certificate(&mut self, has_halved: bool, is_idle: bool) {
        self.since_progress *= if has_halved {
            0.0
        } else if is_idle {
            IMPATIENCE
        } else {
            1.0
        };
        self.repeats_interior = std::mem::take(&mut self.used_interior) && has_halved;
    }

    /// Books the `cost` of a subproblem that went by passes.
    pub(super) fn charge_subproblem(&mut self, cost: f64) {
        self.since_progress += cost;
    }

    /// Whether an interior-point solve is due, when the subproblem has had this `cost` so far. It is booked if so.
    pub(super) fn buys_interior_point(&mut self, model: &PackedModel<'_>, selection: &Selection, cost: f64) -> bool {
        let price = quadratic_cost(model.size());
        let spent =
            self.since_progress + cost + if std::mem::take(&mut self.repeats_interior) { 2.0 * price } else { 0.0 };
        let is_due = spent > price
            && selection.blocks().count() == selection.groups().len()
            && spent > price + model.small_minor_cost(&Vec::from_iter(0..model.size()));
        if is_due {
            (self.since_progress, self.used_interior) = (-cost, true);
        }
        is_due
    }

    pub(super) fn wants_gram(&self, model: &PackedModel<'_>) -> bool {
        !model.is_by_gram() && {
            let saving = model.whole_pass_cost() - model.gram_pass_cost(model.size());
            saving > 0.0 && model.gram_cost() <= self.gram_savings + EXPECTED_PASSES * saving
        }
    }

    pub(super) fn method(&self, model: &PackedModel<'_>, selection: &Selection) -> Method {
        let hessian = model.hessian();
        let is_smooth =
            || !selection.has_blocks() && selection.coordinates().iter().all(|at| at.is_smooth() || at.is_fixed());
        if hessian.operator().is_some() && is_smooth() {
            Method::ConjugateGradients
        } else if model.is_by_gram() || hessian.has_local_rows() {
            Method::Passes
        } else if model.gram_cost() <= self.gram_savings + EXPECTED_PRODUCTS * 2.0 * hessian.product_cost() {
            Method::PassesByGram
        } else {
            Method::GradientSteps
        }
    }

    /// Books the `cost` of a subproblem that went by gradient steps.
    pub(super) fn charge_products(&mut self, cost: f64) {
        self.gram_savings += cost;
    }

    /// Compares the price of the cheapest Newton step with the passes that it would save, and books it if it is chosen.
    pub(super) fn next(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        active: &ActiveSet,
        newton: &NewtonSolver,
        convergence: &mut Convergence<'_>,
    ) -> Action {
        let (direct, iterative) = (newton.cost(model, active), iterative_cost(model, active));
        let passes = if active.is_rough() { f64::INFINITY } else { 2.0 * active.pass_cost(model, model.is_by_gram()) };
        let dual = dual_newton::cost(model, selection, active);
        let (price, round) = (dual.min(passes + direct.min(iterative)), round_cost(model, selection, active));
        let ahead = round * convergence.rounds_left();
        let worth = round.max(ahead.min(1.5 * self.since_newton)).max(self.since_newton / 3.0);
        if price > worth && !(convergence.is_settled() && price.is_finite()) {
            return if convergence.is_settled() {
                Action::Stop
            } else if convergence.is_near {
                Action::Pass
            } else {
                Action::Passes
            };
        }
        let budget = price + convergence.cost.max(std::mem::take(&mut self.since_newton));
        (convergence.cost, convergence.needs_newton) = (convergence.cost + price, false);
        if dual.is_finite() {
            // On so wide an active set, the other kinds of step would mostly thin it, one coefficient at a time.
            Action::DualNewton
        } else if iterative < direct {
            Action::IterativeNewton { multiples: budget / iterative }
        } else {
            Action::Newton { budget }
        }
    }

    /// Books a pass over the whole working set, and returns its cost.
    pub(super) fn charge_pass(&mut self, model: &PackedModel<'_>, selection: &Selection) -> f64 {
        self.charge(model, Pass::new(model, selection, model.size(), model.whole_pass_cost()), 1.0)
    }

    /// Books one round of accelerated passes with some `extra` work, and returns its cost.
    pub(super) fn charge_round(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        active: &ActiveSet,
        extra: f64,
    ) -> f64 {
        self.since_newton += extra;
        extra + self.charge(model, Pass::over(model, selection, active), anderson::MEMORY as f64 + 0.5)
    }

    fn charge(&mut self, model: &PackedModel<'_>, pass: Pass, passes: f64) -> f64 {
        self.gram_savings += passes * (pass.by_rows - pass.by_gram).max(0.0);
        self.since_newton += passes * pass.cost(model);
        passes * pass.cost(model)
    }
}

/// What a pass would cost either way.
#[derive(Clone, Copy)]
struct Pass {
    by_rows: f64,
    by_gram: f64,
}

impl Pass {
    fn new(model: &PackedModel<'_>, selection: &Selection, steps: usize, by_rows: f64) -> Self {
        let overhead = steps as f64 * if selection.has_blocks() { costs::GROUP_STEP } else { costs::VISIT };
        Self { by_rows: overhead + by_rows, by_gram: overhead + model.gram_pass_cost(steps) }
    }

    fn over(model: &PackedModel<'_>, selection: &Selection, active: &ActiveSet) -> Self {
        Self::new(model, selection, active.len(), active.pass_cost(model, false))
    }

    fn cost(self, model: &PackedModel<'_>) -> f64 {
        if model.is_by_gram() { self.by_gram } else { self.by_rows }
    }
}

/// The cost of the passes between two extrapolations.
pub(super) fn round_cost(model: &PackedModel<'_>, selection: &Selection, active: &ActiveSet) -> f64 {
    anderson::MEMORY as f64 * Pass::over(model, selection, active).cost(model)
}

fn iterative_cost(model: &PackedModel<'_>, active: &ActiveSet) -> f64 {
    // A group is far less likely to leave the set than one of its members would be alone.
    let is_settled = !model.is_by_gram() && (active.curved || active.age >= SETTLED_ROUNDS);
    let hessian = model.hessian().operator().filter(|_| is_settled);
    hessian.map_or(f64::INFINITY, |hessian| CoupledSystem::cost(hessian, &active.positions))
}
