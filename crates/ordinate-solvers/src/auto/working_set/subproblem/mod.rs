//! Minimising the quadratic model plus the penalty, on the working set.
//!
//! Coordinate descent does the work, and dearer tools join in. The [`Schedule`] says which, and when.

mod active_set;
mod by_gram;
mod cluster;
mod coupled_newton;
mod dual_newton;
mod gradient_steps;
mod lanes;
mod model;
mod passes;
mod progress;
mod repair;
mod schedule;

use ordinate_linalg::Threads;
use ordinate_models::{Expansion, Problem, Selection};

use self::active_set::{ActiveSet, NewtonSolver};
use self::cluster::Cluster;
use self::model::PackedModel;
use self::passes::Passes;
use self::progress::Convergence;
pub(super) use self::progress::{Goal, Outcome};
use self::schedule::{Action, Method, SubproblemSchedule, round_cost};
use super::hessian::SetHessian;
use crate::auto::interior::minimise_quadratic;
use crate::auto::line_search::LineSearch;

/// The most rounds of passes before the slopes are computed afresh.
const MAX_ROUNDS: usize = 300;
/// The lengths at which a Newton step is tried.
const NEWTON_TRIES: i32 = 20;

#[derive(Debug)]
pub(super) struct InnerSolver<'p> {
    model: PackedModel<'p>,
    passes: Passes,
    newton: NewtonSolver,
    schedule: SubproblemSchedule,
    coupled: coupled_newton::History,
    /// See [`gradient_steps::minimise`].
    stiffness: f64,
}

impl<'p> InnerSolver<'p> {
    pub(super) fn new(curvature: SetHessian<'p>, threads: &Threads) -> Self {
        let (passes, newton, schedule) = Default::default();
        Self {
            model: PackedModel::new(curvature, threads),
            passes,
            newton,
            schedule,
            coupled: coupled_newton::History::default(),
            stiffness: 1.0,
        }
    }

    pub(super) fn hessian(&self) -> &SetHessian<'p> {
        self.model.hessian()
    }

    /// To change where its columns come from. Those in use must stay as they are.
    pub(super) fn hessian_mut(&mut self) -> &mut SetHessian<'p> {
        &mut self.model.hessian
    }

    pub(super) fn threads(&self) -> &Threads {
        self.model.threads()
    }

    pub(super) fn is_by_gram(&self) -> bool {
        self.model.is_by_gram()
    }

    /// About what turning to new curvatures would add to the cost of a subproblem like the last.
    pub(super) fn reset_cost(&self) -> f64 {
        let gram = if self.model.is_by_gram() { self.hessian().gram_cost(0) } else { 0.0 };
        self.hessian().weighing_cost() + gram + self.newton.factor_cost()
    }

    /// See [`SubproblemSchedule::note_certificate`].
    pub(super) fn note_certificate(&mut self, has_halved: bool, is_idle: bool) {
        self.schedule.note_certificate(has_halved, is_idle);
    }

    /// Whether a subproblem since then has ended with an interior-point solve.
    pub(super) fn used_interior_point(&self) -> bool {
        self.schedule.used_interior
    }

    pub(super) fn drop_factor(&mut self) {
        self.newton.clear();
    }

    /// Turns to new curvatures.
    pub(super) fn reset(
        &mut self,
        columns: &[usize],
        problem: &Problem<'_>,
        at: &Expansion,
        line_search: &mut LineSearch,
    ) {
        let _phase = self.model.threads().phase("packing");
        self.model.hessian.reset(columns, problem, at, line_search);
        self.model.retain(&[]);
        self.passes.clear();
        self.newton.clear();
        self.schedule.discount();
    }

    /// Keeps the curvatures and the columns at the positions `kept`, and adds the columns `added`.
    pub(super) fn revise(&mut self, kept: &[usize], added: &[usize]) {
        let _phase = self.model.threads().phase("packing");
        self.model.hessian.revise(kept, added);
        self.model.retain(kept);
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
        let Self { model, schedule, .. } = self;
        let _phase = model.threads().phase("Newton steps");
        model.start(slopes, linear);
        match (schedule.method(model, selection), model.hessian().operator()) {
            (Method::ConjugateGradients, Some(hessian)) => {
                coupled_newton::solve(hessian, model, (selection, start), goal, &mut self.coupled)
            }
            (Method::GradientSteps, _) => {
                let outcome = gradient_steps::minimise(model, selection, start, goal, &mut self.stiffness);
                schedule.charge_products(outcome.cost);
                outcome
            }
            (Method::PassesByGram, _) => {
                model.switch_to_gram();
                self.descend(selection, start, goal)
            }
            _ => self.descend(selection, start, goal),
        }
    }

    /// Passes over the working set, with what the schedule puts between them.
    fn descend(&mut self, selection: &Selection, start: &[f64], goal: &Goal<'_>) -> Outcome {
        let Self { model, passes, newton, schedule, .. } = self;
        let (mut values, mut active, mut cluster) = (start.to_vec(), ActiveSet::default(), Cluster::default());
        let (mut convergence, mut correction) = (Convergence::new(model, selection, start, goal), None);
        for _ in 0..MAX_ROUNDS {
            if schedule.wants_gram(model) {
                model.switch_to_gram();
            }
            if schedule.buys_interior_point(model, selection, convergence.cost) {
                correction = finish(model, passes, (selection, &mut values), goal);
                if correction.is_some() {
                    break;
                }
            }
            let before = values.clone();
            passes.pass(model, selection, &mut values);
            convergence.cost += schedule.charge_pass(model, selection);
            convergence.note_pass(model, selection, &before, &values, passes.correlations());
            if convergence.is_over() {
                break;
            }
            active = ActiveSet::at(model, selection, &values, &active);
            let next = match schedule.next(model, selection, &active, newton, &mut convergence) {
                Action::Stop => break,
                Action::Pass => None,
                Action::Passes => {
                    let round = round_cost(model, selection, &active);
                    let extra = cluster.choose(model, selection, &active, (&before, &values), round);
                    passes.accelerated(model, selection, (&active, &mut cluster), &mut values);
                    convergence.cost += schedule.charge_round(model, selection, &active, extra);
                    None
                }
                Action::Newton { budget } => {
                    newton.step(model, selection, &active, &values, (budget, goal.interrupted))
                }
                Action::IterativeNewton { multiples } => model.hessian().operator().map(|hessian| {
                    coupled_newton::on_active_set(
                        hessian,
                        model,
                        (selection, &values),
                        &active,
                        multiples,
                        goal.interrupted,
                    )
                }),
                Action::DualNewton => {
                    let allowed = |fall: f64| convergence.final_gap().max(fall * (goal.forcing)(fall.abs()));
                    correction = dual_newton::solve(model, selection, &mut values, &allowed, goal.interrupted);
                    if correction.is_some() {
                        break;
                    }
                    convergence.cost += dual_newton::FAILURE * dual_newton::cost(model, selection, &active);
                    None
                }
            };
            if let Some(next) = next {
                passes::try_move(model, selection, &mut values, next, NEWTON_TRIES);
            }
        }
        if correction.is_none() && convergence.needs_repair() {
            let step = repair::repair(model, selection, &values, goal.enough);
            correction = Some(model.hessian().slope_change(&step));
        }
        let Convergence { first_gap, first_gain, cost, .. } = convergence;
        schedule.charge_subproblem(cost);
        tracing::trace!(size = values.len(), first_gap, cost, by_gram = model.is_by_gram(), "subproblem");
        Outcome { values, first_gap, first_gain, cost, correction }
    }
}

/// Moves the `values` by an interior-point solve, and returns what its dual point adds to their slopes.
fn finish(
    model: &mut PackedModel<'_>,
    passes: &mut Passes,
    (selection, values): (&Selection, &mut Vec<f64>),
    goal: &Goal<'_>,
) -> Option<Vec<f64>> {
    let (start, all) = (values.clone(), Vec::from_iter(0..values.len()));
    let quadratic = (&model.small_minor(&all), all.iter().map(|&at| model.slope(at)).collect());
    let (next, mut step) =
        minimise_quadratic(quadratic, (selection, &start), 0.5 * goal.enough, model.threads(), goal.interrupted)?;
    passes::try_values(model, selection, values, next);
    // This clears what should be at zero or at a bound.
    passes.pass(model, selection, values);
    step.iter_mut().zip(values.iter().zip(start)).for_each(|(step, (value, start))| *step -= value - start);
    Some(model.hessian().slope_change(&step))
}
