//! Words for a person, in which the names of options are data.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Stands for "line" where a binary file or a frame would have "row".
pub(crate) const LINE: &str = "⟦line⟧";

/// A text that may name options, which each front end spells in its own way. It displays them as the command's flags.
///
/// It is made from a string that has each option, and any value, in double brackets:
///
/// ```
/// let message = ordinate_io::Message::from("pass ⟦missing drop⟧");
/// assert_eq!(message.to_string(), "pass --missing drop");
/// assert_eq!(message.spell(|name, value| format!("{name}={:?}", value.unwrap())), "pass missing=\"drop\"");
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message(pub(crate) String);

impl Message {
    /// The text, with what `option` makes of each name and value. A value in capitals stands for any.
    pub fn spell(&self, mut option: impl FnMut(&str, Option<&str>) -> String) -> String {
        let piece = |piece: &str| match piece.strip_suffix('⟧').and_then(|piece| piece.rsplit_once('⟦')) {
            Some((text, named)) => {
                let (name, value) = named.split_once(' ').map_or((named, None), |(name, value)| (name, Some(value)));
                text.to_owned() + &option(name, value)
            }
            None => piece.to_owned(),
        };
        self.0.replace(LINE, "line").split_inclusive('⟧').map(piece).collect()
    }

    /// The names of the options in it.
    pub fn options(&self) -> impl Iterator<Item = &str> {
        self.0.split('⟦').skip(1).filter_map(|rest| rest.split([' ', '⟧']).next())
    }

    /// The same about a `place`, such as a file.
    pub fn at(&self, place: impl fmt::Display) -> Self {
        Self(format!("{place}: {}", self.0))
    }

    pub(crate) fn count_rows(&mut self) {
        self.0 = self.0.replace(LINE, "row");
    }
}

impl<T: Into<String>> From<T> for Message {
    fn from(text: T) -> Self {
        Self(text.into())
    }
}

impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flag =
            |name: &str, value: Option<&str>| value.map_or(format!("--{name}"), |value| format!("--{name} {value}"));
        formatter.write_str(&self.spell(flag))
    }
}

/// A remark on a file that could be read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    pub(crate) message: Message,
    warning: bool,
}

impl Note {
    pub(crate) fn plain(text: impl Into<Message>) -> Self {
        Self { message: text.into(), warning: false }
    }

    /// A guess, with the option that overrides it.
    pub(crate) fn inferred(text: impl fmt::Display, option: &str) -> Self {
        Self::plain(format!("{text} (override with {option})"))
    }

    pub(crate) fn warning(text: impl Into<Message>) -> Self {
        Self { message: text.into(), warning: true }
    }

    /// The same remark, on another file than the data's.
    pub(crate) fn about(self, file: &std::path::Path) -> Self {
        Self { message: format!("in {}, {}", file.display(), self.message.0).into(), ..self }
    }

    /// What it says.
    pub fn message(&self) -> &Message {
        &self.message
    }

    /// Whether the data look wrong, rather than merely needing a guess.
    pub fn is_warning(&self) -> bool {
        self.warning
    }
}

impl fmt::Display for Note {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(formatter)
    }
}
