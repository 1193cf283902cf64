//! Solves Poisson's equation on a line, by preconditioned conjugate gradients and by a sparse factor.

use ordinate_linalg::{ConjugateGradients, Fill, IncompleteCholesky, Matrix, SparseCholesky, Threads};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (size, threads) = (99, Threads::new(1));
    let beside = (1..size).flat_map(|at| [(at - 1, at, -1.0), (at, at - 1, -1.0)]);
    let laplacian = Matrix::from_triplets(size, size, (0..size).map(|at| (at, at, 2.0)).chain(beside))?;
    let load = vec![1.0; size];

    let incomplete = IncompleteCholesky::of_symmetric(&laplacian, Fill::Zero, usize::MAX)?;
    let mut iterated = vec![0.0; size];
    let outcome = ConjugateGradients::solve_preconditioned(
        |vector, product| laplacian.times_into(vector, product, &threads),
        |vector| incomplete.solve(vector),
        &load,
        &mut iterated,
        1e-10,
        100,
    )?;

    let mut factored = load.clone();
    SparseCholesky::of_symmetric(&laplacian, usize::MAX)?.solve(&mut factored);

    // The solution is a parabola, 50²/2 high in the middle.
    assert!(outcome.converged && (iterated[49] - 1250.0).abs() < 1e-6);
    assert!((factored[49] - 1250.0).abs() < 1e-9);
    Ok(())
}
