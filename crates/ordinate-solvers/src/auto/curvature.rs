//! The working set's Hessian, of either kind.

use ordinate_linalg::internal::{Hessian, costs};
use ordinate_linalg::{Symmetric, kernels};
use ordinate_models::internal::CoupledHessian;

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one, and the inner loops should not chase a pointer")]
pub(super) enum Curvature<'p> {
    /// A curvature for each row, with the intercept eliminated.
    ByRow(Hessian<'p>),
    Coupled(Box<dyn CoupledHessian + 'p>),
}

impl<'p> Curvature<'p> {
    pub(super) fn by_row(&self) -> Option<&Hessian<'p>> {
        if let Self::ByRow(hessian) = self { Some(hessian) } else { None }
    }

    pub(super) fn coupled(&self) -> Option<&dyn CoupledHessian> {
        if let Self::Coupled(hessian) = self { Some(&**hessian) } else { None }
    }

    #[inline]
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::ByRow(hessian) => hessian.columns(),
            Self::Coupled(hessian) => hessian.columns(),
        }
    }

    #[inline]
    pub(super) fn diagonal(&self) -> &[f64] {
        match self {
            Self::ByRow(hessian) => hessian.diagonal(),
            Self::Coupled(hessian) => hessian.diagonal(),
        }
    }

    pub(super) fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        match self {
            Self::ByRow(hessian) => hessian.gradient(slopes),
            Self::Coupled(hessian) => hessian.gradient(slopes),
        }
    }

    /// The eliminated intercept's step, and the change of the margins.
    pub(super) fn response(&self, step: &[f64], slopes: &[f64]) -> (f64, Vec<f64>) {
        match self {
            Self::ByRow(hessian) => hessian.response(step, slopes),
            Self::Coupled(hessian) => (0.0, hessian.response(step)),
        }
    }

    /// Moves `slopes` as the quadratic model predicts for a `change` of the margins.
    pub(super) fn advance_slopes(&self, slopes: &mut [f64], change: &[f64]) {
        match self {
            Self::ByRow(hessian) => hessian.advance_slopes(slopes, change),
            Self::Coupled(hessian) => kernels::add_scaled(slopes, 1.0, &hessian.bend(change)),
        }
    }

    /// Whether a coordinate step can go by an image: there are packed columns, and no other process has more of their rows.
    pub(super) fn has_local_images(&self) -> bool {
        match self {
            Self::ByRow(hessian) => !hessian.is_streamed() && !hessian.peers().is_team(),
            Self::Coupled(hessian) => hessian.has_local_images(),
        }
    }

    /// The Hessian times a `step`.
    pub(super) fn times(&self, step: &[f64]) -> Vec<f64> {
        match self {
            Self::ByRow(hessian) => hessian.times(step),
            Self::Coupled(hessian) => hessian.times(step),
        }
    }

    /// The length of a step's image in the rows.
    pub(super) fn image_length(&self) -> usize {
        match self {
            _ if !self.has_local_images() => 0,
            Self::ByRow(hessian) => hessian.packed().rows(),
            Self::Coupled(hessian) => hessian.image_length(),
        }
    }

    /// Grows the Gram matrix of the first columns to that of all.
    pub(super) fn extend_gram(&self, gram: &mut Symmetric) {
        match self {
            Self::ByRow(hessian) => hessian.extend_gram(gram),
            Self::Coupled(hessian) => *gram = hessian.gram(&Vec::from_iter(0..hessian.columns().len())),
        }
    }

    /// Infinite where the outputs share a smaller one.
    pub(super) fn gram_cost(&self, known: usize) -> f64 {
        match self {
            Self::ByRow(hessian) => hessian.gram_cost(known),
            Self::Coupled(hessian)
                if (hessian.is_shared() && hessian.has_local_images())
                    || hessian.columns().len() > costs::MAX_DENSE_SIZE =>
            {
                f64::INFINITY
            }
            Self::Coupled(hessian) => hessian.gram_cost(&Vec::from_iter(0..hessian.columns().len())),
        }
    }

    pub(super) fn minor_gram(&self, positions: &[usize]) -> Symmetric {
        match self {
            Self::ByRow(hessian) => hessian.minor_gram(positions),
            Self::Coupled(hessian) => hessian.gram(positions),
        }
    }

    pub(super) fn minor_gram_cost(&self, positions: &[usize]) -> f64 {
        match self {
            Self::ByRow(hessian) => hessian.minor_gram_cost(positions),
            Self::Coupled(hessian) => hessian.gram_cost(positions),
        }
    }

    /// The cost of a step on each of `positions`, by the rows.
    #[inline]
    pub(super) fn steps_cost(&self, positions: impl Iterator<Item = usize>) -> f64 {
        match self {
            Self::ByRow(hessian) if !self.has_local_images() => {
                2.0 * hessian.product_cost() * positions.count() as f64 / hessian.columns().len().max(1) as f64
            }
            Self::ByRow(hessian) => costs::steps(hessian.packed(), positions),
            Self::Coupled(hessian) => positions.map(|position| hessian.step_cost(position)).sum(),
        }
    }

    pub(super) fn product_cost(&self) -> f64 {
        match self {
            Self::ByRow(hessian) => hessian.product_cost(),
            Self::Coupled(hessian) => hessian.product_cost(),
        }
    }
}
