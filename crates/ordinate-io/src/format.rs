//! Tells the formats apart by their first lines.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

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
        if has_banner(head) {
            return Some(Self::MatrixMarket);
        }
        let lines = head.lines().map(|line| without_comment(line).trim());
        let telling: Vec<&str> = lines.filter(|line| line.contains([' ', '\t', ',', ';', '|', ':'])).take(20).collect();
        let votes = telling.iter().filter(|line| is_libsvm(line)).count();
        (!telling.is_empty()).then_some(if 2 * votes >= telling.len() { Self::Libsvm } else { Self::Table })
    }
}

/// Names the kinds of text that would otherwise be taken for a table.
pub(crate) fn refuse_foreign(head: &str) -> Result<()> {
    let mut lines = head.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(['%', '#']));
    let start: String = lines.next().unwrap_or_default().chars().take(40).flat_map(char::to_lowercase).collect();
    let starts = |openings: &[&str]| openings.iter().any(|opening| start.starts_with(opening));
    let (kind, help) = if starts(&["@relation ", "@relation\t", "@attribute "]) {
        (
            "ARFF, Weka's format",
            "export it as CSV; or pass ⟦skip⟧ with the number of its @data line, to read it without names",
        )
    } else if starts(&["<?xml", "<!doctype", "<html", "<table"]) {
        ("XML or HTML, such as a spreadsheet saved as a web page", "export the table as CSV")
    } else if starts(&["{\"", "[{"]) || start == "{" || start == "[" {
        ("JSON", "export the table as CSV")
    } else if starts(&["version https://git-lfs"]) {
        ("a Git LFS pointer", "fetch its content with git lfs pull")
    } else {
        return Ok(());
    };
    Err(Error::new(format!("the file is {kind}")).with_help(help))
}

/// Whether `text` starts as Matrix Market does.
pub(crate) fn has_banner(text: &str) -> bool {
    text.trim_start().trim_start_matches('%').get(..12).is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
        && text.trim_start().starts_with('%')
}

/// A LIBSVM line up to its comment. A `#` within a class's name, as in `C#`, starts none.
#[inline]
pub(crate) fn without_comment(line: &str) -> &str {
    let Some(first) = memchr::memchr(b'#', line.as_bytes()) else { return line };
    let before = line[..first].trim_start();
    let in_name = !before.is_empty() && !before.contains([' ', '\t', ':']) && before.parse::<f64>().is_err();
    let name_end = if in_name { line[first..].find([' ', '\t']).map_or(line.len(), |end| first + end) } else { first };
    &line[..line[name_end..].find('#').map_or(line.len(), |comment| name_end + comment)]
}

fn is_libsvm(line: &str) -> bool {
    let is_pair = |word: &str| {
        word.split_once(':').is_some_and(|(index, value)| {
            (index == "qid" || index.parse::<i128>().is_ok()) && !value.contains([':', ';', '|'])
        })
    };
    let is_list = |label: &str| label.split(',').all(|class| class.parse::<i64>().is_ok());
    match line.split_ascii_whitespace().take(3).collect::<Vec<_>>()[..] {
        [only] => is_pair(only) && !only.contains(','),
        // A table's date and time can pass for a label and a pair, but then commas stand around them.
        [label, pair] => is_pair(pair) && !pair.contains(',') && (!label.contains([',', ';', '|']) || is_list(label)),
        [_, first, second] => is_pair(first) && is_pair(second),
        _ => false,
    }
}
