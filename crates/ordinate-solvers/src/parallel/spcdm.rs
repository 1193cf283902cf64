//! Smoothed parallel coordinate descent (Fercoq and Richtárik, Algorithm 1 and Theorem 17).

use ordinate_models::Certification;
use ordinate_models::smoothing::{EntropySmoothing, EuclideanSmoothing};
use ordinate_models::{Error, Problem};
use serde::{Deserialize, Serialize};

use super::Schedule;
use super::descent::Descent;
use super::surface::Surface;
use crate::{Fit, Settings, Solver};

/// A stage ends when the smoothing accounts for this part of the gap, and the next has half its level.
const STAGE_SHARE: f64 = 0.5;

/// SPCDM: PCDM on a smoothing of the absolute, quantile or max loss, or on the logarithm of the exponential loss.
///
/// The certificate is for the loss itself. Iterations grow as 1/ε², so this suits tolerances of 10⁻² to 10⁻⁴.
/// A loss that needs no smoothing is solved as by [`Pcdm`](crate::Pcdm).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spcdm {
    schedule: Schedule,
    accuracy: Option<f64>,
    row_norms: bool,
}

impl Spcdm {
    /// SPCDM on a schedule. The smoothing level μ shrinks in stages.
    pub fn new(schedule: Schedule) -> Self {
        Self { schedule, ..Self::default() }
    }

    /// Fixes μ = ε/2D for this ε, as the paper does. It is also the absolute tolerance, unless the settings have one.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy: Some(accuracy), ..self }
    }

    /// Whether to smooth an absolute or quantile loss in proportion to each row's squared norm, as the paper does.
    pub fn row_norms(self, row_norms: bool) -> Self {
        Self { row_norms, ..self }
    }

    fn surface<'p>(&self, problem: &'p Problem<'p>) -> Result<Surface<'p>, Error> {
        let euclidean = if self.row_norms { EuclideanSmoothing::by_row_norms } else { EuclideanSmoothing::new };
        let entropy = || Some(Surface::entropy(EntropySmoothing::new(problem)?, problem.targets().len()));
        euclidean(problem)
            .map(Surface::Euclidean)
            .or_else(entropy)
            .map_or_else(|| Surface::of_loss(problem, self.name()), Ok)
    }
}

impl Solver for Spcdm {
    fn name(&self) -> &'static str {
        "spcdm"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        if let Some(value) = self.accuracy.filter(|accuracy| !(accuracy.is_finite() && *accuracy > 0.0)) {
            return Err(Error::Parameter { name: "the accuracy", value, requirement: "finite and above 0" });
        }
        let settings =
            Settings { absolute_tolerance: settings.absolute_tolerance.or(self.accuracy), ..settings.clone() };
        let surface = self.surface(problem)?;
        let prox_bound = surface.prox_bound();
        let mut descent = Descent::new(problem, &settings, &self.schedule, self.schedule.longest_rule(), surface)?;
        let Some(prox_bound) = prox_bound else { return descent.run() };

        let mut certification = descent.certify(None);
        // The ε of the stage. Below the objective's rounding, it would only overflow the exponents.
        let mut accuracy = self.accuracy.unwrap_or(gap(&certification));
        let finest = f64::EPSILON * certification.certificate().objective();
        loop {
            if let Some(fit) = descent.check(&certification)? {
                return Ok(fit);
            }
            descent.advance(&certification, (accuracy.max(finest) / (2.0 * prox_bound)).max(f64::MIN_POSITIVE));
            let dual = descent.slopes();
            certification = descent.certify(Some(&dual));
            if self.accuracy.is_none()
                && smoothing_gap(problem, &certification, &dual) >= STAGE_SHARE * gap(&certification)
            {
                accuracy = (0.5 * accuracy).max(descent.monitor.allowed_gap(certification.certificate().objective()));
            }
        }
    }
}

fn gap(certification: &Certification) -> f64 {
    let certificate = certification.certificate();
    certificate.gap().unwrap_or(certificate.objective() * certificate.scaled_gradient().unwrap_or(1.0))
}

/// `f − ⟨u, z − b⟩`: the gap that would remain if the smoothed problem were solved. It is at most μD.
fn smoothing_gap(problem: &Problem<'_>, certification: &Certification, dual: &[f64]) -> f64 {
    let residuals =
        certification.expansion().margins().iter().zip(problem.targets()).map(|(margin, target)| margin - target);
    certification.expansion().loss() - residuals.zip(dual).map(|(residual, slope)| residual * slope).sum::<f64>()
}
