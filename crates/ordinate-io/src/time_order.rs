//! The order of the folds' labels, and whether it or the file's is that of time.

use ordinate_linalg::internal::Peers;
use serde::{Deserialize, Serialize};

use crate::Dataset;
use crate::error::{Error, Result};
use crate::schema::Role;
use crate::table::Source;
use crate::text::calendar;
use crate::text::meaning::Name;
use crate::text::numbers::Spelling;

/// Numbers from here on are years or stamps. Smaller ones may go round as months do, or count backwards as ages do.
const LEAST_YEAR: f64 = 1000.0;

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

/// Numbers the cells of the fold `column` from 0: as their values rise if they have any, and else as they first appear.
pub(crate) fn fold_labels(column: &str, source: Source<'_>) -> (Vec<usize>, Option<Disorder>) {
    let codes = Vec::from_iter(source.values.iter().map(|&code| if code.is_finite() { code as usize } else { 0 }));
    let mut is_seen = vec![false; source.levels.len().max(1)];
    let mut order = Vec::from_iter(codes.iter().copied().filter(|&code| !std::mem::replace(&mut is_seen[code], true)));
    let is_interleaved = codes.chunk_by(usize::eq).count() > order.len();
    let levels = Vec::from_iter(order.iter().map(|&code| source.levels.get(code).map_or("", String::as_str)));
    let values = times(&levels, source.spelling).or_else(|| levels.iter().map(|level| rank(level)).collect());
    let cause = match &values {
        None => is_interleaved.then_some("the values are interleaved, and are no numbers or dates"),
        Some(values) if is_interleaved || values.is_sorted() || values.iter().all(|&value| value >= LEAST_YEAR) => None,
        Some(_) => Some("the values do not rise down the file, so either order could be that of time"),
    };
    if let Some(values) = values {
        let mut keyed = Vec::from_iter(values.into_iter().zip(order));
        keyed.sort_by(|left, right| left.0.total_cmp(&right.0));
        order = keyed.into_iter().map(|pair| pair.1).collect();
    }
    let mut labels = vec![0; is_seen.len()];
    order.into_iter().enumerate().for_each(|(label, code)| labels[code] = label);
    let disorder = cause.map(|cause| Disorder { column: column.to_owned(), cause: cause.into() });
    (codes.into_iter().map(|code| labels[code]).collect(), disorder)
}

/// The values of `cells` that are all numbers, or all dates.
pub(crate) fn times(cells: &[&str], spelling: Spelling) -> Option<Vec<f64>> {
    cells.iter().map(|cell| spelling.number(cell)).collect::<Option<_>>().or_else(|| {
        let unit = calendar::unit_of(calendar::order(cells.iter().copied()));
        cells.iter().map(|cell| calendar::year(cell, unit)).collect()
    })
}

/// The place of a word like March or `week 3`.
fn rank(level: &str) -> Option<f64> {
    let number = || level.trim_matches(|letter: char| !letter.is_ascii_digit()).parse::<u32>().ok().map(f64::from);
    calendar::month(level).map(|month| month as f64).or_else(number)
}

/// Whether some `times` rise, or else fall, without a step back. `None` if they do neither, or are all one.
pub(crate) fn rises(times: &[f64]) -> Option<bool> {
    let known = || times.iter().filter(|time| !time.is_nan());
    let (up, down) = (known().is_sorted(), known().rev().is_sorted());
    (up != down).then_some(up)
}

impl Dataset {
    /// Refuses folds in time order if a column shows that they would train on the future. Each of the `peers` has some rows.
    #[doc(hidden)]
    pub fn check_time_order(&self, peers: Peers<'_>) -> Result<()> {
        let mut disorder = self.disorder.clone();
        let timed = self.schema.placed_columns().filter(|(column, _)| {
            column.role == Role::Number && (calendar::is_unit(&column.unit) || Name::of(&column.name).is_calendar())
        });
        for (column, features) in timed.filter(|_| self.folds.is_none()) {
            match rises(&peers.join(self.cells(&self.matrix, column.role, features))) {
                // Another may well descend beside it, as a date of birth could.
                Some(true) => return Ok(()),
                Some(false) => disorder = Some(Disorder::descending(&column.name)),
                None => {}
            }
        }
        disorder.map_or(Ok(()), |Disorder { column, cause }| {
            let help = "for --time-order, sort the rows with the oldest first, or give --fold-column dates or years";
            Err(Error::new(cause).in_column(&column).in_file(&self.file).with_help(help))
        })
    }
}
