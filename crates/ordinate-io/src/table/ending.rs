//! Holds back the end of a table, whose totals and unused rows can be told only once the rest is known.

use super::layout::EmptyRows;
use crate::error::{Error, Result};
use crate::text::records;
use crate::text::{Chunk, Lines};
use crate::{Separator, limits};

/// A chunk that is shorter may be only the last of several rows of totals.
const SHORTEST_ENDING: usize = 64 << 10;

/// The chunks of a table but for its last, which for a small table is all of it.
pub(super) struct Body<'l, 'a> {
    lines: &'l mut Lines<'a>,
    separator: Option<Separator>,
    held: Option<Chunk>,
    /// Waits until the chunk before it has been handed out, so that faults come in the file's order.
    fault: Option<Error>,
}

impl<'l, 'a> Body<'l, 'a> {
    pub fn new(lines: &'l mut Lines<'a>, separator: Option<Separator>) -> Self {
        Self { lines, separator, held: None, fault: None }
    }

    pub fn next(&mut self) -> Result<Option<Chunk>> {
        self.fault.take().map_or(Ok(()), Err)?;
        loop {
            match (records::next_rows(self.lines, self.separator), &mut self.held) {
                (Ok(None), _) => return Ok(None),
                (Ok(chunk), None) => self.held = chunk,
                (Ok(Some(chunk)), Some(held))
                    if held.text.len() < limits::LINE_BYTES
                        && (chunk.text.len() < SHORTEST_ENDING || has_no_values(&chunk.text)) =>
                {
                    held.text.push_str(&chunk.text)
                }
                (Ok(chunk), _) => return Ok(std::mem::replace(&mut self.held, chunk)),
                (Err(fault), None) => return Err(fault),
                (Err(fault), _) => {
                    self.fault = Some(fault);
                    return Ok(self.held.take());
                }
            }
        }
    }

    /// The last chunk, less the lines at its end that are no rows.
    pub fn ending(self, empty_rows: EmptyRows) -> Chunk {
        let mut chunk = self.held.unwrap_or(Chunk { text: String::new(), line: 1 });
        let separator = self.separator.map_or('\n', |separator| separator.byte().into());
        let is_unused = |line: &&str| match empty_rows {
            EmptyRows::None => false,
            EmptyRows::Inner => line.split(separator).all(|cell| matches!(cell.trim(), "" | "\"\"")),
            EmptyRows::All => line.trim_matches([' ', '\n']).is_empty(),
        };
        let unused: usize = chunk.text.split_inclusive('\n').rev().take_while(is_unused).map(str::len).sum();
        chunk.text.truncate(chunk.text.len() - unused);
        chunk
    }
}

fn has_no_values(text: &str) -> bool {
    text.bytes().all(|byte| b",;|\t \n\"".contains(&byte))
}
