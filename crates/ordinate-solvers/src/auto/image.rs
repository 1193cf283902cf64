//! What a step on the working set does to the rows.

use ordinate_linalg::kernels;
use ordinate_models::internal::CoupledHessian;

use super::curvature::Curvature;

/// `Cd` and `mᵀd`, or a coupled Hessian's image.
#[derive(Debug, Clone, Default)]
pub(super) struct Image {
    pub(super) rows: Vec<f64>,
    pub(super) offset: f64,
}

impl Image {
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.rows.clone_from(&other.rows);
        self.offset = other.offset;
    }

    /// Takes in what two copies of this one have gained.
    pub(super) fn merge(&mut self, one: &Self, other: &Self) {
        kernels::update(&mut self.rows, &one.rows, |old, new| new - old);
        kernels::add_scaled(&mut self.rows, 1.0, &other.rows);
        self.offset = one.offset - self.offset + other.offset;
    }

    /// An entry of `Hd`.
    #[inline(always)]
    pub(super) fn slope(&self, hessian: &Curvature<'_>, position: usize) -> f64 {
        match hessian {
            Curvature::ByRow(hessian) => {
                hessian.packed().column(position).dot(&self.rows) - hessian.offsets()[position] * self.offset
            }
            Curvature::Coupled(hessian) => {
                let mut product = [0.0];
                hessian.read(&self.rows, position, &mut product);
                product[0]
            }
        }
    }

    #[inline(always)]
    pub(super) fn shift(&mut self, hessian: &Curvature<'_>, position: usize, step: f64) {
        match hessian {
            _ if step == 0.0 => {}
            Curvature::ByRow(hessian) => {
                hessian.packed().column(position).add_to(step, &mut self.rows);
                self.offset += step * hessian.offsets()[position];
            }
            Curvature::Coupled(hessian) => hessian.shift(&mut self.rows, position, &[step]),
        }
    }

    /// [`slopes`](crate::quadratic::Quadratic::slopes), in one visit to each feature.
    pub(super) fn read_block(
        &self,
        hessian: &dyn CoupledHessian,
        (first, gradient): (usize, &[f64]),
        slopes: &mut [f64],
    ) {
        hessian.read(&self.rows, first, slopes);
        slopes.iter_mut().zip(&gradient[first..]).for_each(|(slope, start)| *slope += start);
    }

    /// The same for [`move_block`](crate::quadratic::Quadratic::move_block).
    pub(super) fn move_block(&mut self, hessian: &dyn CoupledHessian, first: usize, values: &mut [f64], next: &[f64]) {
        values.iter_mut().zip(next).for_each(|(value, next)| *value = next - *value);
        hessian.shift(&mut self.rows, first, values);
        values.copy_from_slice(next);
    }
}
