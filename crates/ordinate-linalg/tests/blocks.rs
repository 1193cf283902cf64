//! Factors of blocks of columns, and the block-angular structure.

use ordinate_linalg::internal::GramFactor;
use ordinate_linalg::{BlockAngular, Cholesky, Fill, IncompleteCholesky, Matrix, MatrixError};
use ordinate_linalg::{Symmetric, Threads, kernels};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const NO_LIMIT: usize = usize::MAX;

fn random(rows: usize, columns: usize, density: f64, seed: u64) -> Matrix<'static> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let cells = (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)));
    let entry = |(row, column)| rng.random_bool(density).then(|| (row, column, rng.random_range(-1.0..1.0)));
    Matrix::from_triplets(rows, columns, cells.filter_map(entry).collect::<Vec<_>>()).unwrap()
}

fn gram(matrix: &Matrix<'_>, ridge: f64) -> Symmetric {
    let mut gram = matrix.gram(&Threads::new(1));
    (0..gram.size()).for_each(|index| gram.add(index, index, ridge));
    gram
}

#[test]
fn threads_share_a_factorisation() {
    let (matrix, expected) = (gram(&random(900, 701, 0.05, 0), 0.1), Vec::from_iter((0..701).map(f64::from)));
    let mut found: Vec<f64> = (0..701).map(|column| kernels::dot(matrix.column(column), &expected)).collect();
    Cholesky::approximate(&matrix, &Threads::new(3)).unwrap().solve(&mut found);
    assert!(found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-6));
}

/// The matrix that `solve` multiplies by.
fn operator(size: usize, solve: impl Fn(&mut [f64])) -> Symmetric {
    let column = |index: usize| {
        let mut unit: Vec<f64> = (0..size).map(|row| f64::from(row == index)).collect();
        solve(&mut unit);
        unit
    };
    let columns: Vec<Vec<f64>> = (0..size).map(column).collect();
    Symmetric::from_fn(size, |row, column| columns[column][row])
}

fn inverse(matrix: &Symmetric) -> Symmetric {
    let factor = Cholesky::new(matrix).unwrap();
    operator(matrix.size(), |vector| factor.solve(vector))
}

fn assert_equal(left: &Symmetric, right: &Symmetric) {
    for column in 0..left.size() {
        let distance = kernels::sum_pairs(left.column(column), right.column(column), |a, b| (a - b).abs());
        assert!(distance <= 1e-8 * kernels::norm(right.column(column)), "column {column} is off by {distance}");
    }
}

#[test]
fn incomplete_cholesky_with_nothing_dropped_is_cholesky() {
    for seed in 0..10 {
        let matrix = random(60, 25, 0.08, seed);
        let factor = IncompleteCholesky::new(&matrix, &[0.1; 25], Fill::Above(0.0), NO_LIMIT).unwrap();
        assert_eq!(factor.shift(), 0.0);
        assert_equal(&operator(25, |vector| factor.solve(vector)), &inverse(&gram(&matrix, 0.1)));
    }
}

#[test]
fn zero_fill_matches_the_matrix_on_its_pattern_and_stores_nothing_else() {
    let matrix = random(60, 25, 0.08, 1);
    let (exact, factor) = (gram(&matrix, 0.5), IncompleteCholesky::new(&matrix, &[0.5; 25], Fill::Zero, NO_LIMIT));
    let factor = factor.unwrap();
    let product = inverse(&operator(25, |vector| factor.solve(vector)));
    let lower = (0..25).flat_map(|column| (column..25).map(move |row| (row, column)));
    let (pattern, rest): (Vec<_>, Vec<_>) = lower.partition(|&(row, column)| exact.column(column)[row] != 0.0);
    let differs =
        |&(row, column): &(usize, usize)| (product.column(column)[row] - exact.column(column)[row]).abs() > 1e-9;
    assert_eq!(factor.stored(), pattern.len());
    assert!(!pattern.iter().any(differs) && rest.iter().any(differs));
}

#[test]
fn a_larger_drop_tolerance_keeps_less_and_the_limit_is_obeyed() {
    let matrix = random(60, 25, 0.2, 2);
    let factor = |tolerance, limit| IncompleteCholesky::new(&matrix, &[0.0; 25], Fill::Above(tolerance), limit);
    let stored = [0.0, 0.1, 1.0].map(|tolerance| factor(tolerance, NO_LIMIT).unwrap().stored());
    assert!(stored[0] > stored[1] && stored[1] > stored[2] && stored[2] == 25, "{stored:?}");
    assert!(factor(0.0, stored[0] - 1).is_none());
}

#[test]
fn a_breakdown_is_cured_by_a_shift() {
    // Kershaw's matrix is positive definite, yet its last pivot is −5 once the fill is dropped. It is `rootᵀ·root`.
    let (a, b, c) = (3.0_f64.sqrt(), (5.0_f64 / 3.0).sqrt(), 0.6_f64.sqrt());
    let d = 4.0 / 3.0 / b;
    let e = (-2.0 + 2.0 * d / b) / c;
    let last = (3.0 - 4.0 / 3.0 - d * d - e * e).sqrt();
    let root = [[a, -2.0 / a, 0.0, 2.0 / a], [0.0, b, -2.0 / b, d], [0.0, 0.0, c, e], [0.0, 0.0, 0.0, last]];
    let kershaw = Matrix::from_rows(4, 4, root.as_flattened()).unwrap();
    let wide = random(5, 12, 0.6, 3);
    for (matrix, fill) in [(kershaw, Fill::Above(0.62)), (wide, Fill::Zero)] {
        let size = matrix.columns();
        let factor = IncompleteCholesky::new(&matrix, &vec![0.0; size], fill, NO_LIMIT).unwrap();
        assert!(factor.shift() > 0.0, "{fill:?}");
        assert!(operator(size, |vector| factor.solve(vector)).eigen().unwrap().0[0] > 0.0);
    }
}

#[test]
fn the_exact_factor_is_sparse_only_where_that_is_cheaper() {
    for (density, sparse) in [(0.005, true), (0.9, false)] {
        let matrix = random(300, 150, density, 4);
        let factor = GramFactor::new(&matrix, &[0.1; 150], NO_LIMIT, &Threads::new(1)).unwrap();
        assert_eq!(factor.stored() < 150 * 150, sparse);
        assert_equal(&operator(150, |vector| factor.solve(vector)), &inverse(&gram(&matrix, 0.1)));
        assert!(GramFactor::new(&matrix, &[0.1; 150], 100, &Threads::new(1)).is_none());
    }
}

#[test]
fn linking_rows_are_those_that_touch_several_blocks() {
    let entries = [(0, 0, 1.0), (0, 2, 2.0), (1, 1, 3.0), (1, 2, 4.0), (2, 1, 5.0), (2, 0, 0.0), (4, 0, 6.0)];
    let (matrix, blocks) = (Matrix::from_triplets(5, 3, entries).unwrap(), [7, 3, 7]);
    let found = BlockAngular::find(&matrix, &blocks).unwrap();
    assert_eq!(found.linking_rows().collect::<Vec<_>>(), [1]);
    assert!(BlockAngular::new(&matrix, &blocks, &[4, 1]).unwrap().links(4));
    assert_eq!(BlockAngular::new(&matrix, &blocks, &[4]), Err(MatrixError::NotBlockAngular { row: 1 }));
    assert_eq!(BlockAngular::new(&matrix, &blocks, &[5]), Err(MatrixError::NoSuchRow { row: 5, rows: 5 }));

    let (rows, own) = matrix.compact(&[2, 0], |row| if found.links(row) { 0.0 } else { 10.0 });
    assert_eq!(rows, [0, 2, 4]);
    assert_eq!(own.times(&[1.0, 0.5], &Threads::new(1)), [25.0, 0.0, 30.0]);
}

/// The eigenvalues of `P⁻¹B` for a block `[C; D]` with `own` rows in `C`, and the trace of `DP⁻¹Dᵀ`.
fn preconditioned_spectrum(block: &Matrix<'_>, own: usize, shift: f64) -> (Vec<f64>, f64) {
    let size = block.columns();
    let part = |of_c: bool| block.compact(&(0..size).collect::<Vec<_>>(), |row| f64::from((row < own) == of_c)).1;
    let factor = IncompleteCholesky::new(&part(true), &vec![shift; size], Fill::Above(0.0), NO_LIMIT).unwrap();
    let inverse = operator(size, |vector| factor.solve(vector));
    let linking = gram(&part(false), 0.0);
    let trace = (0..size).map(|column| kernels::dot(inverse.column(column), linking.column(column))).sum();
    // With P⁻¹ = RRᵀ, the matrix P⁻¹B is similar to the Gram matrix of AR.
    let (values, vectors) = inverse.eigen().unwrap();
    let image = |(vector, value): (&[f64], &f64)| {
        block.times(&vector.iter().map(|entry| entry * value.sqrt()).collect::<Vec<_>>(), &Threads::new(1))
    };
    let images: Vec<f64> = vectors.chunks(size).zip(&values).flat_map(image).collect();
    (gram(&Matrix::from_columns(block.rows(), size, images).unwrap(), 0.0).eigen().unwrap().0, trace)
}

/// Theorems 14 and 16 of Tappenden, Richtárik and Gondzio.
#[test]
fn a_tall_block_has_one_eigenvalue_above_one_for_each_linking_row() {
    for linking in 1..6 {
        let (spectrum, trace) = preconditioned_spectrum(&random(50 + linking, 20, 0.4, linking as u64), 50, 0.0);
        let (ones, above) = spectrum.split_at(20 - linking);
        assert!(ones.iter().all(|value| (value - 1.0).abs() < 1e-9) && above[0] > 1.0 + 1e-6, "{spectrum:?}");
        assert!((kernels::sum(above) - linking as f64 - trace).abs() < 1e-8);
    }
}

/// Theorems 17 and 19.
#[test]
fn a_wide_block_has_the_eigenvalues_of_the_appendix() {
    let (alone, _) = preconditioned_spectrum(&random(14, 20, 0.6, 0), 14, 1e-6);
    assert!(
        alone[..6].iter().all(|value| value.abs() < 1e-6) && alone[6..].iter().all(|value| (value - 1.0).abs() < 1e-3)
    );
    for (linking, shift) in [(2, 0.05), (4, 0.01), (6, 0.001)] {
        let (spectrum, trace) = preconditioned_spectrum(&random(14 + linking, 20, 0.6, 5), 14, shift);
        let (zeros, rest) = spectrum.split_at(6 - linking);
        assert!(zeros.iter().all(|value| value.abs() < 1e-8), "{spectrum:?}");
        assert!(rest[..14].iter().all(|&value| 1e-8 < value && value < 1.0), "{spectrum:?}");
        assert!(rest[14..].iter().all(|&value| 1.0 < value && value < 1.0 + trace), "{spectrum:?}");
    }
    // Part (iii) of Theorem 19 is only an upper limit on the count: a large shift pulls those eigenvalues below 1.
    let (spectrum, _) = preconditioned_spectrum(&random(20, 20, 0.6, 5), 14, 4.0);
    assert!(spectrum.iter().filter(|&&value| value > 1.0).count() < 6);
}
