//! Curves on linear or logarithmic axes.

use std::path::Path;

use ordinate_chart::{COLOURS, Chart, Scale, Series, Shape};

use super::Table;
use crate::Result;

/// A curve of at most this many points has them marked.
const FEW_POINTS: usize = 20;

#[derive(Debug)]
pub struct Plot {
    name: String,
    across: (String, Scale),
    up: (String, Scale),
    lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Plot {
    /// A plot that is written to `name.svg`, with its points in `name.csv`.
    pub fn new(name: impl Into<String>, across: &str, up: &str) -> Self {
        let [across, up] = [across, up].map(|label| (label.into(), Scale::Linear));
        Self { name: name.into(), across, up, lines: Vec::new() }
    }

    pub fn log_x(mut self) -> Self {
        self.across.1 = Scale::Logarithmic;
        self
    }

    pub fn log_y(mut self) -> Self {
        self.up.1 = Scale::Logarithmic;
        self
    }

    /// Adds a curve. Points that the axes cannot show are left out of the picture.
    pub fn line(&mut self, label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) {
        self.lines.push((label.into(), points.into_iter().collect()));
    }

    pub(super) fn markdown(&self) -> String {
        format!("![{} against {}]({}.svg)", self.up.0, self.across.0, self.name)
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let mut table = Table::new(&self.name, ["series", &self.across.0, &self.up.0]);
        for (label, points) in &self.lines {
            points.iter().for_each(|(x, y)| table.row([label.clone(), format!("{x:?}"), format!("{y:?}")]));
        }
        table.write(folder)?;
        Ok(std::fs::write(folder.join(format!("{}.svg", self.name)), self.chart().to_svg()?)?)
    }

    fn chart(&self) -> Chart {
        let series = self.lines.iter().zip(COLOURS.into_iter().cycle()).map(|((label, points), colour)| {
            let shape = if points.len() <= FEW_POINTS { Shape::Dots } else { Shape::Line };
            Series { name: Some(label.clone()), colour, shape: shape(points.clone()) }
        });
        Chart { title: None, horizontal: self.across.clone(), vertical: self.up.clone(), series: series.collect() }
    }
}
