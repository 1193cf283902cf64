//! Bringing a distributed problem's working set to the first process, and its answer back.
//!
//! Every process keeps the same working set. A block is named in it by `block·processes + rank`.

use std::collections::HashMap;

use ordinate_linalg::internal::Source;
use ordinate_linalg::{Matrix, Threads};
use ordinate_models::internal::ScaledPenalty;
use ordinate_models::{Error, Problem, Team};
use ordinate_models::{Point, Selection};

use super::hessian::SetHessian;
use super::placement::{Placement, Restriction};
use super::subproblem::InnerSolver;
use crate::auto::selection::{Growth, Revision, WorkingSet};

/// The first process forgets its columns once they number this many times the working set's, and at least so many.
const STALE: (usize, usize) = (4, 1000);

#[derive(Debug)]
pub(super) struct Gathering<'p> {
    team: &'p dyn Team,
    working_set: WorkingSet,
    threads: Threads,
    rows: usize,
    sparse: bool,
    /// Of each block that has been offered.
    sizes: HashMap<usize, usize>,
    /// Where each block that has been sent starts among the first process's columns, and how many these are.
    places: HashMap<usize, usize>,
    stored: usize,
}

impl<'p> Gathering<'p> {
    /// `None` unless the problem is distributed.
    pub(super) fn new(problem: &Problem<'p>, threads: &Threads) -> Option<Self> {
        let (team, rows) = (problem.peers().team()?, problem.targets().len());
        let (sparse, (sizes, places)) = (problem.peers().any(problem.design().is_sparse()), Default::default());
        Some(Self {
            team,
            working_set: WorkingSet::default(),
            threads: threads.clone(),
            rows,
            sparse,
            sizes,
            places,
            stored: 0,
        })
    }

    fn size(&self, name: usize) -> usize {
        self.sizes[&name]
    }

    /// All processes' nonzero blocks and their best others, of which about `wanted` will be taken.
    fn pool(&mut self, penalty: &ScaledPenalty, mut scores: Vec<(usize, f64)>, wanted: usize) -> Vec<(usize, f64)> {
        let (processes, support) = (self.team.size(), scores.iter().filter(|(_, score)| score.is_infinite()).count());
        let offered = support + wanted.min(2 * wanted / processes + 8);
        if scores.len() > offered {
            scores.select_nth_unstable_by(offered, |left, right| right.1.total_cmp(&left.1));
            scores.truncate(offered);
        }
        let offer = |(block, score): (usize, f64)| {
            [(block * processes + self.team.rank()) as f64, penalty.members(block).len() as f64, score]
        };
        let offers = self.team.all_gather(&scores.into_iter().flat_map(offer).collect::<Vec<_>>()).concat();
        let note = |&[name, size, score]: &[f64; 3]| {
            self.sizes.insert(name as usize, size as usize);
            (name as usize, score)
        };
        offers.as_chunks().0.iter().map(note).collect()
    }

    /// On the first process, the working set's penalty and values, with its columns added to those of `inner`.
    fn fetch(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        set: &WorkingSet,
        revision: &mut Revision,
        inner: &mut InnerSolver<'p>,
    ) -> Result<(Selection, Vec<f64>), Error> {
        if self.stored > STALE.1.max(STALE.0 * set.blocks().map(|name| self.size(name)).sum::<usize>()) {
            (self.places, self.stored, revision.kept) = Default::default();
            *inner = InnerSolver::new(SetHessian::plain(problem, self.source(), &self.threads), &self.threads);
        }
        let messages = self.team.gather(&self.message(problem, point, set));
        let mut readers: Vec<_> = messages.into_iter().map(Vec::into_iter).collect();
        let (mut selection, mut values) = (Selection::default(), Vec::new());
        for name in set.blocks() {
            let (size, fresh) = (self.size(name), !self.places.contains_key(&name));
            let start = *self.places.entry(name).or_insert(self.stored);
            self.stored += if fresh { size } else { 0 };
            if self.team.rank() == 0 {
                let numbers = &mut readers[name % self.team.size()];
                selection.push_described(start..start + size, numbers);
                values.extend(numbers.take(size));
                for _ in (0..size).filter(|_| fresh) {
                    inner.hessian_mut().extend_source(&self.read_column(numbers)?);
                }
            }
        }
        Ok((selection, values))
    }

    /// Hands the first process's `values` of the working set, and its intercept, to their owners.
    fn scatter(&self, problem: &Problem<'_>, set: &WorkingSet, mut values: Vec<f64>, point: &mut Point) {
        values.extend(problem.peers().is_first().then_some(point.intercept));
        let mut values = problem.peers().join(values).into_iter();
        for name in set.blocks() {
            let mut members =
                self.own_block(name).into_iter().flat_map(|block| problem.scaled_penalty().members(block));
            for value in values.by_ref().take(self.size(name)) {
                members.next().into_iter().for_each(|column| point.coefficients[column] = value);
            }
        }
        point.intercept = values.next().unwrap_or(point.intercept);
    }

    fn own_block(&self, name: usize) -> Option<usize> {
        (name % self.team.size() == self.team.rank()).then_some(name / self.team.size())
    }

    /// For each of this process's blocks in the set: its penalty, its values, and its columns unless they were sent.
    fn message(&self, problem: &Problem<'_>, point: &Point, set: &WorkingSet) -> Vec<f64> {
        let (penalty, mut message) = (problem.scaled_penalty(), Vec::new());
        for (name, block) in set.blocks().filter_map(|name| Some((name, self.own_block(name)?))) {
            message
                .extend(penalty.describe(block).chain(penalty.members(block).map(|column| point.coefficients[column])));
            let unsent: Vec<usize> = penalty.members(block).filter(|_| !self.places.contains_key(&name)).collect();
            problem.source().visit(&unsent, &self.threads, |_, column| {
                message.push(column.stored() as f64);
                message.extend(column.indices().unwrap_or_default().iter().map(|&row| f64::from(row)));
                message.extend(column.values());
            });
        }
        message
    }

    fn read_column(&self, numbers: &mut impl Iterator<Item = f64>) -> Result<Matrix<'static>, Error> {
        let stored = numbers.next().unwrap_or_default() as usize;
        let column = if stored == self.rows {
            Matrix::from_columns(self.rows, 1, numbers.take(stored).collect::<Vec<_>>())
        } else {
            let rows: Vec<u32> = numbers.take(stored).map(|row| row as u32).collect();
            Matrix::from_sparse_columns(self.rows, vec![0, stored], rows, numbers.take(stored).collect::<Vec<_>>())
        };
        column.map_err(|error| Error::Unsupported(format!("a column was damaged between processes: {error}")))
    }
}

impl<'p> Placement<'p> for Gathering<'p> {
    fn source(&self) -> Source<'p> {
        Matrix::empty(self.rows, self.sparse).into()
    }

    fn restrict(
        &mut self,
        problem: &Problem<'_>,
        point: &Point,
        scores: Vec<(usize, f64)>,
        growth: Growth,
        inner: &mut InnerSolver<'p>,
    ) -> Result<Restriction, Error> {
        let offers = self.pool(problem.scaled_penalty(), scores, growth.least.max(3 * growth.nonzeros));
        let mut set = std::mem::take(&mut self.working_set);
        let mut revision =
            set.revise(|block| self.size(block), offers, Growth { all: None, ..growth }, inner.threads());
        let (selection, values) = self.fetch(problem, point, &set, &mut revision, inner)?;
        self.working_set = set;
        Ok(Restriction { revision, selection, values })
    }

    fn write_back(&self, problem: &Problem<'_>, restriction: Restriction, point: &mut Point) {
        self.scatter(problem, &self.working_set, restriction.values, point);
    }
}
