//! What a job borrows beside its spec.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ordinate_io::{Dataset, Reader, is_text};
use ordinate_linalg::{Peers, Threads};
use ordinate_models::{Model, ProblemBuilder};
use ordinate_solvers::Split;

use crate::error::{Error, Result};

/// Where the rows come from.
#[derive(Debug)]
pub enum Source<'a> {
    /// A data file, or standard input if its name is `-`.
    File(PathBuf),
    /// The columns of a data frame.
    #[cfg(feature = "parquet")]
    Frame(&'a [ordinate_io::FrameColumn]),
    /// A design, with its targets and any weights, offsets or parts of your own. The spec adds the penalty, and any
    /// loss that it names. No choice is made from the columns' names or scales.
    Parts(Box<ProblemBuilder<'a>>),
}

impl Source<'_> {
    /// What messages call it.
    pub fn name(&self) -> &Path {
        match self {
            Self::File(path) if path == "-" => Path::new("standard input"),
            Self::File(path) => path,
            _ => Path::new("the frame"),
        }
    }

    /// Any text that it has, and its length if that is known. The reader words the error of a file that cannot be opened.
    pub fn open_text(&self) -> Option<(Box<dyn Read + Send>, Option<u64>)> {
        if self.path()? == "-" {
            return Some((Box::new(std::io::stdin()), None));
        }
        let file = File::open(self.path().filter(|path| is_text(path))?).ok()?;
        let length = file.metadata().map(|about| about.len()).ok().filter(|&length| length > 0);
        Some((Box::new(file), length))
    }

    /// Its rows. Text passes through what `watch` makes of it and its length.
    pub fn read(
        &self,
        reader: &Reader,
        watch: impl FnOnce(Box<dyn Read + Send>, Option<u64>) -> Box<dyn Read + Send>,
    ) -> Result<Dataset> {
        let data = match (self, self.open_text()) {
            (_, Some((text, length))) => reader.read_from(self.name(), watch(text, length))?,
            (Self::File(path), _) => reader.read(path)?,
            #[cfg(feature = "parquet")]
            (Self::Frame(columns), _) => reader.read_frame(self.name(), columns)?,
            (Self::Parts(_), _) => return Err(Error::usage("this needs a file or a frame")),
        };
        let matrix = data.design();
        tracing::info!(rows = matrix.rows(), features = matrix.columns(), stored = matrix.stored(), "read");
        Ok(data)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// Whether it can be read only once.
    pub(crate) fn is_stream(&self) -> bool {
        self.path()
            .is_some_and(|path| path == "-" || path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir()))
    }
}

/// The data of a job, and all else that is not an option.
#[derive(Debug)]
#[non_exhaustive]
pub struct Inputs<'a> {
    /// The rows.
    pub source: Source<'a>,
    /// What remarks call the features of [`Source::Parts`]. By default it is their positions, from 0.
    pub names: Vec<String>,
    /// The targets of the second step of a fit's `paths`, and of those after it. No step then starts from another.
    pub further_targets: Vec<&'a [f64]>,
    /// The rows of each fold, in place of a draw.
    pub splits: Option<Vec<Split>>,
    /// A model to start from, in place of the spec's file.
    pub warm_start: Option<Model>,
    /// The processes that share the data. Each must run the same job.
    pub peers: Peers<'a>,
    /// Threads that the caller has started already, in place of the spec's.
    pub threads: Option<Threads>,
    /// Once it is set, the job ends with what it has finished.
    pub cancel: Arc<AtomicBool>,
    /// The files that the caller will write, by what messages call them. None may replace an input.
    pub outputs: Vec<(&'static str, &'a Path)>,
}

impl<'a> Inputs<'a> {
    /// Only a `source`.
    pub fn new(source: Source<'a>) -> Self {
        let (names, further_targets, splits, warm_start, peers, threads, cancel, outputs) = Default::default();
        Self { source, names, further_targets, splits, warm_start, peers, threads, cancel, outputs }
    }
}
