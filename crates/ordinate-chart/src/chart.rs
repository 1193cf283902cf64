//! Draws lines on two axes as SVG, with the legend beside them so that it hides nothing.

use std::io;

use plotters::prelude::*;

use crate::axis::{Axis, Scale};

const PLOT_WIDTH: u32 = 760;
const LEGEND_WIDTH: u32 = 260;
const HEIGHT: u32 = 520;
const FONT: &str = "sans-serif";
/// The characters that fit in the legend.
const LONGEST_NAME: usize = 28;

/// Colours that stay apart in the common kinds of colour blindness, from Okabe and Ito's palette.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
/// For what stays in the background.
pub const GREY: RGBColor = RGBColor(190, 190, 190);

/// Series on two axes. Points that a scale cannot show are left out.
#[derive(Debug)]
pub struct Chart {
    /// Stands above the axes.
    pub title: Option<&'static str>,
    /// The label and scale of the axis across.
    pub horizontal: (String, Scale),
    /// The label and scale of the axis up.
    pub vertical: (String, Scale),
    /// In the legend's order. Earlier ones are drawn on top.
    pub series: Vec<Series>,
}

/// One thing that is drawn.
#[derive(Debug)]
pub struct Series {
    /// Without one, it is not in the legend.
    pub name: Option<String>,
    /// One of [`COLOURS`], or [`GREY`].
    pub colour: RGBColor,
    /// Its form and its points.
    pub shape: Shape,
}

/// How a series is drawn. A point is its position across, then its height.
#[derive(Debug)]
pub enum Shape {
    /// A line through these points.
    Line(Vec<(f64, f64)>),
    /// A line with its points marked.
    Dots(Vec<(f64, f64)>),
    /// The area inside these points.
    Band(Vec<(f64, f64)>),
    /// A dashed line across the chart at this height.
    Level(f64),
    /// A dashed line up the chart at this position.
    Mark(f64),
}

impl Shape {
    /// A coordinate that does not matter is NaN, which no scale shows.
    fn points(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Line(points) | Self::Dots(points) | Self::Band(points) => points.clone(),
            Self::Level(height) => vec![(f64::NAN, *height)],
            Self::Mark(position) => vec![(*position, f64::NAN)],
        }
    }
}

type Area<'a> = DrawingArea<SVGBackend<'a>, plotters::coord::Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

impl Chart {
    /// The text of an SVG file.
    pub fn to_svg(&self) -> io::Result<String> {
        Self::stack(std::slice::from_ref(self))
    }

    /// The same of some `charts`, each below the last.
    pub fn stack(charts: &[Self]) -> io::Result<String> {
        let mut svg = String::new();
        let draw = |whole: Area<'_>| {
            whole.fill(&WHITE)?;
            for (chart, area) in charts.iter().zip(whole.split_evenly((charts.len(), 1))) {
                let (plot, legend) = area.split_horizontally(PLOT_WIDTH);
                chart.draw_plot(&plot).and_then(|()| chart.draw_legend(&legend))?;
            }
            whole.present()
        };
        draw(
            SVGBackend::with_string(&mut svg, (PLOT_WIDTH + LEGEND_WIDTH, HEIGHT * charts.len() as u32))
                .into_drawing_area(),
        )
        .map_err(|error| io::Error::other(format!("the plot cannot be drawn: {error}")))?;
        Ok(svg)
    }

    fn draw_plot(&self, area: &Area<'_>) -> Drawn {
        let all = || self.series.iter().flat_map(|series| series.shape.points());
        let across = Axis::around(self.horizontal.1, all().map(|point| point.0));
        let up = Axis::around(self.vertical.1, all().map(|point| point.1));
        let (width, height) = (across.range(), up.range());
        let mut builder = ChartBuilder::on(area);
        if let Some(title) = self.title {
            builder.caption(title, (FONT, 22));
        }
        let mut chart =
            builder.margin(16).x_label_area_size(48).y_label_area_size(84).build_cartesian_2d(across, up)?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(RGBColor(232, 232, 232)).label_style((FONT, 15)).axis_desc_style((FONT, 17));
        mesh.x_desc(&self.horizontal.0).y_desc(&self.vertical.0).draw()?;

        let shown = |point: &(f64, f64)| self.horizontal.1.shows(point.0) && self.vertical.1.shows(point.1);
        for series in self.series.iter().rev() {
            let style = series.colour.stroke_width(if series.name.is_some() { 2 } else { 1 });
            let points = match series.shape {
                Shape::Level(level) => vec![(width.start, level), (width.end, level)],
                Shape::Mark(mark) => vec![(mark, height.start), (mark, height.end)],
                _ => series.shape.points(),
            };
            let points: Vec<(f64, f64)> = points.into_iter().filter(shown).collect();
            let dot_size =
                if matches!(series.shape, Shape::Dots(_) if points.len() <= 200) || points.len() == 1 { 3 } else { 0 };
            match series.shape {
                _ if points.is_empty() => continue,
                Shape::Band(_) => chart.draw_series([Polygon::new(points, series.colour.mix(0.5))])?,
                Shape::Level(_) | Shape::Mark(_) => chart.draw_series(DashedLineSeries::new(points, 6, 5, style))?,
                _ => chart.draw_series(LineSeries::new(points, style.filled()).point_size(dot_size))?,
            };
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area<'_>) -> Drawn {
        let named = self.series.iter().filter_map(|series| Some((series.name.as_ref()?, series.colour)));
        for ((name, colour), top) in named.zip((56..).step_by(24)) {
            let mut shown: String = name.chars().take(LONGEST_NAME).collect();
            shown.extend((shown.len() < name.len()).then_some('…'));
            area.draw(&Rectangle::new([(0, top + 3), (22, top + 7)], colour.filled()))?;
            area.draw(&Text::new(shown, (30, top), (FONT, 15)))?;
        }
        Ok(())
    }
}
