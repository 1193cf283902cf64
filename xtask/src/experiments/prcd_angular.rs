//! P-RCD, §7.2: the regime ω̄ ≪ ω, against PCDM1.
//!
//! As in (2.11), one term depends on all the coordinates and every other on one, so ω = N and ω̄ = 2.

use ordinate::sampling::{Sampling, StepRule, bounds};
use ordinate::{Matrix, Pcdm, Schedule, Settings, Threads};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, box_lasso, random};
use crate::output::{Plot, Report, Table};
use crate::race::{self, Run};

pub const EXPERIMENT: Experiment = Experiment {
    name: "prcd-angular",
    about: "P-RCD §7.2: one linking row, against PCDM1 and the bounds of both",
    takes_data: false,
    run,
};

/// A run ends when it has cut `F − F*` to this part of its first value.
const REDUCTION: f64 = 1e-6;

fn run(context: &Context) -> Result<Report> {
    let size = context.pick(500, 5000);
    let header = ["linking row", "τ", "P-RCD", "(7.7)", "Theorem 4.2", "PCDM1", "(7.8)", "(7.5)"];
    let (mut table, mut plot) = (Table::new("epochs", header), Plot::new("epochs", "τ", "epochs").log_x().log_y());
    for (name, entry) in [("of norm 1", (size as f64).sqrt().recip()), ("of ones", 1.0)] {
        let stream = &mut random::stream(context.seed);
        let matrix =
            Matrix::from_triplets(size + 1, size, (0..size).flat_map(|at| [(at, at, 1.0), (size, at, entry)]))?;
        let instance =
            Instance { matrix, targets: (0..=size).map(|_| random::normal(stream)).collect(), origin: String::new() };
        let problem = box_lasso::problem(&instance, 0.1)?;
        let optimum = race::optimum(&problem, Settings::default())?;
        let excess = problem.null_objective() - optimum;
        let mut curves = [("P-RCD", StepRule::Rows, Vec::new()), ("PCDM1", StepRule::Uniform, Vec::new())];
        for batch in [1, 10, 100, size] {
            let mut cells = vec![name.to_owned(), batch.to_string()];
            for (_, rule, points) in &mut curves {
                let solver = Pcdm::new(Schedule::default().step_rule(*rule).batch(batch).check_every(1));
                let settings = Settings::default().seed(context.seed).threads(&Threads::new(1));
                let run = Run::until(optimum + REDUCTION * excess, &solver, &problem, settings)?;
                let measured = run.arrival().ok_or("a run stopped short of the optimum")?.iterations() as f64;
                let [linear, sublinear] = promised(*rule, &Sampling::nice(size, batch)?, entry, excess)?;
                let epochs = [measured, linear, sublinear].map(|iterations| iterations * batch as f64 / size as f64);
                cells.extend(
                    epochs.map(|epochs| if epochs < 1e4 { format!("{epochs:.0}") } else { format!("{epochs:.1e}") }),
                );
                points.push((batch as f64, epochs[0]));
            }
            table.row(cells);
        }
        curves.into_iter().for_each(|(method, _, points)| plot.line(format!("{method}, row {name}"), points));
    }
    let setup = format!(
        "Epochs to cut F − F* to {REDUCTION:e} of its first value, measured and by each bound, for a box lasso on the \
         identity of size {size} and one full row."
    );
    Ok(Report::default().note(setup).table(table).plot(plot))
}

/// The iterations after which the linear and the sublinear bound meet the goal, if the linking row is full of `entry`.
fn promised(rule: StepRule, sampling: &Sampling, entry: f64, excess: f64) -> Result<[f64; 2]> {
    // The least eigenvalue of AᵀA is 1, and all coordinates have one weight.
    let (size, by_rows) = (sampling.blocks(), rule == StepRule::Rows);
    let weight = 1.0 + entry * entry * if by_rows { size as f64 } else { 1.0 };
    let radius = (2.0 * excess * weight).sqrt();
    let progress = match by_rows {
        true => bounds::strongly_convex_progress(sampling, 1.0 / weight)?,
        false => bounds::uniform_progress(sampling, size, 1.0 / (size as f64 * weight))?,
    };
    let (mut short, mut enough) = (0, 1 << 60);
    while enough - short > 1 {
        let middle = short + (enough - short) / 2;
        let bound = match by_rows {
            true => bounds::expected_excess(sampling, radius, excess, middle)?,
            false => bounds::uniform_expected_excess(sampling, size, radius, excess, middle)?,
        };
        *if bound <= REDUCTION * excess { &mut enough } else { &mut short } = middle;
    }
    Ok([REDUCTION.ln() / (-progress).ln_1p(), enough as f64])
}
