//! The usual costs of an [`Allocation`](crate::Allocation) or a [`BlockAllocation`](crate::BlockAllocation).

use crate::{BlockCost, Cost, Error};

/// `curvature/2·(u − ideal)²`, as in dispatching power or tracking a plan.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quadratic {
    curvature: f64,
    ideal: f64,
    range: (f64, f64),
}

impl Quadratic {
    /// The cost on all the numbers.
    pub fn new(curvature: f64, ideal: f64) -> Result<Self, Error> {
        positive("the curvature", curvature)?;
        require(ideal.is_finite(), "the ideal amount", ideal, "finite")?;
        Ok(Self { curvature, ideal, range: (f64::NEG_INFINITY, f64::INFINITY) })
    }

    /// The cost on the amounts from `least` to `greatest`, which may be infinite.
    pub fn within(self, least: f64, greatest: f64) -> Result<Self, Error> {
        require(least <= greatest, "the least amount", least, "at most the greatest")?;
        Ok(Self { range: (least, greatest), ..self })
    }
}

impl Cost for Quadratic {
    fn value(&self, amount: f64) -> f64 {
        0.5 * self.curvature * (amount - self.ideal).powi(2)
    }

    fn response(&self, price: f64) -> f64 {
        (self.ideal - price / self.curvature).clamp(self.range.0, self.range.1)
    }

    fn convexity(&self) -> f64 {
        self.curvature
    }

    fn range(&self) -> (f64, f64) {
        self.range
    }
}

/// Minus the α-fair utility `weight·u^(1−α)/(1 − α)` of a rate, which is `weight·ln u` at α = 1.
///
/// α = 1 shares a network in proportion, α = 2 minimises the delays, and a large α evens the rates out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FairUtility {
    weight: f64,
    fairness: f64,
    peak: f64,
}

impl FairUtility {
    /// `fairness` is α. Rates run from 0 to `peak`, and the nearer it is to the answer, the longer the safe steps are.
    pub fn new(weight: f64, fairness: f64, peak: f64) -> Result<Self, Error> {
        positive("the weight", weight)?;
        positive("the fairness", fairness)?;
        positive("the peak rate", peak).map(|()| Self { weight, fairness, peak })
    }
}

impl Cost for FairUtility {
    fn value(&self, rate: f64) -> f64 {
        let power = 1.0 - self.fairness;
        -self.weight * if power == 0.0 { rate.ln() } else { rate.powf(power) / power }
    }

    fn response(&self, price: f64) -> f64 {
        match price > 0.0 {
            true if self.fairness == 1.0 => (self.weight / price).min(self.peak),
            true => (self.weight / price).powf(self.fairness.recip()).min(self.peak),
            false => self.peak,
        }
    }

    fn convexity(&self) -> f64 {
        self.curvature(self.peak)
    }

    fn curvature(&self, rate: f64) -> f64 {
        let power = if self.fairness == 1.0 { rate } else { rate.powf(self.fairness) };
        self.weight * self.fairness / (rate * power)
    }

    fn range(&self) -> (f64, f64) {
        (0.0, self.peak)
    }
}

/// The relative entropy `u·ln(u/prior) − u + prior`, as in estimating traffic from counts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Entropy {
    prior: f64,
    greatest: f64,
}

impl Entropy {
    /// The cost on the amounts from 0 to `greatest`.
    pub fn new(prior: f64, greatest: f64) -> Result<Self, Error> {
        positive("the prior", prior)?;
        positive("the greatest amount", greatest).map(|()| Self { prior, greatest })
    }
}

impl Cost for Entropy {
    fn value(&self, amount: f64) -> f64 {
        self.prior + if amount > 0.0 { amount * ((amount / self.prior).ln() - 1.0) } else { 0.0 }
    }

    fn response(&self, price: f64) -> f64 {
        (self.prior * (-price).exp()).min(self.greatest)
    }

    fn convexity(&self) -> f64 {
        self.greatest.recip()
    }

    fn curvature(&self, amount: f64) -> f64 {
        amount.recip()
    }

    fn range(&self) -> (f64, f64) {
        (0.0, self.greatest)
    }
}

/// `ridge/2·‖u‖² − weight·ln(1 + Σu)` of a source's rates `u ≥ 0` on several routes.
///
/// Only the total has a utility, so the ridge is what makes the split unique.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multipath {
    routes: usize,
    weight: f64,
    ridge: f64,
}

impl Multipath {
    /// The cost of a source with so many `routes`.
    pub fn new(routes: usize, weight: f64, ridge: f64) -> Result<Self, Error> {
        positive("the weight", weight)?;
        positive("the ridge", ridge).map(|()| Self { routes, weight, ridge })
    }
}

impl BlockCost for Multipath {
    fn size(&self) -> usize {
        self.routes
    }

    fn value(&self, rates: &[f64]) -> f64 {
        0.5 * self.ridge * rates.iter().map(|rate| rate * rate).sum::<f64>()
            - self.weight * rates.iter().sum::<f64>().ln_1p()
    }

    /// A route carries `(m − price)/ridge` if that is positive, where `m` is the marginal utility of the total. That is
    /// a quadratic equation for `m` on the routes in use, and counting too many overestimates it.
    fn respond(&self, prices: &[f64], rates: &mut [f64]) {
        let mut marginal = self.weight;
        loop {
            let used = || prices.iter().filter(|&&price| price < marginal);
            let (count, linear, constant) =
                (used().count() as f64, self.ridge - used().sum::<f64>(), self.weight * self.ridge);
            let root = linear.hypot(2.0 * (count * constant).sqrt());
            let next = if linear > 0.0 { 2.0 * constant / (linear + root) } else { (root - linear) / (2.0 * count) };
            if next.is_nan() || next >= marginal {
                break;
            }
            marginal = next;
        }
        rates.iter_mut().zip(prices).for_each(|(rate, price)| *rate = ((marginal - price) / self.ridge).max(0.0));
    }

    fn convexity(&self) -> f64 {
        self.ridge
    }

    fn confine(&self, rates: &mut [f64]) {
        rates.iter_mut().for_each(|rate| *rate = rate.max(0.0));
    }
}

fn positive(name: &'static str, value: f64) -> Result<(), Error> {
    require(value.is_finite() && value > 0.0, name, value, "finite and above 0")
}

fn require(holds: bool, name: &'static str, value: f64, requirement: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Parameter { name, value, requirement }) }
}
