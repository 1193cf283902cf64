//! Which cells of a column of events are events.

use crate::error::{Error, Result, quote};
use crate::settings::Settings;
use crate::text::numbers::Spelling;
use crate::{Note, Schema};

/// The value of an event, unless the cells are truths.
pub(crate) struct Coding {
    event: Option<String>,
    spelling: Spelling,
}

impl Coding {
    /// That which was given or trained on, or else R's if the `cells` are 1 and 2. Tells the `schema`.
    pub fn infer<'c>(
        mut cells: impl Iterator<Item = &'c str> + Clone,
        spelling: Spelling,
        settings: &Settings,
        (schema, notes): (&mut Schema, &mut Vec<Note>),
    ) -> Self {
        schema.event = settings.event.clone().or_else(|| settings.schema.as_ref()?.event.clone());
        if schema.event.is_none()
            && cells.clone().all(|cell| matches!(spelling.number(cell), Some(1.0 | 2.0)))
            && cells.any(|cell| spelling.number(cell) == Some(2.0))
        {
            notes.push(Note::inferred("the events are coded as in R: 2 is an event, and 1 is censoring", "⟦event⟧"));
            schema.event = Some("2".into());
        }
        Self { event: schema.event.clone(), spelling }
    }

    pub fn is_event(&self, cell: &str) -> Result<bool> {
        let number = self.spelling.number(cell);
        if let Some(event) = &self.event {
            return Ok(event.trim().to_lowercase() == cell.to_lowercase()
                || number.is_some_and(|number| Spelling::Plain.number(event.trim()) == Some(number)));
        }
        match (number, cell.to_ascii_lowercase().as_str()) {
            (Some(1.0), _) | (_, "t" | "yes") => Ok(true),
            (Some(0.0), _) | (_, "f" | "no") => Ok(false),
            _ => Err(Error::new(format!("{} is neither an event nor censoring", quote(cell)))
                .with_help("write 1 or true for an event, and 0 or false for censoring; or pass ⟦event VALUE⟧")),
        }
    }
}
