//! Which methods a problem gets, before any of them has run. The stages that apply are tried in this order.
//!
//! | Stage | Taken when | Ends the fit |
//! |---|---|---|
//! | [`Stage::GramForm`] | Squared loss, every feature penalised, at most 5,000 columns, and the Gram matrix costs less than the sweeps it saves. | As a rule |
//! | [`Stage::SparseGram`] | Otherwise the same loss and penalty along a path, on tall sparse data with up to 8 entries in a row. | If it stays quick |
//! | [`Stage::NewBasis`] | Otherwise, unless the columns are split. It does nothing unless unpenalised columns are nearly dependent. | If it acts |
//! | [`Stage::DualDescent`] | A ridge alone on sparse data, from a cold start. The loss has a kink, or else the data are too large to factor and have no short rows. Not the squared, Cox or max loss. | If it stays quick |
//! | [`Stage::MultiTask`] | Squared loss on dense data, each feature's outputs a group, and a few sweeps cost less than a working set's bookkeeping. | If it stays quick |
//! | [`Stage::InteriorPoint`] | The loss has a kink: hinge, absolute, quantile or max. | Always |
//! | [`Stage::WorkingSet`] | L1, groups, bounds or a custom penalty; several outputs or Cox; a ridge on short rows; split columns. | Always |
//! | [`Stage::Newton`] | What is left: a smooth loss of one output, with at most a ridge. | Always |
//!
//! Short rows have under 24 entries, in a tall sparse matrix of at most 1,000 columns, under a loss other than the squared.
//!
//! Within the interior-point stage, [`prefers_multipliers`] may hand a round to the method of multipliers. Within a
//! working set, the choices depend on the cost so far, and are made in `working_set/subproblem/schedule.rs`.
//!
//! A problem with linear constraints becomes a series of problems without them, in `constrained/`.
//!
//! Costs are in the units of [`costs`].

use ordinate_linalg::costs;
use ordinate_linalg::{Design, Threads};
use ordinate_models::internal::Nonsmooth;
use ordinate_models::{LossKind, Point, Problem};

/// Sweeps' worth of work that the Gram form saves: at most in a first fit, and in each later one of a path.
const FIRST_FIT_SWEEPS: f64 = 60.0;
const LATER_FIT_SWEEPS: f64 = 3.0;
/// The most entries of a mean row, if the Gram matrix is to have about as few as the design.
const SHORT_ROW: usize = 8;
/// A smaller cost is over before the Gram form could be set up.
const LEAST_SAVING: f64 = 1e6;
/// A working set takes all the columns if their Gram matrix costs no more sweeps than this.
const GRAM_SWEEPS: f64 = 5.0;
/// The same if they are no more than this, and come from codes. A Gram matrix then costs the same for few as for all.
const FEW_CODED: usize = 1000;
/// The cost of a certificate that is too cheap to be worth saving in that way.
const CHEAP_CERTIFICATE: f64 = 5e4;
/// Sweeps' worth of work in an interior-point solve at which multipliers draw level, as a rule and on a degenerate problem.
const MULTIPLIER_SWEEPS: f64 = 5000.0;
const DEGENERATE_MULTIPLIER_SWEEPS: f64 = 20.0;
/// A Gram matrix with less than this part of its entries filled is likely to have a sparse factor.
const DENSE_FILL: f64 = 1.0 / 32.0;
/// What a working set spends on each output of a row or a feature, beside its products, in a fit with groups.
const BOOKKEEPING: f64 = 1000.0;
/// The sweeps that passes on several tasks need at the least.
const MULTI_TASK_SWEEPS: f64 = 8.0;

/// A method, or a restatement of the problem that is solved by [`methods`] of its own.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stage {
    GramForm,
    SparseGram,
    NewBasis,
    DualDescent,
    MultiTask,
    InteriorPoint,
    WorkingSet,
    Newton,
}

/// The stages for a `problem` from a `start`, after any that goes `by_gram` matrix. Each goes on from where the last gave way.
pub(super) fn route(problem: &Problem<'_>, start: &Point, by_gram: Option<Stage>, threads: &Threads) -> Vec<Stage> {
    let restatement = by_gram.or((!problem.peers().is_team()).then_some(Stage::NewBasis));
    restatement.into_iter().chain(methods(problem, start, threads)).collect()
}

/// The stages that solve a `problem` as it is stated.
pub(super) fn methods(problem: &Problem<'_>, start: &Point, threads: &Threads) -> Vec<Stage> {
    let penalty = problem.scaled_penalty();
    let last = if problem.nonsmooth().is_some() {
        Stage::InteriorPoint
    } else if suits_multi_task(problem) {
        return vec![Stage::MultiTask, Stage::WorkingSet];
    } else if !penalty.is_smooth() || problem.peers().is_team() {
        return vec![Stage::WorkingSet];
    } else if is_coupled(problem) {
        Stage::WorkingSet
    } else if problem.is_ridged() && columns(problem, threads) == Columns::ShortRows {
        // This saves most of the certificates.
        return vec![Stage::WorkingSet];
    } else {
        Stage::Newton
    };
    if suits_dual_descent(problem, start) { vec![Stage::DualDescent, last] } else { vec![last] }
}

/// Whether one Gram matrix costs less than it saves in so many `runs` through a `family` of problems on the same data.
pub(crate) fn suits_gram_form(family: &[Problem<'_>], runs: usize) -> bool {
    let (design, size) = (family[0].design(), family[0].design().columns());
    if size > costs::MAX_DENSE_SIZE || !is_held(family) {
        return false;
    }
    // Both the rounds and their working sets grow as the penalty weakens.
    let first = (1.5 * family[family.len() - 1].penalty_weakness().max(1.0).ln().powi(2)).min(FIRST_FIT_SWEEPS);
    let sweep = costs::sweep(design) + costs::expansion(design.mean_rows()) - 2.0 * costs::square_product(size);
    let saving = (first + LATER_FIT_SWEEPS * (family.len() - 1) as f64) * sweep - 3.0 * costs::cholesky(size);
    let gram = if family[0].known_cross_products().is_some() { 0.0 } else { costs::gram(design) };
    let gram = gram + if family[0].row_peers().is_team() { costs::all_reduce(size * size / 2) } else { 0.0 };
    runs as f64 * saving >= gram.max(LEAST_SAVING)
}

/// The most entries of a sparse Gram matrix that would serve a `family`, if it may cost less than it saves.
pub(super) fn sparse_gram_entries(family: &[Problem<'_>]) -> Option<usize> {
    let (source, saved) = (family[0].source(), LATER_FIT_SWEEPS * (family.len() - 1) as f64);
    // Each column is sought among all, 64 at a time.
    let cost = costs::gram_by_rows(source.stored(), 2.0 * costs::pairs(source.stored(), source.rows()), usize::MAX)
        + (source.columns() as f64).powi(2) / 64.0;
    let is_short = source.stored() <= SHORT_ROW * source.rows() && source.columns() <= source.rows();
    let saving = saved * (costs::sweep(source) + costs::expansion(source.rows()));
    (source.is_sparse()
        && is_short
        && !family[0].is_distributed()
        && is_held(family)
        && saving >= cost.max(LEAST_SAVING))
    .then_some(2 * source.stored())
}

/// Whether the loss is squared and every coefficient has a penalty, which keeps a Gram matrix's rounding from mattering.
fn is_held(family: &[Problem<'_>]) -> bool {
    let mut penalties = family.iter().map(Problem::scaled_penalty);
    family[0].has_plain_columns()
        && penalties
            .all(|penalty| penalty.linear().is_none() && !penalty.is_custom() && penalty.unpenalised().is_empty())
}

/// Whether one Gram matrix of the same columns saves more sweeps than it costs, for all of some `targets`.
pub(super) fn shares_gram_matrix(targets: &[Problem<'_>]) -> bool {
    let design = targets[0].design();
    let saving = LATER_FIT_SWEEPS * targets.len() as f64 * costs::sweep(design);
    is_held(targets)
        && design.columns().pow(2) <= 4 * design.stored()
        && saving >= costs::gram(design).max(LEAST_SAVING)
}

/// That of a whole `problem`.
pub(super) fn bookkeeping(problem: &Problem<'_>) -> f64 {
    BOOKKEEPING * (problem.design().rows() + problem.design().columns()) as f64
}

fn suits_multi_task(problem: &Problem<'_>) -> bool {
    let base = problem.source().unstacked();
    problem.source().as_stacked().is_some()
        && problem.loss_kind() == LossKind::Squared
        && !base.is_sparse()
        && !problem.is_distributed()
        && base.may_copy(base.stored())
        && MULTI_TASK_SWEEPS * costs::vector(base.stored() * problem.outputs()) <= bookkeeping(problem)
        && problem.task_terms().is_some()
}

/// Whether dual descent applies, and the other method would need dozens of systems, or several that are too large to factor.
fn suits_dual_descent(problem: &Problem<'_>, start: &Point) -> bool {
    let (matrix, penalty) = (problem.source().unstacked(), problem.scaled_penalty());
    let (intercepts, factor) = (problem.intercept_columns(), costs::cholesky(matrix.rows().min(matrix.columns())));
    matrix.is_sparse()
        && !problem.row_peers().is_team()
        && matrix.may_copy(matrix.stored())
        && (problem.datafit().as_loss().is_some() || problem.loss_kind() == LossKind::Multinomial)
        && !problem.datafit().is_quadratic()
        && problem.nonsmooth() != Some(Nonsmooth::Largest)
        && (problem.nonsmooth().is_some() || factor > 2.0 * costs::EXPECTED_ITERATIONS * matrix.stored() as f64)
        && u32::try_from(matrix.columns()).is_ok()
        && start.coefficients[..intercepts.start].iter().all(|&value| value == 0.0)
        && penalty.is_smooth()
        && penalty.linear().is_none()
        && penalty.allows_zero()
        && penalty.unpenalised().len() == intercepts.len()
}

/// How a working set comes by its columns.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Columns {
    /// A few at a time, by their scores.
    Chosen,
    /// All that are wanted join at once, since their Hessian costs less than choosing would.
    All,
    /// All are in from the start: the rows are short, and the Hessian comes from a copy of them.
    ShortRows,
}

pub(super) fn columns(problem: &Problem<'_>, threads: &Threads) -> Columns {
    let design = problem.design();
    let certificate = costs::sweep(design) + costs::expansion(design.mean_rows());
    let is_dear = !problem.peers().is_team()
        && !problem.datafit().is_quadratic()
        && problem.outputs() == 1
        && certificate >= CHEAP_CERTIFICATE;
    if is_dear && !is_coupled(problem) && problem.source().has_short_rows(threads) {
        Columns::ShortRows
    } else if (is_dear && costs::gram(design) <= GRAM_SWEEPS * certificate)
        || (design.is_compact() && design.columns() <= FEW_CODED)
    {
        Columns::All
    } else if is_coupled(problem) && problem.scaled_penalty().is_smooth() {
        // No coefficient will be zero.
        Columns::All
    } else {
        Columns::Chosen
    }
}

/// Whether the method of multipliers applies, and an interior-point solve on these `columns` would cost more.
///
/// If the problem `is_degenerate`, its dual point needs many more columns yet, and so many more of those solves.
pub(super) fn prefers_multipliers(
    problem: &Problem<'_>,
    columns: &[usize],
    is_degenerate: bool,
    threads: &Threads,
) -> bool {
    let (source, size) = (problem.source(), columns.len().min(problem.source().rows()));
    let sweeps = if is_degenerate { DEGENERATE_MULTIPLIER_SWEEPS } else { MULTIPLIER_SWEEPS };
    let are_weights_equal = || {
        let mut counted = problem.weights().iter().filter(|&&weight| weight > 0.0);
        counted.next().is_some_and(|first| counted.all(|weight| weight == first))
    };
    let is_dense = || {
        let mut stored = 0;
        source.visit(columns, threads, |_, column| stored += column.stored());
        size > costs::MAX_DENSE_SIZE || costs::pairs(stored, source.rows()) >= DENSE_FILL * (size * size) as f64
    };
    source.is_sparse()
        && costs::INTERIOR_STEPS * costs::cholesky(size)
            > sweeps * (source.product_cost() + costs::expansion(source.rows()))
        && problem.scaled_penalty().unpenalised().is_empty()
        && (problem.nonsmooth() != Some(Nonsmooth::Largest) || are_weights_equal())
        && is_dense()
}

/// Whether the Hessian is more than a curvature for each row.
fn is_coupled(problem: &Problem<'_>) -> bool {
    problem.outputs() > 1 || problem.datafit().coupling().is_some()
}
