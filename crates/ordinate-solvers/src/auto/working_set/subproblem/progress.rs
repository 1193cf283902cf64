//! How far a subproblem has come, and how far it must.

use ordinate_models::Selection;

use super::model::PackedModel;
use super::repair;

/// What two passes are expected to divide the gap by, while they at least halve it.
const NEAR: f64 = 10.0;

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    /// The part of the first pass's gain that the last may still make, given that gain.
    pub(crate) forcing: &'a dyn Fn(f64) -> f64,
    /// The gap that the whole problem needs.
    pub(crate) enough: f64,
    /// A cost that may be spent on going beyond the forcing term.
    pub(crate) budget: f64,
    /// Whether the certificate will take a dual point other than the slopes.
    pub(crate) takes_dual: bool,
    /// The loss at the start.
    pub(crate) loss: f64,
    pub(crate) interrupted: &'a dyn Fn() -> bool,
}

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) values: Vec<f64>,
    /// An estimate of the subproblem's gap at the start.
    pub(crate) first_gap: f64,
    /// About twice the fall of the objective in the first pass.
    pub(crate) first_gain: f64,
    pub(crate) cost: f64,
    /// What a better dual point adds to the model's slopes.
    pub(crate) correction: Option<Vec<f64>>,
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
    pub(super) needs_newton: bool,
    /// Whether one or two more passes are likely to be enough.
    pub(super) is_near: bool,
}

impl<'g> Convergence<'g> {
    pub(super) fn new(model: &PackedModel<'_>, selection: &Selection, start: &[f64], goal: &'g Goal<'g>) -> Self {
        let gap = estimate_gap(model, selection, start, model.initial_correlations(), goal.loss);
        let needs_newton = selection
            .singles()
            .any(|at| selection.coordinates()[at].is_unpenalised() && !model.hessian().is_intercept(at));
        let (first_gain, cost, passes, gain, acceptable) = Default::default();
        Self {
            goal,
            first_gap: gap,
            first_gain,
            cost,
            passes,
            gap,
            repaired_gap: (goal.takes_dual && model.hessian().has_free_columns() && repair::applies(selection))
                .then_some(f64::INFINITY),
            gain,
            last_gain: f64::MAX,
            acceptable,
            needs_newton,
            is_near: false,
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
        let last = self.least_gap();
        match self.passes {
            0 => {
                (self.first_gain, self.acceptable) = (self.gain, self.gain * (self.goal.forcing)(self.gain));
                self.repaired_gap = self
                    .repaired_gap
                    .map(|_| repair::estimate_gap(selection, before, correlations).max(2.0 * self.final_gap()));
            }
            _ => {
                self.gap = estimate_gap(model, selection, before, correlations.to_vec(), self.goal.loss);
                self.repaired_gap = self.repaired_gap.map(|_| repair::estimate_gap(selection, before, correlations));
            }
        }
        self.is_near =
            self.least_gap() <= NEAR * self.final_gap() && (self.passes == 0 || self.least_gap() <= 0.5 * last);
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
    pub(super) fn rounds_left(&mut self) -> f64 {
        let last_needed = self.acceptable.max(self.gain * (self.final_gap() / self.least_gap()).powi(2));
        let fall = std::mem::replace(&mut self.last_gain, self.gain) / self.gain;
        ((self.gain / last_needed).ln() / fall.ln().max(f64::EPSILON)).max(1.0)
    }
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
