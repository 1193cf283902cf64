//! A path that is saved as it grows, and goes on from what was saved.

use std::path::Path;
use std::time::Instant;

use ordinate::internal::check_writable;
use ordinate::io::{ModelFile, SavedModel};
use ordinate::{Fit, Model, Status};

use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::processes::{Processes, agree};
use crate::report;

/// About the seconds between two saves. Each stretch of steps starts without what the last had learnt of the data.
const STRETCH_SECONDS: f64 = 10.0;
/// By how much a strength may differ from the saved one, as it does with the number of threads or processes.
const STRENGTH_ROUNDING: f64 = 1e-4;

pub struct Checkpoint<'a> {
    file: &'a Path,
    saved: Vec<SavedModel>,
}

impl<'a> Checkpoint<'a> {
    /// The `file` need not exist.
    pub fn open(file: &'a Path, processes: Option<Processes<'_>>) -> Result<Self> {
        let open = || {
            if processes.is_none_or(|processes| processes.team.rank() == 0) && check_writable(file)?.is_none() {
                return Err(Failure::usage("--resume needs a plain file"));
            }
            Ok(Self { file, saved: if file.exists() { ModelFile::load(file)?.models().to_vec() } else { Vec::new() } })
        };
        agree(processes, open())
    }

    /// A fit for each of the `strengths`, by a function that can `solve` some from a start.
    ///
    /// A saved model is only such a start, so it is certified again, and no file can make an answer wrong.
    pub fn complete(
        &self,
        job: &Job<'_>,
        strengths: &[f64],
        solve: impl Fn(&[f64], Option<&Model>) -> Result<Vec<Fit>>,
    ) -> Result<Vec<Fit>> {
        self.check(job, strengths)?;
        let (mut fits, mut stretch) = (Vec::<Fit>::new(), 1);
        while fits.len() < strengths.len() && fits.last().is_none_or(|last| last.status() != Status::Interrupted) {
            let (rest, started) = (&strengths[fits.len()..], Instant::now());
            if let Some(saved) = self.saved.get(fits.len()) {
                fits.extend(solve(&rest[..1], Some(saved.model()))?);
                continue;
            }
            let more = solve(&rest[..stretch.min(rest.len())], fits.last().map(Fit::model))?;
            fits.extend(more);
            let seconds = job.peers().max(started.elapsed().as_secs_f64());
            stretch = ((stretch as f64 * (STRETCH_SECONDS / seconds).min(2.0)) as usize).max(1);
            job.peers().on_first(|| self.save(job, &fits));
        }
        Ok(fits)
    }

    /// Refuses the file of another path, which would be overwritten.
    fn check(&self, job: &Job<'_>, strengths: &[f64]) -> Result<()> {
        let (file, schema, name) = (self.file.display(), job.data.schema(), job.flags.penalty.varied().1);
        if !job.peers().are_alike(&[self.saved.len() as f64]) {
            return Err(Failure::data(format!("{file}: the processes find different files by this name")));
        }
        let suits = |(saved, strength): (&SavedModel, &f64)| {
            let model = saved.model();
            (model.features(), model.outputs().len(), model.loss())
                == (schema.features(), schema.output_names().len().max(1), job.flags.loss.kind())
                && saved.fit()[name]
                    .as_f64()
                    .is_some_and(|saved| (saved - strength).abs() <= STRENGTH_ROUNDING * strength)
        };
        let is_same = self.saved.len() <= strengths.len() && self.saved.iter().zip(strengths).all(suits);
        let other = || {
            Failure::data(format!("{file}: it holds another path"))
                .with_help("repeat its command, or name another file")
        };
        agree(job.processes, is_same.then_some(()).ok_or_else(other))?;
        if !self.saved.is_empty() {
            job.console.note(format!("{file}: going on after step {}", self.saved.len()));
        }
        Ok(())
    }

    fn save(&self, job: &Job<'_>, fits: &[Fit]) {
        let finished = fits.iter().take_while(|fit| !matches!(fit.status(), Status::Interrupted | Status::TimeLimit));
        let saved =
            Vec::from_iter(finished.map(|fit| SavedModel::new(fit.model().clone(), report::provenance(job, fit))));
        // The path is worth finishing even if it cannot be saved now.
        if saved.len() > self.saved.len()
            && let Err(error) = job.data.save_models(saved, self.file)
        {
            job.console.warning(error.to_string());
        }
    }
}
