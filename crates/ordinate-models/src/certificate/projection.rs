//! Meeting the constraints that the intercept and unpenalised coefficients put on a dual point.

use std::sync::Arc;

use ordinate_linalg::internal::{Hessian, NormalSystem, Source};
use ordinate_linalg::{Threads, kernels};

use super::coupled::{self, FreeNewton};
use super::feasibility::{CANCELLED, Context, Projection};
use super::independence::{Independence, Proof};
use super::precision::{NEGLIGIBLE, precise_correlations};
use crate::Expansion;
use crate::Problem;
use crate::losses::{Nonsmooth, balance};
use crate::problem::rounding_of_sum;

/// Above this scaled gradient, a dear projection is not attempted: the point is plainly not optimal yet.
pub(super) const WORTH_PROJECTING: f64 = 1e-3;
/// Each round may find more rows at the edge of their range, and more coefficients to hold.
const ROUNDS: usize = 10;
/// So few columns for each output are projected on however far the point is from its optimum.
const FEW_COLUMNS: usize = 4;
/// The round after which the columns themselves are suspected.
const PATIENT_ROUNDS: usize = 3;

/// The unpenalised columns at one dual point.
#[derive(Debug, Default)]
struct Inspection {
    /// Those to project on, and those of them whose correlations no bound can price.
    held: Vec<usize>,
    unpriced: Vec<usize>,
    /// Those whose correlations are too large.
    violated: Vec<usize>,
    gradient: f64,
    leaving_bound: bool,
}

/// A dual point on its way to the constraints.
struct Trial {
    slopes: Vec<f64>,
    /// The metric of its next projection.
    curvatures: Vec<f64>,
    witness: Option<Expansion>,
    round: usize,
}

#[derive(Debug)]
pub(super) struct Projector<'p> {
    problem: &'p Problem<'p>,
    pub(super) unpenalised: Vec<usize>,
    pub(super) independence: Independence<'p>,
    /// Kept while it stays valid, which takes a quadratic loss, with the proof whose basis it is on.
    system: Option<(NormalSystem<'p>, Option<Arc<Proof>>)>,
    coupled: Option<FreeNewton<'p>>,
    amplification: f64,
    out_of_reach: bool,
}

impl<'p> Projector<'p> {
    pub(super) fn new(problem: &'p Problem<'p>) -> Self {
        let (unpenalised, independence) = (problem.scaled_penalty().unpenalised(), Independence::default());
        Self {
            problem,
            unpenalised,
            independence,
            system: None,
            coupled: None,
            amplification: 1.0,
            out_of_reach: false,
        }
    }

    pub(super) fn retarget(&mut self, problem: &'p Problem<'p>) {
        (self.problem, self.unpenalised, self.out_of_reach) = (problem, problem.scaled_penalty().unpenalised(), false);
    }

    /// Moves `dual` into the loss's domain, makes its sum zero if there is an intercept, and tries to cancel its
    /// correlation on the unpenalised coefficients, but for those that it pushes against a bound they are on.
    pub(super) fn project(&mut self, dual: &mut [f64], context: Context<'_>) -> Projection {
        let (problem, peers) = (self.problem, self.problem.peers());
        let mut witness = None;
        if let Some(coupling) = problem.datafit().coupling() {
            let guessed = problem
                .row_peers()
                .any(dual != context.expansion.slopes())
                .then(|| coupling.margins_for(dual, problem.observations()));
            witness = guessed.flatten().map(|margins| problem.expand(margins, context.threads));
            dual.copy_from_slice(witness.as_ref().unwrap_or(context.expansion).slopes());
            self.coupled.iter_mut().for_each(FreeNewton::leave_point);
        } else {
            confine(problem, dual);
        }
        // The first process projects for all. The others' bounds must price their correlations.
        let unpriced =
            || if problem.scaled_penalty().has_unbounded_free() { Projection::missed() } else { Projection::default() };
        let projection =
            peers.on_first(|| self.cancel_correlations(dual, witness.as_ref(), context)).unwrap_or_else(unpriced);
        let correction = peers.share_from_first(!self.unpenalised.is_empty(), dual, projection.correction);
        Projection { correction, witness: projection.witness.or(witness), ..projection }
    }

    fn cancel_correlations(
        &mut self,
        dual: &mut [f64],
        witness: Option<&Expansion>,
        context: Context<'_>,
    ) -> Projection {
        let (problem, Context { expansion, threads, .. }) = (self.problem, context);
        if self.unpenalised.is_empty() {
            return Projection::default();
        }
        let mobility = |shape: Nonsmooth| shape.mobility(dual, problem.observations());
        let curvatures = problem.nonsmooth().map_or_else(|| expansion.curvatures().to_vec(), mobility);
        let mut trial = Trial { slopes: dual.to_vec(), curvatures, witness: witness.cloned(), round: 0 };
        let mut held = vec![false; self.unpenalised.len()];
        for round in 0..ROUNDS {
            trial.round = round;
            let mut found = self.inspect(&trial.slopes, &mut held, context);
            let mut proof = self.independence.known(problem, &found.unpriced, &trial.slopes);
            if proof.is_none() && !found.unpriced.is_empty() && (found.violated.is_empty() || round >= PATIENT_ROUNDS) {
                proof = self.prove(&found.unpriced, &trial, context);
                if proof.is_none() {
                    break;
                }
            }
            let amplification = proof.as_ref().and_then(|proof| Some(proof.basis.as_ref()?.amplification()));
            if let Some(amplification) = amplification.filter(|&amplification| amplification > self.amplification) {
                // A correlation towards a bound may now be too slight to be sure of.
                self.amplification = 2.0 * amplification;
                if self.unpenalised.len() > found.unpriced.len() {
                    continue;
                }
            }
            if let Some(proof) = &proof {
                found.violated.retain(|column| proof.dependent.binary_search(column).is_err());
                found.violated.extend(self.unmet(proof, &found.unpriced, &trial.slopes, threads));
            }
            if proof.as_ref().is_some_and(|proof| proof.basis.is_none()) {
                return Projection::out_of_reach(self.inspect(dual, &mut held, context).gradient, found.unpriced);
            }
            if found.violated.is_empty() {
                dual.copy_from_slice(&trial.slopes);
                let correction =
                    proof.as_ref().map_or(0.0, |proof| self.correction(proof, &found.unpriced, dual, threads));
                let (dependent, witness) = (proof.map_or(Vec::new(), |proof| proof.dependent.clone()), trial.witness);
                return Projection {
                    cancelled: found.unpriced,
                    dependent,
                    correction,
                    witness,
                    ..Projection::default()
                };
            }
            if self.out_of_reach || !self.advance(&mut trial, &found, proof, context) {
                return if self.out_of_reach {
                    Projection::out_of_reach(found.gradient, found.unpriced)
                } else {
                    Projection::missed()
                };
            }
        }
        Projection::missed()
    }

    /// The proof that some `columns` are independent, unless the dual point is hardly better than 0 and so not worth one.
    fn prove(&mut self, columns: &[usize], trial: &Trial, context: Context<'_>) -> Option<Arc<Proof>> {
        let (problem, Context { expansion, threads, interrupted, values }) = (self.problem, context);
        let gap =
            |scale| coupled::loss_gap(problem, (expansion, trial.witness.as_ref()), &trial.slopes, scale, threads);
        let [ours, at_zero] = [1.0, 0.0].map(gap);
        // At kinks the loss's part can be 0 for both, and the penalty's then decides.
        let is_held = problem.nonsmooth().is_some()
            && self.unpenalised.len() < values.len()
            && problem.dual_norm(&trial.slopes) > 0.0;
        (is_held || ours < (1.0 - NEGLIGIBLE) * at_zero).then_some(())?;
        self.independence.prove(problem, columns, &trial.slopes, threads, interrupted)
    }

    /// Moves the `trial` towards the constraints that were `found` violated. Returns whether another round is worth making.
    fn advance(
        &mut self,
        trial: &mut Trial,
        found: &Inspection,
        proof: Option<Arc<Proof>>,
        context: Context<'_>,
    ) -> bool {
        let (problem, Context { threads, interrupted, .. }) = (self.problem, context);
        let (Trial { slopes, curvatures, witness, round }, is_steep) = (trial, found.gradient > WORTH_PROJECTING);
        let far = *round == 0 && is_steep;
        if far && found.leaving_bound {
            return false;
        }
        if let Some(metric) = proof.as_ref().and_then(|proof| proof.metric.as_ref())
            && *round == PATIENT_ROUNDS + 1
            && let Some(rest) = coupled::without_faded(problem, slopes, metric, threads)
        {
            slopes.copy_from_slice(rest.slopes());
            *witness = Some(rest);
            self.coupled.iter_mut().for_each(FreeNewton::leave_point);
            return true;
        }
        let (changed, mut columns) = (proof.clone().filter(|proof| proof.changes_columns()), found.held.clone());
        let source = || basis_matrix(problem, proof.as_deref());
        self.coupled = FreeNewton::on_basis(self.coupled.take(), problem, (changed, source), threads);
        if let Some(newton) = &mut self.coupled {
            columns.retain(|column| proof.as_ref().is_none_or(|proof| proof.dependent.binary_search(column).is_err()));
            return !(far && columns.len() > FEW_COLUMNS * problem.outputs())
                && newton.step(problem, (&columns, is_steep), (slopes, witness), context);
        }
        let system = self.system_for(&columns, proof.clone(), curvatures, threads);
        if far && !system.is_factored() {
            return false;
        }
        let (rounding, before) =
            (rounding(problem, proof.as_deref(), system.hessian().columns(), slopes), slopes.clone());
        if !system.project(slopes, &rounding, interrupted).accurate {
            self.out_of_reach = !interrupted() && *round == 0;
            return false;
        }
        match problem.nonsmooth() {
            // No scaling brings back a slope that has crossed an edge at 0.
            Some(shape) if shape != Nonsmooth::Hinge => shape.shrink(slopes, problem.weights()),
            _ => pin_at_edges(problem, &before, slopes, curvatures),
        }
        confine(problem, slopes);
        true
    }

    /// `held` marks the columns that earlier rounds projected on, and gains this one's.
    fn inspect(&self, dual: &[f64], held: &mut [bool], context: Context<'_>) -> Inspection {
        let (problem, design, loss) = (self.problem, &self.problem.data.columns, context.expansion.loss().abs());
        let (size, mut found) = (problem.dual_norm(dual), Inspection::default());
        let products = problem.source().dots(&self.unpenalised, dual, context.threads);
        for ((&column, product), held) in self.unpenalised.iter().zip(products).zip(held) {
            let (coordinate, value) = (problem.scaled_penalty().coordinate(column), context.values[column]);
            let rounding = design.rounding(column) * size;
            let sure = product.abs() > self.amplification * rounding;
            let room = if sure {
                coordinate.room(value, -product)
            } else {
                coordinate.room(value, 1.0).max(coordinate.room(value, -1.0))
            };
            let inside = coordinate.smooth_stretch(value).is_some();
            let unpriced = room.is_infinite() || rounding * room > NEGLIGIBLE * loss;
            let pulled = room > 0.0 && !(0.0..=rounding).contains(&product.abs());
            *held |= inside || pulled || unpriced;
            found.held.extend(held.then_some(column));
            found.unpriced.extend(unpriced.then_some(column));
            if pulled {
                // A finite bound prices the correlation instead, unless it is so far that the price says nothing.
                found.violated.extend((unpriced || product.abs() * room > loss).then_some(column));
                found.gradient = found.gradient.max(product.abs() / (design.centred_norms[column] * size));
                found.leaving_bound |= !inside;
            }
        }
        found
    }

    /// The `columns` whose correlations are more than rounding on the proof's basis and rows.
    fn unmet(&self, proof: &Proof, columns: &[usize], dual: &[f64], threads: &Threads) -> Vec<usize> {
        let mut columns = match (&proof.metric, &proof.basis) {
            (None, Some(basis)) => basis.replaced().map(|(column, _)| column).collect(),
            _ => columns.to_vec(),
        };
        columns.retain(|column| proof.dependent.binary_search(column).is_err());
        let products = basis_matrix(self.problem, Some(proof)).dots(&columns, dual, threads);
        let limits = rounding(self.problem, Some(proof), &columns, dual);
        (0..columns.len())
            .filter(|&at| !(0.0..=limits[at]).contains(&products[at].abs()))
            .map(|at| columns[at])
            .collect()
    }

    /// See [`Projection::correction`].
    fn correction(&self, proof: &Proof, columns: &[usize], dual: &[f64], threads: &Threads) -> f64 {
        let (problem, design) = (self.problem, &self.problem.data.columns);
        let Some(basis) = proof.basis.as_ref().filter(|_| !columns.is_empty()) else { return 0.0 };
        let at_worst = rounding_of_sum(problem.source().all_rows()) * problem.dual_norm(dual);
        // Measuring is tighter, which matters only to the correlations of penalised columns.
        if !basis.is_identity() || self.unpenalised.len() == problem.features() {
            return basis.amplification() * at_worst;
        }
        let left = precise_correlations(problem, columns, dual, threads).into_iter().zip(columns);
        let scaled = left
            .filter(|(_, column)| design.norm(**column) > 0.0)
            .map(|(correlation, &column)| correlation / design.norm(column));
        basis.amplification() * scaled.map(|left| left * left).sum::<f64>().sqrt()
    }

    /// Weighing by curvature makes the projection a Newton step, which moves each slope only as far as it can go.
    fn system_for(
        &mut self,
        held: &[usize],
        proof: Option<Arc<Proof>>,
        curvatures: &[f64],
        threads: &Threads,
    ) -> &mut NormalSystem<'p> {
        let problem = self.problem;
        let proof = proof.filter(|proof| proof.changes_columns());
        let mut columns = held.to_vec();
        columns.retain(|column| proof.as_ref().is_none_or(|proof| proof.dependent.binary_search(column).is_err()));
        problem.order_by_length(&mut columns);
        if let Some(system) = self.independence.system.take() {
            self.system = Some((system, None));
        }
        let spent = self.system.as_ref().map_or(0.0, |(system, _)| system.spent());
        self.system.take_if(|(system, its_proof)| {
            !problem.datafit().is_quadratic()
                || system.hessian().columns() != columns
                || its_proof.as_ref().map(Arc::as_ptr) != proof.as_ref().map(Arc::as_ptr)
        });
        let (system, _) = self.system.get_or_insert_with(|| {
            let mut hessian = Hessian::new(basis_matrix(problem, proof.as_deref()), problem.has_intercept(), threads);
            if proof.is_none() && problem.has_series(&columns) {
                hessian.expect_series();
            }
            hessian.set_within_limit(&columns, curvatures);
            (NormalSystem::new(hessian, vec![0.0; columns.len()], spent), proof)
        });
        system
    }
}

fn basis_matrix<'p>(problem: &'p Problem<'_>, proof: Option<&Proof>) -> Source<'p> {
    match proof.and_then(|proof| proof.basis.as_ref()) {
        Some(basis) => basis.apply(problem.source().view()),
        None => problem.source().view(),
    }
}

/// How far rounding may move each column's product with `dual`. A row that has faded counts for its own term alone.
pub(super) fn rounding(problem: &Problem<'_>, proof: Option<&Proof>, columns: &[usize], dual: &[f64]) -> Vec<f64> {
    let metric = proof.and_then(|proof| proof.metric.as_deref());
    if metric.is_none() && proof.and_then(|proof| proof.basis.as_ref()).is_none_or(|basis| basis.is_identity()) {
        return problem.rounding(columns, dual);
    }
    let (matrix, metric, size) =
        (basis_matrix(problem, proof), metric.unwrap_or(problem.weights()), problem.dual_norm(dual));
    let terms = |row: usize, value: f64| match metric[row] > 0.0 {
        true => [metric[row] * value * value, 0.0],
        false => [0.0, (value * dual[row]).abs()],
    };
    let mut sums = Vec::with_capacity(columns.len());
    matrix.visit(columns, &Threads::new(1), |_, column| {
        let [square, faded] = column.sums(terms);
        sums.push([square, faded, column.stored() as f64]);
    });
    problem.row_peers().sum_each(sums.as_flattened_mut());
    sums.iter()
        .map(|&[square, faded, stored]| rounding_of_sum(stored as usize) * (square.sqrt() * size + faded))
        .collect()
}

/// Takes the curvature from the rows that a projection from `before` has `moved` to the edge of their range or beyond.
fn pin_at_edges(problem: &Problem<'_>, before: &[f64], moved: &mut [f64], curvatures: &mut [f64]) {
    // Clamping the opposite slopes shows which rows have an edge at 0.
    let mut edges: Vec<f64> = before.iter().map(|slope| -slope).collect();
    let mut clamped = moved.to_vec();
    for slopes in [&mut edges, &mut clamped] {
        problem.datafit().confine(slopes, problem.observations());
    }
    for row in 0..moved.len() {
        if edges[row] == 0.0 && before[row] != 0.0 && moved[row].abs() <= CANCELLED * before[row].abs() {
            (moved[row], curvatures[row]) = (0.0, 0.0);
        } else if moved[row] != clamped[row] {
            curvatures[row] = 0.0;
        }
    }
}

/// Clamps `dual` into the loss's domain, and makes its sum zero if there is an intercept.
pub(super) fn confine(problem: &Problem<'_>, dual: &mut [f64]) {
    problem.datafit().confine(dual, problem.observations());
    kernels::update(dual, problem.weights(), |slope, weight| if weight > 0.0 { slope } else { 0.0 });
    if problem.has_intercept() {
        balance(dual, problem.row_peers());
    }
}
