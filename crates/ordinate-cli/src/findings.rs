//! What `fit`, `path` and `cv` print and save once they have solved.

use std::path::Path;

use ordinate::internal::write_atomically;
use ordinate::io::SavedModel;
use ordinate::{Fit, Status};
use ordinate_chart::Chart;
use serde_json::Value;

use crate::failure::{Exit, Failure, Result};
use crate::job::Job;
use crate::{interrupt, report, summary, tables};

/// What a command has found.
pub struct Findings<'a> {
    pub status: Status,
    /// The fits to save.
    pub fits: &'a [Fit],
    pub is_path: bool,
    pub report: Value,
    pub summary: &'a dyn Fn() -> String,
    /// CSV text.
    pub trace: &'a dyn Fn() -> String,
    pub plot: &'a dyn Fn() -> Chart,
}

impl Findings<'_> {
    /// Saves the model, prints the result, and says why it is unconverged if it is.
    pub fn deliver(&self, job: &Job<'_>) -> Result<Exit> {
        let Self { status, fits, ref report, summary, .. } = *self;
        tracing::info!(%status, "solved");
        let output = &job.flags.output;
        // The summary and the plot give each coefficient's effect.
        if job.peers().any(output.plot.is_some() || !(output.json || job.console.quiet)) {
            job.share_spreads(fits);
        }
        if job.processes.is_some_and(|processes| processes.team.rank() > 0) {
            return Ok(status.into());
        }
        let partial = (status == Status::Interrupted).then(|| interrupt::partial_path(output.model.as_deref()));
        // The result is printed even if it cannot be saved.
        let saved = partial.as_ref().or(output.model.as_ref()).map_or(Ok(()), |path| self.save(job, path));
        if output.json {
            job.console.print(|out| writeln!(out, "{report}"))?;
        } else if !job.console.quiet {
            job.console.print(|out| out.write_all(summary().as_bytes()))?;
        }
        saved?;
        if partial.is_none() {
            self.write_extras(job)?;
        }
        for [warning, help] in summary::left_out(fits, job.data.schema()) {
            job.console.warning(warning);
            job.console.help(help);
        }
        if let Some(path) = partial {
            job.console.warning(format!("interrupted; the best point so far is in {}", path.display()));
            let flag = if self.is_path { "--resume" } else { "--warm-start" };
            job.console.help(format!("to go on from it, pass {flag} {}", path.display()));
        } else if let Some((cause, help)) =
            summary::advice(status, fits.first().map(|fit| fit.model().loss()), job.flags.penalty.linear.is_some())
        {
            job.console.warning(cause);
            job.console.help(help);
        }
        Ok(status.into())
    }

    fn write_extras(&self, job: &Job<'_>) -> Result<()> {
        let output = &job.flags.output;
        let write = |path: &Path, text: String| write_atomically(path, |file| file.write_all(text.as_bytes()));
        if let Some(path) = &output.trace {
            write(path, (self.trace)())?;
        }
        if let Some(path) = &output.coefficients {
            write(path, tables::coefficients(job, self.fits, self.is_path))?;
        }
        if let Some(path) = &output.plot {
            write(path, (self.plot)().to_svg().map_err(Failure::data)?)?;
        }
        Ok(())
    }

    fn save(&self, job: &Job<'_>, path: &Path) -> Result<()> {
        let saved = |fit: &Fit| SavedModel::new(fit.model().clone(), report::provenance(job, fit));
        Ok(match self.fits {
            [fit] if !self.is_path => job.data.save_model(saved(fit), path),
            fits => job.data.save_models(fits.iter().map(saved), path),
        }?)
    }
}
