//! Making the coefficients unique, so that they mean something and do not depend on the solver.

use std::time::Instant;

use ordinate_models::internal::aliasing;
use ordinate_models::{Error, Problem, Strength};

use crate::series::Series;
use crate::{Fit, Settings, Solver};

/// Another solver, which holds at 0 the coefficients that the objective leaves open, as R's `lm` does. The minimum stays.
///
/// They are the [reference levels](Fit::references) of a table's factors, and the [unpenalised features that earlier ones
/// determine](Fit::aliased). A multinomial model's unpenalised coefficients sum to 0 over the classes.
#[derive(Debug)]
pub struct Identified(Box<dyn Solver>);

impl Identified {
    /// The fits are by this `solver`.
    pub fn new(solver: Box<dyn Solver>) -> Self {
        Self(solver)
    }

    /// For a `family` of problems that all have the same free features.
    fn solve_family(&self, family: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let (started, references) = (Instant::now(), aliasing::references(&family[0]));
        let solve = |held: &Problem<'_>, requires_unique: bool| {
            let at = |problem: &Problem<'_>| {
                let held = held.with_strength(Strength::L1, problem.strength(Strength::L1))?;
                let held = held.with_strength(problem.path_strength(), problem.strength(problem.path_strength()))?;
                held.with_ridge(problem.scaled_penalty().ridge())
            };
            let problems: Vec<Problem<'_>> = family.iter().map(at).collect::<Result<_, _>>()?;
            self.0.solve_each(&problems, &Settings { requires_unique, ..settings.after(started.elapsed()) })
        };
        // The first certificate shows whether any feature is aliased, so only those problems pay for the search.
        let held = aliasing::holding(&family[0], &references);
        let has_free = held.peers().team().is_none() && !aliasing::free_features(&held).is_empty();
        let (fits, aliases) = match solve(&held, has_free) {
            Err(Error::Singular) => {
                let interrupted = || held.row_peers().any(settings.interruption(started).is_some());
                let search = |settings: &Settings| aliasing::aliases(&held, &settings.threads, &interrupted);
                let aliases = settings.after(started.elapsed()).unless_stopped(&held, search).unwrap_or_default();
                (solve(&aliasing::holding(&held, &[&aliases.exact[..], &aliases.dependent].concat()), false)?, aliases)
            }
            fits => (fits?, Default::default()),
        };
        let label = |(fit, problem): (Fit, &Problem<'_>)| {
            let mut fit = if has_free { fit.centred(problem, &settings.threads) } else { fit };
            fit.dependent.extend(&aliases.dependent);
            fit.dependent.sort_unstable();
            Fit { references: references.clone(), aliased: aliases.exact.clone(), ..fit }
        };
        Ok(fits.into_iter().zip(family).map(label).collect())
    }
}

impl Solver for Identified {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        if problems.iter().any(|problem| problem.scaled_penalty().is_custom()) {
            return self.0.solve_each(problems, settings);
        }
        let mut series = Series::new(settings, problems.len());
        let is_alike = |left: &Problem<'_>, right: &Problem<'_>| {
            left.has_rows_of(right) && left.scaled_penalty().differs_only_in_size_from(right.scaled_penalty())
        };
        for family in problems.chunk_by(is_alike) {
            if !series.is_over() {
                series.fits.extend(self.solve_family(family, &series.onward())?);
            }
        }
        Ok(series.fits)
    }
}
