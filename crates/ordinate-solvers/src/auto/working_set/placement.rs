//! Where the working set's columns are: all at hand, or spread over processes.

use std::fmt::Debug;

use ordinate_linalg::internal::Source;
use ordinate_models::{Error, Point, Problem, Selection};

use super::subproblem::InnerSolver;
use crate::auto::selection::{Growth, Revision, WorkingSet};

/// The penalty and the coefficients on a working set, and how it has just changed.
#[derive(Debug)]
pub(super) struct Restriction {
    pub(super) revision: Revision,
    pub(super) selection: Selection,
    pub(super) values: Vec<f64>,
}

/// Keeps the working set, and brings it to the process that solves on it.
pub(super) trait Placement<'p>: Debug {
    /// The columns that the [`InnerSolver`] starts with.
    fn source(&self) -> Source<'p>;

    /// Whether the process that solves is the only one, so that its dual point needs no sharing.
    fn is_local(&self) -> bool {
        false
    }

    /// Revises the set from the blocks' `scores`, and gives `inner` any columns that it lacks.
    fn restrict(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        scores: Vec<(usize, f64)>,
        growth: Growth,
        inner: &mut InnerSolver<'p>,
    ) -> Result<Restriction, Error>;

    /// Writes the new values to `point`, on every process.
    fn write_back(&self, problem: &Problem<'_>, restriction: Restriction, point: &mut Point);
}

/// A problem on one process.
#[derive(Debug)]
pub(super) struct Local<'p> {
    problem: &'p Problem<'p>,
    working_set: WorkingSet,
}

impl<'p> Local<'p> {
    pub(super) fn new(problem: &'p Problem<'p>) -> Self {
        Self { problem, working_set: WorkingSet::default() }
    }
}

impl<'p> Placement<'p> for Local<'p> {
    fn source(&self) -> Source<'p> {
        self.problem.source().view()
    }

    fn is_local(&self) -> bool {
        true
    }

    fn restrict(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        scores: Vec<(usize, f64)>,
        growth: Growth,
        inner: &mut InnerSolver<'p>,
    ) -> Result<Restriction, Error> {
        let (penalty, threads) = (problem.scaled_penalty(), inner.threads());
        let revision = self.working_set.revise(|block| penalty.members(block).len(), scores, growth, threads);
        let selection = self.working_set.select(penalty, threads);
        Ok(Restriction { revision, values: selection.gather_on(&point.coefficients, threads), selection })
    }

    fn write_back(
        &self,
        _problem: &Problem<'_>,
        Restriction { selection, values, .. }: Restriction,
        point: &mut Point,
    ) {
        selection.columns().iter().zip(values).for_each(|(&column, value)| point.coefficients[column] = value);
    }
}
