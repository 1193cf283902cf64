//! Every design's operations, against sums written out entry by entry.

use ordinate_linalg::internal::{Block, Bordered, Coded, Source};
use ordinate_linalg::{DenseView, Design, Matrix, MatrixError, RowSubset, SparseView, Threads};

/// Small whole numbers, half of them zero, so that every sum is exact.
fn entry(row: usize, column: usize) -> f64 {
    f64::from(((row * 7 + column * 13 + row * column) % 11) as i32 - 5).max(0.0) * [1.0, -1.0][(row + column) % 2]
}

fn check(design: &dyn Design, name: &str) {
    check_entries(design, name, entry);
}

fn check_entries(design: &dyn Design, name: &str, entry: impl Fn(usize, usize) -> f64) {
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

fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix<'static> {
    let cells = (0..rows * columns).map(|at| (at / columns, at % columns, entry(at / columns, at % columns)));
    Matrix::from_triplets(rows, columns, cells.filter(|cell| cell.2 != 0.0)).unwrap()
}

#[test]
fn coded_terms_and_their_products_are_their_definition() {
    // The codes, and the values in a row, of a factor, a number, a spline and a wider term. Each has three columns.
    let shapes = [(5, 0), (1, 1), (3, 4), (2, 3)];
    let code = |term: usize, row: usize| (row * (term + 2) + row / 7) % shapes[term].0;
    let own = |term: usize, row: usize, column: usize| match shapes[term].1 {
        0 => entry(code(term, row), column),
        width => (0..width).map(|slot| entry(row, slot + 1) * entry(code(term, row) * width + slot, column)).sum(),
    };
    for rows in [9, 20_000] {
        let block = |term: usize| {
            let (count, width) = shapes[term];
            let values = (0..rows * width).map(|at| entry(at / width, at % width + 1)).collect();
            let codes = (0..rows).map(|row| code(term, row) as u32).collect();
            Block::new(codes, (width.max(1), values), matrix(count * width.max(1), 3, entry))
        };
        let pairs = [(0, 0), (0, 2), (2, 3)];
        let products = pairs.map(|(left, right)| block(left).times(&block(right)).unwrap());
        let design = Coded::new(rows, (0..4).map(block).chain(products).collect());
        check_entries(&design, "coded", |row, column| match column.checked_sub(12) {
            None => own(column / 3, row, column % 3),
            Some(at) => own(pairs[at / 9].0, row, at % 9 / 3) * own(pairs[at / 9].1, row, at % 3),
        });
    }
}

#[test]
fn a_bordered_design_is_its_definition() {
    let (rows, columns) = (30, 8);
    let dense = Matrix::from_rows(rows, columns, &Vec::from_iter((0..240).map(|at| entry(at / 8, at % 8)))).unwrap();
    for (base, ones) in [(&dense, 0), (&dense, 1), (&matrix(rows, columns, entry), 1)] {
        let whole = |row, column| if column < columns { entry(row, column) } else { f64::from(row < rows) };
        let border = matrix(3, columns + ones, |row, column| whole(rows + row, column));
        check_entries(&Bordered::new(Source::new(base), border), "bordered", whole);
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
