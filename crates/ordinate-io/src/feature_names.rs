//! What features are called in messages, tables and charts.

use crate::Schema;

/// A name to show for each feature: its column's, or else the index that its file gives it, as in `feature 7`.
///
/// [`Schema::feature_names`] has a table's names exactly as they were read.
#[derive(Debug, Clone)]
pub struct FeatureNames {
    names: Vec<String>,
    base: usize,
}

impl FeatureNames {
    /// The names of a schema's features. Those that have only an index take no memory.
    pub fn of(schema: &Schema) -> Self {
        Self { names: schema.feature_names().unwrap_or_default(), base: schema.index_base() }
    }

    /// The name of a feature, counted from 0, as it is [`shown`].
    pub fn get(&self, feature: usize) -> String {
        let numbered = || format!("feature {}", feature.saturating_add(self.base));
        self.names.get(feature).map_or_else(numbered, |name| shown(name))
    }
}

/// A user's `text` with a space for each character that could command a terminal, reorder the text around it, or is not
/// allowed in XML.
pub fn shown(text: &str) -> String {
    let is_hidden = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.replace(is_hidden, " ")
}
