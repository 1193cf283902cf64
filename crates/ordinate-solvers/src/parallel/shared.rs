//! A number that threads share without a lock.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Accesses are relaxed, so reads and exclusive writes cost what plain ones do.
#[derive(Debug, Default)]
pub(super) struct Shared(AtomicU64);

impl Shared {
    pub(super) fn new(value: f64) -> Self {
        Self(AtomicU64::new(value.to_bits()))
    }

    pub(super) fn zeros(count: usize) -> Vec<Self> {
        (0..count).map(|_| Self::default()).collect()
    }

    #[inline(always)]
    pub(super) fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    /// Adds `change`, and returns the sum. If `CONTENDED`, no other thread's addition is lost.
    #[inline(always)]
    pub(super) fn add<const CONTENDED: bool>(&self, change: f64) -> f64 {
        if CONTENDED {
            f64::from_bits(self.0.update(Relaxed, Relaxed, |old| (f64::from_bits(old) + change).to_bits())) + change
        } else {
            let sum = self.get() + change;
            self.set(sum);
            sum
        }
    }

    /// Sets the value, and returns the one that it replaced.
    #[inline(always)]
    pub(super) fn replace<const CONTENDED: bool>(&self, value: f64) -> f64 {
        if CONTENDED {
            f64::from_bits(self.0.swap(value.to_bits(), Relaxed))
        } else {
            let old = self.get();
            self.set(value);
            old
        }
    }
}
