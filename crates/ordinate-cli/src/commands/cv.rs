//! `ordinate cv`.

use std::time::Duration;

use ordinate::{Choice, CrossValidation, Error, Path, Score, Status, Strength, Validation};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::findings::Findings;
use crate::flags::values::{choice, count};
use crate::flags::{FitFlags, PathFlags};
use crate::job::Job;
use crate::text::number;
use crate::watch::Watch;
use crate::{plot, report, summary, tables};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The group strength varies if groups are given, and otherwise the L1 strength.

Examples:
  ordinate cv houses.csv --target price --missing mean --standardize --model houses.json --plot cv.svg
  ordinate cv news.svm.gz --loss logistic --folds 10 --steps 50 --choose one-standard-error")]
pub struct Flags {
    /// The number of folds; they are drawn from --seed, and stratified for classes
    #[arg(long, value_name = "K", default_value = "5", value_parser = count(2, u32::MAX.into()))]
    folds: usize,
    /// Refit the strength with the least held-out loss, or the strongest within one standard error of that
    #[arg(long, value_name = "RULE", default_value = "best", value_parser = choice(&[("best", Choice::Best), ("one-standard-error", Choice::OneStandardError)]))]
    choose: Choice,
    #[command(flatten)]
    path: PathFlags,
    #[command(flatten)]
    pub fit: FitFlags,
}

pub fn run(flags: &Flags, console: &Console) -> Result<Exit> {
    if flags.fit.solver.blocks.icd.linking_rows.is_some() {
        return Err(Failure::usage("--linking-rows does not work with cv, whose folds have rows of their own"));
    }
    let job = Job::load(&flags.fit, Some(&flags.path), console, None)?;
    let rows = job.data.matrix().rows();
    if flags.folds > rows {
        return Err(Failure::usage(format!("{} folds need as many rows, but the data have {rows}", flags.folds))
            .with_help("pass a smaller --folds"));
    }
    let validation = solve(&job, flags).map_err(|error| Failure::locate(error, &job.data))?;
    let (status, fit, solve_time) = (validation.status(), validation.fit(), job.elapsed());
    let (_, name) = job.flags.penalty.varied();
    let choices = json!({
        "status": status.name(),
        "folds": flags.folds,
        "best": entry(validation.best(), name),
        "one_standard_error": entry(validation.one_standard_error(), name),
        "scores": validation.scores().iter().map(|score| entry(score, name)).collect::<Value>(),
    });
    let exit = Findings {
        status,
        fits: std::slice::from_ref(fit),
        is_path: false,
        report: report::report(&job, status, solve_time, report::joined([report::fit(&job, fit), choices])),
        summary: &|| describe(&job, &validation, flags.folds, solve_time),
        trace: &|| tables::scores(validation.scores(), name),
        plot: &|| plot::validation(&validation, name),
    }
    .deliver(&job)?;
    remark(&validation, console);
    Ok(exit)
}

fn solve(job: &Job<'_>, flags: &Flags) -> Result<Validation, Error> {
    let (problem, strengths) =
        job.flags.penalty.for_path(&flags.path, &job.builder().build()?, &job.settings(), job.console)?;
    let parts = job.builder().penalty(job.penalty.clone().with_l1(problem.strength(Strength::L1)));
    drop(problem);
    let watch = Watch::many_fits(job.console, flags.folds * strengths.len());
    let plan = CrossValidation::default().folds(flags.folds).path(Path::new(strengths)).choose(flags.choose);
    plan.run(&*job.solver, parts, &watch.observe(job.settings()))
}

fn entry(score: &Score, name: &str) -> Value {
    let common = json!({
        name: score.strength(),
        "loss": score.loss(),
        "standard_error": score.standard_error(),
        "nonzeros": score.nonzeros(),
    });
    report::joined([common, score.error_rate().map(|rate| json!({ "error_rate": rate })).unwrap_or_default()])
}

fn describe(job: &Job<'_>, validation: &Validation, folds: usize, solve_time: Duration) -> String {
    let (_, name) = job.flags.penalty.varied();
    let line = |score: &Score| {
        let (strength, loss, error) =
            (number(score.strength(), 6), number(score.loss(), 5), number(score.standard_error(), 2));
        let wrong = score.error_rate().map(|rate| format!(", {}% misclassified", number(100.0 * rate, 3)));
        let nonzeros = score.nonzeros().round();
        format!(
            "{name} {strength}: held-out loss {loss} ± {error}{}, about {nonzeros} nonzeros",
            wrong.unwrap_or_default()
        )
    };
    let mut lines = summary::heading(job, validation.status(), solve_time);
    lines.extend([
        ["folds".into(), format!("{folds}, each at {} strengths", validation.scores().len())],
        ["best".into(), line(validation.best())],
        ["within 1 SE".into(), line(validation.one_standard_error())],
    ]);
    summary::with_fit(lines, job, validation.fit())
}

fn remark(validation: &Validation, console: &Console) {
    let (best, scores) = (validation.best().strength(), validation.scores());
    let is_weakest = best > 0.0 && scores.len() > 1 && scores.iter().all(|score| score.strength() >= best);
    match validation.status() {
        Status::Converged if is_weakest => {
            console.note("the weakest penalty did best, and a weaker one may do better; try a smaller --min-fraction");
        }
        Status::Converged | Status::Interrupted => {}
        _ if validation.fit().status() == Status::Converged => {
            console.warning("that was in a fold: the final fit converged, but its strength may not be the best");
        }
        _ => {}
    }
}
