//! The flags that say what is written.

use std::fs::canonicalize;
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Result};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Save the model, for predict and --warm-start
    #[arg(long, value_name = "FILE")]
    pub model: Option<PathBuf>,
    /// Print the report as JSON instead of the summary
    #[arg(long)]
    pub json: bool,
}

impl OutputFlags {
    pub fn check(&self, inputs: &[&Path]) -> Result<()> {
        Self::check_files(&[("--model", &self.model)], inputs)
    }

    /// Finds out before the work starts whether each output can be written, and would leave the other files alone.
    pub fn check_files(outputs: &[(&str, &Option<PathBuf>)], inputs: &[&Path]) -> Result<()> {
        let identity = |path: &Path| canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
        let mut taken: Vec<_> = inputs.iter().map(|path| identity(path)).collect();
        for (flag, path) in outputs.iter().filter_map(|(flag, path)| Some((flag, path.as_ref()?))) {
            ordinate::io::check_writable(path)?;
            if taken.contains(&identity(path)) && (path.is_file() || !path.exists()) {
                return Err(Failure::usage(format!("{flag} would overwrite {}, which is in use", path.display())));
            }
            taken.push(identity(path));
        }
        Ok(())
    }
}
