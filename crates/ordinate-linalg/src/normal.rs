//! Newton systems `(BᵀHB + D)x = b`, by whichever method is cheapest.

use std::sync::OnceLock;

use crate::internal::{Hessian, costs};
use crate::preconditioner::Preconditioner;
use crate::sparse_cholesky::SparsePlan;
use crate::{Cholesky, ConjugateGradients, Matrix, Symmetric, kernels};

/// A factor that costs no more than this many iterations is computed at once. A dearer one is computed when
/// iterating has cost as much, so the choice never loses more than a factor of two.
const EXPECTED_ITERATIONS: f64 = 30.0;
/// The most iterations of one solve with a factor, which only has its shift and the centring to correct.
const REFINEMENTS: usize = 30;
/// A factored system is solved in stages, each for the last one's residual with this part of the diagonal added.
///
/// Undamped, the iteration would chase rounding along dependent columns without limit. Only a residual that is more
/// than rounding gets as far as the later stages, which resolve columns that are nearly dependent.
const DAMPINGS: [f64; 6] = [1e-12, 1e-12, 1e-15, 1e-18, 1e-21, 1e-21];
/// The most rounds of a projection, and how far a factor alone must cut the squared error in each to be used again.
const PROJECTION_ROUNDS: usize = 8;
const DIRECT_FALL: f64 = 1e-8;
/// The most iterations of one solve without a factor.
const MAX_ITERATIONS: usize = 5000;
/// The rows' space subtracts terms of size `1/D`, which loses too much where `D` is below this part of `BᵀHB`.
const LEAST_RIDGE_FOR_ROWS: f64 = 1e-10;

/// The next step towards a factor.
#[derive(Debug)]
enum Upgrade {
    Dense,
    Order,
    Sparse(Box<SparsePlan>),
    None,
}

struct Stop<'a> {
    allowed: &'a dyn Fn(f64) -> f64,
    noise: &'a [f64],
    interrupted: &'a dyn Fn() -> bool,
}

/// What [`NormalSystem::solve`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// `x`.
    pub step: Vec<f64>,
    /// From a solve in the rows' space, the `v ≈ HBx` for which `Bᵀv + Dx = b` holds exactly.
    pub slope_change: Option<Vec<f64>>,
    /// Whether the accuracy asked for was reached.
    pub accurate: bool,
}

/// A [`Hessian`] plus a diagonal ridge `D`, to be solved by preconditioned conjugate gradients.
///
/// The preconditioner is the diagonal, or a dense or sparse Cholesky factor when that is cheaper. The iteration
/// multiplies by `B` and `Bᵀ` in turn, so it keeps the accuracy that forming `BᵀHB` loses. A wide system with a
/// ridge on every column is solved in the rows' space, as `(I + H^½BD⁻¹BᵀH^½)t = H^½BD⁻¹b`.
#[derive(Debug)]
pub struct NormalSystem<'a> {
    hessian: Hessian<'a>,
    ridge: Vec<f64>,
    in_rows: bool,
    preconditioner: Preconditioner,
    /// In the rows' space, the preconditioner's image of what centring takes out, once it is needed.
    level: OnceLock<Vec<f64>>,
    /// A guess at the next solve's [`Solution::slope_change`].
    guess: Option<Vec<f64>>,
    upgrade: Upgrade,
    upgrade_cost: f64,
    spent: f64,
}

impl<'a> NormalSystem<'a> {
    /// The system of `hessian` and a `ridge` for each of its columns. `spent` is the [cost](costs) of iterating that
    /// a similar system has needed, or 0.
    pub fn new(hessian: Hessian<'a>, ridge: Vec<f64>, spent: f64) -> Self {
        let packed = hessian.packed();
        let firm = |(ridge, diagonal): (&f64, &f64)| *ridge > LEAST_RIDGE_FOR_ROWS * diagonal;
        let in_rows = packed.columns() > packed.rows() && ridge.iter().zip(hessian.diagonal()).all(firm);
        let preconditioner = Preconditioner::Diagonal(Vec::new());
        let mut system = Self {
            hessian,
            ridge,
            in_rows,
            preconditioner,
            level: OnceLock::new(),
            guess: None,
            upgrade: Upgrade::None,
            upgrade_cost: 0.0,
            spent,
        };
        // Ordering cannot help a Gram matrix that has as many pairs as places.
        let (packed, pairs) = (system.hessian.packed(), system.pairs());
        let size = if in_rows { packed.rows() } else { packed.columns() };
        let helps = packed.is_sparse() && (size > costs::MAX_DENSE_SIZE || pairs < (size as f64).powi(2) / 2.0);
        let ordering = if helps { costs::ordering(size, packed.stored(), pairs) } else { f64::INFINITY };
        system.plan(Upgrade::Order, ordering);
        system.upgrade_within(spent.max(EXPECTED_ITERATIONS * system.iteration_cost()));
        if !system.is_factored() {
            let (hessian, ridge) = (&system.hessian, &system.ridge);
            system.preconditioner = match in_rows {
                true => Preconditioner::in_rows(hessian.packed(), hessian.diagonal(), ridge, &hessian.threads),
                false => Preconditioner::Diagonal(
                    ridge.iter().zip(hessian.diagonal()).map(|(ridge, diagonal)| ridge + diagonal).collect(),
                ),
            };
        }
        system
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

    /// The [cost](costs) of the iterations made without a factor, including those passed to [`NormalSystem::new`].
    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// Starts the next solve, if it is in the rows' space, from a guess at its [`Solution::slope_change`].
    pub fn suggest(&mut self, slope_change: Vec<f64>) {
        self.guess = Some(slope_change);
    }

    /// Solves for `target`, with sizes measured in the system's own norm.
    ///
    /// It stops when the squared error is about what is `allowed` for the solution's square, or once no entry of the
    /// residual exceeds its `noise` (which may be empty). It gives up when `interrupted`.
    pub fn solve(
        &mut self,
        target: &[f64],
        allowed: &dyn Fn(f64) -> f64,
        noise: &[f64],
        interrupted: &dyn Fn() -> bool,
    ) -> Solution {
        let stop = Stop { allowed, noise, interrupted };
        if self.in_rows { self.solve_in_rows(target, &stop) } else { self.solve_in_columns(target, &stop) }
    }

    fn solve_in_columns(&mut self, target: &[f64], stop: &Stop<'_>) -> Solution {
        let (mut step, mut residual, mut square) = (vec![0.0; target.len()], target.to_vec(), 0.0);
        let mut dampings = DAMPINGS.into_iter();
        let mut damping = if self.is_factored() { dampings.next() } else { Some(0.0) };
        let mut accurate = false;
        while let Some(current) = damping.filter(|_| !accurate && !(stop.interrupted)()) {
            let factored = self.is_factored();
            let mut iteration = ConjugateGradients::new(residual, |vector| self.precondition(vector));
            let first = iteration.measure();
            // A factor makes the measure an estimate of the squared error. The diagonal only shows its rate of fall.
            let enough = |iteration: &ConjugateGradients| {
                let square = square + iteration.energy();
                let error = if factored { iteration.measure() } else { square * iteration.measure() / first };
                first == 0.0
                    || (square > 0.0 && error <= (stop.allowed)(square))
                    || within(iteration.residual(), stop.noise)
            };
            let solved =
                |iteration: &ConjugateGradients| iteration.measure() <= if factored { 1e-12 } else { 1e-24 } * first;
            accurate = enough(&iteration);
            if !accurate {
                self.iterate(&mut iteration, current, &|iteration| enough(iteration) || solved(iteration), stop);
            }
            residual = iteration.residual().to_vec();
            let mut held_back = 0.0;
            for ((residual, moved), diagonal) in
                residual.iter_mut().zip(iteration.solution()).zip(self.hessian.diagonal())
            {
                *residual += current * diagonal * moved;
                held_back += current * diagonal * moved * moved;
            }
            // The damping leaves an error of at most what it added to the square.
            accurate |= (enough(&iteration) || (!factored && solved(&iteration)))
                && held_back <= (stop.allowed)(square + iteration.energy());
            kernels::add_scaled(&mut step, 1.0, iteration.solution());
            square += iteration.energy();
            damping = dampings.next().filter(|_| self.is_factored());
        }
        Solution { step, slope_change: None, accurate }
    }

    fn solve_in_rows(&mut self, target: &[f64], stop: &Stop<'_>) -> Solution {
        let mut step = target.to_vec();
        kernels::update(&mut step, &self.ridge, |target, ridge| target / ridge);
        let mut ceiling = kernels::dot(target, &step);
        let mut right_side = self.hessian.packed.times(&step, &self.hessian.threads);
        self.hessian.centre(&mut right_side);
        let rounding = 1e-30 * kernels::dot(&right_side, &right_side);
        let mut solved = vec![0.0; right_side.len()];
        if let Some(guess) = self.guess.take() {
            solved = guess;
            kernels::update(
                &mut solved,
                &self.hessian.roots,
                |change, root| if root > 0.0 { change / root } else { 0.0 },
            );
            self.hessian.centre(&mut solved);
            ceiling -= kernels::dot(&solved, &right_side);
            kernels::add_scaled(&mut right_side, -1.0, &self.times(&solved, 0.0));
            ceiling -= kernels::dot(&solved, &right_side);
        }
        // The residual's square bounds the error, and the difference bounds the solution's own square.
        let enough = |iteration: &ConjugateGradients| {
            let residual = iteration.residual();
            kernels::dot(residual, residual) <= (stop.allowed)(ceiling - iteration.energy()).max(rounding)
        };
        let mut iteration = ConjugateGradients::new(right_side, |vector| self.precondition(vector));
        while self.iterate(&mut iteration, 0.0, &enough, stop) {
            iteration.restart(|vector| self.precondition(vector));
        }
        kernels::add_scaled(&mut solved, 1.0, iteration.solution());
        self.hessian.centre(&mut solved);
        step = self.hessian.packed.transpose_times(&solved, &self.hessian.threads);
        kernels::update(&mut step, target, |explained, target| target - explained);
        kernels::update(&mut step, &self.ridge, |rest, ridge| rest / ridge);
        kernels::update(&mut solved, &self.hessian.roots, |solved, root| solved * root);
        Solution { step, slope_change: Some(solved), accurate: enough(&iteration) }
    }

    /// Steps until `done` or out of steps. Returns early, with `true`, when it has paid for a factor.
    fn iterate(
        &mut self,
        iteration: &mut ConjugateGradients,
        damping: f64,
        done: &dyn Fn(&ConjugateGradients) -> bool,
        stop: &Stop<'_>,
    ) -> bool {
        let factored = self.is_factored();
        for left in (0..if factored { REFINEMENTS } else { MAX_ITERATIONS }).rev() {
            if done(iteration)
                || (stop.interrupted)()
                || !iteration.step(|vector| self.times(vector, damping), |vector| self.precondition(vector))
            {
                break;
            }
            if !factored {
                self.spent += self.iteration_cost();
                // Out of iterations, any factor that fits in memory is worth its cost.
                self.upgrade_within(if left > 0 { self.spent } else { f64::MAX });
                if self.is_factored() {
                    return true;
                }
            }
        }
        false
    }

    /// Moves `slopes` the least distance, in the metric `1/h`, that makes them orthogonal to the columns and to the
    /// intercept's. The ridge must be zero. `rounding` is what may remain of each column's product now, and shrinks
    /// with the slopes.
    ///
    /// Returns the coefficients' step that moves them so. The caller checks the slopes, as rows without curvature can
    /// prevent the projection.
    pub fn project(&mut self, slopes: &mut [f64], rounding: &[f64], interrupted: &dyn Fn() -> bool) -> Solution {
        let first_size = kernels::norm(slopes).max(f64::MIN_POSITIVE);
        let mut total = Solution { step: vec![0.0; rounding.len()], slope_change: None, accurate: true };
        // Each round removes what the last one left. While the factor alone does that well, no iteration is needed.
        let mut expected = if self.is_factored() && !self.hessian.has_offsets() { f64::MAX } else { 0.0 };
        for round in 0..PROJECTION_ROUNDS {
            let size = kernels::norm(slopes) / first_size;
            let noise: Vec<f64> = rounding.iter().map(|rounding| 0.25 * rounding * size).collect();
            let downhill: Vec<f64> = self.hessian.gradient(slopes).iter().map(|slope| -slope).collect();
            if round > 0 && within(&downhill, &noise) {
                break;
            }
            let mut step = downhill.clone();
            if expected > 0.0 {
                self.precondition(&mut step);
                let square = kernels::dot(&step, &downhill);
                expected = if square <= expected { DIRECT_FALL * square } else { 0.0 };
            }
            if expected <= 0.0 {
                let solution = self.solve(&downhill, &|_| 0.0, &noise, interrupted);
                (step, total.accurate) = (solution.step, solution.accurate || self.is_factored());
            }
            let (_, change) = self.hessian.response(&step, slopes);
            self.hessian.advance_slopes(slopes, &change);
            kernels::add_scaled(&mut total.step, 1.0, &step);
            if !total.accurate {
                break;
            }
        }
        total
    }

    fn precondition(&self, vector: &mut [f64]) {
        self.preconditioner.apply(vector);
        if self.in_rows && self.hessian.has_offsets() {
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
        if !self.in_rows {
            let mut image = self.hessian.times(vector);
            let added =
                self.ridge.iter().zip(self.hessian.diagonal()).map(|(ridge, diagonal)| ridge + damping * diagonal);
            image.iter_mut().zip(vector).zip(added).for_each(|((image, value), added)| *image += added * value);
            return image;
        }
        let (packed, mut centred) = (self.hessian.packed(), vector.to_vec());
        self.hessian.centre(&mut centred);
        let mut image = packed.outer_times(&self.ridge, &centred, &self.hessian.threads);
        self.hessian.centre(&mut image);
        kernels::add_scaled(&mut image, 1.0, vector);
        image
    }

    fn iteration_cost(&self) -> f64 {
        2.0 * costs::product(self.hessian.packed())
    }

    fn pairs(&self) -> f64 {
        let packed = self.hessian.packed();
        match self.in_rows {
            true => (0..packed.columns()).map(|column| (packed.column(column).stored() as f64).powi(2) / 2.0).sum(),
            false => costs::pairs(packed.stored(), packed.rows()),
        }
    }

    /// Makes `candidate` the next upgrade, unless a dense factor is cheaper.
    fn plan(&mut self, candidate: Upgrade, cost: f64) {
        let packed = self.hessian.packed();
        let rows = packed.rows() as f64;
        let dense = match self.in_rows {
            true if packed.is_sparse() => {
                costs::gram_by_pairs(packed.stored(), self.pairs()) + costs::cholesky(packed.rows())
            }
            true => packed.stored() as f64 * (4.0 + rows / 2.0 * costs::BLOCKED) + costs::cholesky(packed.rows()),
            false => self.hessian.gram_cost(0) + costs::cholesky(packed.columns()),
        };
        (self.upgrade, self.upgrade_cost) = if dense <= cost { (Upgrade::Dense, dense) } else { (candidate, cost) };
    }

    fn upgrade_within(&mut self, budget: f64) {
        while self.upgrade_cost <= budget {
            self.upgrade_cost = f64::INFINITY;
            let ones = vec![1.0; self.hessian.packed.rows()];
            let ridge = if self.in_rows { &ones } else { &self.ridge };
            let factor = match std::mem::replace(&mut self.upgrade, Upgrade::None) {
                Upgrade::Dense => {
                    let mut gram = Symmetric::default();
                    match self.in_rows {
                        true => gram = self.factored_matrix().gram(&self.hessian.threads),
                        false => self.hessian.extend_gram(&mut gram),
                    }
                    ridge.iter().enumerate().for_each(|(index, &ridge)| gram.add(index, index, ridge));
                    Cholesky::new(&gram).map(Preconditioner::Dense)
                }
                Upgrade::Order => {
                    let plan = SparsePlan::new(&self.factored_matrix());
                    let cost = plan.as_ref().map_or(f64::INFINITY, SparsePlan::cost);
                    self.plan(plan.map_or(Upgrade::None, |plan| Upgrade::Sparse(Box::new(plan))), cost);
                    None
                }
                Upgrade::Sparse(plan) => plan.factor(ridge).map(Box::new).map(Preconditioner::Sparse),
                Upgrade::None => None,
            };
            if let Some(factor) = factor {
                (self.preconditioner, self.level) = (factor, OnceLock::new());
            }
        }
    }

    /// The matrix whose Gram matrix is factored. It is not centred if sparse; the iteration makes that up.
    fn factored_matrix(&self) -> Matrix<'_> {
        let packed = self.hessian.packed();
        match self.in_rows {
            true => {
                let scales: Vec<f64> = self.ridge.iter().map(|ridge| ridge.sqrt().recip()).collect();
                packed.transposed(&(0..scales.len()).collect::<Vec<_>>(), &scales)
            }
            false => packed.view(),
        }
    }
}

fn within(values: &[f64], limits: &[f64]) -> bool {
    values.len() == limits.len() && values.iter().zip(limits).all(|(value, limit)| value.abs() <= *limit)
}
