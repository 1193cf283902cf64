//! The direction of each estimate.
//!
//! A *position* is one of the columns that are not fixed, or after them a single intercept. The Hessian is that of centred columns,
//! and the intercepts *lean* on the steps along those.

use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::{Cholesky, Design, Matrix, Symmetric, Threads, budget, kernels};

use super::{ErrorMethod, ErrorOptions, Inference, Parameter, absorption, nodewise, sandwich};
use crate::internal::Information;
use crate::{Error, Expansion, LossKind, Point, Problem};

/// A factor's shift changes a variance by 10⁻¹² times its inflation, so one that is inflated more is not known to three digits.
const MOST_INFLATION: f64 = 1e9;
/// The most margins that are bent at a time.
pub(super) const BATCH_MARGINS: usize = 1 << 22;

/// A linear function of the coefficients, by its positions.
type Function = Vec<(usize, f64)>;

pub(super) struct System<'p> {
    pub problem: &'p Problem<'p>,
    pub columns: Vec<usize>,
    pub parameters: Vec<Parameter>,
    /// For each parameter, on the problem's own columns.
    pub directions: Vec<Vec<f64>>,
    pub unresolved: Vec<usize>,
    pub absorbs: bool,
    functions: Vec<Function>,
    /// The ridge of each column that is not debiased.
    ridge: Vec<f64>,
    /// The degrees of freedom that constraints, and the classes' sums, take away.
    lost: usize,
    /// Where the inverse is only approximate: the Hessian, and the directions on its centred columns.
    approximate: Option<(Symmetric, Vec<Vec<f64>>)>,
}

impl<'p> System<'p> {
    /// `at` the fit of a `problem` with so many `rows`, in which reference levels and aliased features are fixed.
    pub fn new(
        problem: &'p Problem<'p>,
        at: &Expansion,
        options: &ErrorOptions<'_>,
        rows: usize,
        threads: &Threads,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<Self, Error> {
        let (penalty, is_debiased) = (problem.scaled_penalty(), options.method == ErrorMethod::Debiased);
        let (selectable, all) = (penalty.selectable(), 0..problem.design().columns());
        let columns = Vec::from_iter(all.filter(|&column| !penalty.coordinate(column).is_fixed()));
        let ridge = |&column: &usize| if selectable[column] { 0.0 } else { penalty.coordinate(column).l2() };
        let is_plain = problem.outputs() == 1 && problem.datafit().coupling().is_none();
        let (parameters, directions, unresolved, functions) = Default::default();
        let mut system = Self {
            problem,
            ridge: columns.iter().map(ridge).collect(),
            absorbs: is_plain && !is_debiased && !options.absorbed.is_empty() && problem.constraints().is_none(),
            columns,
            parameters,
            directions,
            unresolved,
            functions,
            lost: 0,
            approximate: None,
        };
        let wanted = system.wanted(options);
        let size = if system.absorbs { wanted.len() } else { system.columns.len() };
        if size > Inference::LIMIT {
            let limit = Inference::LIMIT;
            return Err(Error::Unsupported(format!(
                "standard errors take up to {limit} coefficients, but there are {size}"
            )));
        }
        budget::require(8 * system.size() * (4 * size + 1));
        if system.absorbs {
            system.absorb(wanted, at, options, threads, interrupted)?;
        } else {
            let penalised = Vec::from_iter(system.columns.iter().map(|&column| selectable[column]));
            system.invert(wanted, at, is_debiased.then_some((&penalised, rows)), threads, interrupted)?;
        }
        system.unresolved.sort_unstable();
        system.unresolved.dedup();
        Ok(system)
    }

    fn size(&self) -> usize {
        self.columns.len() + usize::from(self.problem.has_intercept())
    }

    fn position(&self, column: usize) -> Option<usize> {
        self.columns.binary_search(&column).ok()
    }

    /// The positions of a column's feature in all the classes, if only their differences count.
    fn classes(&self, column: usize) -> Option<Vec<usize>> {
        let (outputs, is_multinomial) = (self.problem.outputs(), self.problem.loss_kind() == LossKind::Multinomial);
        is_multinomial.then(|| (0..outputs).map(|class| self.position(column - column % outputs + class)).collect())?
    }

    /// The parameters that get errors, in order. Beside absorbed levels, an intercept would be that of their references.
    fn wanted(&self, options: &ErrorOptions<'_>) -> Vec<(Parameter, Function)> {
        let problem = self.problem;
        let of_column = |(at, &column): (usize, &usize)| {
            let feature = (!problem.intercept_columns().contains(&column)).then(|| problem.feature_of(column));
            let (unit, classes) = (problem.magnification(column), self.classes(column).unwrap_or_default());
            let mean = classes.iter().map(|&class| (class, -unit / classes.len() as f64));
            (Parameter { output: column % problem.outputs(), feature }, mean.chain([(at, unit)]).collect())
        };
        let mut wanted: Vec<(Parameter, Function)> = self.columns.iter().enumerate().map(of_column).collect();
        if problem.has_intercept() {
            let shifts =
                problem.data.columns.shifts.iter().filter_map(|&(at, shift)| Some((self.position(at)?, -shift)));
            wanted.push((Parameter { output: 0, feature: None }, shifts.chain([(self.columns.len(), 1.0)]).collect()));
        }
        wanted.retain(|(own, _)| {
            options.absorbed.iter().all(|levels| own.feature.is_some_and(|at| !levels.contains(&at)))
        });
        wanted.sort_by_key(|pair| pair.0);
        wanted
    }

    /// By a dense inverse, or for some `penalised` positions and so many rows, by an approximate one.
    fn invert(
        &mut self,
        wanted: Vec<(Parameter, Function)>,
        at: &Expansion,
        penalised: Option<(&[bool], usize)>,
        threads: &Threads,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), Error> {
        let (mut hessian, leans) = self.hessian(at, threads);
        self.ridge.iter().enumerate().for_each(|(at, &ridge)| hessian.add(at, at, ridge));
        let diagonal = Vec::from_iter((0..hessian.size()).map(|at| hessian.column(at)[at]));
        let (equalities, firsts) =
            (self.equalities(), self.columns.iter().filter(|&at| at % self.problem.outputs() == 0));
        let sums =
            firsts.filter_map(|&column| self.classes(column)).map(|all| all.iter().map(|&at| (at, 1.0)).collect());
        // Curvature along what cannot move makes the Hessian definite, and changes nothing else.
        for function in Vec::from_iter(sums.chain(equalities.clone())) {
            let square: f64 = function.iter().map(|&(at, entry)| entry * entry / diagonal[at].max(1e-280)).sum();
            for (place, &(row, left)) in function.iter().enumerate() {
                function[..=place].iter().for_each(|&(column, right)| hessian.add(row, column, left * right / square));
            }
            self.lost += 1;
        }
        let inverse: Vec<Vec<f64>> = match penalised {
            Some((penalised, rows)) => nodewise::inverse(&hessian, penalised, rows, threads, interrupted),
            None => Cholesky::new(&hessian)
                .map(|factor| factor.inverse())
                .map(|inverse| (0..inverse.size()).map(|at| inverse.column(at).to_vec()).collect()),
        }
        .ok_or_else(|| unsolved(interrupted))?;
        let solve = |target: &[f64]| {
            let mut step = vec![0.0; target.len()];
            kernels::support(target)
                .into_iter()
                .for_each(|at| kernels::add_scaled(&mut step, target[at], &inverse[at]));
            step
        };
        // Each equality in turn takes its own direction out of all later ones.
        let mut pinned = Vec::<(Function, Vec<f64>)>::new();
        let project = |step: &mut Vec<f64>, pinned: &[(Function, Vec<f64>)]| {
            for (function, own) in pinned {
                let part = apply(function, step) / apply(function, own);
                kernels::add_scaled(step, -part, own);
            }
        };
        for function in equalities {
            let mut step = solve(&leans.centred(&function, self.size()));
            let before = apply(&function, &step);
            project(&mut step, &pinned);
            match apply(&function, &step) > before / MOST_INFLATION {
                true => pinned.push((function, step)),
                false => self.lost -= 1,
            }
        }
        let mut steps = Vec::new();
        for (parameter, function) in wanted {
            let target = leans.centred(&function, self.size());
            let mut step = solve(&target);
            let is_resolved = is_resolved(&target, &step, &diagonal);
            project(&mut step, &pinned);
            steps.extend((is_resolved && penalised.is_some()).then(|| step.clone()));
            self.add((parameter, function), is_resolved.then(|| leans.uncentred(step)));
        }
        self.approximate = penalised.map(|_| (hessian, steps));
        Ok(())
    }

    /// By one solve for each parameter, so the absorbed levels need no inverse.
    fn absorb(
        &mut self,
        wanted: Vec<(Parameter, Function)>,
        at: &Expansion,
        options: &ErrorOptions<'_>,
        threads: &Threads,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), Error> {
        let (problem, count) = (self.problem, self.columns.len());
        let mut hessian = Hessian::new(problem.source().view(), problem.has_intercept(), threads);
        hessian.set_within_limit(&self.columns, at.curvatures());
        let (leans, diagonal) = (Leans::single(problem, hessian.means()), hessian.diagonal().to_vec());
        let aliased = absorption::aliased_mixture(problem, options, at, threads);
        let aliased = aliased.map(|(slopes, square)| (hessian.gradient(&slopes), square));
        let mut system = NormalSystem::new(hessian, self.ridge.clone(), 0.0);
        system.eliminate();
        for (parameter, function) in wanted {
            let target = leans.centred(&function, count);
            let (mut step, is_accurate) =
                system.solve_by_elimination(&target).map(|step| (step, true)).unwrap_or_else(|| {
                    let solution = system.solve(&target, &|square| 1e-10 * square, &[], interrupted);
                    (solution.step, solution.accurate)
                });
            if interrupted() {
                return Err(unsolved(interrupted));
            }
            // The fit may have held a level at 0 in place of a feature that the levels determine.
            let variance = kernels::dot(&target, &step);
            let is_own = aliased.as_ref().is_none_or(|(products, square)| {
                kernels::dot(products, &step).powi(2) <= variance * square / MOST_INFLATION
            });
            let is_resolved = is_accurate && is_own && is_resolved(&target, &step, &diagonal);
            step.resize(self.size(), 0.0);
            self.add((parameter, function), is_resolved.then(|| leans.uncentred(step)));
        }
        Ok(())
    }

    fn add(&mut self, (parameter, function): (Parameter, Function), direction: Option<Vec<f64>>) {
        let Some(direction) = direction else { return self.unresolved.extend(parameter.feature) };
        self.parameters.push(parameter);
        self.functions.push(function);
        self.directions.push(direction);
    }

    /// That of the loss, on all the positions.
    fn hessian(&self, at: &Expansion, threads: &Threads) -> (Symmetric, Leans) {
        let (problem, count) = (self.problem, self.columns.len());
        if let Some(coupling) = problem.datafit().coupling().filter(|_| problem.outputs() == 1) {
            // The solvers' Hessian may merge times.
            let (exact, rows) = (coupling.margin_hessian(at, problem.observations(), 0.0), at.margins().len());
            let mut products = vec![0.0; count * count];
            let each = (BATCH_MARGINS / rows).max(1);
            for (batch, products) in self.columns.chunks(each).zip(products.chunks_mut(each * count.max(1))) {
                let bend =
                    |&column: &usize| exact.times(&problem.source().combine(&[column], &[1.0], threads), threads);
                problem.source().correlate(
                    &self.columns,
                    &Vec::from_iter(batch.iter().flat_map(bend)),
                    products,
                    threads,
                );
            }
            let entry = |row: usize, column: usize| products[row.min(column) * count + row.max(column)];
            return (Symmetric::from_fn(count, entry), Leans(Vec::new()));
        }
        let (information, total) =
            (Information::new(problem, &self.columns, at, threads), kernels::sum(at.curvatures()));
        let entry = |row: usize, column: usize| match row.max(column) < count {
            true => information.matrix.column(column)[row],
            false => total * f64::from(row == column),
        };
        let intercepts = problem.intercept_columns().filter_map(|column| self.position(column));
        let intercepts = Vec::from_iter(intercepts.chain(problem.has_intercept().then_some(count)));
        (
            Symmetric::from_fn(self.size(), entry),
            Leans(intercepts.iter().copied().zip(information.leans(&intercepts)).collect()),
        )
    }

    fn equalities(&self) -> Vec<Function> {
        let Some(constraints) = self.problem.constraints() else { return Vec::new() };
        let mut rows = vec![Function::new(); constraints.limits.len()];
        for (at, &column) in self.columns.iter().enumerate() {
            constraints.matrix.column(column).entries().for_each(|(row, entry)| rows[row].push((at, entry)));
        }
        let rows = rows.into_iter().zip(&constraints.limits);
        rows.filter(|(row, [lower, upper])| lower == upper && !row.is_empty()).map(|row| row.0).collect()
    }

    /// The part of a degree of freedom that each parameter uses.
    pub fn shares(&self) -> Vec<f64> {
        let share = |(function, direction): (&Function, &Vec<f64>)| {
            let Some((&(at, unit), ridge)) = function.last().and_then(|own| Some((own, self.ridge.get(own.0)?))) else {
                return 1.0;
            };
            (1.0 - ridge * direction[at] / unit).clamp(0.0, 1.0)
        };
        self.functions.iter().zip(&self.directions).map(share).collect()
    }

    /// The effective number of coefficients, and then 0 that were selected.
    pub fn freedom(&self) -> [f64; 2] {
        [(self.size() - self.lost) as f64 - self.shares().iter().map(|share| 1.0 - share).sum::<f64>(), 0.0]
    }

    /// The effective number of coefficients that no selection acts on, and the number that are selected at a `point`.
    pub fn used_by(&self, point: &Point) -> [f64; 2] {
        let selectable = self.problem.scaled_penalty().selectable();
        let chosen = (0..selectable.len()).filter(|&at| selectable[at] && point.coefficients[at] != 0.0).count();
        let open = self.columns.iter().filter(|&&column| selectable[column]).count();
        [(self.freedom()[0] - open as f64).max(0.0), chosen as f64]
    }

    /// The covariance at a dispersion of 1.
    pub fn covariance(&self, threads: &Threads) -> Symmetric {
        let exact =
            |row: usize, column: usize| apply(&self.functions[row.max(column)], &self.directions[row.min(column)]);
        match &self.approximate {
            Some((hessian, steps)) => sandwich::around(hessian, steps, threads),
            None => Symmetric::from_fn(self.parameters.len(), exact),
        }
    }

    /// The part of that which is the ridge's bias.
    pub fn bias(&self, threads: &Threads) -> Symmetric {
        let ridged = kernels::support(&self.ridge);
        let entries = self.directions.iter().flat_map(|own| ridged.iter().map(|&at| self.ridge[at].sqrt() * own[at]));
        let roots = Matrix::from_columns(ridged.len(), self.directions.len(), Vec::from_iter(entries));
        let none = || Symmetric::from_fn(self.directions.len(), |_, _| 0.0);
        roots.ok().filter(|_| !ridged.is_empty()).map_or_else(none, |roots| roots.gram(threads))
    }

    /// The slope along each direction of the objective without its selection, `at` a `point`.
    pub fn slopes(&self, point: &Point, at: &Expansion, threads: &Threads) -> Vec<f64> {
        let mut gradient = self.problem.source().dots(&self.columns, at.slopes(), threads);
        for ((slope, &column), ridge) in gradient.iter_mut().zip(&self.columns).zip(&self.ridge) {
            *slope += ridge * point.coefficients[column] + self.problem.scaled_penalty().linear_slope(column);
        }
        gradient.resize(self.size(), kernels::sum(at.slopes()));
        self.directions.iter().map(|direction| kernels::dot(direction, &gradient)).collect()
    }
}

/// Each intercept's position, and how far a unit step on each centred column moves it.
struct Leans(Vec<(usize, Vec<f64>)>);

impl Leans {
    /// Of a `problem` with one output, whose columns have these `means`.
    fn single(problem: &Problem<'_>, means: &[f64]) -> Self {
        Self(Vec::from_iter(problem.has_intercept().then(|| (means.len(), means.iter().map(|mean| -mean).collect()))))
    }

    /// A `function` of the coefficients, as one of the steps on so many positions.
    fn centred(&self, function: &Function, size: usize) -> Vec<f64> {
        let mut target = vec![0.0; size];
        for &(at, entry) in function {
            target[at] += entry;
            let own = self.0.iter().filter(|lean| lean.0 == at);
            own.for_each(|(_, lean)| kernels::add_scaled(&mut target[..lean.len()], entry, lean));
        }
        target
    }

    fn uncentred(&self, mut step: Vec<f64>) -> Vec<f64> {
        self.0.iter().for_each(|(at, lean)| step[*at] += kernels::dot(lean, &step[..lean.len()]));
        step
    }
}

fn apply(function: &Function, vector: &[f64]) -> f64 {
    function.iter().map(|&(at, entry)| entry * vector[at]).sum()
}

/// Whether the `step` that solves for a `target` owes little to rounding, in a Hessian with this `diagonal`.
fn is_resolved(target: &[f64], step: &[f64], diagonal: &[f64]) -> bool {
    let variance = kernels::dot(target, step);
    let has_rows = target.iter().zip(diagonal).all(|(&entry, &own)| entry == 0.0 || own > 1e-290);
    has_rows
        && variance > 0.0
        && kernels::sum_pairs(step, diagonal, |step, own| step * own * step) <= MOST_INFLATION * variance
}

fn unsolved(interrupted: &dyn Fn() -> bool) -> Error {
    Error::Unsupported(if interrupted() { "the work was stopped" } else { "the information has no inverse" }.into())
}
