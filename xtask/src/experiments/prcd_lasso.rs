//! P-RCD, §8: Figures 8.1 to 8.3 and Table 8.1, on constrained lasso problems.

use ordinate::sampling::{Blocks, StepRule, Structure};
use ordinate::{Pcdm, Problem, Schedule, Settings, Threads};

use super::Experiment;
use super::prcd_mpi::Launcher;
use crate::Result;
use crate::context::Context;
use crate::instances::box_lasso;
use crate::output::{Plot, Report, Table};
use crate::race::{self, Run};

pub const BATCHES: Experiment = Experiment {
    name: "prcd-batches",
    about: "P-RCD Figures 8.1 and 8.2: F − F* along updates and iterations",
    takes_data: false,
    run: batches,
};
pub const SPARSITY: Experiment = Experiment {
    name: "prcd-sparsity",
    about: "P-RCD Figure 8.3: iterations against density",
    takes_data: false,
    run: sparsity,
};
pub const RULES: Experiment = Experiment {
    name: "prcd-rules",
    about: "P-RCD Table 8.1: epochs of P-RCD, PCDM1 and τ-nice steps",
    takes_data: false,
    run: rules,
};

/// `(F − F*)/F*` at the end of a run whose iterations are counted. The paper does not say when it stops.
const COUNTED: f64 = 1e-4;
/// The same for a run that is plotted.
const PLOTTED: f64 = 1e-6;

/// Table 8.1: λ, n, m, the density, and the epochs of P-RCD and PCDM1.
#[rustfmt::skip]
const PRINTED: [(f64, usize, usize, f64, u32, u32); 30] = [
    (1.0, 10_000, 9000, 2e-3, 177, 279),             (10.0, 10_000, 9800, 2e-3, 24, 38),
    (1.0, 10_000, 9800, 3e-3, 274, 432),             (10.0, 10_000, 9600, 3e-3, 38, 62),
    (1.0, 10_000, 9400, 4e-3, 418, 605),             (10.0, 10_000, 9200, 4e-3, 52, 85),
    (1.0, 10_000, 10_000, 4e-3, 364, 556),           (10.0, 10_000, 10_000, 4e-3, 57, 81),
    (1.0, 10_000, 10_300, 4e-3, 397, 635),           (10.0, 10_000, 10_200, 4e-3, 51, 83),
    (1.0, 100_000, 97_000, 1.3e-4, 111, 193),        (10.0, 100_000, 92_000, 1.3e-4, 13, 28),
    (1.0, 100_000, 91_000, 1.5e-4, 128, 238),        (10.0, 100_000, 95_000, 1.5e-4, 16, 33),
    (1.0, 100_000, 93_000, 2e-4, 167, 285),          (10.0, 100_000, 91_000, 2e-4, 23, 43),
    (1.0, 100_000, 100_000, 2e-4, 162, 280),         (10.0, 100_000, 100_000, 2e-4, 23, 43),
    (1.0, 100_000, 104_600, 2e-4, 161, 270),         (10.0, 100_000, 109_000, 2e-4, 22, 41),
    (1.0, 1_000_000, 980_000, 1.5e-5, 119, 207),     (10.0, 1_000_000, 900_000, 1.5e-5, 14, 26),
    (1.0, 1_000_000, 910_000, 1.7e-5, 144, 235),     (10.0, 1_000_000, 910_000, 1.7e-5, 18, 33),
    (1.0, 1_000_000, 990_000, 2e-5, 109, 229),       (10.0, 1_000_000, 970_000, 2e-5, 22, 42),
    (1.0, 1_000_000, 1_000_000, 2e-5, 101, 187),     (10.0, 1_000_000, 1_000_000, 2e-5, 17, 36),
    (1.0, 1_000_000, 1_046_000, 2e-5, 99, 182),      (10.0, 1_000_000, 1_100_000, 2e-5, 19, 39),
];

/// A problem with its optimum.
struct Course<'a> {
    problem: Problem<'a>,
    optimum: f64,
    seed: u64,
}

impl<'a> Course<'a> {
    fn new(problem: Problem<'a>, seed: u64) -> Result<Self> {
        Ok(Self { optimum: race::optimum(&problem, Settings::default())?, problem, seed })
    }

    /// P-RCD is PCDM with the rule of rows.
    fn run(&self, rule: StepRule, batch: usize, accuracy: f64) -> Result<Run> {
        let solver = Pcdm::new(Schedule::default().step_rule(rule).batch(batch).check_every(1));
        let settings = Settings::default().seed(self.seed).threads(&Threads::new(1));
        Run::until(self.optimum * (1.0 + accuracy), &solver, &self.problem, settings)
    }

    fn iterations(&self, rule: StepRule, batch: usize) -> Result<f64> {
        Ok(self.run(rule, batch, COUNTED)?.arrival().ok_or("a run stopped short of the optimum")?.iterations() as f64)
    }

    /// ω̄ and ω.
    fn degrees(&self) -> Result<[usize; 2]> {
        let blocks = Blocks::singletons(self.problem.features());
        let structure = Structure::new(self.problem.matrix("the experiment", &Threads::new(1))?, &blocks)?;
        Ok([structure.block_degree(), structure.row_degree()])
    }
}

fn stopping(accuracy: f64) -> String {
    format!("A run ends at F − F* ≤ {accuracy:e}·F*. An epoch is n coordinate updates.")
}

fn batches(context: &Context) -> Result<Report> {
    let columns = context.pick(if context.mpi { 5000 } else { 30_000 }, 1_000_000);
    let instance = box_lasso::generate(columns / 100 * 99, columns, 15.0 / columns as f64, context.seed)?;
    let course = Course::new(box_lasso::problem(&instance, 10.0)?, context.seed)?;
    let mut table = Table::new("batches", ["τ", "epochs τk/n", "iterations k/n"]);
    let [mut by_updates, mut by_iterations] =
        [("updates", "τk/n"), ("iterations", "k/n")].map(|(name, across)| Plot::new(name, across, "F − F*").log_y());
    let launcher = context.mpi.then(|| Launcher::new(&instance)).transpose()?;
    for batch in [1, 2, 4, 7] {
        let mut trace = match &launcher {
            Some(launcher) => launcher.trace(batch, 10.0, PLOTTED, context.seed)?,
            None => course
                .run(StepRule::Rows, batch, PLOTTED)?
                .trace
                .iter()
                .map(|at| (at.iterations(), at.objective()))
                .collect(),
        };
        let arrived = |&(_, objective): &(u64, f64)| objective <= course.optimum * (1.0 + PLOTTED);
        let end = trace.iter().position(arrived).ok_or("a run stopped short of the optimum")?;
        trace.truncate(end + 1);
        let along = |factor: usize, iterations: u64| factor as f64 * iterations as f64 / columns as f64;
        let [epochs, iterations] = [batch, 1].map(|factor| format!("{:.1}", along(factor, trace[end].0)));
        table.row([batch.to_string(), epochs, iterations]);
        for (plot, factor) in [(&mut by_updates, batch), (&mut by_iterations, 1)] {
            let points =
                trace.iter().map(|&(iterations, objective)| (along(factor, iterations), objective - course.optimum));
            plot.line(format!("τ = {batch}"), points);
        }
    }
    let [block_degree, row_degree] = course.degrees()?;
    let setup = format!("{} ω = {row_degree}, ω̄ = {block_degree} and λ = 10. {}", instance.origin, stopping(PLOTTED));
    let place = if context.mpi { "Each run has τ MPI processes." } else { "Each run has one thread." };
    Ok(Report::default().note(setup).note(place).table(table).plot(by_updates).plot(by_iterations))
}

fn sparsity(context: &Context) -> Result<Report> {
    let (repeats, mut points) = (context.pick(2, 10), Vec::new());
    let mut table = Table::new("sparsity", ["density", "mean iterations", "mean epochs"]);
    for density in (1..=6).map(|thousandths| f64::from(thousandths) / 1e3) {
        let mut mean = 0.0;
        for seed in (0..repeats).map(|repeat| context.seed.wrapping_add(repeat)) {
            let instance = box_lasso::generate(9000, 10_000, density, seed)?;
            mean += Course::new(box_lasso::problem(&instance, 10.0)?, seed)?.iterations(StepRule::Rows, 50)?
                / repeats as f64;
        }
        table.row([density.to_string(), format!("{mean:.0}"), format!("{:.0}", mean * 50.0 / 1e4)]);
        points.push((density, mean));
    }
    let mut plot = Plot::new("iterations", "density", "mean iterations");
    plot.line("P-RCD", points);
    let setup =
        format!("Means of {repeats} generated 9,000 × 10,000 problems, with τ = 50 and λ = 10. {}", stopping(COUNTED));
    Ok(Report::default().note(setup).table(table).plot(plot))
}

fn rules(context: &Context) -> Result<Report> {
    let header = ["λ", "n", "m", "density", "ω̄", "ω", "F*", "P-RCD", "PCDM1", "τ-nice β′₂", "PCDM1 / P-RCD"];
    let mut table = Table::new("epochs", header.into_iter().chain(["paper: P-RCD", "paper: PCDM1", "paper: ratio"]));
    let mut ratios = [Vec::new(), Vec::new()];
    let mut printed = PRINTED;
    printed.sort_by_key(|&(l1, columns, ..)| (columns, l1 as u32));
    // Most rows at λ = 1 take thousands of epochs.
    let chosen = printed.into_iter().enumerate().filter(|(row, _)| context.pick(matches!(row, 0 | 5..10), true));
    for (row, (l1, columns, rows, density, printed_prcd, printed_pcdm)) in chosen {
        let instance = box_lasso::generate(rows, columns, density, context.seed.wrapping_add(row as u64))?;
        let course = Course::new(box_lasso::problem(&instance, l1)?, context.seed)?;
        let epochs = |rule: StepRule| course.iterations(rule, 100).map(|count| count * 100.0 / columns as f64);
        let found = [epochs(StepRule::Rows)?, epochs(StepRule::Uniform)?, epochs(StepRule::Nice)?];
        let (ratio, printed) = (found[1] / found[0], f64::from(printed_pcdm) / f64::from(printed_prcd));
        let mut cells = vec![l1.to_string(), columns.to_string(), rows.to_string(), format!("{density:e}")];
        cells.extend(course.degrees()?.map(|degree| degree.to_string()));
        cells.extend([course.optimum].iter().chain(&found).map(|value| format!("{value:.0}")));
        cells.extend([
            format!("{ratio:.2}"),
            printed_prcd.to_string(),
            printed_pcdm.to_string(),
            format!("{printed:.2}"),
        ]);
        table.row(cells);
        ratios.iter_mut().zip([ratio, printed]).for_each(|(list, ratio)| list.push(((row + 1) as f64, ratio)));
    }
    let mut plot = Plot::new("ratios", "row of the table", "epochs of PCDM1 / P-RCD");
    ["measured", "paper"].into_iter().zip(ratios).for_each(|(label, points)| plot.line(label, points));
    Ok(Report::default()
        .note(format!("Generated problems of the paper's sizes, with τ = 100. {}", stopping(COUNTED)))
        .table(table)
        .plot(plot))
}
