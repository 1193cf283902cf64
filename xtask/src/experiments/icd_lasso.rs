//! ICD, Figures 1 and 2: the lasso at three levels of inexactness.

use std::time::Duration;

use ordinate::{Auto, Icd, Penalty, Problem, Progress, Settings, Threads};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::planted_lasso;
use crate::output::{Plot, Report, Table};
use crate::race::Run;

pub const EXPERIMENT: Experiment = Experiment {
    name: "icd-lasso",
    about: "ICD Figures 1 and 2: the lasso for three values of β",
    takes_data: false,
    run,
};

/// The paper's λ and ε.
const L1: f64 = 0.01;
const ACCURACY: f64 = 1e-4;

fn run(context: &Context) -> Result<Report> {
    let (columns, threads) = (context.pick(10_000, 100_000), Threads::new(1));
    let settings = Settings::default().threads(&threads).seed(context.seed);
    let settings = settings.time_limit(Duration::from_secs(context.pick(5, 600)));
    let mut table = Table::new("times", ["matrix", "n", "method", "updates", "inner passes", "seconds"]);
    let mut report = Report::default().note(format!(
        "Generated instances with a known optimum and λ = {L1}, solved on one thread to F − F* < {ACCURACY}. \
         Every β sees the same order of blocks."
    ));
    let seconds = |at: &Progress| at.elapsed().as_secs_f64();
    for (shape, rows) in [("wide", columns / 2), ("tall", 2 * columns)] {
        let (instance, optimum) = planted_lasso::generate(rows, columns, L1, context.seed)?;
        let builder = Problem::builder(&instance.matrix, &instance.targets).intercept(false).threads(&threads);
        let (problem, level) = (builder.penalty(Penalty::l1(L1)).build()?, optimum + ACCURACY);
        let auto = Run::until(level, &Auto::default(), &problem, settings.clone())?;
        let time = |run: &Run| run.cell(|at| format!("{:.3}", seconds(at)));
        for blocks in [10, 100] {
            let plot = |across: &str| Plot::new(format!("{shape}-{blocks}-{across}"), across, "F − F*").log_y();
            let (mut by_updates, mut by_time) = (plot("updates"), plot("seconds"));
            for additive in [1e-4, 1e-6, 1e-8] {
                let icd = Icd::default().block_size(columns / blocks).inexactness(0.0, additive);
                let (run, (_, effort)) =
                    Run::watch(level, settings.clone(), |settings| icd.solve_with_effort(&problem, settings))?;
                let (label, updates) = (format!("β = {additive:e}"), run.cell(|at| at.iterations().to_string()));
                by_updates.line(&label, run.trace.iter().map(|at| (at.iterations() as f64, at.objective() - optimum)));
                by_time.line(&label, run.trace.iter().map(|at| (seconds(at), at.objective() - optimum)));
                let passes = effort.inner_iterations().to_string();
                table.row([instance.origin.clone(), blocks.to_string(), label, updates, passes, time(&run)]);
            }
            by_time.line("auto", auto.trace.iter().map(|at| (seconds(at), at.objective() - optimum)));
            report = report.plot(by_updates).plot(by_time);
        }
        table.row([&instance.origin, "", "auto", "", "", &time(&auto)]);
    }
    Ok(report.table(table))
}
