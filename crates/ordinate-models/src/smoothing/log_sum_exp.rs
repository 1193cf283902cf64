//! A log-sum-exp that is kept up to date term by term.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A smaller exponent adds less than rounding to the total, even in 2³² terms.
const NEGLIGIBLE: f64 = -64.0;
/// A term is capped here, long after it has made the total ask for a new base.
const HUGE: f64 = 300.0;
/// While the total stays within this factor of 1, each update loses it at most six digits to cancellation.
const DRIFT: f64 = 1e3;

/// `ln Σ eᵗ`, held as a base and the total of the terms `e^(t − base)` (SPCDM §6.1). Threads may share it.
///
/// Changing a few exponents costs only their terms, and nothing overflows.
#[derive(Debug, Default)]
pub struct LogSumExp {
    base: AtomicU64,
    total: AtomicU64,
}

impl LogSumExp {
    /// Starts afresh, with the value as the base. Every term changes, so no other thread may be using them.
    pub fn rebase(&self, exponents: impl Iterator<Item = f64> + Clone) {
        self.base.store(exponents.clone().fold(f64::MIN, f64::max).to_bits(), Relaxed);
        let total = || exponents.clone().map(|exponent| self.term(exponent)).sum::<f64>();
        self.base.store((self.base() + total().ln()).to_bits(), Relaxed);
        // A large base absorbs the logarithm's last digits, so the total is not quite 1.
        self.total.store(total().to_bits(), Relaxed);
    }

    /// What an exponent adds to the total.
    #[inline]
    pub fn term(&self, exponent: f64) -> f64 {
        let relative = exponent - self.base();
        if relative < NEGLIGIBLE { 0.0 } else { relative.min(HUGE).exp() }
    }

    /// Adds the `change` of some terms to the total.
    #[inline]
    pub fn add(&self, change: f64) {
        self.total.update(Relaxed, Relaxed, |total| (f64::from_bits(total) + change).to_bits());
    }

    /// Whether the total has moved so far from 1 that it is time to [`LogSumExp::rebase`].
    #[inline]
    pub fn has_drifted(&self) -> bool {
        !(1.0 / DRIFT..=DRIFT).contains(&self.total())
    }

    /// What is subtracted from every exponent.
    #[inline]
    pub fn base(&self) -> f64 {
        f64::from_bits(self.base.load(Relaxed))
    }

    /// The sum of the terms.
    #[inline]
    pub fn total(&self) -> f64 {
        f64::from_bits(self.total.load(Relaxed))
    }

    /// `ln Σ eᵗ`, unless it [`LogSumExp::has_drifted`].
    pub fn value(&self) -> f64 {
        self.base() + self.total().ln()
    }
}
