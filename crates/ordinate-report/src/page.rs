//! The page of `--report`: one file, which loads and runs nothing.

use ordinate::io::shown;
use ordinate_chart::Chart;

use crate::Result;
use crate::text::number;
use ordinate::jobs::Error as Failure;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #222; background: #fff }
h1, p, td { overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 1.5rem }
td, th { padding: .2rem 1.5rem .2rem 0; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
td:first-child { min-width: 12rem }
.bars { width: 100% }
.bars td:nth-child(2) { width: 55% }
.bars div { height: 1.1rem; margin: .2rem 0; background: #0072b2 }
svg { max-width: 100%; height: auto }
</style>
"#;

/// HTML, in which all that is added stays text.
pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        Self(HEAD.to_owned() + &element("title", title) + &element("h1", title))
    }

    pub fn section(&mut self, title: &str, explanation: &str) {
        self.0 += &(element("h2", title) + &element("p", explanation));
    }

    pub fn table<const COLUMNS: usize>(&mut self, rows: &[[String; COLUMNS]], has_header: bool) {
        let row = |(at, cells): (usize, &[String; COLUMNS])| {
            let tag = if has_header && at == 0 { "th" } else { "td" };
            format!("<tr>{}</tr>\n", String::from_iter(cells.iter().map(|cell| element(tag, cell))))
        };
        self.0 += &format!("<table>\n{}</table>\n", String::from_iter(rows.iter().enumerate().map(row)));
    }

    /// A bar for each of some named `sizes`.
    pub fn bars(&mut self, sizes: &[(String, f64)]) {
        let longest = sizes.iter().fold(f64::MIN_POSITIVE, |most, own| own.1.max(most));
        let row = |(name, size): &(String, f64)| {
            let bar = format!("<td><div style=\"width: {:.1}%\"></div></td>", (100.0 * size / longest).min(100.0));
            format!("<tr>{}{bar}{}</tr>\n", element("td", name), element("td", &number(*size, 3)))
        };
        self.0 += &format!("<table class=\"bars\">\n{}</table>\n", String::from_iter(sizes.iter().map(row)));
    }

    pub fn chart(&mut self, chart: Chart) -> Result<()> {
        self.0 += &Chart { title: None, ..chart }.to_svg().map_err(|error| Failure::data(error.to_string()))?;
        Ok(())
    }

    pub fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", shown(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"))
}
