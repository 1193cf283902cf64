//! Allocations in which each cost depends on several amounts.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use ordinate_linalg::{Matrix, kernels};

use super::{Constraints, Recovery};
use crate::datafit::RowBlocks;
use crate::{Datafit, Error, Input, Model, Observations, Problem};

/// A strongly convex function `g` of several amounts `u`. Slices hold one entry for each amount.
pub trait BlockCost: Debug + Send + Sync + 'static {
    /// The number of amounts.
    fn size(&self) -> usize;

    /// `g(amounts)`, for amounts that [`BlockCost::confine`] leaves alone.
    fn value(&self, amounts: &[f64]) -> f64;

    /// Sets `amounts` to the allowed ones that minimise `g(u) + prices·u`.
    fn respond(&self, prices: &[f64], amounts: &mut [f64]);

    /// σ: a positive lower bound on the Hessian's eigenvalues.
    fn convexity(&self) -> f64;

    /// Moves `amounts` into the convex set of those that are allowed. By default all are.
    fn confine(&self, _amounts: &mut [f64]) {}
}

/// An [`Allocation`](crate::Allocation) whose costs each take a run of the amounts.
///
/// Its dual suits `auto` and the parallel solvers.
#[derive(Debug)]
pub struct BlockAllocation<C> {
    constraints: Constraints,
    datafit: DualDatafit<C>,
}

impl<C: BlockCost> BlockAllocation<C> {
    /// As [`Allocation::new`](crate::Allocation::new). The columns of `usage` belong to the costs in turn.
    pub fn new(usage: &Matrix<'_>, limits: &[f64], costs: Vec<C>, feasible: &[f64]) -> Result<Self, Error> {
        Input::Amounts.check_length(costs.iter().map(C::size).fold(0, usize::saturating_add), feasible.len())?;
        let mut end = 0;
        let place = |cost: C| {
            let span = end..end + cost.size();
            end = span.end;
            Part { cost, feasible: feasible[span.clone()].to_vec(), span }
        };
        let parts: Arc<[Part<C>]> = costs.into_iter().map(place).collect();
        let convexities = parts.iter().map(|part| part.cost.convexity());
        let constraints =
            Constraints::new(usage, limits, feasible, convexities, |_| parts.iter().find_map(Part::outside))?;
        let owners = parts.iter().enumerate().flat_map(|(owner, part)| part.span.clone().map(move |_| owner)).collect();
        Ok(Self { constraints, datafit: DualDatafit { parts, owners } })
    }

    /// The problem whose coefficients are the prices. Its objective is `g(ũ)` less the dual function.
    pub fn dual(&self) -> Result<Problem<'_>, Error> {
        let DualDatafit { parts, owners } = &self.datafit;
        self.constraints.dual().datafit(DualDatafit { parts: parts.clone(), owners: owners.clone() }).build()
    }

    /// The amounts at the prices of `model`, a solution of [`BlockAllocation::dual`].
    pub fn recover(&self, model: &Model) -> Result<Recovery, Error> {
        self.constraints.recover(model, |charges| {
            let (mut total, mut amounts) = (0.0, vec![0.0; charges.len()]);
            for Part { cost, span, .. } in self.datafit.parts.iter() {
                cost.respond(&charges[span.clone()], &mut amounts[span.clone()]);
                total += cost.value(&amounts[span.clone()]);
            }
            (total, amounts)
        })
    }
}

/// A cost, its rows of the dual, and its `ũⱼ`.
#[derive(Debug)]
struct Part<C> {
    cost: C,
    span: Range<usize>,
    feasible: Vec<f64>,
}

impl<C: BlockCost> Part<C> {
    /// The row of a feasible amount that the cost does not allow.
    fn outside(&self) -> Option<usize> {
        let mut confined = self.feasible.clone();
        self.cost.confine(&mut confined);
        let moved = confined.iter().zip(&self.feasible).position(|(confined, amount)| confined != amount);
        let at = moved.or((!self.cost.value(&confined).is_finite()).then_some(0))?;
        self.span.clone().nth(at)
    }

    /// Turns amounts `u` into slopes `ũ − u`, and back.
    fn mirror(&self, entries: &mut [f64]) {
        kernels::update(entries, &self.feasible, |entry, feasible| feasible - entry);
    }

    /// The bracket of the dual at the `margins`, and its `slopes`.
    fn expand(&self, margins: &[f64], slopes: &mut [f64]) -> f64 {
        self.cost.respond(margins, slopes);
        let saving = self.cost.value(&self.feasible) - self.cost.value(slopes);
        self.mirror(slopes);
        saving + kernels::dot(margins, slopes)
    }

    /// The allowed amounts nearest to those that `slopes` stand for.
    fn amounts(&self, slopes: &[f64]) -> Vec<f64> {
        let mut amounts = slopes[self.span.clone()].to_vec();
        self.mirror(&mut amounts);
        self.cost.confine(&mut amounts);
        amounts
    }
}

#[derive(Debug)]
struct DualDatafit<C> {
    parts: Arc<[Part<C>]>,
    /// Each row's part.
    owners: Arc<[usize]>,
}

impl<C: BlockCost> Datafit for DualDatafit<C> {
    fn expand(&self, margins: &[f64], _: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        curvatures.iter_mut().enumerate().for_each(|(row, curvature)| *curvature = self.curvature_bound(row));
        self.parts.iter().map(|part| part.expand(&margins[part.span.clone()], &mut slopes[part.span.clone()])).sum()
    }

    /// The slopes have been confined, so confining them again only undoes rounding.
    fn conjugate(&self, slopes: &[f64], _: Observations<'_>) -> f64 {
        self.parts.iter().map(|part| part.cost.value(&part.amounts(slopes)) - part.cost.value(&part.feasible)).sum()
    }

    fn confine(&self, slopes: &mut [f64], _: Observations<'_>) {
        for part in self.parts.iter() {
            let mut amounts = part.amounts(slopes);
            part.mirror(&mut amounts);
            slopes[part.span.clone()].copy_from_slice(&amounts);
        }
    }

    fn row_blocks(&self) -> Option<&dyn RowBlocks> {
        Some(self)
    }
}

impl<C: BlockCost> RowBlocks for DualDatafit<C> {
    fn span(&self, row: usize) -> Range<usize> {
        self.parts[self.owners[row]].span.clone()
    }

    fn curvature_bound(&self, row: usize) -> f64 {
        self.parts[self.owners[row]].cost.convexity().recip()
    }

    fn expand_block(&self, row: usize, margins: &[f64], slopes: &mut [f64]) -> f64 {
        self.parts[self.owners[row]].expand(margins, slopes)
    }
}
