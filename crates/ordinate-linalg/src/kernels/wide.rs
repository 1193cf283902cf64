//! A column against `K` vectors whose entries lie side by side, so that one pass over it serves them all.

use std::ops::Range;

use crate::Column;

/// Runs a body for each tile of `0..width`, with the tile's size as a constant so that it stays in registers.
///
/// The body should use plain `for` loops: adapters that are not inlined lose the wide instructions.
#[macro_export]
macro_rules! for_tiles {
    ($width:expr, |$size:ident, $first:ident| $body:block) => {
        $crate::for_tiles!($width, |$size, $first| $body, 20 16 12 8 4 3 2 1)
    };
    ($width:expr, |$size:ident, $first:ident| $body:block, $($each:literal)*) => {{
        let mut $first = 0;
        $(while $width - $first >= $each {
            const $size: usize = $each;
            $crate::kernels::vectorised(#[inline(always)] || $body);
            $first += $each;
        })*
    }};
}

impl Column<'_> {
    /// Sets `products` to the inner product with each of as many vectors, which are the columns of row-major `rows`.
    pub fn dot_wide(&self, rows: &[f64], products: &mut [f64]) {
        self.dot_strided(rows, products.len(), products);
    }

    /// The same for only the first few vectors of rows that are a `stride` apart.
    pub fn dot_strided(&self, rows: &[f64], stride: usize, products: &mut [f64]) {
        let width = products.len();
        for_tiles!(width, |SIZE, first| {
            let mut sums = [0.0; SIZE];
            for (row, value) in self.entries() {
                let tile = &rows[row * stride + first..][..SIZE];
                for lane in 0..SIZE {
                    sums[lane] += value * tile[lane];
                }
            }
            products[first..][..SIZE].copy_from_slice(&sums);
        });
    }

    /// Adds the column times each of the `factors` to such vectors, of which `band` holds the rows in a `span`.
    pub fn add_wide(&self, factors: &[f64], span: Range<usize>, band: &mut [f64]) {
        self.add_strided(factors, span, (band, factors.len()));
    }

    /// The same for only the first few vectors of rows that are a `stride` apart.
    pub fn add_strided(&self, factors: &[f64], span: Range<usize>, (band, stride): (&mut [f64], usize)) {
        let width = factors.len();
        for_tiles!(width, |SIZE, first| {
            let mut own = [0.0; SIZE];
            own.copy_from_slice(&factors[first..][..SIZE]);
            for (row, value) in self.entries_in(span.clone()) {
                let tile = &mut band[(row - span.start) * stride + first..][..SIZE];
                let mut sums = [0.0; SIZE];
                for lane in 0..SIZE {
                    sums[lane] = tile[lane] + value * own[lane];
                }
                tile.copy_from_slice(&sums);
            }
        });
    }
}
