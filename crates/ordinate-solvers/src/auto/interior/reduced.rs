//! A problem cut down to some columns and rows.

use ordinate_linalg::{Design, Matrix, Threads, kernels};
use ordinate_models::internal::Nonsmooth;
use ordinate_models::{Observations, Problem};

/// What becomes of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Merged with the others whose residual is taken to be negative. Their loss is linear while that is so.
    Below,
    /// Merged with the others whose residual is taken to be positive.
    Above,
    Kept,
    Dropped,
}

/// The kept rows, then one row for each merged side, and for each class under the hinge loss. Its objective is never above the whole problem's, and any of
/// its dual points is one of the whole problem's.
#[derive(Debug)]
pub(super) struct Reduced {
    pub(super) matrix: Matrix<'static>,
    /// They choose the range of each row's slope.
    pub(super) targets: Vec<f64>,
    kinks: Vec<f64>,
    pub(super) weights: Vec<f64>,
    /// `None` for half the residuals' squares.
    pub(super) shape: Option<Nonsmooth>,
    /// What the coefficients are counted from, unless that is zero.
    origin: Option<Vec<f64>>,
    pub(super) intercept: bool,
    kept: Vec<usize>,
    /// For each merged row, the share that each original row has in it.
    shares: Vec<Vec<f64>>,
}

impl Reduced {
    /// `None` if merging overflows.
    pub(super) fn new(
        problem: &Problem<'_>,
        shape: Nonsmooth,
        columns: &[usize],
        roles: &[Role],
        threads: &Threads,
    ) -> Option<Self> {
        let source = problem.source();
        let kept: Vec<usize> = (0..roles.len()).filter(|&row| roles[row] == Role::Kept).collect();
        let all_kinks = problem.kinks();
        let [mut targets, mut kinks, mut weights] = [problem.targets(), &all_kinks, problem.weights()]
            .map(|all| kept.iter().map(|&row| all[row]).collect::<Vec<f64>>());
        let (mut shares, mut merged) = (Vec::new(), Vec::new());
        let classes: &[f64] = if shape == Nonsmooth::Hinge { &[-1.0, 1.0] } else { &[0.0] };
        for (side, &class) in
            [Role::Below, Role::Above].into_iter().flat_map(|side| classes.iter().map(move |class| (side, class)))
        {
            let belongs = |row: usize| roles[row] == side && class * problem.targets()[row] >= 0.0;
            if !(0..roles.len()).any(belongs) {
                continue;
            }
            let mut share: Vec<f64> =
                problem.weights().iter().enumerate().map(|(row, weight)| weight * f64::from(belongs(row))).collect();
            let total = kernels::sum(&share);
            share.iter_mut().for_each(|share| *share /= total);
            weights.push(total);
            targets.push(class);
            kinks.push(kernels::dot(&share, &all_kinks));
            merged.push(source.dots(columns, &share, threads));
            shares.push(share);
        }

        let mut place = Vec::new();
        if source.is_sparse() {
            place = vec![u32::MAX; roles.len()];
            kept.iter().zip(0..).for_each(|(&row, index)| place[row] = index);
        }
        let mut assembly = Assembly::new(targets.len(), source.is_sparse());
        source.visit(columns, threads, |position, column| {
            let tail = (kept.len()..).zip(merged.iter().map(|row| row[position]));
            let placed = column
                .entries()
                .filter(|&(row, _)| place[row] != u32::MAX)
                .map(|(row, value)| (place[row] as usize, value));
            match column.indices() {
                Some(_) => assembly.push(placed.chain(tail)),
                None => assembly.push(kept.iter().map(|&row| column.values()[row]).enumerate().chain(tail)),
            }
        });
        Some(Self {
            matrix: assembly.finish()?,
            targets,
            kinks,
            weights,
            shape: Some(shape),
            origin: None,
            intercept: problem.has_intercept(),
            kept,
            shares,
        })
    }

    /// The loss `½‖matrix·(x − origin) + residuals‖²`.
    pub(super) fn of_squares(matrix: Matrix<'static>, origin: &[f64], residuals: &[f64]) -> Self {
        let (targets, kept, shares) = Default::default();
        let (kinks, weights) = (residuals.iter().map(|residual| -residual).collect(), vec![1.0; residuals.len()]);
        Self {
            matrix,
            targets,
            kinks,
            weights,
            shape: None,
            origin: Some(origin.to_vec()),
            intercept: false,
            kept,
            shares,
        }
    }

    pub(super) fn residuals(&self, values: &[f64], intercept: f64, threads: &Threads) -> Vec<f64> {
        let mut values = values.to_vec();
        self.origin.iter().for_each(|origin| kernels::add_scaled(&mut values, -1.0, origin));
        let mut residuals = self.matrix.times(&values, threads);
        kernels::update(&mut residuals, &self.kinks, |margin, kink| margin + intercept - kink);
        residuals
    }

    pub(super) fn loss(&self, residuals: &[f64]) -> f64 {
        match self.shape {
            Some(shape) => shape.loss(residuals, Observations::new(&self.targets, &self.weights)),
            None => 0.5 * kernels::dot(residuals, residuals),
        }
    }

    /// The dual point of the whole problem, which has `rows`, for this one's `slopes`.
    pub(super) fn lift(&self, slopes: &[f64], rows: usize) -> Vec<f64> {
        let mut lifted = vec![0.0; rows];
        self.kept.iter().zip(slopes).for_each(|(&row, &slope)| lifted[row] = slope);
        self.shares
            .iter()
            .zip(&slopes[self.kept.len()..])
            .for_each(|(share, &slope)| kernels::add_scaled(&mut lifted, slope, share));
        lifted
    }
}

/// A matrix being written column by column.
#[derive(Debug)]
pub(super) struct Assembly {
    rows: usize,
    sparse: bool,
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Assembly {
    pub(super) fn new(rows: usize, sparse: bool) -> Self {
        Self { rows, sparse, starts: vec![0], indices: Vec::new(), values: Vec::new() }
    }

    /// Appends a column of `(row, value)` from the top. A dense matrix needs every row.
    pub(super) fn push(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        if self.sparse {
            for (row, value) in entries.filter(|&(_, value)| value != 0.0) {
                self.indices.push(row as u32);
                self.values.push(value);
            }
        } else {
            self.values.extend(entries.map(|(_, value)| value));
        }
        self.starts.push(self.values.len());
    }

    /// `None` if an entry is not finite.
    pub(super) fn finish(self) -> Option<Matrix<'static>> {
        match self.sparse {
            true => Matrix::from_sparse_columns(self.rows, self.starts, self.indices, self.values).ok(),
            false => Matrix::from_columns(self.rows, self.starts.len() - 1, self.values).ok(),
        }
    }
}
