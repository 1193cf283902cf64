//! Going on along a path whose weakest strength does best.

use ordinate_models::Measure;

use super::score::{Candidate, Score, select};

/// How often a path may be lengthened, and the part of its last strength that it then goes down to.
pub(super) const EXTENSIONS: usize = 10;
const FURTHER: f64 = 0.1;
/// A measure has levelled off once it gains less than this part of its own size for each halving of the strength.
const LEVEL: f64 = 1e-3;
/// Classes count as separated once the losses of all the held-out rows sum to less than this. So many rows cannot
/// vouch for surer probabilities, and the first new row on the wrong side would pay dearly for them.
const SEPARATED: f64 = 1.0;

/// Further strengths on the best score's path, unless the measure has turned or levelled off by its end, the classes
/// are separated, or the fits already have as many coefficients as there are `rows`.
pub(super) fn further(scores: &[Score], measure: Measure, rows: usize) -> Vec<Candidate> {
    let best = &scores[select(scores, measure).0];
    let path = Vec::from_iter(scores.iter().filter(|score| score.candidate.shares_path_with(&best.candidate)));
    let [first, .., before, last] = path[..] else { return Vec::new() };
    // A small step may leave a fit within its tolerance, and so unchanged. The gain is therefore taken over a halving.
    let earlier = path.iter().rfind(|score| score.strength() >= 2.0 * last.strength()).unwrap_or(&first);
    let [previous, end] = [earlier, last].map(|score| score.cost(measure));
    let (ratio, halvings) = (last.strength() / before.strength(), (earlier.strength() / last.strength()).log2());
    // Once a fit separates the classes, its loss can fall by a constant factor for ever.
    let is_separated = last.error_rate().is_some() && last.loss() * (rows as f64) < SEPARATED;
    let is_open = end - best.cost(measure) <= 0.0
        && !is_separated
        && last.nonzeros() < rows as f64
        && ratio > 0.0
        && ratio < 1.0
        && previous - end > LEVEL * halvings * end.abs();
    let steps = if is_open { (FURTHER.ln() / ratio.ln()).ceil().min(path.len() as f64) as i32 } else { 0 };
    (1..=steps)
        .map(|step| Candidate { strength: last.strength() * ratio.powi(step), l2: last.l2(), relaxed: false })
        .collect()
}
