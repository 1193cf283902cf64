//! The outcome as a model file.

use std::path::{Path, PathBuf};

use ordinate_io::{ModelFile, SavedModel, check_writable};
use ordinate_solvers::Status;

use super::Outcome;
use crate::error::Result;
use crate::files::are_same;
use crate::path::Records;
use crate::record::provenance;
use crate::spec::Task;

impl Outcome<'_> {
    /// The models with their schema, and the record of how each was fitted.
    pub fn model_file(&self) -> ModelFile {
        let (job, schema) = (&self.job, self.job.data.schema().clone());
        let ([fit], false) = (&self.fits[..], job.spec.task == Task::Path) else {
            return ModelFile::path(
                self.saved.clone().unwrap_or_else(|| Records::new(job, &self.grid).save_all(&self.fits)),
                schema,
            );
        };
        let mut record = provenance(job, fit);
        if self.status != fit.status() {
            record["validation"] = self.status.name().into();
        }
        ModelFile::single(SavedModel::new(fit.model().clone(), record), schema)
    }

    /// Writes the spec's `model`, if it names one. Only the first process should.
    ///
    /// An interrupted job leaves that file alone. Its work goes to its checkpoint or a new file, whose name is returned.
    pub fn save(&self) -> Result<Option<PathBuf>> {
        let spec = &self.job.spec;
        if self.status != Status::Interrupted {
            spec.model.iter().try_for_each(|path| self.model_file().save(path))?;
            return Ok(None);
        }
        let path = spec.path.resume.clone().unwrap_or_else(|| self.partial_file());
        self.model_file().save_for(&path, self.job.readers(&path))?;
        Ok(Some(path))
    }

    fn partial_file(&self) -> PathBuf {
        let (model, start) = (self.job.spec.model.as_deref(), self.job.spec.solver.warm_start.as_deref());
        // Nothing can be put beside a stream, nor in a folder that takes no new files.
        let is_file = |path: &Path| matches!(check_writable(path), Ok(Some(_)));
        let is_json = |path: &Path| path.extension().is_some_and(|extension| extension == "json");
        let stem = model.filter(|model| is_file(model) && is_file(&model.with_added_extension("partial.json")));
        let stem = stem
            .map_or("model".into(), |model| if is_json(model) { model.with_extension("") } else { model.to_owned() });
        // Another run's work is replaced only by a fit that went on from it.
        let is_free = |path: &PathBuf| {
            let is_single = |start: &Path| ModelFile::load(start).is_ok_and(|file| file.models().len() == 1);
            !path.exists() || start.is_some_and(|start| are_same(start, path) && is_single(start))
        };
        let named = |count: usize| {
            stem.with_added_extension(if count == 1 { "partial.json".into() } else { format!("partial.{count}.json") })
        };
        (1..usize::MAX).map(named).find(is_free).unwrap_or_default()
    }
}
