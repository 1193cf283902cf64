//! Infers what stands between the cells.

use std::collections::BTreeMap;

use super::records::{Record, Records};
use crate::Separator;
use crate::text::{Chunk, numbers};

/// In rising order of preference: a tab or a semicolon is seldom there by chance, and a space often is.
const CANDIDATES: [Separator; 5] =
    [Separator::Space, Separator::Comma, Separator::Bar, Separator::Semicolon, Separator::Tab];

/// The separator that a first line such as `sep=;` declares for Excel.
pub(super) fn declared(head: &Chunk) -> Option<Separator> {
    let declared = head.text.lines().next()?.trim_matches('"').strip_prefix("sep=")?;
    CANDIDATES.into_iter().find(|separator| declared.as_bytes() == [separator.byte()])
}

/// The separator that gives the most rows one width, and then the largest share of numbers. `None` for one column.
pub(super) fn infer(head: &Chunk) -> Option<Separator> {
    // Each candidate is judged on the same lines, few enough to be quick when they are very long.
    let mut bytes = 0;
    let lines = head.text.split_inclusive('\n').take(200).enumerate().take_while(|(count, line)| {
        bytes += line.len();
        *count < 5 || bytes < 256 << 10
    });
    let sample = Chunk { text: lines.map(|(_, line)| line).collect(), line: head.line };
    let scored = CANDIDATES.into_iter().filter_map(|separator| {
        let records: Vec<Record<'_>> = Records::new(&sample, Some(separator)).until_fault().collect();
        let width = Some(usual_width(&records)).filter(|&width| width > 1)?;
        let rows = || records.iter().filter(|record| record.cells.len() == width);
        let numbers = rows().flat_map(|record| &record.cells).filter(|cell| !numbers::is_word(cell)).count();
        Some(((rows().count(), 100 * numbers / (rows().count() * width)), separator))
    });
    scored.max_by_key(|&(score, _)| score).map(|(_, separator)| separator)
}

/// The most common number of cells in a row; of equally common ones, the largest.
pub(super) fn usual_width(records: &[Record<'_>]) -> usize {
    let mut counts = BTreeMap::new();
    records.iter().for_each(|record| *counts.entry(record.cells.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}
