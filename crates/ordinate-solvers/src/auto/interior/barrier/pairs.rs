//! Positive slacks and multipliers.

use ordinate_linalg::kernels;

use super::{Cone, Lengths};

#[derive(Debug)]
pub(crate) struct Pairs {
    pub(super) slacks: Vec<f64>,
    pub(super) multipliers: Vec<f64>,
    /// What `multiplier·slack_step + slack·multiplier_step` should be.
    pub(super) aims: Vec<f64>,
    pub(super) slack_steps: Vec<f64>,
    pub(super) multiplier_steps: Vec<f64>,
}

impl Pairs {
    /// Every product equal to `product`.
    pub(super) fn centred(slacks: Vec<f64>, product: f64) -> Self {
        let [aims, slack_steps, multiplier_steps] = [(); 3].map(|()| vec![0.0; slacks.len()]);
        let multipliers = slacks.iter().map(|slack| product / slack).collect();
        Self { slacks, multipliers, aims, slack_steps, multiplier_steps }
    }

    /// The multiplier's step if the slack takes `step`.
    #[inline]
    pub(super) fn response(&self, pair: usize, step: f64) -> f64 {
        (self.aims[pair] - self.multipliers[pair] * step) / self.slacks[pair]
    }

    #[inline]
    pub(super) fn set_slack_step(&mut self, pair: usize, step: f64) {
        (self.slack_steps[pair], self.multiplier_steps[pair]) = (step, self.response(pair, step));
    }

    #[inline]
    pub(super) fn curvature(&self, pair: usize) -> f64 {
        self.multipliers[pair] / self.slacks[pair]
    }
}

impl Cone for Pairs {
    fn degree(&self) -> usize {
        self.slacks.len()
    }

    fn complementarity(&self, Lengths { primal, dual }: Lengths) -> f64 {
        let with = |slacks: &[f64]| {
            kernels::dot(slacks, &self.multipliers) + dual * kernels::dot(slacks, &self.multiplier_steps)
        };
        with(&self.slacks) + if primal == 0.0 { 0.0 } else { primal * with(&self.slack_steps) }
    }

    fn aim(&mut self, target: f64, corrected: bool) {
        let (now, steps) =
            (self.slacks.iter().zip(&self.multipliers), self.slack_steps.iter().zip(&self.multiplier_steps));
        for (aim, ((slack, multiplier), (slack_step, multiplier_step))) in self.aims.iter_mut().zip(now.zip(steps)) {
            *aim = target - slack * multiplier - if corrected { slack_step * multiplier_step } else { 0.0 };
        }
    }

    fn limits(&self) -> Lengths {
        let limit = |values: &[f64], steps: &[f64]| {
            // Dividing only at a new record keeps the loop short.
            let shorter = |length: f64, (value, step): (&f64, &f64)| {
                if value + length * step < 0.0 { -value / step } else { length }
            };
            values.iter().zip(steps).fold(f64::MAX, shorter)
        };
        Lengths {
            primal: limit(&self.slacks, &self.slack_steps),
            dual: limit(&self.multipliers, &self.multiplier_steps),
        }
    }

    fn advance(&mut self, lengths: Lengths) {
        kernels::add_scaled(&mut self.slacks, lengths.primal, &self.slack_steps);
        kernels::add_scaled(&mut self.multipliers, lengths.dual, &self.multiplier_steps);
    }
}
