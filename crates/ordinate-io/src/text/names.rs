//! When two spellings are the same name.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use unicode_normalization::UnicodeNormalization;

/// `text` without padding. A byte-order mark or the DOS end-of-file mark counts as padding.
#[inline]
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] => text,
        _ => text.trim_matches(|edge: char| edge.is_whitespace() || matches!(edge, '\u{feff}' | '\u{200b}' | '\x1a')),
    }
}

/// One spelling for texts that look the same: accents composed, and no-break spaces plain.
pub(crate) fn tidy(text: &str) -> Cow<'_, str> {
    match text.is_ascii() {
        true => text.into(),
        false => text.nfc().map(|character| if character.is_whitespace() { ' ' } else { character }).collect(),
    }
}

/// Stands for a row's label where only equality matters.
pub(crate) fn digest(label: &str) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(label)
}

/// A name without its case, and with one space for whatever joins its words.
pub(crate) fn fold(name: &str) -> String {
    let lower = tidy(name).to_lowercase().replace('ß', "ss");
    let words = lower.split(|joint: char| joint.is_whitespace() || matches!(joint, '_' | '.'));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Finds names in a list: by their exact spelling if it is there, and otherwise whatever their case and padding.
pub(crate) struct Index<'a> {
    exact: HashMap<&'a str, usize>,
    /// `None` where several names fold alike.
    folded: HashMap<String, Option<usize>>,
}

impl<'a> Index<'a> {
    pub fn new(names: &'a [String]) -> Self {
        let mut index = Self { exact: HashMap::new(), folded: HashMap::new() };
        for (position, name) in names.iter().enumerate() {
            index.exact.entry(name).or_insert(position);
            index.folded.entry(fold(name)).and_modify(|found| *found = None).or_insert(Some(position));
        }
        index
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| *self.folded.get(&fold(name))?)
    }

    /// The same, or else the position that `name` gives from 1, which may be beyond the list.
    pub fn find_or_count(&self, name: &str) -> Option<usize> {
        self.find(name).or_else(|| name.trim().parse::<usize>().ok()?.checked_sub(1))
    }
}

/// Two of the `names` that differ only in case.
pub(crate) fn case_twins(names: &[String]) -> Option<[&String; 2]> {
    let mut spellings = HashMap::new();
    names.iter().find_map(|name| Some([spellings.insert(name.to_lowercase(), name)?, name]))
}
