//! Numbers, aligned columns and command lines as text.

use std::ffi::{OsStr, OsString};

use ordinate::internal::shown;

use crate::flags::FitFlags;

/// `value` to so many significant digits, with an exponent only if it is very large or small.
pub fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    // Written out, a large number would end in zeros that are not its digits.
    if rounded.abs() >= 10_f64.powi(digits.max(6) as i32) { format!("{rounded:e}") } else { exact(rounded) }
}

/// The shortest text that reads back as `value`.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// Rows with their columns aligned.
pub fn table<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    let widths: [usize; COLUMNS] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(60));
    let line = |row: &[String; COLUMNS]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// The `ordinate` command with these words, as a POSIX shell reads it.
pub fn command_line(words: impl IntoIterator<Item: AsRef<OsStr>>) -> String {
    let is_plain = |word: &str| {
        !word.is_empty() && word.chars().all(|letter| letter.is_alphanumeric() || "-_=.,/:+".contains(letter))
    };
    let quoted = |word: &str| {
        if is_plain(word) { format!(" {word}") } else { format!(" '{}'", shown(word).replace('\'', "'\\''")) }
    };
    words.into_iter().fold("ordinate".to_owned(), |line, word| line + &quoted(&word.as_ref().to_string_lossy()))
}

/// The `words` of a command with these `flags`, in which files have only their own names. Folders may name people or clients.
pub fn without_folders(words: &[OsString], flags: &FitFlags) -> Vec<String> {
    let outputs = flags.output.files().unwrap_or_default();
    let paths = Vec::from_iter(flags.inputs().chain(outputs.iter().map(|output| output.1)));
    let shorten = |word: &OsString| {
        let word = word.to_string_lossy();
        let (flag, value) = word.split_at(word.find('=').filter(|_| word.starts_with("--")).map_or(0, |at| at + 1));
        let name = paths.iter().find(|path| path.to_string_lossy() == value).map(|path| file_name(path));
        name.map_or_else(|| word.to_string(), |name| format!("{flag}{name}"))
    };
    words.iter().map(shorten).collect()
}

pub fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
