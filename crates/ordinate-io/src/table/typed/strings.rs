//! Judges a column by all its values, where its type leaves a choice.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::parts::Table;
use crate::error::Result;
use crate::text::names;

/// Whether strings that spell numbers are measurements. As levels, those would be taken for identifiers and lost.
///
/// They are codes if they often repeat, if any has a leading zero, or if all are equally many digits.
pub(super) fn are_measurements(table: &Table<'_>, position: usize) -> Result<bool> {
    let (mut count, mut distinct, mut widths) = (0, HashSet::new(), HashSet::new());
    let has_leading_zero = table.scan(position, |cell| {
        count += 1;
        distinct.insert(names::digest(cell));
        widths.insert(cell.bytes().all(|byte| byte.is_ascii_digit()).then_some(cell.len()));
        match cell.as_bytes() {
            [b'0', b'0'..=b'9', ..] => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    })?;
    let seldom_repeat = distinct.len() >= if distinct.len() == count { 5 } else { (count / 2 + 1).max(20) };
    Ok(!has_leading_zero && seldom_repeat && (widths.len() > 1 || widths.contains(&None)))
}

/// Whether a column has more than two different values.
pub(super) fn are_many_classes(table: &Table<'_>, position: usize) -> Result<bool> {
    let mut distinct = HashSet::new();
    table.scan(position, |cell| {
        distinct.insert(names::digest(cell));
        if distinct.len() > 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}
