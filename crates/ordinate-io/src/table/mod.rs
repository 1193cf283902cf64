//! Delimited tables. The layout is inferred from the first megabyte, and then holds strictly for every row.
//!
//! A fault does not end the pass over the rows, so that one message lists all of them.

mod agreement;
mod assembly;
mod cells;
mod dates;
mod ending;
mod entries;
mod features;
mod findings;
mod gaps;
mod header;
mod layout;
mod ledger;
mod lookalikes;
mod matching;
mod outcomes;
mod records;
mod roles;
mod row_labels;
mod rows;
mod separator;
mod summary_words;
mod totals;

use self::cells::Parser;
use self::ending::Body;
pub(crate) use self::entries::{Entries, Entry, Expected, read_entries};
use self::layout::Layout;
use self::rows::Rows;
use crate::Dataset;
use crate::error::Result;
use crate::settings::Settings;
use crate::text::{Chunk, Lines, parse_in_order};

pub(crate) fn read(mut head: Chunk, lines: &mut Lines<'_>, settings: &Settings) -> Result<Dataset> {
    let (mut notes, mut faults) = (Vec::new(), Vec::new());
    let layout = Layout::infer(&mut head, settings, &mut notes, &mut faults)?;
    head.start_at(layout.first_line);
    lines.put_back(head);

    let parser = Parser::new(&layout, settings);
    let (mut rows, mut body) = (Rows::new(&parser, settings), Body::new(lines, layout.separator));
    let outcome = parse_in_order(
        &settings.threads,
        || body.next(),
        |chunk| Ok(parser.parse(&chunk, &[])),
        |part| rows.join(part),
    )
    .and_then(|()| rows.join_last(&body.ending(layout.empty_rows), &mut notes, &mut faults));
    match outcome {
        Ok(()) => assembly::assemble(rows.finish(&mut notes, &mut faults), &parser, settings, notes, faults),
        Err(stop) => Err(rows.abandon(stop, faults)),
    }
}
