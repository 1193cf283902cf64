//! Generated problems, one family in each file.

pub mod block_angular;
pub mod box_lasso;
pub mod planted_lasso;
pub mod random;
pub mod text;

use ordinate::Matrix;
use ordinate::io::{Reader, TargetKind};

use crate::Result;
use crate::context::Context;

/// A matrix and its targets.
#[derive(Debug)]
pub struct Instance {
    pub matrix: Matrix<'static>,
    pub targets: Vec<f64>,
    /// What it is and where it came from, as a sentence for the report.
    pub origin: String,
}

impl Instance {
    /// The file given with `--data`, or else the look-alike.
    pub fn given_or(context: &Context, kind: TargetKind, look_alike: impl FnOnce() -> Result<Self>) -> Result<Self> {
        let Some(file) = &context.data else { return look_alike() };
        let data = Reader::default().target_kind(kind).read(file)?;
        let (matrix, name) = (data.matrix().clone(), file.file_name().unwrap_or_default().display());
        let origin = format!("`{name}`: {} × {}, with {} entries.", matrix.rows(), matrix.columns(), matrix.stored());
        Ok(Self { matrix, targets: data.targets().to_vec(), origin })
    }
}
