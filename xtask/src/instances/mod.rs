//! Generated problems, one family in each file.

pub mod block_angular;
pub mod box_lasso;
pub mod network;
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
    ///
    /// Where two classes are wanted and the file has more, the lower half of their numbers stands against the rest.
    pub fn given_or(context: &Context, kind: TargetKind, look_alike: impl FnOnce() -> Result<Self>) -> Result<Self> {
        let Some(file) = &context.data else { return look_alike() };
        let data = Reader::default().read(file)?;
        let (matrix, name) = (data.matrix().clone(), file.file_name().unwrap_or_default().display());
        let mut origin =
            format!("`{name}`: {} × {}, with {} entries.", matrix.rows(), matrix.columns(), matrix.stored());
        let mut targets = data.targets().to_vec();
        if kind == TargetKind::Classes {
            let mut classes = targets.clone();
            classes.sort_by(f64::total_cmp);
            classes.dedup();
            let middle = *classes.get(classes.len() / 2).ok_or("the file holds no targets")?;
            targets.iter_mut().for_each(|target| *target = if *target < middle { -1.0 } else { 1.0 });
            origin
                .extend((classes.len() > 2).then(|| format!(" Its {} classes are split at {middle}.", classes.len())));
        }
        Ok(Self { matrix, targets, origin })
    }
}
