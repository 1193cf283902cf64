//! A user's own symmetric matrix over the features: ICD's norms, or FCD's curvature.

use ordinate_linalg::Matrix;
use ordinate_models::Error;
use serde::{Deserialize, Serialize};

/// A copy of a matrix that can be saved with a solver's settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct GivenMatrix {
    rows: usize,
    columns: usize,
    entries: Vec<(usize, usize, f64)>,
}

impl GivenMatrix {
    pub(crate) fn new(matrix: &Matrix<'_>) -> Self {
        let of_column = |column: usize| matrix.column(column).entries().map(move |(row, value)| (row, column, value));
        let entries = (0..matrix.columns()).flat_map(of_column).filter(|entry| entry.2 != 0.0).collect();
        Self { rows: matrix.rows(), columns: matrix.columns(), entries }
    }

    /// The matrix, if it is symmetric with a positive diagonal, and has a row for each of the `features`.
    pub(crate) fn checked(&self, name: &str, features: usize) -> Result<Matrix<'static>, Error> {
        let refuse = |fault: String| Error::Unsupported(format!("{name} {fault}"));
        if (self.rows, self.columns) != (features, features) {
            return Err(refuse(format!("must be {features} × {features}, not {} × {}", self.rows, self.columns)));
        }
        let build = |entries: &[(usize, usize, f64)]| {
            Matrix::from_triplets(features, features, entries.iter().copied())
                .map_err(|error| refuse(format!("is invalid: {error}")))
        };
        let matrix = build(&self.entries)?;
        let roots: Vec<f64> = (0..features).map(|column| diagonal(&matrix, column).sqrt()).collect();
        if let Some(feature) = roots.iter().position(|root| !root.is_normal()) {
            return Err(refuse(format!("must have a positive diagonal, but entry {feature} is not")));
        }
        let mirrored = |&(row, column, value): &(usize, usize, f64)| [(row, column, value), (column, row, -value)];
        let skew = build(&Vec::from_iter(self.entries.iter().flat_map(mirrored)))?;
        for column in 0..features {
            let differs = |&(row, value): &(usize, f64)| value.abs() > 1e-10 * roots[row] * roots[column];
            if let Some((row, _)) = skew.column(column).entries().find(differs) {
                return Err(refuse(format!("must be symmetric, but differs in row {row}, column {column}")));
            }
        }
        Ok(matrix)
    }
}

/// An entry of a square matrix's diagonal.
pub(super) fn diagonal(matrix: &Matrix<'_>, index: usize) -> f64 {
    matrix.column(index).entries().find(|entry| entry.0 == index).map_or(0.0, |entry| entry.1)
}
