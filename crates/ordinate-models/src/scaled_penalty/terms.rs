//! The penalty's curves and constraints.

use std::sync::Arc;

use super::ScaledPenalty;
use super::layout::Layout;
use crate::Curve;
use crate::internal::ConstraintRows;

impl ScaledPenalty {
    fn edited(&self, edit: impl FnOnce(&mut Layout)) -> Self {
        let mut edited = self.clone();
        edit(Arc::make_mut(&mut edited.layout));
        edited
    }

    pub(crate) fn with_terms(mut self, curves: Vec<Curve>, constraints: Option<ConstraintRows>) -> Self {
        let layout = Arc::make_mut(&mut self.layout);
        (layout.curves, layout.constraints) = (curves, constraints.map(Arc::new));
        self
    }

    pub(crate) fn curves(&self) -> &[Curve] {
        &self.layout.curves
    }

    pub(crate) fn smoothness(&self) -> &[f64] {
        &self.layout.smoothness
    }

    pub(crate) fn with_smoothness(&self, smoothness: &[f64], ridges: Vec<f64>) -> Self {
        self.edited(|layout| (layout.smoothness, layout.ridges) = (smoothness.to_vec(), ridges))
    }

    pub(crate) fn constraints(&self) -> Option<&ConstraintRows> {
        self.layout.constraints.as_deref()
    }

    /// The unpenalised features that no constraint has.
    pub(crate) fn costless(&self) -> Vec<usize> {
        let mut features = self.unpenalised();
        features.retain(|&feature| !self.constraints().is_some_and(|constraints| constraints.involve(feature)));
        features
    }

    /// Whether each feature has an L1 or group term.
    pub fn selectable(&self) -> Vec<bool> {
        let mut all = Vec::from_iter((0..self.layout.features).map(|feature| self.threshold(feature) > 0.0));
        let grouped = (0..self.blocks()).filter(|&block| self.block_strength(block) > 0.0);
        grouped.flat_map(|block| self.members(block)).for_each(|feature| all[feature] = true);
        all
    }

    /// Without the constraints on any feature that `is_dropped`.
    pub(crate) fn without_constraints_on(&self, is_dropped: impl Fn(usize) -> bool) -> Self {
        let Some(constraints) = self.constraints() else { return self.clone() };
        self.edited(|layout| layout.constraints = constraints.without(is_dropped).map(Arc::new))
    }

    /// Without any, and with a last feature for an `intercept`.
    pub(crate) fn relaxed(&self, intercept: bool) -> Self {
        self.edited(|layout| {
            layout.constraints = None;
            if intercept {
                layout.push_free();
            }
        })
    }
}
