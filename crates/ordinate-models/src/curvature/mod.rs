//! The Hessian over some columns, where it is not that of a curvature for each row and one intercept.

mod low_rank;
mod multi_output;
mod system;

use std::fmt::Debug;
use std::ops::Range;

use low_rank::LowRankHessian;
use multi_output::MultiOutputHessian;
use ordinate_linalg::internal::Source;
use ordinate_linalg::{Symmetric, Threads};
pub use system::CoupledSystem;

use crate::{Expansion, Problem};

/// The least diagonal entry, as a fraction of the terms that it is the difference of, and outright.
const CANCELLATION: f64 = 1e-12;
const LEAST_DIAGONAL: f64 = 1e-300;

/// `BᵀHB` for some columns `B` of a problem with several outputs, or with a loss that couples rows.
///
/// Dense columns are centred, so steps go with [`CoupledHessian::uncentre`]. A step's *predictor* is its weighted change of the linear
/// predictor, from which the Hessian's product with it can be read one position at a time.
pub trait CoupledHessian: Debug + Send + Sync {
    /// Turns to the curvature `at` another point, with the line search's `damping`, and to these `columns`.
    fn linearise(&mut self, columns: &[usize], at: &Expansion, damping: f64);

    /// Turns to other `columns`, which must hold any intercepts.
    fn select(&mut self, columns: &[usize]);

    /// The columns, in the order of their positions.
    fn columns(&self) -> &[usize];

    /// The diagonal, which is positive.
    fn diagonal(&self) -> &[f64];

    /// The number of outputs. A column's is its remainder on division by this.
    fn outputs(&self) -> usize {
        1
    }

    /// Whether outputs do not affect each other, and have the same curvature.
    fn is_shared(&self) -> bool {
        false
    }

    /// Whether a predictor can be read and shifted without the other processes' rows.
    fn has_local_rows(&self) -> bool;

    /// Whether a position is an output's intercept.
    fn is_intercept(&self, _position: usize) -> bool {
        false
    }

    /// `Bᵀu`, for the loss's `slopes` `u`.
    fn gradient(&self, slopes: &[f64]) -> Vec<f64>;

    /// Adds to the intercepts among `values` what a `step` on the centred columns has moved them by.
    fn uncentre(&self, _step: &[f64], _values: &mut [f64]) {}

    /// The change that a `step` makes in the margins.
    fn response(&self, step: &[f64]) -> Vec<f64>;

    /// `H` times a `change` of the margins.
    fn bend(&self, change: &[f64]) -> Vec<f64>;

    /// The length of a predictor.
    fn predictor_length(&self) -> usize;

    /// The predictor of a `step`.
    fn predictor(&self, step: &[f64]) -> Vec<f64>;

    /// The Hessian times a `step`.
    fn times(&self, step: &[f64]) -> Vec<f64>;

    /// The Hessian between the step that has a `predictor` and an `other`, given as its predictor and itself.
    fn inner(&self, predictor: &[f64], other: (&[f64], &[f64])) -> f64;

    /// Sets `products` to the entries, from the `first` on, of the Hessian times the step that has this `predictor`.
    fn read(&self, predictor: &[f64], first: usize, products: &mut [f64]);

    /// Adds to a `predictor` that of `steps` at the positions from the `first` on.
    fn shift(&self, predictor: &mut [f64], first: usize, steps: &[f64]);

    /// The minor of some positions.
    fn gram(&self, positions: &[usize]) -> Symmetric;

    /// The cost of [`CoupledHessian::gram`]. Infinite if it would be too large.
    fn gram_cost(&self, positions: &[usize]) -> f64;

    /// An estimate of that minor from some of the rows, where there is one.
    fn sampled_gram(&self, _positions: &[usize]) -> Option<Symmetric> {
        None
    }

    /// Its cost for so many positions.
    fn sampled_gram_cost(&self, _size: usize) -> f64 {
        f64::INFINITY
    }

    /// The cost of reading and shifting one position.
    fn step_cost(&self, position: usize) -> f64;

    /// The cost of [`CoupledHessian::times`].
    fn times_cost(&self) -> f64;

    /// The cost of [`CoupledHessian::gradient`], and of the response.
    fn product_cost(&self) -> f64;

    /// Whether a block on this `span` is worth its own minor. If not, twice its diagonal must bound it.
    fn wants_block(&self, _span: Range<usize>) -> bool {
        true
    }
}

#[doc(hidden)]
impl Problem<'_> {
    /// The Hessian on a `source` that is the problem's but for replaced columns. `None` where the plain one serves.
    pub fn coupled_hessian<'p>(
        &'p self,
        source: Option<Source<'p>>,
        threads: &Threads,
    ) -> Option<Box<dyn CoupledHessian + 'p>> {
        match (source, self.source().as_stacked(), self.datafit().coupling()) {
            (None, Some(stacked), _) => Some(Box::new(MultiOutputHessian::new(self, stacked, threads))),
            (source, _, coupling) => Some(Box::new(LowRankHessian::new(
                self,
                coupling?,
                source.unwrap_or_else(|| self.source().view()),
                threads,
            ))),
        }
    }
}
