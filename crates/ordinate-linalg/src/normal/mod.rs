//! Newton systems `(BᵀHB + D)x = b`, by whichever method is cheapest.

mod conditioning;
mod elimination;
mod factoring;
mod projection;
mod solving;

use std::sync::OnceLock;

pub(crate) use conditioning::Conditioning;
pub(crate) use elimination::Elimination;
use factoring::Upgrade;

use crate::costs;
use crate::internal::Hessian;
use crate::kernels;
use crate::preconditioner::Preconditioner;

/// The kernel form subtracts terms of size `1/D`, which loses too much where `D` is below this part of `BᵀHB`.
const LEAST_RIDGE_FOR_ROWS: f64 = 1e-10;
/// Below this part, a solve with a factor is refined.
const FIRM_RIDGE: f64 = 1e-6;
/// From this part on, the diagonal is likely preconditioner enough.
const STRONG_RIDGE: f64 = 1e-2;
/// The iterations that one of a series of inexact solves is expected to need.
const INEXACT_ITERATIONS: f64 = 5.0;

/// What [`NormalSystem::solve`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// `x`.
    pub step: Vec<f64>,
    /// From a solve in kernel form, the `v ≈ HBx` for which `Bᵀv + Dx = b` holds exactly.
    pub slope_change: Option<Vec<f64>>,
    /// From a projection, its [`Hessian::response`].
    pub response: Option<(f64, Vec<f64>)>,
    /// Whether the accuracy asked for was reached.
    pub accurate: bool,
}

/// A [`Hessian`] plus a diagonal ridge `D`, to be solved by preconditioned conjugate gradients.
///
/// The preconditioner is the diagonal, or a dense or sparse Cholesky factor when that is cheaper. The iteration
/// multiplies by `B` and `Bᵀ` in turn, so it keeps the accuracy that forming `BᵀHB` loses. A wide system with a
/// ridge on every column is solved in kernel form, as `(I + H^½BD⁻¹BᵀH^½)t = H^½BD⁻¹b`.
#[derive(Debug)]
pub struct NormalSystem<'a> {
    hessian: Hessian<'a>,
    ridge: Vec<f64>,
    in_kernel_form: bool,
    /// Whether some of the ridge is too faint for one solve in kernel form.
    faint: bool,
    preconditioner: Preconditioner,
    /// In the kernel form, the preconditioner's product of what centring takes out, once it is needed.
    level: OnceLock<Vec<f64>>,
    /// A guess at the next solve's [`Solution::slope_change`].
    guess: Option<Vec<f64>>,
    /// See [`NormalSystem::measuring_gap`].
    measures_gap: bool,
    upgrade: Upgrade,
    upgrade_cost: f64,
    spent: f64,
}

impl<'a> NormalSystem<'a> {
    /// The system of `hessian` and a `ridge` for each of its columns. `spent` is the [cost](costs) of iterating that
    /// a similar system has needed, or 0.
    pub fn new(hessian: Hessian<'a>, ridge: Vec<f64>, spent: f64) -> Self {
        Self::with_least_ridge(hessian, ridge, spent, LEAST_RIDGE_FOR_ROWS).prepared(costs::EXPECTED_ITERATIONS, None)
    }

    /// The same for a caller that relies on [`Solution::slope_change`] or [`NormalSystem::solve_outer`], which stay
    /// accurate in kernel form however faint the ridge is.
    pub fn for_slopes(hessian: Hessian<'a>, ridge: Vec<f64>, spent: f64) -> Self {
        Self::with_least_ridge(hessian, ridge, spent, f64::MIN_POSITIVE.sqrt())
            .prepared(costs::EXPECTED_ITERATIONS, None)
    }

    /// Under a ridge on every column, takes `rᵀD⁻¹r` of the residual for the squared error of plain iterations. That is a
    /// bound, and twice the duality gap of a quadratic loss, so a certificate will not send them back to the start.
    pub fn measuring_gap(self) -> Self {
        Self { measures_gap: self.ridge.iter().all(|&ridge| ridge > 0.0), ..self }
    }

    /// The first of a series of systems that differ only in their curvatures, and are solved inexactly.
    pub fn first_of_series(hessian: Hessian<'a>, ridge: Vec<f64>) -> Self {
        Self::with_least_ridge(hessian, ridge, 0.0, LEAST_RIDGE_FOR_ROWS).prepared(INEXACT_ITERATIONS, None)
    }

    /// The next of that series. A factor goes on preconditioning until the iterations have cost as much as a new one.
    pub fn next_of_series(self, curvatures: &[f64]) -> Self {
        let Self { mut hessian, ridge, in_kernel_form, preconditioner, spent, .. } = self;
        let (earlier, spent) = match preconditioner {
            Preconditioner::Earlier(_) => (Some(preconditioner), spent),
            _ if preconditioner.is_factor() => (Some(Preconditioner::Earlier(Box::new(preconditioner))), 0.0),
            _ => (None, spent),
        };
        let columns = hessian.columns().to_vec();
        hessian.set_under_ridge(&columns, curvatures);
        let next = Self::with_least_ridge(hessian, ridge, spent, LEAST_RIDGE_FOR_ROWS);
        let earlier = earlier.filter(|_| next.in_kernel_form == in_kernel_form);
        next.prepared(INEXACT_ITERATIONS, earlier)
    }

    fn with_least_ridge(hessian: Hessian<'a>, ridge: Vec<f64>, spent: f64, least: f64) -> Self {
        let packed = hessian.packed();
        let is_wide = ridge.len() > packed.rows() && (!hessian.is_streamed() || hessian.can_stream_kernel());
        let in_kernel_form = is_wide && exceeds(&ridge, least, &hessian);
        let faint = in_kernel_form && !exceeds(&ridge, FIRM_RIDGE, &hessian);
        let preconditioner = Preconditioner::Diagonal(Vec::new());
        let mut system = Self {
            hessian,
            ridge,
            in_kernel_form,
            faint,
            preconditioner,
            level: OnceLock::new(),
            guess: None,
            measures_gap: false,
            upgrade: Upgrade::None,
            upgrade_cost: 0.0,
            spent,
        };
        // Ordering cannot help a Gram matrix that has as many pairs as places.
        let (packed, pairs) = (system.hessian.packed(), system.pairs());
        let size = if in_kernel_form { packed.rows() } else { packed.columns() };
        let helps = packed.is_sparse()
            && !system.hessian.is_streamed()
            && (size > costs::MAX_DENSE_SIZE || pairs < (size as f64).powi(2) / 2.0);
        let ordering = if helps { costs::ordering(size, packed.stored(), pairs) } else { f64::INFINITY };
        system.plan(Upgrade::Order, ordering);
        system.consider_elimination();
        system
    }

    /// With a factor if that costs no more than so many `iterations`, and otherwise with any `earlier` one.
    ///
    /// A dearer factor is computed when iterating has cost as much, so the choice never loses more than a factor of two.
    fn prepared(mut self, iterations: f64, earlier: Option<Preconditioner>) -> Self {
        // An ordering may find no good factor, and under a strong ridge few iterations are the rule.
        let waits = matches!(self.upgrade, Upgrade::Order) && exceeds(&self.ridge, STRONG_RIDGE, &self.hessian);
        self.upgrade_within(self.spent.max(if waits { 0.0 } else { iterations * self.iteration_cost() }));
        if !self.is_factored() {
            let (hessian, ridge) = (&self.hessian, &self.ridge);
            self.preconditioner = earlier.unwrap_or_else(|| match self.in_kernel_form {
                true => Preconditioner::in_kernel_form(hessian, ridge),
                false => Preconditioner::Diagonal(
                    ridge.iter().zip(hessian.diagonal()).map(|(ridge, diagonal)| ridge + diagonal).collect(),
                ),
            });
        }
        self
    }

    /// The Hessian.
    pub fn hessian(&self) -> &Hessian<'a> {
        &self.hessian
    }

    /// Gives the Hessian back, so that its memory can be used again.
    pub fn into_hessian(self) -> Hessian<'a> {
        self.hessian
    }

    /// Whether a Cholesky factor is in use, so that solving to rounding is cheap.
    pub fn is_factored(&self) -> bool {
        self.preconditioner.is_factor()
    }

    /// Whether it is solved in kernel form.
    pub fn is_in_kernel_form(&self) -> bool {
        self.in_kernel_form
    }

    /// The method in use, for a log.
    pub fn method(&self) -> &'static str {
        match (&self.preconditioner, self.in_kernel_form) {
            (Preconditioner::Dense(_), false) => "dense factor",
            (Preconditioner::Dense(_), true) => "dense factor of the rows",
            (Preconditioner::Sparse(_), false) => "sparse factor",
            (Preconditioner::Sparse(_), true) => "sparse factor of the rows",
            (Preconditioner::Eliminated(_), _) => "factor without the levels",
            (Preconditioner::Earlier(_), _) => "earlier factor",
            (_, false) => "iteration",
            (_, true) => "iteration on the rows",
        }
    }

    /// The [cost](costs) of the iterations made without a factor, including those passed to [`NormalSystem::new`].
    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// Starts the next solve, if it is in kernel form, from a guess at its [`Solution::slope_change`].
    pub fn suggest(&mut self, slope_change: Vec<f64>) {
        self.guess = Some(slope_change);
    }

    fn precondition(&self, vector: &mut [f64]) {
        self.preconditioner.apply(vector);
        if self.in_kernel_form && self.hessian.is_centred() {
            // The preconditioner knows nothing of the centring. This makes it the inverse on the centred vectors.
            let roots = &self.hessian.roots;
            let level = self.level.get_or_init(|| {
                let mut level = roots.clone();
                self.preconditioner.apply(&mut level);
                level
            });
            kernels::add_scaled(vector, -kernels::dot(roots, vector) / kernels::dot(roots, level), level);
        }
    }

    fn times(&self, vector: &[f64], damping: f64) -> Vec<f64> {
        if !self.in_kernel_form {
            let mut product = self.hessian.times(vector);
            let added =
                self.ridge.iter().zip(self.hessian.diagonal()).map(|(ridge, diagonal)| ridge + damping * diagonal);
            product.iter_mut().zip(vector).zip(added).for_each(|((product, value), added)| *product += added * value);
            return product;
        }
        let mut product = self.hessian.outer_times(&self.ridge, vector);
        kernels::add_scaled(&mut product, 1.0, vector);
        product
    }
}

/// Whether every column's `ridge` is more than a `part` of its diagonal entry.
fn exceeds(ridge: &[f64], part: f64, hessian: &Hessian<'_>) -> bool {
    ridge.iter().zip(hessian.diagonal()).all(|(ridge, diagonal)| *ridge > part * diagonal)
}
