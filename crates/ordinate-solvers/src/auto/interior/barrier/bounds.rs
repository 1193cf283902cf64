//! Bounds on coefficients.

use super::pairs::Pairs;

/// A bound holds when `side·(x − bound)` is its slack. Until the steps have made it so, `x` may break the bound.
#[derive(Debug, Clone, Copy)]
struct Limit {
    position: usize,
    side: f64,
    bound: f64,
}

#[derive(Debug)]
pub(crate) struct Bounds {
    pub(crate) pairs: Pairs,
    limits: Vec<Limit>,
}

impl Bounds {
    /// `ranges` gives a position and its two bounds. `correlations` are the typical sizes of the coefficients' slopes.
    pub(crate) fn new(
        ranges: impl Iterator<Item = (usize, (f64, f64))>,
        values: &[f64],
        correlations: &[f64],
        product: f64,
    ) -> Self {
        let ends = |(position, (lower, upper))| {
            [(1.0, lower), (-1.0, upper)].map(|(side, bound)| Limit { position, side, bound })
        };
        let limits: Vec<Limit> = ranges.flat_map(ends).filter(|limit| limit.bound.is_finite()).collect();
        let slack = |limit: &Limit| {
            limit.side * (values[limit.position] - limit.bound) + product / correlations[limit.position]
        };
        Self { pairs: Pairs::centred(limits.iter().map(slack).collect(), product), limits }
    }

    pub(crate) fn add_curvatures(&self, curvatures: &mut [f64]) {
        self.limits
            .iter()
            .enumerate()
            .for_each(|(pair, limit)| curvatures[limit.position] += self.pairs.curvature(pair));
    }

    /// Adds the slopes that the aims lead to if the coefficients do not move.
    pub(crate) fn add_aimed_slopes(&self, values: &[f64], slopes: &mut [f64]) {
        for (pair, limit) in self.limits.iter().enumerate() {
            slopes[limit.position] -=
                limit.side * (self.pairs.multipliers[pair] + self.pairs.response(pair, self.misfit(pair, values)));
        }
    }

    /// Completes the step, given that of the coefficients.
    pub(crate) fn follow(&mut self, values: &[f64], steps: &[f64]) {
        for pair in 0..self.limits.len() {
            let Limit { position, side, .. } = self.limits[pair];
            self.pairs.set_slack_step(pair, self.misfit(pair, values) + side * steps[position]);
        }
    }

    /// Puts the coefficients that seem to end on a bound there, judged against a typical `product`.
    pub(crate) fn snap(&self, values: &mut [f64], correlations: &[f64], product: f64) {
        for (pair, &Limit { position, bound, .. }) in self.limits.iter().enumerate() {
            if self.pairs.slacks[pair] * correlations[position] / product
                < self.pairs.multipliers[pair] / correlations[position]
            {
                values[position] = bound;
            }
        }
    }

    fn misfit(&self, pair: usize, values: &[f64]) -> f64 {
        let Limit { position, side, bound } = self.limits[pair];
        side * (values[position] - bound) - self.pairs.slacks[pair]
    }
}
