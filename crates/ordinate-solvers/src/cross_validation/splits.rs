//! The rows that each fold trains on and holds out, whether they were drawn or given.

use ordinate_linalg::budget;
use ordinate_models::{Error, Problem};
use serde::{Deserialize, Serialize};

use super::CrossValidation;

/// The rows to train on and those to judge by. A row may be in neither list, in both, or several times in one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Split {
    /// The rows to train on.
    pub training: Vec<usize>,
    /// The rows to judge by.
    pub held_out: Vec<usize>,
}

pub(super) enum Splits<'a> {
    /// For each repeat, the one of so many `folds` that holds out each row.
    Drawn {
        assignments: Vec<Vec<Option<usize>>>,
        folds: usize,
        in_time_order: bool,
    },
    Given(&'a [Split]),
}

impl<'a> Splits<'a> {
    /// Those that a `plan` calls for on the `whole` problem.
    pub(super) fn new(plan: &'a CrossValidation, whole: &Problem<'_>, seed: u64) -> Result<Self, Error> {
        let rows = whole.targets().len() / whole.outputs();
        let Some(splits) = &plan.splits else {
            budget::require(3 * size_of::<usize>() * plan.repeats * rows);
            let draw = |repeat: usize| plan.assign(whole, seed.wrapping_add(repeat as u64));
            let assignments = (0..plan.repeats).map(draw).collect::<Result<_, _>>()?;
            return Ok(Self::Drawn { assignments, folds: plan.folds, in_time_order: plan.time_order });
        };
        if splits.is_empty() || whole.is_distributed() {
            return Err(Error::Unsupported(
                "cross-validation on given splits needs at least one, and one process".into(),
            ));
        }
        for (at, Split { training, held_out }) in splits.iter().enumerate() {
            let has_weight = |list: &[usize]| list.iter().any(|&row| whole.weights()[row * whole.outputs()] > 0.0);
            let fault = match training.iter().chain(held_out).find(|&&row| row >= rows) {
                Some(row) => format!("has row {row}, but there are only {rows}"),
                None if !has_weight(training) => "trains on no row with a positive weight".into(),
                None if plan.rescales && !has_weight(held_out) => "holds out no row with a positive weight".into(),
                None => continue,
            };
            return Err(Error::Unsupported(format!("split {at} {fault}")));
        }
        Ok(Self::Given(splits))
    }

    /// How many there are in one draw, and in all.
    pub(super) fn counts(&self) -> (usize, usize) {
        match self {
            Self::Drawn { assignments, folds, .. } => (*folds, folds * assignments.len()),
            Self::Given(splits) => (splits.len(), splits.len()),
        }
    }

    pub(super) fn held_out(&self, at: usize) -> Vec<usize> {
        match self {
            Self::Drawn { assignments, folds, .. } => {
                let assignment = &assignments[at / folds];
                (0..assignment.len()).filter(|&row| assignment[row] == Some(at % folds)).collect()
            }
            Self::Given(splits) => splits[at].held_out.clone(),
        }
    }

    /// How often a split trains on each of so many `rows`.
    pub(super) fn copies(&self, at: usize, rows: usize) -> Vec<f64> {
        match self {
            Self::Drawn { assignments, folds, in_time_order } => {
                let fold = Some(at % folds);
                let is_training = |&own: &Option<usize>| if *in_time_order { own < fold } else { own != fold };
                assignments[at / folds].iter().map(|own| f64::from(is_training(own))).collect()
            }
            Self::Given(splits) => counts(&splits[at].training, rows),
        }
    }

    /// Whether each draw holds out each of so many `rows` once, and trains on it once in every other split.
    pub(super) fn are_partitions(&self, rows: usize) -> bool {
        let is_once = |list: Vec<usize>| list.len() == rows && counts(&list, rows).iter().all(|&count| count == 1.0);
        match self {
            Self::Drawn { in_time_order, .. } => !in_time_order,
            Self::Given(splits) => {
                is_once(splits.iter().flat_map(|split| &split.held_out).copied().take(rows + 1).collect())
                    && splits.iter().all(|split| is_once([&*split.training, &*split.held_out].concat()))
            }
        }
    }
}

fn counts(list: &[usize], rows: usize) -> Vec<f64> {
    let mut counts = vec![0.0; rows];
    list.iter().for_each(|&row| counts[row] += 1.0);
    counts
}
