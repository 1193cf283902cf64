//! The loss of all rows together.

mod augmented;
mod coupling;
mod cox;
mod multinomial;
mod ordinal;
mod row_wise;

use std::fmt::Debug;
use std::ops::Range;

pub(crate) use augmented::Augmented;
pub use coupling::{Coupling, MarginHessian};
pub(crate) use cox::PartialLikelihood;
pub use cox::{Baseline, Cox, Ties};
pub(crate) use multinomial::Multinomial;
pub(crate) use ordinal::{Ordinal, surprise};
use ordinate_linalg::kernels;
pub use row_wise::RowWise;

use crate::root::rising_root;
use crate::{Error, Loss};
use ordinate_linalg::Peers;

/// A problem's targets and weights, one of each for each row.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Observations<'a> {
    /// The targets, which are finite.
    pub targets: &'a [f64],
    /// The weights, which are not negative. A row of weight zero must count for nothing.
    pub weights: &'a [f64],
}

impl<'a> Observations<'a> {
    /// Targets and weights, of which there must be equally many.
    pub fn new(targets: &'a [f64], weights: &'a [f64]) -> Self {
        Self { targets, weights }
    }
}

/// A convex function `f` of the vector of all margins, which is bounded below and has a continuous gradient.
///
/// Implement this for a loss that couples rows, and [`Loss`] for one that does not. Solvers call it once for each pass
/// over the rows. Certificates are as true as [`Datafit::conjugate`] is, which
/// [`Problem::check_parts`](crate::Problem::check_parts) tests. Slices hold one entry for each row.
pub trait Datafit: Debug + Send + Sync {
    /// Returns `f`, and sets its gradient and the diagonal of its Hessian. Any diagonal that is not negative gives the
    /// same answers, and one that is near the Hessian gives them sooner.
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64;

    /// The convex conjugate `sup_z slopes·z − f(z)`, which may be infinite, or a bound on it from above.
    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64;

    /// Moves a guess at the dual point to where the conjugate is finite, and leaves one that is there alone.
    fn confine(&self, _slopes: &mut [f64], _rows: Observations<'_>) {}

    /// `f(z) + f*(u) − u·z` for `u = scale·slopes`, or a bound on it from above, where `0 ≤ scale ≤ 1`.
    ///
    /// Override it where those terms cancel badly, or where the conjugate has no closed form: if `slopes` are the
    /// gradient at `z`, then `(1 − scale)·(f(z) − inf f)` is a bound.
    fn gap(&self, margins: &[f64], slopes: &[f64], scale: f64, rows: Observations<'_>) -> f64 {
        let scaled: Vec<f64> = slopes.iter().map(|slope| scale * slope).collect();
        value_and_slopes(self, margins, rows).0 + self.conjugate(&scaled, rows) - kernels::dot(&scaled, margins)
    }

    /// The Hessian at `margins` times `direction`, if it is not its diagonal. It sets the length of Newton steps.
    fn hessian_product(&self, _margins: &[f64], _direction: &[f64], _rows: Observations<'_>) -> Option<Vec<f64>> {
        None
    }

    /// Whether the Hessian is diagonal and the same everywhere, so that solvers may keep what they computed from it.
    fn is_quadratic(&self) -> bool {
        false
    }

    /// Refuses targets, or settings of its own, that make no sense.
    fn check(&self, _rows: Observations<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// The margin that fits best if all rows share it. Infinite if none does.
    fn best_constant(&self, rows: Observations<'_>) -> f64 {
        zero_of(|margin| kernels::sum(&value_and_slopes(self, &vec![margin; rows.targets.len()], rows).1))
    }

    /// The loss of one row, if this is their sum or their largest.
    #[doc(hidden)]
    fn as_loss(&self) -> Option<&dyn Loss> {
        None
    }

    /// Its structure, if it is the multinomial, ordinal or Cox loss.
    #[doc(hidden)]
    fn coupling(&self) -> Option<&dyn Coupling> {
        None
    }

    /// The runs of rows that this is a sum over, if its curvature on each is bounded.
    #[doc(hidden)]
    fn row_blocks(&self) -> Option<&dyn RowBlocks> {
        None
    }

    /// [`Datafit::expand`] into values, slopes and curvatures. The values stay zero unless each row has its own.
    #[doc(hidden)]
    fn expand_with_values(&self, margins: &[f64], rows: Observations<'_>, outputs: [&mut [f64]; 3]) -> f64 {
        let [_, slopes, curvatures] = outputs;
        self.expand(margins, rows, slopes, curvatures)
    }
}

/// A datafit with one term for each run of rows, so that a step can update the slopes at the cost of what it touches.
pub trait RowBlocks: Debug + Send + Sync {
    /// The run that `row` is in.
    fn span(&self, row: usize) -> Range<usize>;

    /// A bound on the Hessian of that run's term.
    fn curvature_bound(&self, row: usize) -> f64;

    /// That term at the run's own `margins`. Sets its `slopes`.
    fn expand_block(&self, row: usize, margins: &[f64], slopes: &mut [f64]) -> f64;
}

pub(crate) fn value_and_slopes(
    datafit: &(impl Datafit + ?Sized),
    margins: &[f64],
    rows: Observations<'_>,
) -> (f64, Vec<f64>) {
    let mut slopes = vec![0.0; margins.len()];
    (datafit.expand(margins, rows, &mut slopes, &mut vec![0.0; margins.len()]), slopes)
}

/// Where the `slope` of a convex function is zero.
pub(crate) fn zero_of(slope: impl Fn(f64) -> f64) -> f64 {
    let initial = slope(0.0);
    let side = -initial.signum();
    if initial == 0.0 { 0.0 } else { side * rising_root(|distance| side * slope(side * distance), 1.0, 0.0) }
}

/// The number that fits best if it is added to all the `offsets`. Infinite if none does.
fn best_shift(datafit: &dyn Datafit, rows: Observations<'_>, offsets: Option<&[f64]>) -> f64 {
    let Some(offsets) = offsets else { return datafit.best_constant(rows) };
    let slope = |shift: f64| {
        let margins: Vec<f64> = offsets.iter().map(|offset| offset + shift).collect();
        kernels::sum(&value_and_slopes(datafit, &margins, rows).1)
    };
    // A closed form can overflow where the answer does not.
    let known = datafit.as_loss().and_then(|loss| loss.best_shift(rows.targets, rows.weights, offsets));
    known.filter(|shift| shift.is_finite()).unwrap_or_else(|| match datafit.best_constant(rows) {
        level if level.is_finite() => zero_of(slope),
        endless => endless,
    })
}

/// [`best_shift`] of the rows of all the `peers`, by Newton's method between the least and the greatest of their own.
pub(crate) fn best_shift_across(
    peers: Peers<'_>,
    datafit: &dyn Datafit,
    rows: Observations<'_>,
    offsets: Option<&[f64]>,
) -> f64 {
    /// Enough to double a step up to any float, and then to halve the bracket down to one.
    const MOST_STEPS: usize = 4400;
    if !peers.is_team() {
        return best_shift(datafit, rows, offsets);
    }
    let counts = rows.weights.iter().any(|&weight| weight > 0.0);
    let all = peers.join(Vec::from_iter(counts.then(|| best_shift(datafit, rows, offsets))));
    let [mut low, mut high] = [f64::min, f64::max].map(|extreme| all.iter().copied().fold(f64::NAN, extreme));
    let finite = Vec::from_iter(all.into_iter().filter(|own| own.is_finite()));
    let mut shift = if low == high { return low } else { kernels::sum(&finite) / finite.len().max(1) as f64 };
    let [mut margins, mut slopes, mut curvatures] = [(); 3].map(|()| vec![0.0; rows.targets.len()]);
    let (size, mut last_step) = (finite.iter().fold(0.0, |most, own| own.abs().max(most)), f64::INFINITY);
    for _ in 0..MOST_STEPS {
        margins.fill(shift);
        offsets.iter().for_each(|offsets| kernels::add_scaled(&mut margins, 1.0, offsets));
        datafit.expand(&margins, rows, &mut slopes, &mut curvatures);
        let [slope, curvature] = peers.sums([kernels::sum(&slopes), kernels::sum(&curvatures)]);
        let (newton, step, reach) = (shift - slope / curvature, (slope / curvature).abs(), 1.0 + shift.abs());
        if slope == 0.0 || step <= 1e-13 * shift.abs().max(size) {
            return if slope == 0.0 { shift } else { newton };
        }
        *(if slope > 0.0 { &mut high } else { &mut low }) = shift;
        // Far up an exponential, Newton's method creeps by about 1 a step.
        let is_quick = step <= 0.5 * std::mem::replace(&mut last_step, step) && step <= reach;
        let next = match () {
            () if is_quick && low < newton && newton < high => newton,
            () if low.is_infinite() || high.is_infinite() => shift - reach.copysign(slope),
            () => low.midpoint(high),
        };
        if std::mem::replace(&mut shift, next) == next {
            break;
        }
    }
    shift
}
