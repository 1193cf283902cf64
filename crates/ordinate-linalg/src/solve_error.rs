//! Why a linear system is refused.

/// A linear system that cannot be solved or factored as it is given. Rows and columns count from 0.
///
/// An iteration that stops short of its tolerance is not an error: its result says so.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// A slice does not have the length that the system implies.
    #[error("the {what} needs {expected} entries, but has {found}")]
    Length {
        /// The slice in question.
        what: &'static str,
        /// The length that the system implies.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// An input, or something computed from it, is NaN or infinite.
    #[error("the {what} is not finite")]
    NotFinite {
        /// The quantity in question.
        what: &'static str,
    },
    /// A ridge or a tolerance is negative, NaN or infinite.
    #[error("the {what} must be finite and at least 0, but is {value}")]
    Parameter {
        /// The parameter in question.
        what: &'static str,
        /// Its value.
        value: f64,
    },
    /// The matrix is not square.
    #[error("the matrix must be square, but has {rows} rows and {columns} columns")]
    NotSquare {
        /// The number of rows.
        rows: usize,
        /// The number of columns.
        columns: usize,
    },
    /// An entry differs from its mirror image by more than rounding.
    #[error("the entry in row {row}, column {column} differs from its mirror image; give both triangles")]
    NotSymmetric {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// The matrix is indefinite, or singular to working precision.
    #[error("the matrix is not positive definite to working precision")]
    NotPositiveDefinite,
    /// The matrix or its factor has more entries than the caller allows.
    #[error("factoring the matrix needs more than the {most_entries} entries allowed")]
    TooLarge {
        /// The limit.
        most_entries: usize,
    },
}

pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), SolveError> {
    if expected == found { Ok(()) } else { Err(SolveError::Length { what, expected, found }) }
}

pub(crate) fn check_parameter(what: &'static str, value: f64) -> Result<(), SolveError> {
    if value >= 0.0 && value.is_finite() { Ok(()) } else { Err(SolveError::Parameter { what, value }) }
}

/// The Euclidean norm, even where the squares would overflow or vanish. An error unless it is finite.
pub(crate) fn checked_norm(what: &'static str, values: &[f64]) -> Result<f64, SolveError> {
    let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    let norm = largest * crate::kernels::sum_pairs(values, values, |value, _| (value / largest).powi(2)).sqrt();
    if norm.is_finite() { Ok(norm) } else { Err(SolveError::NotFinite { what }) }
}
