//! How much τ-nice sampling can gain on a banded least-squares problem.
#![allow(clippy::print_stdout)]

use ordinate_linalg::Matrix;
use ordinate_sampling::{Blocks, DualNorm, Sampling, StepRule, Structure, bounds};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let size = 1000;
    let band = (0..size).flat_map(|row| (row..row + 20).map(move |column| (row, column % size, 1.0)));
    let (matrix, blocks) = (Matrix::from_triplets(size, size, band)?, Blocks::singletons(size));
    let degree = Structure::new(&matrix, &blocks)?.row_degree();
    for batch in [1, 10, 100, 1000] {
        let sampling = Sampling::nice(size, batch)?;
        let damping = StepRule::Nice.damping(degree, &sampling, &DualNorm::euclidean(size))?;
        println!("{batch:4} at once: {:.1} times fewer iterations", bounds::speed_up(&sampling, damping));
    }
    Ok(())
}
