use ordinate_linalg::kernels::{exp, ln, ln_1p};

use super::{Loss, LossKind, entropy, remainder, weighted_mean};
use crate::{Error, Input};

/// Shares `0 ≤ b ≤ 1` with mean `μ = 1/(1 + e⁻ᶻ)`: `b·ln(b/μ) + (1 − b)·ln((1 − b)/(1 − μ))`, half the deviance. The
/// weights are the trials.
#[derive(Debug, Clone, Copy, Default)]
pub struct Binomial;

/// Half the deviance of so many `successes` and `failures` at these `log_odds`, with its slope and curvature.
#[inline(always)]
pub(super) fn trials(log_odds: f64, successes: f64, failures: f64) -> [f64; 3] {
    let (total, odds) = (successes + failures, exp(-log_odds.abs()));
    let (likelier, log_likelier) = (1.0 / (1.0 + odds), -ln_1p(odds));
    let (many, few) = if log_odds > 0.0 { (successes, failures) } else { (failures, successes) };
    // Each outcome is a Poisson count, whose term is never negative.
    let term = |log_share: f64, share: f64, count: f64| {
        remainder(log_share - ln((count / total).max(f64::MIN_POSITIVE)), total * share, count)
    };
    let value = term(log_likelier, likelier, many) + term(log_likelier - log_odds.abs(), odds * likelier, few);
    let surplus = few * likelier - many * odds * likelier;
    [value, if log_odds > 0.0 { surplus } else { -surplus }, total * odds * likelier * likelier]
}

impl Loss for Binomial {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        trials(margin, target, 1.0 - target)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        entropy(target + slope) + entropy(1.0 - target - slope) - entropy(target) - entropy(1.0 - target)
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        (-target, 1.0 - target)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        trials(margin, target + slope, 1.0 - target - slope)[0]
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(0.25)
    }

    fn escape(&self, target: f64) -> f64 {
        f64::from(target == 1.0) - f64::from(target == 0.0)
    }

    fn check(&self, targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        let is_share = |target: f64| (0.0..=1.0).contains(&target);
        Input::Targets.check_entries(targets, "a share from 0 to 1 for the binomial loss", is_share)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        let mean = weighted_mean(targets, weights).clamp(0.0, 1.0);
        mean.ln() - (-mean).ln_1p()
    }

    fn kind(&self) -> LossKind {
        LossKind::Binomial
    }
}
