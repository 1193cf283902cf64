//! A file in memory.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use ordinate_linalg::{Design, Matrix, Threads};
use ordinate_models::Cox;
use serde::{Deserialize, Serialize};

use crate::schema::Role;
use crate::terms::Learnt;
use crate::{Note, Schema};

/// The features and targets of a data file.
#[derive(Debug, Clone, Default)]
pub struct Dataset {
    pub(crate) matrix: Matrix<'static>,
    /// Where there are terms, the `matrix` has no columns.
    pub(crate) learnt: Option<Arc<Learnt>>,
    pub(crate) targets: Vec<f64>,
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) offsets: Option<Vec<f64>>,
    /// Their logarithms are part of the offsets.
    pub(crate) exposures: Option<Vec<f64>>,
    pub(crate) survival: Survival,
    pub(crate) folds: Option<Vec<usize>>,
    /// What speaks against the rows or the folds being in time order.
    pub(crate) disorder: Option<Disorder>,
    /// The features of the reference levels that were chosen.
    pub(crate) references: Vec<usize>,
    /// The rows whose class a model lacks, each with that class.
    pub(crate) foreign: Vec<(usize, String)>,
    pub(crate) advice: Vec<(String, crate::advice::Advice)>,
    /// The features and rows of cells that were missing.
    pub(crate) filled: Vec<(Range<usize>, Vec<usize>)>,
    pub(crate) kept: Vec<String>,
    pub(crate) lines: Vec<usize>,
    pub(crate) dropped: Vec<usize>,
    pub(crate) schema: Schema,
    pub(crate) notes: Vec<Note>,
    pub(crate) alignment: Alignment,
    /// What errors call the data.
    pub(crate) file: PathBuf,
    pub(crate) targets_file: Option<PathBuf>,
    /// Whether the file is binary, so that `lines` count its rows.
    pub(crate) has_rows: bool,
}

/// A column that speaks against time order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Disorder {
    pub column: String,
    pub cause: String,
}

impl Disorder {
    pub fn descending(column: &str) -> Self {
        Self { column: column.to_owned(), cause: "the times descend, so the first rows are the newest".into() }
    }
}

/// What a Cox model needs of each row beside its time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Survival {
    pub events: Option<Vec<bool>>,
    pub strata: Option<Vec<usize>>,
    pub starts: Option<Vec<f64>>,
}

/// What pairs a table's rows with the entries of a side file. It is not kept once they are paired.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Alignment {
    /// The digest of each row's label, dropped rows too.
    pub labels: Vec<u64>,
    /// Where the totals stood among the rows.
    pub totals: Vec<usize>,
    /// Whether the file of weights has been paired already.
    pub is_weighed: bool,
}

impl Dataset {
    pub(crate) fn new(matrix: Matrix<'static>, lines: Vec<usize>, schema: Schema) -> Self {
        Self { matrix, lines, schema, ..Self::default() }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.matrix.rows()
    }

    /// The features. Those of [terms](crate::Reader::term) to fit are written out for this, which [`Dataset::design`] avoids.
    pub fn matrix(&self) -> &Matrix<'static> {
        let Some(learnt) = self.learnt.as_deref() else { return &self.matrix };
        learnt.copy.get_or_init(|| self.design().pack(&Vec::from_iter(0..self.schema.features), &Threads::new(1)))
    }

    /// The features, in whatever form they are kept.
    pub fn design(&self) -> &dyn Design {
        self.learnt.as_deref().map_or(&self.matrix, |learnt| learnt.matrix.design())
    }

    /// One target for each row, with classes as −1 and +1. Empty if there are none, as in a Matrix Market file.
    /// [Many classes](crate::TargetKind::ManyClasses) count from 0, and several targets of a row lie side by side.
    ///
    /// Rows that are read for a [`Schema`] need no target, and have NaN where it is unknown.
    pub fn targets(&self) -> &[f64] {
        &self.targets
    }

    /// One weight for each row, if a column or a file of them was named.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// One offset for each row, or for each of its outputs, if any were named. An exposure counts as its logarithm.
    pub fn offsets(&self) -> Option<&[f64]> {
        self.offsets.as_deref()
    }

    /// One exposure for each row, if a column of them was named.
    pub fn exposures(&self) -> Option<&[f64]> {
        self.exposures.as_deref()
    }

    /// Each row's value in the [fold column](crate::Reader::fold_column), numbered from 0: numbers and dates as they rise,
    /// and words in order of first appearance.
    pub fn fold_labels(&self) -> Option<&[usize]> {
        self.folds.as_deref()
    }

    /// Each row's stratum, by its place among the training rows' sorted ones. With several columns, the last one's place
    /// changes fastest. A level that training never saw gives `usize::MAX`, or a further number if the
    /// [outcomes](crate::Reader::outcomes) are read.
    pub fn strata(&self) -> Option<&[usize]> {
        self.survival.strata.as_deref()
    }

    /// Whether each row's time is that of an event.
    pub fn events(&self) -> Option<&[bool]> {
        self.survival.events.as_deref()
    }

    /// The time after which each row is at risk.
    pub fn starts(&self) -> Option<&[f64]> {
        self.survival.starts.as_deref()
    }

    /// The events, strata and start times, if there are events.
    pub fn cox(&self) -> Option<Cox> {
        let Survival { events, strata, starts } = self.survival.clone();
        Some(starts.into_iter().fold(strata.into_iter().fold(Cox::new(events?), Cox::strata), Cox::starts))
    }

    /// How the columns were read.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// What was inferred about the file, and what was odd in it. Show these to whoever supplied it.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// The line that a row's target stands on: in the file of targets if there is one, and else in the data file.
    pub fn target_line(&self, row: usize) -> Option<usize> {
        self.lines.get(row).copied()
    }

    /// The names of the [kept](crate::Reader::keep) columns, and then their cells row by row, those of dropped rows too.
    pub fn kept(&self) -> &[String] {
        &self.kept
    }

    /// The number of rows to predict whose class is none of the model's.
    pub fn foreign_rows(&self) -> usize {
        self.foreign.len()
    }

    /// The cells of a column that has these `features` of a `matrix` on the same rows: numbers, or places among its levels.
    /// A missing one is NaN, and a level that the features lack is infinite.
    pub(crate) fn cells(&self, matrix: &Matrix<'_>, role: Role, features: Range<usize>) -> Vec<f64> {
        let mut cells = vec![0.0; matrix.rows()];
        for (level, feature) in features.clone().enumerate() {
            let entries = matrix.column(feature).entries().filter(|entry| entry.1 != 0.0);
            let level = |value: f64| if value == 1.0 { level as f64 } else { f64::INFINITY };
            entries.for_each(|(row, value)| cells[row] = if role == Role::Text { level(value) } else { value });
        }
        let gaps = self.filled.iter().filter(|(own, _)| *own == features);
        gaps.flat_map(|(_, rows)| rows).for_each(|&row| cells[row] = f64::NAN);
        cells
    }

    /// The file's rows that were left out for a missing value, counted from 0 and in order.
    pub fn dropped_rows(&self) -> &[usize] {
        &self.dropped
    }
}
