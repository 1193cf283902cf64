//! What `fit`, `path` and `cv` print and save once they have solved.

use std::path::{Path, PathBuf};

use ordinate::internal::{check_writable, write_atomically};
use ordinate::io::{ModelFile, SavedModel};
use ordinate::{Fit, Status};
use ordinate_chart::Chart;
use serde_json::Value;

use crate::failure::{Exit, Failure, Result};
use crate::job::Job;
use crate::{files, report, summary, tables};

/// What a command has found.
pub struct Findings<'a> {
    pub status: Status,
    pub fits: &'a [Fit],
    /// `None` for one fit.
    pub steps: Option<Steps<'a>>,
    pub report: Value,
    pub summary: &'a dyn Fn() -> String,
    /// CSV text.
    pub trace: &'a dyn Fn() -> String,
    pub plot: &'a dyn Fn() -> Chart,
    /// HTML, for `--report`.
    pub page: Option<&'a dyn Fn() -> Result<String>>,
}

/// How a path is saved.
pub struct Steps<'a> {
    pub models: &'a dyn Fn() -> Vec<SavedModel>,
    /// The file that has them already.
    pub checkpoint: Option<&'a Path>,
}

impl Findings<'_> {
    /// Saves the model, prints the result, and says why it is unconverged if it is. An output that fails costs no other.
    pub fn deliver(&self, job: &Job<'_>) -> Result<Exit> {
        let Self { status, fits, ref report, summary, .. } = *self;
        tracing::info!(%status, "solved");
        job.check_unchanged()?;
        let output = &job.flags.output;
        // The summary and the plot give each coefficient's effect.
        if job.peers().any(output.plot.is_some() || !(output.json || job.console.quiet)) {
            job.share_spreads(fits);
        }
        if job.processes.is_some_and(|processes| processes.team.rank() > 0) {
            return Ok(status.into());
        }
        let partial = (status == Status::Interrupted).then(|| self.save_partial(job));
        let model = output.model.iter().filter(|_| partial.is_none());
        let mut outcomes = Vec::from_iter(model.map(|path| Ok(self.models(job).save(path)?)));
        if output.json {
            outcomes.push(job.console.print(|out| writeln!(out, "{report}")));
        } else if !job.console.quiet {
            outcomes.push(job.console.print(|out| out.write_all(summary().as_bytes())));
        }
        for [warning, help] in summary::left_out(fits, job.data.schema()) {
            job.console.warning(warning);
            job.console.help(help);
        }
        let (loss, is_linear) = (fits.first().map(|fit| fit.model().loss()), job.flags.penalty.linear.is_some());
        match partial {
            Some(saved) => outcomes.push(saved.map(|path| {
                job.console.warning(format!("interrupted; the best point so far is in {}", path.display()));
                let flag = if self.steps.is_some() { "--resume" } else { "--warm-start" };
                job.console.help(format!("to go on from it, pass {flag} {}", path.display()));
            })),
            None => {
                outcomes.extend(self.write_extras(job));
                if let Some((cause, help)) = summary::advice(status, loss, is_linear) {
                    let help =
                        if self.steps.is_some() { help.replace("--warm-start", "--resume") } else { help.into() };
                    job.console.warning(cause);
                    job.console.help(help);
                }
            }
        }
        let mut failures = Vec::from_iter(outcomes.into_iter().filter_map(Result::err));
        let last = failures.pop();
        failures.iter().for_each(|failure| job.console.error(failure));
        last.map_or(Ok(status.into()), Err)
    }

    fn write_extras(&self, job: &Job<'_>) -> Vec<Result<()>> {
        let output = &job.flags.output;
        let write = |path: &Option<PathBuf>, text: &dyn Fn() -> Result<String>| {
            let Some(path) = path else { return Ok(()) };
            let text = text()?;
            Ok(write_atomically(path, |file| file.write_all(text.as_bytes()))?)
        };
        vec![
            write(&output.trace, &|| Ok((self.trace)())),
            write(&output.coefficients, &|| Ok(tables::coefficients(job, self.fits, self.steps.is_some()))),
            write(&output.plot, &|| (self.plot)().to_svg().map_err(Failure::data)),
            self.page.map_or(Ok(()), |page| write(&output.report, page)),
        ]
    }

    fn models(&self, job: &Job<'_>) -> ModelFile {
        let (first, schema) = (&self.fits[0], job.data.schema().clone());
        let mut record = report::provenance(job, first);
        if self.status != first.status() {
            record["validation"] = self.status.name().into();
        }
        match &self.steps {
            Some(steps) => ModelFile::path((steps.models)(), schema),
            None => ModelFile::single(SavedModel::new(first.model().clone(), record), schema),
        }
    }

    /// Saves what an interruption has left, and returns its file.
    fn save_partial(&self, job: &Job<'_>) -> Result<PathBuf> {
        if let Some(checkpoint) = self.steps.as_ref().and_then(|steps| steps.checkpoint) {
            return Ok(self
                .models(job)
                .save_for(checkpoint, job.readers(checkpoint))
                .map(|()| checkpoint.to_owned())?);
        }
        let (model, start) = (job.flags.output.model.as_deref(), job.flags.solver.warm_start.as_deref());
        // Nothing can be put beside a stream, nor in a folder that takes no new files.
        let is_file = |path: &Path| matches!(check_writable(path), Ok(Some(_)));
        let is_json = |path: &Path| path.extension().is_some_and(|extension| extension == "json");
        let stem = model.filter(|model| is_file(model) && is_file(&model.with_added_extension("partial.json")));
        let stem = stem
            .map_or("model".into(), |model| if is_json(model) { model.with_extension("") } else { model.to_owned() });
        // Another run's work is replaced only by a fit that went on from it.
        let is_free = |path: &PathBuf| {
            let is_single = |start: &Path| ModelFile::load(start).is_ok_and(|file| file.models().len() == 1);
            !path.exists() || start.is_some_and(|start| files::are_same(start, path) && is_single(start))
        };
        let named = |count: usize| {
            stem.with_added_extension(if count == 1 { "partial.json".into() } else { format!("partial.{count}.json") })
        };
        let path = (1..usize::MAX).map(named).find(is_free).unwrap_or_default();
        Ok(self.models(job).save_for(&path, job.readers(&path)).map(|()| path)?)
    }
}
