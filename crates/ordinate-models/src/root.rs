//! The root of a rising function of one variable.

/// Where `function` crosses zero on the positive axis, given that it is negative at 0.
///
/// `guess` sets the scale of the search, and a value within `noise` of zero counts as zero. Otherwise the result
/// errs to the negative side. This is regula falsi in its Illinois form.
pub(crate) fn rising_root(mut function: impl FnMut(f64) -> f64, guess: f64, noise: f64) -> f64 {
    let (mut low, mut below) = (0.0, function(0.0));
    let mut high = if guess.is_normal() { guess.abs() } else { 1.0 };
    let mut above = function(high);
    while above < -noise && high < f64::MAX / 8.0 {
        (low, below, high) = (high, above, 4.0 * high);
        above = function(high);
    }
    if above <= noise {
        return high;
    }
    let mut last_was_below = None;
    for round in 0..400 {
        let secant = low + (high - low) * (below / (below - above));
        // Halving now and then bounds the time on a function with flat stretches.
        let next = if low < secant && secant < high && round % 8 != 7 { secant } else { 0.5 * (low + high) };
        let value = function(next);
        if value.abs() <= noise {
            return next;
        }
        let damping = if last_was_below == Some(value < 0.0) { 0.5 } else { 1.0 };
        match value < 0.0 {
            true => (low, below, above) = (next, value, damping * above),
            false => (high, above, below) = (next, value, damping * below),
        }
        last_was_below = Some(value < 0.0);
        if high - low <= 2.0 * f64::EPSILON * high {
            break;
        }
    }
    low
}
