//! Look-alikes of text and URL data: a few common features, and a long tail of rare ones.

use ordinate::Threads;
use rand::RngExt;

use super::{Instance, random};
use crate::Result;

/// Binary features whose frequencies fall by Zipf's law, about `per_row` in each row. The classes ±1 come from a
/// linear rule on a tenth of the features, with noise.
pub fn generate(rows: usize, columns: usize, per_row: usize, seed: u64) -> Result<Instance> {
    let stream = &mut random::stream(seed);
    // The offset keeps the commonest features from filling every row.
    let frequency = |column: usize| 1.0 / (column as f64 + 0.25 * per_row as f64);
    let scale = per_row as f64 / (0..columns).map(frequency).sum::<f64>();
    let matrix = random::sparse(rows, columns, stream, |column| scale * frequency(column), |_| 1.0)?;
    let rule: Vec<f64> =
        (0..columns).map(|_| if stream.random_bool(0.1) { random::normal(stream) } else { 0.0 }).collect();
    let scores = matrix.times(&rule, &Threads::new(1));
    let (mean, noise) = (scores.iter().sum::<f64>() / rows as f64, 0.1 * (0.1 * per_row as f64).sqrt());
    let targets = scores.iter().map(|score| (score - mean + noise * random::normal(stream)).signum()).collect();
    let origin = format!("Generated text-like data: {rows} × {columns}, with {} nonzeros.", matrix.stored());
    Ok(Instance { matrix, targets, origin })
}
