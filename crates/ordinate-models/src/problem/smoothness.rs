//! What a model matrix adds to a problem: features that are free, curves that pay for their roughness, and constraints.

use super::{Problem, ProblemBuilder};
use crate::{Curve, Error, ModelFrame, ModelMatrix};

impl<'a> ProblemBuilder<'a> {
    /// Makes the design the `matrix` that was learnt from all the rows of a `frame`. Each fold learns its own.
    pub fn model_matrix(self, frame: &'a ModelFrame, matrix: &'a ModelMatrix) -> Self {
        let (terms, learnt) = (Some(matrix.terms.clone()), Some((frame, matrix)));
        Self { design: &*matrix.design, terms, learnt, filled: Vec::new(), ..self }
    }

    /// What [`ProblemBuilder::model_matrix`] was told.
    pub fn given_frame(&self) -> Option<(&'a ModelFrame, &'a ModelMatrix)> {
        self.learnt
    }

    /// Makes every curve pay `smoothness·∫f″²/2`. Without this, no solver takes the problem before
    /// [`Problem::with_smoothness`].
    pub fn smoothness(self, smoothness: f64) -> Self {
        Self { smoothness: Some(smoothness), ..self }
    }

    /// Turns all that the terms ask for into factors, bounds and the constraints that are left.
    pub(super) fn settle_penalty(&mut self) -> Result<(), Error> {
        if let Some((_, matrix)) = self.learnt {
            self.penalty.free.extend(matrix.curves.iter().flat_map(|curve| &curve.features).chain(&matrix.lines));
            self.penalty.constraints.0.extend_from_slice(&matrix.constraints.0);
        }
        let is_split = self.team.is_some() || self.row_peers.is_team();
        if is_split && (self.learnt.is_some() || !self.penalty.constraints.0.is_empty()) {
            return Err(Error::Unsupported("terms and constraints do not run distributed".into()));
        }
        if self.team.is_none() {
            self.penalty.settle_free(self.design.columns(), self.response.outputs())?;
        }
        self.penalty.settle_constraints(self.design.columns())
    }
}

impl Problem<'_> {
    /// Those of its smooth terms.
    pub fn curves(&self) -> &[Curve] {
        self.penalty.curves()
    }

    /// The smoothness of each, unless that is still open.
    pub fn smoothness(&self) -> Option<&[f64]> {
        Some(self.penalty.smoothness()).filter(|all| all.len() == self.curves().len())
    }

    /// The same problem with a `smoothness` for each curve. An infinite one leaves its straight line.
    pub fn with_smoothness(&self, smoothness: &[f64]) -> Result<Self, Error> {
        if smoothness.len() != self.curves().len() {
            return Err(Error::Unsupported(format!("each of {} curves needs a smoothness", self.curves().len())));
        }
        let mut ridges = vec![0.0; self.design().columns()];
        for (curve, &value) in self.curves().iter().zip(smoothness) {
            Error::check_non_negative("the smoothness", value.clamp(f64::MIN, f64::MAX))?;
            self.columns_of(curve).for_each(|column| ridges[column] = value * self.magnification(column).powi(2));
        }
        Ok(Self { data: self.data.clone(), penalty: self.penalty.with_smoothness(smoothness, ridges) })
    }

    /// The columns of [`Problem::design`] that a `curve` has, for all the outputs.
    pub fn columns_of(&self, curve: &Curve) -> impl Iterator<Item = usize> {
        curve.features.iter().flat_map(|feature| feature * self.outputs()..(feature + 1) * self.outputs())
    }
}
