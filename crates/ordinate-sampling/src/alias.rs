//! Walker's alias method: one draw from any distribution in constant time.

use rand::{Rng, RngExt};

/// Every slot is as likely as any other, and is shared between its own block and at most one more.
#[derive(Debug, PartialEq)]
pub(crate) struct AliasTable {
    pub(crate) probabilities: Vec<f64>,
    /// The part of each slot that its own block keeps, and the block that gets the rest.
    slots: Vec<(f64, usize)>,
}

impl AliasTable {
    /// From finite, positive weights.
    pub(crate) fn new(weights: &[f64]) -> Self {
        // Dividing by the largest first keeps the sum finite.
        let largest = weights.iter().copied().fold(0.0, f64::max);
        let total: f64 = weights.iter().map(|weight| weight / largest).sum();
        let probabilities: Vec<f64> = weights.iter().map(|weight| weight / largest / total).collect();
        let count = weights.len();
        let mut slots: Vec<(f64, usize)> = (0..count).map(|own| (probabilities[own] * count as f64, own)).collect();
        let (mut light, mut heavy): (Vec<usize>, Vec<usize>) = (0..count).partition(|&own| slots[own].0 < 1.0);
        while let (Some(taker), Some(&giver)) = (light.pop(), heavy.last()) {
            slots[taker].1 = giver;
            slots[giver].0 -= 1.0 - slots[taker].0;
            if slots[giver].0 < 1.0 {
                light.extend(heavy.pop());
            }
        }
        Self { probabilities, slots }
    }

    #[inline]
    pub(crate) fn draw(&self, stream: &mut impl Rng) -> usize {
        let own = stream.random_range(0..self.slots.len());
        let (kept, other) = self.slots[own];
        if stream.random::<f64>() < kept { own } else { other }
    }
}
