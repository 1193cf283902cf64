//! Curves on linear or logarithmic axes.

use std::ops::Range;
use std::path::Path;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::Table;
use crate::Result;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const FONT: (&str, u32) = ("sans-serif", 16);

#[derive(Debug)]
pub struct Plot {
    name: String,
    axes: [Axis; 2],
    lines: Vec<(String, Vec<(f64, f64)>)>,
}

#[derive(Debug)]
struct Axis {
    label: String,
    logarithmic: bool,
}

impl Plot {
    /// A plot that is written to `name.svg`, with its points in `name.csv`.
    pub fn new(name: impl Into<String>, across: &str, up: &str) -> Self {
        let axes = [across, up].map(|label| Axis { label: label.into(), logarithmic: false });
        Self { name: name.into(), axes, lines: Vec::new() }
    }

    pub fn log_x(mut self) -> Self {
        self.axes[0].logarithmic = true;
        self
    }

    pub fn log_y(mut self) -> Self {
        self.axes[1].logarithmic = true;
        self
    }

    /// Adds a curve. Points that the axes cannot show are left out of the picture.
    pub fn line(&mut self, label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) {
        self.lines.push((label.into(), points.into_iter().collect()));
    }

    pub(super) fn markdown(&self) -> String {
        format!("![{} against {}]({}.svg)", self.axes[1].label, self.axes[0].label, self.name)
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let mut table = Table::new(&self.name, ["series", &self.axes[0].label, &self.axes[1].label]);
        for (label, points) in &self.lines {
            points.iter().for_each(|(x, y)| table.row([label.clone(), format!("{x:?}"), format!("{y:?}")]));
        }
        table.write(folder)?;
        self.draw(&folder.join(format!("{}.svg", self.name)))
    }

    fn draw(&self, file: &Path) -> Result<()> {
        let [across, up] = &self.axes;
        let place = |&(x, y): &(f64, f64)| across.place(x).zip(up.place(y));
        let all = || self.lines.iter().flat_map(|line| &line.1).filter_map(place);
        let (width, height) = (across.scale(all().map(|point| point.0)), up.scale(all().map(|point| point.1)));
        // The legend goes in the corner where it hides the fewest points.
        let hidden = |right: bool, high: bool| {
            all().filter(|&(x, y)| width.in_third(x, right) && height.in_third(y, high)).count()
        };
        let corners = [
            (SeriesLabelPosition::UpperRight, hidden(true, true)),
            (SeriesLabelPosition::LowerLeft, hidden(false, false)),
            (SeriesLabelPosition::UpperLeft, hidden(false, true)),
            (SeriesLabelPosition::LowerRight, hidden(true, false)),
        ];
        let corner =
            corners.into_iter().min_by_key(|corner| corner.1).map_or(SeriesLabelPosition::UpperRight, |best| best.0);

        let area = SVGBackend::new(file, (720, 480)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut builder = ChartBuilder::on(&area);
        let mut chart =
            builder.margin(24).x_label_area_size(48).y_label_area_size(76).build_cartesian_2d(width, height)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT)
            .x_desc(&across.label)
            .y_desc(&up.label)
            .x_label_formatter(&|&at| across.tick(at))
            .y_label_formatter(&|&at| up.tick(at))
            .draw()?;
        for ((label, points), colour) in self.lines.iter().zip(COLOURS.iter().cycle()) {
            let style = colour.stroke_width(2);
            let line = LineSeries::new(points.iter().filter_map(place), style);
            chart
                .draw_series(line.point_size(if points.len() <= 20 { 2 } else { 0 }))?
                .label(label)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        chart.configure_series_labels().position(corner).label_font(FONT).background_style(WHITE.mix(0.85)).draw()?;
        Ok(area.present()?)
    }
}

impl Axis {
    fn place(&self, value: f64) -> Option<f64> {
        Some(if self.logarithmic { value.log10() } else { value }).filter(|place| place.is_finite())
    }

    fn scale(&self, places: impl Iterator<Item = f64>) -> Scale {
        let ends = places.map(|place| (place, place)).reduce(|all, one| (all.0.min(one.0), all.1.max(one.1)));
        let (low, high) = ends.unwrap_or((0.0, 1.0));
        let room = if high > low { 0.02 * (high - low) } else { 0.5 * low.abs().max(1.0) };
        Scale { linear: (low - room..high + room).into(), decades: self.logarithmic && high - low >= 2.0 }
    }

    fn tick(&self, place: f64) -> String {
        let value = if self.logarithmic { 10_f64.powf(place) } else { place };
        let digits = if self.logarithmic { 2 } else { 8 };
        let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
        if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
            format!("{rounded}")
        } else {
            format!("{rounded:e}")
        }
    }
}

/// A linear scale that, for the logarithms of a wide range, marks whole numbers only.
struct Scale {
    linear: RangedCoordf64,
    decades: bool,
}

impl Scale {
    /// Whether `place` is in the `upper` third of the range, or else the lower.
    fn in_third(&self, place: f64, upper: bool) -> bool {
        let Range { start, end } = self.range();
        3.0 * if upper { end - place } else { place - start } < end - start
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.linear.map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let mut points = self.linear.key_points(hint);
        points.retain(|point| !self.decades || (point - point.round()).abs() < 1e-9);
        // The steps to 0 leave rounding, which a label would show.
        let noise = 1e-9 * (self.range().end - self.range().start);
        points.into_iter().map(|point| if point.abs() < noise { 0.0 } else { point }).collect()
    }

    fn range(&self) -> Range<f64> {
        self.linear.range()
    }
}
