//! The constrained lasso instances of P-RCD's §8.

use ordinate::{Penalty, Problem};

use super::{Instance, random};
use crate::Result;

/// The paper gives only sizes and densities. Standard normal entries and targets match the `F*` of its Table 8.1.
pub fn generate(rows: usize, columns: usize, density: f64, seed: u64) -> Result<Instance> {
    let stream = &mut random::stream(seed);
    let matrix = random::sparse(rows, columns, stream, |_| density, random::normal)?;
    let targets = (0..rows).map(|_| random::normal(stream)).collect();
    let origin = format!("Generated: {rows} × {columns}, with {} standard normal nonzeros.", matrix.stored());
    Ok(Instance { matrix, targets, origin })
}

/// Problem (2.8), with every coefficient in `[−1, 1]`.
pub fn problem(instance: &Instance, l1: f64) -> Result<Problem<'_>> {
    let penalty = Penalty::l1(l1).with_lower(-1.0).with_upper(1.0);
    Ok(Problem::builder(&instance.matrix, &instance.targets).intercept(false).penalty(penalty).build()?)
}
