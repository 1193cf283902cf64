//! What icd, fcd and ucdc share.

use std::path::Path;

use ordinate_io::{Dataset, Format, Reader};
use serde::{Deserialize, Serialize};

use super::parsing::finite;
use crate::error::{Error, Result};

/// The options of several block solvers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Block solvers (icd, fcd, ucdc)")]
pub struct BlockOptions {
    /// The features in a block; for fcd with groups, the groups [default: icd 1000, fcd a thousandth, ucdc 1]
    #[arg(long, value_name = "N")]
    pub block_size: Option<usize>,
    /// Add ρ times the identity to icd's preconditioner of a wide block, or to fcd's Hessian [default: scaled to the data]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub shift: Option<f64>,
}

/// Reads a Matrix Market file with a row and a column for each of the `features`.
pub(super) fn read_matrix(file: &Path, features: usize) -> Result<Dataset> {
    let data = Reader::default().format(Format::MatrixMarket).read(file)?;
    match (data.matrix().rows(), data.matrix().columns()) {
        shape if shape == (features, features) => Ok(data),
        (rows, columns) => Err(Error::data(format!(
            "{}: the matrix is {rows} × {columns}, but the data have {features} features",
            file.display()
        ))),
    }
}
