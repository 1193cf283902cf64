//! Vector kernels, compiled for each instruction set and chosen at run time.
//!
//! Each kernel is plain Rust, shaped so that the compiler can vectorise it. Sums run in a fixed number of lanes, so
//! that their order does not depend on the instruction set.

pub(crate) mod column;
pub(crate) mod compensated;
mod elementary;
pub(crate) mod mapping;
pub(crate) mod memory;
mod wide;

use std::sync::LazyLock;

pub use elementary::{exp, ln, ln_1p};
pub(crate) use memory::{extend, make_room, pad, zeros};

/// Independent partial sums: enough to hide the latency of an addition.
const LANES: usize = 16;

static WIDEST: LazyLock<pulp::Arch> = LazyLock::new(pulp::Arch::new);

/// Runs `body` compiled for the widest instruction set of this processor.
///
/// Only what is inlined into `body` benefits, so mark the closure and all it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    struct Body<F>(F);
    impl<R, F: FnOnce() -> R> pulp::WithSimd for Body<F> {
        type Output = R;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            self.0()
        }
    }
    instruction_set().dispatch(Body(body))
}

#[inline(always)]
fn instruction_set() -> pulp::Arch {
    #[cfg(test)]
    if let Some(forced) = tests::FORCED.get() {
        return forced;
    }
    *WIDEST
}

/// The sum of `term` over the pairs of `left` and `right`.
///
/// # Panics
/// If the lengths differ.
#[inline(always)]
pub fn sum_pairs(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    sum_mixed(left, right, term)
}

/// [`sum_pairs`] with any type on the left.
#[inline(always)]
pub(crate) fn sum_mixed<T: Copy>(left: &[T], right: &[f64], term: impl Fn(T, f64) -> f64) -> f64 {
    assert_eq!(left.len(), right.len(), "vectors of one length");
    vectorised(
        #[inline(always)]
        || {
            let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
            let mut sums = [0.0; LANES];
            for (left, right) in left.iter().zip(right) {
                for lane in 0..LANES {
                    sums[lane] += term(left[lane], right[lane]);
                }
            }
            let mut rest = 0.0;
            for (&left, &right) in left_rest.iter().zip(right_rest) {
                rest += term(left, right);
            }
            total_of(sums) + rest
        },
    )
}

/// The largest `term` of the pairs of `left` and `right`, or 0. Panics if the lengths differ.
#[inline(always)]
pub fn max_pairs(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    assert_eq!(left.len(), right.len(), "vectors of one length");
    vectorised(
        #[inline(always)]
        || {
            let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
            let mut most = [0.0; LANES];
            for (left, right) in left.iter().zip(right) {
                for lane in 0..LANES {
                    most[lane] = larger(most[lane], term(left[lane], right[lane]));
                }
            }
            left_rest.iter().zip(right_rest).map(|(&left, &right)| term(left, right)).fold(largest_of(most), larger)
        },
    )
}

/// Passes over a `next` that is not a number.
#[inline(always)]
fn larger(most: f64, next: f64) -> f64 {
    if next > most { next } else { most }
}

/// Kept out of line, as [`total_of`] is.
#[inline(never)]
fn largest_of(lanes: [f64; LANES]) -> f64 {
    lanes.into_iter().fold(0.0, larger)
}

/// Kept out of line: seeing this tree of additions, the compiler narrows the main loop's vectors to match it.
#[inline(never)]
fn total_of(mut sums: [f64; LANES]) -> f64 {
    for width in [8, 4, 2, 1] {
        (0..width).for_each(|lane| sums[lane] += sums[lane + width]);
    }
    sums[0]
}

/// The inner product. Panics if the lengths differ.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    sum_pairs(left, right, |left, right| left * right)
}

/// The sum of the entries.
pub fn sum(values: &[f64]) -> f64 {
    sum_pairs(values, values, |value, _| value)
}

/// The Euclidean norm.
pub fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// `target += factor · source`. Panics if the lengths differ.
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    update(target, source, move |target, source| target + factor * source);
}

/// Replaces each entry of `target` by `rule` of it and its partner in `source`. Panics if the lengths differ.
#[inline(always)]
pub fn update(target: &mut [f64], source: &[f64], rule: impl Fn(f64, f64) -> f64) {
    update_mixed(target, source, rule);
}

/// [`update`] with any type of source.
#[inline(always)]
pub(crate) fn update_mixed<T: Copy>(target: &mut [f64], source: &[T], rule: impl Fn(f64, T) -> f64) {
    assert_eq!(target.len(), source.len(), "vectors of one length");
    vectorised(
        #[inline(always)]
        move || {
            for (target, &source) in target.iter_mut().zip(source) {
                *target = rule(*target, source);
            }
        },
    );
}

/// The positions whose entries of `left` and `right` pass `test`. Fast when few do. Panics if the lengths differ.
#[inline(always)]
pub fn positions(left: &[f64], right: &[f64], test: impl Fn(usize, f64, f64) -> bool) -> Vec<usize> {
    assert_eq!(left.len(), right.len(), "vectors of one length");
    let mut found = Vec::new();
    vectorised(
        #[inline(always)]
        || {
            for (chunk, (left, right)) in left.chunks(64).zip(right.chunks(64)).enumerate() {
                let mut passed = 0_u64;
                for (lane, (&left, &right)) in left.iter().zip(right).enumerate() {
                    passed |= u64::from(test(64 * chunk + lane, left, right)) << lane;
                }
                found.extend((0..passed.count_ones()).map(|_| {
                    let lane = passed.trailing_zeros() as usize;
                    passed &= passed - 1;
                    64 * chunk + lane
                }));
            }
        },
    );
    found
}

/// The positions of the entries that are not zero.
pub fn support(values: &[f64]) -> Vec<usize> {
    positions(
        values,
        values,
        #[inline(always)]
        |_, value, _| value != 0.0,
    )
}

#[cfg(test)]
mod tests;
