//! `ordinate path`.

mod checkpoint;

use std::path::PathBuf;

use ordinate::{Fit, Model, Path, Settings, Status, Strength};
use serde_json::{Value, json};

use self::checkpoint::Checkpoint;
use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::findings::Findings;
use crate::flags::{FitFlags, PathFlags};
use crate::inputs::Purpose;
use crate::job::Job;
use crate::processes::Processes;
use crate::terms::Terms;
use crate::text::{number, table};
use crate::watch::Watch;
use crate::{plot, report, summary, tables};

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
    let checkpoint = flags.resume.as_ref().map(|file| Checkpoint::open(file, processes)).transpose()?;
    let job = Job::load(&flags.fit, Some(&flags.path), console, (processes, Purpose::Fit))?;
    let fits = solve(&job, &flags.path, checkpoint)?;
    let solve_time = job.elapsed();
    let status = Status::overall(fits.iter().map(Fit::status));
    let entries: Vec<Value> = fits.iter().map(|fit| report::fit(&job, fit)).collect();
    let heading = || table(&summary::heading(&job, status, solve_time));
    Findings {
        status,
        fits: &fits,
        is_path: true,
        report: report::report(&job, status, solve_time, json!({ "fits": entries })),
        summary: &|| format!("{}\n{}", heading(), steps(&fits, job.flags.penalty.varied())),
        trace: &|| tables::steps(&fits, job.flags.penalty.varied()),
        plot: &|| plot::coefficients(&fits, job.flags.penalty.varied(), &Terms::new(&job, &fits)),
    }
    .deliver(&job)
}

fn solve(job: &Job<'_>, flags: &PathFlags, checkpoint: Option<Checkpoint<'_>>) -> Result<Vec<Fit>> {
    let start = job
        .builder()
        .build()
        .and_then(|problem| job.flags.penalty.for_path(flags, &problem, &job.settings(), job.console));
    let (problem, strengths) = start.map_err(|error| job.locate(error))?;
    let watch = Watch::many_fits(job.console, strengths.len());
    let solve = |strengths: &[f64], start: Option<&Model>| {
        let settings = start.cloned().into_iter().fold(watch.observe(job.settings()), Settings::warm_start);
        Path::new(strengths).solve(&*job.solver, &problem, &settings).map_err(|error| job.locate(error))
    };
    match checkpoint {
        Some(checkpoint) => checkpoint.complete(job, &strengths, solve),
        None => solve(&strengths, None),
    }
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
