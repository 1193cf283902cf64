//! `ordinate path`.

use ordinate::{Error, Fit, Path, Status, Strength};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::findings::Findings;
use crate::flags::{FitFlags, PathFlags};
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
    #[command(flatten)]
    path: PathFlags,
    #[command(flatten)]
    pub fit: FitFlags,
}

pub fn run(flags: &Flags, console: &Console, processes: Option<Processes<'_>>) -> Result<Exit> {
    flags.fit.check_without_folds()?;
    let job = Job::load(&flags.fit, Some(&flags.path), console, processes)?;
    let fits = solve(&job, &flags.path).map_err(|error| Failure::locate(error, &job.data))?;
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

fn solve(job: &Job<'_>, flags: &PathFlags) -> Result<Vec<Fit>, Error> {
    let (problem, strengths) =
        job.flags.penalty.for_path(flags, &job.builder().build()?, &job.settings(), job.console)?;
    let watch = Watch::many_fits(job.console, strengths.len());
    Path::new(strengths).solve(&*job.solver, &problem, &watch.observe(job.settings()))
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
