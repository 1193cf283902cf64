//! Tells the formats apart by their first lines.

use serde::{Deserialize, Serialize};

/// A format of data files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Format {
    /// A target and `index:value` pairs on each line.
    Libsvm,
    /// Cells between commas, semicolons, tabs, bars or spaces.
    Table,
    /// The Matrix Market exchange format.
    MatrixMarket,
}

impl Format {
    /// `None` if every line is a single word, which could be a table of one column or LIBSVM rows with no features.
    pub(crate) fn recognise(head: &str) -> Option<Self> {
        if crate::matrix_market::has_banner(head) {
            return Some(Self::MatrixMarket);
        }
        let lines = head.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
        let telling: Vec<&str> = lines.filter(|line| line.contains([' ', '\t', ',', ';', '|', ':'])).take(20).collect();
        let votes = telling.iter().filter(|line| is_libsvm(line)).count();
        (!telling.is_empty()).then_some(if 2 * votes >= telling.len() { Self::Libsvm } else { Self::Table })
    }
}

fn is_libsvm(line: &str) -> bool {
    let is_pair = |word: &str| {
        word.split_once(':').is_some_and(|(index, value)| {
            (index == "qid" || index.parse::<i128>().is_ok()) && !value.contains([':', ';', '|'])
        })
    };
    match line.split_ascii_whitespace().take(3).collect::<Vec<_>>()[..] {
        [only] => is_pair(only) && !only.contains(','),
        // A table's date and time can pass for a label and a pair, but then commas stand around them.
        [label, pair] => is_pair(pair) && !pair.contains(',') && !label.contains([',', ';', '|']),
        [_, first, second] => is_pair(first) && is_pair(second),
        _ => false,
    }
}
