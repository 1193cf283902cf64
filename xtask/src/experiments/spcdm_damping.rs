//! SPCDM, Figure 1: the three formulas for β′.

use ordinate::sampling::{nice_damping, nice_max_damping, sparse_max_damping, uniform_damping};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::output::{Plot, Report, Table};

pub const EXPERIMENT: Experiment =
    Experiment { name: "spcdm-damping", about: "SPCDM Figure 1: β′ against τ and ω", takes_data: false, run };

/// The shape of the URL reputation data in the paper's figure.
const ROWS: usize = 2_396_130;
const COLUMNS: usize = 3_231_961;
const DEGREE: usize = 414;
const FORMULAS: [&str; 3] = ["β′₁ (uniform)", "β′₂ (nice, p = 2)", "β′₃ (nice, p = 1)"];

fn run(_: &Context) -> Result<Report> {
    let mut table = Table::new("damping", ["τ"].into_iter().chain(FORMULAS));
    for batch in [1, 2, 4, 8, 16, 100, 1000, 10_000, 100_000, 1_000_000] {
        table.row([batch.to_string()].into_iter().chain(dampings(DEGREE, batch).map(|value| format!("{value:.3}"))));
    }
    let mut sparse = Table::new("sparse", ["ω*", "β‴₃ at τ = 2", "4", "8", "16"]);
    for block_degree in [1, 100, 340, 10_000, ROWS] {
        let damping = |batch: usize| format!("{:.3}", sparse_max_damping(DEGREE, batch, COLUMNS, ROWS, block_degree));
        sparse.row([block_degree.to_string()].into_iter().chain([2, 4, 8, 16].map(damping)));
    }
    let spread = || (0..=65).map(|step| (10_f64.powf(f64::from(step) / 10.0).round() as usize).min(COLUMNS));
    let by_batch = |batch: usize| dampings(DEGREE, batch);
    Ok(Report::default()
        .note(format!("m = {ROWS}, n = {COLUMNS} and ω = {DEGREE}, as in the paper."))
        .table(table)
        .note("β‴₃ also needs ω*, the most rows that a column touches, which the paper does not give.")
        .table(sparse)
        .plot(curves(Plot::new("batch", "τ", "β′").log_x().log_y(), spread(), by_batch))
        .plot(curves(Plot::new("small-batch", "τ", "β′"), 1..=16, by_batch))
        .plot(curves(Plot::new("degree", "ω (at τ = 256)", "β′").log_x().log_y(), spread(), |degree| {
            dampings(degree, 256)
        })))
}

fn dampings(degree: usize, batch: usize) -> [f64; 3] {
    [
        uniform_damping(degree, batch),
        nice_damping(degree, batch, COLUMNS),
        nice_max_damping(degree, batch, COLUMNS, ROWS),
    ]
}

fn curves(mut plot: Plot, sizes: impl Iterator<Item = usize>, at: impl Fn(usize) -> [f64; 3]) -> Plot {
    let points: Vec<(f64, [f64; 3])> = sizes.map(|size| (size as f64, at(size))).collect();
    for (formula, label) in FORMULAS.into_iter().enumerate() {
        plot.line(label, points.iter().map(|(size, values)| (*size, values[formula])));
    }
    plot
}
