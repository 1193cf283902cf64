//! Joining the rows that several processes have parsed.

use serde::{Deserialize, Serialize};

use super::{Rows, Table};
use crate::Note;
use crate::communicator::Communicator;
use crate::dataset::Alignment;
use crate::error::{Fault, Result};
use crate::pass::Pass;
use crate::table::cells::Cells;
use crate::table::column_sums::ColumnSums;
use crate::table::features::Tally;
use crate::table::findings::Findings;
use crate::table::gaps::Found;

/// What one process tells the others of its rows: all but their features' cells.
#[derive(Serialize, Deserialize)]
struct Account {
    cells: Cells,
    tallies: Vec<Tally>,
    alignment: Alignment,
    gaps: Found,
    column_sums: ColumnSums,
    findings: Findings,
    remarks: Vec<Note>,
    late_fault: Option<Fault>,
    stop: Option<Fault>,
}

impl Rows<'_> {
    /// Gives the last process the sums of all the rows before its ending. The others are left with none.
    pub fn share_column_sums(&mut self, communicator: &Communicator<'_>) -> Result<()> {
        let all = communicator.gather(&std::mem::take(&mut self.column_sums))?;
        all.iter().filter(|_| communicator.is_last()).for_each(|column_sums| self.column_sums.merge(column_sums));
        Ok(())
    }

    /// All processes' rows with this one's stash, and the first `outcome` that is a fault.
    pub(super) fn with_others(
        self,
        outcome: Result<()>,
        (communicator, pass): (&Communicator<'_>, &Pass<'_>),
    ) -> Result<(Self, Result<()>)> {
        let mut whole = Self::new(self.parser, self.settings, pass)?;
        let Self { table: Table { cells, tallies, alignment, stash, .. }, gaps, column_sums, findings, .. } = self;
        let (remarks, late_fault) = (self.remarks, self.late_fault.map(Fault));
        let own = Account {
            cells,
            tallies,
            alignment,
            gaps: gaps.found,
            column_sums,
            findings,
            remarks,
            late_fault,
            stop: outcome.err().map(Fault),
        };
        whole.table.stash = stash;
        let mut accounts = communicator.gather(&own)?.into_iter().enumerate();
        let outcome = accounts.try_for_each(|(rank, account)| whole.absorb(account, rank == communicator.rank()));
        Ok((whole, outcome))
    }

    /// Takes in the next process's `account`. The stash has the cells of the one that `is_own`.
    fn absorb(&mut self, account: Account, is_own: bool) -> Result<()> {
        let Account { mut cells, tallies, alignment, gaps, column_sums, findings, remarks, late_fault, stop } = account;
        self.findings.merge(findings);
        stop.map_or(Ok(()), |stop| Err(stop.0))?;
        let Table { cells: all, tallies: sums, stored, stash, .. } = &mut self.table;
        let (widths, mut places) = ([false, true].map(|side| stored.iter().filter(|&&is| is == side).count()), [0; 2]);
        let mut stash = stash.as_mut().filter(|_| is_own);
        stash.iter_mut().for_each(|stash| stash.first = all.lines.len());
        for (at, slot) in self.parser.slots.iter().enumerate() {
            let (side, mut codes) = (usize::from(stored[at]), Vec::new());
            if let Some(levels) = slot.levels {
                codes.extend(cells.levels[levels].names().iter().map(|name| all.levels[levels].code(name)));
                let values =
                    if stored[at] { Some(&mut cells.values) } else { stash.as_mut().map(|stash| &mut stash.cells) };
                let column = values.into_iter().flatten().skip(places[side]).step_by(widths[side]);
                column.filter(|code| code.is_finite()).for_each(|code| *code = codes[*code as usize]);
            }
            sums[at].merge(&tallies[at], &codes);
            places[side] += 1;
        }
        all.values.extend(cells.values);
        self.table.alignment.labels.extend(alignment.labels);
        self.table.alignment.totals.extend(alignment.totals.iter().map(|row| self.gaps.found.rows + row));
        self.gaps.found.merge(gaps);
        self.column_sums.merge(&column_sums);
        self.remarks.extend(remarks);
        self.late_fault = late_fault.map(|fault| fault.0);
        self.add_lines(cells.lines)
    }
}
