//! Natural cubic splines, in a basis in which `∫f″²` is the sum of the squared coefficients.

use ordinate_linalg::internal::{Block, Coded};
use ordinate_linalg::{Cholesky, Design, Matrix, Symmetric, Threads, kernels};
use serde::{Deserialize, Serialize};

/// A value and a slope at each knot, which settle a cubic between each two. Slopes are for the range scaled to [0, 1].
type Hermite = Vec<[f64; 2]>;

/// The features are the column itself, and then the curves. Beyond the knots, each goes on straight.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Spline {
    pub(super) knots: Vec<f64>,
    pub(super) curves: Vec<Hermite>,
}

impl Spline {
    /// On two or more rising `knots`. The curves are uncorrelated with each other and with the column, over its `values` with
    /// their `weights`, and the widest comes first. This is Demmler and Reinsch's basis.
    pub(super) fn new(knots: Vec<f64>, values: &[f64], weights: &[f64]) -> Option<Self> {
        let mut spline = Self { knots, curves: Vec::new() };
        let (widths, count) =
            (Vec::from_iter((1..spline.knots.len()).map(|end| spline.width(end - 1))), spline.knots.len() - 2);
        // The second derivative is linear between its values at the inner knots.
        let roughness = Symmetric::from_fn(count, |row, column| match row.abs_diff(column) {
            0 => (widths[row] + widths[row + 1]) / 3.0,
            1 => widths[row.max(column)] / 6.0,
            _ => 0.0,
        });
        let root = Cholesky::new(&roughness)?;
        let unit = |at: usize| {
            let mut bends = Vec::from_iter((0..count).map(|inner| f64::from(inner == at)));
            root.backward(&mut bends);
            integrate(&widths, &[&[0.0], &bends[..], &[0.0]].concat())
        };
        let mut curves = Vec::from_iter((0..count).map(unit));
        let lines = [[1.0, 0.0], [0.0, 1.0]].map(|[level, slope]| {
            Hermite::from_iter(spline.knots.iter().map(|knot| [level + slope * spline.scaled(*knot), slope]))
        });
        let total = kernels::sum(weights);
        let (products, shares) = (spline.products(values), Vec::from_iter(weights.iter().map(|weight| weight / total)));
        let products = products.weighted_gram(&Vec::from_iter(0..products.columns()), &shares, &Threads::new(1));
        let inner = |left: &Hermite, right: &Hermite| {
            kernels::dot(left.as_flattened(), &products.times_wide(right.as_flattened(), &Threads::new(1)))
        };
        let take_out = |curve: &mut Hermite, other: &Hermite| {
            let part = inner(curve, other) / inner(other, other);
            kernels::add_scaled(curve.as_flattened_mut(), -part, other.as_flattened());
        };
        let [constant, mut line] = lines;
        take_out(&mut line, &constant);
        for curve in &mut curves {
            [&constant, &line, &constant, &line].into_iter().for_each(|other| take_out(curve, other));
        }
        let covariance =
            Symmetric::from_fn(count, |row, column| inner(&curves[row.min(column)], &curves[row.max(column)]));
        let rotated = |mixture: &[f64]| {
            let mut sum = vec![[0.0; 2]; count + 2];
            mixture
                .iter()
                .zip(&curves)
                .for_each(|(&part, curve)| kernels::add_scaled(sum.as_flattened_mut(), part, curve.as_flattened()));
            // So that similar rows give similar curves.
            let sign = sum[0][0].signum();
            Hermite::from_iter(sum.iter().map(|both| both.map(|entry| sign * entry)))
        };
        spline.curves =
            if count > 0 { covariance.eigen()?.1.chunks(count).rev().map(rotated).collect() } else { Vec::new() };
        spline.is_valid().then_some(spline)
    }

    /// The design whose columns are the weights of each knot's value and slope, at some `values`.
    fn products(&self, values: &[f64]) -> Coded {
        let (codes, weights): (Vec<u32>, Vec<[f64; 4]>) = values.iter().map(|&value| self.locate(value)).unzip();
        let slots = 4 * (self.knots.len() - 1);
        let entries = (0..slots).map(|slot| (slot, slot / 4 * 2 + slot % 4, 1.0));
        let basis = Matrix::from_triplets(slots, 2 * self.knots.len(), entries).expect("the entries are in range");
        Coded::new(values.len(), vec![Block::new(codes, (4, weights.into_flattened()), basis)])
    }

    pub(super) fn is_valid(&self) -> bool {
        let is_whole = |curve: &Hermite| {
            curve.len() == self.knots.len() && curve.as_flattened().iter().all(|entry| entry.is_finite())
        };
        self.knots.len() > 1
            && self.knots.is_sorted_by(f64::lt)
            && self.range().is_finite()
            && self.curves.iter().all(is_whole)
    }

    fn range(&self) -> f64 {
        self.knots[self.knots.len() - 1] - self.knots[0]
    }

    fn scaled(&self, value: f64) -> f64 {
        (value - self.knots[0]) / self.range()
    }

    fn width(&self, piece: usize) -> f64 {
        (self.knots[piece + 1] - self.knots[piece]) / self.range()
    }

    /// The piece that a `value` lies in or beyond, and the weights of the values and slopes at its ends.
    pub(super) fn locate(&self, value: f64) -> (u32, [f64; 4]) {
        let piece = self.knots[1..self.knots.len() - 1].partition_point(|&knot| knot <= value);
        let (start, end, width) = (self.knots[piece], self.knots[piece + 1], self.width(piece));
        let (done, left) = ((value - start) / (end - start), (end - value) / (end - start));
        let weights = match () {
            () if done < 0.0 => [1.0, width * done, 0.0, 0.0],
            () if left < 0.0 => [0.0, 0.0, 1.0, -width * left],
            () => [
                left * left * (1.0 + 2.0 * done),
                width * done * left * left,
                done * done * (1.0 + 2.0 * left),
                -width * done * done * left,
            ],
        };
        (piece as u32, weights)
    }

    /// Each feature, as those four numbers of each piece.
    pub(super) fn pieces(&self) -> impl Iterator<Item = Vec<f64>> {
        let line = Hermite::from_iter(self.knots.iter().map(|&knot| [knot, self.range()]));
        [line]
            .into_iter()
            .chain(self.curves.clone())
            .map(|curve| curve.windows(2).flatten().flatten().copied().collect())
    }

    /// For each piece and feature, the middle Bézier coefficient of the slope. Those are the slope's coefficients in
    /// B-splines, so a spline rises throughout if none is negative.
    pub(super) fn slopes(&self) -> Vec<Vec<f64>> {
        let pieces = Vec::from_iter(self.pieces());
        let middle = |piece: usize, (feature, own): (usize, &Vec<f64>)| match own[4 * piece..][..4] {
            [start, before, end, after] if feature > 0 => 3.0 * (end - start) / self.width(piece) - before - after,
            _ => self.range(),
        };
        (0..self.knots.len() - 1)
            .map(|piece| pieces.iter().enumerate().map(|own| middle(piece, own)).collect())
            .collect()
    }
}

/// The spline from a level start whose second derivatives at the knots are these `bends`.
fn integrate(widths: &[f64], bends: &[f64]) -> Hermite {
    let step = |[value, slope]: &mut [f64; 2], (width, ends): (&f64, &[f64])| {
        *value += width * (*slope + width * (2.0 * ends[0] + ends[1]) / 6.0);
        *slope += width * (ends[0] + ends[1]) / 2.0;
        Some([*value, *slope])
    };
    [[0.0; 2]].into_iter().chain(widths.iter().zip(bends.windows(2)).scan([0.0; 2], step)).collect()
}
