//! Joins the parsed chunks of a table, in the file's order.

mod assembly;
mod merging;

use ordinate_linalg::internal::append;

use super::cells::{Cells, Parsed, Parser};
use super::column_sums::ColumnSums;
use super::features::Tally;
use super::findings::Findings;
use super::gaps::Gaps;
use super::stash::Stash;
use super::totals::Ending;
use crate::dataset::Alignment;
use crate::error::{Error, Result};
use crate::pass::Pass;
use crate::settings::Settings;
use crate::text::Chunk;
use crate::{Dataset, Note, limits};

/// The rows that are kept.
pub(super) struct Table {
    pub cells: Cells,
    /// One for each slot.
    pub tallies: Vec<Tally>,
    /// Whether `cells` holds each slot.
    pub stored: Vec<bool>,
    pub dropped: Vec<usize>,
    pub kept: Vec<String>,
    pub alignment: Alignment,
    /// The features' cells, if they go aside.
    pub stash: Option<Stash>,
}

pub(super) struct Rows<'a> {
    parser: &'a Parser<'a>,
    settings: &'a Settings,
    table: Table,
    gaps: Gaps<'a>,
    column_sums: ColumnSums,
    findings: Findings,
    next_line: Option<usize>,
    /// The first line between two rows.
    skipped_line: Option<usize>,
    /// What was found of the totals at the end.
    remarks: Vec<Note>,
    late_fault: Option<Error>,
}

impl<'a> Rows<'a> {
    pub fn new(parser: &'a Parser<'a>, settings: &'a Settings, pass: &Pass<'_>) -> Result<Self> {
        let (dropped, alignment, column_sums, findings, next_line, skipped_line, remarks, late_fault) =
            Default::default();
        let stash = pass.sets_aside().then(|| Stash::new(pass)).transpose()?;
        let stored = parser.slots.iter().map(|slot| stash.is_none() || !slot.field.role.is_feature()).collect();
        let tallies = vec![Tally::default(); parser.slots.len()];
        let kept = parser.layout.kept.iter().map(|&position| parser.layout.fields[position].name.clone()).collect();
        let table = Table { cells: parser.empty(), tallies, stored, dropped, kept, alignment, stash };
        let gaps = Gaps::new(&parser.slots, settings.missing_rule(), settings.schema.is_some() && !settings.outcomes);
        Ok(Self { parser, settings, table, gaps, column_sums, findings, next_line, skipped_line, remarks, late_fault })
    }

    pub fn join(&mut self, parsed: Parsed) -> Result<()> {
        let (mut part, slots) = (parsed.cells, &self.parser.slots);
        self.findings.merge(parsed.findings);
        parsed.stop.map_or(Ok(()), Err)?;
        self.column_sums.merge(&parsed.column_sums);
        append(&mut self.table.alignment.labels, parsed.row_labels);
        self.table.kept.extend(parsed.kept);
        for &line in &part.lines {
            let long = parsed.long_rows.binary_search_by_key(&line, |row| row.0);
            let next = self.next_line.replace(long.map_or(line + 1, |at| parsed.long_rows[at].1));
            self.skipped_line = self.skipped_line.or(next.filter(|&next| next < line));
        }
        self.recode(&mut part);
        self.gaps.sift(&mut part);
        for row in part.values.chunks(slots.len().max(1)) {
            let cells = self.table.tallies.iter_mut().zip(row).zip(slots);
            cells.for_each(|((tally, &value), slot)| tally.add(value, slot.levels.is_some(), 1.0));
        }
        let Table { cells, stored, stash, .. } = &mut self.table;
        let those = |are_stored: bool| {
            part.values.iter().zip(stored.iter().cycle()).filter(move |cell| *cell.1 == are_stored).map(|cell| *cell.0)
        };
        stash.iter_mut().try_for_each(|stash| stash.add(part.lines.len(), those(false)))?;
        match stored.contains(&false) {
            true => append(&mut cells.values, Vec::from_iter(those(true))),
            false => append(&mut cells.values, part.values),
        }
        self.add_lines(part.lines)
    }

    fn add_lines(&mut self, lines: Vec<usize>) -> Result<()> {
        append(&mut self.table.cells.lines, lines);
        match self.table.cells.lines.len() > limits::ROWS {
            true => Err(Error::new(format!("there are more rows than the limit of {}", limits::ROWS))),
            false => Ok(()),
        }
    }

    /// Joins the table's `ending`, without its totals.
    pub fn join_last(&mut self, ending: &Chunk) -> Result<()> {
        let (parsed, slots) = (self.parser.parse(ending, &[]), &self.parser.slots);
        if self.settings.keep_totals {
            return self.join(parsed);
        }
        let numeric: Vec<usize> = (0..slots.len()).filter(|&slot| slots[slot].levels.is_none()).collect();
        let (rows, has_targets) = (parsed.rows().collect::<Vec<_>>(), self.settings.targets.is_none());
        let mut whole = self.column_sums.clone();
        whole.merge(&parsed.column_sums);
        let verdict = Ending { rows: &rows, before: &self.column_sums, whole, numeric: &numeric, has_targets }.judge();
        let (predicting, notes) = (self.settings.schema.is_some(), &mut self.remarks);
        notes.extend(verdict.note(predicting));
        if predicting {
            if let Some(last) = parsed.rows().last().filter(|row| row.values.iter().all(|value| value.is_nan())) {
                let line = last.line;
                notes.push(Note::warning(format!(
                    "the last row, on line {line}, has no values, but has a line of output"
                )));
            }
            return self.join(parsed);
        }
        notes.extend(verdict.doubt);
        self.late_fault = verdict.fault;
        let rows = parsed.cells.lines.iter().zip(self.gaps.found.rows..);
        self.table.alignment.totals =
            rows.filter(|(line, _)| verdict.lines.binary_search(line).is_ok()).map(|(_, row)| row).collect();
        self.join(if verdict.lines.is_empty() { parsed } else { self.parser.parse(ending, &verdict.lines) })
    }

    /// Gives `part` the level codes of the whole table.
    fn recode(&mut self, part: &mut Cells) {
        for (place, slot) in self.parser.slots.iter().enumerate() {
            let Some(levels) = slot.levels else { continue };
            let (all, codes) = (
                &mut self.table.cells.levels[levels],
                part.values.iter_mut().skip(place).step_by(self.parser.slots.len()),
            );
            all.absorb(&part.levels[levels], codes);
        }
    }

    /// The data set of the rows, whose joining had this `outcome`, and of those of any other processes.
    pub fn conclude(
        mut self,
        mut outcome: Result<()>,
        pass: &mut Pass<'_>,
        mut notes: Vec<Note>,
        mut faults: Vec<Error>,
    ) -> Result<Dataset> {
        if let Some(communicator) = pass.communicator {
            (self, outcome) = self.with_others(outcome, (communicator, pass))?;
        }
        notes.append(&mut self.remarks);
        faults.extend(self.late_fault.take());
        let (parser, settings) = (self.parser, self.settings);
        match outcome {
            Ok(()) => assembly::assemble(self.finish(&mut notes, &mut faults), (parser, settings), pass, notes, faults),
            Err(stop) => Err(self.abandon(stop, faults)),
        }
    }

    fn finish(mut self, notes: &mut Vec<Note>, faults: &mut Vec<Error>) -> Table {
        if let Some(line) = self.skipped_line.filter(|_| self.settings.schema.is_some()) {
            notes.push(Note::warning(format!("line {line} starts no row, so it gets no prediction")));
        }
        self.findings.judge_brackets(&self.column_sums.all, |slot| &self.parser.slots[slot].field.name, notes);
        faults.extend(self.findings.into_faults());
        Table { dropped: self.gaps.finish(notes, faults), ..self.table }
    }

    /// The error for a table that cannot be read past `stop`, with the faults before it.
    fn abandon(self, stop: Error, mut faults: Vec<Error>) -> Error {
        if stop.io_error_kind().is_some() {
            return stop;
        }
        faults.extend(self.findings.into_faults());
        stop.among(faults)
    }
}
