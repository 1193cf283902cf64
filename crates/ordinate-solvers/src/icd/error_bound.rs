//! How far conjugate gradients still are from a block's minimum.
//!
//! That distance is `½rᵀB⁻¹r`. With `m` the preconditioned squared residuals so far and μ below the spectrum, it is
//! at most `1/(2μ·Σ 1/m)` (Meurant and Tichý). The iteration's own Lanczos matrix shows where the spectrum ends.

use ordinate_linalg::ConjugateGradients;

/// A run has seen the end of the spectrum once its squared residual has shrunk by this factor.
const THOROUGH: f64 = 1e-12;
/// A run of this many steps is trusted anyway. A block that needs more is too near singular for any μ to help.
const LONG: usize = 100;

/// What the runs on one block have learned of its least eigenvalue.
#[derive(Debug, Default)]
pub(super) struct LeastEigenvalue {
    /// Below every Ritz value so far. Half of it serves as μ.
    below_all: Option<f64>,
    trusted: bool,
}

/// Follows one run.
#[derive(Debug)]
pub(super) struct ErrorBound<'a> {
    least: &'a mut LeastEigenvalue,
    /// The model's value at the start, which it cannot fall by more than.
    ceiling: f64,
    measures: Vec<f64>,
    /// The Lanczos matrix: each diagonal entry, and the square of the entry before it.
    lanczos: Vec<(f64, f64)>,
    last_length: f64,
}

impl<'a> ErrorBound<'a> {
    pub(super) fn new(least: &'a mut LeastEigenvalue, ceiling: f64) -> Self {
        Self { least, ceiling, measures: Vec::new(), lanczos: Vec::new(), last_length: 1.0 }
    }

    /// The bound, to be asked for at the start, where it is infinite, and after every step.
    pub(super) fn after(&mut self, iteration: &ConjugateGradients) -> f64 {
        self.measures.push(iteration.measure());
        let memory = match self.measures[..] {
            [.., older, old, _] => old / older,
            [_, _] => 0.0,
            _ => return f64::INFINITY,
        };
        let (length, last) = (iteration.length(), std::mem::replace(&mut self.last_length, iteration.length()));
        self.lanczos.push((length.recip() + memory / last, memory / last / last));
        let mut below = self.least.below_all.unwrap_or(length.recip());
        while !self.lies_above(below) && below.is_normal() {
            below *= 0.75;
        }
        self.least.below_all = Some(below);
        self.least.trusted |= iteration.measure() <= THOROUGH * self.measures[0] || self.lanczos.len() >= LONG;
        let by_spectrum = (below * self.measures.iter().map(|measure| measure.recip()).sum::<f64>()).recip();
        // This one is sharp where the block can fit all its rows, as a wide one can.
        let by_ceiling = (self.ceiling - 0.5 * iteration.energy()).max(f64::EPSILON * self.ceiling);
        if self.least.trusted { by_ceiling.min(by_spectrum) } else { by_ceiling }
    }

    /// Whether every Ritz value exceeds `level`: the Lanczos matrix less that has only positive pivots.
    fn lies_above(&self, level: f64) -> bool {
        let next = |pivot: f64, &(diagonal, square): &(f64, f64)| {
            Some(diagonal - level - square / pivot).filter(|&pivot| pivot > 0.0)
        };
        self.lanczos.iter().try_fold(1.0, next).is_some()
    }
}
