//! A path that is saved as it grows, and goes on from what was saved.

use std::path::PathBuf;
use std::time::Instant;

use ordinate_io::{ModelFile, SavedModel, check_writable};
use ordinate_models::Model;
use ordinate_solvers::{Fit, Status, Step};

use super::records::{Records, STRENGTH_ROUNDING};
use crate::error::{Error, Result, agree};
use crate::job::Job;
use crate::remark::RemarkKind;

/// About the seconds between two saves. Each stretch of steps starts without what the last had learnt of the data.
const STRETCH_SECONDS: f64 = 10.0;

pub(crate) struct Checkpoint {
    pub file: PathBuf,
    found: Option<ModelFile>,
}

impl Checkpoint {
    /// That of a `job`, if it has one. The file need not exist.
    pub fn open(job: &Job<'_>) -> Result<Option<Self>> {
        let Some(file) = job.spec.path.resume.clone() else { return Ok(None) };
        if job.peers().is_first() && check_writable(&file)?.is_none() {
            return Err(Error::usage("⟦resume⟧ needs a plain file"));
        }
        Ok(Some(Self { found: file.exists().then(|| ModelFile::load(&file)).transpose()?, file }))
    }

    fn saved(&self) -> &[SavedModel] {
        self.found.as_ref().map_or(&[], ModelFile::models)
    }

    /// A fit for each of the steps of the `records`, by a function that can `solve` some from a start. A stop ends
    /// them early. A saved step that cannot be [restored](Records::restore) is only such a start.
    pub fn complete(
        &self,
        job: &Job<'_>,
        records: &Records<'_>,
        solve: impl Fn(&[Step], Option<&Model>) -> Result<Vec<Fit>>,
    ) -> Result<Vec<Fit>> {
        self.check(job, records)?;
        let (steps, mut fits, mut stretch) = (&records.steps, Vec::<Fit>::new(), 2);
        while fits.len() < steps.len() && fits.last().is_none_or(|last| !last.status().is_stop()) {
            let (rest, started) = (&steps[fits.len()..], Instant::now());
            let saved = self.saved().get(fits.len());
            let restored = saved.and_then(|saved| records.restore(saved, rest[0].strength));
            if job.peers().all(restored.is_some()) {
                fits.extend(restored);
                continue;
            }
            let start = saved.map(SavedModel::model).or(fits.last().map(Fit::model));
            let stop = job.stop().filter(|_| rest.len() > 1);
            let mut more = solve(&rest[..if saved.is_some() { 1 } else { stretch.min(rest.len()) }], start)?;
            // A step may converge at its first certificate, and so take no notice of a stop.
            if let Some(status) = stop {
                more = Vec::from_iter(more.into_iter().take(1).map(|fit| fit.stopped(status)));
            }
            if saved.zip(more.first()).is_some_and(|(saved, fit)| self.is_of_other_problem(saved, fit)) {
                return Err(self.other_path("data or penalty"));
            }
            fits.extend(more);
            if fits.len() >= self.saved().len() || fits.last().is_some_and(|last| last.status().is_stop()) {
                let seconds = job.peers().max(started.elapsed().as_secs_f64());
                stretch = ((stretch as f64 * (STRETCH_SECONDS / seconds).min(2.0)) as usize).max(1);
                job.check_unchanged()?;
                job.peers().on_first(|| self.save(job, self.merged(records, &fits)));
            }
        }
        Ok(fits)
    }

    /// The steps to save: those of the `fits`, unless the file has more, or has finished one that they have not.
    pub fn merged(&self, records: &Records<'_>, fits: &[Fit]) -> Vec<SavedModel> {
        let is_kept = |step: usize| {
            fits.get(step)
                .is_none_or(|fit| fit.status() != Status::Converged && self.saved()[step].shortfall().is_none())
        };
        let step = |step: usize| match self.saved().get(step).filter(|_| is_kept(step)) {
            Some(saved) => saved.clone(),
            None => records.save(step, &fits[step]),
        };
        (0..fits.len().max(self.saved().len())).map(step).collect()
    }

    /// Refuses the file of another path, which would be overwritten.
    fn check(&self, job: &Job<'_>, records: &Records<'_>) -> Result<()> {
        let file = self.file.display();
        if !job.peers().are_alike(&[self.saved().len() as f64]) {
            return Err(Error::data(format!("{file}: the processes find different files by this name")));
        }
        let difference = self.found.as_ref().and_then(|found| records.difference(found));
        agree(job.peers(), difference.map(|part| self.other_path(part)).map_or(Ok(()), Err))?;
        let finished = self.saved().iter().take_while(|saved| saved.shortfall().is_none()).count();
        if finished > 0 {
            job.tell(RemarkKind::Note.remark(format!("{file}: going on after step {finished}")));
        }
        Ok(())
    }

    /// A file without digests shows another problem only by another minimum, in a `fit` that went on from a `saved` step.
    fn is_of_other_problem(&self, saved: &SavedModel, fit: &Fit) -> bool {
        let [objective, gap] = ["objective", "gap"].map(|key| saved.fit()[key].as_f64().unwrap_or(f64::NAN));
        let doubt = gap + fit.gap().unwrap_or(f64::NAN) + STRENGTH_ROUNDING * objective.abs();
        !self.saved()[0].fit()["problem"].is_object()
            && saved.shortfall().is_none()
            && (fit.objective() - objective).abs() > doubt
    }

    fn other_path(&self, part: &str) -> Error {
        Error::data(format!("{}: it holds another path, which differs in its {part}", self.file.display()))
            .with_help("repeat its command, or name another file")
    }

    fn save(&self, job: &Job<'_>, steps: Vec<SavedModel>) {
        let readers = job.readers(&self.file);
        // The path is worth finishing even if it cannot be saved now.
        if let Err(error) = ModelFile::path(steps, job.data.schema().clone()).save_for(&self.file, readers) {
            job.tell(RemarkKind::Warning.remark(error.message()));
        }
    }
}
