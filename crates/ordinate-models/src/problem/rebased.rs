//! The same problem on a better basis of its free columns.

use std::sync::Arc;

use ordinate_linalg::Threads;
use ordinate_linalg::internal::Basis;

use super::columns::{Columns, Options};
use super::point::add_shifts;
use super::{Data, Point, Problem};
use crate::Error;

#[doc(hidden)]
impl Problem<'_> {
    /// The problem with its columns changed by `basis`, which must involve only those without penalty or bounds. Its
    /// columns must not be distributed.
    pub fn rebased(&self, basis: &Basis, threads: &Threads) -> Result<Problem<'_>, Error> {
        let Data { intercept, null_margin, null_objective, .. } = *self.data;
        let options = Options { intercept: self.is_centred(), standardize: false, magnify: false };
        let columns =
            Columns::new(basis.apply(self.data.columns.data.view()), Some(self.weights()), options, threads)?.0;
        let (targets, weights, datafit) = (self.targets().into(), self.weights().into(), self.data.datafit.clone());
        let (peers, share) = Default::default();
        let data = Data {
            cross_products: Default::default(),
            columns: Arc::new(columns),
            targets,
            weights,
            offsets: self.offsets().map(Into::into),
            datafit,
            intercept,
            outputs: self.data.outputs.clone(),
            null_margin,
            null_objective,
            peers,
            share,
            terms: None,
        };
        Ok(Problem { data: Arc::new(data), penalty: self.penalty.rebased(basis) })
    }

    /// The point of `other` for one of this problem's, where `convert` changes the coefficients and the intercept from
    /// one basis to the other.
    pub fn transfer(&self, point: &Point, other: &Problem<'_>, convert: impl FnOnce(&mut [f64], &mut f64)) -> Point {
        let mut moved = point.clone();
        moved.intercept = add_shifts(point.intercept, -1.0, &self.shifts(point));
        convert(&mut moved.coefficients, &mut moved.intercept);
        moved.intercept = add_shifts(moved.intercept, 1.0, &other.shifts(&moved));
        moved
    }
}
