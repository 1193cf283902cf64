//! Recognising problems whose objective falls for ever, such as logistic regression on separable classes.
//!
//! The proof is a direction of the unpenalised coefficients along which some row's loss falls and none rises.

use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::{Threads, kernels};

use super::{Expansion, Point, Problem};

/// A row whose margin moves by less than this part of the largest move is taken for one that should not move.
const TIE: f64 = 1e-3;
/// What rounding may leave of a margin's move, relative to the terms that were added to get it.
pub(super) const ROUNDING: f64 = 1e-11;

#[doc(hidden)]
impl Problem<'_> {
    /// Whether the unpenalised part of `point` alone puts every row on the side where its loss keeps falling.
    pub fn separates(&self, point: &Point, expansion: &Expansion) -> bool {
        if let Some(coupling) = self.datafit().coupling() {
            return self.orders_rivals(coupling, point, &Threads::new(1));
        }
        let peers = self.row_peers();
        let right = |(row, side): (usize, f64)| side * expansion.margins[row] > 0.0;
        if self.has_intercept()
            && [-1.0, 1.0].iter().any(|&common| peers.all(self.sides().all(|(_, side)| side == common)))
        {
            return true;
        }
        peers.all(self.sides().all(right)) && {
            let columns = self.costless();
            let direction: Vec<f64> = columns.iter().map(|&column| point.coefficients[column]).collect();
            self.escapes_along(&columns, &direction, point.intercept)
        }
    }

    /// Whether a proof can be found, from a `point` within `gap` of the infimum, that no point attains it.
    pub fn lacks_minimiser(&self, point: &Point, expansion: &Expansion, gap: f64, threads: &Threads) -> bool {
        if let Some(coupling) = self.datafit().coupling() {
            return self.finds_escape(coupling, point, expansion, threads);
        }
        // The loss of the escaping rows can be driven to zero, so it is part of the gap.
        let peers = self.row_peers();
        if !peers.any(self.sides().any(|(row, side)| side != 0.0 && expansion.values[row] <= 2.0 * gap)) {
            return false;
        }
        let mut columns = self.costless();
        columns.retain(|&column| self.penalty.coordinate(column).smooth_stretch(point.coefficients[column]).is_some());
        if columns.is_empty() {
            return false;
        }
        let newton_step = |slopes: &[f64], curvatures: &[f64]| self.newton_step(&columns, slopes, curvatures, threads);
        // However small their loss, Newton's method moves the escaping rows by about 1, and the others hardly at all.
        let (mut direction, intercept, change) = newton_step(&expansion.slopes, &expansion.curvatures);
        let largest = peers.max(self.sides().map(|(row, _)| change[row].abs()).fold(0.0, f64::max));
        let is_tied = |row: usize| change[row].abs() <= TIE * largest;
        if peers.any(self.sides().any(|(row, side)| !is_tied(row) && side * change[row] <= 0.0)) {
            return false;
        }
        let mut tied = vec![0.0; change.len()];
        self.sides().for_each(|(row, _)| tied[row] = f64::from(is_tied(row)));
        // Least squares on the tied rows takes their small moves out of the direction.
        let moves: Vec<f64> = change.iter().zip(&tied).map(|(change, tied)| change * tied).collect();
        let (correction, intercept_correction, _) = newton_step(&moves, &tied);
        kernels::add_scaled(&mut direction, 1.0, &correction);
        self.escapes_along(&columns, &direction, intercept + intercept_correction)
    }

    /// The columns whose coefficients change nothing but the margins.
    fn costless(&self) -> Vec<usize> {
        self.penalty.unpenalised().into_iter().filter(|&column| self.penalty.linear_slope(column) == 0.0).collect()
    }

    /// The Newton step on `columns` and on the intercept, and the change that they make in the margins.
    pub(super) fn newton_step(
        &self,
        columns: &[usize],
        slopes: &[f64],
        curvatures: &[f64],
        threads: &Threads,
    ) -> (Vec<f64>, f64, Vec<f64>) {
        let mut hessian = Hessian::new(self.source().view(), self.has_intercept(), threads);
        hessian.set_within_limit(columns, curvatures);
        let downhill: Vec<f64> = hessian.gradient(slopes).iter().map(|slope| -slope).collect();
        let noise = self.rounding(columns, slopes);
        let mut system = NormalSystem::new(hessian, vec![0.0; columns.len()], 0.0);
        let step = system.solve(&downhill, &|_| 0.0, &noise, &|| false).step;
        let (intercept, change) = system.hessian().response(&step, slopes);
        (step, intercept, change)
    }

    /// Each row that counts, and the way its margin escapes.
    fn sides(&self) -> impl Iterator<Item = (usize, f64)> {
        let rows = (0..self.targets().len()).filter(|&row| self.weights()[row] > 0.0);
        rows.map(|row| (row, self.loss().escape(self.targets()[row])))
    }

    fn escapes_along(&self, columns: &[usize], direction: &[f64], intercept: f64) -> bool {
        let (source, threads, mut effects) = (self.source(), &Threads::new(1), Vec::new());
        source.visit(columns, threads, |at, column| {
            effects.push(
                direction[at].abs()
                    * source.peers().max(column.values().iter().fold(0.0, |most, value| value.abs().max(most))),
            );
        });
        // Components that rounding left behind would otherwise decide the rows that nothing else moves.
        let negligible = ROUNDING * effects.iter().copied().fold(intercept.abs(), f64::max);
        let intercept = if intercept.abs() > negligible { intercept } else { 0.0 };
        let mut moves = vec![(intercept, intercept.abs()); self.targets().len()];
        source.visit(columns, threads, |at, column| {
            let step = direction[at];
            if effects[at] > negligible && self.penalty.coordinate(columns[at]).bound_towards(step).is_infinite() {
                for (row, value) in column.entries() {
                    moves[row] = (moves[row].0 + step * value, moves[row].1 + (step * value).abs());
                }
            }
        });
        let falls = |&(row, side): &(usize, f64)| side * moves[row].0 > ROUNDING * moves[row].1;
        let stays = |&(row, _): &(usize, f64)| moves[row].0.abs() <= ROUNDING * moves[row].1;
        source.peers().all(self.sides().all(|row| falls(&row) || stays(&row)))
            && source.peers().any(self.sides().any(|row| falls(&row)))
    }
}
