//! A well-conditioned basis of the span of some columns.
//!
//! A product that is only rounding can hide a long step along a combination of columns that nearly cancels. Here one
//! column of each such combination is replaced by what is left of it, computed in twice the working precision.

mod rank;
mod residual;

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rank::Split;
use residual::{Orthogonaliser, Verdict};

use crate::Design;
use crate::costs;
use crate::internal::{Compensated, NormalSystem, Source};

/// Columns of unit norm are well conditioned if their Gram matrix has no eigenvalue below this.
pub(crate) const LEAST_EIGENVALUE: f64 = 1e-9;

/// Vectors of entries with unit variance. They are the same each time, so that results repeat.
pub(crate) fn random_vectors(length: usize) -> impl Iterator<Item = Vec<f64>> {
    let (mut rng, limit) = (Xoshiro256PlusPlus::seed_from_u64(0), 3.0_f64.sqrt());
    std::iter::repeat_with(move || (0..length).map(|_| rng.random_range(-limit..limit)).collect())
}

/// A column plus multiples of earlier ones and a constant.
#[derive(Debug, Clone)]
struct Replacement {
    column: usize,
    others: Vec<(usize, f64)>,
    constant: f64,
    values: Arc<[f64]>,
}

/// How to make some columns well conditioned, with the same span. Exact combinations of others stay as they are.
#[derive(Debug, Clone)]
pub struct Basis {
    replacements: Vec<Replacement>,
    dependent: Vec<usize>,
    /// The exact combinations of earlier columns.
    aliased: Vec<usize>,
    amplification: f64,
    singular: bool,
}

impl Basis {
    /// The basis for the columns of `system`, which has no ridge, in the metric of its curvatures.
    ///
    /// `data` holds the columns as they were before any were shifted, and rows whose `weights` are zero do not count.
    /// A combination is taken for zero if it cancels to within `resolution`. `None` if there are too many columns to
    /// tell, or once `interrupted`.
    pub fn new(
        system: &mut NormalSystem<'_>,
        data: &Source<'_>,
        weights: &[f64],
        resolution: f64,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let split = Split::new(system, interrupted)?;
        let (amplification, suspects) = (split.least_eigenvalue.powf(-0.5), split.suspects.clone());
        let mut basis = Self::identity(amplification, false);
        if suspects.is_empty() {
            return Some(basis);
        }
        let columns = split.hessian.columns();
        let mut orthogonaliser = Orthogonaliser::new(split, data, weights, resolution);
        for position in suspects {
            if orthogonaliser.spans_the_rows() {
                basis.aliased.push(columns[position]);
                continue;
            }
            if interrupted() || basis.replacements.len() * data.mean_rows() > costs::MAX_SPARSE_ENTRIES {
                return None;
            }
            match orthogonaliser.judge(position, interrupted) {
                Verdict::Exact => basis.aliased.push(columns[position]),
                Verdict::Dependent(column) => basis.dependent.push(column),
                Verdict::Replaced(replacement) => basis.replacements.push(replacement),
            }
        }
        basis.dependent.sort_unstable();
        Some(Self { singular: !basis.aliased.is_empty(), ..basis })
    }

    /// That of columns which are good as they are, with this [amplification](Basis::amplification).
    pub fn identity(amplification: f64, singular: bool) -> Self {
        Self { replacements: Vec::new(), dependent: Vec::new(), aliased: Vec::new(), amplification, singular }
    }

    /// The columns that are so nearly combinations of others that they are left out, in order.
    pub fn dependent(&self) -> &[usize] {
        &self.dependent
    }

    /// The columns that are exact combinations of those before them.
    pub fn aliased(&self) -> &[usize] {
        &self.aliased
    }

    /// The columns that are replaced, with their new values.
    pub fn replaced(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.replacements.iter().map(|replacement| (replacement.column, &*replacement.values))
    }

    /// Whether the columns are good as they are.
    pub fn is_identity(&self) -> bool {
        self.replacements.is_empty() && self.dependent.is_empty()
    }

    /// Whether some column is an exact combination of others.
    pub fn is_singular(&self) -> bool {
        self.singular
    }

    /// Turns the `terms` of a linear function of the data's coefficients into those of the replacements'.
    pub fn restate(&self, terms: &mut [f64]) {
        let restated = |new: &Replacement| {
            let others = new.others.iter().map(|&(column, multiple)| (terms[column], multiple));
            (new.column, Compensated::dot(others).plus(terms[new.column]).value())
        };
        let restated: Vec<(usize, f64)> = self.replacements.iter().map(restated).collect();
        restated.into_iter().for_each(|(column, term)| terms[column] = term);
    }

    /// About the longest step, on columns of unit norm, that moves their combination by one.
    pub fn amplification(&self) -> f64 {
        self.amplification
    }

    /// Replaces the columns of `matrix`, and leaves the dependent ones as they are.
    pub fn replace_in(&self, matrix: &mut Source<'_>) {
        self.replacements.iter().for_each(|new| matrix.replace(new.column, new.values.clone()));
    }

    /// `matrix` with its columns replaced, and the dependent ones zero.
    pub fn apply<'a>(&self, mut matrix: Source<'a>) -> Source<'a> {
        self.replace_in(&mut matrix);
        if !self.dependent.is_empty() {
            let zeros: Arc<[f64]> = vec![0.0; matrix.rows()].into();
            self.dependent.iter().for_each(|&column| matrix.replace(column, zeros.clone()));
        }
        matrix
    }

    /// Turns coefficients and an intercept on the basis into those on the data.
    pub fn to_data(&self, coefficients: &mut [f64], intercept: &mut f64) {
        self.convert(coefficients, intercept, true);
    }

    /// The reverse of [`Basis::to_data`].
    pub fn from_data(&self, coefficients: &mut [f64], intercept: &mut f64) {
        self.convert(coefficients, intercept, false);
    }

    fn convert(&self, coefficients: &mut [f64], intercept: &mut f64, to_data: bool) {
        self.dependent.iter().for_each(|&column| coefficients[column] = 0.0);
        let (mut added, mut constant) =
            (vec![Compensated::default(); coefficients.len()], Compensated::from(*intercept));
        for replacement in self.replacements.iter().rev() {
            let (given, added_here) = (coefficients[replacement.column], added[replacement.column]);
            let converted = added_here.plus(given).value();
            // The earlier columns follow the coefficient as it is rounded, and so make up for most of that rounding.
            let [high, low] = added_here.parts();
            let factors = match to_data {
                true => Compensated::from(converted).plus(-high).plus(-low).parts(),
                false => [-converted, 0.0],
            };
            for factor in factors {
                for &(column, multiple) in &replacement.others {
                    added[column].add_product(factor, multiple);
                }
                constant.add_product(factor, replacement.constant);
            }
        }
        coefficients.iter_mut().zip(added).for_each(|(value, added)| *value = added.plus(*value).value());
        *intercept = constant.value();
    }
}
