//! Showing that the columns whose correlations are taken for zero hide no long step.
//!
//! If they are well conditioned, a correction as small as rounding makes the correlations exactly zero. Otherwise the
//! same must hold of a better [`Basis`] of their span.

use std::sync::Arc;

use ordinate_linalg::internal::{Basis, Hessian, NormalSystem, Source};
use ordinate_linalg::{Design, Matrix, Threads, kernels};

use crate::Problem;

/// Rounding a coefficient moves the margins by `ε` over what is left of its column. That costs its square in a smooth
/// loss and itself in a nonsmooth one, so below these parts of a column its coefficient is of no use.
const SMOOTH_RESOLUTION: f64 = 1e-13;
const NONSMOOTH_RESOLUTION: f64 = 1e-11;
/// The least part of a column's square that its variance must have for one look to do for all outputs.
const LEAST_SPREAD: f64 = 1e-6;
/// A row that the loss lets go to one side takes no correction once its slope is below the first part of the largest.
/// A basis that counts on it stands until it is below the second.
const FADING: (f64, f64) = (1e-6, 1e-9);

/// A basis for some columns, on the rows that can take a correction.
#[derive(Debug)]
pub(super) struct Proof {
    /// In order.
    columns: Vec<usize>,
    /// The rows' weights, with zeros for those that have faded. `None` if none has.
    pub(super) metric: Option<Vec<f64>>,
    /// `None` if it is out of reach.
    pub(super) basis: Option<Basis>,
    /// In order.
    pub(super) dependent: Vec<usize>,
}

impl Proof {
    /// Whether it replaces or leaves out any column.
    pub(super) fn changes_columns(&self) -> bool {
        !self.dependent.is_empty() || self.basis.iter().any(|basis| !basis.is_identity())
    }

    fn covers(&self, columns: &[usize]) -> bool {
        columns == self.columns
            || (self.basis.as_ref().is_some_and(Basis::is_identity)
                && self.dependent.is_empty()
                && columns.iter().all(|column| self.columns.binary_search(column).is_ok()))
    }
}

/// Finds proofs, and keeps the last ones.
#[derive(Debug, Default)]
pub(super) struct Independence<'p> {
    on_all_rows: Option<Arc<Proof>>,
    on_some_rows: Option<Arc<Proof>>,
    /// Under a quadratic loss, the Newton system that the last proof was made with.
    pub(super) system: Option<NormalSystem<'p>>,
}

impl<'p> Independence<'p> {
    /// A proof for `columns` at this `dual` point, if one is at hand.
    pub(super) fn known(&self, problem: &Problem<'_>, columns: &[usize], dual: &[f64]) -> Option<Arc<Proof>> {
        let whole = self.on_all_rows.as_ref().filter(|proof| proof.covers(columns))?;
        // The intercepts of several outputs share no row, so they stay independent on any.
        let may_fade =
            whole.basis.is_some() && columns.iter().any(|column| !problem.intercept_columns().contains(column));
        let Some(left) = may_fade.then(|| metric(problem, dual, FADING.1)).flatten() else {
            return Some(whole.clone());
        };
        let stands = |metric: &Vec<f64>| {
            problem.row_peers().all(metric.iter().zip(&left).all(|(counted, left)| counted <= left))
        };
        self.on_some_rows.clone().filter(|proof| proof.covers(columns) && proof.metric.as_ref().is_some_and(stands))
    }

    /// The proof for `columns` when no row has faded. `None` once `interrupted`.
    pub(super) fn on_all_rows(
        &mut self,
        problem: &'p Problem<'p>,
        columns: &[usize],
        threads: &Threads,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<Arc<Proof>> {
        if !self.on_all_rows.as_ref().is_some_and(|proof| proof.covers(columns)) {
            self.on_some_rows = None;
            if let Some(basis) = for_all_outputs(problem, columns, threads, interrupted) {
                let proof =
                    Proof { columns: columns.to_vec(), metric: None, basis: Some(basis), dependent: Vec::new() };
                return Some(self.on_all_rows.insert(Arc::new(proof)).clone());
            }
            let constant =
                problem.datafit().is_quadratic().then(|| problem.expand(vec![0.0; problem.targets().len()], threads));
            let metric = constant.as_ref().map_or(problem.weights(), |at| at.curvatures());
            let (basis, system) = examine(problem, columns, metric, threads, interrupted)?;
            let dependent = basis.as_ref().map_or(Vec::new(), |basis| basis.dependent().to_vec());
            self.system = (constant.is_some() && basis.as_ref().is_none_or(Basis::is_identity)).then_some(system);
            self.on_all_rows = Some(Arc::new(Proof { columns: columns.to_vec(), metric: None, basis, dependent }));
        }
        self.on_all_rows.clone()
    }

    /// A proof for `columns` at this `dual` point. `None` once `interrupted`.
    pub(super) fn prove(
        &mut self,
        problem: &'p Problem<'p>,
        columns: &[usize],
        dual: &[f64],
        threads: &Threads,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<Arc<Proof>> {
        let whole = self.on_all_rows(problem, columns, threads, interrupted)?;
        if let Some(known) = self.known(problem, columns, dual) {
            return Some(known);
        }
        let (metric, mut dependent) = (metric(problem, dual, FADING.0)?, whole.dependent.clone());
        let others: Vec<usize> =
            columns.iter().copied().filter(|column| dependent.binary_search(column).is_err()).collect();
        let basis = examine(problem, &others, &metric, threads, interrupted)?.0;
        dependent.extend(basis.iter().flat_map(Basis::dependent));
        dependent.sort_unstable();
        self.on_some_rows = Some(Arc::new(Proof { columns: columns.to_vec(), metric: Some(metric), basis, dependent }));
        self.on_some_rows.clone()
    }
}

/// The part of a column below which what is left of it is of no use to a `problem`.
pub(crate) fn resolution(problem: &Problem<'_>) -> f64 {
    if problem.nonsmooth().is_some() { NONSMOOTH_RESOLUTION } else { SMOOTH_RESOLUTION }
}

fn examine<'p>(
    problem: &'p Problem<'p>,
    columns: &[usize],
    metric: &[f64],
    threads: &Threads,
    interrupted: &dyn Fn() -> bool,
) -> Option<(Option<Basis>, NormalSystem<'p>)> {
    let (design, mut columns) = (&problem.data.columns, columns.to_vec());
    problem.order_by_length(&mut columns);
    // A column that depends on those before it is the one that is left out.
    columns.sort_by_key(|column| !problem.intercept_columns().contains(column));
    let mut hessian = Hessian::new(problem.source().view(), problem.is_centred(), threads);
    if problem.has_series(&columns) {
        hessian.expect_series();
    }
    hessian.set_within_limit(&columns, metric);
    let mut system = NormalSystem::new(hessian, vec![0.0; columns.len()], 0.0);
    let basis = Basis::new(&mut system, &design.data, problem.weights(), resolution(problem), interrupted)
        .filter(|basis| suits_parts(problem, (basis, &columns), metric, threads, interrupted));
    (basis.is_some() || !interrupted()).then_some((basis, system))
}

/// The basis of the `features` of a matrix, which is `None` unless they are good as they are.
fn plain_basis(
    matrix: Source<'_>,
    (features, centred): (&[usize], bool),
    weights: &[f64],
    threads: &Threads,
    interrupted: &dyn Fn() -> bool,
) -> Option<Basis> {
    let mut hessian = Hessian::new(matrix.view(), centred, threads);
    hessian.set_within_limit(features, weights);
    let mut system = NormalSystem::new(hessian, vec![0.0; features.len()], 0.0);
    Basis::new(&mut system, &matrix, weights, SMOOTH_RESOLUTION, interrupted).filter(Basis::is_identity)
}

/// With several outputs, one look at the features does for all, if it finds them good as they are.
fn for_all_outputs(
    problem: &Problem<'_>,
    columns: &[usize],
    threads: &Threads,
    interrupted: &dyn Fn() -> bool,
) -> Option<Basis> {
    let (stacked, outputs) = (problem.source().as_stacked()?, problem.outputs());
    let (features, centred) = (stacked.features_of(columns).0, !problem.intercept_columns().is_empty());
    if features.is_empty() {
        return Some(Basis::identity(1.0, false));
    }
    let weights: Vec<f64> = problem.weights().iter().step_by(outputs).copied().collect();
    let base = problem.base()?;
    let (total, moments) = (base.peers().sum(kernels::sum(&weights)), base.moments(&features, Some(&weights), threads));
    // The outputs' columns are not centred, which brings them nearer to the intercepts'.
    let leans = moments
        .iter()
        .filter(|moments| centred && moments.squares > 0.0)
        .map(|moments| moments.sum.powi(2) / total / moments.squares);
    let spread = 1.0 - leans.fold(0.0, f64::max);
    (spread > LEAST_SPREAD).then_some(())?;
    let basis = plain_basis(base, (&features, centred), &weights, threads, interrupted)?;
    Some(Basis::identity(basis.amplification() * ((1 + features.len()) as f64 / spread).sqrt(), basis.is_singular()))
}

/// Whether a `basis` of some `columns` stays good beside an indicator of each part that the loss has, such as a stratum.
fn suits_parts(
    problem: &Problem<'_>,
    (basis, columns): (&Basis, &[usize]),
    metric: &[f64],
    threads: &Threads,
    interrupted: &dyn Fn() -> bool,
) -> bool {
    let parts = problem.datafit().coupling().map(|coupling| coupling.parts()).unwrap_or_default();
    let count = parts.iter().flatten().max().map_or(0, |last| last + 1);
    if count < 2 {
        return true;
    }
    let entries = parts.iter().enumerate().filter_map(|(row, part)| Some((row, (*part)?, 1.0)));
    Matrix::from_triplets(parts.len(), count, entries).is_ok_and(|mut matrix| {
        matrix.append(&basis.apply(problem.source().view()).pack(columns, threads));
        let all = Vec::from_iter(0..matrix.columns());
        let weights: Vec<f64> = metric.iter().zip(&parts).map(|(weight, part)| part.map_or(0.0, |_| *weight)).collect();
        plain_basis(matrix.into(), (&all, false), &weights, threads, interrupted).is_some()
    })
}

/// The weights of the rows that have not faded to `part` of the largest slope. `None` if none has.
fn metric(problem: &Problem<'_>, dual: &[f64], part: f64) -> Option<Vec<f64>> {
    let (loss, targets, weights) = (problem.loss(), problem.targets(), problem.weights());
    if loss.kind().depends_on_residual() {
        return None;
    }
    let counted = || (0..dual.len()).filter(|&row| weights[row] > 0.0);
    let least = part * problem.row_peers().max(counted().map(|row| dual[row].abs() / weights[row]).fold(0.0, f64::max));
    let one_sided = |(low, high): (f64, f64)| low == 0.0 || high == 0.0 || problem.datafit().coupling().is_some();
    let mut faded = counted()
        .filter(|&row| dual[row].abs() <= least * weights[row] && one_sided(loss.slope_range(targets[row])))
        .peekable();
    problem.row_peers().any(faded.peek().is_some()).then_some(())?;
    let mut metric = weights.to_vec();
    faded.for_each(|row| metric[row] = 0.0);
    Some(metric)
}
