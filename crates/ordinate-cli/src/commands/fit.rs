//! `ordinate fit`.

use ordinate::{Error, Fit};

use crate::console::Console;
use crate::failure::{Exit, Result};
use crate::findings::Findings;
use crate::flags::FitFlags;
use crate::inputs::Purpose;
use crate::job::Job;
use crate::processes::Processes;
use crate::watch::Watch;
use crate::{plot, report, summary, tables};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ordinate fit houses.csv --target price --standardize --l1-fraction 0.01 --model houses.json
  ordinate fit news.svm.gz --loss logistic --l1 0.5 --l2 0.1 --json
  ordinate fit matrix.mtx --targets targets.txt --no-intercept --lower=0")]
pub struct Flags {
    #[command(flatten)]
    pub fit: FitFlags,
}

pub fn run(flags: &Flags, console: &Console, processes: Option<Processes<'_>>) -> Result<Exit> {
    flags.fit.check_without_folds()?;
    let job = Job::load(&flags.fit, None, console, (processes, Purpose::Fit))?;
    let watch = Watch::one_fit(console, flags.fit.output.trace.is_some() || flags.fit.output.plot.is_some());
    let fit = solve(&job, &watch).map_err(|error| job.locate(error))?;
    let (status, solve_time) = (fit.status(), job.elapsed());
    let history = watch.finish();
    Findings {
        status,
        fits: std::slice::from_ref(&fit),
        steps: None,
        report: report::report(&job, status, solve_time, report::fit(&job, &fit)),
        summary: &|| summary::with_fit(summary::heading(&job, status, solve_time), &job, &fit, None),
        trace: &|| tables::convergence(&history),
        plot: &|| plot::convergence(&history, flags.fit.solver.tol),
        page: None,
    }
    .deliver(&job)
}

fn solve(job: &Job<'_>, watch: &Watch) -> Result<Fit, Error> {
    let problem = job.flags.penalty.for_fit(&job.builder().build()?, &job.settings(), job.console)?;
    job.solver.solve(&problem, &watch.observe(job.settings()))
}
