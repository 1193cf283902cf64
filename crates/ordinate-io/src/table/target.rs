//! The target of a table whose reader names none.

use super::header::Header;
use super::row_labels::are_distinct_whole_numbers;
use crate::error::{Error, Result, quote};
use crate::text::meaning::Name;
use crate::text::records::Record;

/// Names that say that a column is the target, and those that only suggest it.
const TARGETS: &str = "target targetvalue targetvariable targetclass targetlabel";
const OUTCOMES: &str = "y ytrue label class classlabel outcome response";
/// Names of columns that serve a fit, and are seldom its target.
const SERVANTS: &str = "fold foldid split exposure offset weights sampleweight";

/// The last of the `open` positions, unless the names speak against it. The targets are times if there are `events`.
pub(super) fn guess(header: &Header, rows: &[Record<'_>], open: &[usize], events: bool) -> Result<usize> {
    let (&last, others) = open.split_last().ok_or_else(|| Error::new("no column is left as the target"))?;
    if !header.present {
        return Ok(last);
    }
    let name = |position: usize| Name::of(&header.names[position]);
    let is_coordinate = |at: usize| at > 0 && name(at - 1).is("x") && name(at).is("y") && name(at + 1).is("z");
    let standing = |at: usize| match name(at) {
        name if name.is(TARGETS) => 3,
        name if events => 2 * usize::from(name.is_duration()) + usize::from(name.is("y")),
        name => usize::from(name.is(OUTCOMES) && (at == last || !is_coordinate(at))),
    };
    let own = name(last);
    let is_key =
        own.is_key() && !own.is_class() || own.is_counter() && rows.len() > 2 && are_distinct_whole_numbers(rows, last);
    let cause = match others.iter().rfind(|&&other| standing(other) > standing(last)) {
        Some(&rival) => format!("but {} is named more like one", quote(&header.names[rival])),
        None if is_key => "but it is named like an identifier".into(),
        None if own.is(SERVANTS) => "but its name gives it another use".into(),
        None => return Ok(last),
    };
    Err(Error::new(format!("the last column, {}, would be the target, {cause}", quote(&header.names[last])))
        .with_help("pass ⟦target NAME⟧"))
}
