//! The features whose coefficients the objective does not determine. Holding them at 0 leaves its minimum as it is.

use std::ops::Range;

use ordinate_linalg::internal::{Basis, Hessian, NormalSystem, Source};
use ordinate_linalg::{Matrix, Threads};

use super::Problem;
use crate::certificate::resolution;

/// The L1 strengths of a factor's two levels differ by less than this part, if only rounding sets them apart.
const ROUNDING: f64 = 1e-12;

/// Free features that the constant and earlier free features determine.
#[derive(Debug, Clone, Default)]
pub struct Aliases {
    /// Those that they do exactly.
    pub exact: Vec<usize>,
    /// Those that they do but for rounding.
    pub dependent: Vec<usize>,
}

#[doc(hidden)]
impl Problem<'_> {
    /// Whether the features came from a table with factors or interactions.
    pub fn has_terms(&self) -> bool {
        self.data.terms.is_some()
    }

    /// The features of the reference levels, in order: those that were chosen, and those that the penalty leaves
    /// redundant. These are R's treatment contrasts.
    pub fn references(&self) -> Vec<usize> {
        let Some(terms) = &self.data.terms else { return Vec::new() };
        let (free, mut has_constant, mut held) = (self.free_features(), self.has_constant(), Vec::new());
        let is_free = |feature: &usize| free.binary_search(feature).is_ok();
        for contrast in terms.contrasts() {
            let are_free = contrast.features.iter().all(is_free);
            let is_redundant = match contrast.total {
                Some(total) => are_free && is_free(&total),
                // Without an intercept, the first free factor stands in for it.
                None if are_free => std::mem::replace(&mut has_constant, true),
                None => has_constant && self.is_lasso_pair(&contrast.features),
            };
            held.extend((is_redundant || contrast.is_chosen).then_some(contrast.reference));
        }
        held.sort_unstable();
        held.dedup();
        held
    }

    /// Under one L1 term, two levels pay the same however they share their difference.
    fn is_lasso_pair(&self, features: &[usize]) -> bool {
        let &[first, second] = features else { return false };
        let strength = |column: usize| {
            let coordinate = self.penalty.coordinate(column);
            let is_plain = coordinate.l2() == 0.0 && coordinate.bounds() == (f64::NEG_INFINITY, f64::INFINITY);
            if is_plain && self.penalty.linear_slope(column) == 0.0 { coordinate.l1() } else { f64::NAN }
        };
        let [first, second] = [first, second].map(|feature| self.columns_of(feature));
        !(self.penalty.has_groups() || first.is_empty() || second.is_empty())
            && first
                .map(strength)
                .zip(second.map(strength))
                .all(|(left, right)| (left - right).abs() <= ROUNDING * left)
    }

    /// The same problem with some `features` held at 0.
    pub fn holding(&self, features: &[usize]) -> Self {
        if features.is_empty() {
            return self.clone();
        }
        let columns = features.iter().flat_map(|&feature| self.columns_of(feature));
        Self { data: self.data.clone(), penalty: self.penalty.excluding(columns) }
    }

    /// The aliased features. None are found among too many to examine, or once `interrupted`.
    pub fn aliases(&self, threads: &Threads, interrupted: &dyn Fn() -> bool) -> Aliases {
        let features = self.free_features();
        let columns = Vec::from_iter(features.iter().map(|&feature| self.columns_of(feature).start / self.outputs()));
        let mut weights = Vec::from_iter(self.weights().iter().step_by(self.outputs()).copied());
        let examine = |(source, data): (Source<'_>, &Source<'_>), columns: &[usize], weights: &[f64]| {
            let mut hessian = Hessian::new(source, self.has_constant(), threads);
            hessian.set_within_limit(columns, weights);
            let constant = hessian.vanishing_columns();
            let mut system = NormalSystem::new(hessian, vec![0.0; columns.len()], 0.0);
            let basis = Basis::new(&mut system, data, weights, resolution(self), interrupted)?;
            let named = |found: &[usize]| {
                let mut named = Vec::from_iter(
                    found.iter().filter_map(|column| Some(features[columns.binary_search(column).ok()?])),
                );
                named.sort_unstable();
                named.dedup();
                named
            };
            Some(Aliases { exact: named(&[&constant, basis.aliased()].concat()), dependent: named(basis.dependent()) })
        };
        let found = match (self.within_strata(&columns, &mut weights, threads), self.base()) {
            (Some(within), _) => examine((within.view(), &within), &Vec::from_iter(0..columns.len()), &weights),
            (None, Some(base)) => examine((base.view(), &base), &columns, &weights),
            (None, None) => examine((self.source().view(), &self.data.columns.data), &columns, &weights),
        };
        found.unwrap_or_default()
    }

    /// Where the loss ignores a constant in each of several parts, such as strata: the `columns` less their first value
    /// in the row's part. Rows in no part lose their `weights`.
    fn within_strata(&self, columns: &[usize], weights: &mut [f64], threads: &Threads) -> Option<Source<'static>> {
        let (parts, rows) = (self.datafit().coupling()?.parts(), weights.len());
        let count = parts.iter().flatten().max().filter(|&&last| last > 0)? + 1;
        self.source().may_copy(rows * columns.len()).then_some(())?;
        let mut values = vec![0.0; rows * columns.len()];
        self.data.columns.data.visit(columns, threads, |at, column| {
            let (values, mut firsts) = (&mut values[at * rows..][..rows], vec![None; count]);
            column.add_to(1.0, values);
            for (value, part) in values.iter_mut().zip(&parts) {
                *value -= part.map_or(*value, |part| *firsts[part].get_or_insert(*value));
            }
        });
        weights.iter_mut().zip(&parts).filter(|row| row.1.is_none()).for_each(|row| *row.0 = 0.0);
        Some(Matrix::from_columns(rows, columns.len(), values).ok()?.into())
    }

    /// The features, in order, whose coefficients change nothing but the margins.
    pub fn free_features(&self) -> Vec<usize> {
        let mut columns = self.penalty.unpenalised();
        columns.retain(|&column| {
            self.penalty.coordinate(column).is_smooth()
                && self.penalty.linear_slope(column) == 0.0
                && !self.intercept_columns().contains(&column)
        });
        let mut features = Vec::from_iter(columns.into_iter().map(|column| self.feature_of(column)));
        features.sort_unstable();
        features.chunk_by(usize::eq).filter(|same| same.len() == self.outputs()).map(|same| same[0]).collect()
    }

    /// The columns of a feature, if this process holds it.
    fn columns_of(&self, feature: usize) -> Range<usize> {
        let slot = self.data.share.as_ref().map_or(Ok(feature), |share| share.features.binary_search(&feature));
        slot.map_or(0..0, |slot| slot * self.outputs()..(slot + 1) * self.outputs())
    }

    fn has_constant(&self) -> bool {
        self.is_centred() || !self.intercept_columns().is_empty()
    }
}
