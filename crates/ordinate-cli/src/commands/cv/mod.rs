//! `ordinate cv`.

mod html;
mod scaling;
mod warnings;

use std::time::Duration;

use ordinate::internal::Advice;
use ordinate::{Choice, CrossValidation, Error, Measure, Path, Score, Strength, Validation};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::findings::Findings;
use crate::flags::values::{choice, count, named};
use crate::flags::{FitFlags, PathFlags, Split};
use crate::inputs::Purpose;
use crate::job::Job;
use crate::processes::Processes;
use crate::text::{command_line, number, without_folders};
use crate::watch::Watch;
use crate::{plot, report, summary, tables};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The group strength varies if groups are given, and otherwise the L1 strength. Counters and identifiers are left out.

Examples:
  ordinate cv houses.csv --target price --missing mean --standardize --model houses.json --plot cv.svg
  ordinate cv news.svm.gz --loss logistic --folds 10 --steps 50 --choose one-standard-error
  ordinate cv visits.csv --loss logistic --fold-column patient --folds 10 --measure auc --l2 0,10 --steps 50")]
pub struct Flags {
    /// The number of folds; they are drawn from --seed, and stratified for classes [default: 5, or one for each value of --fold-column]
    #[arg(long, value_name = "K", value_parser = count(2, u32::MAX.into()))]
    folds: Option<usize>,
    /// Draw the folds this many times
    #[arg(long, value_name = "N", default_value = "1", value_parser = count(1, 1000))]
    repeats: usize,
    /// Take the rows, or the values of --fold-column, to be in time order, so that each fold trains only on rows before those that it holds out
    #[arg(long, conflicts_with = "repeats")]
    time_order: bool,
    /// What the choice goes by
    #[arg(long, value_name = "NAME", default_value = "loss", value_parser = named(Measure::ALL, Measure::name))]
    measure: Measure,
    /// Try each fit both as it is and with --relax
    #[arg(long, conflicts_with = "relax")]
    try_relaxed: bool,
    /// Lengthen the path while its weakest strength does best, and the measure still improves [default: unless its end or its strengths are given]
    #[arg(long)]
    extend: bool,
    /// Refit the strength with the best held-out measure, the strongest within one standard error of that, or the best of the least --l2 that is not clearly worse
    #[arg(long, value_name = "RULE", default_value = "best", value_parser = choice(&[("best", Choice::Best), ("one-standard-error", Choice::OneStandardError), ("least-ridge", Choice::LeastRidge)]))]
    choose: Choice,
    #[command(flatten)]
    path: PathFlags,
    #[command(flatten)]
    pub fit: FitFlags,
}

/// `choices` are those that `train` made, each with its reason.
pub fn run(
    flags: &Flags,
    choices: &[[String; 2]],
    console: &Console,
    processes: Option<Processes<'_>>,
) -> Result<Exit> {
    if processes.is_some() && flags.fit.output.report.is_some() {
        return Err(Failure::usage("--report needs all the rows on one process"));
    }
    if flags.fit.solver.blocks.icd.linking_rows.is_some() {
        return Err(Failure::usage("--linking-rows does not work with cv, whose folds have rows of their own"));
    }
    let purpose = Purpose::Validation { in_time_order: flags.time_order };
    let mut job = Job::load(&flags.fit, Some(&flags.path), console, (processes, purpose))?;
    let (rows, folds) = (job.rows, flags.folds(&job));
    if folds > rows {
        return Err(Failure::usage(format!("{folds} folds need as many rows, but the data have {rows}"))
            .with_help("pass a smaller --folds"));
    }
    if job.split() != Some(Split::Columns) {
        job.standardize = scaling::standardize(&job);
    }
    let validation = solve(&job, flags).map_err(|error| job.locate(error))?;
    let (status, fit, solve_time) = (validation.status(), validation.fit(), job.elapsed());
    let (_, name) = job.flags.penalty.varied();
    let entry = |score: &Score| entry(score, name, flags.measure);
    let scores: Value = validation.scores().iter().map(entry).collect();
    let details = json!({
        "status": status.name(),
        "folds": folds,
        "scored_folds": validation.scored_folds(),
        "measure": flags.measure,
        "best": entry(validation.best()),
        "one_standard_error": entry(validation.one_standard_error()),
        "scores": scores,
    });
    let lines = describe(&job, &validation, flags, solve_time);
    let is_wide = job.flags.penalty.l2.len() > 1 || flags.try_relaxed || flags.measure != Measure::Loss;
    let axis = if job.flags.penalty.is_ridge_alone(&flags.path) { "l2" } else { name };
    let curve = || plot::validation(&validation, axis, flags.measure);
    let words = Vec::from_iter(std::env::args_os().skip(1));
    let command = [["command".into(), command_line(without_folders(&words, &flags.fit))]];
    let choices = if choices.is_empty() { &command } else { choices };
    let exit = Findings {
        status,
        fits: std::slice::from_ref(fit),
        steps: None,
        report: report::report(&job, status, solve_time, report::joined([report::fit(&job, fit), details])),
        summary: &|| summary::with_fit(lines.clone(), &job, fit, Some(&validation)),
        trace: &|| tables::scores(validation.scores(), name, is_wide),
        plot: &curve,
        page: Some(&|| html::page(&job, &validation, [&lines, choices], curve())),
    }
    .deliver(&job);
    warnings::remark(&validation, flags, axis == "l2", console);
    exit
}

impl Flags {
    fn extends(&self) -> bool {
        self.extend || !(self.path.has_end() || self.fit.penalty.lists_strengths(&self.path))
    }

    fn folds(&self, job: &Job<'_>) -> usize {
        let values = job
            .data
            .fold_labels()
            .map(|labels| job.peers().max(labels.iter().max().map_or(0.0, |&last| last as f64)) as usize)
            .map(|last| last + usize::from(!self.time_order));
        // Subjects that nobody named for folds may be thousands.
        let are_subjects = job.data.advice().iter().any(|pair| pair.1 == Advice::Subject);
        self.folds.or(values.map(|values| if are_subjects { values.min(5) } else { values })).unwrap_or(5).max(2)
    }
}

fn solve(job: &Job<'_>, flags: &Flags) -> Result<Validation, Error> {
    let (penalty, folds) = (&job.flags.penalty, flags.folds(job));
    let (problem, strengths) = penalty.for_path(&flags.path, &job.builder().build()?, &job.settings(), job.console)?;
    let parts = job.builder().penalty(job.penalty.clone().with_l1(problem.strength(Strength::L1)));
    let watch = Watch::many_fits(job.console, folds * flags.repeats * penalty.l2.len() * strengths.len());
    let plan = CrossValidation::default().folds(folds).repeats(flags.repeats).time_order(flags.time_order);
    let plan = job.data.fold_labels().into_iter().fold(plan, CrossValidation::fold_labels);
    let plan =
        plan.path(Path::new(strengths)).ridges(&*penalty.l2).try_relaxed(flags.try_relaxed).extend(flags.extends());
    plan.measure(flags.measure).choose(flags.choose).run_on(
        &*job.solver,
        (&problem, parts),
        &watch.observe(job.settings()),
    )
}

fn entry(score: &Score, name: &str, measure: Measure) -> Value {
    let common = json!({
        name: score.strength(),
        "loss": score.loss(),
        "standard_error": score.standard_error(),
        "nonzeros": score.nonzeros(),
        "l2": score.l2(),
    });
    let optional = [
        score.error_rate().map(|rate| json!({ "error_rate": rate })),
        score.is_relaxed().then(|| json!({ "relaxed": true })),
        (measure != Measure::Loss)
            .then(|| json!({ "measure_value": score.measure_value(), "measure_standard_error": score.measure_standard_error() })),
    ];
    report::joined([common].into_iter().chain(optional.into_iter().flatten()))
}

fn describe(job: &Job<'_>, validation: &Validation, flags: &Flags, solve_time: Duration) -> Vec<[String; 2]> {
    let (penalty, (_, name)) = (&job.flags.penalty, job.flags.penalty.varied());
    let line = |score: &Score| {
        let parts = [
            (!penalty.is_ridge_alone(&flags.path)).then(|| format!("{name} {}", number(score.strength(), 6))),
            (penalty.l2.len() > 1).then(|| format!("l2 {}", number(score.l2(), 6))),
            score.is_relaxed().then(|| "relaxed".into()),
        ];
        let value = score.measure_value().map_or("undefined".into(), |value| {
            format!("{} ± {}", number(value, 5), number(score.measure_standard_error(), 2))
        });
        let wrong = score.error_rate().map(|rate| format!(", {}% misclassified", number(100.0 * rate, 3)));
        let (parts, measure) = (Vec::from_iter(parts.into_iter().flatten()).join(", "), flags.measure.name());
        format!(
            "{parts}: held-out {measure} {value}{}, about {} nonzeros",
            wrong.unwrap_or_default(),
            score.nonzeros().round()
        )
    };
    let manner = match flags.repeats {
        _ if flags.time_order => " in time order".into(),
        1 => String::new(),
        repeats => format!(" drawn {repeats} times"),
    };
    let mut lines = summary::heading(job, validation.status(), solve_time);
    lines.extend([
        ["folds".into(), format!("{}{manner}, each at {} penalties", flags.folds(job), validation.scores().len())],
        ["best".into(), line(validation.best())],
        ["within 1 SE".into(), line(validation.one_standard_error())],
    ]);
    let is_other = ![validation.best(), validation.one_standard_error()].contains(&validation.chosen());
    lines.extend(is_other.then(|| ["chosen".into(), line(validation.chosen())]));
    lines
}
