//! The outcome in JSON.

use ordinate_io::FeatureNames;
use ordinate_models::{ErrorMethod, Measure, Parameter};
use ordinate_solvers::{Score, Step, Validation};
use serde_json::{Value, json};

use super::Outcome;
use crate::inference::Findings;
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
        let (solver, inference) =
            (job.solver.name(), self.findings.as_ref().map(|findings| self.of_inference(findings)));
        with_given(
            report,
            json!({ "solver": solver, "rows": job.rows, "features": job.features, "seconds": seconds, "split": split, "inference": inference }),
        )
    }

    fn of_inference(&self, Findings { inference, absorbed }: &Findings) -> Value {
        let (options, schema) = (&self.job.spec.inference, self.data().schema());
        let (names, intervals) = (FeatureNames::of(schema), inference.intervals(options.confidence()));
        let row = |&parameter: &Parameter| {
            let feature = parameter.feature.map_or("(intercept)".into(), |feature| names.get(feature));
            let named = with_given(
                json!({ "feature": feature }),
                json!({ "output": schema.output_names().get(parameter.output) }),
            );
            with_given(named, json!(intervals(&[(parameter, 1.0)])))
        };
        let tests = self.tests().into_iter().map(|(term, test)| with_given(json!({ "term": term }), json!(test)));
        let is_robust = options.errors == Some(ErrorMethod::Classical) && inference.is_sandwich;
        let all = json!({
            "method": if is_robust { Some(ErrorMethod::Robust) } else { options.errors },
            "level": options.confidence(),
            "rows": inference.rows,
            "clusters": inference.clusters,
            "degrees_of_freedom": inference.degrees_of_freedom,
            "dispersion": if let [only] = inference.dispersions[..] { Some(only) } else { None },
            "absorbed": (!absorbed.is_empty()).then(|| Vec::from_iter(absorbed.iter().map(|span| &span.name))),
            "table": Value::from_iter(inference.parameters.iter().map(row)),
            "tests": Value::from_iter(tests),
        });
        with_given(json!({}), all)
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
