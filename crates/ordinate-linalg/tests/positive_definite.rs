//! Conjugate gradients and the sparse factors, against the Laplacian's closed forms and dense LU.

use std::f64::consts::PI;

use faer::Mat;
use faer::linalg::solvers::Solve;
use ordinate_linalg::SolveError::{
    Length, NotFinite, NotPositiveDefinite, NotSquare, NotSymmetric, Parameter, TooLarge,
};
use ordinate_linalg::{
    ConjugateGradients, Convergence, Fill, IncompleteCholesky, Matrix, SparseCholesky, Threads, kernels,
};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const NO_LIMIT: usize = usize::MAX;

/// The Laplacian of a grid with zeros around it. A `height` of 1 gives that of a line.
fn laplacian(width: usize, height: usize) -> Matrix<'static> {
    let size = width * height;
    let across = (0..size).filter(|at| at % width > 0).map(|at| (at - 1, at));
    let links = across.chain((width..size).map(|at| (at - width, at)));
    let diagonal = (0..size).map(|at| (at, at, if height == 1 { 2.0 } else { 4.0 }));
    Matrix::from_triplets(size, size, links.flat_map(|(a, b)| [(a, b, -1.0), (b, a, -1.0)]).chain(diagonal)).unwrap()
}

/// The solution on a line under a unit load.
fn parabola(size: usize) -> Vec<f64> {
    (1..=size).map(|at| (at * (size + 1 - at)) as f64 / 2.0).collect()
}

/// A load on a square grid and its solution, as sums of eigenvectors.
fn waves(side: usize) -> (Vec<f64>, Vec<f64>) {
    let angle = |count: usize| PI * count as f64 / (side + 1) as f64;
    let (mut load, mut solution) = (vec![0.0; side * side], vec![0.0; side * side]);
    for (across, down) in (1..=side).flat_map(|across| [(across, 1), (across, across), (2, across)]) {
        for at in 0..side * side {
            let wave = angle(across * (at % side + 1)).sin() * angle(down * (at / side + 1)).sin();
            load[at] += wave;
            solution[at] += wave / (4.0 - 2.0 * angle(across).cos() - 2.0 * angle(down).cos());
        }
    }
    (load, solution)
}

fn square(size: usize, values: &[f64]) -> Matrix<'static> {
    Matrix::from_rows(size, size, values).unwrap()
}

fn sparse(dense: &Mat<f64>) -> Matrix<'static> {
    let places = (0..dense.nrows()).flat_map(|row| (0..dense.ncols()).map(move |column| (row, column)));
    let entries = places.map(|(row, column)| (row, column, dense[(row, column)])).filter(|entry| entry.2 != 0.0);
    Matrix::from_triplets(dense.nrows(), dense.ncols(), entries).unwrap()
}

fn cg(matrix: &Matrix<'_>, load: &[f64], solution: &mut [f64], tolerance: f64, limit: usize) -> Convergence {
    let threads = Threads::new(1);
    let multiply = |vector: &[f64], product: &mut [f64]| matrix.times_into(vector, product, &threads);
    ConjugateGradients::solve_preconditioned(multiply, |_| (), load, solution, tolerance, limit).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let error = kernels::sum_pairs(found, expected, |a, b| (a - b).powi(2)).sqrt() / kernels::norm(expected);
    assert!(error <= tolerance, "off by {error:e}");
}

#[test]
fn cg_finds_the_parabola_at_any_scale_in_a_step_for_each_eigenvalue() {
    for scale in [1.0, 1e-200, 1e200] {
        let mut solution = [0.0; 100];
        let outcome = cg(&laplacian(100, 1), &[scale; 100], &mut solution, 1e-10, 1000);
        // The load is symmetric, as are half of the eigenvectors.
        assert!(outcome.converged && outcome.iterations == 50, "{outcome:?}");
        assert_near(&solution.map(|entry| entry / scale), &parabola(100), 1e-12);
    }
}

#[test]
fn cg_starts_from_the_guess_and_solves_a_zero_target_exactly() {
    let (matrix, mut solution) = (laplacian(30, 1), parabola(30));
    for load in [1.0, 0.0] {
        let outcome = cg(&matrix, &[load; 30], &mut solution, 1e-10, 100);
        assert_eq!((outcome.converged, outcome.iterations, outcome.residual_norm), (true, 0, 0.0));
    }
    assert_eq!(solution, [0.0; 30]);
    assert!(cg(&laplacian(0, 1), &[], &mut [], 0.0, 0).converged);
}

#[test]
fn cg_reports_the_true_residual_at_its_limit_and_below_rounding() {
    let (matrix, (load, _)) = (laplacian(20, 20), waves(20));
    for (tolerance, limit) in [(1e-10, 0), (1e-10, 5), (1e-20, NO_LIMIT), (0.0, NO_LIMIT)] {
        let mut solution = [0.0; 400];
        let outcome = cg(&matrix, &load, &mut solution, tolerance, limit);
        let product = matrix.times(&solution, &Threads::new(1));
        assert_near(
            &[outcome.residual_norm],
            &[kernels::sum_pairs(&load, &product, |a, b| (a - b).powi(2)).sqrt()],
            1e-12,
        );
        assert!(!outcome.converged);
        assert!(outcome.iterations == limit || (limit == NO_LIMIT && outcome.residual_norm < 1e-12), "{outcome:?}");
    }
}

#[test]
fn cg_does_not_converge_where_the_operator_is_not_positive() {
    for last in [-1.0, 0.0] {
        let mut solution = [0.0; 2];
        let outcome = cg(&square(2, &[1.0, 0.0, 0.0, last]), &[1.0, 1.0], &mut solution, 1e-8, 1000);
        assert!(!outcome.converged && solution.iter().all(|entry| entry.is_finite()), "{outcome:?}");
    }
}

#[test]
fn cg_refuses_bad_input() {
    let refusal = |factor: f64, target: &[f64], guess: f64, tolerance: f64| {
        let multiply = |vector: &[f64], product: &mut [f64]| product[0] = factor * vector[0];
        ConjugateGradients::solve_preconditioned(multiply, |_| (), target, &mut [guess], tolerance, 10).unwrap_err()
    };
    assert_eq!(refusal(1.0, &[1.0, 1.0], 0.0, 0.1), Length { what: "solution", expected: 2, found: 1 });
    assert_eq!(refusal(1.0, &[f64::NAN], 0.0, 0.1), NotFinite { what: "target" });
    assert_eq!(refusal(1.0, &[1.0], f64::INFINITY, 0.1), NotFinite { what: "solution" });
    assert_eq!(refusal(f64::NAN, &[1.0], 0.0, 0.1), NotFinite { what: "product with the operator" });
    assert_eq!(refusal(1.0, &[1.0], 0.0, -1.0), Parameter { what: "tolerance", value: -1.0 });
    assert!(matches!(refusal(1.0, &[1.0], 0.0, f64::NAN), Parameter { .. }));
}

#[test]
fn incomplete_cholesky_saves_more_steps_the_more_it_keeps() {
    let (matrix, (load, expected), threads) = (laplacian(40, 40), waves(40), Threads::new(1));
    let mut steps = cg(&matrix, &load, &mut [0.0; 1600], 1e-11, 1000).iterations;
    for fill in [Fill::Zero, Fill::Above(1e-3), Fill::Above(0.0)] {
        let (factor, mut solution) = (IncompleteCholesky::of_symmetric(&matrix, fill, NO_LIMIT).unwrap(), [0.0; 1600]);
        let multiply = |vector: &[f64], product: &mut [f64]| matrix.times_into(vector, product, &threads);
        let precondition = |vector: &mut [f64]| factor.solve(vector);
        let outcome =
            ConjugateGradients::solve_preconditioned(multiply, precondition, &load, &mut solution, 1e-11, 1000)
                .unwrap();
        assert!(outcome.converged && outcome.iterations < steps && factor.shift() == 0.0, "{outcome:?}, {steps}");
        assert_near(&solution, &expected, 1e-9);
        steps = outcome.iterations;
    }
    assert_eq!(steps, 1);
}

#[test]
fn zero_fill_is_exact_on_a_line_and_shifted_on_kershaws_matrix() {
    let (factor, mut solution) =
        (IncompleteCholesky::of_symmetric(&laplacian(50, 1), Fill::Zero, 99).unwrap(), [1.0; 50]);
    factor.solve(&mut solution);
    assert_near(&solution, &parabola(50), 1e-12);
    assert_eq!(factor.stored(), 99);

    let kershaw = [[3.0, -2.0, 0.0, 2.0], [-2.0, 3.0, -2.0, 0.0], [0.0, -2.0, 3.0, -2.0], [2.0, 0.0, -2.0, 3.0]];
    let factor = IncompleteCholesky::of_symmetric(&square(4, kershaw.as_flattened()), Fill::Zero, NO_LIMIT).unwrap();
    assert!(factor.shift() > 0.0 && factor.stored() == 8);
}

#[test]
fn sparse_cholesky_matches_the_closed_forms() {
    // The condition number is 4·10⁷, so raising the diagonal by one part in 10¹² would cost 2·10⁻⁵.
    let cases =
        [(laplacian(10_000, 1), (vec![1.0; 10_000], parabola(10_000)), 1e-8), (laplacian(70, 70), waves(70), 1e-12)];
    for (matrix, (mut vector, expected), tolerance) in cases {
        let factor = SparseCholesky::of_symmetric(&matrix, NO_LIMIT).unwrap();
        factor.solve(&mut vector);
        assert_near(&vector, &expected, tolerance);
        assert_eq!(factor.size(), expected.len());
    }
    let empty = SparseCholesky::of_symmetric(&laplacian(0, 1), 0).unwrap();
    assert_eq!((empty.size(), empty.stored()), (0, 0));
}

#[test]
fn factors_of_a_gram_matrix_match_dense_lu_whatever_the_columns_scales() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let root = Mat::from_fn(50, 80, |_, _| rng.random_range(-1.0..1.0) * f64::from(rng.random_bool(0.1)));
    let gram = root.transpose() * &root + Mat::<f64>::identity(80, 80);
    let expected = gram.partial_piv_lu().solve(Mat::<f64>::ones(80, 1));

    let scales: Vec<f64> = (0..80).map(|_| 10_f64.powi(rng.random_range(-50..50))).collect();
    let ridge: Vec<f64> = scales.iter().map(|scale| scale * scale).collect();
    let root = sparse(&Mat::from_fn(50, 80, |row, column| root[(row, column)] * scales[column]));
    // Mirror entries are rounded differently.
    let gram = Mat::from_fn(80, 80, |row, column| gram[(row, column)] * scales[row] * scales[column]);
    let check = |solve: &dyn Fn(&mut [f64])| {
        let mut vector = scales.clone();
        solve(&mut vector);
        kernels::update(&mut vector, &scales, |entry, scale| entry * scale);
        assert_near(&vector, expected.col_as_slice(0), 1e-14);
    };
    check(&|vector| IncompleteCholesky::new(&root, &ridge, Fill::Above(0.0), NO_LIMIT).unwrap().solve(vector));
    for gram in [sparse(&gram), Matrix::from_faer(gram.as_ref()).unwrap()] {
        check(&|vector| SparseCholesky::of_symmetric(&gram, NO_LIMIT).unwrap().solve(vector));
        check(&|vector| IncompleteCholesky::of_symmetric(&gram, Fill::Above(0.0), NO_LIMIT).unwrap().solve(vector));
    }
}

#[test]
fn both_factors_say_why_they_refuse_a_matrix() {
    let triangle = |row, column| Matrix::from_triplets(2, 2, [(0, 0, 2.0), (1, 1, 2.0), (row, column, 1.0)]).unwrap();
    for (matrix, most_entries, error) in [
        (Matrix::from_rows(1, 2, &[1.0, 0.0]).unwrap(), NO_LIMIT, NotSquare { rows: 1, columns: 2 }),
        (triangle(0, 1), NO_LIMIT, NotSymmetric { row: 0, column: 1 }),
        (triangle(1, 0), NO_LIMIT, NotSymmetric { row: 1, column: 0 }),
        (square(2, &[2.0, 1.0, 1.000_000_001, 2.0]), NO_LIMIT, NotSymmetric { row: 1, column: 0 }),
        (square(1, &[-1.0]), NO_LIMIT, NotPositiveDefinite),
        (square(1, &[0.0]), NO_LIMIT, NotPositiveDefinite),
        (square(2, &[1.0, 2.0, 2.0, 1.0]), NO_LIMIT, NotPositiveDefinite),
        (square(2, &[1.0; 4]), NO_LIMIT, NotPositiveDefinite),
        (laplacian(10, 10), 10, TooLarge { most_entries: 10 }),
        (laplacian(10, 10), 300, TooLarge { most_entries: 300 }),
    ] {
        assert_eq!(SparseCholesky::of_symmetric(&matrix, most_entries).unwrap_err(), error);
        assert_eq!(IncompleteCholesky::of_symmetric(&matrix, Fill::Above(0.0), most_entries).unwrap_err(), error);
    }
}

#[test]
fn sparse_cholesky_refuses_indefinite_and_singular_matrices() {
    let indefinite = square(3, &[1.0, -0.6, -0.6, -0.6, 1.0, -0.6, -0.6, -0.6, 1.0]);
    assert_eq!(SparseCholesky::of_symmetric(&indefinite, NO_LIMIT).unwrap_err(), NotPositiveDefinite);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for size in (3..400).step_by(7) {
        // The Laplacian of a graph has the constants in its null space.
        let edges: Vec<(usize, usize, f64)> = (0..4 * size)
            .map(|edge| (edge % size, (edge + rng.random_range(1..size)) % size, rng.random_range(0.1..1.0)))
            .collect();
        let entries = edges.iter().flat_map(|&(a, b, w)| [(a, a, w), (b, b, w), (a, b, -w), (b, a, -w)]);
        let graph = Matrix::from_triplets(size, size, entries).unwrap();
        assert_eq!(SparseCholesky::of_symmetric(&graph, NO_LIMIT).unwrap_err(), NotPositiveDefinite);
    }
}

#[test]
fn factors_of_a_gram_matrix_refuse_bad_ridges_and_overflow() {
    let (one, huge) = (square(1, &[1.0]), square(1, &[1e200]));
    for ridge in [-0.5, -1.0, -2.0, f64::NAN, f64::INFINITY] {
        assert!(IncompleteCholesky::new(&one, &[ridge], Fill::Zero, NO_LIMIT).is_none(), "{ridge}");
    }
    assert!(IncompleteCholesky::new(&huge, &[0.0], Fill::Zero, NO_LIMIT).is_none());
    assert!(IncompleteCholesky::new(&one, &[0.0], Fill::Above(f64::NAN), NO_LIMIT).is_none());
}
