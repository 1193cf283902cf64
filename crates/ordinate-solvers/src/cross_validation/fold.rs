//! One fold: the weights that it trains with, and how its fits do on the rows that it holds out.

use ordinate_linalg::{RowSubset, Threads, kernels};
use ordinate_models::internal::CrossProducts;
use ordinate_models::{Error, LossKind, Model, Point, Problem};

use crate::{Fit, Status};

/// The rows that one fold holds out of the whole problem.
pub(super) struct Split<'a> {
    whole: &'a Problem<'a>,
    held_out: Vec<usize>,
    /// Of those rows, if the folds share them.
    products: Option<CrossProducts>,
}

/// What one fold found at each strength.
pub(super) struct Fold {
    /// Of its held-out rows.
    pub(super) weight: f64,
    pub(super) outcomes: Vec<Outcome>,
    pub(super) best_model: Option<Model>,
    pub(super) status: Status,
}

/// Weighted means over the held-out rows.
pub(super) struct Outcome {
    pub(super) loss: f64,
    pub(super) error_rate: Option<f64>,
    pub(super) nonzeros: usize,
}

impl<'a> Split<'a> {
    pub(super) fn new(whole: &'a Problem<'a>, is_held_out: impl Fn(usize) -> bool) -> Self {
        Self { whole, held_out: (0..whole.targets().len()).filter(|&row| is_held_out(row)).collect(), products: None }
    }

    pub(super) fn summarise(&mut self, threads: &Threads) {
        let mut weights = vec![0.0; self.whole.weights().len()];
        self.held_out.iter().for_each(|&row| weights[row] = self.whole.weights()[row]);
        self.products = Some(CrossProducts::new(self.whole, &weights, threads));
    }

    /// Gives any cross products to a `problem` on the rows that these `splits` hold out, with their weights times `scale`.
    pub(super) fn offer(problem: &Problem<'_>, splits: impl Iterator<Item = &'a Self>, scale: f64) {
        if let Some(products) = CrossProducts::sum(splits.filter_map(|split| split.products.as_ref()), scale) {
            problem.offer_cross_products(products);
        }
    }

    /// The weights of the other `rows`, and what they have been multiplied by.
    pub(super) fn training_weights(&self, rows: &RowSubset<'_>) -> (Vec<f64>, f64) {
        let mut weights = rows.select(self.whole.weights());
        let scale = if self.sums_rows() { kernels::sum(self.whole.weights()) / kernels::sum(&weights) } else { 1.0 };
        weights.iter_mut().for_each(|weight| *weight *= scale);
        (weights, scale)
    }

    /// The max loss does not, so it does not shrink with the number of rows either.
    fn sums_rows(&self) -> bool {
        self.whole.loss().kind() != LossKind::Max
    }

    pub(super) fn judge(&self, fits: Vec<Fit>, threads: &Threads) -> Result<Fold, Error> {
        let (whole, targets, weights) = (self.whole, self.whole.targets(), self.whole.weights());
        let sum = |term: &dyn Fn(usize) -> f64| self.held_out.iter().map(|&row| term(row)).sum::<f64>();
        let weight = sum(&|row| weights[row]);
        let outcome = |fit: &Fit, margins: &[f64]| {
            let mistake = |row: usize| weights[row] * f64::from((margins[row] > 0.0) != (targets[row] > 0.0));
            let row_loss = |row: usize| weights[row] * whole.loss().expand(margins[row], targets[row])[0];
            let loss = match self.sums_rows() {
                true => sum(&row_loss) / weight,
                false => self.held_out.iter().map(|&row| row_loss(row)).fold(0.0, f64::max),
            };
            Outcome {
                loss: if loss.is_nan() { f64::INFINITY } else { loss },
                error_rate: whole.loss().kind().classifies().then(|| sum(&mistake) / weight),
                nonzeros: fit.model().indices().len(),
            }
        };
        let (mut outcomes, mut products) = (Vec::with_capacity(fits.len()), Vec::new());
        for batch in fits.chunks(whole.batch_size()) {
            let points: Vec<Point> = batch.iter().map(|fit| whole.point(fit.model())).collect::<Result<_, _>>()?;
            let summarised = |(fit, point): (&Fit, &Point)| {
                let loss = self.products.as_ref()?.loss(whole, point)? / weight;
                Some(Outcome { loss, error_rate: None, nonzeros: fit.model().indices().len() })
            };
            if let Some(known) = batch.iter().zip(&points).map(summarised).collect::<Option<Vec<_>>>() {
                outcomes.extend(known);
                continue;
            }
            whole.multiply_all(&Vec::from_iter(&points), &mut products, threads);
            for ((fit, point), product) in batch.iter().zip(&points).zip(products.chunks(targets.len())) {
                outcomes.push(outcome(fit, whole.evaluate_from(point, Some(product), threads).margins()));
            }
        }
        let status = Status::overall(fits.iter().map(Fit::status));
        let best = fits.into_iter().zip(&outcomes).min_by(|left, right| left.1.loss.total_cmp(&right.1.loss));
        Ok(Fold { weight, best_model: best.map(|(fit, _)| fit.into_model()), outcomes, status })
    }
}
