//! A user's own norm `Bᵢ` on a block, restated as the least-squares model that the inner solvers take.

use ordinate_linalg::faer::Mat;
use ordinate_linalg::{Matrix, Symmetric, Threads};
use ordinate_models::Error;

use crate::blocks::unsupported;

/// A root `R` of `lᵢBᵢ = RᵀR`, whose rows are orthogonal, and their squared norms.
///
/// `Bᵢ` is the minor of `norms` on `columns`. `lᵢ` is the least constant at which it bounds the Hessian `dataᵀdata`.
pub(super) fn root(
    norms: &Matrix<'_>,
    columns: &[usize],
    data: &Matrix<'_>,
    threads: &Threads,
) -> Result<(Matrix<'static>, Vec<f64>), Error> {
    let (size, first) = (columns.len(), columns.first().copied().unwrap_or(0));
    let (mut norm, mut spread) = (Symmetric::from_fn(size, |_, _| 0.0), vec![0.0; norms.rows()]);
    for (at, &column) in columns.iter().enumerate() {
        norms.column(column).add_to(1.0, &mut spread);
        (0..=at).for_each(|other| norm.set(at, other, spread[columns[other]]));
        norms.column(column).entries().for_each(|(row, _)| spread[row] = 0.0);
    }
    let indefinite =
        || Error::Unsupported(format!("the norm of the block of feature {first} must be positive definite"));
    let (values, vectors) = norm.eigen().ok_or_else(indefinite)?;
    if size > 0 && values[0] <= f64::EPSILON * values[size - 1] {
        return Err(indefinite());
    }
    let gram = data.gram(threads);
    let whitening = Mat::from_fn(size, size, |row, column| vectors[column * size + row] / values[column].sqrt());
    let whitened =
        whitening.transpose() * Mat::from_fn(size, size, |row, column| gram.column(column)[row]) * &whitening;
    let whitened = Symmetric::from_fn(size, |row, column| whitened[(row.max(column), row.min(column))]);
    let largest = whitened.eigen().ok_or_else(indefinite)?.0.last().copied();
    // Any constant bounds a block of empty columns.
    let lipschitz = largest.filter(|largest| largest.is_normal() && *largest > 0.0).unwrap_or(1.0);
    let squares: Vec<f64> = values.iter().map(|value| lipschitz * value).collect();
    let entries: Vec<f64> = vectors.iter().enumerate().map(|(at, entry)| squares[at / size].sqrt() * entry).collect();
    Ok((Matrix::from_rows(size, size, &entries).map_err(unsupported)?, squares))
}
