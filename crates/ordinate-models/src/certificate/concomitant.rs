//! The certificate of Huber's loss where its scale `σ` is fitted too.
//!
//! The objective is `½Wσ + Σ wⱼ·σ·huber(rⱼ/σ)` plus the penalty. At a fixed dual point, its dual is linear in `σ`, with the
//! slope `½(W − Σ uⱼ²/wⱼ)`. The best `σ` is at most `2F/W`, so a gap at one `σ` gives a gap over all.

use ordinate_linalg::Threads;

use super::{Certificate, Certifier};
use crate::{Point, Problem};

/// A point's certificate over the coefficients and the scale together.
#[derive(Debug)]
pub struct Concomitant {
    /// That certificate.
    pub certificate: Certificate,
    /// The features that it holds without.
    pub dependent: Vec<usize>,
    /// The root mean square of the dual point, which is 1 at the best scale unless that is 0, and more below it.
    pub spread: f64,
}

impl Concomitant {
    /// For a `problem` whose threshold and ridge have been multiplied by this `scale`, and a `guess` at its dual point. It
    /// must have no L1 or group term, under which a certificate would shrink that point.
    pub fn certify(problem: &Problem<'_>, scale: f64, (point, guess): (&Point, &[f64]), threads: &Threads) -> Self {
        let (mut certifier, total) = (Certifier::new(problem, threads), problem.data.columns.total);
        let found = certifier.certify(point, Some(guess), &|| false);
        let (fixed, spread) = (found.certificate, problem.dual_norm(certifier.last_dual()) / scale / total.sqrt());
        let (objective, slope) = (0.5 * total * scale + fixed.objective / scale, 0.5 * total * (1.0 - spread * spread));
        // A gap as large as the objective is that of the dual point 0.
        let gap = fixed.gap.filter(|&gap| gap < fixed.objective).map_or(f64::INFINITY, |gap| gap / scale);
        let over_scales = (slope * scale).max(slope * (scale - 2.0 * objective / total));
        Self { certificate: Certificate::bounded(objective, gap + over_scales), dependent: found.dependent, spread }
    }

    /// Gives this and an `other` of the same problem the better of their lower bounds.
    pub fn share_bound(&mut self, other: &mut Self) {
        let least = |own: &Self| own.certificate.objective - own.certificate.gap.unwrap_or(f64::INFINITY);
        let (better, worse) = if least(self) >= least(other) { (self, other) } else { (other, self) };
        let objective = worse.certificate.objective;
        worse.certificate = Certificate::bounded(objective, objective - least(better).min(objective));
        worse.dependent.clone_from(&better.dependent);
    }
}
