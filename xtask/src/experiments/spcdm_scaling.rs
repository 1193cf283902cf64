//! SPCDM, Figures 2 and 3: how iterations fall with τ, for L1 regression and the exponential loss.

use ordinate::io::TargetKind;
use ordinate::sampling::{Blocks, DualNorm, Sampling, StepRule, Structure, bounds};
use ordinate::{Exponential, Problem, Progress, Quantile, Schedule, Settings, Spcdm};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, text};
use crate::output::{Plot, Report, Table};
use crate::race::Run;

pub const ABSOLUTE: Experiment = Experiment {
    name: "spcdm-absolute",
    about: "SPCDM Figure 2: L1 regression for τ = 1 to 16",
    takes_data: true,
    run: absolute,
};
pub const EXPONENTIAL: Experiment = Experiment {
    name: "spcdm-exponential",
    about: "SPCDM Figure 3: the logarithm of the exponential loss for τ = 1 to 16",
    takes_data: true,
    run: exponential,
};

/// Serial descent sets the level to reach, by running this many epochs, or half as many where each needs exponentials.
const EPOCHS: u64 = 40;
/// The other runs may take this many times as many epochs.
const ALLOWANCE: u64 = 16;

fn instance(context: &Context, kind: TargetKind) -> Result<Instance> {
    let (rows, columns, per_row) = context.pick((15_000, 20_000, 20), (2_396_130, 3_231_961, 115));
    Instance::given_or(context, kind, || text::generate(rows, columns, per_row, context.seed))
}

fn absolute(context: &Context) -> Result<Report> {
    let instance = instance(context, TargetKind::Auto)?;
    let builder = Problem::builder(&instance.matrix, &instance.targets).intercept(false);
    let problem = builder.loss(Quantile::absolute()).build()?;
    let accuracy = problem.null_objective() / 240.0;
    let solver = |schedule| Spcdm::new(schedule).accuracy(accuracy).row_norms(true);
    let report = Report::default().note(&instance.origin).note("μ = ε/2D for ε = F(0)/240, with the paper's vⱼ.");
    let report = compare(report, context, &problem, (2.0, EPOCHS), solver, ("F", &|objective| objective))?;

    let mut table = Table::new("smoothings", ["smoothing", &format!("F / F(0) after {EPOCHS} serial epochs")]);
    let serial = || Schedule::default().batch(1);
    let variants = [
        ("fixed μ, the paper's vⱼ", solver(serial())),
        ("fixed μ, equal vⱼ", solver(serial()).row_norms(false)),
        ("μ in stages, equal vⱼ (the default)", Spcdm::new(serial())),
    ];
    for (name, solver) in variants {
        let run = Run::until(0.0, &solver, &problem, limited(context, &problem, EPOCHS, 1))?;
        table.row([name.into(), format!("{:.4}", last_objective(&run) / problem.null_objective())]);
    }
    Ok(report.table(table))
}

fn exponential(context: &Context) -> Result<Report> {
    let instance = instance(context, TargetKind::Classes)?;
    let problem = Problem::builder(&instance.matrix, &instance.targets).intercept(false).loss(Exponential).build()?;
    let logarithm = |objective: f64| (objective / instance.targets.len() as f64).ln();
    compare(
        Report::default().note(&instance.origin),
        context,
        &problem,
        (1.0, EPOCHS / 2),
        Spcdm::new,
        ("f₁", &logarithm),
    )
}

fn limited(context: &Context, problem: &Problem<'_>, epochs: u64, batch: usize) -> Settings {
    let iterations = epochs * problem.features().div_ceil(batch) as u64;
    Settings::default().seed(context.seed).max_iterations(iterations)
}

fn last_objective(run: &Run) -> f64 {
    run.trace.last().map_or(f64::NAN, Progress::objective)
}

/// `exponent` is the dual norm's p, `epochs` are the serial run's, and `shown` names and computes what is plotted.
fn compare(
    report: Report,
    context: &Context,
    problem: &Problem<'_>,
    (exponent, epochs): (f64, u64),
    solver: impl Fn(Schedule) -> Spcdm,
    (name, shown): (&str, &dyn Fn(f64) -> f64),
) -> Result<Report> {
    let (matrix, columns) = (problem.matrix("the experiment", &ordinate::Threads::new(1))?, problem.features());
    let blocks = Blocks::singletons(columns);
    let structure = Structure::new(matrix, &blocks)?;
    let (degree, block_degree) = (structure.row_degree(), structure.block_degree());
    let norm = DualNorm::new(exponent, vec![1.0; matrix.rows()])?;
    let mut table = Table::new("speed-up", ["τ", "β′", "iterations", "speed-up", "predicted τ/β′"]);
    let mut plot = Plot::new("objective", "iterations / n", name);
    let (mut level, mut serial) = (0.0, 0.0);
    for batch in [1, 2, 4, 8, 16].into_iter().filter(|&batch| batch <= columns) {
        let settings = limited(context, problem, if batch == 1 { epochs } else { ALLOWANCE * epochs }, batch);
        let run = Run::until(level, &solver(Schedule::default().batch(batch).check_every(2)), problem, settings)?;
        let end = run.trace.last().filter(|end| batch == 1 || end.objective() <= level);
        let iterations = end.map_or(f64::NAN, |end| end.iterations() as f64);
        if batch == 1 {
            (level, serial) = (last_objective(&run), iterations);
        }
        let sampling = Sampling::nice(columns, batch)?;
        let damping = structure.damping(StepRule::Nice, &sampling, &norm)?;
        let cell =
            |value: f64, digits: usize| if value.is_nan() { "not reached".into() } else { format!("{value:.digits$}") };
        let predicted = bounds::speed_up(&sampling, damping);
        table.row([
            batch.to_string(),
            cell(damping, 3),
            cell(iterations, 0),
            cell(serial / iterations, 2),
            cell(predicted, 2),
        ]);
        let point = |at: &Progress| (at.iterations() as f64 / columns as f64, shown(at.objective()));
        plot.line(format!("τ = {batch}"), run.trace.iter().map(point));
    }
    let goal = format!(
        "ω = {degree} and ω* = {block_degree}. The goal is {name} = {:.4}, where serial descent stood at its end.",
        shown(level)
    );
    Ok(report.note(goal).table(table).plot(plot))
}
