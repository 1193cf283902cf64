//! The banner and the line of sizes.

use crate::error::{Error, Result, quote};
use crate::format::has_banner;
use crate::limits;
use crate::text::{Chunk, Lines, names};

#[derive(Default)]
pub(super) struct Header {
    pub coordinate: bool,
    pub pattern: bool,
    /// The factor by which an entry appears across the diagonal too.
    pub mirror: Option<f64>,
    pub rows: usize,
    pub columns: usize,
    pub entries: usize,
    /// The line of the sizes.
    pub line: usize,
}

impl Header {
    /// Reads the banner and the sizes, and leaves `lines` at the first entry.
    pub fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let mut header = None;
        while let Some(mut chunk) = lines.next()? {
            if header.is_none()
                && let Some((line, banner)) = chunk.numbered_lines().find(|(_, text)| !text.trim().is_empty())
            {
                header = Some(Self::from_banner(banner).map_err(|error| error.at_line(line))?);
            }
            let sizes = content(&chunk).next();
            if let Some((line, sizes)) = sizes
                && let Some(header) = header
            {
                let header = Self { line, ..header }.with_sizes(sizes).map_err(|error| error.at_line(line))?;
                chunk.start_at(line + 1);
                lines.put_back(chunk);
                return Ok(header);
            }
        }
        Err(Error::new("the file ends before the line with the matrix's sizes"))
    }

    fn from_banner(banner: &str) -> Result<Self> {
        let lower = banner.to_ascii_lowercase();
        let words: Vec<&str> = lower.split_whitespace().take(6).collect();
        let (true, &[_, "matrix", layout, field, symmetry]) = (has_banner(banner), &words[..]) else {
            return Err(Error::new(format!("{} is not a Matrix Market banner", quote(banner)))
                .with_help("it should read like \"%%MatrixMarket matrix coordinate real general\""));
        };
        let unsupported =
            |word: &str, known: &str| Error::new(format!("{} is not supported: only {known}", quote(word)));
        let coordinate = match layout {
            "coordinate" => true,
            "array" => false,
            _ => return Err(unsupported(layout, "coordinate and array")),
        };
        let pattern = match field {
            "real" | "double" | "integer" | "unsigned-integer" => false,
            "pattern" if coordinate => true,
            _ => return Err(unsupported(field, "real, integer and, with coordinates, pattern")),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => return Err(unsupported(symmetry, "general, symmetric and skew-symmetric")),
        };
        Ok(Self { coordinate, pattern, mirror, ..Self::default() })
    }

    fn with_sizes(self, text: &str) -> Result<Self> {
        let sizes: Option<Vec<usize>> = text.split_whitespace().take(4).map(|word| word.parse().ok()).collect();
        let (rows, columns, entries) = match (sizes.as_deref(), self.coordinate, self.mirror) {
            (Some(&[rows, columns, entries]), true, _) => (rows, columns, entries),
            (Some(&[rows, columns]), false, None) => (rows, columns, rows.saturating_mul(columns)),
            (Some(&[rows, columns]), false, Some(_)) => {
                let side = rows.saturating_sub(self.first_subdiagonal());
                (rows, columns, side.saturating_mul(side.saturating_add(1)) / 2)
            }
            _ => {
                let wanted = if self.coordinate { "rows, columns and entries" } else { "rows and columns" };
                return Err(Error::new(format!("{} is not the numbers of {wanted}", quote(text))));
            }
        };
        limits::check_span("rows", rows, limits::ROWS, entries)?;
        limits::check_span("columns", columns, limits::COLUMNS, entries)?;
        match self.mirror {
            Some(_) if rows != columns => Err(Error::new(format!("a symmetric matrix cannot be {rows} by {columns}"))),
            _ if rows == 0 => Err(Error::new("there are no rows")),
            _ => Ok(Self { rows, columns, entries, ..self }),
        }
    }

    /// How far below the diagonal the stored triangle starts.
    pub fn first_subdiagonal(&self) -> usize {
        usize::from(self.mirror == Some(-1.0))
    }
}

/// The lines that are neither blank nor comments.
pub(super) fn content(chunk: &Chunk) -> impl Iterator<Item = (usize, &str)> {
    let trimmed = chunk.numbered_lines().map(|(line, text)| (line, names::trim(text)));
    trimmed.filter(|(_, text)| !text.is_empty() && !text.starts_with('%'))
}
