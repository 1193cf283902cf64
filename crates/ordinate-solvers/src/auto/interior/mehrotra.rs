//! Mehrotra's predictor–corrector method on a reduced problem.

use ordinate_linalg::internal::Hessian;
use ordinate_linalg::{Threads, kernels};
use ordinate_models::BlockPenalty;
use ordinate_models::Selection;
use ordinate_models::internal::Nonsmooth;

use super::barrier::{Bounds, Cone, Kinks, Largest, Lengths, Norms};
use super::newton::{Equations, ROUGH, Space, Step, augment};
use super::reduced::Reduced;

const MAX_ITERATIONS: usize = 200;
const SPARE_ITERATIONS: usize = 8;
/// How much of the way to the edge of the cones a step goes.
const FRACTION_TO_BOUNDARY: f64 = 0.995;
/// The groups' cones together weigh one part in so many of the other pairs.
const PAIRS_PER_NORM: usize = 64;
/// The part of the start's infeasibility that counts as none.
const FEASIBLE: f64 = 1e-12;
/// The curvature that keeps a coefficient where its two equal bounds put it.
const RIGID: f64 = 1e200;

/// Coefficients of the selected features, and an intercept.
#[derive(Debug, Clone)]
pub(super) struct Estimate {
    pub(super) values: Vec<f64>,
    pub(super) intercept: f64,
}

#[derive(Debug)]
enum Rows {
    Kinks(Kinks),
    Largest(Largest),
    /// A smooth loss needs no cone.
    Squares,
}

pub(super) struct Interior<'a> {
    reduced: &'a Reduced,
    selection: &'a Selection,
    threads: &'a Threads,
    now: Estimate,
    residuals: Vec<f64>,
    rows: Rows,
    /// The positions with an L1 term, and those terms.
    kinked: Vec<usize>,
    kinks: Kinks,
    bounds: Bounds,
    norms: Norms,
    /// The typical size of each coefficient's slope.
    correlations: Vec<f64>,
    first_product: f64,
    /// What is left of the start's infeasibility, which each step shrinks by its length.
    infeasible: f64,
    /// No step aims at less.
    least_gap: f64,
    spare: Option<Hessian<'a>>,
    space: Space,
}

impl<'a> Interior<'a> {
    /// Starts from `start`, well inside the cones: the products sum to about `gap`.
    pub(super) fn new(
        reduced: &'a Reduced,
        selection: &'a Selection,
        start: Estimate,
        gap: f64,
        space: Space,
        threads: &'a Threads,
    ) -> Self {
        let (coordinates, weights) = (selection.coordinates(), &reduced.weights);
        let residuals = reduced.residuals(&start.values, start.intercept, threads);
        let movable = || (0..coordinates.len()).filter(|&position| !coordinates[position].is_fixed());
        let kinked: Vec<usize> = movable().filter(|&position| coordinates[position].l1() > 0.0).collect();
        let (pairs, groups) = (2 * (residuals.len() + kinked.len()), selection.groups().len());
        let weight = (pairs / (PAIRS_PER_NORM * groups.max(1))).max(1);
        let product = gap / (pairs + weight * groups) as f64;
        let (rows, typical_slope) = match reduced.shape {
            None => (Rows::Squares, product.sqrt()),
            Some(Nonsmooth::Largest) => {
                (Rows::Largest(Largest::new(&residuals, weights, gap, product)), (weights.len() as f64).recip())
            }
            Some(shape) => {
                let range =
                    |(weight, &target): (&f64, &f64)| (weight * shape.range(target).0, weight * shape.range(target).1);
                let (ranges, (below, above)) =
                    (weights.iter().zip(&reduced.targets).map(range).collect(), shape.range(1.0));
                (
                    Rows::Kinks(Kinks::new(&residuals, ranges, product)),
                    if shape == Nonsmooth::Hinge { 0.5 } else { (-below * above).sqrt() },
                )
            }
        };
        let correlation = |position: usize| {
            let squares = reduced.matrix.column(position).entries().map(|(row, value)| (weights[row] * value).powi(2));
            Some(typical_slope * squares.sum::<f64>().sqrt() + coordinates[position].l1())
                .filter(|&correlation| correlation > 0.0)
                .unwrap_or(1.0)
        };
        let correlations: Vec<f64> = (0..coordinates.len()).map(correlation).collect();
        let ranges = kinked.iter().map(|&position| (-coordinates[position].l1(), coordinates[position].l1())).collect();
        Self {
            kinks: Kinks::new(&pick(&start.values, &kinked), ranges, product),
            bounds: Bounds::new(
                movable().map(|position| (position, coordinates[position].bounds())),
                &start.values,
                &correlations,
                product,
            ),
            norms: Norms::new(selection, &start.values, product, weight),
            reduced,
            selection,
            threads,
            now: start,
            residuals,
            rows,
            kinked,
            correlations,
            first_product: product,
            infeasible: 1.0,
            least_gap: 0.0,
            spare: None,
            space,
        }
    }

    /// Iterates until the gap is what is `allowed` at the objective, or rounding bars the way. Returns an estimate
    /// within the bounds, with exact zeros where they cost little, the rows' slopes and the iterations.
    pub(super) fn solve(
        mut self,
        allowed: &dyn Fn(f64) -> f64,
        interrupted: &dyn Fn() -> bool,
    ) -> (Estimate, Vec<f64>, usize) {
        let (first, mut iterations) = (self.complementarity(Lengths::both(0.0)), 0);
        // The iterations since the gap was met, which only serve to bring the zeros out.
        let mut spare = 0;
        let (is_smooth, mut central) = (matches!(self.rows, Rows::Squares), None);
        let estimate = loop {
            let gap = self.complementarity(Lengths::both(0.0)) + self.infeasible * first;
            let objective = self.reduced.loss(&self.residuals)
                + self.selection.change(&vec![0.0; self.correlations.len()], &self.now.values);
            // Under a faint penalty, only slopes that stop well inside their constraints survive rounding.
            let lingers = is_smooth && self.infeasible > FEASIBLE;
            let slack = if lingers { -1.0 } else { allowed(objective) - gap };
            self.least_gap = if lingers { 0.5 * allowed(objective) } else { 0.0 };
            if is_smooth && slack >= 0.0 {
                central.get_or_insert_with(|| self.residuals.clone());
            }
            if slack >= 0.0 && self.objective(&self.rounded(true)) - objective <= slack {
                break self.rounded(true);
            }
            (iterations, spare) = (iterations + 1, spare + usize::from(slack >= 0.0));
            let hopeless =
                iterations > MAX_ITERATIONS || spare > SPARE_ITERATIONS || gap <= 1e-15 * objective.max(1e-3 * first);
            if hopeless || interrupted() || self.iterate(gap / first.max(objective), interrupted).is_none() {
                let (sparse, plain) = (self.rounded(true), self.rounded(false));
                break if self.objective(&sparse) <= self.objective(&plain) + allowed(objective) {
                    sparse
                } else {
                    plain
                };
            }
        };
        tracing::trace!(rows = self.residuals.len(), columns = estimate.values.len(), iterations, "interior point");
        let slopes = match &self.rows {
            Rows::Kinks(rows) => rows.slopes(),
            Rows::Largest(rows) => rows.slopes(),
            Rows::Squares => central.unwrap_or(self.residuals),
        };
        (estimate, slopes, iterations)
    }

    /// One iteration. `None`, with nothing moved, if the step is useless.
    fn iterate(&mut self, progress: f64, interrupted: &dyn Fn() -> bool) -> Option<()> {
        let (reduced, coordinates) = (self.reduced, self.selection.coordinates());
        let mut ridge: Vec<f64> =
            coordinates.iter().map(|coordinate| if coordinate.is_fixed() { RIGID } else { coordinate.l2() }).collect();
        let kinked = self.kinks.linearise(&pick(&self.now.values, &self.kinked));
        self.kinked.iter().zip(kinked).for_each(|(&position, curvature)| ridge[position] += curvature);
        self.bounds.add_curvatures(&mut ridge);
        let updates = self.norms.linearise(&mut ridge);
        let curvatures = match &mut self.rows {
            Rows::Kinks(rows) => rows.linearise(&self.residuals),
            Rows::Largest(rows) => rows.linearise(),
            Rows::Squares => &reduced.weights,
        };
        let noise = self.correlations.iter().map(|correlation| 4.0 * f64::EPSILON * correlation).collect();
        let columns: Vec<usize> = (0..coordinates.len() + updates.len()).collect();
        if updates.is_empty() {
            let mut hessian = self
                .spare
                .take()
                .unwrap_or_else(|| Hessian::new(reduced.matrix.view(), reduced.intercept, self.threads));
            hessian.set(&columns, curvatures);
            let mut equations = Equations::new(hessian, self.space, ridge, noise, &updates, interrupted);
            self.predict_and_correct(&mut equations, progress)?;
            self.spare = Some(equations.into_hessian());
            return Some(());
        }
        let matrix = augment(&reduced.matrix, &updates, self.threads)?;
        let mut hessian = Hessian::new(matrix.view(), reduced.intercept, self.threads);
        hessian.set(&columns, curvatures);
        self.predict_and_correct(
            &mut Equations::new(hessian, self.space, ridge, noise, &updates, interrupted),
            progress,
        )
    }

    fn predict_and_correct(&mut self, equations: &mut Equations<'_, '_>, progress: f64) -> Option<()> {
        // An error in the step stays behind as dual infeasibility, which must shrink with the gap.
        let accuracy = 1e-4 * progress;
        let level = match &self.rows {
            Rows::Kinks(_) | Rows::Squares => None,
            Rows::Largest(rows) => {
                Some(equations.solve(&rows.level_slopes(), &vec![0.0; self.correlations.len()], accuracy))
            }
        };
        let now = self.complementarity(Lengths::both(0.0));
        let (_, lengths) = self.direction(equations, level.as_ref(), (0.0, false), ROUGH)?;
        let centring =
            (self.complementarity(lengths) / now).clamp(0.0, 1.0).powi(3).max((self.least_gap / now).min(1.0));
        let mean = now / self.cones().map(|cone| cone.degree()).sum::<usize>() as f64;
        let (mut step, mut lengths) = self.direction(equations, level.as_ref(), (centring * mean, true), accuracy)?;
        if lengths.primal.min(lengths.dual) < 0.1 {
            // The correction assumes a long step. After a short one, heading for the centre does more.
            (step, lengths) = self.direction(equations, level.as_ref(), (0.5 * mean, false), accuracy)?;
        }
        if lengths.primal.max(lengths.dual) < 1e-8 {
            return None;
        }
        let threads = self.threads;
        self.cones().for_each(|cone| cone.advance(lengths, threads));
        kernels::add_scaled(&mut self.now.values, lengths.primal, &step.values);
        kernels::add_scaled(&mut self.residuals, lengths.primal, &step.change);
        self.now.intercept += lengths.primal * step.intercept;
        if equations.is_in_kernel_form() {
            self.residuals = self.reduced.residuals(&self.now.values, self.now.intercept, self.threads);
            if let Rows::Largest(rows) = &mut self.rows {
                rows.note_drift(&self.residuals);
            }
        }
        self.infeasible *= 1.0 - lengths.primal.min(lengths.dual);
        Some(())
    }

    /// The Newton step for an `aim`, and how far it may go. `level` is the response to a unit step of the largest
    /// residual's level.
    fn direction(
        &mut self,
        equations: &mut Equations<'_, '_>,
        level: Option<&Step>,
        aim: (f64, bool),
        accuracy: f64,
    ) -> Option<(Step, Lengths)> {
        let threads = self.threads;
        self.cones().for_each(|cone| cone.aim(aim.0, aim.1, threads));
        let coordinates = self.selection.coordinates();
        let mut penalty_slopes: Vec<f64> =
            coordinates.iter().zip(&self.now.values).map(|(coordinate, value)| coordinate.l2() * value).collect();
        self.kinked
            .iter()
            .zip(self.kinks.aimed_slopes(threads))
            .for_each(|(&position, slope)| penalty_slopes[position] += slope);
        self.bounds.add_aimed_slopes(&self.now.values, &mut penalty_slopes);
        self.norms.add_aimed_slopes(&mut penalty_slopes);
        let step = match &mut self.rows {
            Rows::Kinks(rows) => {
                let step = equations.solve(&rows.aimed_slopes(threads), &penalty_slopes, accuracy);
                rows.follow(&step.change, threads);
                step
            }
            Rows::Squares => equations.solve(&self.residuals, &penalty_slopes, accuracy),
            Rows::Largest(rows) => {
                let (mut step, level) = (equations.solve(&rows.aimed_slopes(), &penalty_slopes, accuracy), level?);
                let rise =
                    rows.level_correlation(&step.change) / (rows.level_curvature(&level.change) + level.resistance);
                step.add_scaled(rise, level);
                rows.follow(&step.change, rise);
                step
            }
        };
        self.kinks.follow(&pick(&step.values, &self.kinked), threads);
        self.bounds.follow(&self.now.values, &step.values);
        self.norms.follow(&step.values);

        let limits = self.cones().map(|cone| cone.limits(threads)).fold(Lengths::both(f64::MAX), Lengths::min);
        let lengths =
            Lengths { primal: FRACTION_TO_BOUNDARY * limits.primal, dual: FRACTION_TO_BOUNDARY * limits.dual }
                .min(Lengths::both(1.0));
        // Only a linear program lets the two sides go different lengths.
        let linear = self.reduced.shape.is_some()
            && self.norms.degree() == 0
            && coordinates.iter().all(|coordinate| coordinate.l2() == 0.0);
        let lengths = if linear { lengths } else { Lengths::both(lengths.primal.min(lengths.dual)) };
        (step.is_finite() && self.complementarity(lengths).is_finite()).then_some((step, lengths))
    }

    fn cones(&mut self) -> impl Iterator<Item = &mut dyn Cone> {
        let rows: Option<&mut dyn Cone> = match &mut self.rows {
            Rows::Kinks(rows) => Some(&mut rows.pairs),
            Rows::Largest(rows) => Some(&mut rows.pairs),
            Rows::Squares => None,
        };
        rows.into_iter().chain([&mut self.kinks.pairs as &mut dyn Cone, &mut self.bounds.pairs, &mut self.norms])
    }

    fn complementarity(&mut self, lengths: Lengths) -> f64 {
        let threads = self.threads;
        self.cones().map(|cone| cone.complementarity(lengths, threads)).sum()
    }

    /// The iterate within its bounds and, if asked to `snap`, on the kinks and bounds that it is heading for.
    fn rounded(&self, snap: bool) -> Estimate {
        let mut values = self.now.values.clone();
        if snap {
            self.bounds.snap(&mut values, &self.correlations, self.first_product);
            let resting = self
                .kinked
                .iter()
                .enumerate()
                .filter(|&(term, &at)| self.kinks.is_balanced(term, self.correlations[at], self.first_product));
            resting.for_each(|(_, &position)| values[position] = 0.0);
            self.norms.snap(&mut values, &self.correlations, self.first_product);
        }
        values
            .iter_mut()
            .zip(self.selection.coordinates())
            .for_each(|(value, coordinate)| *value = coordinate.clamp(*value));
        Estimate { values, intercept: self.now.intercept }
    }

    fn objective(&self, estimate: &Estimate) -> f64 {
        let residuals = self.reduced.residuals(&estimate.values, estimate.intercept, self.threads);
        self.reduced.loss(&residuals) + self.selection.value(&estimate.values)
    }
}

fn pick(values: &[f64], positions: &[usize]) -> Vec<f64> {
    positions.iter().map(|&position| values[position]).collect()
}
