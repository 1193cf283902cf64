//! Every design's operations, against sums written out entry by entry.

use ordinate_linalg::{DenseView, Design, Matrix, MatrixError, RowSubset, SparseView, Threads};

/// Small whole numbers, half of them zero, so that every sum is exact.
fn entry(row: usize, column: usize) -> f64 {
    f64::from(((row * 7 + column * 13 + row * column) % 11) as i32 - 5).max(0.0) * [1.0, -1.0][(row + column) % 2]
}

fn check(design: &dyn Design, name: &str) {
    let (rows, width) = (design.rows(), design.columns());
    let number = |at: usize| (at % 5) as f64 - 1.0;
    let weights: Vec<f64> = (0..rows).map(|row| [0.0, 1.0, 4.0][row % 3]).collect();
    let lists = [(vec![], 1), (vec![width - 1, 0, 3], 1), ((0..width).rev().collect(), 3)];
    for ((listed, threads), many) in lists.into_iter().flat_map(|list| [(list.clone(), 2), (list, 9)]) {
        let (threads, count) = (&Threads::new(threads), listed.len());
        let down = |column: usize, term: &dyn Fn(usize, f64) -> f64| -> f64 {
            (0..rows).map(|row| term(row, entry(row, column))).sum()
        };
        let (vectors, mut products) = ((0..many * rows).map(number).collect::<Vec<_>>(), vec![9.0; many * count]);
        design.correlate(&listed, &vectors, &mut products, threads);
        for (at, product) in products.into_iter().enumerate() {
            assert_eq!(
                product,
                down(listed[at % count], &|row, value| value * vectors[at / count * rows + row]),
                "{name}"
            );
        }
        let (coefficients, mut margins) = ((0..many * count).map(number).collect::<Vec<_>>(), vec![9.0; many * rows]);
        design.multiply(&listed, &coefficients, &mut margins, threads);
        for (at, margin) in margins.into_iter().enumerate() {
            let terms = listed.iter().zip(&coefficients[at / rows * count..]);
            assert_eq!(margin, terms.map(|(&column, factor)| factor * entry(at % rows, column)).sum::<f64>(), "{name}");
        }
        let (packed, gram) = (design.pack(&listed, threads), design.weighted_gram(&listed, &weights, threads));
        for (at, (&column, moments)) in listed.iter().zip(design.moments(&listed, Some(&weights), threads)).enumerate()
        {
            let mut values = vec![0.0; rows];
            packed.column(at).add_to(1.0, &mut values);
            assert!((0..rows).all(|row| values[row] == entry(row, column)), "{name}");
            assert_eq!(moments.sum, down(column, &|row, value| weights[row] * value), "{name}");
            assert_eq!(moments.squares, down(column, &|row, value| weights[row] * value * value), "{name}");
            assert!(
                (1.0 + 1e-15) * moments.magnitudes >= down(column, &|row, value| weights[row] * value.abs()),
                "{name}"
            );
            assert_eq!(
                gram.column(at)[0],
                down(column, &|row, value| weights[row] * value * entry(row, listed[0])),
                "{name}"
            );
        }
    }
}

fn compress(lines: usize, length: usize, value: impl Fn(usize, usize) -> f64) -> (Vec<u64>, Vec<i32>, Vec<f32>) {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for line in 0..lines {
        for index in (0..length).filter(|&index| value(line, index) != 0.0) {
            indices.push(index as i32);
            values.push(value(line, index) as f32);
        }
        starts.push(values.len() as u64);
    }
    (starts, indices, values)
}

#[test]
fn every_operation_of_every_design_is_its_definition() {
    // The second shape is large enough for threads and for several batches.
    for (rows, columns) in [(7, 20), (20_000, 60)] {
        let by_rows: Vec<f64> = (0..rows * columns).map(|at| entry(at / columns, at % columns)).collect();
        let by_columns: Vec<f32> = (0..rows * columns).map(|at| entry(at % rows, at / rows) as f32).collect();
        check(&Matrix::from_rows(rows, columns, &by_rows).unwrap(), "matrix");
        check(&DenseView::from_rows(rows, columns, &by_rows).unwrap(), "rows");
        check(&DenseView::from_columns(rows, columns, &by_columns).unwrap(), "columns");
        let (starts, indices, values) = compress(rows, columns, entry);
        check(&SparseView::from_rows(columns, &starts, &indices, &values).unwrap(), "CSR");
        let (starts, indices, values) = compress(columns, rows, |column, row| entry(row, column));
        check(&SparseView::from_columns(rows, &starts, &indices, &values).unwrap(), "CSC");
        let (starts, indices, values) =
            compress(columns, 2 * rows, |column, row| entry(row / 2, column) + (row % 2) as f64);
        let doubled = SparseView::from_columns(2 * rows, &starts, &indices, &values).unwrap();
        check(&RowSubset::new(&doubled, |row| row % 2 == 0).unwrap(), "some rows");
    }
}

#[test]
fn a_view_names_the_entry_that_is_wrong() {
    let error = DenseView::from_rows(2, 2, &[0.0, 0.0, f32::NAN, 0.0]).unwrap_err();
    assert!(matches!(error, MatrixError::NotFinite { row: 1, column: 0, .. }));
    assert!(DenseView::from_columns(2, 2, &[0.0; 3]).is_err());
    let by_rows = |starts: &[i32], indices: &[i32]| SparseView::from_rows(3, starts, indices, &[1.0, 2.0]).map(drop);
    assert!(matches!(by_rows(&[0, 0, 2], &[2, 1]), Err(MatrixError::UnsortedRow { row: 1 })));
    assert!(matches!(by_rows(&[0, 1, 2], &[0, 3]), Err(MatrixError::OutOfRange { row: 1, column: 3 })));
    assert!(matches!(by_rows(&[0, 1, 2], &[-1, 0]), Err(MatrixError::OutOfRange { row: 0, .. })));
    assert!(by_rows(&[0, -1, 2], &[0, 1]).is_err() && by_rows(&[], &[0, 1]).is_err());
}
