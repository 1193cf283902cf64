//! Whether a dual point meets the constraints of the free coefficients, and at which point that is asked.

use ordinate_linalg::Threads;

use crate::Expansion;

/// A slope that a projection cuts to this part of itself is meant to be zero.
pub(super) const CANCELLED: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum Feasibility {
    /// Every constraint holds, after a correction as small as rounding.
    #[default]
    Met,
    /// Not at this point, so only the dual point 0 is known to be feasible.
    Missed,
    /// The system is too large to factor and too hard to iterate on. Holds the scaled gradient.
    OutOfReach(f64),
}

/// What became of a dual point. Lists are in order.
#[derive(Debug, Default)]
pub(super) struct Projection {
    pub(super) feasibility: Feasibility,
    /// The columns whose correlations count as zero.
    pub(super) cancelled: Vec<usize>,
    /// Those of them that are left out of the problem instead.
    pub(super) dependent: Vec<usize>,
    /// The dual norm of the correction that would make those correlations exactly zero.
    pub(super) correction: f64,
    /// Under a coupled loss, the margins whose slopes it is, unless those are the point's.
    pub(super) witness: Option<Expansion>,
}

impl Projection {
    pub(super) fn out_of_reach(gradient: f64, cancelled: Vec<usize>) -> Self {
        Self { feasibility: Feasibility::OutOfReach(gradient), cancelled, ..Self::default() }
    }

    pub(super) fn missed() -> Self {
        Self { feasibility: Feasibility::Missed, ..Self::default() }
    }
}

/// A point, and the work that may be spent on it.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) values: &'a [f64],
    pub(super) expansion: &'a Expansion,
    pub(super) threads: &'a Threads,
    pub(super) interrupted: &'a dyn Fn() -> bool,
}
