use std::cell::Cell;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::Column;

thread_local! {
    pub(super) static FORCED: Cell<Option<pulp::Arch>> = const { Cell::new(None) };
}

fn on_each_instruction_set(check: impl Fn(&mut Xoshiro256PlusPlus)) {
    let mut sets = vec![pulp::Arch::Scalar, pulp::Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    sets.dedup_by_key(|set| std::mem::discriminant(set));
    for set in sets {
        FORCED.set(Some(set));
        check(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    }
}

/// Small integers, whose sums are exact in any order.
fn integers(rng: &mut Xoshiro256PlusPlus, length: usize) -> Vec<f64> {
    (0..length).map(|_| f64::from(rng.random_range(-999..1000))).collect()
}

#[test]
fn dense_kernels_match_scalar_loops_at_every_length() {
    on_each_instruction_set(|rng| {
        for length in 0..=200 {
            let (left, right) = (integers(rng, length), integers(rng, length));
            assert_eq!(dot(&left, &right), left.iter().zip(&right).map(|(a, b)| a * b).sum::<f64>());
            assert_eq!(sum(&left), left.iter().sum::<f64>());
            assert_eq!(norm(&left), left.iter().map(|a| a * a).sum::<f64>().sqrt());
            let below: Vec<usize> = (0..length).filter(|&at| left[at] < right[at]).collect();
            assert_eq!(positions(&left, &right, |_, a, b| a < b), below);
            let mut target = left.clone();
            add_scaled(&mut target, 3.0, &right);
            assert_eq!(target, left.iter().zip(&right).map(|(a, b)| a + 3.0 * b).collect::<Vec<_>>());
        }
    });
}

#[test]
fn sparse_kernels_match_scalar_loops_at_every_length() {
    on_each_instruction_set(|rng| {
        for length in 0..=70 {
            let indices: Vec<u32> = (0..length as u32).map(|k| 3 * k + rng.random_range(0..3)).collect();
            let (values, vector) = (integers(rng, length), integers(rng, 210));
            let column = Column::sparse(210, &indices, &values);
            let (mut product, mut expected, mut target) = (0.0, vector.clone(), vector.clone());
            for (&row, value) in indices.iter().zip(&values) {
                product += value * vector[row as usize];
                expected[row as usize] -= 2.0 * value;
            }
            column.add_to(-2.0, &mut target);
            assert_eq!((column.dot(&vector), target), (product, expected));
            assert_eq!(column.sums(|row, value| [value * vector[row], value]), [product, values.iter().sum()]);
        }
    });
}

fn check_function(ours: impl Fn(f64) -> f64, theirs: fn(f64) -> f64, inputs: &[f64]) {
    let mut outputs = vec![0.0; inputs.len()];
    update(&mut outputs, inputs, |_, input| ours(input));
    for (&input, output) in inputs.iter().zip(outputs) {
        let expected = theirs(input);
        let close = output.to_bits().abs_diff(expected.to_bits()) <= 2 && output.is_finite() == expected.is_finite();
        assert!(close || (output.is_nan() && expected.is_nan()), "at {input:e}: {output:e}, not {expected:e}");
    }
}

#[test]
fn exp_and_ln_match_the_standard_library_at_every_length() {
    on_each_instruction_set(|rng| {
        for length in 0..=200 {
            let mut draw = |low: f64, high: f64| (0..length).map(|_| rng.random_range(low..high)).collect::<Vec<_>>();
            let (wide, narrow) = (draw(-750.0, 712.0), draw(-0.9, 2.0));
            let positive: Vec<f64> = wide.iter().chain(&narrow).map(|x| x.exp()).collect();
            check_function(exp, f64::exp, &wide);
            check_function(exp, f64::exp, &narrow);
            check_function(ln, f64::ln, &positive);
            check_function(ln_1p, f64::ln_1p, &narrow);
            check_function(ln_1p, f64::ln_1p, &draw(-60.0, 0.0).iter().map(|x| x.exp()).collect::<Vec<_>>());
        }
        let edges = [0.0, -0.0, 1.0, -1.0, 5e-324, f64::MAX, f64::MIN, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
        check_function(exp, f64::exp, &edges);
        check_function(ln, f64::ln, &edges);
    });
}
