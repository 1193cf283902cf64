//! Minimising the quadratic model plus the penalty, on the working set.
//!
//! Coordinate descent does the work, and dearer tools join in: the Gram matrix, and Newton steps on the active set or
//! on the dual. The [`Schedule`] says when.

use ordinate_linalg::{ConjugateGradients, Matrix, Threads, kernels};
use ordinate_models::internal::CoupledHessian;
use ordinate_models::{Expansion, Problem, Selection};

use super::active_set::{ActiveSet, NewtonSolver};
use super::cluster::Cluster;
use super::curvature::Curvature;
use super::line_search::LineSearch;
use super::packed_model::PackedModel;
use super::passes::{self, Passes};
use super::schedule::{Action, Convergence, Goal, Schedule, round_cost};
use super::{coupled_newton, dual_newton, gradient_steps, repair};

/// The most rounds of passes before the slopes are computed afresh.
const MAX_ROUNDS: usize = 300;
/// The lengths at which a Newton step is tried.
const NEWTON_TRIES: i32 = 20;

#[derive(Debug)]
pub(super) struct Outcome {
    pub(super) values: Vec<f64>,
    /// An estimate of the subproblem's gap at the start.
    pub(super) first_gap: f64,
    /// About twice the fall of the objective in the first pass.
    pub(super) first_gain: f64,
    pub(super) cost: f64,
    /// The [image](ordinate_linalg::internal::Hessian::image) by which a better dual point differs from the model's slopes.
    pub(super) correction: Option<Vec<f64>>,
}

#[derive(Debug)]
pub(super) struct InnerSolver<'p> {
    model: PackedModel<'p>,
    passes: Passes,
    newton: NewtonSolver,
    schedule: Schedule,
    /// See [`coupled_newton::step`].
    needs_factors: bool,
    /// See [`gradient_steps::minimise`].
    stiffness: f64,
}

impl<'p> InnerSolver<'p> {
    pub(super) fn new(curvature: Curvature<'p>, threads: &Threads) -> Self {
        let (passes, newton, schedule) = Default::default();
        Self {
            model: PackedModel::new(curvature, threads),
            passes,
            newton,
            schedule,
            needs_factors: false,
            stiffness: 1.0,
        }
    }

    pub(super) fn hessian(&self) -> &Curvature<'p> {
        self.model.hessian()
    }

    pub(super) fn extend_source(&mut self, columns: &Matrix<'_>) {
        self.model.extend_source(columns);
    }

    /// See [`Hessian::expect_series`](ordinate_linalg::internal::Hessian::expect_series).
    pub(super) fn expect_series(&mut self) {
        self.model.expect_series();
    }

    pub(super) fn is_by_gram(&self) -> bool {
        self.model.is_by_gram()
    }

    /// About what turning to new curvatures would add to the cost of a subproblem like the last.
    pub(super) fn reset_cost(&self) -> f64 {
        let gram = if self.model.is_by_gram() { self.hessian().gram_cost(0) } else { 0.0 };
        2.0 * self.hessian().product_cost() + gram + self.newton.factor_cost()
    }

    pub(super) fn drop_factor(&mut self) {
        self.newton.clear();
    }

    /// Turns to new curvatures.
    pub(super) fn reset(&mut self, columns: &[usize], at: (&Problem<'_>, &Expansion), line_search: &mut LineSearch) {
        self.model.reset(columns, at, line_search);
        self.passes.clear();
        self.newton.clear();
        self.schedule.discount();
    }

    /// Keeps the curvatures and the columns at the positions `kept`, and adds the columns `added`.
    pub(super) fn revise(&mut self, kept: &[usize], added: &[usize]) {
        self.model.revise(kept, added);
        self.newton.revise(kept);
    }

    /// Improves on `start`, where the rows' losses have these `slopes`, and the columns may have `linear` terms.
    pub(super) fn minimise(
        &mut self,
        selection: &Selection,
        start: &[f64],
        (slopes, linear): (&[f64], Option<&[f64]>),
        goal: &Goal<'_>,
    ) -> Outcome {
        let Self { model, passes, newton, schedule, needs_factors, stiffness } = self;
        model.start(slopes, linear);
        let is_smooth =
            || !selection.has_blocks() && selection.coordinates().iter().all(|at| at.is_smooth() || at.is_fixed());
        if let Some(hessian) = model.hessian().coupled().filter(|_| is_smooth()) {
            return solve_smooth(hessian, model, (selection, start), goal, needs_factors);
        }
        if !model.is_by_gram() && !model.hessian().has_local_images() {
            if !schedule.prefers_gram_to_products(model) {
                let outcome = gradient_steps::minimise(model, selection, start, goal, stiffness);
                schedule.charge_products(outcome.cost);
                return outcome;
            }
            model.switch_to_gram();
        }
        let (mut values, mut active) = (start.to_vec(), ActiveSet::default());
        let mut convergence = Convergence::new(model, selection, start, goal);
        let (mut correction, mut cluster) = (None, Cluster::default());
        for _ in 0..MAX_ROUNDS {
            if schedule.wants_gram(model) {
                model.switch_to_gram();
            }
            let before = values.clone();
            passes.pass(model, selection, &mut values);
            convergence.cost += schedule.charge_pass(model, selection);
            convergence.note_pass(model, selection, &before, &values, passes.correlations());
            if convergence.is_over() {
                break;
            }
            active = ActiveSet::at(model, selection, &values, &active);
            let (primal, dual) = (newton.cost(model, &active), dual_newton::cost(model, selection, &active));
            match schedule.choose(model, selection, &active, primal.min(dual), &mut convergence) {
                Action::Stop => break,
                // On so wide an active set, the other kind of step would mostly thin it, one coefficient at a time.
                Action::Newton { .. } if dual.is_finite() => {
                    let allowed = |fall: f64| convergence.final_gap().max(fall * (goal.forcing)(fall.abs()));
                    correction = dual_newton::solve(model, selection, &mut values, &allowed, goal.interrupted);
                    if correction.is_some() {
                        break;
                    }
                }
                Action::Newton { budget } => {
                    if let Some(next) = newton.step(model, selection, &active, &values, (budget, goal.interrupted)) {
                        passes::try_move(model, selection, &mut values, next, NEWTON_TRIES);
                    }
                }
                Action::Passes => {
                    let extra = cluster.choose(
                        model,
                        selection,
                        &active,
                        (&before, &values),
                        round_cost(model, selection, &active),
                    );
                    passes.accelerated(model, selection, (&active, &mut cluster), &mut values);
                    convergence.cost += schedule.charge_round(model, selection, &active, extra);
                }
            }
        }
        if correction.is_none() && convergence.needs_repair() {
            let (step, passes) = repair::repair(model, selection, &values, goal.enough);
            tracing::trace!(passes, "repaired the dual point");
            correction = model.hessian().by_row().map(|hessian| hessian.image(&step));
        }
        let Convergence { first_gap, first_gain, cost, .. } = convergence;
        tracing::trace!(size = values.len(), first_gap, cost, by_gram = model.is_by_gram(), "subproblem");
        Outcome { values, first_gap, first_gain, cost, correction }
    }
}

/// One Newton step, which is all that a subproblem with at most a ridge needs.
fn solve_smooth(
    hessian: &dyn CoupledHessian,
    model: &PackedModel<'_>,
    (selection, start): (&Selection, &[f64]),
    goal: &Goal<'_>,
    needs_factors: &mut bool,
) -> Outcome {
    let (coordinates, correlations) = (selection.coordinates(), model.initial_correlations());
    let positions: Vec<usize> = (0..start.len()).filter(|&at| !coordinates[at].is_fixed()).collect();
    let (downhill, ridge): (Vec<f64>, Vec<f64>) =
        positions.iter().map(|&at| (correlations[at] - coordinates[at].l2() * start[at], coordinates[at].l2())).unzip();
    let (prices, steps): (Vec<f64>, _) =
        (ridge.iter().map(|&ridge| if ridge > 0.0 { 0.5 / ridge } else { 0.0 }).collect(), std::cell::Cell::new(0.0));
    let gap = |residual: &[f64]| kernels::sum_pairs(residual, &prices, |residual, price| residual * residual * price);
    let is_done = |iteration: &ConjugateGradients| {
        let (left, gain) = (iteration.measure(), iteration.energy());
        steps.set(steps.get() + 1.0);
        left <= (goal.forcing)(gain).max(1e-20) * gain
            || (left <= 0.01 * goal.enough && gap(iteration.residual()) <= goal.enough)
            || (goal.interrupted)()
    };
    let first_gap = gap(&downhill);
    let (values, first_gain) = coupled_newton::step(
        hessian,
        (selection, start),
        &positions,
        (downhill, ridge),
        (&is_done, model.threads()),
        needs_factors,
    );
    tracing::trace!(size = positions.len(), iterations = steps.get(), "coupled Newton step");
    Outcome {
        values,
        first_gap: first_gap.max(first_gain),
        first_gain,
        cost: steps.get() * hessian.times_cost(),
        correction: None,
    }
}
