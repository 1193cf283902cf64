//! When a subproblem is solved well enough, and which tool to use until then.
//!
//! The Gram matrix and Newton steps are each bought when the passes have cost about as much as they do, which bounds
//! the loss from buying or from waiting.

use ordinate_linalg::internal::costs;
use ordinate_models::Selection;

use super::active_set::ActiveSet;
use super::packed_model::PackedModel;
use super::{anderson, repair};

/// The passes that a subproblem is expected to need, before any is made.
const EXPECTED_PASSES: f64 = 12.0;

/// The same for products with the Hessian, where there can be no passes without its Gram matrix.
const EXPECTED_PRODUCTS: f64 = 50.0;

/// When to stop.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    /// The part of the first pass's gain that the last may still make, given that gain.
    pub(super) forcing: &'a dyn Fn(f64) -> f64,
    /// The gap that the whole problem needs.
    pub(super) enough: f64,
    /// A cost that may be spent on going beyond the forcing term.
    pub(super) budget: f64,
    /// Whether the certificate will take a dual point other than the slopes.
    pub(super) takes_dual: bool,
    /// The loss at the start.
    pub(super) loss: f64,
    pub(super) interrupted: &'a dyn Fn() -> bool,
}

/// What to do after a pass over the whole working set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    Passes,
    /// It may cost so much beyond its least.
    Newton {
        budget: f64,
    },
    Stop,
}

/// How far one subproblem has come. A pass's *gain* is about twice the fall of the objective in it.
pub(super) struct Convergence<'g> {
    goal: &'g Goal<'g>,
    pub(super) first_gap: f64,
    pub(super) first_gain: f64,
    pub(super) cost: f64,
    passes: usize,
    gap: f64,
    /// That of a [repaired](repair) dual point, where there can be one.
    repaired_gap: Option<f64>,
    gain: f64,
    /// The gain at the last choice.
    last_gain: f64,
    /// A gain that meets the forcing term.
    acceptable: f64,
    /// The gap's estimate cannot see how far unpenalised coefficients have to go, so they need one Newton step.
    needs_newton: bool,
}

impl<'g> Convergence<'g> {
    pub(super) fn new(model: &PackedModel<'_>, selection: &Selection, start: &[f64], goal: &'g Goal<'g>) -> Self {
        let gap = estimate_gap(model, selection, start, model.initial_correlations(), goal.loss);
        let is_intercept = |at: usize| model.hessian().coupled().is_some_and(|hessian| hessian.is_intercept(at));
        let needs_newton =
            selection.singles().any(|at| selection.coordinates()[at].is_unpenalised() && !is_intercept(at));
        let (first_gain, cost, passes, gain, acceptable) = Default::default();
        Self {
            goal,
            first_gap: gap,
            first_gain,
            cost,
            passes,
            gap,
            repaired_gap: (goal.takes_dual && model.hessian().by_row().is_some() && repair::applies(selection))
                .then_some(f64::INFINITY),
            gain,
            last_gain: f64::MAX,
            acceptable,
            needs_newton,
        }
    }

    /// Takes in a pass from `before` to `after`, whose steps saw these `correlations`.
    pub(super) fn note_pass(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        before: &[f64],
        after: &[f64],
        correlations: &[f64],
    ) {
        let moves = after.iter().zip(before).zip(model.hessian().diagonal());
        self.gain = moves.map(|((after, before), curvature)| curvature * (after - before) * (after - before)).sum();
        match self.passes {
            0 => (self.first_gain, self.acceptable) = (self.gain, self.gain * (self.goal.forcing)(self.gain)),
            _ => {
                self.gap = estimate_gap(model, selection, before, correlations.to_vec(), self.goal.loss);
                self.repaired_gap = self.repaired_gap.map(|_| repair::estimate_gap(selection, before, correlations));
            }
        }
        self.passes += 1;
    }

    pub(super) fn is_over(&self) -> bool {
        (self.is_settled() && !self.needs_newton) || (self.goal.interrupted)()
    }

    pub(super) fn is_settled(&self) -> bool {
        self.least_gap() <= self.final_gap()
            || (self.gain <= self.acceptable && self.cost >= self.goal.budget)
            || self.gain == 0.0
    }

    /// Whether only a repaired dual point would show that the subproblem is solved.
    pub(super) fn needs_repair(&self) -> bool {
        self.gap > self.goal.enough && self.least_gap() <= self.goal.enough
    }

    fn least_gap(&self) -> f64 {
        self.repaired_gap.map_or(self.gap, |gap| gap.min(self.gap))
    }

    pub(super) fn final_gap(&self) -> f64 {
        self.goal.enough.min(0.1 * self.first_gap)
    }

    /// The gain falls by about a constant factor each round, and the gap by its root.
    fn rounds_left(&mut self) -> f64 {
        let last_needed = self.acceptable.max(self.gain * (self.final_gap() / self.least_gap()).powi(2));
        let fall = std::mem::replace(&mut self.last_gain, self.gain) / self.gain;
        ((self.gain / last_needed).ln() / fall.ln().max(f64::EPSILON)).max(1.0)
    }
}

/// The costs that carry over from one subproblem to the next.
#[derive(Debug, Default)]
pub(super) struct Schedule {
    /// What the Gram matrix would have saved, or has saved, in the passes so far.
    gram_savings: f64,
    /// The cost of the passes since the last Newton step.
    since_newton: f64,
}

impl Schedule {
    /// Nothing that was bought carries over to new curvatures, so the past counts only as a forecast.
    pub(super) fn discount(&mut self) {
        self.gram_savings *= 0.5;
        self.since_newton *= 0.5;
    }

    pub(super) fn wants_gram(&self, model: &PackedModel<'_>) -> bool {
        !model.is_by_gram() && {
            let saving = model.pass_cost(0..model.size(), false) - model.gram_pass_cost(model.size());
            saving > 0.0 && model.gram_cost() <= self.gram_savings + EXPECTED_PASSES * saving
        }
    }

    /// Whether to buy the Gram matrix, where the only other way is by products with the whole Hessian.
    pub(super) fn prefers_gram_to_products(&self, model: &PackedModel<'_>) -> bool {
        model.gram_cost() <= self.gram_savings + EXPECTED_PRODUCTS * 2.0 * model.hessian().product_cost()
    }

    /// Books the `cost` of a subproblem that went by those.
    pub(super) fn charge_products(&mut self, cost: f64) {
        self.gram_savings += cost;
    }

    /// Compares the `price` of a Newton step with the passes that it would save, and books it if it is chosen.
    pub(super) fn choose(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        active: &ActiveSet,
        price: f64,
        convergence: &mut Convergence<'_>,
    ) -> Action {
        let round = round_cost(model, selection, active);
        let ahead = round * convergence.rounds_left();
        let worth = round.max(ahead.min(1.5 * self.since_newton)).max(self.since_newton / 3.0);
        if price > worth && !(convergence.is_settled() && price.is_finite()) {
            return if convergence.is_settled() { Action::Stop } else { Action::Passes };
        }
        let budget = price + convergence.cost.max(std::mem::take(&mut self.since_newton));
        (convergence.cost, convergence.needs_newton) = (convergence.cost + price, false);
        Action::Newton { budget }
    }

    /// Books a pass over the whole working set, and returns its cost.
    pub(super) fn charge_pass(&mut self, model: &PackedModel<'_>, selection: &Selection) -> f64 {
        self.charge(model, Pass::new(model, selection, model.size(), model.pass_cost(0..model.size(), false)), 1.0)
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

/// The subproblem's gap, with the loss's part approximated. It only steers; the certificate decides.
fn estimate_gap(
    model: &PackedModel<'_>,
    selection: &Selection,
    values: &[f64],
    mut correlations: Vec<f64>,
    loss: f64,
) -> f64 {
    let (coordinates, diagonal) = (selection.coordinates(), model.hessian().diagonal());
    let mut unpenalised = 0.0;
    for position in selection.singles().filter(|&position| coordinates[position].is_unpenalised()) {
        let (value, curvature) = (values[position], diagonal[position]);
        let step = coordinates[position]
            .minimise(std::mem::take(&mut correlations[position]) + curvature * value, curvature)
            - value;
        unpenalised += curvature * step * step;
    }
    unpenalised
        + selection.duality_gap(values, &correlations, model.threads(), |scale| (1.0 - scale).powi(2) * loss.abs())
}
