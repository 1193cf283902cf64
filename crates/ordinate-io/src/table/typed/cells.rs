//! Turns batches of Arrow arrays into a table's cells.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};

use super::values;
use crate::error::Error;
use crate::schema::Role;
use crate::table::cells::{FAULTY, Parsed, Parser};
use crate::text::affixes::PERCENT;
use crate::text::{calendar, names, numbers};

impl Parser<'_> {
    /// Adds so many `rows`, with an array for each slot, of which the first is numbered `line`.
    pub(super) fn add_batch(&self, parsed: &mut Parsed, (line, rows): (usize, usize), columns: &[ArrayRef]) {
        let (start, width) = (parsed.cells.values.len(), self.slots.len());
        parsed.cells.values.resize(start + rows * width, 0.0);
        parsed.cells.lines.extend(line..line + rows);
        for (place, array) in columns.iter().enumerate() {
            let column = self.column(parsed, (place, line), array);
            parsed.cells.values[start + place..]
                .iter_mut()
                .step_by(width)
                .zip(column)
                .for_each(|(cell, value)| *cell = value);
        }
    }

    /// The cells of the slot at a `place`.
    fn column(&self, parsed: &mut Parsed, (place, line): (usize, usize), array: &dyn Array) -> Vec<f64> {
        let slot = &self.slots[place];
        let is_plain = slot.levels.is_none()
            && slot.field.unit != PERCENT
            && !calendar::is_unit(&slot.field.unit)
            && !self.marks.has_numbers();
        let least = if slot.field.role == Role::Weight { 0.0 } else { f64::MIN };
        let are_valid =
            |numbers: &[f64]| numbers.iter().all(|&number| number.is_nan() || (least..=f64::MAX).contains(&number));
        let mut binary = slot.levels.is_none().then(|| values::numbers(array)).flatten();
        if let Some(numbers) = binary.take_if(|numbers| is_plain && are_valid(numbers)) {
            return numbers;
        }
        let mut cell = |array: &dyn Array, at: usize, row: usize| {
            let value = self.cell(parsed, place, names::trim(&values::text(array, at)));
            // Text would round a narrow float to another number.
            if value.as_ref().is_ok_and(|value| value.is_finite())
                && let Some(binary) = &binary
            {
                return binary[row];
            }
            value.unwrap_or_else(|fault| {
                parsed.findings.fault(Some(place), || fault.at_line(line + row).in_column(&slot.field.name));
                FAULTY
            })
        };
        let Some(dictionary) = array.as_any_dictionary_opt().filter(|dictionary| !dictionary.values().is_empty())
        else {
            return (0..array.len()).map(|row| cell(array, row, row)).collect();
        };
        // A level that no row has must not become a feature, so each is read when it is first met.
        let mut known = std::collections::HashMap::new();
        let coded = |(row, key): (usize, usize)| match array.is_null(row) {
            true => f64::NAN,
            false => *known.entry(key).or_insert_with(|| cell(dictionary.values(), key, row)),
        };
        dictionary.normalized_keys().into_iter().enumerate().map(coded).collect()
    }

    /// A format with nulls has no need to spell them, so NA is a level unless it is named as a mark.
    fn cell(&self, parsed: &mut Parsed, place: usize, text: &str) -> Result<f64, Error> {
        let (slot, spelling) = (&self.slots[place], self.layout.spelling);
        if text.is_empty() || (!self.marks.are_usual() && self.marks.in_text(text)) {
            return Ok(f64::NAN);
        }
        let unit = if slot.field.unit == calendar::SECONDS { "" } else { &slot.field.unit };
        match (slot.levels, slot.field.role) {
            (Some(levels), _) => Ok(parsed.cells.levels[levels].code(text)),
            (None, role) => match spelling.amount(text, unit) {
                Some(value) if value < 0.0 && role == Role::Weight => Err(numbers::negative("weight", value)),
                Some(value) => Ok(value),
                None if self.predicting && role == Role::Target => Ok(f64::NAN),
                None => Err(spelling.refusal(text, unit, "correct it, or make it null")),
            },
        }
    }
}
