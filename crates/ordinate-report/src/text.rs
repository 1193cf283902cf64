//! Numbers and aligned columns as text.

/// `value` to so many significant digits, with an exponent only if it is very large or small.
pub fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    // Written out, a large number would end in zeros that are not its digits.
    if rounded.abs() >= 10_f64.powi(digits.max(6) as i32) { format!("{rounded:e}") } else { exact(rounded) }
}

/// The same, with room for a sign.
pub fn signed(value: f64, digits: usize) -> String {
    format!("{}{}", if value < 0.0 { "-" } else { " " }, number(value.abs(), digits))
}

/// The shortest text that reads back as `value`.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// A [`table`] after a blank line, or nothing.
pub fn further_table<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    if rows.is_empty() { String::new() } else { format!("\n{}", table(rows)) }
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

/// Without its folders.
pub fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
