//! `exp` and `ln` without branches or tables, so that loops over them vectorise.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// ln 2 in two parts. The first has 32 significant bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding 1.5·2⁵² rounds to an integer, which then stands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const TWO_TO_52: f64 = 4_503_599_627_370_496.0;

/// `1/k!` from k = 2.
const EXP_SERIES: [f64; 12] = {
    let mut terms = [0.5; 12];
    let mut index = 1;
    while index < terms.len() {
        terms[index] = terms[index - 1] / (index + 2) as f64;
        index += 1;
    }
    terms
};

/// `2/(2k + 1)` from k = 1.
const ATANH_SERIES: [f64; 10] = {
    let mut terms = [0.0; 10];
    let mut index = 0;
    while index < terms.len() {
        terms[index] = 2.0 / (2 * index + 3) as f64;
        index += 1;
    }
    terms
};

/// The even and odd terms run side by side, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const TERMS: usize>(terms: &[f64; TERMS], at: f64) -> f64 {
    let square = at * at;
    let (mut even, mut odd) = (terms[TERMS - 2], terms[TERMS - 1]);
    let mut index = TERMS - 2;
    while index > 0 {
        index -= 2;
        (even, odd) = (even * square + terms[index], odd * square + terms[index + 1]);
    }
    even + odd * at
}

/// `eˣ`, to within two units in the last place.
#[inline(always)]
pub fn exp(value: f64) -> f64 {
    let value = value.clamp(-746.0, 710.0);
    let exponent = (value * LOG2_E + ROUNDER) - ROUNDER;
    let rest = (value - exponent * LN_2_HIGH) - exponent * LN_2_LOW;
    let near_one = 1.0 + (rest + rest * rest * polynomial(&EXP_SERIES, rest));
    // Two factors reach the subnormal numbers and infinity, which one power of two cannot.
    let half = (0.5 * exponent + ROUNDER) - ROUNDER;
    near_one * power_of_two(half) * power_of_two(exponent - half)
}

#[inline(always)]
fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits((exponent + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// The natural logarithm, to within two units in the last place.
#[inline(always)]
pub fn ln(value: f64) -> f64 {
    let subnormal = value < f64::MIN_POSITIVE;
    let bits = (if subnormal { value * TWO_TO_52 } else { value }).to_bits();
    // Splits the value into a power of two and a mantissa in [√½, √2).
    let moved = bits.wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let mantissa = f64::from_bits((moved & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let biased = f64::from_bits(TWO_TO_52.to_bits() | (moved >> 52)) - TWO_TO_52;
    let exponent = biased - if subnormal { 1075.0 } else { 1023.0 };
    // ln(1 + f) = 2·atanh(s) with s = f/(2 + f), and 2s = f − s·f.
    let excess = mantissa - 1.0;
    let ratio = excess / (2.0 + excess);
    let tail = ratio * ratio * polynomial(&ATANH_SERIES, ratio * ratio);
    let result = exponent * LN_2_HIGH + (excess - (ratio * (excess - tail) - exponent * LN_2_LOW));
    let unusual = if value == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let finite = if value > 0.0 { result } else { unusual };
    if value == f64::INFINITY { value } else { finite }
}

/// `ln(1 + x)` for finite `x > −1`, accurate also where `x` is tiny.
#[inline(always)]
pub fn ln_1p(value: f64) -> f64 {
    let sum = 1.0 + value;
    // The second term restores what the sum rounded away.
    ln(sum) + (value - (sum - 1.0)) / sum
}
