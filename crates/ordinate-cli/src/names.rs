//! What features are called.

use ordinate::io::Schema;

/// What a feature is called: by its column, or by the index that its file gives it.
pub struct FeatureNames {
    names: Vec<String>,
    base: usize,
}

impl FeatureNames {
    pub fn of(schema: &Schema) -> Self {
        Self { names: schema.feature_names().unwrap_or_default(), base: schema.index_base() }
    }

    /// Control characters are replaced, as they could command a terminal and are not allowed in XML.
    pub fn get(&self, feature: usize) -> String {
        let hidden = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
        let shown = |name: &String| name.replace(hidden, " ");
        self.names.get(feature).map_or_else(|| format!("feature {}", feature + self.base), shown)
    }
}
