//! Linear solvers, judged by the residual of the system as written out in full.

use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::{Cholesky, ConjugateGradients, Matrix, Symmetric, Threads, kernels};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn draw(rng: &mut Xoshiro256PlusPlus, count: usize, low: f64) -> Vec<f64> {
    (0..count).map(|_| rng.random_range(low..1.0)).collect()
}

fn times(matrix: &Symmetric, vector: &[f64]) -> Vec<f64> {
    (0..matrix.size()).map(|row| matrix.column(row).iter().zip(vector).map(|(a, b)| a * b).sum()).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let error = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    assert!(found.len() == expected.len() && error <= tolerance * kernels::norm(expected), "off by {error:e}");
}

fn positive_definite(rng: &mut Xoshiro256PlusPlus, size: usize) -> Symmetric {
    Matrix::from_rows(2 * size, size, &draw(rng, 2 * size * size, -1.0)).unwrap().gram(&Threads::new(1))
}

#[test]
fn a_factor_stays_right_as_columns_come_and_go() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let whole = positive_definite(rng, 40);
    let mut chosen: Vec<usize> = (0..5).collect();
    let mut factor = Cholesky::new(&whole.minor(&chosen)).unwrap();
    for _ in 0..200 {
        let index = rng.random_range(0..40);
        if let Some(position) = chosen.iter().position(|&present| present == index) {
            factor.remove(position);
            chosen.remove(position);
        } else {
            let column = whole.column(index);
            assert!(factor.push(chosen.iter().map(|&row| column[row]).collect(), column[index]));
            chosen.push(index);
        }
        let expected = draw(rng, chosen.len(), -1.0);
        let mut solved = times(&whole.minor(&chosen), &expected);
        factor.solve(&mut solved);
        assert_near(&solved, &expected, 1e-9);
    }
}

#[test]
fn an_indefinite_matrix_has_no_factor() {
    assert!(Cholesky::new(&Symmetric::from_fn(2, |row, column| if row == column { 1.0 } else { 5.0 })).is_none());
}

#[test]
fn conjugate_gradients_take_one_step_per_distinct_eigenvalue() {
    let diagonal = [1.0, 1.0, 4.0, 9.0, 9.0, 4.0];
    let multiply = |vector: &[f64]| vector.iter().zip(diagonal).map(|(v, d)| v * d).collect();
    let mut plain = ConjugateGradients::new(diagonal.to_vec(), |_| ());
    (0..3).for_each(|_| assert!(plain.step(multiply, |_| ())));
    assert_near(plain.solution(), &[1.0; 6], 1e-13);
    assert_near(&[plain.energy()], &[28.0], 1e-13);

    let invert = |vector: &mut [f64]| vector.iter_mut().zip(diagonal).for_each(|(v, d)| *v /= d);
    let mut preconditioned = ConjugateGradients::new(diagonal.to_vec(), invert);
    assert!(preconditioned.step(multiply, invert));
    assert_near(preconditioned.solution(), &[1.0; 6], 1e-15);
}

#[test]
fn newton_systems_of_every_shape_are_solved() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(2);
    let shapes = [(40, 9, 1.0), (12, 60, 1.0), (80, 30, 0.2), (30, 90, 0.1), (900, 500, 0.004), (400, 900, 0.004)];
    for (rows, columns, density) in shapes {
        let mut values: Vec<f64> =
            draw(rng, rows * columns, -0.5).into_iter().map(|v| v * f64::from(rng.random_bool(density))).collect();
        // One full column among sparse ones is heavy enough to be preconditioned exactly.
        (0..rows).for_each(|row| values[row * columns + 1] = rng.random_range(-2.0..2.0));
        let entries = (0..values.len()).map(|k| (k / columns, k % columns, values[k])).filter(|entry| entry.2 != 0.0);
        let matrix = if density < 1.0 {
            Matrix::from_triplets(rows, columns, entries)
        } else {
            Matrix::from_rows(rows, columns, &values)
        };
        let (matrix, curvatures, ridge) = (matrix.unwrap(), draw(rng, rows, 0.0), draw(rng, columns, 0.01));
        for (intercept, spent) in [(false, 0.0), (true, 0.0), (true, f64::MAX), (false, f64::MAX)] {
            let mean = |c: usize| {
                (0..rows).map(|r| curvatures[r] * values[r * columns + c]).sum::<f64>() / kernels::sum(&curvatures)
            };
            let means: Vec<f64> = (0..columns).map(|c| f64::from(intercept) * mean(c)).collect();
            let centred = |r: usize, c: usize| values[r * columns + c] - means[c];
            let expected = draw(rng, columns, -1.0);
            let image: Vec<f64> = (0..rows)
                .map(|r| curvatures[r] * (0..columns).map(|c| centred(r, c) * expected[c]).sum::<f64>())
                .collect();
            let target: Vec<f64> = (0..columns)
                .map(|c| ridge[c] * expected[c] + (0..rows).map(|r| centred(r, c) * image[r]).sum::<f64>())
                .collect();

            // Built in two steps, with a column dropped between them.
            let mut hessian = Hessian::new(matrix.view(), intercept, &Threads::new(2));
            hessian.set(&[0, 5, 1, 2], &curvatures);
            hessian.revise(&[0, 2, 3], &(3..columns).collect::<Vec<_>>());
            let mut system = NormalSystem::new(hessian, ridge.clone(), spent);
            assert!(spent == 0.0 || system.is_factored());
            let solution = system.solve(&target, &|square| 1e-20 * square, &[], &|| false);
            assert!(solution.accurate);
            assert_near(&solution.step, &expected, 1e-7);
            solution.slope_change.iter().for_each(|change| assert_near(change, &image, 1e-7));
        }
    }
}

#[test]
fn cholesky_refuses_what_is_not_semidefinite() {
    use ordinate_linalg::{Cholesky, Symmetric};
    let factor = |diagonal: f64, beside: f64| {
        Cholesky::new(&Symmetric::from_fn(2, |row, column| if row == column { diagonal } else { beside }))
    };
    for (diagonal, beside) in
        [(-1.0, 0.0), (f64::NAN, 0.0), (1.0, f64::NAN), (f64::INFINITY, 0.0), (1.0, 1.5), (0.0, 0.5)]
    {
        assert!(factor(diagonal, beside).is_none(), "{diagonal} {beside}");
    }
    assert!(factor(0.0, 0.0).is_some() && factor(1.0, 1.0).is_some());
    assert!(
        [-1.0, f64::NAN, f64::INFINITY].iter().all(|&diagonal| !factor(1.0, 0.0).unwrap().push(vec![0.0; 2], diagonal))
    );
}
