//! Following a solver's objective until it reaches a level.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use ordinate::{Auto, Error, Problem, Progress, Settings, Solver};

use crate::Result;

/// Every certificate of one fit.
#[derive(Debug)]
pub struct Run {
    pub trace: Vec<Progress>,
    level: f64,
}

impl Run {
    /// Solves until the objective is at most `level`, or the settings' limits are met.
    pub fn until(level: f64, solver: &dyn Solver, problem: &Problem<'_>, settings: Settings) -> Result<Self> {
        Self::watch(level, settings, |settings| solver.solve(problem, settings)).map(|(run, _)| run)
    }

    /// The same for any way to `solve`, whose answer is passed on.
    pub fn watch<R>(
        level: f64,
        settings: Settings,
        solve: impl FnOnce(&Settings) -> std::result::Result<R, Error>,
    ) -> Result<(Self, R)> {
        let trace = Arc::new(Mutex::new(Vec::new()));
        let sink = trace.clone();
        let observe = move |progress: &Progress| {
            sink.lock().unwrap_or_else(PoisonError::into_inner).push(*progress);
            if progress.objective() <= level { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let answer = solve(&settings.tolerance(0.0).absolute_tolerance(0.0).on_progress(observe))?;
        let trace = trace.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Ok((Self { trace, level }, answer))
    }

    /// The first certificate at the level, if it was reached.
    pub fn arrival(&self) -> Option<&Progress> {
        self.trace.last().filter(|last| last.objective() <= self.level)
    }

    /// A table's cell about the arrival.
    pub fn cell(&self, show: impl Fn(&Progress) -> String) -> String {
        self.arrival().map_or_else(|| "not reached".into(), show)
    }
}

/// A proven lower bound on `F*` from the default solver, within 10⁻¹⁰ of it if that converges.
pub fn optimum(problem: &Problem<'_>, settings: Settings) -> Result<f64> {
    optimum_within(1e-10, problem, settings)
}

/// The same for another relative `tolerance`.
pub fn optimum_within(tolerance: f64, problem: &Problem<'_>, settings: Settings) -> Result<f64> {
    let fit = Auto::default().solve(problem, &settings.tolerance(tolerance))?;
    Ok(fit.gap().map_or(0.0, |gap| (fit.objective() - gap).max(0.0)))
}
