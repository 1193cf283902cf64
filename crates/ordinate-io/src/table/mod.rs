//! Delimited tables. The layout is inferred from the first megabyte, and then holds strictly for every row.
//!
//! A fault does not end the pass over the rows, so that one message lists all of them.

mod agreement;
mod cells;
mod column_sums;
mod constraints;
mod ending;
mod entries;
mod features;
mod findings;
mod gaps;
mod header;
mod layout;
mod levels;
mod lookalikes;
mod matching;
mod outcomes;
mod roles;
mod row_labels;
mod rows;
mod separator;
mod side_file;
mod stash;
mod summary_words;
mod target;
mod totals;
#[cfg(feature = "parquet")]
mod typed;

use self::cells::Parser;
use self::ending::Body;
pub(crate) use self::features::{expand, filled};
use self::layout::{EmptyRows, Layout};
pub(crate) use self::levels::in_order;
use self::rows::Rows;
pub(crate) use self::side_file::{SideFile, add_weights};
#[cfg(feature = "parquet")]
pub use self::typed::FrameColumn;
#[cfg(feature = "parquet")]
pub(crate) use self::typed::read_parquet;
use crate::Dataset;
use crate::division::Quoting;
use crate::error::Result;
use crate::pass::Pass;
use crate::settings::Settings;
use crate::text::{Chunk, Lines, parse_in_order};

pub(crate) fn read(
    mut head: Chunk,
    lines: &mut Lines<'_>,
    settings: &Settings,
    pass: &mut Pass<'_>,
) -> Result<Dataset> {
    let (mut notes, mut faults) = (Vec::new(), Vec::new());
    let layout = Layout::infer(&mut head, settings, &mut notes, &mut faults)?;
    head.start_at(layout.first_line);
    lines.put_back(head);
    pass.divide(lines, Quoting::Cells(layout.separator))?;

    let parser = Parser::new(&layout, settings);
    let (mut rows, mut body) = (Rows::new(&parser, settings, pass)?, Body::new(lines, layout.separator));
    let mut outcome =
        parse_in_order(settings, || body.next(), |chunk| Ok(parser.parse(&chunk, &[])), |part| rows.join(part));
    let is_last = pass.communicator.is_none_or(|communicator| communicator.is_last());
    let ending = body.ending(if is_last { layout.empty_rows } else { EmptyRows::None });
    if !is_last {
        outcome = outcome.and_then(|()| rows.join(parser.parse(&ending, &[])));
    }
    pass.communicator.into_iter().try_for_each(|communicator| rows.share_column_sums(communicator))?;
    if is_last {
        outcome = outcome.and_then(|()| rows.join_last(&ending));
    }
    rows.conclude(outcome, pass, notes, faults)
}

#[cfg(not(feature = "parquet"))]
pub(crate) fn read_parquet(path: &std::path::Path, _: &Settings, _: &mut Pass<'_>) -> Result<Dataset> {
    let kind = if path.is_dir() { "a folder" } else { "a Parquet file" };
    Err(crate::Error::new(format!("this is {kind}")).with_help("to read Parquet, build with the feature parquet"))
}
