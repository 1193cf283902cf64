//! What is left of a column once the others are taken out of it.

use std::sync::Arc;

use super::Replacement;
use super::rank::Split;
use crate::internal::{Compensated, Source};
use crate::{Design, kernels};

/// The most rounds of Gram–Schmidt, and the part of a residual's square that may still lie along other columns.
const ROUNDS: usize = 12;
const OVERLAP: f64 = 1e-4;
/// In an exact combination, a column with less than this part of the suspect's norm is taken to have none.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) enum Verdict {
    /// It is a combination of the others in exact arithmetic.
    Exact,
    /// So little is left that rounded coefficients could not use it.
    Dependent(usize),
    Replaced(Replacement),
}

/// An earlier residual: the factor of each position, its values, and their weighted sum of squares.
struct Residual {
    factors: Vec<f64>,
    values: Arc<[f64]>,
    square: f64,
}

pub(super) struct Orthogonaliser<'s> {
    split: Split<'s>,
    data: &'s Source<'s>,
    weights: &'s [f64],
    resolution: f64,
    metric: Vec<f64>,
    /// Of each position's column: as the system has it, and as the data do.
    norms: Vec<f64>,
    data_norms: Option<Vec<f64>>,
    earlier: Vec<Residual>,
    /// The rows in the metric, less the kept columns and the intercept.
    freedom: usize,
}

impl<'s> Orthogonaliser<'s> {
    pub(super) fn new(split: Split<'s>, data: &'s Source<'s>, weights: &'s [f64], resolution: f64) -> Self {
        let metric: Vec<f64> = split.hessian.curvatures();
        let norms = split.hessian.uncentred_norms();
        let rank =
            split.kept.iter().filter(|&&at| norms[at] > 0.0).count() + usize::from(split.hessian.has_intercept());
        let freedom = data.peers().count(metric.iter().filter(|&&weight| weight > 0.0).count()).saturating_sub(rank);
        Self { split, data, weights, resolution, metric, norms, data_norms: None, earlier: Vec::new(), freedom }
    }

    /// Whether every further column is a combination of those so far.
    pub(super) fn spans_the_rows(&self) -> bool {
        self.earlier.len() >= self.freedom
    }

    pub(super) fn judge(&mut self, position: usize, interrupted: &dyn Fn() -> bool) -> Verdict {
        let mut factors = vec![0.0; self.norms.len()];
        factors[position] = 1.0;
        let products = self.split.known_products(position).unwrap_or_else(|| self.products(&self.residual(&factors).0));
        kernels::add_scaled(&mut factors, -1.0, &self.split.regress(&products, interrupted));
        if let Some(verdict) = self.judge_exactly(position, &factors) {
            return verdict;
        }
        for _ in 0..ROUNDS {
            let (values, constant) = self.residual(&factors);
            let square = self.inner(&values, &values);
            if square.sqrt() <= self.resolution * self.size(&factors) {
                break;
            }
            let products = self.products(&values);
            let mut along = self.split.regress(&products, interrupted);
            let mut overlap = kernels::dot(&along, &products);
            for earlier in &self.earlier {
                let product = self.inner(&earlier.values, &values);
                kernels::add_scaled(&mut along, product / earlier.square, &earlier.factors);
                overlap += product / earlier.square * product;
            }
            if overlap <= OVERLAP * square {
                let replacement = self.replacement(position, &factors, constant, values);
                self.earlier.push(Residual { factors, values: replacement.values.clone(), square });
                return Verdict::Replaced(replacement);
            }
            kernels::add_scaled(&mut factors, -1.0, &along);
        }
        Verdict::Dependent(self.split.hessian.columns()[position])
    }

    /// Exact combinations, such as repeated columns or a factor's indicators, have factors in simple ratios.
    fn judge_exactly(&self, position: usize, factors: &[f64]) -> Option<Verdict> {
        let mut factors = factors.to_vec();
        let least = NEGLIGIBLE * self.norms[position];
        kernels::update(
            &mut factors,
            &self.norms,
            |factor, norm| if factor.abs() * norm > least { factor } else { 0.0 },
        );
        let smallest = factors.iter().map(|factor| factor.abs()).filter(|&size| size > 0.0).fold(1.0, f64::min);
        let (first, peers) = (self.metric.iter().position(|&weight| weight > 0.0), self.data.peers());
        [1.0, smallest].into_iter().find_map(|unit| {
            let mut simple: Vec<f64> = factors.iter().map(|factor| shortened(factor / unit)).collect();
            let (sums, exact) = self.combine(&simple);
            let levels = peers.join(first.iter().flat_map(|&first| sums[first].parts()).collect());
            let level = if self.split.hessian.has_intercept() { *levels.first_chunk()? } else { [0.0; 2] };
            let cancels_on =
                |weights: &[f64]| sums.iter().zip(weights).all(|(sum, &weight)| weight == 0.0 || sum.parts() == level);
            if !peers.all(exact && cancels_on(&self.metric)) {
                return None;
            }
            if peers.all(cancels_on(self.weights)) {
                return Some(Verdict::Exact);
            }
            // What it has on the rows outside the metric is a direction of its own.
            let scale = simple[position];
            simple.iter_mut().for_each(|factor| *factor /= scale);
            let values = sums.iter().map(|sum| sum.plus(-level[0]).plus(-level[1]).value() / scale).collect();
            Some(Verdict::Replaced(self.replacement(position, &simple, -level[0] / scale, values)))
        })
    }

    fn replacement(&self, position: usize, factors: &[f64], constant: f64, values: Vec<f64>) -> Replacement {
        let columns = self.split.hessian.columns();
        let others = (0..factors.len()).filter(|&other| other != position && factors[other] != 0.0);
        let others = others.map(|other| (columns[other], factors[other])).collect();
        Replacement { column: columns[position], others, constant, values: values.into() }
    }

    /// The combination of the data's columns, and whether it is exact.
    fn combine(&self, factors: &[f64]) -> (Vec<Compensated>, bool) {
        let (mut sums, mut exact) = (vec![Compensated::default(); self.metric.len()], true);
        let terms = self.split.hessian.columns().iter().zip(factors).filter(|term| *term.1 != 0.0);
        let (columns, factors): (Vec<usize>, Vec<f64>) = terms.unzip();
        self.data.visit(&columns, &self.split.hessian.threads, |at, column| {
            exact &= Compensated::add_column(&mut sums, factors[at], column);
        });
        (sums, exact)
    }

    /// The combination, with the constant that centres it if there is an intercept.
    fn residual(&self, factors: &[f64]) -> (Vec<f64>, f64) {
        let sums = self.combine(factors).0;
        let plus = |constant: f64| -> Vec<f64> { sums.iter().map(|sum| sum.plus(constant).value()).collect() };
        let mut constant = 0.0;
        // The second pass adds what the first rounded away.
        for _ in (0..2).filter(|_| self.split.hessian.has_intercept()) {
            let [sum, total] =
                self.data.peers().sums([kernels::dot(&plus(constant), &self.metric), kernels::sum(&self.metric)]);
            constant -= sum / total;
        }
        (plus(constant), constant)
    }

    fn products(&self, values: &[f64]) -> Vec<f64> {
        let mut weighted = values.to_vec();
        kernels::update(&mut weighted, &self.metric, |value, weight| if weight > 0.0 { value * weight } else { 0.0 });
        self.split.hessian.gradient(&weighted)
    }

    fn inner(&self, left: &[f64], right: &[f64]) -> f64 {
        let rows = left.iter().zip(right).zip(&self.metric).filter(|row| *row.1 > 0.0);
        self.data.peers().sum(rows.map(|((left, right), weight)| left * weight * right).sum())
    }

    /// The norms of the combination's terms, added up.
    fn size(&mut self, factors: &[f64]) -> f64 {
        let norms = self.data_norms.get_or_insert_with(|| {
            let moments =
                self.data.moments(self.split.hessian.columns(), Some(&self.metric), &self.split.hessian.threads);
            moments.iter().map(|moments| moments.squares.sqrt()).collect()
        });
        kernels::sum_pairs(factors, norms, |factor, norm| factor.abs() * norm)
    }
}

/// The nearest number with 16 significant bits.
fn shortened(value: f64) -> f64 {
    const DROPPED: u32 = f64::MANTISSA_DIGITS - 16;
    f64::from_bits((value.to_bits().wrapping_add(1 << (DROPPED - 1)) >> DROPPED) << DROPPED)
}
