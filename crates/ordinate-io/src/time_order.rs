//! The order of the folds' labels, and whether it or the file's is that of time.

use ordinate_linalg::Peers;

use crate::Dataset;
use crate::dataset::Disorder;
use crate::error::{Error, Result};
use crate::schema::Role;
use crate::text::calendar;
use crate::text::meaning::Name;
use crate::text::numbers::Spelling;
use crate::text::source::Source;

/// Numbers from here on are years or stamps. Smaller ones may go round as months do, or count backwards as ages do.
const LEAST_YEAR: f64 = 1000.0;

/// Numbers the cells of the fold `column` from 0: as their values rise if they have any, and else as they first appear.
pub(crate) fn fold_labels(column: &str, source: Source<'_>) -> (Vec<usize>, Option<Disorder>) {
    let codes = Vec::from_iter(source.values.iter().map(|&code| if code.is_finite() { code as usize } else { 0 }));
    let mut is_seen = vec![false; source.levels.len().max(1)];
    let mut order = Vec::from_iter(codes.iter().copied().filter(|&code| !std::mem::replace(&mut is_seen[code], true)));
    let is_interleaved = codes.chunk_by(usize::eq).count() > order.len();
    let levels = Vec::from_iter(order.iter().map(|&code| source.levels.get(code).map_or("", String::as_str)));
    let values = times(&levels, source.spelling).or_else(|| levels.iter().map(|level| rank(level)).collect());
    let cause = match &values {
        None if is_interleaved => Some("the values are interleaved, and are no numbers or dates"),
        None => (!may_rise(&levels)).then_some("the values look like dates, but do not rise down the file"),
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

/// The numbers and months in a `level`.
fn parts(level: &str) -> Vec<f64> {
    let is_alike =
        |left: &u8, right: &u8| [u8::is_ascii_digit, u8::is_ascii_alphabetic].iter().any(|is| is(left) && is(right));
    let runs = level.as_bytes().chunk_by(is_alike).filter_map(|run| str::from_utf8(run).ok());
    runs.filter_map(|run| run.parse::<u32>().ok().or_else(|| Some(calendar::month(run)? as u32 + 1)).map(f64::from))
        .collect()
}

/// The place of a word like March, `week 3` or `2024-W02`.
fn rank(level: &str) -> Option<f64> {
    match parts(level)[..] {
        [only] => Some(only),
        [year, period] | [period, year] if year >= LEAST_YEAR && period < LEAST_YEAR => {
            Some(year + period / LEAST_YEAR)
        }
        _ => None,
    }
}

/// Whether some reading of `levels` like 28/02/24 has them in order, or they are no dates at all.
fn may_rise(levels: &[&str]) -> bool {
    let parts = Vec::from_iter(levels.iter().map(|level| parts(level)));
    let are_dates = parts.iter().all(|own| own.len() == parts[0].len() && (2..=3).contains(&own.len()));
    let orders = [[0, 1, 2], [2, 1, 0], [2, 0, 1]];
    !are_dates || orders.iter().any(|order| parts.iter().map(|own| order.map(|at| own.get(at).copied())).is_sorted())
}

/// Whether some `times` rise, or else fall, without a step back. `None` if they do neither, or are all one.
pub(crate) fn rises(times: &[f64]) -> Option<bool> {
    let known = || times.iter().filter(|time| !time.is_nan());
    let (up, down) = (known().is_sorted(), known().rev().is_sorted());
    (up != down).then_some(up)
}

/// Whether nearly all the steps of some `times` go up, or else down.
pub(crate) fn mostly_rises(times: &[f64]) -> Option<bool> {
    let known = Vec::from_iter(times.iter().filter(|time| !time.is_nan()));
    let [up, down] = [f64::lt, f64::gt].map(|goes| known.windows(2).filter(|pair| goes(pair[0], pair[1])).count());
    (up.max(down) > 3 * up.min(down)).then_some(up > down)
}

/// Whether many of the later half of some `times` come before the middle of the earlier half.
fn starts_over(times: &[f64]) -> bool {
    let (mut earlier, later) = (times[..times.len() / 2].to_vec(), &times[times.len() / 2..]);
    earlier.retain(|time| !time.is_nan());
    earlier.sort_unstable_by(f64::total_cmp);
    earlier
        .get(earlier.len() / 2)
        .is_some_and(|middle| 5 * later.iter().filter(|&time| time < middle).count() > later.len())
}

impl Dataset {
    /// Refuses folds in time order if a column shows that they would train on the future. Each of the `peers` has some rows.
    pub fn check_time_order(&self, peers: Peers<'_>) -> Result<()> {
        let mut disorder = self.disorder.clone();
        for (column, features) in self.schema.placed_columns().filter(|_| self.folds.is_none()) {
            let name = Name::of(&column.name);
            let years: Option<Vec<f64>> =
                column.levels.iter().map(|level| calendar::year(level, calendar::unit_of(None))).collect();
            let is_timed = calendar::is_unit(&column.unit) || name.is_calendar() || column.role == Role::Text;
            let Some(years) = years.filter(|_| is_timed) else { continue };
            let mut times = peers.join(self.cells(&self.matrix, column.role, features));
            times
                .iter_mut()
                .filter(|time| !time.is_nan())
                .for_each(|time| *time = years.get(*time as usize).copied().unwrap_or(*time));
            // Months go round, and dates of birth may come in any order.
            let is_jumbled = times.iter().any(|&time| time >= LEAST_YEAR) && starts_over(&times);
            let jumbled = || Disorder {
                column: column.name.clone(),
                cause: "the rows are not in the order of these times".into(),
            };
            match mostly_rises(&times) {
                Some(true) if is_jumbled => disorder = Some(jumbled()),
                // Another may well descend beside it.
                Some(true) => return Ok(()),
                Some(false) => disorder = Some(Disorder::descending(&column.name)),
                None if is_jumbled && name.is("date datetime timestamp") => disorder = Some(jumbled()),
                None => {}
            }
        }
        disorder.map_or(Ok(()), |Disorder { column, cause }| {
            let help = "for ⟦time-order⟧, sort the rows with the oldest first, or give ⟦fold-column⟧ dates or years";
            Err(Error::new(cause).in_column(&column).in_file(&self.file).with_help(help))
        })
    }
}
