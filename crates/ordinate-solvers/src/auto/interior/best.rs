//! The best point so far. Unlike a descent, a round can end worse than it began, as when it is cut short.

use ordinate_models::{Certification, Point};

pub(super) type Best = (Point, Certification);

/// The objective and its gap.
pub(super) fn standing(certification: &Certification) -> (f64, f64) {
    let certificate = certification.certificate();
    (certificate.objective(), certificate.gap().unwrap_or(certificate.objective()))
}
