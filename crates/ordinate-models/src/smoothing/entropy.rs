//! The losses that are a log-sum-exp: the smoothed maximum, and the logarithm of the exponential loss.

use crate::internal::{LogSumExp, Nonsmooth};
use crate::{LossKind, Problem};

/// Smoothing by the entropy (SPCDM §6.1 and §6.3), which turns a maximum of terms `t` into `μ·ln mean e^(t/μ)`.
///
/// The max loss has the two terms `±wⱼ·(zⱼ − bⱼ)` for each row. The exponential loss has the one term
/// `ln wⱼ − bⱼzⱼ`, and is the sum of their exponentials at level 1.
#[derive(Debug, Clone)]
pub struct EntropySmoothing {
    rows: Vec<Row>,
    two_sided: bool,
}

/// The term `factor·(z − centre)`. A row of weight 0 has the factor 0, and no term.
#[derive(Debug, Clone, Copy)]
struct Row {
    factor: f64,
    centre: f64,
}

impl EntropySmoothing {
    /// The smoothing, if the problem has the max or the exponential loss.
    pub fn new(problem: &Problem<'_>) -> Option<Self> {
        let two_sided = problem.nonsmooth() == Some(Nonsmooth::Largest);
        let row = |(&target, &weight): (&f64, &f64)| match two_sided || weight == 0.0 {
            true => Row { factor: weight, centre: target },
            false => Row { factor: -target, centre: target * weight.ln() },
        };
        let rows = || problem.targets().iter().zip(problem.weights()).map(row).collect();
        (two_sided || problem.loss().kind() == LossKind::Exponential).then(|| Self { rows: rows(), two_sided })
    }

    /// Whether it stands in for the max loss, and each row has two terms.
    pub fn is_two_sided(&self) -> bool {
        self.two_sided
    }

    /// `D`: the logarithm of the number of terms.
    pub fn prox_bound(&self) -> f64 {
        let rows = self.rows.iter().filter(|row| row.factor != 0.0).count();
        (rows as f64 * if self.two_sided { 2.0 } else { 1.0 }).ln()
    }

    /// Each row's `vⱼ⁻²`, in the dual norm with p = 1.
    pub fn curvatures(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.factor * row.factor).collect()
    }

    /// Recomputes `sum` from the margins of all rows.
    pub fn rebase(&self, margins: impl Iterator<Item = f64> + Clone, level: f64, sum: &LogSumExp) {
        let counted = self.rows.iter().zip(margins).filter(|(row, _)| row.factor != 0.0);
        let exponents = counted.map(|(row, margin)| row.factor * (margin - row.centre) / level);
        sum.rebase(exponents.clone().chain(exponents.filter(|_| self.two_sided).map(|exponent| -exponent)));
    }

    /// A row's part of `sum`, and its slope times [`LogSumExp::total`].
    #[inline]
    pub fn share(&self, row: usize, margin: f64, level: f64, sum: &LogSumExp) -> (f64, f64) {
        let Row { factor, centre } = self.rows[row];
        if factor == 0.0 {
            return (0.0, 0.0);
        }
        let exponent = factor * (margin - centre) / level;
        let (up, down) = (sum.term(exponent), if self.two_sided { sum.term(-exponent) } else { 0.0 });
        (up + down, factor * (up - down))
    }

    /// `f_μ` at the margins of all rows.
    pub fn value(&self, margins: &[f64], level: f64) -> f64 {
        let sum = LogSumExp::default();
        self.rebase(margins.iter().copied(), level, &sum);
        level * (sum.value() - self.prox_bound())
    }
}
