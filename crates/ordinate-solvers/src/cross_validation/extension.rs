//! Going on along a path whose weakest strength does best.

use ordinate_models::{Measure, Problem};

use super::score::{Candidate, Score, select};
use crate::Settings;

/// How often a path may be lengthened, and the part of its last strength that it then goes down to.
pub(super) const EXTENSIONS: usize = 10;
const FURTHER: f64 = 0.1;
/// A measure has levelled off once it gains less than this part of its own size for each halving of the strength.
const LEVEL: f64 = 1e-3;
/// Classes count as separated once the losses of all the held-out rows sum to less than this. So many rows cannot
/// vouch for surer probabilities, and the first new row on the wrong side would pay dearly for them.
const SEPARATED: f64 = 1.0;
/// The absolute tolerance of an extension, as a part of the objective without coefficients. Rounding allows little less.
const FINER: f64 = 1e-15;

/// The `settings` for a path that `is_extended`. Beside a vast effect, the usual absolute tolerance would hide a small one.
pub(super) fn finer(settings: &Settings, whole: &Problem<'_>, is_extended: bool) -> Settings {
    let finer = is_extended.then(|| FINER * whole.null_objective().abs());
    Settings { absolute_tolerance: settings.absolute_tolerance.or(finer), ..settings.clone() }
}

/// Further strengths on the best score's path, unless the measure has turned or levelled off by its end, the classes
/// are separated, or the fits already have as many coefficients as there are `rows`.
///
/// Fits that shrink nothing change only when a feature enters. If they are `unshrunk`, of so many coefficients, a flat
/// stretch on which none does says nothing.
pub(super) fn further(scores: &[Score], measure: Measure, rows: usize, unshrunk: Option<usize>) -> Vec<Candidate> {
    let best = &scores[select(scores, measure).0];
    let path = Vec::from_iter(scores.iter().filter(|score| score.candidate.shares_path_with(&best.candidate)));
    let [first, .., before, last] = path[..] else { return Vec::new() };
    // A small step may leave a fit within its tolerance, and so unchanged. The gain is therefore taken over a halving.
    let earlier = path.iter().rfind(|score| score.strength() >= 2.0 * last.strength()).unwrap_or(&first);
    let [previous, end] = [earlier, last].map(|score| score.cost(measure));
    let (ratio, halvings) = (last.strength() / before.strength(), (earlier.strength() / last.strength()).log2());
    // Once a fit separates the classes, its loss can fall by a constant factor for ever.
    let is_separated = last.error_rate().is_some() && last.loss() * (rows as f64) < SEPARATED;
    let is_waiting = unshrunk.is_some_and(|all| {
        last.nonzeros() < (all as f64).min(earlier.nonzeros() + 0.5) && end - best.cost(measure) <= LEVEL * end.abs()
    });
    let is_falling = end - best.cost(measure) <= 0.0 && previous - end > LEVEL * halvings * end.abs();
    let is_open =
        (is_falling || is_waiting) && !is_separated && last.nonzeros() < rows as f64 && ratio > 0.0 && ratio < 1.0;
    let steps = if is_open { (FURTHER.ln() / ratio.ln()).ceil().min(path.len() as f64) as i32 } else { 0 };
    (1..=steps)
        .map(|step| Candidate { strength: last.strength() * ratio.powi(step), relaxed: false, ..last.candidate })
        .collect()
}
