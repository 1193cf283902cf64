//! Consistent block-angular systems `Ax = b`, as in §7.1 of the ICD paper.

use ordinate::{Matrix, Threads};

use super::Instance;
use super::random::{self, Stream};
use crate::Result;

/// The paper's n, `Mᵢ`, `Nᵢ` and ℓ.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub blocks: usize,
    pub rows: usize,
    pub columns: usize,
    pub linking: usize,
}

/// About 20 entries in each column of `C`, and a tenth of `D` filled. The paper does not give their law; these are
/// standard normal. For full rank a wide block gains ten times the identity, just above the norm 2√20 of the rest.
pub fn generate(shape: Shape, seed: u64) -> Result<Instance> {
    let (Shape { blocks, rows, columns, linking }, stream) = (shape, &mut random::stream(seed));
    let own = random::sparse(rows, blocks * columns, stream, |_| 20.0 / rows as f64, random::normal)?;
    let shared = random::sparse(linking, blocks * columns, stream, |_| 0.1, random::normal)?;
    let identity = (0..blocks * columns).filter(|column| rows < columns && column % columns < rows);
    let own = entries(&own).chain(identity.map(|column| (column % columns, column, 10.0)));
    let own = own.map(|(row, column, value)| (column / columns * rows + row, column, value));
    let shared = entries(&shared).map(|(row, column, value)| (blocks * rows + row, column, value));
    let matrix = Matrix::from_triplets(blocks * rows + linking, blocks * columns, own.chain(shared))?;
    Ok(consistent(matrix, "Generated", stream))
}

/// The shape of a transposed linear program: `C = I`, above `linking` rows with about three entries in each column.
pub fn look_alike(name: &str, columns: usize, linking: usize, seed: u64) -> Result<Instance> {
    let stream = &mut random::stream(seed);
    let shared = random::sparse(linking, columns, stream, |_| 3.0 / linking as f64, random::normal)?;
    let shared = entries(&shared).map(|(row, column, value)| (columns + row, column, value));
    let identity = (0..columns).map(|column| (column, column, 1.0));
    let matrix = Matrix::from_triplets(columns + linking, columns, identity.chain(shared))?;
    Ok(consistent(matrix, &format!("like {name}"), stream))
}

/// A user's matrix, prepared as in the paper: transposed if it is wide, and with the diagonal part of `C` scaled to 1.
pub fn prepare(name: &str, matrix: &Matrix<'_>, seed: u64) -> Result<Instance> {
    let (wide, sizes) = (matrix.rows() < matrix.columns(), [matrix.rows(), matrix.columns()]);
    let (rows, columns) = (sizes[usize::from(wide)], sizes[usize::from(!wide)]);
    let nonzeros = entries(matrix).filter(|entry| entry.2 != 0.0);
    let tall = nonzeros.map(|(row, column, value)| if wide { (column, row, value) } else { (row, column, value) });
    let (mut lengths, mut scales) = (vec![0_usize; rows], vec![1.0; columns]);
    tall.clone().for_each(|(row, ..)| lengths[row] += 1);
    tall.clone().filter(|&(row, ..)| lengths[row] == 1).for_each(|(_, column, value)| scales[column] = value);
    let scaled =
        Matrix::from_triplets(rows, columns, tall.map(|(row, column, value)| (row, column, value / scales[column])))?;
    Ok(consistent(scaled, name, &mut random::stream(seed)))
}

fn entries<'a>(matrix: &'a Matrix<'_>) -> impl Iterator<Item = (usize, usize, f64)> + Clone + 'a {
    (0..matrix.columns())
        .flat_map(|column| matrix.column(column).entries().map(move |(row, value)| (row, column, value)))
}

/// Targets from a standard normal solution, so that `F* = 0`.
fn consistent(matrix: Matrix<'static>, name: &str, stream: &mut Stream) -> Instance {
    let solution: Vec<f64> = (0..matrix.columns()).map(|_| random::normal(stream)).collect();
    let origin = format!("{name}, {} × {}", matrix.rows(), matrix.columns());
    Instance { targets: matrix.times(&solution, &Threads::new(1)), matrix, origin }
}
