//! Least squares and products into a buffer, against faer's dense QR and products.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;
use ordinate_linalg::SolveError::{Length, NotFinite, Parameter};
use ordinate_linalg::{LeastSquares, Matrix, Threads, kernels};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn random(rows: usize, columns: usize, density: f64, seed: u64) -> Mat<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0) * f64::from(rng.random_bool(density)))
}

fn dense_and_sparse(matrix: &Mat<f64>) -> [Matrix<'_>; 2] {
    let places = (0..matrix.nrows()).flat_map(|row| (0..matrix.ncols()).map(move |column| (row, column)));
    let entries = places.map(|(row, column)| (row, column, matrix[(row, column)])).filter(|entry| entry.2 != 0.0);
    [Matrix::from_faer(matrix.as_ref()), Matrix::from_triplets(matrix.nrows(), matrix.ncols(), entries)]
        .map(Result::unwrap)
}

/// The ridge enters as rows under the matrix.
fn by_qr(matrix: &Mat<f64>, target: &Mat<f64>, ridge: f64) -> Mat<f64> {
    let (rows, columns) = matrix.shape();
    let entry =
        |row, column| if row < rows { matrix[(row, column)] } else { ridge.sqrt() * f64::from(row - rows == column) };
    let target = Mat::from_fn(rows + columns, 1, |row, _| if row < rows { target[(row, 0)] } else { 0.0 });
    Mat::from_fn(rows + columns, columns, entry).qr().solve_lstsq(target)
}

fn fit(matrix: &Matrix<'_>, target: &[f64], ridge: f64, tolerance: f64) -> LeastSquares {
    matrix.least_squares(target, ridge, tolerance, &Threads::new(2)).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &Mat<f64>, tolerance: f64) {
    let error = kernels::sum_pairs(found, expected.col_as_slice(0), |a, b| (a - b).powi(2)).sqrt() / expected.norm_l2();
    assert!(error <= tolerance, "off by {error:e}");
}

#[test]
fn products_overwrite_the_buffer_on_one_thread_and_on_two() {
    let (full, right, left) = (random(900, 700, 0.5, 1), random(700, 1, 0.7, 2), random(900, 1, 1.0, 3));
    for matrix in dense_and_sparse(&full) {
        for threads in [1, 2].map(Threads::new) {
            let (mut rows, mut columns) = ([f64::NAN; 900], [f64::NAN; 700]);
            matrix.times_into(right.col_as_slice(0), &mut rows, &threads);
            matrix.transpose_times_into(left.col_as_slice(0), &mut columns, &threads);
            assert_near(&rows, &(&full * &right), 1e-14);
            assert_near(&columns, &(full.transpose() * &left), 1e-14);
        }
    }
}

#[test]
#[should_panic(expected = "one entry of the product for each column")]
fn a_buffer_of_the_wrong_length_is_refused() {
    Matrix::from_rows(1, 2, &[1.0, 2.0]).unwrap().transpose_times_into(&[1.0], &mut [0.0], &Threads::new(1));
}

#[test]
fn a_unique_solution_matches_qr() {
    let tall = [(60, 10, 1.0, 0.0), (60, 10, 1.0, 3.0), (30, 30, 1.0, 0.0), (900, 400, 0.02, 0.0)];
    let wide = [(10, 60, 1.0, 0.5), (20, 90, 0.2, 1e-4), (300, 600, 0.02, 0.1), (300, 600, 0.003, 0.1)];
    for (rows, columns, density, ridge) in tall.into_iter().chain(wide) {
        let (full, target) = (random(rows, columns, density, 4), random(rows, 1, 1.0, 5));
        let expected = by_qr(&full, &target, ridge);
        for matrix in dense_and_sparse(&full) {
            let found = fit(&matrix, target.col_as_slice(0), ridge, 1e-13);
            assert!(found.converged, "{rows} × {columns}");
            assert_near(&found.solution, &expected, 1e-10);
            assert!((found.residual_norm - (&target - &full * &expected).norm_l2()).abs() < 1e-10);
        }
    }
}

#[test]
fn dependent_columns_give_the_fit_of_an_independent_set() {
    for (rows, rank, columns, density) in [(80, 6, 15, 1.0), (20, 8, 70, 1.0), (15, 15, 70, 1.0), (900, 200, 500, 0.02)]
    {
        let (basis, target) = (random(rows, rank, density, 6), random(rows, 1, 1.0, 7));
        let mut mixing = random(rank, columns, density / 2.0, 8);
        (0..rank).for_each(|index| mixing[(index, index)] = 4.0);
        mixing.col_mut(columns - 1).fill(0.0);
        let full = &basis * &mixing;
        let shortest = full.thin_svd().unwrap();
        let lengths = (0..rank).map(|k| (shortest.U().col(k).transpose() * target.col(0) / shortest.S()[k]).powi(2));
        let shortest = lengths.sum::<f64>().sqrt();
        for matrix in dense_and_sparse(&full) {
            let found = fit(&matrix, target.col_as_slice(0), 0.0, 1e-12);
            assert!(found.converged && found.solution[columns - 1] == 0.0, "{rows} × {columns}");
            assert_near(
                &matrix.times(&found.solution, &Threads::new(1)),
                &(&basis * by_qr(&basis, &target, 0.0)),
                1e-10,
            );
            assert!(kernels::norm(&found.solution) < 100.0 * shortest, "it drifts along the null space");
        }
    }
}

#[test]
fn a_polynomial_keeps_the_digits_that_the_normal_equations_lose() {
    // The condition number is about 10⁸, and its square leaves no digit.
    let powers = Mat::from_fn(100, 12, |row, power| (row as f64 / 99.0).powi(power as i32));
    let expected = Mat::<f64>::ones(12, 1);
    for matrix in dense_and_sparse(&powers) {
        let found = fit(&matrix, (&powers * &expected).col_as_slice(0), 0.0, 1e-12);
        assert!(found.converged);
        assert_near(&found.solution, &expected, 1e-6);
    }
}

#[test]
fn the_scales_of_the_target_and_the_columns_do_not_matter() {
    let (full, target) = (random(40, 5, 1.0, 9), random(40, 1, 1.0, 10));
    let scales = [1e-60, 1e-9, 1.0, 1e9, 1e60];
    let scaled = Mat::from_fn(40, 5, |row, column| full[(row, column)] * scales[column]);
    for scale in [1e-200, 1e200] {
        let mut found = fit(&dense_and_sparse(&scaled)[0], (&target * faer::Scale(scale)).col_as_slice(0), 0.0, 1e-13);
        kernels::update(&mut found.solution, &scales, |entry, column| entry * column / scale);
        assert!(found.converged);
        assert_near(&found.solution, &by_qr(&full, &target, 0.0), 1e-13);
    }
}

#[test]
fn a_tolerance_below_rounding_is_reported_as_missed() {
    let (full, target) = (random(40, 5, 1.0, 11), random(40, 1, 1.0, 12));
    let found = fit(&dense_and_sparse(&full)[0], target.col_as_slice(0), 0.0, 1e-30);
    assert!(!found.converged);
    assert_near(&found.solution, &by_qr(&full, &target, 0.0), 1e-13);
}

#[test]
fn with_nothing_to_fit_the_solution_is_zero() {
    for (rows, columns, entry, target) in [(0, 3, 1.0, 1.0), (4, 0, 1.0, 1.0), (4, 3, 0.0, 1.0), (4, 3, 1.0, 0.0)] {
        let matrix = Matrix::from_columns(rows, columns, vec![entry; rows * columns]).unwrap();
        let found = fit(&matrix, &vec![target; rows], 0.0, 0.0);
        assert!(found.converged);
        assert_eq!((found.solution, found.residual_norm), (vec![0.0; columns], target * (rows as f64).sqrt()));
    }
}

#[test]
fn bad_input_is_refused() {
    let refusal = |entry: f64, target: &[f64], ridge: f64, tolerance: f64| {
        Matrix::from_rows(1, 1, &[entry])
            .unwrap()
            .least_squares(target, ridge, tolerance, &Threads::new(1))
            .unwrap_err()
    };
    assert_eq!(refusal(1.0, &[], 0.0, 0.1), Length { what: "target", expected: 1, found: 0 });
    assert_eq!(refusal(1.0, &[f64::NAN], 0.0, 0.1), NotFinite { what: "target" });
    assert_eq!(refusal(1.0, &[1.0], -1.0, 0.1), Parameter { what: "ridge", value: -1.0 });
    assert!(matches!(refusal(1.0, &[1.0], 0.0, f64::NAN), Parameter { what: "tolerance", .. }));
    assert_eq!(refusal(1e200, &[1.0], 0.0, 0.1), NotFinite { what: "squared norm of a column" });
    assert_eq!(refusal(1e-100, &[1e300], 0.0, 0.1), NotFinite { what: "solution" });
}
