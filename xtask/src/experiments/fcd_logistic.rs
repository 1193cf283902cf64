//! FCD, Figures 1 to 4 and Tables 6 and 7: regularised logistic regression, against UCDC.

use std::time::Duration;

use ordinate::io::TargetKind;
use ordinate::{Auto, Curvature, Effort, Fcd, Logistic, Penalty, Problem, Progress, Settings, Strength, Threads, Ucdc};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, text};
use crate::output::{Plot, Report, Table};
use crate::race::{self, Run};

pub const LASSO: Experiment = Experiment {
    name: "fcd-l1",
    about: "FCD Figures 1 and 2 and Table 6: L1 logistic regression",
    takes_data: true,
    run: |context| run(context, true),
};
pub const RIDGE: Experiment = Experiment {
    name: "fcd-l2",
    about: "FCD Figures 3 and 4 and Table 7: L2 logistic regression",
    takes_data: true,
    run: |context| run(context, false),
};

/// The paper cross-validates its strengths, but does not print them.
const L1_FRACTION: f64 = 0.002;
const L2: f64 = 1.0;
/// The relative errors that are timed. The runs stop at the last, as in the paper.
const ERRORS: [f64; 2] = [1e-4, 1e-8];

/// The rows, columns and entries in a row of Table 4's data sets, and what `quick` divides the first two by.
/// Webspam is left out: its 1.3·10⁹ entries take 16 GB.
const SHAPES: [(&str, [usize; 3], Option<usize>); 5] = [
    ("rcv1", [20_242, 47_236, 55], Some(4)),
    ("news20", [19_996, 1_355_191, 454], None),
    ("url", [2_396_130, 3_231_961, 115], None),
    ("kdda", [8_407_752, 20_216_830, 36], Some(500)),
    ("kddb", [19_264_097, 29_890_095, 29], None),
];

fn run(context: &Context, sparse: bool) -> Result<Report> {
    let times = ERRORS.map(|error| format!("s to {error:e}"));
    let header = ["data", "method", &times[0], &times[1], "last error", "epochs", "line search time", "unit steps"];
    let mut table = Table::new("times", header);
    let limit = context.pick(if context.data.is_some() { 12 } else { 2 }, 600);
    let penalty = if sparse { format!("l1 is {L1_FRACTION} of the zeroing strength") } else { format!("l2 is {L2}") };
    let mut report = Report::default().note(format!(
        "Errors are (F − F*)/F*, {penalty}, and there is no intercept. Each method has one thread and {limit} s. \
         The settings are those of the paper's Table 5. Unit steps are counted among the iterations that search."
    ));
    if context.data.is_none() {
        report =
            report.note("The data are look-alikes, and webspam has none, for its size. `--data` takes any real file.");
    }
    let settings = Settings::default().threads(&Threads::new(1)).seed(context.seed);
    let settings = settings.time_limit(Duration::from_secs(limit)).max_iterations(u64::MAX);
    for &(name, [rows, columns, per_row], quick) in &SHAPES[..if context.data.is_some() { 1 } else { SHAPES.len() }] {
        let Some(smaller) = context.pick(quick, Some(1)) else { continue };
        let look_alike = || text::generate(rows / smaller, columns / smaller, per_row, context.seed);
        let instance = Instance::given_or(context, TargetKind::Classes, look_alike)?;
        let name = if context.data.is_some() { "data".to_owned() } else { format!("like-{name}") };
        let builder = Problem::builder(&instance.matrix, &instance.targets).intercept(false).loss(Logistic);
        let mut problem = builder.penalty(Penalty::l2(if sparse { 0.0 } else { L2 })).build()?;
        if sparse {
            let zeroing = ordinate::zeroing_strength(&problem, Strength::L1, &settings)?.0;
            problem = problem.with_strength(Strength::L1, L1_FRACTION * zeroing)?;
        }
        let [by_iterations, by_time] = compare(&name, &problem, &settings, &mut table)?;
        report = report.note(format!("{name}: {}", instance.origin)).plot(by_iterations).plot(by_time);
    }
    Ok(report.table(table))
}

fn compare(name: &str, problem: &Problem<'_>, settings: &Settings, table: &mut Table) -> Result<[Plot; 2]> {
    let optimum = race::optimum(problem, Settings::default())?;
    let (level, columns) = (optimum * (1.0 + ERRORS[1]), problem.features());
    let size = columns.div_ceil(1000).max(1);
    let mut runs: Vec<(&str, usize, Run, Option<Effort>)> = Vec::new();
    for (label, curvature) in [("FCD v.1", Curvature::Diagonal), ("FCD v.2", Curvature::Minor)] {
        let fcd =
            Fcd::default().block_size(size).curvature(curvature).shift(1e-6).forcing(0.9).sufficient_decrease(1e-3);
        let (run, (_, effort)) =
            Run::watch(level, settings.clone(), |settings| fcd.solve_with_effort(problem, settings))?;
        runs.push((label, size, run, Some(effort)));
    }
    for (label, size) in [("UCDC v.1", 1), ("UCDC v.2", size)] {
        runs.push((
            label,
            size,
            Run::until(level, &Ucdc::default().block_size(size), problem, settings.clone())?,
            None,
        ));
    }
    runs.push(("auto", 0, Run::until(level, &Auto::default(), problem, settings.clone())?, None));

    let (error, seconds) = (|at: &Progress| at.objective() / optimum - 1.0, |at: &Progress| at.elapsed().as_secs_f64());
    let mut plots = ["iterations", "seconds"]
        .map(|across| Plot::new(format!("{name}-{across}"), across, "(F − F*)/F*").log_x().log_y());
    for (label, size, run, effort) in runs {
        let last = run.trace.last().ok_or("a fit reported nothing")?;
        let arrival = |goal: f64| run.trace.iter().find(|at| error(at) <= goal);
        let [early, late] =
            ERRORS.map(|goal| arrival(goal).map_or("not reached".into(), |at| format!("{:.2}", seconds(at))));
        let epochs = if size > 0 {
            format!("{:.0}", last.iterations() as f64 * size as f64 / columns as f64)
        } else {
            String::new()
        };
        let shares = effort.map(|effort| {
            [
                effort.line_search_time().as_secs_f64() / seconds(last),
                effort.unit_steps() as f64 / effort.line_searches().max(1) as f64,
            ]
        });
        let [searching, unit] =
            shares.map_or_else(Default::default, |shares| shares.map(|share| format!("{:.2}%", 100.0 * share)));
        table.row([name, label, &early, &late, &format!("{:.1e}", error(last)), &epochs, &searching, &unit]);
        plots[0].line(label, run.trace.iter().map(|at| (at.iterations() as f64, error(at))));
        plots[1].line(label, run.trace.iter().skip(1).map(|at| (seconds(at), error(at))));
    }
    Ok(plots)
}
