//! Looking for a combination of a system's columns that nearly cancels.

use super::NormalSystem;
use crate::basis::{LEAST_EIGENVALUE, random_vectors};
use crate::cholesky::SHIFTS;
use crate::preconditioner::Preconditioner;
use crate::{ConjugateGradients, kernels};

/// Each round multiplies the part of a vector along an eigenvalue `λ` by about this over `λ`, or by 1 if that is less.
const DAMPING: f64 = 0.1 * LEAST_EIGENVALUE;
/// A random vector has a part this small along a given direction with about this probability.
const VANISHED: f64 = 1e-8;

/// What is known of the least eigenvalue of a system whose columns are scaled to unit norm.
#[derive(Debug)]
pub(crate) enum Conditioning {
    /// It is about this, and not below [`LEAST_EIGENVALUE`].
    Good(f64),
    /// It is lower, and the column at this position has a large part in its eigenvector.
    Poor(usize),
    /// The iteration did not finish.
    Unknown,
}

impl NormalSystem<'_> {
    /// Inverse iteration from a random vector, which vanishes unless an eigenvalue is small. The ridge must be zero.
    pub(crate) fn conditioning(&mut self, interrupted: &dyn Fn() -> bool) -> Conditioning {
        let norms = self.hessian.uncentred_norms();
        let length = |vector: &[f64]| kernels::sum_pairs(vector, &norms, |entry, norm| (entry * norm).powi(2)).sqrt();
        let mut vector = random_vectors(norms.len()).next().unwrap_or_default();
        kernels::update(&mut vector, &norms, |entry, norm| if norm > 0.0 { entry / norm } else { 0.0 });
        let (mut before, mut poor_rounds) = (length(&vector), 0);
        // Two rounds without a fall leave little but the eigenvectors that are sought.
        while poor_rounds < 2 {
            if !self.damp(&mut vector, &norms, &length, interrupted) {
                return Conditioning::Unknown;
            }
            let after = length(&vector);
            let eigenvalue = DAMPING * before / after;
            if after <= VANISHED {
                let measured = self.is_factored() && eigenvalue > LEAST_EIGENVALUE;
                return Conditioning::Good(if measured { eigenvalue.min(1.0) } else { LEAST_EIGENVALUE });
            }
            poor_rounds += usize::from(eigenvalue.is_nan() || eigenvalue < LEAST_EIGENVALUE);
            before = after;
        }
        let part = |position: usize| (vector[position] * norms[position]).abs();
        let largest = (0..norms.len()).map(part).fold(0.0, f64::max);
        (0..norms.len()).rfind(|&at| part(at) >= 0.5 * largest).map_or(Conditioning::Unknown, Conditioning::Poor)
    }

    /// One round. Returns whether it was finished.
    fn damp(
        &mut self,
        vector: &mut [f64],
        norms: &[f64],
        length: &dyn Fn(&[f64]) -> f64,
        interrupted: &dyn Fn() -> bool,
    ) -> bool {
        if matches!(&self.preconditioner, Preconditioner::Sparse(factor) if factor.shift == SHIFTS[0])
            && !self.hessian.has_offsets()
        {
            kernels::update(vector, norms, |entry, norm| DAMPING * entry * norm * norm);
            self.precondition(vector);
            return true;
        }
        // What a damped or unfinished solve fails to recover of the vector is its part along small eigenvalues.
        let (start, limit) = (vector.to_vec(), 0.1 * DAMPING * length(vector));
        let missed = |iteration: &ConjugateGradients| {
            let mut missed = start.clone();
            kernels::add_scaled(&mut missed, -1.0, iteration.solution());
            missed
        };
        let done = |iteration: &ConjugateGradients| {
            let scaled = |entry: f64, norm: f64| if norm > 0.0 { (entry / norm).powi(2) } else { 0.0 };
            kernels::sum_pairs(iteration.residual(), norms, scaled).sqrt() <= limit
                || length(&missed(iteration)) <= VANISHED
        };
        loop {
            let damping = if self.is_factored() { DAMPING } else { 0.0 };
            let mut iteration = ConjugateGradients::new(self.times(&start, 0.0), |vector| self.precondition(vector));
            if !self.iterate(&mut iteration, damping, &done, interrupted) {
                vector.copy_from_slice(&missed(&iteration));
                return done(&iteration);
            }
        }
    }
}
