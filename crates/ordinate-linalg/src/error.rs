//! Why a matrix is refused.

/// A matrix that cannot be built from the given parts. Rows and columns count from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MatrixError {
    /// A slice does not have the length that the shape implies.
    #[error("the matrix needs {expected} {what}, but {found} were given")]
    Length {
        /// The slice in question.
        what: &'static str,
        /// The length that the shape implies.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// An entry is NaN or infinite.
    #[error("the entry in row {row}, column {column} is {value}")]
    NotFinite {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
        /// The entry.
        value: f64,
    },
    /// An entry lies outside the shape.
    #[error("row {row}, column {column} is outside the matrix")]
    OutOfRange {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// The row indices of a column do not strictly increase.
    #[error("the row indices of column {column} are repeated or out of order")]
    Unsorted {
        /// The column.
        column: usize,
    },
    /// The offsets of a compressed layout do not rise from 0 to the number of entries.
    #[error("the offsets must rise from 0 to the number of entries, but offset {position} does not")]
    Offsets {
        /// The first offset that is wrong.
        position: usize,
    },
    /// A linking row lies outside the matrix.
    #[error("the linking row {row} is outside the matrix, which has {rows} rows")]
    NoSuchRow {
        /// The row.
        row: usize,
        /// The number of rows.
        rows: usize,
    },
    /// A row ties blocks together, but is not among the linking rows.
    #[error("row {row} has entries in several blocks, but is not among the linking rows")]
    NotBlockAngular {
        /// The row.
        row: usize,
    },
    /// Row indices are 32 bits wide.
    #[error("the matrix has {rows} rows, but at most {} are supported", u32::MAX)]
    TooManyRows {
        /// The number of rows asked for.
        rows: usize,
    },
    /// A compressed row's indices are out of order or repeated.
    #[error("the column indices of row {row} must strictly increase")]
    UnsortedRow {
        /// The row.
        row: usize,
    },
}
