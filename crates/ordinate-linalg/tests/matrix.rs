//! Every way of building a matrix gives the same products as the textbook loops.

use ordinate_linalg::{Matrix, MatrixError, Threads, faer, sprs};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Small integers keep every sum exact, whatever its order.
fn integers(rng: &mut Xoshiro256PlusPlus, count: usize, density: f64) -> Vec<f64> {
    (0..count).map(|_| if rng.random_bool(density) { f64::from(rng.random_range(-9..10)) } else { 0.0 }).collect()
}

#[test]
fn every_source_and_thread_count_gives_the_textbook_products() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    // The last two are large enough for threads, and take the two routes to a sparse Gram matrix.
    for (rows, columns, density) in
        [(1, 1, 1.0), (7, 3, 0.5), (3, 19, 0.3), (9, 1027, 0.2), (9000, 70, 0.6), (1500, 500, 0.004)]
    {
        let values = integers(rng, rows * columns, density);
        let at = |row: usize, column: usize| values[row * columns + column];
        let entries: Vec<_> =
            (0..rows * columns).rev().map(|k| (k / columns, k % columns, values[k])).filter(|e| e.2 != 0.0).collect();
        let dense = faer::Mat::from_fn(rows, columns, at);
        let mut triplets = sprs::TriMatI::<f64, u32>::new((rows, columns));
        entries.iter().for_each(|&(row, column, value)| triplets.add_triplet(row, column, value));
        let (by_columns, by_rows) = (triplets.to_csc::<usize>(), triplets.to_csr::<usize>());
        let wide_indices = by_columns.to_other_types::<usize, f64, usize>();
        let matrices = [
            Matrix::from_rows(rows, columns, &values),
            Matrix::from_faer(dense.as_ref()),
            Matrix::from_faer(faer::MatRef::from_row_major_slice(&values, rows, columns)),
            Matrix::from_triplets(rows, columns, entries.iter().copied()),
            Matrix::from_sprs(by_columns.view()),
            Matrix::from_sprs(by_rows.view()),
            Matrix::from_sprs(wide_indices.view()),
            Matrix::from_sparse_rows(columns, &by_rows.proper_indptr(), by_rows.indices(), by_rows.data()),
        ];
        let (x, u) = (integers(rng, columns, 0.9), integers(rng, rows, 1.0));
        let times: Vec<f64> = (0..rows).map(|r| (0..columns).map(|c| at(r, c) * x[c]).sum()).collect();
        let transposed: Vec<f64> = (0..columns).map(|c| (0..rows).map(|r| at(r, c) * u[r]).sum()).collect();
        let gram = dense.transpose() * &dense;
        for (source, matrix) in matrices.into_iter().enumerate() {
            let (matrix, threads) = (matrix.unwrap(), Threads::new(1 + source % 3));
            assert_eq!(matrix.times(&x, &threads), times);
            assert_eq!(matrix.transpose_times(&u, &threads), transposed);
            let ours = matrix.gram(&threads);
            assert!((0..columns).all(|column| ours.column(column) == gram.col_as_slice(column)), "source {source}");
        }
    }
}

#[test]
fn matching_layouts_are_borrowed() {
    let dense = faer::Mat::from_fn(5, 2, |row, column| (row + column) as f64);
    assert_eq!(Matrix::from_faer(dense.as_ref()).unwrap().column(1).values().as_ptr(), dense.col_as_slice(1).as_ptr());
    let sparse = sprs::CsMatI::<f64, u32, usize>::new_csc((3, 1), vec![0, 1], vec![2], vec![4.0]);
    let matrix = Matrix::from_sprs(sparse.view()).unwrap();
    assert_eq!(matrix.column(0).indices().unwrap().as_ptr(), sparse.indices().as_ptr());
}

#[test]
fn repeated_triplets_add_up_and_shifts_fill_a_column() {
    let matrix = Matrix::from_triplets(3, 2, [(2, 1, 1.0), (0, 1, 5.0), (2, 1, 2.0)]).unwrap();
    assert_eq!(matrix.column(1).entries().collect::<Vec<_>>(), [(0, 5.0), (2, 3.0)]);
    assert_eq!(matrix.shifted(&[(1, 1.0)]).column(1).values(), [4.0, -1.0, 2.0]);
}

#[test]
fn bad_parts_are_refused_by_place() {
    let sparse = |starts: &[usize], indices: &[u32]| {
        Matrix::from_sparse_columns(3, starts.to_vec(), indices.to_vec(), vec![1.0; indices.len()]).unwrap_err()
    };
    assert_eq!(sparse(&[0, 1, 3], &[0, 1, 1]), MatrixError::Unsorted { column: 1 });
    assert_eq!(sparse(&[0, 1], &[3]), MatrixError::OutOfRange { row: 3, column: 0 });
    assert_eq!(sparse(&[0, 2, 1], &[0]), MatrixError::Offsets { position: 2 });
    assert_eq!(sparse(&[], &[]), MatrixError::Offsets { position: 0 });
    let infinite = Matrix::from_rows(2, 2, &[0.0, f64::INFINITY, 0.0, 0.0]).unwrap_err();
    assert_eq!(infinite, MatrixError::NotFinite { row: 0, column: 1, value: f64::INFINITY });
    assert!(matches!(Matrix::from_rows(2, 2, &[0.0]), Err(MatrixError::Length { expected: 4, found: 1, .. })));
    assert!(matches!(Matrix::from_triplets(usize::MAX, 1, []), Err(MatrixError::TooManyRows { .. })));
}

#[test]
fn a_narrow_copy_changes_no_product() {
    let (rng, rows, columns) = (&mut Xoshiro256PlusPlus::seed_from_u64(2), 2100, 520);
    let [x, u] = [columns, rows].map(|count| Vec::from_iter((0..count).map(|_| rng.random_range(-1.0..1.0))));
    let (mut values, all) = (integers(rng, rows * columns, 0.7), Vec::from_iter(0..columns));
    // The first two fit in 16 bits.
    for last in [32_767.0, -32_768.0, 32_768.0, 65_537.0, 0.5, 1e300] {
        values[rows * columns - 1] = last;
        let matrix = Matrix::from_columns(rows, columns, &values[..]).unwrap();
        for threads in [1, 3].map(Threads::new) {
            let source = ordinate_linalg::internal::Source::new(&matrix);
            let shifted = source.clone().shifted(&[(3, 0.25)], &threads);
            for _ in 0..2 {
                for (source, plain) in [(&shifted, &matrix.shifted(&[(3, 0.25)])), (&source, &matrix)] {
                    assert_eq!(source.dots(&all, &u, &threads), plain.dots(&all, &u, &threads), "{last}");
                    assert_eq!(source.combine(&all, &x, &threads), plain.combine(&all, &x, &threads), "{last}");
                }
            }
        }
    }
}
