//! Dual points where there are several outputs, or the loss couples rows.
//!
//! The multinomial and Cox losses' slopes at any margins are feasible, and their conjugate is known there. So a dual
//! point is kept as such margins, its *witness*, and is projected by Newton's method on the free coefficients.

use std::sync::Arc;

use ordinate_linalg::internal::Source;
use ordinate_linalg::{ConjugateGradients, Threads, kernels};

use super::feasibility::{CANCELLED, Context};
use super::independence::Proof;
use crate::internal::{CoupledHessian, CoupledSystem};
use crate::{Expansion, LossKind, Problem};

/// A step that changes no odds by more than this is added to the slopes, which then differ from those of any margins
/// by its square. Rounding the margins would undo it.
const LINEAR: f64 = 1e-8;
/// The multinomial conjugate is known at any probabilities, and such a step keeps them positive.
const POSITIVE: f64 = 0.25;
/// After a step that changes them by more than this, the Hessian is formed again.
const STALE: f64 = 1e-2;
/// The squared error of a step, relative to its own square.
const STEP_ERROR: f64 = 1e-12;

/// The loss's part of the gap `at` a point, for `scale` times a `dual` point with this `witness`.
pub(super) fn loss_gap(
    problem: &Problem<'_>,
    (at, witness): (&Expansion, Option<&Expansion>),
    dual: &[f64],
    scale: f64,
    threads: &Threads,
) -> f64 {
    let Some(witness) = witness else { return problem.loss_gap(at, dual, scale, threads) };
    let mut change = at.margins().to_vec();
    kernels::add_scaled(&mut change, -1.0, witness.margins());
    let between = at.loss() - witness.loss() - scale * problem.row_peers().sum(kernels::dot(dual, &change));
    between + problem.loss_gap(witness, dual, scale, threads)
}

/// The witness of a `dual` point without the rivals that have faded, where the `metric` is 0. Steps cannot balance what
/// those add to a correlation, as it is below the rounding of the other rows.
pub(super) fn without_faded(
    problem: &Problem<'_>,
    dual: &[f64],
    metric: &[f64],
    threads: &Threads,
) -> Option<Expansion> {
    let (coupling, mut rest) = (problem.datafit().coupling()?, dual.to_vec());
    kernels::update(&mut rest, metric, |slope, weight| if weight > 0.0 { slope } else { 0.0 });
    Some(problem.expand(coupling.margins_for(&rest, problem.observations())?, threads))
}

/// Newton's method on the free columns, with what lasts from one step to the next.
#[derive(Debug)]
pub(super) struct FreeNewton<'p> {
    hessian: Box<dyn CoupledHessian + 'p>,
    /// That of the basis that the Hessian is on.
    proof: Option<Arc<Proof>>,
    system: Option<CoupledSystem>,
}

impl<'p> FreeNewton<'p> {
    /// The `last` one if it suits a basis, whose `source` is made on demand. `None` where the plain Hessian serves.
    pub(super) fn on_basis(
        last: Option<Self>,
        problem: &'p Problem<'p>,
        (proof, source): (Option<Arc<Proof>>, impl FnOnce() -> Source<'p>),
        threads: &Threads,
    ) -> Option<Self> {
        last.filter(|last| last.proof.as_ref().map(Arc::as_ptr) == proof.as_ref().map(Arc::as_ptr)).or_else(|| {
            let hessian = problem.coupled_hessian(proof.is_some().then(source), threads)?;
            Some(Self { hessian, proof, system: None })
        })
    }

    /// Forgets a Hessian that depends on the point.
    pub(super) fn leave_point(&mut self) {
        self.system.take_if(|_| !self.hessian.is_shared());
    }

    /// Moves a `dual` point and its `witness` towards cancelling the correlations of the `columns`. Returns whether it could.
    pub(super) fn step(
        &mut self,
        problem: &Problem<'_>,
        (columns, is_far): (&[usize], bool),
        (dual, witness): (&mut Vec<f64>, &mut Option<Expansion>),
        context: Context<'_>,
    ) -> bool {
        let (Self { hessian, system, .. }, threads) = (self, context.threads);
        let at = witness.as_ref().unwrap_or(context.expansion);
        system.take_if(|_| hessian.columns() != columns);
        let equations = system.get_or_insert_with(|| {
            hessian.linearise(columns, at, 0.0);
            CoupledSystem::new(&**hessian, (0..columns.len()).collect(), vec![0.0; columns.len()], threads)
        });
        let downhill = hessian.gradient(dual).iter().map(|slope| -slope).collect();
        let is_done = |iteration: &ConjugateGradients| {
            iteration.measure() <= STEP_ERROR * iteration.energy() || (context.interrupted)()
        };
        let change = hessian.response(equations.solve(&**hessian, downhill, &|_, _| (), &is_done).solution());
        let (gain, loss) =
            problem.datafit().coupling().map_or((0.0, 0.0), |coupling| problem.contrasts(coupling, &change));
        if !problem.row_peers().sum(kernels::sum(&change)).is_finite() || (context.interrupted)() {
            return false;
        }
        if gain + loss <= if problem.loss_kind() == LossKind::Multinomial { POSITIVE } else { LINEAR } {
            kernels::add_scaled(dual, 1.0, &hessian.bend(&change));
            // A centred Hessian cannot see what rounding left of the slopes' sum.
            if problem.is_centred() && problem.outputs() == 1 {
                crate::losses::balance(dual, problem.row_peers());
            }
            return true;
        }
        system.take_if(|_| gain + loss > STALE);
        // A step in the slopes takes a rival that is fading to nothing at once, where each step in the margins divides it by e.
        let in_slopes = problem.datafit().coupling().filter(|_| !is_far && gain + loss > STALE).and_then(|coupling| {
            kernels::update(dual, &hessian.bend(&change), |slope, step| {
                if (slope + step).abs() <= CANCELLED * slope.abs() { 0.0 } else { slope + step }
            });
            coupling.margins_for(dual, problem.observations())
        });
        let margins = in_slopes.unwrap_or_else(|| {
            // The loss is self-concordant in this measure, so a step of this length descends.
            let (length, mut margins) =
                (if gain + loss > 1.0 { (gain + loss).ln_1p() / (gain + loss) } else { 1.0 }, at.margins().to_vec());
            kernels::add_scaled(&mut margins, length, &change);
            margins
        });
        let moved = witness.insert(problem.expand(margins, threads));
        moved.slopes().clone_into(dual);
        moved.loss().is_finite()
    }
}
