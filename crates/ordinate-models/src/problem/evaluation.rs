//! The loss at a point, to the accuracy that a certificate needs.

use ordinate_linalg::internal::Compensated;
use ordinate_linalg::{Design, Threads, budget, kernels};

use super::point::add_shifts;
use super::{Data, Point, Problem, rounding_of_sum};
use crate::certificate::unless_negative;
use crate::{LossKind, Observations};

/// The most of the loss that rounding in the margins may amount to, at worst.
const LOSS_ROUNDING: f64 = 1e-10;
/// What a row's loss costs, in multiply-adds.
const ROW_WORK: usize = 30;
/// The vectors over the rows that there must be memory for, before the loss is expanded.
const VECTORS_AHEAD: usize = 8;
/// The most margins that are computed in one pass.
const BATCH_MARGINS: usize = 1 << 21;

/// The loss at a point, to second order in the margins.
#[derive(Debug, Clone, Default)]
pub struct Expansion {
    pub(super) margins: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(super) slopes: Vec<f64>,
    pub(super) curvatures: Vec<f64>,
    loss: f64,
    /// `z − b`, where the loss depends on nothing else and the margins are too coarse to give it.
    residuals: Option<Vec<f64>>,
    /// How far the loss may be off, where even twice the precision leaves doubt.
    pub(crate) doubt: f64,
}

impl Expansion {
    /// `aⱼ·x + c`, plus any [offset](Problem::offsets).
    pub fn margins(&self) -> &[f64] {
        &self.margins
    }

    /// Each row's loss, or zeros if rows are coupled.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The loss's derivative in each margin.
    pub fn slopes(&self) -> &[f64] {
        &self.slopes
    }

    /// The diagonal of its Hessian.
    pub fn curvatures(&self) -> &[f64] {
        &self.curvatures
    }

    /// Whether so much cancels in the margins that a solver's own sums may mislead it.
    pub fn is_delicate(&self) -> bool {
        self.doubt > 0.0
    }

    /// The same with other `curvatures`.
    pub(crate) fn with_curvatures(self, curvatures: Vec<f64>) -> Self {
        Self { curvatures, ..self }
    }

    /// The derivatives in its first `rows`.
    pub(crate) fn first(&self, rows: usize) -> Self {
        let [margins, slopes, curvatures] =
            [&self.margins, &self.slopes, &self.curvatures].map(|all| all[..rows].to_vec());
        Self { margins, slopes, curvatures, ..Self::default() }
    }

    /// The loss of all rows, without the penalty.
    pub fn loss(&self) -> f64 {
        self.loss
    }
}

impl Data<'_> {
    pub(super) fn expand(&self, margins: Vec<f64>, threads: &Threads) -> Expansion {
        self.expand_against(margins, &self.targets, threads)
    }

    /// The rows that each thread takes. Only a sum of smooth terms can be divided.
    fn rows_each(&self, threads: &Threads) -> usize {
        let is_sum = self.datafit.as_loss().map_or(self.outputs.count > 1, |loss| loss.nonsmooth().is_none());
        let work = if self.datafit.is_quadratic() { 3 } else { ROW_WORK };
        let parts = if is_sum { threads.worth(work * self.targets.len()) } else { 1 };
        self.targets.len().div_ceil(parts).next_multiple_of(self.outputs.count)
    }

    fn expand_against(&self, margins: Vec<f64>, targets: &[f64], threads: &Threads) -> Expansion {
        assert_eq!(margins.len(), targets.len(), "one margin for each row");
        // Every iteration passes here, and then makes further vectors of this length.
        budget::require(VECTORS_AHEAD * size_of_val(targets));
        let [mut values, mut slopes, mut curvatures] = [(); 3].map(|()| threads.zeros(margins.len()));
        let each = self.rows_each(threads);
        let inputs = margins.chunks(each).zip(targets.chunks(each).zip(self.weights.chunks(each)));
        let outputs = values.chunks_mut(each).zip(slopes.chunks_mut(each)).zip(curvatures.chunks_mut(each));
        let losses =
            threads.map(inputs.zip(outputs), |((margins, (targets, weights)), ((values, slopes), curvatures))| {
                self.datafit.expand_with_values(
                    margins,
                    Observations::new(targets, weights),
                    [values, slopes, curvatures],
                )
            });
        let loss = self.columns.data.peers().sum(losses.into_iter().sum());
        Expansion { loss, margins, values, slopes, curvatures, residuals: None, doubt: 0.0 }
    }
}

impl Problem<'_> {
    /// The loss at a point, exactly as [`Problem::model`] will round it.
    pub fn evaluate(&self, point: &Point, threads: &Threads) -> Expansion {
        self.evaluate_from(point, None, threads)
    }

    /// The same, where the design's `product` with the coefficients may be known.
    pub fn evaluate_from(&self, point: &Point, product: Option<&[f64]>, threads: &Threads) -> Expansion {
        let (design, peers, coefficients) = (&self.data.columns, self.peers(), &point.coefficients);
        let support = threads.support(coefficients);
        let values = threads.collect(support.len(), 2, |at| coefficients[support[at]]);
        let mut margins = product.map_or_else(|| self.source().combine(&support, &values, threads), <[f64]>::to_vec);
        let shifts = if self.has_intercept() { self.shifts(point) } else { Vec::new() };
        let saved = if self.has_intercept() { add_shifts(point.intercept, -1.0, &shifts) } else { 0.0 };
        let intercept = peers.once(add_shifts(saved, 1.0, &shifts));
        threads.each_span(&mut margins, (1, 1), |_, own| own.iter_mut().for_each(|margin| *margin += intercept));

        let offsets = self.offsets().filter(|_| peers.is_first());
        offsets.iter().for_each(|offsets| kernels::add_scaled(&mut margins, 1.0, offsets));
        // The norm of the margins' rounding travels with them, to save a round between processes.
        margins.push(self.margin_rounding(&support, &values, intercept));
        peers.add_up(&mut margins);
        let rounding = margins.pop().unwrap_or_default();
        let plain = self.expand(margins, threads);
        let error = rounding * (self.dual_norm_on(&plain.slopes, threads) + rounding);
        if error < LOSS_ROUNDING * plain.loss.abs() || !plain.loss.is_finite() {
            return plain;
        }
        let mut sums = vec![Compensated::from(peers.once(saved)); self.targets().len()];
        sums.iter_mut().zip(offsets.unwrap_or_default()).for_each(|(sum, &offset)| *sum = sum.plus(offset));
        // Without an intercept, a column is shifted only if the loss ignores that.
        if self.has_intercept() { &design.data } else { self.source() }.visit(&support, threads, |at, column| {
            Compensated::add_column(&mut sums, values[at], column);
        });
        let mut precise = self.expand_precisely(peers.add_up_precisely(sums), threads);
        precise.doubt = 1e3 * f64::EPSILON * rounding * self.dual_norm(&precise.slopes);
        precise
    }

    /// How far rounding may move the margins of the `values` on a `support`, in norm. Outputs share no margin, so their
    /// parts add as squares.
    fn margin_rounding(&self, support: &[usize], values: &[f64], intercept: f64) -> f64 {
        let (design, outputs) = (&self.data.columns, self.outputs());
        let mut sums = vec![(0, intercept.abs() * design.total.sqrt()); outputs];
        for (&column, value) in support.iter().zip(values) {
            let (terms, size) = &mut sums[if outputs == 1 { 0 } else { column % outputs }];
            (*terms, *size) = (*terms + 1, *size + value.abs() * design.norm(column));
        }
        sums.into_iter().map(|(terms, size)| rounding_of_sum(terms) * size).fold(0.0, f64::hypot)
    }

    /// The points to pass to [`Problem::multiply_all`] at a time. Only dense columns gain from several.
    pub fn batch_size(&self) -> usize {
        if self.source().is_sparse() { 1 } else { (BATCH_MARGINS / self.source().mean_rows()).max(1) }
    }

    /// Sets `products` to the design times each point's coefficients, end to end.
    pub fn multiply_all(&self, points: &[&Point], products: &mut Vec<f64>, threads: &Threads) {
        let mut sizes = vec![0.0; self.source().columns()];
        points
            .iter()
            .for_each(|point| kernels::update(&mut sizes, &point.coefficients, |sum, value| sum + value.abs()));
        let support = kernels::support(&sizes);
        let factors: Vec<f64> =
            points.iter().flat_map(|point| support.iter().map(|&column| point.coefficients[column])).collect();
        products.resize(points.len() * self.targets().len(), 0.0);
        self.source().multiply(&support, &factors, products, threads);
    }

    fn expand_precisely(&self, sums: Vec<Compensated>, threads: &Threads) -> Expansion {
        let margins = sums.iter().map(|sum| sum.value()).collect();
        if !self.loss().kind().depends_on_residual() {
            return self.expand(margins, threads);
        }
        let residuals = sums.iter().zip(self.targets()).map(|(sum, target)| sum.plus(-target).value()).collect();
        let about_targets = self.data.expand_against(residuals, &vec![0.0; sums.len()], threads);
        Expansion { residuals: Some(about_targets.margins), margins, ..about_targets }
    }

    /// The loss's part of the gap at `scale` times a dual point.
    pub(crate) fn loss_gap(&self, at: &Expansion, dual: &[f64], scale: f64, threads: &Threads) -> f64 {
        let zeros = at.residuals.as_ref().map(|_| vec![0.0; dual.len()]);
        let (margins, targets) =
            (at.residuals.as_ref().unwrap_or(&at.margins), zeros.as_deref().unwrap_or(self.targets()));
        let each = self.data.rows_each(threads);
        let parts =
            margins.chunks(each).zip(dual.chunks(each)).zip(targets.chunks(each).zip(self.weights().chunks(each)));
        let gaps = threads.map(parts, |((margins, dual), (targets, weights))| {
            self.datafit().gap(margins, dual, scale, Observations::new(targets, weights))
        });
        let gap = self.row_peers().sum(gaps.into_iter().sum());
        if self.loss_kind() != LossKind::Custom {
            return gap;
        }
        unless_negative(
            gap,
            at.loss.abs()
                + self.row_peers().sum(kernels::sum_pairs(dual, &at.margins, |slope, margin| (slope * margin).abs())),
        )
    }

    /// The slopes; where a nonsmooth loss leaves a choice, those that the intercept has no reason to leave.
    pub(crate) fn subgradient(&self, expansion: &Expansion, threads: &Threads) -> Vec<f64> {
        let Some(shape) = self.loss().nonsmooth() else { return threads.copy(&expansion.slopes) };
        let residuals = expansion.residuals.clone().unwrap_or_else(|| {
            expansion.margins.iter().zip(self.targets()).map(|(margin, target)| margin - target).collect()
        });
        shape.subgradient(&residuals, self.observations(), self.has_intercept())
    }

    /// Whether Newton's method will need Hessians of most columns under ever new curvatures, given that it needs these.
    pub fn has_series(&self, columns: &[usize]) -> bool {
        !self.datafit().is_quadratic() && self.nonsmooth().is_none() && 2 * columns.len() > self.source().columns()
    }

    /// How far rounding may move each column's product with `slopes`.
    pub fn rounding(&self, columns: &[usize], slopes: &[f64]) -> Vec<f64> {
        let size = self.dual_norm(slopes);
        columns.iter().map(|&column| self.data.columns.rounding(column) * size).collect()
    }

    /// `√(Σ uⱼ²/wⱼ)`, the partner of the columns' weighted norms.
    pub(crate) fn dual_norm(&self, slopes: &[f64]) -> f64 {
        self.dual_norm_on(slopes, &Threads::new(1))
    }

    /// The same on several threads.
    pub(crate) fn dual_norm_on(&self, slopes: &[f64], threads: &Threads) -> f64 {
        let square = |slope: f64, weight: f64| if weight > 0.0 { slope / weight * slope } else { 0.0 };
        self.row_peers().sum(threads.sum_pairs(slopes, self.weights(), square)).sqrt()
    }

    /// The loss at the given margins.
    pub fn expand(&self, margins: Vec<f64>, threads: &Threads) -> Expansion {
        self.data.expand(margins, threads)
    }
}
