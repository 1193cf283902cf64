//! Minimising the quadratic model plus the penalty, on the working set.
//!
//! Coordinate descent does the work, and two dearer tools join in: the Gram matrix, and Newton steps on the face.
//! Each is bought when the passes have cost about as much as it does, which bounds the loss from buying or from waiting.

use ordinate_linalg::internal::{Hessian, costs};
use ordinate_linalg::{Matrix, Threads, kernels};
use ordinate_models::internal::{Coordinate, Selection};

use super::anderson;
use super::face::{Face, FaceSolver};
use super::group_step::GroupSteps;
use super::quadratic::Quadratic;

/// The passes that a subproblem is expected to need, before any is made.
const EXPECTED_PASSES: f64 = 12.0;
/// The most rounds of passes before the slopes are computed afresh.
const MAX_ROUNDS: usize = 300;

/// The most of a pass's cost that the busiest coordinates may take, and the least of its gain that they must make.
const BUSY_COST: f64 = 0.1;
const BUSY_GAIN: f64 = 0.6;
/// The passes over those coordinates before each pass over the face.
const BUSY_PASSES: usize = 5;

/// When to stop.
pub(super) struct Goal<'a> {
    /// The part of the first pass's gain that the last may still make, given that gain.
    pub(super) forcing: &'a dyn Fn(f64) -> f64,
    /// The gap that the whole problem needs.
    pub(super) enough: f64,
    /// A cost that may be spent on going beyond the forcing term.
    pub(super) budget: f64,
    /// The loss at the start.
    pub(super) loss: f64,
    pub(super) interrupted: &'a dyn Fn() -> bool,
}

#[derive(Debug)]
pub(super) struct Outcome {
    pub(super) values: Vec<f64>,
    /// An estimate of the subproblem's gap at the start.
    pub(super) first_gap: f64,
    /// About twice the fall of the objective in the first pass.
    pub(super) first_gain: f64,
    pub(super) cost: f64,
}

#[derive(Debug)]
pub(super) struct InnerSolver<'p> {
    model: Quadratic<'p>,
    groups: GroupSteps,
    face: FaceSolver,
    /// What the Gram matrix would have saved, or has saved, in the passes so far.
    forgone: f64,
    /// The cost of the passes since the last Newton step.
    unaided: f64,
}

impl<'p> InnerSolver<'p> {
    pub(super) fn new(source: Matrix<'p>, intercept: bool, threads: &Threads) -> Self {
        let model = Quadratic::new(Hessian::new(source, intercept, threads), threads);
        Self { model, groups: GroupSteps::default(), face: FaceSolver::default(), forgone: 0.0, unaided: 0.0 }
    }

    pub(super) fn hessian(&self) -> &Hessian<'p> {
        self.model.hessian()
    }

    pub(super) fn extend_source(&mut self, columns: &Matrix<'_>) {
        self.model.extend_source(columns);
    }

    /// Turns to new curvatures.
    pub(super) fn reset(&mut self, columns: &[usize], curvatures: &[f64]) {
        self.model.reset(columns, curvatures);
        self.groups.clear();
        self.face.clear();
        // Nothing bought so far carries over, so the past counts only as a forecast.
        self.forgone *= 0.5;
    }

    /// Keeps the curvatures and the columns at the positions `kept`, and adds the columns `added`.
    pub(super) fn revise(&mut self, kept: &[usize], added: &[usize]) {
        self.model.revise(kept, added);
        self.face.revise(kept);
    }

    /// Improves on `start`, where the rows' losses have these `slopes`.
    pub(super) fn minimise(
        &mut self,
        selection: &Selection,
        start: &[f64],
        slopes: &[f64],
        goal: &Goal<'_>,
    ) -> Outcome {
        self.model.start(slopes);
        let (mut values, mut pulls) = (start.to_vec(), vec![0.0; start.len()]);
        let first_gap = self.estimate_gap(selection, &values, self.model.initial_pulls(), goal.loss);
        let finished = goal.enough.min(0.1 * first_gap);
        let (mut first_gain, mut last_gain, mut acceptable) = (0.0, f64::MAX, 0.0);
        // The estimate cannot see how far unpenalised coefficients have to go.
        let mut needs_newton = selection.singles().any(|position| selection.coordinates()[position].is_unpenalised());
        let (mut cost, mut face) = (0.0, Face::default());
        for round in 0..MAX_ROUNDS {
            self.consider_gram();
            let before = values.clone();
            self.pass(selection, false, &mut values, &mut pulls);
            cost += self.charge(selection, 0..values.len(), 1.0);
            let gap =
                if round == 0 { first_gap } else { self.estimate_gap(selection, &before, pulls.clone(), goal.loss) };
            let moves = values.iter().zip(&before).zip(self.model.hessian().diagonal());
            let gain: f64 =
                moves.map(|((after, before), curvature)| curvature * (after - before) * (after - before)).sum();
            if round == 0 {
                (first_gain, acceptable) = (gain, gain * (goal.forcing)(gain));
            }
            let settled = gap <= finished || (gain <= acceptable && cost >= goal.budget) || gain == 0.0;
            if (settled && !needs_newton) || (goal.interrupted)() {
                break;
            }
            face = Face::at(selection, &values, &face);
            let price = self.face.cost(&self.model, &face);
            let round_cost = anderson::MEMORY as f64 * self.pass_cost(selection, face.positions());
            // The gain falls by about a constant factor each round, and the gap by its root.
            let last_needed = acceptable.max(gain * (finished / gap).powi(2));
            let rounds_left =
                (gain / last_needed).ln() / (std::mem::replace(&mut last_gain, gain) / gain).ln().max(f64::EPSILON);
            let ahead = round_cost * rounds_left.max(1.0);
            if price <= round_cost.max(ahead.min(1.5 * self.unaided)).max(self.unaided / 3.0)
                || (settled && price.is_finite())
            {
                let limits = (price + cost.max(self.unaided), goal.interrupted);
                if let Some(next) = self.face.step(&mut self.model, selection, &face, &values, limits) {
                    self.try_move(selection, &mut values, next, 20);
                }
                (cost, self.unaided, needs_newton) = (cost + price, 0.0, false);
            } else if settled {
                break;
            } else {
                let busy = self.busiest(selection, &face, &before, &values);
                self.accelerated_passes(selection, &busy, &mut values, &mut pulls);
                cost += self.charge(selection, busy.iter().copied(), (BUSY_PASSES * anderson::MEMORY) as f64);
                cost += self.charge(selection, face.positions(), anderson::MEMORY as f64 + 0.5);
            }
        }
        tracing::trace!(size = values.len(), first_gap, cost, by_gram = self.model.is_by_gram(), "subproblem");
        Outcome { values, first_gap, first_gain, cost }
    }

    /// One step on each block, or on those of the face. `pulls` receives minus the slopes that the steps saw.
    fn pass(&mut self, selection: &Selection, face_only: bool, values: &mut [f64], pulls: &mut [f64]) {
        let own = selection.coordinates();
        for position in selection.singles() {
            if !face_only || own[position].smooth_stretch(values[position]).is_some() {
                pulls[position] = self.model.step(position, &own[position], &mut values[position]);
            }
        }
        for (span, group) in selection.groups() {
            if !face_only || values[span.clone()].iter().any(|&value| value != 0.0) {
                self.groups.step(&mut self.model, span.clone(), group, &mut values[span.clone()], &mut pulls[span]);
            }
        }
    }

    /// A few coordinates that made most of the gain from `before` to `after` at little cost, or none.
    ///
    /// Slow convergence is often local, as between rare words that nearly always occur together.
    fn busiest(&self, selection: &Selection, face: &Face, before: &[f64], after: &[f64]) -> Vec<usize> {
        if selection.groups().len() > 0 {
            return Vec::new();
        }
        let gain = |at: usize| self.model.hessian().diagonal()[at] * (after[at] - before[at]).powi(2);
        let cost = |at: usize| self.pass_cost(selection, at..at + 1);
        let mut ranked: Vec<(f64, usize)> = face.positions().map(|at| (gain(at) / cost(at), at)).collect();
        ranked.sort_unstable_by(|left, right| right.0.total_cmp(&left.0));
        let mut room = BUSY_COST * self.pass_cost(selection, face.positions());
        let fits = |&at: &usize| {
            room -= cost(at);
            room >= 0.0
        };
        let mut busy: Vec<usize> = ranked.into_iter().map(|(_, at)| at).take_while(fits).collect();
        busy.sort_unstable();
        let enough = busy.iter().copied().map(gain).sum::<f64>() >= BUSY_GAIN * face.positions().map(gain).sum::<f64>();
        if enough { busy } else { Vec::new() }
    }

    fn accelerated_passes(&mut self, selection: &Selection, busy: &[usize], values: &mut Vec<f64>, pulls: &mut [f64]) {
        let mut iterates = vec![values.clone()];
        for _ in 0..anderson::MEMORY {
            for &position in busy.iter().cycle().take(BUSY_PASSES * busy.len()) {
                self.model.step(position, &selection.coordinates()[position], &mut values[position]);
            }
            self.pass(selection, true, values, pulls);
            iterates.push(values.clone());
        }
        if let Some(mut next) = anderson::extrapolate(&iterates, self.model.hessian().diagonal()) {
            for (span, _) in selection.groups().filter(|(span, group)| group.norm(&values[span.clone()]) == 0.0) {
                next[span].fill(0.0);
            }
            self.try_move(selection, values, next, 1);
        }
    }

    /// Moves towards `next`, without crossing a kink or a bound, if one of a few `tries` lowers the objective.
    fn try_move(&mut self, selection: &Selection, values: &mut Vec<f64>, next: Vec<f64>, tries: i32) {
        let toward = |length: f64| -> Vec<f64> {
            let moved = |((own, &value), next): ((&Coordinate, &f64), &f64)| {
                let (low, high) = own.smooth_stretch(value).unwrap_or((value, value));
                (next - (1.0 - length) * (next - value)).max(low).min(high)
            };
            selection.coordinates().iter().zip(values.iter()).zip(&next).map(moved).collect()
        };
        let found = (0..tries).find_map(|halvings| {
            let trial = toward(0.5_f64.powi(halvings));
            let mut step = trial.clone();
            kernels::add_scaled(&mut step, -1.0, values);
            let probe = self.model.probe(&step);
            (probe.change() + selection.change(values, &trial) <= 0.0).then_some((trial, probe))
        });
        if let Some((trial, probe)) = found {
            self.model.commit(&probe);
            *values = trial;
        }
    }

    /// The subproblem's gap, with the loss's part approximated. It only steers; the certificate decides.
    fn estimate_gap(&self, selection: &Selection, values: &[f64], mut pulls: Vec<f64>, loss: f64) -> f64 {
        let (own, diagonal) = (selection.coordinates(), self.model.hessian().diagonal());
        let mut unpenalised = 0.0;
        for position in selection.singles().filter(|&position| own[position].is_unpenalised()) {
            let (value, curvature) = (values[position], diagonal[position]);
            let step =
                own[position].minimise(std::mem::take(&mut pulls[position]) + curvature * value, curvature) - value;
            unpenalised += curvature * step * step;
        }
        unpenalised + selection.gap(values, &pulls, |scale| (1.0 - scale).powi(2) * loss.abs())
    }

    fn consider_gram(&mut self) {
        if self.model.is_by_gram() {
            return;
        }
        let saving = self.saving(0..self.model.size());
        if saving > 0.0 && self.model.gram_cost() <= self.forgone + EXPECTED_PASSES * saving {
            self.model.switch_to_gram();
        }
    }

    fn saving(&self, positions: impl Iterator<Item = usize> + Clone) -> f64 {
        self.model.pass_cost(positions.clone(), false) - self.model.pass_cost(positions, true)
    }

    fn pass_cost(&self, selection: &Selection, positions: impl Iterator<Item = usize> + Clone) -> f64 {
        let step = if selection.groups().len() > 0 { costs::GROUP_STEP } else { costs::VISIT };
        step * positions.clone().count() as f64 + self.model.pass_cost(positions, self.model.is_by_gram())
    }

    /// Books `passes` over `positions`, and returns their cost.
    fn charge(&mut self, selection: &Selection, positions: impl Iterator<Item = usize> + Clone, passes: f64) -> f64 {
        let cost = passes * self.pass_cost(selection, positions.clone());
        self.forgone += passes * self.saving(positions).max(0.0);
        self.unaided += cost;
        cost
    }
}
