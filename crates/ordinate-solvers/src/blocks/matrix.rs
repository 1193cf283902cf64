//! The part of a block's model that ties its coefficients together.

use ordinate_linalg::Matrix;

/// A symmetric matrix `K` over the positions of a block, with a running step `t` that starts at 0.
pub(crate) trait BlockMatrix {
    fn diagonal(&self, position: usize) -> f64;

    /// An entry of `Kt`.
    fn product(&self, position: usize) -> f64;

    /// Adds to an entry of `t`.
    fn add(&mut self, position: usize, step: f64);

    /// Sets `t` to 0.
    fn clear(&mut self);
}

/// `AᵀHA` on some columns, never formed. Every operation costs the nonzeros of the columns in it.
#[derive(Debug)]
pub(crate) struct Minor<'a> {
    pub(crate) matrix: &'a Matrix<'a>,
    pub(crate) columns: &'a [usize],
    /// `H`, or `None` for the identity.
    pub(crate) curvatures: Option<&'a [f64]>,
    /// `HAt`, with one entry for each row.
    pub(crate) image: &'a mut [f64],
    /// The positions where `t` has been changed, perhaps repeated. The list ends once clearing every row is cheaper.
    pub(crate) moved: &'a mut Vec<usize>,
}

impl BlockMatrix for Minor<'_> {
    fn diagonal(&self, position: usize) -> f64 {
        let entries = self.matrix.column(self.columns[position]).entries();
        entries.map(|(row, value)| self.curvatures.map_or(1.0, |curvatures| curvatures[row]) * value * value).sum()
    }

    #[inline]
    fn product(&self, position: usize) -> f64 {
        self.matrix.column(self.columns[position]).dot(self.image)
    }

    #[inline]
    fn add(&mut self, position: usize, step: f64) {
        let column = self.matrix.column(self.columns[position]);
        match (self.curvatures, column.indices()) {
            (None, _) => column.add_to(step, self.image),
            (Some(curvatures), None) => {
                let rows = self.image.iter_mut().zip(curvatures).zip(column.values());
                rows.for_each(|((image, curvature), value)| *image += step * curvature * value);
            }
            (Some(curvatures), Some(_)) => {
                column.entries().for_each(|(row, value)| self.image[row] += step * curvatures[row] * value);
            }
        }
        if self.moved.len() < self.image.len() {
            self.moved.push(position);
        }
    }

    fn clear(&mut self) {
        let columns = self.moved.iter().map(|&position| self.columns[position]);
        match self.moved.len() < self.image.len() {
            true => visit_rows(self.matrix, columns, |row| self.image[row] = 0.0),
            false => self.image.fill(0.0),
        }
        self.moved.clear();
    }
}

/// The principal minor of a square matrix on some columns. The image of a [`Minor`] without curvatures holds its products.
#[derive(Debug)]
pub(crate) struct GivenMinor<'a>(pub(crate) Minor<'a>);

impl BlockMatrix for GivenMinor<'_> {
    fn diagonal(&self, position: usize) -> f64 {
        super::given::diagonal(self.0.matrix, self.0.columns[position])
    }

    fn product(&self, position: usize) -> f64 {
        self.0.image[self.0.columns[position]]
    }

    fn add(&mut self, position: usize, step: f64) {
        self.0.add(position, step);
    }

    fn clear(&mut self) {
        self.0.clear();
    }
}

/// Visits each row that `columns` touch at least once, or every row if that is fewer visits.
#[inline(always)]
pub(super) fn visit_rows(
    matrix: &Matrix<'_>,
    columns: impl Iterator<Item = usize> + Clone,
    mut visit: impl FnMut(usize),
) {
    let mut stored = 0;
    let fills = |column: usize| {
        stored += matrix.column(column).stored();
        stored >= matrix.rows()
    };
    match columns.clone().any(fills) {
        true => (0..matrix.rows()).for_each(visit),
        false => {
            columns.flat_map(|column| matrix.column(column).indices()).flatten().for_each(|&row| visit(row as usize))
        }
    }
}
