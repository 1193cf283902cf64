//! A custom penalty at another strength.

use std::sync::Arc;

use crate::{BlockPenalty, SmoothPiece};

/// `strength·g`, whose conjugate is `strength·g*(c/strength)`. The strength is positive and finite.
#[derive(Debug)]
pub(super) struct Multiple {
    pub(super) penalty: Arc<dyn BlockPenalty>,
    pub(super) strength: f64,
}

impl Multiple {
    fn divided(&self, correlations: &[f64]) -> Vec<f64> {
        correlations.iter().map(|correlation| correlation / self.strength).collect()
    }
}

impl BlockPenalty for Multiple {
    fn value(&self, values: &[f64]) -> f64 {
        self.strength * self.penalty.value(values)
    }

    fn prox(&self, values: &mut [f64], step: f64) {
        self.penalty.prox(values, self.strength * step);
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        self.strength * self.penalty.conjugate(&self.divided(correlations))
    }

    fn feasible_scale(&self, correlations: &[f64]) -> f64 {
        self.penalty.feasible_scale(&self.divided(correlations))
    }

    fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        self.strength * self.penalty.change(from, to)
    }

    fn gap(&self, values: &[f64], correlations: &[f64]) -> f64 {
        self.strength * self.penalty.gap(values, &self.divided(correlations))
    }

    fn smooth_piece(&self, values: &[f64], member: usize) -> Option<SmoothPiece> {
        let piece = self.penalty.smooth_piece(values, member)?;
        Some(SmoothPiece { slope: self.strength * piece.slope, curvature: self.strength * piece.curvature, ..piece })
    }
}
