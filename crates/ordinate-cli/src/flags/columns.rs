//! The flags that say what training data mean. For `predict`, the model says that.

use std::path::PathBuf;

use ordinate::io::Reader;

use super::set;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Rows and columns")]
pub struct ColumnFlags {
    /// The class that counts as +1 [default: the one that sorts last]
    #[arg(long, value_name = "CLASS", allow_negative_numbers = true)]
    pub positive: Option<String>,
    /// Turn a column into indicators even if it holds numbers; may be repeated
    #[arg(long, value_name = "NAME")]
    categorical: Vec<String>,
    /// One row weight on each line
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// A table's column of row weights
    #[arg(long, value_name = "NAME", conflicts_with = "weights")]
    weight_column: Option<String>,
}

impl ColumnFlags {
    pub fn apply(&self, reader: Reader) -> Reader {
        let mut reader = self.categorical.iter().fold(reader, Reader::categorical);
        reader = set(reader, self.positive.as_ref(), Reader::positive);
        reader = set(reader, self.weights.as_ref(), Reader::weights);
        set(reader, self.weight_column.as_ref(), Reader::weight_column)
    }
}
