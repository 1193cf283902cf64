//! What an experiment found, as CSV, Markdown and SVG.

mod plot;
mod table;

use std::path::Path;

pub use plot::Plot;
pub use table::Table;

use crate::Result;

/// Becomes `report.md`, a CSV file for each table and plot, and an SVG file for each plot.
#[derive(Debug, Default)]
pub struct Report {
    notes: Vec<String>,
    tables: Vec<Table>,
    plots: Vec<Plot>,
}

impl Report {
    /// Adds a paragraph: what was run, and on which data.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn table(mut self, table: Table) -> Self {
        self.tables.push(table);
        self
    }

    pub fn plot(mut self, plot: Plot) -> Self {
        self.plots.push(plot);
        self
    }

    pub fn markdown(&self, title: &str) -> String {
        let parts = [format!("# {title}")].into_iter().chain(self.notes.iter().cloned());
        let parts = parts.chain(self.tables.iter().map(Table::markdown)).chain(self.plots.iter().map(Plot::markdown));
        parts.collect::<Vec<_>>().join("\n\n") + "\n"
    }

    pub fn write(&self, folder: &Path, markdown: &str) -> Result<()> {
        std::fs::write(folder.join("report.md"), markdown)?;
        self.tables.iter().try_for_each(|table| table.write(folder))?;
        self.plots.iter().try_for_each(|plot| plot.write(folder))
    }
}
