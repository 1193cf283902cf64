//! Which rows each fold holds out.

use std::collections::{HashMap, HashSet};

use ordinate_models::internal::{Agreement, likeliest};
use ordinate_models::{Error, Input, LossKind, Problem};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::CrossValidation;

impl CrossValidation {
    /// The fold that holds out each row, as [`CrossValidation::run`] draws them from `seed`.
    ///
    /// Fold sizes differ by at most one row, and so do their shares of each class, or of the events. A row of weight zero is in none.
    /// Nor, unless in time order, is one of many classes whose rows would all be in one: every fold trains on it, since that
    /// one could not predict it.
    ///
    /// Rows with labels, or in time order, are not stratified. In time order, the first block is in no fold.
    ///
    /// Processes that split the rows draw the folds of all of them, in order of rank, and each gets those of its own.
    pub fn assign(&self, problem: &Problem<'_>, seed: u64) -> Result<Vec<Option<usize>>, Error> {
        let outputs = problem.outputs();
        let (targets, count) = (problem.targets(), problem.targets().len() / outputs);
        let class = |row: usize| match problem.loss_kind() {
            LossKind::Multinomial => likeliest(&targets[row * outputs..][..outputs]),
            LossKind::Ordinal => targets[row] as usize,
            LossKind::Cox { .. } => {
                usize::from(problem.datafit().coupling().is_some_and(|coupling| coupling.is_observed(row)))
            }
            kind => usize::from(kind.classifies() && targets[row] > 0.0),
        };
        let (peers, labels) = (problem.row_peers(), self.labels.as_ref());
        peers.agree(labels.iter().try_for_each(|labels| Input::FoldLabels.check_length(count, labels.len())))?;
        let counted = |row: usize| if problem.weights()[row * outputs] > 0.0 { class(row) as f64 } else { -1.0 };
        let classes = peers.join((0..count).map(counted).collect());
        let labels = labels.map(|own| match peers.is_team() {
            true => peers
                .join(own.iter().map(|&label| label as f64).collect())
                .into_iter()
                .map(|label| label as usize)
                .collect(),
            false => own.clone(),
        });
        let first: f64 = peers.join(vec![count as f64])[..peers.team().map_or(0, |team| team.rank())].iter().sum();
        let mut folds = Self { labels, ..self.clone() }.assign_all(problem, &classes, seed)?;
        folds.drain(..first as usize);
        folds.truncate(count);
        Ok(folds)
    }

    /// The folds of rows with these `classes`, which are negative where the weight is zero.
    fn assign_all(&self, problem: &Problem<'_>, classes: &[f64], seed: u64) -> Result<Vec<Option<usize>>, Error> {
        let (count, class) = (classes.len(), |row: usize| classes[row] as usize);
        let mut rows: Vec<usize> = (0..count).filter(|&row| classes[row] >= 0.0).collect();
        let mut sizes = vec![0; 1 + rows.iter().map(|&row| class(row)).fold(1, usize::max)];
        rows.iter().for_each(|&row| sizes[class(row)] += 1);
        let spares_classes = problem.loss_kind().has_many_classes() && !self.time_order;
        rows.retain(|&row| !spares_classes || sizes[class(row)] > 1);
        if !(2..=rows.len()).contains(&self.folds) {
            let requirement = "from 2 to the number of rows with a positive weight";
            return Err(Error::Parameter { name: "the number of folds", value: self.folds as f64, requirement });
        }
        if problem.loss_kind().classifies() && sizes[0].min(sizes[1]) < 2 {
            return Err(Error::Unsupported("cross-validation needs at least two rows of each class".into()));
        }
        if matches!(problem.loss_kind(), LossKind::Cox { .. }) && sizes[1] < 2 {
            return Err(Error::Unsupported("cross-validation needs at least two events".into()));
        }
        if self.labels.is_some() || self.time_order {
            let (mut folds, mut homes) = (self.assign_units(&rows, count, seed)?, vec![HashSet::new(); sizes.len()]);
            if spares_classes {
                rows.iter().for_each(|&row| homes[class(row)].extend([folds[row]]));
                rows.iter().filter(|&&row| homes[class(row)].len() == 1).for_each(|&row| folds[row] = None);
            }
            return Ok(folds);
        }
        rows.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        rows.sort_by_cached_key(|&row| class(row));
        let mut folds = vec![None; count];
        rows.into_iter().enumerate().for_each(|(turn, row)| folds[row] = Some(turn % self.folds));
        Ok(folds)
    }

    /// The `rows` in lists that stay together, in order of first appearance.
    fn units(&self, rows: &[usize]) -> Vec<Vec<usize>> {
        let (mut places, mut units) = (HashMap::new(), Vec::<Vec<usize>>::new());
        for &row in rows {
            let place = *places.entry(self.labels.as_ref().map_or(row, |labels| labels[row])).or_insert(units.len());
            units.resize(units.len().max(place + 1), Vec::new());
            units[place].push(row);
        }
        units
    }

    /// The same where the rows are in time order or have labels, and so cannot be stratified.
    fn assign_units(&self, rows: &[usize], count: usize, seed: u64) -> Result<Vec<Option<usize>>, Error> {
        let (mut units, mut folds) = (self.units(rows), vec![None; count]);
        let blocks = self.folds + usize::from(self.time_order);
        if blocks > units.len() {
            let requirement = if self.time_order {
                "below the number of rows, or of their labels"
            } else {
                "at most the number of the rows' labels"
            };
            return Err(Error::Parameter { name: "the number of folds", value: self.folds as f64, requirement });
        }
        if let Some(labels) = self.labels.as_ref().filter(|_| self.time_order) {
            units.sort_by_key(|unit| labels[unit[0]]);
        }
        if !self.time_order {
            units.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
            units.sort_by_key(|unit| std::cmp::Reverse(unit.len().ilog2()));
        }
        let mut sizes =
            std::collections::BinaryHeap::from_iter((0..self.folds).map(|fold| std::cmp::Reverse((0, fold))));
        for (turn, unit) in units.iter().enumerate() {
            let fold = match self.time_order {
                true => (turn * blocks / units.len()).checked_sub(1),
                false => sizes.peek_mut().map(|mut smallest| {
                    smallest.0.0 += unit.len();
                    smallest.0.1
                }),
            };
            unit.iter().for_each(|&row| folds[row] = fold);
        }
        Ok(folds)
    }
}
