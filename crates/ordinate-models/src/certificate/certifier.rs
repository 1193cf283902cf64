//! The certificate on the rows.

use std::sync::Arc;

use ordinate_linalg::internal::{Basis, NormalSystem};
use ordinate_linalg::{Threads, kernels};

use super::feasibility::{Context, Feasibility, Projection};
use super::independence::Proof;
use super::precision::Precision;
use super::projection::Projector;
use super::sweep::Sweep;
use super::{Certificate, Certification};
use super::{coupled, linear};
use crate::{Point, Problem};

/// Up to this many free columns are examined before solving, however few the rows.
const MANY_COLUMNS: usize = 200;

/// Computes certificates, faster for remembering the last one.
///
/// Nothing that a solver passes in can make one false: the margins are recomputed from the point, and a guess at
/// the dual point is made feasible first.
#[derive(Debug)]
pub struct Certifier<'p> {
    problem: &'p Problem<'p>,
    threads: Threads,
    projector: Projector<'p>,
    sweep: Sweep,
    /// The last dual point under a linear term, where there is no sweep to remember it.
    aimed: Option<Vec<f64>>,
}

impl<'p> Certifier<'p> {
    /// A certifier for `problem`.
    pub fn new(problem: &'p Problem<'p>, threads: &Threads) -> Self {
        Self {
            problem,
            threads: threads.clone(),
            projector: Projector::new(problem),
            sweep: Sweep::default(),
            aimed: None,
        }
    }

    /// Turns to another problem, and keeps what still holds if it came from [`Problem::with_strength`].
    pub fn retarget(&mut self, problem: &'p Problem<'p>) {
        if self.problem.shares_data_with(problem) {
            self.problem = problem;
            self.projector.retarget(problem);
        } else {
            *self = Self::new(problem, &self.threads);
        }
    }

    /// A better basis for the columns without penalty or bounds, if they need one and it is within reach.
    pub fn better_basis(&mut self, interrupted: &dyn Fn() -> bool) -> Option<Basis> {
        self.examine(interrupted)?.basis.clone().filter(|basis| !basis.is_identity())
    }

    /// Whether some of those columns may be [aliased](crate::internal::aliasing::aliases). A certificate would examine them anyway.
    pub fn suspects_aliases(&mut self, interrupted: &dyn Fn() -> bool) -> bool {
        let problem = self.problem;
        let is_suspect = |basis: &Basis| basis.is_singular() || !basis.dependent().is_empty();
        let is_constant = |column: &usize| problem.data.columns.centred_norms[*column] == 0.0;
        // The proof does not tell whether strata determine a column.
        let has_parts = || problem.datafit().coupling().is_some_and(|coupling| coupling.parts().contains(&Some(1)));
        self.examine(interrupted).is_some_and(|proof| {
            proof.basis.iter().any(is_suspect) || self.projector.unpenalised.iter().any(is_constant) || has_parts()
        })
    }

    fn examine(&mut self, interrupted: &dyn Fn() -> bool) -> Option<Arc<Proof>> {
        let (problem, Projector { unpenalised, independence, .. }) = (self.problem, &mut self.projector);
        let mut free = unpenalised.clone();
        free.retain(|&column| problem.scaled_penalty().coordinate(column).is_smooth());
        // Many more columns than rows nearly always fit every row, which needs no proof.
        if free.is_empty() || free.len() > problem.source().all_rows().max(MANY_COLUMNS) {
            return None;
        }
        independence.on_all_rows(problem, &free, &self.threads, interrupted)
    }

    /// Under a quadratic loss, gives up the Newton system of unpenalised columns that the last proof left over.
    pub fn take_system(&mut self) -> Option<NormalSystem<'p>> {
        self.projector.independence.system.take()
    }

    /// The dual point of the last certificate, before it was scaled.
    pub fn last_dual(&self) -> &[f64] {
        self.aimed.as_deref().unwrap_or(self.sweep.dual())
    }

    /// What a solver needs to go on from a `point` within the bounds, for a part of a certificate's cost. The scores are
    /// those of the last dual point, and the gap is infinite. `None` without such a point, or among processes.
    pub fn survey(&mut self, point: &Point) -> Option<Certification> {
        let (problem, threads) = (self.problem, &self.threads);
        let _phase = threads.phase("certificate");
        (!problem.is_distributed()).then_some(())?;
        let (unscreened, correlations) = self.sweep.review(problem, &point.coefficients, threads)?;
        let (selection, expansion) =
            (problem.scaled_penalty().select_on(&unscreened, threads), problem.evaluate(point, threads));
        let values = selection.gather_on(&point.coefficients, threads);
        let (objective, nonzeros) =
            (expansion.loss() + selection.value_on(&values, threads), kernels::support(&values).len());
        let (certificate, cancelled, dependent) =
            (Certificate { objective, gap: Some(f64::INFINITY), scaled_gradient: None }, Vec::new(), Vec::new());
        let survey = Certification {
            certificate,
            expansion,
            unscreened,
            selection,
            correlations,
            cancelled,
            nonzeros,
            dependent,
        };
        objective.is_finite().then_some(survey)
    }

    /// Certifies `point`. Outside the bounds, the objective and the gap are infinite.
    ///
    /// `guess` holds a weighted slope for each row, to use as the dual point in place of the point's own. A long
    /// projection gives up, for a weaker bound, once `interrupted`.
    ///
    /// # Panics
    /// If the point or the guess has the wrong length.
    pub fn certify(&mut self, point: &Point, guess: Option<&[f64]>, interrupted: &dyn Fn() -> bool) -> Certification {
        let (problem, threads) = (self.problem, &self.threads);
        let _phase = threads.phase("certificate");
        let expansion = problem.evaluate(point, threads);
        let mut dual = guess.map_or_else(|| problem.subgradient(&expansion, threads), |guess| threads.copy(guess));
        assert_eq!(dual.len(), problem.targets().len(), "one slope for each row");
        threads.fill(
            &mut dual,
            #[inline(always)]
            |_, own| own.iter_mut().for_each(|slope| *slope = if slope.is_finite() { *slope } else { 0.0 }),
        );
        let context = Context { values: &point.coefficients, expansion: &expansion, threads, interrupted };
        if problem.scaled_penalty().linear().is_some() {
            let certification = linear::certify(problem, &mut self.projector.independence, &mut dual, context);
            self.aimed = Some(dual);
            return certification;
        }
        let projection = self.projector.project(&mut dual, context);
        let dual = &dual[..];
        let mut precision = Precision::new(problem, dual, &projection, context);
        let (unscreened, correlations) = self.sweep.run(problem, &point.coefficients, dual, &mut precision, threads);
        let selection = problem.scaled_penalty().select_on(&unscreened, threads);
        let values = selection.gather_on(&point.coefficients, threads);
        let finite = precision.size.is_finite()
            && threads.sum_pairs(&correlations, &correlations, |entry, _| 0.0 * entry) == 0.0;
        let penalty = penalty_at(problem, point, selection.value_on(&values, threads));
        let totals =
            Totals::new(problem, (expansion.loss(), penalty), &values, &projection, finite, precision.allowance);

        let points = (&expansion, projection.witness.as_ref());
        let loss_gap = |scale: f64| coupled::loss_gap(problem, points, dual, scale, threads) + expansion.doubt;
        let at_dual =
            selection.gap_across((problem.peers(), threads), &values, &correlations, loss_gap) + totals.allowance;
        let mut gap = if totals.feasible && !at_dual.is_nan() { at_dual } else { f64::INFINITY };
        let mut leaves_out = totals.has_dependent;
        if gap >= totals.objective {
            // The dual point 0 is always feasible.
            let at_zero =
                selection.gap_across((problem.peers(), threads), &values, &vec![0.0; values.len()], |_| loss_gap(0.0));
            leaves_out &= gap < at_zero;
            gap = gap.min(at_zero);
        }
        // An intercept is no feature, so a gap cannot be said to hold without it.
        let lacks_intercept =
            leaves_out && projection.dependent.iter().any(|column| problem.intercept_columns().contains(column));
        let dependent =
            if leaves_out && !lacks_intercept { problem.features_of(&projection.dependent) } else { Vec::new() };

        let (objective, nonzeros) = (
            totals.objective,
            totals.nonzeros - kernels::support(&point.coefficients[problem.intercept_columns()]).len(),
        );
        let gradient =
            totals.gradient.or(lacks_intercept.then_some(0.0)).map(|gradient| gradient.max(at_dual / objective.abs()));
        let certificate = match objective.is_finite() {
            true => Certificate { objective, gap: gradient.is_none().then_some(gap), scaled_gradient: gradient },
            false => Certificate { objective: f64::INFINITY, gap: Some(f64::INFINITY), scaled_gradient: None },
        };
        Certification {
            certificate,
            expansion,
            unscreened,
            selection,
            correlations,
            cancelled: projection.cancelled,
            nonzeros,
            dependent,
        }
    }
}

/// The penalty at a point whose coefficients that are not screened out give this `value`.
fn penalty_at(problem: &Problem<'_>, point: &Point, value: f64) -> f64 {
    let within = |(column, &value): (usize, &f64)| problem.scaled_penalty().coordinate(column).clamp(value) == value;
    let allowed = problem.scaled_penalty().allows_zero() || point.coefficients.iter().enumerate().all(within);
    if allowed { value } else { f64::INFINITY }
}

/// What holds of all the columns, wherever they are. It takes one round between processes.
struct Totals {
    objective: f64,
    nonzeros: usize,
    feasible: bool,
    /// The scaled gradient, if a feasible dual point is out of reach.
    gradient: Option<f64>,
    allowance: f64,
    has_dependent: bool,
}

impl Totals {
    fn new(
        problem: &Problem<'_>,
        (loss, penalty): (f64, f64),
        values: &[f64],
        projection: &Projection,
        finite: bool,
        allowance: f64,
    ) -> Self {
        let gradient = match projection.feasibility {
            Feasibility::OutOfReach(gradient) => Some(gradient),
            _ => None,
        };
        let [objective, nonzeros, infeasible, out_of_reach, gradient, allowance, dependent] = problem.peers().sums([
            problem.peers().once(loss) + penalty,
            kernels::sum_pairs(values, values, |value, _| f64::from(value != 0.0)),
            f64::from(!finite || projection.feasibility != Feasibility::Met),
            f64::from(gradient.is_some()),
            gradient.unwrap_or(0.0),
            allowance,
            projection.dependent.len() as f64,
        ]);
        let (nonzeros, gradient) = (nonzeros as usize, (out_of_reach > 0.0).then_some(gradient));
        Self { objective, nonzeros, feasible: infeasible == 0.0, gradient, allowance, has_dependent: dependent > 0.0 }
    }
}
