//! A problem and how to solve it, as Python states them.

use std::time::Duration;

use ordinate::internal::{EachTarget, LeastNorm, Polished, Step, Terms, Variable};
use ordinate::io::serde_json::{self, Value};
use ordinate::{
    Auto, Cox, Design, Fcd, Fit, Folded, Groups, Icd, Identified, LossKind, Pcdm, Penalty, Prcd, Problem,
    ProblemBuilder, Relaxed, Settings, Solver, Spcdm, Threads, Ucdc,
};
use pyo3::prelude::*;

use crate::arrays::Numbers;
use crate::failure::{Cancel, Failure, Result};
use crate::model::Parts;

/// The fields of `ordinate._task.Task`, which describes them.
#[derive(Clone, FromPyObject)]
pub struct Task {
    loss: String,
    targets: Numbers,
    further_targets: Vec<Numbers>,
    outputs: usize,
    weights: Option<Numbers>,
    offsets: Option<Numbers>,
    events: Option<Numbers<bool>>,
    strata: Option<Numbers<usize>>,
    starts: Option<Numbers>,
    intercept: bool,
    standardize: bool,
    l1: f64,
    factors: Option<Numbers>,
    lower: Option<Numbers>,
    upper: Option<Numbers>,
    groups: Option<Numbers<usize>>,
    group_weights: Option<Numbers>,
    by_column: bool,
    levels: Option<Vec<(usize, usize)>>,
    solver: String,
    shape: Option<String>,
    concavity: Option<f64>,
    relax: bool,
    floor: Option<f64>,
    polish: bool,
    single: Option<f64>,
    tolerance: f64,
    iterations: Option<u64>,
    seconds: Option<f64>,
    threads: usize,
    seed: u64,
    start: Option<Parts>,
}

/// Sets an option if it is given.
pub fn set<B, T>(builder: B, option: Option<T>, setter: impl FnOnce(B, T) -> B) -> B {
    match option {
        Some(value) => setter(builder, value),
        None => builder,
    }
}

fn copied<T: Clone>(numbers: &Option<Numbers<T>>) -> Option<Vec<T>> {
    numbers.as_ref().map(|numbers| numbers.0.clone())
}

impl Task {
    pub fn threads(&self) -> Threads {
        Threads::new(self.threads)
    }

    /// On a `design` of which `auto` may copy so many `bytes`.
    pub fn parts<'a>(&'a self, design: &'a dyn Design, bytes: usize, threads: &Threads) -> Result<ProblemBuilder<'a>> {
        let mut parts = Problem::on_design(design, &self.targets.0)
            .skip_empty_columns()
            .penalty(self.penalty())
            .intercept(self.intercept)
            .standardize(self.standardize)
            .threads(threads);
        // The other solvers cannot do without a copy.
        parts = parts.copy_limit(if self.solver == "auto" { bytes } else { usize::MAX });
        parts = set(parts, self.weights.as_ref(), |parts, weights| parts.weights(&*weights.0));
        parts = set(parts, self.offsets.as_ref(), |parts, offsets| parts.offsets(&*offsets.0));
        parts = set(parts, self.terms(), ProblemBuilder::terms);
        let cox = copied(&self.events).map(|events| {
            set(set(Cox::new(events), copied(&self.strata), Cox::strata), copied(&self.starts), Cox::starts)
        });
        Ok(match serde_json::from_str(&self.loss)? {
            LossKind::Multinomial => parts.multinomial(self.outputs),
            kind => set(parts, cox, ProblemBuilder::cox).kind(kind).outputs(self.outputs),
        })
    }

    /// The `problem` at each of the `steps`, of which all but the first have any further targets.
    pub fn problems<'a>(&self, problem: &Problem<'a>, steps: &[Step], threads: &Threads) -> Result<Vec<Problem<'a>>> {
        let mut problems = Step::problems(steps, problem)?;
        for (problem, targets) in problems.iter_mut().skip(1).zip(&self.further_targets) {
            *problem = problem.with_targets(targets.0.clone(), threads)?;
        }
        Ok(problems)
    }

    fn terms(&self) -> Option<Terms> {
        let variable = |&(levels, reference): &(usize, usize)| match levels {
            0 => Variable::Number,
            _ => Variable::Factor { levels, reference, is_chosen: false },
        };
        let levels = self.levels.as_ref().filter(|levels| !levels.is_empty())?;
        Some(Terms { variables: levels.iter().map(variable).collect(), interactions: Vec::new() })
    }

    fn penalty(&self) -> Penalty {
        let groups = copied(&self.groups)
            .map(|labels| set(Groups::from_labels(labels), copied(&self.group_weights), Groups::with_weights));
        let spared = self.factors.as_ref().filter(|_| self.by_column);
        let groups = groups.map(|groups| set(groups, spared, |groups, spared| groups.sparing(&spared.0, self.outputs)));
        let mut penalty = set(Penalty::l1(self.l1), groups, |penalty, groups| penalty.with_group(0.0, groups));
        penalty = set(penalty, copied(&self.factors), Penalty::with_factors);
        penalty = set(penalty, copied(&self.lower), Penalty::with_lower);
        set(penalty, copied(&self.upper), Penalty::with_upper)
    }

    pub fn solver(&self) -> Result<Box<dyn Solver>> {
        let named: [Box<dyn Solver>; 7] = [
            if self.further_targets.is_empty() { Box::new(Auto::default()) } else { Box::new(EachTarget) },
            Box::new(Ucdc::default()),
            Box::new(Icd::default()),
            Box::new(Fcd::default()),
            Box::new(Pcdm::default()),
            Box::new(Spcdm::default()),
            Box::new(Prcd::default()),
        ];
        let mut solver = named
            .into_iter()
            .find(|solver| solver.name() == self.solver)
            .ok_or_else(|| Failure::value(format!("there is no solver {:?}", self.solver)))?;
        if let Some(shape) = &self.shape {
            let folded = Folded::new(serde_json::from_value(Value::from(&**shape))?, solver);
            solver = Box::new(set(folded, self.concavity, Folded::concavity));
        }
        let is_auto = self.solver == Auto::default().name();
        if is_auto && self.polish {
            solver = Box::new(Polished::new(solver));
        }
        if self.levels.is_some() {
            solver = Box::new(Identified::new(solver));
        } else if is_auto {
            solver = Box::new(LeastNorm::new(solver));
        }
        Ok(if self.relax { Box::new(Relaxed::new(solver)) } else { solver })
    }

    /// The `fits` of these `problems`, centred, and rounded to `f32` if that is wanted and all can bear it.
    pub fn restated(&self, fits: Vec<Fit>, problems: &[Problem<'_>], threads: &Threads) -> Vec<Fit> {
        let fits = Vec::from_iter(fits.into_iter().zip(problems).map(|(fit, problem)| fit.centred(problem, threads)));
        let round = |(fit, problem): (&Fit, _)| fit.in_single_precision(problem, self.single?, threads);
        fits.iter().zip(problems).map(round).collect::<Option<_>>().unwrap_or(fits)
    }

    /// The same for a final fit, which is as exact as any single one.
    pub fn for_refit(&self) -> Self {
        Self { floor: None, polish: true, ..self.clone() }
    }

    /// For a problem whose objective is `null` without coefficients.
    pub fn settings(&self, null: f64, threads: &Threads, cancel: &Cancel) -> Result<Settings> {
        let mut settings = Settings::default()
            .tolerance(self.tolerance)
            .absolute_tolerance(self.floor.unwrap_or(self.tolerance.min(1e-12)) * null.abs())
            .threads(threads)
            .seed(self.seed)
            .cancel_on(cancel.0.clone());
        settings = set(settings, self.iterations, Settings::max_iterations);
        let limit = self.seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        settings = set(settings, limit, Settings::time_limit);
        Ok(set(settings, self.start.as_ref().map(Parts::model).transpose()?, Settings::warm_start))
    }
}
