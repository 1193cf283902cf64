//! Each row's margin and slope, kept up to date at the cost of the entries that move.

use std::ops::Range;

use ordinate_linalg::Column;
use ordinate_models::internal::RowBlocks;
use ordinate_models::{Error, Loss, Problem};
use ordinate_sampling::DualNorm;

use super::refusal;
use super::shared::Shared;
use super::surface::Surface;

/// Rows whose loss is evaluated in one vectorised call.
const CHUNK: usize = 32;
/// The exponential loss's logarithm is held within this, so that the loss itself is a normal number.
const LARGEST_LOGARITHM: f64 = 400.0;

#[derive(Debug)]
pub(super) struct Rows<'p> {
    problem: &'p Problem<'p>,
    surface: Surface<'p>,
    /// μ, or 1 where nothing is smoothed.
    level: f64,
    curvatures: Vec<f64>,
    /// The rows' curvature, if they all have the same. It saves reading theirs.
    common_curvature: Option<f64>,
    margins: Vec<Shared>,
    slopes: Vec<Shared>,
}

impl<'p> Rows<'p> {
    /// Rows that mean nothing until they are [`Rows::reset`].
    pub(super) fn new(problem: &'p Problem<'p>, surface: Surface<'p>) -> Self {
        let (loss, weighted) = (problem.loss(), problem.weights().iter().zip(problem.targets()));
        let curvatures: Vec<f64> = match &surface {
            Surface::Quadratic => weighted.map(|(weight, &target)| weight * loss.expand(0.0, target)[2]).collect(),
            Surface::Smooth(_) => weighted.map(|(weight, _)| weight * loss.curvature_bound().unwrap_or(0.0)).collect(),
            Surface::Blocks(blocks) => (0..problem.targets().len()).map(|row| blocks.curvature_bound(row)).collect(),
            Surface::Euclidean(smoothing) => smoothing.curvatures(),
            Surface::Entropy { smoothing, .. } => smoothing.curvatures(),
        };
        let common_curvature =
            curvatures.first().copied().filter(|first| curvatures.iter().all(|other| other == first));
        let [margins, slopes] = [(); 2].map(|()| Shared::zeros(curvatures.len()));
        Self { problem, surface, level: 1.0, curvatures, common_curvature, margins, slopes }
    }

    pub(super) fn count(&self) -> usize {
        self.slopes.len()
    }

    /// One of so many `parts` of the rows, which no term of the surface straddles.
    pub(super) fn part(&self, part: usize, parts: usize) -> Range<usize> {
        let edge = |part: usize| match (&self.surface, self.count() * part / parts) {
            (Surface::Blocks(blocks), row) if row < self.count() => blocks.span(row).start,
            (_, row) => row,
        };
        edge(part)..edge(part + 1)
    }

    /// The norm in which the surface is smooth, at level 1.
    pub(super) fn norm(&self) -> Result<DualNorm, Error> {
        let norm = |exponent: f64| DualNorm::new(exponent, self.curvatures.clone()).map_err(refusal);
        match &self.surface {
            Surface::Entropy { smoothing, .. } if smoothing.is_two_sided() => norm(1.0).map(DualNorm::two_sided),
            Surface::Entropy { .. } => norm(1.0),
            _ => norm(2.0),
        }
    }

    /// `w*` of a column of ones.
    pub(super) fn intercept_weight(&self) -> f64 {
        match self.surface {
            Surface::Entropy { .. } => self.curvatures.iter().copied().fold(0.0, f64::max),
            _ => self.curvatures.iter().sum(),
        }
    }

    /// Starts afresh from exact margins and the loss's own slopes there, which undoes any drift.
    pub(super) fn reset(&mut self, margins: &[f64], slopes: &[f64], level: f64) {
        self.level = level;
        self.margins.iter().zip(margins).for_each(|(cell, &margin)| cell.set(margin));
        match &self.surface {
            Surface::Euclidean(smoothing) => {
                (0..self.count()).for_each(|row| self.slopes[row].set(smoothing.slope(row, margins[row], level)));
            }
            Surface::Entropy { .. } => self.rebase(),
            _ => self.slopes.iter().zip(slopes).for_each(|(cell, &slope)| cell.set(slope)),
        }
    }

    /// What the stored slopes and the blocks' curvatures are to be multiplied by.
    #[inline]
    pub(super) fn scales(&self) -> (f64, f64) {
        match &self.surface {
            Surface::Entropy { smoothing, sum, .. } if smoothing.is_two_sided() => {
                (1.0 / sum.total(), 1.0 / self.level)
            }
            // A step on the logarithm, with the penalty divided by the sum, is this step on the sum itself.
            Surface::Entropy { sum, .. } => {
                let size = sum.base().clamp(-LARGEST_LOGARITHM, LARGEST_LOGARITHM).exp();
                (size, size * sum.total())
            }
            _ => (1.0, 1.0 / self.level),
        }
    }

    /// Whether the curvatures hold only while no margin moves by more than 1.
    pub(super) fn is_local(&self) -> bool {
        matches!(&self.surface, Surface::Entropy { smoothing, .. } if !smoothing.is_two_sided())
    }

    /// The surface's slopes, which are the smoothing's dual point.
    pub(super) fn slopes(&self) -> impl Iterator<Item = f64> {
        let scale = self.scales().0;
        self.slopes.iter().map(move |slope| scale * slope.get())
    }

    /// The column's product with the stored slopes.
    #[inline]
    pub(super) fn dot(&self, column: Column<'_>) -> f64 {
        match column.indices() {
            Some(rows) => sum_products(column.values(), rows, |&row| self.slopes[row as usize].get()),
            None => sum_products(column.values(), &self.slopes, Shared::get),
        }
    }

    /// Adds `step` times the column to the margins in `span`. Returns what [`Rows::absorb`] must be told.
    #[inline]
    pub(super) fn shift<const CONTENDED: bool>(&self, column: Column<'_>, span: Range<usize>, step: f64) -> f64 {
        let Some(rows) = column.indices() else {
            return self
                .move_margins::<CONTENDED>(span.clone().zip(column.values()[span].iter().map(|value| step * value)));
        };
        let position = |edge: usize| match edge {
            0 => 0,
            edge if edge == self.count() => rows.len(),
            edge => rows.partition_point(|&row| (row as usize) < edge),
        };
        let inside = position(span.start)..position(span.end);
        let entries = rows[inside.clone()].iter().zip(&column.values()[inside]);
        self.move_margins::<CONTENDED>(entries.map(|(&row, value)| (row as usize, step * value)))
    }

    /// Like [`Rows::shift`], for any `(row, change)`.
    #[inline]
    pub(super) fn move_margins<const CONTENDED: bool>(&self, changes: impl Iterator<Item = (usize, f64)>) -> f64 {
        let (margins, slopes, level) = (&self.margins[..], &self.slopes[..], self.level);
        let advance = |(row, change): (usize, f64)| (row, margins[row].add::<CONTENDED>(change));
        match (&self.surface, self.common_curvature) {
            (Surface::Quadratic, Some(curvature)) => {
                changes.for_each(|(row, change)| _ = slopes[row].add::<CONTENDED>(curvature * change));
            }
            (Surface::Quadratic, None) => {
                changes.for_each(|(row, change)| _ = slopes[row].add::<CONTENDED>(self.curvatures[row] * change));
            }
            (Surface::Smooth(loss), _) => self.expand(*loss, changes.map(advance)),
            (Surface::Blocks(blocks), _) => self.expand_blocks(*blocks, changes.map(advance).map(|(row, _)| row)),
            (Surface::Euclidean(smoothing), _) => {
                changes.map(advance).for_each(|(row, margin)| slopes[row].set(smoothing.slope(row, margin, level)));
            }
            (Surface::Entropy { smoothing, sum, terms }, _) => {
                let renew = |(row, margin): (usize, f64)| {
                    let (term, slope) = smoothing.share(row, margin, level, sum);
                    slopes[row].set(slope);
                    term - terms[row].replace::<CONTENDED>(term)
                };
                return changes.map(advance).map(renew).sum();
            }
        }
        0.0
    }

    /// Sets the slopes of rows that have new margins, with one dynamic call for each chunk.
    fn expand(&self, loss: &dyn Loss, mut moved: impl Iterator<Item = (usize, f64)>) {
        let (mut rows, mut buffers) = ([0; CHUNK], [[0.0; CHUNK]; 6]);
        let [margins, targets, weights, values, slopes, curvatures] = &mut buffers;
        let (all_targets, all_weights, mut count) = (self.problem.targets(), self.problem.weights(), CHUNK);
        while count == CHUNK {
            count = 0;
            for (row, margin) in moved.by_ref().take(CHUNK) {
                (rows[count], margins[count]) = (row, margin);
                (targets[count], weights[count]) = (all_targets[row], all_weights[row]);
                count += 1;
            }
            let outputs = [&mut values[..count], &mut slopes[..count], &mut curvatures[..count]];
            loss.expand_rows(&margins[..count], &targets[..count], &weights[..count], outputs);
            rows[..count].iter().zip(&*slopes).for_each(|(&row, &slope)| self.slopes[row].set(slope));
        }
    }

    /// Sets the slopes of each run that has one of the `moved` rows, which come in order.
    fn expand_blocks(&self, blocks: &dyn RowBlocks, moved: impl Iterator<Item = usize>) {
        let (mut moved, mut margins, mut slopes) = (moved.peekable(), Vec::new(), Vec::new());
        while let Some(row) = moved.next() {
            let span = blocks.span(row);
            while moved.next_if(|row| span.contains(row)).is_some() {}
            margins.clear();
            margins.extend(self.margins[span.clone()].iter().map(Shared::get));
            slopes.resize(span.len(), 0.0);
            blocks.expand_block(row, &margins, &mut slopes);
            self.slopes[span].iter().zip(&slopes).for_each(|(cell, &slope)| cell.set(slope));
        }
    }

    /// How much the surface would rise beyond rounding if the margins took `changes`, which list rows once and in order.
    pub(super) fn rise(&self, changes: &[(usize, f64)]) -> f64 {
        let (margin, level) = (|row: usize| self.margins[row].get(), self.level);
        let difference = |before: f64, after: f64| after - before - 4.0 * f64::EPSILON * before.abs();
        let by_rows = |value: &dyn Fn(usize, f64) -> f64| -> f64 {
            let rise =
                |&(row, change): &(usize, f64)| difference(value(row, margin(row)), value(row, margin(row) + change));
            changes.iter().map(rise).sum()
        };
        let (targets, weights) = (self.problem.targets(), self.problem.weights());
        match &self.surface {
            Surface::Quadratic => changes
                .iter()
                .map(|&(row, change)| change * (self.slopes[row].get() + 0.5 * self.curvatures[row] * change))
                .sum(),
            Surface::Smooth(loss) => by_rows(&|row, margin| weights[row] * loss.expand(margin, targets[row])[0]),
            Surface::Euclidean(smoothing) => by_rows(&|row, margin| smoothing.row_value(row, margin, level)),
            Surface::Entropy { smoothing, sum, .. } => {
                let growth = by_rows(&|row, margin| smoothing.share(row, margin, level, sum).0);
                if smoothing.is_two_sided() {
                    level * (growth / sum.total()).max(-1.0).ln_1p()
                } else {
                    self.scales().0 * growth
                }
            }
            Surface::Blocks(blocks) => {
                let rise = |run: &[(usize, f64)]| {
                    let span = blocks.span(run[0].0);
                    let (mut margins, mut slopes) = (Vec::from_iter(span.clone().map(margin)), vec![0.0; span.len()]);
                    let before = blocks.expand_block(span.start, &margins, &mut slopes);
                    run.iter().for_each(|&(row, change)| margins[row - span.start] += change);
                    difference(before, blocks.expand_block(span.start, &margins, &mut slopes))
                };
                changes.chunk_by(|left, right| blocks.span(left.0).contains(&right.0)).map(rise).sum()
            }
        }
    }

    /// Adds what some shifts returned to the running log-sum-exp, if there is one.
    #[inline]
    pub(super) fn absorb(&self, change: f64) {
        if let Surface::Entropy { sum, .. } = &self.surface {
            sum.add(change);
        }
    }

    /// Whether no more steps should be taken before [`Rows::settle`].
    #[inline]
    pub(super) fn is_unsettled(&self) -> bool {
        matches!(&self.surface, Surface::Entropy { sum, .. } if sum.has_drifted())
    }

    /// Recomputes a log-sum-exp that has drifted. No other thread may be using the rows.
    #[inline]
    pub(super) fn settle(&self) {
        if self.is_unsettled() {
            self.rebase();
        }
    }

    fn rebase(&self) {
        let Surface::Entropy { smoothing, sum, terms } = &self.surface else { return };
        smoothing.rebase(self.margins.iter().map(Shared::get), self.level, sum);
        for (row, margin) in self.margins.iter().enumerate() {
            let (term, slope) = smoothing.share(row, margin.get(), self.level, sum);
            terms[row].set(term);
            self.slopes[row].set(slope);
        }
    }
}

/// Four sums run side by side, as each addition would otherwise wait for the last.
#[inline(always)]
fn sum_products<T>(values: &[f64], places: &[T], read: impl Fn(&T) -> f64) -> f64 {
    let ((value_quads, value_rest), (place_quads, place_rest)) = (values.as_chunks::<4>(), places.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (values, places) in value_quads.iter().zip(place_quads) {
        (0..4).for_each(|lane| sums[lane] += values[lane] * read(&places[lane]));
    }
    let rest: f64 = value_rest.iter().zip(place_rest).map(|(value, place)| value * read(place)).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}
