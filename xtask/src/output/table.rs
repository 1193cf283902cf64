//! Rows of text under a header.

use std::path::Path;

use crate::Result;

#[derive(Debug)]
pub struct Table {
    name: String,
    /// The header comes first.
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A table that is written to `name.csv`.
    pub fn new(name: impl Into<String>, header: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { name: name.into(), rows: vec![cells(header)] }
    }

    pub fn row(&mut self, row: impl IntoIterator<Item = impl ToString>) {
        self.rows.push(cells(row));
    }

    pub(super) fn markdown(&self) -> String {
        let line = |row: &Vec<String>| {
            format!("| {} |", row.iter().map(|cell| cell.replace('|', "\\|")).collect::<Vec<_>>().join(" | "))
        };
        let mut lines: Vec<String> = self.rows.iter().map(line).collect();
        lines.insert(1, "|---".repeat(self.rows[0].len()) + "|");
        lines.join("\n")
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let mut writer = csv::Writer::from_path(folder.join(format!("{}.csv", self.name)))?;
        self.rows.iter().try_for_each(|row| writer.write_record(row))?;
        Ok(writer.flush()?)
    }
}

fn cells(row: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    row.into_iter().map(|cell| cell.to_string()).collect()
}
