//! Positive slacks and multipliers.

use ordinate_linalg::{Threads, kernels};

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

    fn complementarity(&self, Lengths { primal, dual }: Lengths, threads: &Threads) -> f64 {
        threads.sum(self.slacks.len(), 4, |span| {
            let (multipliers, steps) = (&self.multipliers[span.clone()], &self.multiplier_steps[span.clone()]);
            let with = |slacks: &[f64]| {
                kernels::dot(slacks, multipliers) + if dual == 0.0 { 0.0 } else { dual * kernels::dot(slacks, steps) }
            };
            with(&self.slacks[span.clone()]) + if primal == 0.0 { 0.0 } else { primal * with(&self.slack_steps[span]) }
        })
    }

    fn aim(&mut self, target: f64, corrected: bool, threads: &Threads) {
        let Self { slacks, multipliers, aims, slack_steps, multiplier_steps } = self;
        threads.fill(
            aims,
            #[inline(always)]
            |span, aims| {
                let now = slacks[span.clone()].iter().zip(&multipliers[span.clone()]);
                let steps = slack_steps[span.clone()].iter().zip(&multiplier_steps[span]);
                for (aim, ((slack, multiplier), (slack_step, multiplier_step))) in aims.iter_mut().zip(now.zip(steps)) {
                    *aim = target - slack * multiplier - if corrected { slack_step * multiplier_step } else { 0.0 };
                }
            },
        );
    }

    fn limits(&self, threads: &Threads) -> Lengths {
        let limit = |values: &[f64], steps: &[f64]| {
            threads
                .max_pairs(
                    values,
                    steps,
                    #[inline(always)]
                    |value, step| -step / value,
                )
                .recip()
                .min(f64::MAX)
        };
        Lengths {
            primal: limit(&self.slacks, &self.slack_steps),
            dual: limit(&self.multipliers, &self.multiplier_steps),
        }
    }

    fn advance(&mut self, lengths: Lengths, threads: &Threads) {
        threads.add_all(&mut self.slacks, &[(lengths.primal, &self.slack_steps)]);
        threads.add_all(&mut self.multipliers, &[(lengths.dual, &self.multiplier_steps)]);
    }
}
