use statrs::function::gamma::digamma;

use super::binomial::trials;
use super::{Loss, LossKind, entropy, weighted_mean};
use crate::root::rising_root;
use crate::{Error, Input, Observations};

/// Counts `b ≥ 0` with mean `μ = eᶻ` and variance `μ + μ²/θ`: `b·ln(b/μ) − (b + θ)·ln((b + θ)/(μ + θ))`, half the deviance.
#[derive(Debug, Clone, Copy)]
pub struct NegativeBinomial {
    theta: f64,
    log_theta: f64,
}

impl NegativeBinomial {
    /// The loss for a `theta` above 0. It nears the Poisson loss as that grows.
    pub fn new(theta: f64) -> Self {
        Self { theta, log_theta: theta.ln() }
    }

    /// The likeliest θ for some `rows` with these `margins`, searched from a `guess`. Infinite if they vary no more than
    /// Poisson counts would, to within one part in 10⁵.
    pub fn likeliest_theta(margins: &[f64], rows: Observations<'_>, guess: f64) -> f64 {
        let counted = (0..margins.len()).filter(|&row| rows.weights[row] > 0.0);
        let rows = Vec::from_iter(counted.map(|row| (rows.weights[row], rows.targets[row], margins[row].exp())));
        let most = 1e5 * rows.iter().fold(1.0, |most, row| row.1.max(most));
        // The likelihood falls with 1/θ at this rate, which stays finite at the Poisson limit.
        let fall = |dispersion: f64| {
            let theta = 1.0 / (dispersion + 1.0 / most);
            let at_zero = digamma(theta);
            let score = |&(weight, count, mean): &(f64, f64, f64)| {
                // The difference of the digammas cancels for a large θ. Their series do not.
                let rise = match () {
                    () if count == 0.0 => 0.0,
                    () if theta < 1e3 => digamma(count + theta) - at_zero,
                    () => {
                        let step = count / (theta * (theta + count));
                        (count / theta).ln_1p() + step * (0.5 + (2.0 / theta - step) / 12.0)
                    }
                };
                weight * (rise - (mean / theta).ln_1p() + (mean - count) / (mean + theta))
            };
            theta * theta * rows.iter().map(score).sum::<f64>()
        };
        if fall(0.0) < 0.0 { 1.0 / (rising_root(fall, 1.0 / guess, 0.0) + 1.0 / most) } else { f64::INFINITY }
    }
}

impl Loss for NegativeBinomial {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        trials(margin - self.log_theta, target, self.theta)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        entropy(target + slope) - entropy(target) + entropy(self.theta - slope) - (self.theta - slope) * self.log_theta
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        (-target, self.theta)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        trials(margin - self.log_theta, target + slope, self.theta - slope)[0]
    }

    fn escape(&self, target: f64) -> f64 {
        -f64::from(target == 0.0)
    }

    fn check(&self, targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        if !(self.theta > 0.0 && self.theta.is_finite()) {
            return Err(Error::Parameter { name: "theta", value: self.theta, requirement: "finite and above 0" });
        }
        Input::Targets.check_entries(targets, "at least 0 for the negative binomial loss", |target| target >= 0.0)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        weighted_mean(targets, weights).ln()
    }

    fn kind(&self) -> LossKind {
        LossKind::NegativeBinomial { theta: self.theta }
    }
}
