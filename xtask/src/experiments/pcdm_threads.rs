//! What real threads gain, in each mode.

use std::time::Instant;

use ordinate::io::TargetKind;
use ordinate::{Fit, Pcdm, Penalty, Problem, Schedule, Settings, Solver, Strength, Threads, zeroing_strength};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, box_lasso};
use crate::output::{Plot, Report, Table};

pub const EXPERIMENT: Experiment = Experiment {
    name: "pcdm-threads",
    about: "PCDM: the time to a gap on one thread and on all, in each mode",
    takes_data: true,
    run,
};

const REPEATS: usize = 3;

fn run(context: &Context) -> Result<Report> {
    let size = context.pick(40_000, 200_000);
    let generate = || box_lasso::generate(size / 2, size, 120.0 / size as f64, context.seed);
    let instance = Instance::given_or(context, TargetKind::Auto, generate)?;
    let builder = Problem::builder(&instance.matrix, &instance.targets);
    let top = zeroing_strength(&builder.clone().build()?, Strength::L1, &Settings::default())?;
    let cores = Threads::default().count();
    let mut table = Table::new("threads", ["l1 fraction", "nonzeros", "mode", "threads", "seconds", "gain"]);
    let mut plot = Plot::new("gain", "l1 fraction", &format!("gain from {cores} threads"));
    let mut gains = [("synchronous", Vec::new()), ("asynchronous", Vec::new()), ("independent fits", Vec::new())];
    for fraction in [0.5, 0.2] {
        let problem = builder.clone().penalty(Penalty::l1(fraction * top)).build()?;
        let solve = |threads: usize, asynchronous: bool| {
            let settings = Settings::default().threads(&Threads::new(threads)).seed(context.seed);
            Pcdm::new(Schedule::default().asynchronous(asynchronous)).solve(&problem, &settings)
        };
        // What the machine itself gives: one serial fit on each core, with nothing shared but the data.
        let side_by_side = || Threads::new(cores).map(0..cores, |_| solve(1, false)).swap_remove(0);
        let modes: [&dyn Fn() -> std::result::Result<Fit, ordinate::Error>; 4] =
            [&|| solve(1, false), &|| solve(cores, false), &|| solve(cores, true), &side_by_side];
        let (mut seconds, mut nonzeros) = ([f64::MAX; 4], 0);
        for mode in (0..modes.len()).cycle().take(REPEATS * modes.len()) {
            let (started, fit) = (Instant::now(), modes[mode]()?);
            seconds[mode] = seconds[mode].min(started.elapsed().as_secs_f64());
            if fit.status() != ordinate::Status::Converged {
                return Err(format!("a fit ended as {}", fit.status()).into());
            }
            nonzeros = fit.model().indices().len();
        }
        let mut record = |mode: &str, threads: usize, seconds: f64, gain: f64| {
            let (seconds, gain) = (format!("{seconds:.3}"), format!("{gain:.2}"));
            table.row([fraction.to_string(), nonzeros.to_string(), mode.into(), threads.to_string(), seconds, gain]);
        };
        record("serial", 1, seconds[0], 1.0);
        for (((mode, points), &own), fits) in gains.iter_mut().zip(&seconds[1..]).zip([1, 1, cores]) {
            let gain = fits as f64 * seconds[0] / own;
            record(mode, cores, own, gain);
            points.push((fraction, gain));
        }
    }
    gains.into_iter().for_each(|(mode, points)| plot.line(mode, points));
    let setup =
        format!("A lasso, to a gap of 10⁻⁶·F. Each time is the best of {REPEATS}, with set-up and certificates.");
    Ok(Report::default().note(instance.origin.clone()).note(setup).table(table).plot(plot))
}
