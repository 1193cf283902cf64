//! What real threads gain, in each mode.

use std::time::Instant;

use ordinate::io::TargetKind;
use ordinate::{Pcdm, Penalty, Problem, Schedule, Settings, Strength, Threads, zeroing_strength};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, box_lasso};
use crate::output::{Plot, Report, Table};
use crate::race::{self, Run};

pub const EXPERIMENT: Experiment = Experiment {
    name: "pcdm-threads",
    about: "PCDM: the time to the optimum on one thread and on all, in each mode",
    takes_data: true,
    run,
};

/// The same on any number of threads, so that the synchronous fits have the same iterates.
const BATCH: usize = 128;
const REPEATS: usize = 3;
/// `(F − F*)/F*` at the end of a run.
const ACCURACY: f64 = 1e-6;

/// The best time of a mode, with the epochs of that fit.
#[derive(Debug, Clone, Copy)]
struct Timing {
    seconds: f64,
    epochs: f64,
    nonzeros: usize,
}

fn run(context: &Context) -> Result<Report> {
    let size = context.pick(20_000, 200_000);
    let generate = || box_lasso::generate(size / 2, size, 120.0 / size as f64, context.seed);
    let instance = Instance::given_or(context, TargetKind::Auto, generate)?;
    let builder = Problem::builder(&instance.matrix, &instance.targets);
    let top = zeroing_strength(&builder.clone().build()?, Strength::L1, &Settings::default())?.0;
    let cores = Threads::default().count();
    let mut table = Table::new("threads", ["l1 fraction", "nonzeros", "mode", "threads", "epochs", "seconds", "gain"]);
    let mut plot = Plot::new("gain", "l1 fraction", &format!("gain from {cores} threads"));
    let mut gains = [("synchronous", Vec::new()), ("asynchronous", Vec::new()), ("independent fits", Vec::new())];
    for fraction in [0.5, 0.25] {
        let problem = builder.clone().penalty(Penalty::l1(fraction * top)).build()?;
        let level = (1.0 + ACCURACY) * race::optimum(&problem, Settings::default())?;
        // Separate fits side by side show what the machine itself gives.
        let modes = [(1, 1, false), (1, cores, false), (1, cores, true), (cores, 1, false)];
        let mut timings = Vec::new();
        for mode in modes {
            let runs = (0..REPEATS).map(|_| time(&problem, level, context.seed, mode)).collect::<Result<Vec<_>>>()?;
            timings.extend(runs.into_iter().min_by(|left, right| left.seconds.total_cmp(&right.seconds)));
        }
        let mut record = |mode: &str, threads: usize, timing: Timing, gain: f64| {
            let labels = [fraction.to_string(), timing.nonzeros.to_string(), mode.into(), threads.to_string()];
            let figures = [format!("{:.0}", timing.epochs), format!("{:.3}", timing.seconds), format!("{gain:.2}")];
            table.row(labels.into_iter().chain(figures));
        };
        record("serial", 1, timings[0], 1.0);
        for (((mode, points), &timing), (fits, ..)) in gains.iter_mut().zip(&timings[1..]).zip(&modes[1..]) {
            let gain = *fits as f64 * timings[0].seconds / timing.seconds;
            record(mode, cores, timing, gain);
            points.push((fraction, gain));
        }
    }
    gains.into_iter().for_each(|(mode, points)| plot.line(mode, points));
    let setup =
        format!("A lasso, to F − F* ≤ {ACCURACY:e}·F*. Times include set-up and certificates (best of {REPEATS}).");
    Ok(Report::default().note(instance.origin.clone()).note(setup).table(table).plot(plot))
}

/// Runs so many `fits` at once, each on its own `threads`, until the objective is at `level`.
fn time(
    problem: &Problem<'_>,
    level: f64,
    seed: u64,
    (fits, threads, asynchronous): (usize, usize, bool),
) -> Result<Timing> {
    let (columns, started) = (problem.features(), Instant::now());
    let batch = if asynchronous { threads } else { BATCH }.min(columns).max(1);
    let solver = Pcdm::new(Schedule::default().asynchronous(asynchronous).batch(batch).check_every(2));
    let settings = || Settings::default().threads(&Threads::new(threads)).seed(seed);
    let runs = Threads::new(fits).map(0..fits, |_| Run::until(level, &solver, problem, settings()).ok());
    let fit = runs[0].as_ref().and_then(Run::arrival).ok_or("a run stopped short of the optimum")?;
    let epochs = fit.iterations() as f64 * batch as f64 / columns as f64;
    Ok(Timing { seconds: started.elapsed().as_secs_f64(), epochs, nonzeros: fit.nonzeros() })
}
