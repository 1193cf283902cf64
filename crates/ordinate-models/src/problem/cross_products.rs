//! All that the squared loss needs to know of some rows.

use ordinate_linalg::internal::Compensated;
use ordinate_linalg::{Column, Design, Matrix, Symmetric, Threads, kernels};

use super::point::add_shifts;
use super::{Point, Problem, rounding_of_sum};

/// `Σ w·vvᵀ` over some rows, where `v` is a row's entries less their origins, then 1, then its target less a level.
///
/// Those of different rows of one problem add up.
#[derive(Debug, Clone)]
pub struct CrossProducts {
    sums: Sums,
    /// The roots of their diagonal.
    norms: Vec<f64>,
    /// Terms of the columns' origins, which would round if they were added up.
    origins: Vec<(usize, f64)>,
    level: f64,
    /// Each column's sum of squares before centring, or more.
    squares: Vec<f64>,
    /// How far an entry may be off, relative to the norms of its two columns.
    rounding: f64,
}

#[derive(Debug, Clone)]
enum Sums {
    Dense(Symmetric),
    /// Its last two columns are full.
    Sparse(Matrix<'static>),
}

impl Sums {
    #[inline(always)]
    fn column(&self, at: usize) -> Column<'_> {
        match self {
            Self::Dense(sums) => Column::dense(sums.column(at)),
            Self::Sparse(sums) => sums.column(at),
        }
    }

    fn norms(&self) -> Vec<f64> {
        let size = match self {
            Self::Dense(sums) => sums.size(),
            Self::Sparse(sums) => sums.columns(),
        };
        let diagonal = |at: usize| match self.column(at).indices() {
            Some(rows) => rows.binary_search(&(at as u32)).map_or(0.0, |place| self.column(at).values()[place]),
            None => self.column(at).values()[at],
        };
        (0..size).map(|at| diagonal(at).sqrt()).collect()
    }
}

/// The squared loss at a point, with bounds on its rounding.
#[derive(Debug)]
pub(crate) struct Evaluation {
    pub(crate) loss: f64,
    pub(crate) loss_error: f64,
    /// The part of the loss that the best intercept would remove.
    pub(crate) level_loss: f64,
    /// With that intercept.
    pub(crate) correlations: Vec<f64>,
    pub(crate) errors: Vec<f64>,
}

impl CrossProducts {
    /// Of a `problem`'s rows, with `weights` that are its own or zero. It must have [plain columns](Problem::has_plain_columns).
    pub fn new(problem: &Problem<'_>, weights: &[f64], threads: &Threads) -> Self {
        let (source, columns) = (problem.source(), &problem.data.columns);
        let (size, all) = (source.columns(), Vec::from_iter(0..source.columns()));
        let mean = |column: usize| if problem.has_intercept() { columns.mean(column) } else { 0.0 };
        let means: Vec<f64> = (0..size).map(mean).collect();
        let variances: Vec<f64> = columns.centred_norms.iter().map(|norm| norm * norm / columns.total).collect();
        let (gram, centres) = source.gram_about_means(&all, weights, (&means, &variances), threads);
        Self::bordered(problem, weights, centres, dense(|row, column| gram.column(column)[row], size), threads)
    }

    /// The same for a sparse matrix and its own weights, if they have at most so many `entries`.
    pub fn sparse(problem: &Problem<'_>, entries: usize, threads: &Threads) -> Option<Self> {
        let gram = problem.source().as_matrix()?.sparse_weighted_gram(problem.weights(), entries, threads)?;
        let size = gram.len();
        let sums = |border: &dyn Fn(usize, usize) -> f64| {
            let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
            for column in 0..size + 2 {
                let edge =
                    (if column < size { size } else { 0 }..size + 2).map(|row| (row as u32, border(row, column)));
                for (row, value) in gram.get(column).into_iter().flatten().copied().chain(edge) {
                    rows.push(row);
                    values.push(value);
                }
                starts.push(rows.len());
            }
            let matrix = Matrix::from_sparse_columns(size + 2, starts, rows, values);
            matrix.map_or_else(|_| Sums::Dense(Symmetric::default()), Sums::Sparse)
        };
        let products = Self::bordered(problem, problem.weights(), vec![0.0; size], sums, threads);
        // Sums that overflow make no matrix.
        matches!(products.sums, Sums::Sparse(_)).then_some(products)
    }

    /// For each of some `problems` on one design, its columns' products with its weighted targets less their level.
    pub fn borders(problems: &[Problem<'_>], threads: &Threads) -> Vec<f64> {
        let (source, mut pulls) = (problems[0].source(), Vec::new());
        problems.iter().for_each(|problem| pulls.extend(pulls_of(problem, problem.weights()).0));
        let mut borders = vec![0.0; problems.len() * source.columns()];
        source.correlate(&Vec::from_iter(0..source.columns()), &pulls, &mut borders, threads);
        borders
    }

    /// Makes dense ones those of a `problem` with the same columns and weights, given its [`border`](CrossProducts::borders).
    pub fn turn_to(&mut self, problem: &Problem<'_>, border: &[f64]) {
        let (Sums::Dense(sums), size) = (&mut self.sums, self.squares.len()) else { unreachable!("they are dense") };
        let ((pulls, squares), centres) =
            (pulls_of(problem, problem.weights()), &self.origins[self.origins.len() - size..]);
        let sum = kernels::sum(&pulls);
        let entries = border.iter().zip(centres).map(|(product, centre)| product - centre.1 * sum);
        entries.chain([sum, squares]).enumerate().for_each(|(at, entry)| sums.set(at, size + 1, entry));
        (self.norms[size + 1], self.level) = (squares.sqrt(), problem.data.null_margin);
    }

    /// For the columns less their `centres`. `sums` makes the matrix, given the entries of its last two rows and columns.
    fn bordered(
        problem: &Problem<'_>,
        weights: &[f64],
        centres: Vec<f64>,
        sums: impl FnOnce(&dyn Fn(usize, usize) -> f64) -> Sums,
        threads: &Threads,
    ) -> Self {
        let (source, columns, level) = (problem.source(), &problem.data.columns, problem.data.null_margin);
        let (size, all) = (source.columns(), Vec::from_iter(0..source.columns()));
        let (pulls, squares) = pulls_of(problem, weights);
        let corner = source.peers().sums([kernels::sum(weights), kernels::sum(&pulls), squares]);
        let mut border = vec![0.0; 2 * size];
        source.correlate(&all, &[weights, &pulls].concat(), &mut border, threads);
        let sums = sums(&|row, column| {
            let (first, side) = (row.min(column), row.max(column) - size);
            match first.checked_sub(size) {
                None => border[side * size + first] - centres[first] * corner[side],
                Some(first) => corner[first + side],
            }
        });
        // A sparse entry is one long sum, whose errors need not cancel unless whole numbers make none.
        let is_exact =
            || !source.peers().is_team() && source.as_matrix().is_some_and(|matrix| matrix.is_whole(weights));
        let longest =
            (0..size).map(|column| columns.stored(column)).max().filter(|_| source.is_sparse() && !is_exact());
        Self {
            norms: sums.norms(),
            sums,
            origins: columns.shifts.iter().copied().chain(centres.iter().copied().enumerate()).collect(),
            level,
            squares: (0..size).map(|column| columns.norm(column).powi(2)).collect(),
            rounding: 2.0 * rounding_of_sum(source.all_rows())
                + rounding_of_sum(size)
                + 0.25 * f64::EPSILON * longest.unwrap_or(0) as f64,
        }
    }

    /// Of the rows of all these dense `parts` of one problem, with their weights multiplied by a `scale`.
    pub fn sum<'s>(parts: impl Iterator<Item = &'s Self>, scale: f64) -> Option<Self> {
        let mut parts = parts.peekable();
        let mut all = parts.peek().copied()?.clone();
        let mut total = Symmetric::from_fn(all.squares.len() + 2, |_, _| 0.0);
        for (index, part) in parts.enumerate() {
            let Sums::Dense(sums) = &part.sums else { return None };
            total.add_scaled(scale, sums);
            all.rounding = all.rounding.max(part.rounding) + if index > 0 { f64::EPSILON } else { 0.0 };
        }
        all.sums = Sums::Dense(total);
        all.norms = all.sums.norms();
        all.squares.iter_mut().for_each(|square| *square *= scale);
        Some(all)
    }

    /// The loss of these rows at a `point` of a `problem` on the same columns, if rounding leaves nine digits of it.
    pub fn loss(&self, problem: &Problem<'_>, point: &Point) -> Option<f64> {
        let Evaluation { loss, loss_error, .. } = self.evaluate(problem, point);
        (loss_error <= crate::certificate::NEGLIGIBLE * loss).then_some(loss)
    }

    pub(crate) fn evaluate(&self, problem: &Problem<'_>, point: &Point) -> Evaluation {
        let size = self.squares.len();
        let saved =
            if problem.has_intercept() { add_shifts(point.intercept, -1.0, &problem.shifts(point)) } else { 0.0 };
        let offset = self.at_origin(&point.coefficients).plus(saved).value();
        let factors = [&point.coefficients[..], &[offset, -1.0]].concat();
        let mut slopes = self.times(&factors);
        let loss = 0.5 * kernels::dot(&slopes, &factors);

        let (norms, ones) = (&self.norms, self.ones());
        // The last two columns met the others before those were centred.
        let uncentred: Vec<f64> = self.squares.iter().zip(norms).map(|(square, norm)| square.sqrt() + norm).collect();
        let reach =
            |norms: &[f64], factors: &[f64]| kernels::sum_pairs(norms, factors, |norm, factor| norm * factor.abs());
        let (inner, outer) = (reach(&norms[..size], &point.coefficients), reach(&uncentred, &point.coefficients));
        let border = reach(&norms[size..], &factors[size..]);
        let drift = self.best_shift(problem, slopes[size]);
        let level_loss = -0.5 * drift * slopes[size];
        kernels::add_scaled(&mut slopes, drift, ones);
        // The intercept's share of a correlation has the error of the residuals' sum, times the column's mean.
        let share = if problem.has_intercept() { norms[size].recip() } else { 0.0 };
        let lean = |at: usize| share * ones[at].abs();
        let border_with_drift = border + drift.abs() * norms[size];
        let error = |at: usize| {
            self.rounding * (norms[at] * inner + uncentred[at] * border_with_drift + lean(at) * (outer + border))
        };
        Evaluation {
            loss,
            loss_error: 0.5 * self.rounding * (inner * inner + border * (2.0 * outer + border)),
            level_loss,
            correlations: slopes[..size].iter().map(|slope| -slope).collect(),
            errors: (0..size).map(error).collect(),
        }
    }

    /// The matrix times `factors` for the columns, the ones and the targets.
    pub fn times(&self, factors: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; factors.len()];
        kernels::support(factors).into_iter().for_each(|at| self.column(at).add_to(factors[at], &mut products));
        products
    }

    /// One column of the matrix.
    #[inline(always)]
    pub fn column(&self, at: usize) -> Column<'_> {
        self.sums.column(at)
    }

    /// The products with the column of ones.
    pub fn ones(&self) -> &[f64] {
        self.sums.column(self.squares.len()).values()
    }

    /// The columns' norms.
    pub fn norms(&self) -> &[f64] {
        &self.norms[..self.squares.len()]
    }

    /// The point of a `problem` on these rows that has these `coefficients`, and the best intercept.
    pub fn point(&self, problem: &Problem<'_>, coefficients: &[f64]) -> Point {
        let (mut point, size) = (Point { coefficients: coefficients.to_vec(), intercept: 0.0 }, coefficients.len());
        if problem.has_intercept() {
            let sums = self.ones();
            let offset = self.best_shift(problem, kernels::dot(&sums[..size], coefficients) - sums[size + 1]);
            point.intercept =
                add_shifts(-self.at_origin(coefficients).plus(-offset).value(), 1.0, &problem.shifts(&point));
        }
        point
    }

    /// The entries of dense ones' columns and target with the intercept eliminated. The target's index follows the columns'.
    pub(super) fn centred(&self, problem: &Problem<'_>) -> impl Fn(usize, usize) -> f64 {
        let size = self.squares.len();
        let place = move |at: usize| at + usize::from(at == size);
        let (sums, share) = (self.ones(), self.best_shift(problem, 1.0));
        move |row, column| {
            self.sums.column(place(column)).values()[place(row)] + share * (sums[place(row)] * sums[place(column)])
        }
    }

    /// How far the intercept goes when the weighted residuals have this `sum`.
    pub fn best_shift(&self, problem: &Problem<'_>, sum: f64) -> f64 {
        let size = self.squares.len();
        if problem.has_intercept() { -sum / self.ones()[size] } else { 0.0 }
    }

    /// The residual, without an intercept, of a row at the origins whose target is the level.
    fn at_origin(&self, coefficients: &[f64]) -> Compensated {
        Compensated::dot(
            self.origins.iter().filter(|term| term.1 != 0.0).map(|&(column, origin)| (origin, coefficients[column])),
        )
        .plus(-self.level)
    }
}

/// A `problem`'s targets less their level, times some `weights`, and their weighted sum of squares.
fn pulls_of(problem: &Problem<'_>, weights: &[f64]) -> (Vec<f64>, f64) {
    let (mut pulls, level) = (weights.to_vec(), problem.data.null_margin);
    kernels::update(&mut pulls, problem.targets(), |weight, target| weight * (target - level));
    let squares = kernels::sum_pairs(&pulls, problem.targets(), |pull, target| pull * (target - level));
    (pulls, squares)
}

/// Makes the matrix from the entries of a `gram` matrix of some `size`, and those of its border.
fn dense(gram: impl Fn(usize, usize) -> f64, size: usize) -> impl FnOnce(&dyn Fn(usize, usize) -> f64) -> Sums {
    move |border| {
        let entry =
            |row: usize, column: usize| if row.max(column) < size { gram(row, column) } else { border(row, column) };
        Sums::Dense(Symmetric::from_fn(size + 2, entry))
    }
}

#[doc(hidden)]
impl Problem<'_> {
    /// Whether this is the squared loss, with a column for each feature at the data's own scale.
    pub fn has_plain_columns(&self) -> bool {
        self.loss().kind() == crate::LossKind::Squared
            && self.data.share.is_none()
            && self.outputs() == 1
            && self.data.columns.magnifications.is_empty()
    }

    /// Tells the problems on these data their cross products, which must be true.
    pub fn offer_cross_products(&self, products: CrossProducts) {
        self.data.cross_products.get_or_init(|| products);
    }

    /// The cross products, if they have been offered.
    pub fn known_cross_products(&self) -> Option<&CrossProducts> {
        self.data.cross_products.get()
    }
}
