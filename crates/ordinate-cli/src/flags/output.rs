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
    /// Save the course of the work: a row for each certificate of fit, or each strength of path and cv
    #[arg(long, value_name = "FILE.csv")]
    pub trace: Option<PathBuf>,
    /// Save every nonzero coefficient by name
    #[arg(long, value_name = "FILE.csv")]
    pub coefficients: Option<PathBuf>,
    /// Draw the convergence of fit, the coefficients of path, or the held-out loss of cv
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// For train and cv: write one page with the choices, the validation, the features and the predictions
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

impl OutputFlags {
    pub fn check(&self, inputs: &[&Path]) -> Result<()> {
        let extension = self.plot.as_ref().and_then(|path| path.extension());
        if extension.is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
            return Err(Failure::usage("--plot draws SVG").with_help("give it a name that ends in .svg"));
        }
        let Self { model, trace, coefficients, plot, report, .. } = self;
        let outputs = [
            ("--model", model),
            ("--trace", trace),
            ("--coefficients", coefficients),
            ("--plot", plot),
            ("--report", report),
        ];
        Self::check_files(&outputs, inputs)
    }

    /// Finds out before the work starts whether each output can be written, and would leave the other files alone.
    pub fn check_files(outputs: &[(&str, &Option<PathBuf>)], inputs: &[&Path]) -> Result<()> {
        let input = |path: &Path| Identity::of(if path == Path::new("-") { Path::new("/dev/stdin") } else { path });
        // Each file in use, and whether it is an output that is only added to.
        let mut taken: Vec<_> = inputs.iter().filter_map(|path| Some((input(path)?, false))).collect();
        for (flag, path) in outputs.iter().filter_map(|(flag, path)| Some((flag, path.as_ref()?))) {
            if path.as_os_str() == "-" {
                return Err(Failure::usage(format!("{flag} needs a file's name, not -")));
            }
            let replaced = ordinate::internal::check_writable(path)?;
            let is_stream = replaced.is_none();
            let Some(identity) = Identity::of(replaced.as_ref().unwrap_or(path)) else { continue };
            if taken.iter().any(|(other, other_is_stream)| *other == identity && !(is_stream && *other_is_stream)) {
                return Err(Failure::usage(format!("{flag} would overwrite {}, which is in use", path.display())));
            }
            taken.push((identity, is_stream));
        }
        Ok(())
    }
}

/// What all the names of one plain file have in common.
#[derive(PartialEq)]
enum Identity {
    #[cfg(unix)]
    Inode([u64; 2]),
    Path(PathBuf),
}

impl Identity {
    /// `None` for a device or a pipe, which holds nothing that could be overwritten.
    fn of(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;

        match path.metadata() {
            Ok(found) if !found.is_file() => None,
            #[cfg(unix)]
            Ok(found) => Some(Self::Inode([found.dev(), found.ino()])),
            _ => canonicalize(path).or_else(|_| std::path::absolute(path)).ok().map(Self::Path),
        }
    }
}
