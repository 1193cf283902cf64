//! The outcome in JSON.

use ordinate_models::Measure;
use ordinate_solvers::{Score, Step, Validation};
use serde_json::{Value, json};

use super::Outcome;
use crate::job::Holding;
use crate::record::{of_fit, with_given};
use crate::spec::Task;

impl Outcome<'_> {
    /// What the command prints for `--json`.
    pub fn report(&self) -> Value {
        let (job, (_, name)) = (&self.job, self.job.spec.penalty.varied());
        let not_done =
            |step: &Step| json!({ "status": "not-done", "objective": null, "gap": null, name: step.strength });
        let rest = self.grid.paths.iter().flatten().skip(self.fits.len()).map(not_done);
        let mut report = match (&self.fits[..], &self.validation) {
            ([fit], Some(validation)) => with_given(of_fit(job, fit), self.of_validation(validation)),
            ([fit], _) if job.spec.task == Task::Fit => of_fit(job, fit),
            (fits, _) => {
                json!({ "status": null, "fits": Value::from_iter(fits.iter().map(|fit| of_fit(job, fit)).chain(rest)) })
            }
        };
        report["status"] = self.status.name().into();
        let split =
            job.holding.as_ref().map(|holding| if matches!(holding, Holding::Rows) { "rows" } else { "columns" });
        let seconds = json!({ "read": job.read_time.as_secs_f64(), "solve": self.solve_time.as_secs_f64() });
        let solver = job.solver.name();
        with_given(
            report,
            json!({ "solver": solver, "rows": job.rows, "features": job.features, "seconds": seconds, "split": split }),
        )
    }

    fn of_validation(&self, validation: &Validation) -> Value {
        let (options, (_, name)) = (&self.job.spec.folds, self.job.spec.penalty.varied());
        let entry = |score: &Score| {
            let mut entry = json!({
                name: score.strength(),
                "loss": score.loss(),
                "standard_error": score.standard_error(),
                "nonzeros": score.nonzeros(),
                "l2": score.l2(),
            });
            if options.measure != Measure::Loss {
                entry["measure_value"] = json!(score.measure_value());
                entry["measure_standard_error"] = json!(score.measure_standard_error());
            }
            with_given(
                entry,
                json!({ "error_rate": score.error_rate(), "relaxed": score.is_relaxed().then_some(true) }),
            )
        };
        json!({
            "folds": options.folds,
            "scored_folds": validation.scored_folds(),
            "measure": options.measure,
            "best": entry(validation.best()),
            "one_standard_error": entry(validation.one_standard_error()),
            "scores": Value::from_iter(validation.scores().iter().map(entry)),
        })
    }
}
