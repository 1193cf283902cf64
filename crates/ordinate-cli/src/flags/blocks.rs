//! The flags that icd, fcd and ucdc share.

use std::path::Path;

use ordinate::io::{Dataset, Format, Reader};
use ordinate::{Fcd, Icd, Ucdc};

use super::fcd::FcdFlags;
use super::icd::IcdFlags;
use super::values::{count, positive};
use super::{refuse_unread, set};
use crate::failure::{Failure, Result};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Block solvers (icd, fcd, ucdc)")]
pub struct BlockFlags {
    /// The features in a block; for fcd with groups, the groups [default: icd 1000, fcd a thousandth, ucdc 1]
    #[arg(long, value_name = "N", value_parser = count(1, u32::MAX.into()))]
    block_size: Option<usize>,
    /// Add ρ times the identity to icd's preconditioner of a wide block, or to fcd's Hessian [default: scaled to the data]
    #[arg(long, value_name = "V", value_parser = positive, allow_hyphen_values = true)]
    pub shift: Option<f64>,
    #[command(flatten)]
    pub icd: IcdFlags,
    #[command(flatten)]
    pub fcd: FcdFlags,
}

impl BlockFlags {
    /// Refuses the flags that the solver of this name would ignore.
    pub fn check(&self, solver: &str) -> Result<()> {
        let mut flags: Vec<(&str, bool, &[&str])> = vec![
            ("--block-size", self.block_size.is_some(), &["icd", "fcd", "ucdc"]),
            ("--shift", self.shift.is_some(), &["icd", "fcd"]),
        ];
        flags.extend(self.icd.given().map(|(flag, given)| (flag, given, &["icd"][..])));
        flags.extend(self.fcd.given().map(|(flag, given)| (flag, given, &["fcd"][..])));
        refuse_unread(solver, &flags)
    }

    pub fn icd(&self, reader: &Reader, data: &Dataset) -> Result<Icd> {
        self.icd.apply(set(set(Icd::default(), self.block_size, Icd::block_size), self.shift, Icd::shift), reader, data)
    }

    pub fn fcd(&self, features: usize) -> Result<Fcd> {
        self.fcd.apply(set(set(Fcd::default(), self.block_size, Fcd::block_size), self.shift, Fcd::shift), features)
    }

    pub fn ucdc(&self) -> Ucdc {
        set(Ucdc::default(), self.block_size, Ucdc::block_size)
    }
}

/// Reads a Matrix Market file with a row and a column for each of the `features`.
pub(super) fn read_matrix(file: &Path, features: usize) -> Result<Dataset> {
    let data = Reader::default().format(Format::MatrixMarket).read(file)?;
    match (data.matrix().rows(), data.matrix().columns()) {
        shape if shape == (features, features) => Ok(data),
        (rows, columns) => Err(Failure::data(format!(
            "{}: the matrix is {rows} × {columns}, but the data have {features} features",
            file.display()
        ))),
    }
}
