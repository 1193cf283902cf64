//! Products with a vector, written into the caller's buffer.

use crate::{Matrix, Threads};

impl Matrix<'_> {
    /// Overwrites `product` with `Ax`. On one thread it does not allocate.
    ///
    /// # Panics
    /// If `coefficients` does not have one entry for each column, or `product` one for each row.
    #[doc(alias = "gemv", alias = "spmv", alias = "matvec")]
    pub fn times_into(&self, coefficients: &[f64], product: &mut [f64], threads: &Threads) {
        assert_eq!(coefficients.len(), self.columns(), "one coefficient for each column");
        assert_eq!(product.len(), self.rows(), "one entry of the product for each row");
        if threads.worth(self.stored()) > 1 {
            return product.copy_from_slice(&self.times(coefficients, threads));
        }
        product.fill(0.0);
        for (column, &coefficient) in coefficients.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
            self.column(column).add_to(coefficient, product);
        }
    }

    /// Overwrites `product` with `Aᵀu`. On one thread it does not allocate.
    ///
    /// # Panics
    /// If `vector` does not have one entry for each row, or `product` one for each column.
    pub fn transpose_times_into(&self, vector: &[f64], product: &mut [f64], threads: &Threads) {
        assert_eq!(vector.len(), self.rows(), "one entry for each row");
        assert_eq!(product.len(), self.columns(), "one entry of the product for each column");
        if threads.worth(self.stored()) > 1 {
            return product.copy_from_slice(&self.transpose_times(vector, threads));
        }
        product.iter_mut().enumerate().for_each(|(column, entry)| *entry = self.column(column).dot(vector));
    }
}
