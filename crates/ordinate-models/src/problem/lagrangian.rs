//! The augmented Lagrangian of a problem with constraints, as a problem without them.
//!
//! Each constraint `s ∈ I` becomes a row that pays `ρ/2·dist²(s + ν/ρ, I)`, which is at most `ν²/(2ρ)` wherever it holds. So for
//! any multipliers `ν`, a lower bound on that problem, less those constants, is one on the constrained problem.

use std::sync::Arc;

use ordinate_linalg::internal::{Bordered, Source};
use ordinate_linalg::{Design, Matrix, Threads, kernels};

use super::columns::{Columns, Options};
use super::{Data, Point, Problem};
use crate::datafit::Augmented;
use crate::internal::ConstraintRows;
use crate::{Certificate, Error};

/// A constraint's multiplier `ν`, and the weight `ρ` of its square.
#[derive(Debug, Clone, Copy)]
pub struct Multiplier {
    /// `ν`.
    pub value: f64,
    /// `ρ`, which is positive.
    pub stiffness: f64,
}

/// What the augmented problems on one design share. The constraints' rows have no intercept, so that is a last column.
#[derive(Debug)]
pub struct Lagrangian<'p> {
    design: Box<dyn Design + 'p>,
    /// What each column has been centred by.
    centres: Vec<f64>,
}

impl<'p> Lagrangian<'p> {
    /// For a `problem` with these `constraints`, and the others of its path.
    pub fn new(problem: &'p Problem<'p>, constraints: &ConstraintRows, threads: &Threads) -> Self {
        let (source, mut border) = (problem.source(), constraints.matrix.clone());
        if problem.has_intercept() {
            border.append(&Matrix::from_triplets(border.rows(), 1, []).expect("there are no entries"));
        }
        let is_copied = source.may_copy(source.stored()) && !source.is_compact();
        let is_centred = is_copied && problem.is_centred() && !source.is_sparse();
        let centre = |column: usize| if is_centred { problem.data.columns.mean(column) } else { 0.0 };
        let bordered = Bordered::new(source.view(), border);
        let design: Box<dyn Design> = match is_copied {
            true => Box::new(bordered.pack_about(&Vec::from_iter(0..bordered.columns()), centre, threads)),
            false => Box::new(bordered),
        };
        Self { design, centres: (0..source.columns()).map(centre).collect() }
    }

    /// The augmented `problem` at some `multipliers`.
    pub fn at(
        &self,
        problem: &Problem<'_>,
        multipliers: &[Multiplier],
        threads: &Threads,
    ) -> Result<Problem<'_>, Error> {
        let limits = problem.constraints().into_iter().flat_map(|constraints| &constraints.limits).zip(multipliers);
        let intervals = limits.map(|(limits, own)| limits.map(|limit| limit - own.value / own.stiffness)).collect();
        let padded = |all: &[f64]| [all, &vec![0.0; multipliers.len()]].concat().into();
        let weights =
            Vec::from_iter(problem.weights().iter().copied().chain(multipliers.iter().map(|own| own.stiffness)));
        let options = Options { intercept: false, standardize: false, magnify: false };
        let source = Source::new(&*self.design).with_copy_limit(0);
        let columns = Columns::new(source, Some(&weights), options, threads)?.0;
        let datafit = Augmented { inner: problem.data.datafit.clone(), intervals };
        let mut data = Data::restating(problem, columns, padded(problem.targets()), weights.into(), datafit);
        data.offsets = problem.offsets().map(padded);
        Ok(Problem { data: Arc::new(data), penalty: problem.penalty.relaxed(problem.has_intercept()) })
    }

    /// The augmented problem's point for one of the constrained problem's.
    pub fn lift(&self, point: &Point) -> Point {
        let mut coefficients = point.coefficients.clone();
        coefficients.resize(self.design.columns(), point.intercept + kernels::dot(&self.centres, &point.coefficients));
        Point { coefficients, intercept: 0.0 }
    }

    /// The reverse.
    pub fn lower(&self, lifted: &Point) -> Point {
        let (own, intercept) = lifted.coefficients.split_at(self.centres.len());
        let intercept = intercept.first().map_or(0.0, |level| level - kernels::dot(&self.centres, own));
        Point { coefficients: own.to_vec(), intercept }
    }
}

#[doc(hidden)]
impl Problem<'_> {
    /// Its linear constraints, but for those that are bounds.
    pub fn constraints(&self) -> Option<&ConstraintRows> {
        self.penalty.constraints()
    }

    /// Each column's weighted sum of squares, about its mean if a constant is free.
    pub fn centred_square(&self, column: usize) -> f64 {
        self.data.columns.centred_norms[column].powi(2)
    }

    /// A `point` with other `coefficients`, and the intercept that keeps its mean margin.
    pub fn recentred(&self, point: &Point, coefficients: Vec<f64>) -> Point {
        let change =
            |column: usize| self.data.columns.mean(column) * (point.coefficients[column] - coefficients[column]);
        let shift = if self.has_intercept() { (0..coefficients.len()).map(change).sum() } else { 0.0 };
        Point { intercept: point.intercept + shift, coefficients }
    }

    /// The certificate of a `point`, from the `augmented` problem's at some `multipliers`. It is infinite unless the point
    /// meets the constraints.
    pub fn certify_constrained(
        &self,
        point: &Point,
        (augmented, multipliers): (Certificate, &[Multiplier]),
        threads: &Threads,
    ) -> Certificate {
        let is_feasible = self.constraints().is_none_or(|constraints| constraints.allow(&point.coefficients));
        let constants: f64 = multipliers.iter().map(|own| 0.5 * own.value / own.stiffness * own.value).sum();
        augmented.raised_to(if is_feasible { self.objective(point, threads) } else { f64::INFINITY }, constants)
    }
}
