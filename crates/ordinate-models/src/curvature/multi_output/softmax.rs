//! Steps on one column under the multinomial Hessian `diag p − ppᵀ`.
//!
//! A predictor holds the change `d` of each row's margins, side by side, and then each row's mean `pᵀd`. So a step on one
//! class costs the column's entries, however many classes there are.

use ordinate_linalg::{Column, for_tiles};

/// 1, and enough more that `p·(1 − p)` covers its own rounding. A wider margin would swamp nearly separated classes.
const CERTAINTY: f64 = 1.0 + 16.0 * f64::EPSILON;

/// Each row's probabilities, side by side.
#[derive(Debug, Clone, Copy)]
pub(super) struct Probabilities<'a> {
    pub(super) all: &'a [f64],
    pub(super) classes: usize,
}

impl Probabilities<'_> {
    pub(super) fn of_rows(self, rows: std::ops::Range<usize>) -> Self {
        Self { all: &self.all[rows.start * self.classes..rows.end * self.classes], ..self }
    }

    /// Sets `products` to those of the classes from `class` on.
    pub(super) fn read(self, column: Column<'_>, class: usize, predictor: &[f64], products: &mut [f64]) {
        let ((changes, means), width) = (predictor.split_at(self.all.len()), products.len());
        for_tiles!(width, |SIZE, first| {
            let mut sums = [0.0; SIZE];
            for (row, value) in column.entries() {
                let (at, mean) = (row * self.classes + class + first, means[row]);
                let (probabilities, changes) = (&self.all[at..][..SIZE], &changes[at..][..SIZE]);
                for lane in 0..SIZE {
                    sums[lane] += value * probabilities[lane] * (changes[lane] - mean);
                }
            }
            products[first..][..SIZE].copy_from_slice(&sums);
        });
    }

    /// Takes `steps` in the classes from `class` on.
    pub(super) fn shift(self, column: Column<'_>, class: usize, steps: &[f64], predictor: &mut [f64]) {
        let ((changes, means), width) = (predictor.split_at_mut(self.all.len()), steps.len());
        for_tiles!(width, |SIZE, first| {
            let mut own = [0.0; SIZE];
            own.copy_from_slice(&steps[first..][..SIZE]);
            for (row, value) in column.entries() {
                let at = row * self.classes + class + first;
                let (probabilities, changes) = (&self.all[at..][..SIZE], &mut changes[at..][..SIZE]);
                let (mut parts, mut moved) = ([0.0; 4], [0.0; SIZE]);
                for lane in 0..SIZE {
                    parts[lane % 4] += probabilities[lane] * own[lane];
                    moved[lane] = changes[lane] + value * own[lane];
                }
                changes.copy_from_slice(&moved);
                means[row] += value * ((parts[0] + parts[2]) + (parts[1] + parts[3]));
            }
        });
    }

    /// Each row's `pᵀd`.
    pub(super) fn means(self, changes: &[f64]) -> Vec<f64> {
        let rows = self.all.chunks_exact(self.classes).zip(changes.chunks_exact(self.classes));
        rows.map(|(probabilities, changes)| probabilities.iter().zip(changes).map(|(p, change)| p * change).sum())
            .collect()
    }

    /// Multiplies each row's `changes` by its Hessian.
    pub(super) fn bend(self, changes: &mut [f64]) {
        for (probabilities, changes) in self.all.chunks_exact(self.classes).zip(changes.chunks_exact_mut(self.classes))
        {
            let mean: f64 = probabilities.iter().zip(&*changes).map(|(p, change)| p * change).sum();
            changes.iter_mut().zip(probabilities).for_each(|(change, p)| *change = p * (*change - mean));
        }
    }

    /// Sets `squares` to each class's `Σ a²·p·(1 − p)`.
    pub(super) fn diagonal(self, column: Column<'_>, class: usize, squares: &mut [f64]) {
        let width = squares.len();
        for_tiles!(width, |SIZE, first| {
            let mut sums = [0.0; SIZE];
            for (row, value) in column.entries() {
                let probabilities = &self.all[row * self.classes + class + first..][..SIZE];
                for lane in 0..SIZE {
                    sums[lane] += value * value * probabilities[lane] * (CERTAINTY - probabilities[lane]);
                }
            }
            squares[first..][..SIZE].copy_from_slice(&sums);
        });
    }
}

/// The same steps on one class at a time, where the probabilities and a predictor's changes lie class after class. One
/// class's then fit in the cache.
#[derive(Debug, Clone, Copy)]
pub(super) struct ByClass<'a> {
    pub(super) all: &'a [f64],
    pub(super) rows: usize,
}

impl ByClass<'_> {
    pub(super) fn read(self, column: Column<'_>, class: usize, predictor: &[f64]) -> f64 {
        let [probabilities, changes, means] =
            [&self.all[class * self.rows..], &predictor[class * self.rows..], &predictor[self.all.len()..]]
                .map(|from| &from[..self.rows]);
        column.sums(|row, value| [value * probabilities[row] * (changes[row] - means[row])])[0]
    }

    pub(super) fn shift(self, column: Column<'_>, class: usize, step: f64, predictor: &mut [f64]) {
        let (changes, means) = predictor.split_at_mut(self.all.len());
        let (probabilities, changes) =
            (&self.all[class * self.rows..][..self.rows], &mut changes[class * self.rows..][..self.rows]);
        for (row, value) in column.entries() {
            changes[row] += step * value;
            means[row] += step * value * probabilities[row];
        }
    }

    pub(super) fn diagonal(self, column: Column<'_>, class: usize) -> f64 {
        let probabilities = &self.all[class * self.rows..][..self.rows];
        column.sums(|row, value| [value * value * probabilities[row] * (CERTAINTY - probabilities[row])])[0]
    }
}
