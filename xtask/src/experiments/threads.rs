//! What real threads gain in the three parallel methods, beside the theory, and what more cores would.

use std::time::Duration;

use ordinate::io::TargetKind;
use ordinate::sampling::{Blocks, DualNorm, Sampling, StepRule, Structure, bounds};
use ordinate::{
    Exponential, Pcdm, Penalty, Prcd, Problem, Schedule, Settings, Solver, Spcdm, Strength, Threads, zeroing_strength,
};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, box_lasso, text};
use crate::output::{Plot, Report, Table};
use crate::race::Run;

pub const PCDM: Experiment = Experiment {
    name: "pcdm-threads",
    about: "PCDM: a lasso by the clock, on 1, 2, 4, … threads",
    takes_data: true,
    run: pcdm,
};
pub const SPCDM: Experiment = Experiment {
    name: "spcdm-threads",
    about: "SPCDM Figure 3: the exponential loss by the clock, on 1, 2, 4, … threads",
    takes_data: true,
    run: spcdm,
};
pub const PRCD: Experiment = Experiment {
    name: "prcd-threads",
    about: "P-RCD Figures 8.1 and 8.2: a constrained lasso by the clock, on 1, 2, 4, … threads",
    takes_data: false,
    run: prcd,
};

/// The entries that each thread gets in a synchronous iteration. Fewer would not pay for the wait.
const SHARE: usize = 4000;
/// Gains are projected up to so many threads, or the machine's if it has more.
const PROJECTED: usize = 16;
/// Serial descent sets the level to reach, by running this many epochs. The others may take so many times as many.
const EPOCHS: u64 = 5;
const ALLOWANCE: u64 = 16;
const REPEATS: usize = 2;

fn pcdm(context: &Context) -> Result<Report> {
    let size = context.pick(200_000, 1_000_000);
    let generate = || box_lasso::generate(size / 2, size, 120.0 / size as f64, context.seed);
    let instance = Instance::given_or(context, TargetKind::Auto, generate)?;
    let builder = Problem::builder(&instance.matrix, &instance.targets).intercept(false);
    let top = zeroing_strength(&builder.clone().build()?, Strength::L1, &Settings::default())?.0;
    let problem = builder.penalty(Penalty::l1(0.25 * top)).build()?;
    let method =
        Method { problem, rule: StepRule::Nice, exponent: 2.0, solver: |schedule| Box::new(Pcdm::new(schedule)) };
    method.report(&instance, context.seed)
}

fn spcdm(context: &Context) -> Result<Report> {
    let (rows, columns, per_row) = context.pick((30_000, 40_000, 20), (2_396_130, 3_231_961, 115));
    let instance =
        Instance::given_or(context, TargetKind::Classes, || text::generate(rows, columns, per_row, context.seed))?;
    let problem = Problem::builder(&instance.matrix, &instance.targets).intercept(false).loss(Exponential).build()?;
    let method =
        Method { problem, rule: StepRule::Nice, exponent: 1.0, solver: |schedule| Box::new(Spcdm::new(schedule)) };
    method.report(&instance, context.seed)
}

fn prcd(context: &Context) -> Result<Report> {
    let columns = context.pick(300_000, 1_000_000);
    let instance = box_lasso::generate(columns / 100 * 99, columns, 15.0 / columns as f64, context.seed)?;
    let problem = box_lasso::problem(&instance, 10.0)?;
    let method =
        Method { problem, rule: StepRule::Rows, exponent: 2.0, solver: |schedule| Box::new(Prcd::new(schedule)) };
    method.report(&instance, context.seed)
}

/// A solver on its problem, with the `rule` of its steps and the `exponent` p of its dual norm.
struct Method<'a> {
    problem: Problem<'a>,
    rule: StepRule,
    exponent: f64,
    solver: fn(Schedule) -> Box<dyn Solver>,
}

impl Method<'_> {
    /// A run until the objective is at a `level` or so many `epochs` are over, and its seconds, which are the span of a rehearsal.
    fn run(
        &self,
        (batch, asynchronous): (usize, bool),
        (level, epochs): (f64, u64),
        settings: Settings,
        threads: &Threads,
    ) -> Result<(Run, f64)> {
        let solver = (self.solver)(Schedule::default().asynchronous(asynchronous).batch(batch).check_every(1));
        let settings =
            settings.threads(threads).max_iterations(epochs * self.problem.features().div_ceil(batch) as u64);
        threads.take_phases();
        let run = Run::until(level, &*solver, &self.problem, settings)?;
        let span = threads.take_phases().values().map(|phase| phase.span).reduce(Duration::saturating_add);
        let seconds = span.or(run.trace.last().map(|end| end.elapsed())).unwrap_or_default().as_secs_f64();
        Ok((run, seconds))
    }

    fn report(&self, instance: &Instance, seed: u64) -> Result<Report> {
        let (matrix, columns, cores) = (&instance.matrix, self.problem.features(), Threads::default().count());
        let (blocks, norm) = (Blocks::singletons(columns), DualNorm::new(self.exponent, vec![1.0; matrix.rows()])?);
        let (structure, settings) = (Structure::new(matrix, &blocks)?, || Settings::default().seed(seed));
        let theory = |batch: usize| -> Result<f64> {
            let sampling = Sampling::nice(columns, batch)?;
            Ok(bounds::speed_up(&sampling, structure.damping(self.rule, &sampling, &norm)?))
        };
        let serial = self.run((1, false), (f64::MIN, EPOCHS), settings(), &Threads::new(1))?.0;
        let level = serial.trace.last().ok_or("the serial run has no certificate")?.objective();
        let header =
            ["mode", "threads", "τ", "epochs", "seconds", "gain", "theory's τ/β′ over that of one thread", "kind"];
        let (mut table, mut gains) = (Table::new("threads", header), Plot::new("gains", "threads", "gain").log_x());
        let mut plots = Vec::new();
        for (mode, asynchronous) in [("synchronous", false), ("asynchronous", true)] {
            let each = if asynchronous { 1 } else { (SHARE * columns).div_ceil(matrix.stored().max(1)).min(columns) };
            // A rehearsal cannot show threads that race each other.
            let most = if asynchronous { cores } else { cores.max(PROJECTED) }.min(columns / each);
            let (mut course, mut points, mut first) = (Plot::new(mode, "seconds", "F"), [Vec::new(), Vec::new()], None);
            for count in std::iter::successors(Some(1), |count| Some(2 * count)).take_while(|&count| count <= most) {
                let (batch, is_projected) = (each * count, count > cores);
                let threads = if is_projected { Threads::new(count).rehearsed() } else { Threads::new(count) };
                let timed = |_| self.run((batch, asynchronous), (level, ALLOWANCE * EPOCHS), settings(), &threads);
                let runs = (0..REPEATS).map(timed).collect::<Result<Vec<_>>>()?;
                let Some((run, seconds)) = runs.into_iter().min_by(|left, right| left.1.total_cmp(&right.1)) else {
                    break;
                };
                let gain = *first.get_or_insert(seconds) / seconds;
                table.row([
                    mode.into(),
                    count.to_string(),
                    batch.to_string(),
                    run.cell(|end| format!("{:.0}", end.iterations() as f64 * batch as f64 / columns as f64)),
                    run.cell(|_| format!("{seconds:.3}")),
                    run.cell(|_| format!("{gain:.2}")),
                    format!("{:.2}", theory(batch)? / theory(each)?),
                    if is_projected { "projected" } else { "measured" }.into(),
                ]);
                points[usize::from(is_projected)].extend(run.arrival().map(|_| (count as f64, gain)));
                if !is_projected {
                    course.line(
                        format!("{count} threads"),
                        run.trace.iter().map(|at| (at.elapsed().as_secs_f64(), at.objective())),
                    );
                }
            }
            for (kind, points) in ["measured", "projected"].into_iter().zip(points).filter(|line| !line.1.is_empty()) {
                gains.line(format!("{mode}, {kind}"), points);
            }
            plots.push(course);
        }
        let setup = format!(
            "Each run ends at F = {level:.6e}, where serial descent stands after {EPOCHS} epochs. Times include set-up and a \
             certificate in each epoch (best of {REPEATS}). A projection is the span of the threads' parts run in turn: it \
             leaves out waiting and memory traffic."
        );
        Ok(plots
            .into_iter()
            .fold(Report::default().note(&instance.origin).note(setup).table(table).plot(gains), Report::plot))
    }
}
