//! What the steps descend: the loss, or a smooth stand-in for it.

use ordinate_models::internal::LogSumExp;
use ordinate_models::internal::RowBlocks;
use ordinate_models::smoothing::{EntropySmoothing, EuclideanSmoothing};
use ordinate_models::{Error, Loss, Problem};

use super::shared::Shared;

/// The smooth function of the margins that the steps descend.
#[derive(Debug)]
pub(super) enum Surface<'p> {
    /// Slopes are linear in the margins, which need not be kept.
    Quadratic,
    Smooth(&'p dyn Loss),
    /// A sum over runs of rows.
    Blocks(&'p dyn RowBlocks),
    Euclidean(EuclideanSmoothing),
    Entropy {
        smoothing: EntropySmoothing,
        sum: LogSumExp,
        terms: Vec<Shared>,
    },
}

impl<'p> Surface<'p> {
    /// The problem's own loss, which must have a bounded curvature.
    pub(super) fn of_loss(problem: &'p Problem<'p>, solver: &str) -> Result<Self, Error> {
        if let Some(blocks) = problem.datafit().row_blocks() {
            return Ok(Self::Blocks(blocks));
        }
        let loss = problem.loss();
        if loss.curvature_bound().is_some() {
            return Ok(if loss.is_quadratic() { Self::Quadratic } else { Self::Smooth(loss) });
        }
        let other =
            if loss.nonsmooth().is_some() || EntropySmoothing::new(problem).is_some() { "spcdm" } else { "auto" };
        Err(Error::Unsupported(format!(
            "{solver} needs a smooth loss of bounded curvature; use {other} for the {} loss",
            problem.loss_kind().name()
        )))
    }

    pub(super) fn entropy(smoothing: EntropySmoothing, rows: usize) -> Self {
        Self::Entropy { smoothing, sum: LogSumExp::default(), terms: Shared::zeros(rows) }
    }

    /// Whether this is the problem's loss itself.
    pub(super) fn is_loss(&self) -> bool {
        matches!(self, Self::Quadratic | Self::Smooth(_) | Self::Blocks(_))
    }

    /// `D`, if this only stands in for a nonsmooth loss.
    pub(super) fn prox_bound(&self) -> Option<f64> {
        match self {
            Self::Euclidean(smoothing) => Some(smoothing.prox_bound()),
            Self::Entropy { smoothing, .. } if smoothing.is_two_sided() => Some(smoothing.prox_bound()),
            _ => None,
        }
    }
}
