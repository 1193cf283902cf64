//! What a job has to say beside its result.

use std::path::Path;

use ordinate_io::{Message, Note};
use serde::Serialize;

/// How much a [`Remark`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RemarkKind {
    /// Something was inferred or chosen.
    Note,
    /// The model may not be the one that was meant.
    Warning,
    /// The model is not proved to be the optimum.
    Shortfall,
}

/// A note or a warning.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Remark {
    /// How much it matters.
    pub kind: RemarkKind,
    /// What was found.
    pub message: Message,
    /// What to do.
    pub help: Option<Message>,
}

impl Remark {
    /// A reader's `note` on a `file`.
    pub fn on(file: &Path, note: &Note) -> Self {
        let kind = if note.is_warning() { RemarkKind::Warning } else { RemarkKind::Note };
        kind.remark(note.message().at(file.display()))
    }

    pub(crate) fn with_help(self, help: impl Into<Message>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

impl RemarkKind {
    pub(crate) fn remark(self, message: impl Into<Message>) -> Remark {
        Remark { kind: self, message: message.into(), help: None }
    }
}
