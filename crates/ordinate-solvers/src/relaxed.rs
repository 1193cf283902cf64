//! Refitting the features that a penalty has selected, without it.

use ordinate_models::{Error, Problem, Strength};

use crate::series::Series;
use crate::{Fit, Settings, Solver, Status};

const FIRST_STRETCH: usize = 16;

/// The relaxed lasso: another solver selects the features, and then refits them without the L1 and group terms.
///
/// The ridge and the bounds stay. A fit's objective and gap are those of the refit, and its strengths those that selected.
#[derive(Debug)]
pub struct Relaxed(Box<dyn Solver>);

impl Relaxed {
    /// Both fits are by this `solver`.
    pub fn new(solver: Box<dyn Solver>) -> Self {
        Self(solver)
    }
}

impl Solver for Relaxed {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let (mut series, mut rest) = (Series::new(settings, problems.len()), problems);
        let mut last: Option<Fit> = None;
        // A stop keeps only the steps that have been refitted, so the path goes in stretches that double.
        while let Some(stretch) = rest.split_off(..rest.len().min(series.fits.len().max(FIRST_STRETCH)))
            && !(stretch.is_empty() || series.is_over())
        {
            let settings = last.map(Fit::into_model).into_iter().fold(series.settings(), Settings::warm_start);
            let mut selected = self.0.solve_each(stretch, &settings)?;
            series.fits.extend(refit(&*self.0, stretch, &selected, &series.settings())?);
            last = selected.pop();
        }
        Ok(series.fits)
    }
}

/// The refit of each problem's `selected` features.
pub(crate) fn refit(
    solver: &dyn Solver,
    problems: &[Problem<'_>],
    selected: &[Fit],
    settings: &Settings,
) -> Result<Vec<Fit>, Error> {
    let mut series = Series::new(settings, selected.len());
    let mut last: Option<(&Problem<'_>, Vec<f64>, Fit)> = None;
    for (problem, first) in problems.iter().zip(selected) {
        if series.is_over() {
            break;
        }
        if problem.peers().team().is_some() {
            return Err(Error::Unsupported("a relaxed fit runs distributed only if the rows are split".into()));
        }
        let mut weights = problem.point(first.model())?.coefficients;
        weights.iter_mut().for_each(|weight| *weight = if *weight == 0.0 { f64::INFINITY } else { 0.0 });
        weights[problem.intercept_columns()].fill(0.0);
        // Neighbours on a path often select the same features.
        let fit = match last.take().filter(|last| last.0.shares_data_with(problem) && last.1 == weights) {
            Some((_, _, same)) => same,
            None => {
                let mut free = problem.with_strength(Strength::L1, 0.0)?.with_l1_weights(weights.clone());
                if problem.scaled_penalty().has_groups() {
                    free = free.with_strength(Strength::Group, 0.0)?;
                }
                let settings = Settings { observer: None, ..series.settings() };
                solver.solve(&free, &settings.warm_start(first.model().clone()))?
            }
        };
        let status = Status::overall([first.status(), fit.status()]);
        series.push(problem, Fit { status, l1: first.l1, group: first.group, relaxed: true, ..fit.clone() });
        last = Some((problem, weights, fit));
    }
    Ok(series.fits)
}
