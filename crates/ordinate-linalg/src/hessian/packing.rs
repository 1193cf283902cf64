//! Copying columns, with each row times the root of its curvature.

use super::Hessian;
use crate::matrix::split;
use crate::{Column, Design, kernels};

impl Hessian<'_> {
    /// Appends columns of the source to the packed ones, and returns the mean and the sum of squares of each.
    /// Dense ones are centred by their `means`, if those are known.
    pub(super) fn pack(&mut self, columns: &[usize], means: Option<&[f64]>) -> Vec<(f64, f64)> {
        let ((source, added), roots, total) = (self.source.gather(columns, &self.threads), &self.roots, self.total);
        let (length, kept) = (|position: usize| source.column(added[position]).stored(), 0..self.packed.columns());
        let (mut indices, mut values) = self.packed.make_room(
            &kept.collect::<Vec<_>>(),
            (0..added.len()).map(length),
            (self.source.stored(), &self.threads),
        );
        let parts = split(added.len(), |position| 2 * length(position), 0, &self.threads).into_iter().map(|span| {
            let stored: usize = span.clone().map(length).sum();
            let indices = indices.split_off_mut(..stored).filter(|_| source.is_sparse());
            (span, indices, values.split_off_mut(..stored).unwrap_or_default())
        });
        let packed = self.threads.map(parts, |(span, mut indices, mut values)| {
            let pack_next = |position: usize| {
                let column = source.column(added[position]);
                let values = values.split_off_mut(..column.stored()).unwrap_or_default();
                match indices.as_mut().and_then(|indices| indices.split_off_mut(..column.stored())) {
                    Some(indices) => pack_sparse(column, roots, total, indices, values),
                    None => pack_dense(column.values(), roots, (total, means.map(|means| means[position])), values),
                }
            };
            span.map(pack_next).collect::<Vec<_>>()
        });
        packed.concat()
    }
}

/// Returns the column's mean, and the sum of squares of what was written.
fn pack_sparse(column: Column<'_>, roots: &[f64], total: f64, indices: &mut [u32], values: &mut [f64]) -> (f64, f64) {
    let (mut sum, mut square) = (0.0, 0.0);
    for (((row, value), index), packed) in column.entries().zip(indices).zip(values) {
        (*index, *packed) = (row as u32, value * roots[row]);
        sum += *packed * roots[row];
        square += *packed * *packed;
    }
    (if total > 0.0 { sum / total } else { 0.0 }, square)
}

fn pack_dense(column: &[f64], roots: &[f64], (total, mean): (f64, Option<f64>), values: &mut [f64]) -> (f64, f64) {
    let weighted = |value: f64, root: f64| value * root * root;
    let mean =
        mean.unwrap_or_else(|| if total > 0.0 { kernels::sum_pairs(column, roots, weighted) / total } else { 0.0 });
    values.copy_from_slice(column);
    kernels::update(values, roots, move |value, root| (value - mean) * root);
    (mean, kernels::dot(values, values))
}
