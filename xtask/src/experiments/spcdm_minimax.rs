//! SPCDM, Table 1: minimising `‖Ax − b‖∞` by several methods.

use std::time::Duration;

use ordinate::io::TargetKind;
use ordinate::sampling::{Blocks, DualNorm, Sampling, StepRule, Structure};
use ordinate::{Auto, Max, Problem, Progress, Schedule, Settings, Solver, Spcdm, Threads};
use rand::RngExt;

use super::Experiment;
use crate::Result;
use crate::baselines::minimax::{Mark, Minimax};
use crate::context::Context;
use crate::instances::{Instance, random};
use crate::output::{Plot, Report, Table};
use crate::race::Run;

pub const EXPERIMENT: Experiment = Experiment {
    name: "spcdm-minimax",
    about: "SPCDM Table 1: the max loss, against accelerated gradient and subgradient methods",
    takes_data: true,
    run,
};

const ACCURACY: f64 = 0.01;

/// Like Dorothea: wide and binary, 0.9% filled but with some common features, and with a tenth of the rows in one
/// class.
fn look_alike(rows: usize, columns: usize, seed: u64) -> Result<Instance> {
    let stream = &mut random::stream(seed);
    let matrix = random::sparse(
        rows,
        columns,
        stream,
        |column| 0.0045 * (columns as f64 / (column + 1) as f64).sqrt(),
        |_| 1.0,
    )?;
    let targets = (0..rows).map(|_| if stream.random_bool(0.1) { 1.0 } else { -1.0 }).collect();
    let origin = format!("Generated look-alike of Dorothea: {rows} × {columns}, with {} nonzeros.", matrix.stored());
    Ok(Instance { matrix, targets, origin })
}

fn run(context: &Context) -> Result<Report> {
    let (rows, columns) = context.pick((60, 20_000), (800, 100_000));
    let Instance { matrix, targets, origin } =
        Instance::given_or(context, TargetKind::Auto, || look_alike(rows, columns, context.seed))?;
    let problem = Problem::builder(&matrix, &targets).intercept(false).loss(Max).build()?;
    let limit = Duration::from_secs(context.pick(60, 900));
    let settings = || Settings::default().seed(context.seed).time_limit(limit).max_iterations(u64::MAX);
    let exact = Auto::default().solve(&problem, &settings())?;
    let optimum = exact.gap().map_or(0.0, |gap| (exact.objective() - gap).max(0.0));
    let blocks = Blocks::singletons(matrix.columns());
    let (structure, norm) =
        (Structure::new(&matrix, &blocks)?, DualNorm::new(1.0, vec![1.0; matrix.rows()])?.two_sided());
    let (goal, degree) = (optimum + ACCURACY, structure.row_degree());

    let mut table = Table::new("methods", ["method", "iterations", "seconds", "F − F* at the end"]);
    let mut plot = Plot::new("objective", "seconds", "F − F*").log_x().log_y();
    let mut record = |method: String, marks: Vec<Mark>| {
        if let Some(Mark { iterations, seconds, objective }) = marks.last() {
            table.row([
                method.clone(),
                iterations.to_string(),
                format!("{seconds:.3}"),
                format!("{:.4}", objective - optimum),
            ]);
        }
        plot.line(method, marks.iter().map(|mark| (mark.seconds, (mark.objective - optimum).max(0.1 * ACCURACY))));
    };
    let follow = |solver: &dyn Solver| -> Result<Vec<Mark>> {
        let mark = |at: &Progress| Mark {
            iterations: at.iterations(),
            seconds: at.elapsed().as_secs_f64(),
            objective: at.objective(),
        };
        Ok(Run::until(goal, solver, &problem, settings())?.trace.iter().map(mark).collect())
    };
    let (iterations, seconds) = (exact.iterations(), exact.elapsed().as_secs_f64());
    record("auto, to 10⁻⁶".into(), vec![Mark { iterations, seconds, objective: exact.objective() }]);
    let baselines = Minimax::new(&matrix, &targets, (goal, limit))?;
    record("accelerated gradient".into(), baselines.accelerated(ACCURACY, &Threads::default()));
    record("subgradient, F* known".into(), baselines.subgradient(|objective| objective - optimum));
    record("subgradient, F* unknown".into(), baselines.subgradient(|_| ACCURACY));
    for batch in [4, 16] {
        let damping =
            structure.damping(StepRule::Nice, &Sampling::nice(blocks.count(), batch.min(blocks.count()))?, &norm)?;
        let solver = Spcdm::new(Schedule::default().batch(batch)).accuracy(ACCURACY);
        record(format!("SPCDM, τ = {batch} (β′ = {damping:.2})"), follow(&solver)?);
    }
    record("SPCDM, μ in stages".into(), follow(&Spcdm::default())?);
    let setup = format!("ω = {degree}, F* = {optimum:.4} and ε = {ACCURACY}. Each method has {} s.", limit.as_secs());
    let caveat = "A batch this small is computed on one thread, so SPCDM's seconds do not fall with τ.";
    Ok(Report::default().note(origin).note(setup).note(caveat).table(table).plot(plot))
}
