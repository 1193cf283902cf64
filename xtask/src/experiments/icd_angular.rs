//! ICD, Tables 3, 4 and 6: exact and inexact steps on block-angular least squares.

use std::time::Duration;

use cpu_time::ProcessTime;
use ordinate::{Auto, BlockSolver, Error, Icd, Problem, Settings, Solver, Threads};
use ordinate_linalg::{ConjugateGradients, kernels};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::Instance;
use crate::instances::block_angular::{self, Shape};
use crate::output::{Report, Table};

pub const TALL: Experiment = Experiment {
    name: "icd-tall",
    about: "ICD Table 3, rows 1 to 3: tall blocks",
    takes_data: false,
    run: |context| generated(context, &TABLE_3[..3], (5, 1)),
};
pub const TALL_EXACT: Experiment = Experiment {
    name: "icd-tall-exact",
    about: "ICD Table 3, row 4: tall blocks whose exact steps are dear",
    takes_data: false,
    run: |context| generated(context, &TABLE_3[3..4], (10, 1)),
};
pub const TALL_LARGE: Experiment = Experiment {
    name: "icd-tall-large",
    about: "ICD Table 3, rows 5 to 9: the largest tall blocks",
    takes_data: false,
    run: |context| generated(context, &TABLE_3[4..], (50, 2)),
};
pub const WIDE: Experiment = Experiment {
    name: "icd-wide",
    about: "ICD Table 4, rows 1 to 4: wide blocks",
    takes_data: false,
    run: |context| generated(context, &TABLE_4[..4], (10, 1)),
};
pub const WIDE_LARGE: Experiment = Experiment {
    name: "icd-wide-large",
    about: "ICD Table 4, rows 5 to 8: many wide blocks",
    takes_data: false,
    run: |context| generated(context, &TABLE_4[4..], (40, 2)),
};
pub const REAL: Experiment =
    Experiment { name: "icd-real", about: "ICD Table 6: transposed linear programs", takes_data: true, run: real };

/// The paper's ε and β.
const ACCURACY: f64 = 0.1;
/// What the exact factors may take.
const FACTOR_MEMORY: usize = 8_000_000_000;

/// Each row's n, `Nᵢ` and ℓ, and whether its blocks are tall.
type Row = (usize, usize, usize, bool);
#[rustfmt::skip]
const TABLE_3: [Row; 9] = [
    (100, 1000, 1, true), (100, 1000, 10, true), (100, 1000, 100, true),
    (10, 10_000, 1, true), (10, 10_000, 10, true), (10, 10_000, 100, true),
    (100, 10_000, 1, true), (100, 10_000, 10, true), (100, 10_000, 100, true),
];
#[rustfmt::skip]
const TABLE_4: [Row; 8] = [
    (10, 10_000, 1, false), (10, 10_000, 10, false), (10, 10_000, 1000, false), (10, 10_000, 2500, false),
    (100, 10_000, 1, false), (100, 10_000, 100, false), (100, 10_000, 1000, false), (100, 10_000, 2500, false),
];
/// Each matrix's name, N and ℓ, and its numbers of blocks in Table 6.
const TABLE_5: [(&str, usize, usize, &[usize]); 5] = [
    ("cep1", 1521, 3248, &[9, 3]),
    ("neos", 479_119, 36_786, &[283]),
    ("neos1", 131_528, 1945, &[41, 8]),
    ("neos2", 132_568, 1560, &[73, 8]),
    ("neos3", 512_209, 6623, &[107]),
];

/// `quick` divides the blocks' size and their number by `shrink`.
fn generated(context: &Context, rows: &[Row], shrink: (usize, usize)) -> Result<Report> {
    let (smaller, fewer) = context.pick(shrink, (1, 1));
    let mut table = table(&["n", "Mᵢ", "Nᵢ", "ℓ"]);
    for &(blocks, columns, linking, tall) in rows {
        let (blocks, columns) = (blocks / fewer, columns / smaller);
        let linking = if tall || linking <= 10 { linking } else { linking.div_ceil(smaller) };
        let shape = Shape { blocks, rows: if tall { 10 * columns } else { columns - linking }, columns, linking };
        let cells = race(context, &block_angular::generate(shape, context.seed)?, columns)?;
        table.row([blocks, shape.rows, columns, linking].map(|size| size.to_string()).into_iter().chain(cells));
    }
    Ok(report().note("The entries and the solution are standard normal.").table(table))
}

fn real(context: &Context) -> Result<Report> {
    let mut table = table(&["matrix", "n", "Nᵢ"]);
    let mut add = |instance: Instance, counts: &[usize]| -> Result<()> {
        for count in counts {
            let columns = instance.matrix.columns();
            let size = columns.div_ceil(*count).max(1);
            let first = [instance.origin.clone(), columns.div_ceil(size).to_string(), size.to_string()];
            table.row(first.into_iter().chain(race(context, &instance, size)?));
        }
        Ok(())
    };
    if let Some(file) = &context.data {
        let name = file.file_name().unwrap_or_default().display().to_string();
        add(block_angular::prepare(&name, ordinate::read(file)?.matrix(), context.seed)?, &[8, 40])?;
        return Ok(report().note("The targets come from a standard normal solution.").table(table));
    }
    for (name, columns, linking, counts) in TABLE_5 {
        let smaller = context.pick(columns.div_ceil(4000), 1);
        add(block_angular::look_alike(name, columns / smaller, linking / smaller, context.seed)?, counts)?;
    }
    Ok(report().note("These are generated look-alikes of Table 5; `--data` takes a real matrix.").table(table))
}

fn report() -> Report {
    Report::default().note(format!(
        "One run of each method to F < {ACCURACY}, with β = {ACCURACY}, on one thread. Times are CPU seconds, and \
         include set-up and certificates. PCG has a drop tolerance of 0.1, and ρ = 0.5 for wide blocks."
    ))
}

fn table(first: &[&str]) -> Table {
    let exact = ["exact: updates", "s"];
    let inexact = ["CG: updates", "iterations", "s", "PCG: updates", "iterations", "s"];
    Table::new("times", [first, &exact, &inexact, &["whole CG: iterations", "s", "auto: s"]].concat())
}

/// The cells of every method.
fn race(context: &Context, instance: &Instance, block_size: usize) -> Result<Vec<String>> {
    let (threads, limit) = (Threads::new(1), Duration::from_secs(context.pick(5, 7200)));
    let problem = Problem::builder(&instance.matrix, &instance.targets).intercept(false).threads(&threads).build()?;
    let settings = Settings::default().threads(&threads).seed(context.seed).time_limit(limit);
    let settings = settings.tolerance(0.0).absolute_tolerance(ACCURACY);
    let seconds = |started: ProcessTime, objective: f64| {
        format!("{}{:.2}", if objective <= ACCURACY { "" } else { "over " }, started.elapsed().as_secs_f64())
    };
    let icd = Icd::default().block_size(block_size).inexactness(0.0, ACCURACY).shift(0.5).factor_memory(FACTOR_MEMORY);
    let mut cells = Vec::new();
    for solver in [BlockSolver::Exact, BlockSolver::ConjugateGradients, BlockSolver::Preconditioned] {
        let (started, exact) = (ProcessTime::now(), solver == BlockSolver::Exact);
        match icd.clone().block_solver(solver).solve_with_effort(&problem, &settings) {
            Ok((fit, effort)) => {
                cells.push(fit.iterations().to_string());
                cells.extend((!exact).then(|| effort.inner_iterations().to_string()));
                cells.push(seconds(started, fit.objective()));
            }
            Err(Error::Unsupported(_)) if exact => cells.extend(["over 8 GB".into(), String::new()]),
            Err(error) => return Err(error.into()),
        }
    }
    let started = ProcessTime::now();
    let (iterations, objective) = whole_matrix(instance, &threads, || started.elapsed() < limit);
    cells.extend([iterations.to_string(), seconds(started, objective)]);
    let started = ProcessTime::now();
    let objective = Auto::default().solve(&problem, &settings)?.objective();
    cells.push(seconds(started, objective));
    Ok(cells)
}

/// Conjugate gradients on all of `AᵀAx = Aᵀb`. Returns the iterations and the objective.
fn whole_matrix(instance: &Instance, threads: &Threads, in_time: impl Fn() -> bool) -> (u64, f64) {
    let Instance { matrix, targets, .. } = instance;
    let mut iteration = ConjugateGradients::new(matrix.transpose_times(targets, threads), |_| ());
    let (start, mut steps) = (kernels::dot(targets, targets), 0);
    let multiply = |vector: &[f64]| matrix.transpose_times(&matrix.times(vector, threads), threads);
    while 0.5 * (start - iteration.energy()) > ACCURACY && in_time() && iteration.step(multiply, |_| ()) {
        steps += 1;
    }
    let fitted = matrix.times(iteration.solution(), threads);
    (steps, 0.5 * kernels::sum_pairs(&fitted, targets, |fitted, target| (fitted - target).powi(2)))
}
