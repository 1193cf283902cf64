//! The saved steps of a path, which name their problem and can be taken up again.

use ordinate_io::{ModelFile, SavedModel, Schema};
use ordinate_models::{Certificate, Strength};
use ordinate_solvers::{Fit, Step};
use serde_json::{Value, json};

use super::fingerprint::Fingerprint;
use crate::grid::Grid;
use crate::job::Job;
use crate::record::{curves, provenance};

/// By how much a strength may differ from the saved one, as it does with the number of threads or processes.
pub const STRENGTH_ROUNDING: f64 = 1e-4;
/// By how much it may, for the saved certificate to stand.
const SAME_STRENGTH: f64 = 1e-12;

pub struct Records<'a> {
    job: &'a Job<'a>,
    fingerprint: Fingerprint,
    grid: &'a Grid,
    pub steps: Vec<Step>,
}

impl<'a> Records<'a> {
    /// Every process must take part.
    pub fn new(job: &'a Job<'a>, grid: &'a Grid) -> Self {
        Self { job, fingerprint: Fingerprint::of(job), grid, steps: grid.paths.concat() }
    }

    pub fn save_all(&self, fits: &[Fit]) -> Vec<SavedModel> {
        fits.iter().enumerate().map(|(step, fit)| self.save(step, fit)).collect()
    }

    /// The `fit` of a `step`, counted from 0. The first says what the whole path is.
    pub fn save(&self, step: usize, fit: &Fit) -> SavedModel {
        let mut record = provenance(self.job, fit);
        if step == 0 {
            record["steps"] = self.steps.len().into();
            record["problem"] = Value::from_iter(self.fingerprint.parts.clone());
        }
        record["seal"] = self.fingerprint.seal(fit.model(), &record).into();
        SavedModel::new(fit.model().clone(), record)
    }

    /// The fit of a `saved` step at a `strength`, if it converged on this very problem under no looser a tolerance, and
    /// has not been altered since.
    pub fn restore(&self, saved: &SavedModel, strength: f64) -> Option<Fit> {
        let (mut record, solver) = (saved.fit().clone(), &self.job.spec.solver);
        let seal = record.as_object_mut()?.shift_remove("seal")?;
        let is_sound = seal == self.fingerprint.seal(saved.model(), &record)
            && record["status"] == "converged"
            && record["tol"].as_f64()? <= solver.tolerance()
            && record["curves"] == curves(self.job)
            && record["abs_tol"] == json!(solver.abs_tol)
            && self.has_strengths(&record, strength, SAME_STRENGTH);
        let certificate = Certificate::saved(record["objective"].as_f64()?, record["gap"].as_f64());
        let strengths = ["l1", "group", "l2"].map(|key| record[key].as_f64().unwrap_or(0.0));
        let held = ["dependent", "aliased", "references"]
            .map(|key| serde_json::from_value(record[key].take()).unwrap_or_default());
        let manner = [record["criterion"] == "stationarity", record["relaxed"] == true];
        is_sound.then(|| Fit::restored((saved.model().clone(), certificate), strengths, held, manner))
    }

    /// The part in which the path of a `file` is not this one, if any.
    pub fn difference(&self, file: &ModelFile) -> Option<&'static str> {
        let (job, saved) = (self.job, file.models());
        let (model, record, schema) = (saved[0].model(), saved[0].fit(), job.data.schema());
        let differs = |key: &str, value: Value| record[key] != value;
        let columns = |schema: &Schema| (schema.feature_sources(), schema.output_names().to_vec());
        let suits = |(saved, step): (&SavedModel, &Step)| {
            self.grid.rough.is_some()
                || saved.shortfall().is_some()
                || self.has_strengths(saved.fit(), step.strength, STRENGTH_ROUNDING)
        };
        let penalty = &job.spec.penalty;
        let settings = [
            ("l2", json!(penalty.ridges()[0])),
            ("lower", json!(penalty.lower)),
            ("upper", json!(penalty.upper)),
            ("standardize", json!(job.spec.loss.standardize)),
        ];
        let mut parts = self.fingerprint.parts.iter().filter(|_| record["problem"].is_object());
        // A file of release 0.1.1 has no digests.
        Some(match parts.find(|(part, digest)| record["problem"][part] != *digest) {
            Some((part, _)) => part,
            None if model.features() != schema.features() || columns(file.schema()) != columns(schema) => "features",
            None if differs("rows", job.rows.into()) => "data",
            None if model.loss() != job.spec.loss.kind()
                || differs("intercept", job.spec.loss.has_intercept().into()) =>
            {
                "loss"
            }
            None if settings.into_iter().any(|(key, value)| differs(key, value)) => "penalty",
            None if saved.len() > self.steps.len() || !saved.iter().zip(&self.steps).all(suits) => "strengths",
            None => return None,
        })
    }

    /// Whether a `record` has the varied `strength` and any fixed one, to within a `part` of each.
    fn has_strengths(&self, record: &Value, strength: f64, part: f64) -> bool {
        let is_near = |key: &str, own: f64| record[key].as_f64().is_some_and(|saved| (saved - own).abs() <= part * own);
        let (varied, name) = self.job.spec.penalty.varied();
        is_near(name, strength) && (varied == Strength::L1 || is_near("l1", self.grid.l1))
    }
}
