//! One factor for many right-hand sides, by matrix products.

use super::{FIRM_RIDGE, NormalSystem, exceeds};

impl NormalSystem<'_> {
    /// The steps that cancel each of several vectors of `slopes`, if a dense factor gives them without iterating. Both
    /// are row-major, with a `width`. Under an intercept, each vector must sum to zero.
    pub fn cancel_wide(&self, slopes: &[f64], width: usize) -> Option<Vec<f64>> {
        let hessian = &self.hessian;
        // A factor of the rows knows nothing of a sparse matrix's centring.
        let factor = self.dense_factor().filter(|_| !(self.in_kernel_form && hessian.has_offsets()))?;
        // Under a fainter ridge, the factor's shift would show.
        exceeds(&self.ridge, FIRM_RIDGE, hessian).then_some(())?;
        let scale = |rows: &mut [f64], factors: &[f64], rule: fn(f64) -> f64| {
            for (row, factor) in rows.chunks_exact_mut(width).zip(factors.iter().copied().map(rule)) {
                row.iter_mut().for_each(|entry| *entry *= factor);
            }
        };
        if !self.in_kernel_form {
            let mut steps = hessian.dots_wide(slopes, width);
            factor.solve_wide(&mut steps, width);
            steps.iter_mut().for_each(|step| *step = -*step);
            return Some(steps);
        }
        let mut solved = slopes.to_vec();
        scale(&mut solved, &hessian.roots, |root| if root > 0.0 { root.recip() } else { 0.0 });
        factor.solve_wide(&mut solved, width);
        scale(&mut solved, &hessian.roots, |root| root);
        let mut steps = hessian.dots_wide(&solved, width);
        scale(&mut steps, &self.ridge, |ridge| -ridge.recip());
        Some(steps)
    }
}
