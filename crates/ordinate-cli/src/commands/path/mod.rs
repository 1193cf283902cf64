//! `ordinate path`.

mod checkpoint;
mod fingerprint;
mod records;

use std::cell::LazyCell;
use std::path::PathBuf;

use ordinate::{Fit, Model, Path, Settings, Status, Strength};
use serde_json::{Value, json};

use self::checkpoint::Checkpoint;
use self::records::Records;
use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::findings::{Findings, Steps};
use crate::flags::{FitFlags, PathFlags};
use crate::inputs::Purpose;
use crate::job::Job;
use crate::processes::{Processes, agree};
use crate::terms::Terms;
use crate::text::{number, table};
use crate::watch::Watch;
use crate::{files, plot, report, summary, tables};

/// The most steps that the summary lists.
const LISTED: usize = 12;

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The group strength varies if groups are given, and otherwise the L1 strength.

Examples:
  ordinate path genes.csv --standardize --steps 50 --plot path.svg --model path.json
  ordinate path news.svm.gz --loss logistic --l1 10,3,1 --json")]
pub struct Flags {
    /// Save the finished steps in this file as they come, and go on from those that it already holds
    #[arg(long, value_name = "FILE")]
    resume: Option<PathBuf>,
    #[command(flatten)]
    path: PathFlags,
    #[command(flatten)]
    pub fit: FitFlags,
}

pub fn run(flags: &Flags, console: &Console, processes: Option<Processes<'_>>) -> Result<Exit> {
    flags.fit.check_without_folds()?;
    if flags.path.is_open_ended() {
        return Err(
            Failure::usage("--min-fraction auto needs held-out rows").with_help("use cv or train, or give a number")
        );
    }
    let (resume, writes) = (flags.resume.as_deref(), processes.is_none_or(|processes| processes.team.rank() == 0));
    let checkpoint = resume.map(|file| Checkpoint::open(file, processes)).transpose()?;
    agree(processes, if writes { flags.fit.check_files(resume) } else { Ok(()) })?;
    let job = Job::load(&flags.fit, Some(&flags.path), console, (processes, Purpose::Fit))?;
    let (penalty, varied) = (&flags.fit.penalty, flags.fit.penalty.varied());
    let start =
        job.builder().build().and_then(|problem| penalty.for_path(&flags.path, &problem, &job.settings(), console));
    let (problem, strengths) = start.map_err(|error| job.locate(error))?;
    // A stop may have cut short the search for a zeroing strength. No step at such an estimate is finished.
    let needs_search = [Strength::L1, varied.0].into_iter().any(|strength| !problem.is_zeroed_at_origin(strength));
    let rough = job.peers().any(needs_search).then(|| job.stop()).flatten();
    let records = LazyCell::new(|| Records::new(&job, &strengths, problem.strength(Strength::L1), rough.is_some()));
    let fits = {
        let watch = Watch::many_fits(console, strengths.len());
        let solve = |strengths: &[f64], start: Option<&Model>| {
            let settings = start.cloned().into_iter().fold(watch.observe(job.settings()), Settings::warm_start);
            let path = Path::new(if rough.is_some() { &strengths[..1] } else { strengths });
            let fits = path.solve(&*job.solver, &problem, &settings).map_err(|error| job.locate(error))?;
            Ok(Vec::from_iter(fits.into_iter().map(|fit| rough.into_iter().fold(fit, Fit::stopped))))
        };
        match &checkpoint {
            Some(checkpoint) => checkpoint.complete((&job, &records), solve),
            None => solve(&strengths, None),
        }?
    };
    let (solve_time, status) = (job.elapsed(), Status::overall(fits.iter().map(Fit::status)));
    if job.peers().any(status == Status::Interrupted || flags.fit.output.model.is_some()) {
        LazyCell::force(&records);
    }
    let is_checkpoint = |file: &Checkpoint<'_>| {
        status == Status::Interrupted || flags.fit.output.model.iter().any(|model| files::are_same(model, file.file))
    };
    let models = || match checkpoint.as_ref().filter(|file| is_checkpoint(file)) {
        Some(checkpoint) => checkpoint.merged(&records, &fits),
        None => fits.iter().enumerate().map(|(step, fit)| records.save(step, fit)).collect(),
    };
    let not_done =
        |&strength: &f64| json!({ "status": "not-done", "objective": null, "gap": null, varied.1: strength });
    let entries = fits.iter().map(|fit| report::fit(&job, fit)).chain(strengths[fits.len()..].iter().map(not_done));
    let heading = || table(&summary::heading(&job, status, solve_time));
    if fits.len() < strengths.len() {
        console.warning(format!(
            "the path stopped in step {} of {}, and the rest was not done",
            fits.len(),
            strengths.len()
        ));
    }
    Findings {
        status,
        fits: &fits,
        steps: Some(Steps { models: &models, checkpoint: resume }),
        report: report::report(&job, status, solve_time, json!({ "fits": Value::from_iter(entries) })),
        summary: &|| format!("{}\n{}", heading(), steps(&fits, varied)),
        trace: &|| tables::steps(&fits, varied),
        plot: &|| plot::coefficients(&fits, varied, &Terms::new(&job, &fits)),
        page: None,
    }
    .deliver(&job)
}

/// A table of evenly spaced steps, the first and the last among them.
fn steps(fits: &[Fit], (strength, name): (Strength, &str)) -> String {
    let listed = fits.len().min(LISTED);
    let mut rows = vec![["step", name, "nonzeros", "objective", "gap", "status"].map(String::from)];
    for step in (0..listed).map(|row| row * (fits.len() - 1) / (listed - 1).max(1)) {
        let fit = &fits[step];
        rows.push([
            (step + 1).to_string(),
            number(fit.strength(strength), 6),
            fit.model().nonzeros().to_string(),
            number(fit.objective(), 10),
            fit.gap().map_or("unknown".into(), |gap| number(gap, 2)),
            fit.status().to_string(),
        ]);
    }
    table(&rows)
}
