//! What the chosen penalty's fits make of the rows that they have not seen.

use ordinate_linalg::{Threads, kernels};
use ordinate_models::{Error, Model, Problem, ProblemBuilder};

use super::driver::Trained;
use super::turns::{at_once, in_parallel};
use super::{CrossValidation, Validation};
use crate::{Settings, Solver, Step};

/// One fold's fit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Unseen {
    /// Its model. The features are those that the fold learnt.
    pub model: Model,
    /// The rows that it held out.
    pub rows: Vec<usize>,
    /// Their margins, without any offsets.
    pub margins: Vec<f64>,
    /// The mean of those over all the rows.
    pub mean: f64,
}

impl CrossValidation {
    /// Fits what a `validation` by this plan chose to each fold of its first draw again. Folds that a stop cuts short are left out.
    pub fn unseen(
        &self,
        validation: &Validation,
        (whole, parts): (&Problem<'_>, ProblemBuilder<'_>),
        solver: &dyn Solver,
        settings: &Settings,
    ) -> Result<Vec<Unseen>, Error> {
        let (last, is_folded) = (validation.chosen().candidate, validation.fit().is_folded());
        // A fit that depends on its start must take the same way.
        let way = validation.scores[..=validation.chosen].iter().map(|score| score.candidate);
        let way = way.filter(|own| {
            own.shares_path_with(&last) && (is_folded || own.strength == last.strength && own.l2 == last.l2)
        });
        let paths = vec![way.map(|own| Step { strength: own.strength, l2: own.l2 }).collect()];
        let plan = Self { paths, repeats: 1, tries_relaxed: last.relaxed, ..self.clone() };
        let start = (!is_folded).then(|| validation.fit().model().clone());
        let settings = &Settings { warm_start: start, ..settings.clone() };
        plan.drive((whole, parts), (solver, settings), |driver, candidates, settings| {
            let started = std::time::Instant::now();
            let fold = |at: usize, threads: &Threads| {
                let (rows, settings) = (driver.splits.held_out(at), settings.after(started.elapsed()).threads(threads));
                let is_due = !rows.is_empty() && settings.interruption(std::time::Instant::now()).is_none();
                let trained = is_due.then(|| driver.train(at, &candidates, &settings)).transpose()?.flatten();
                let Some(Trained { mut fits, relearnt }) = trained else { return Ok(None) };
                let Some(fit) = fits.pop().filter(|fit| !fit.status().is_stop()) else { return Ok(None) };
                let own = relearnt
                    .as_ref()
                    .map(|own| own.replace(driver.parts.clone().threads(threads)).build())
                    .transpose()?;
                let (problem, outputs) = (own.as_ref().unwrap_or(driver.whole), whole.outputs());
                let point = problem.point(fit.model())?;
                let (mut all, shift) = (problem.evaluate(&point, threads).margins().to_vec(), problem.shift(&point));
                problem.offsets().iter().for_each(|offsets| kernels::add_scaled(&mut all, -1.0, offsets));
                all.iter_mut().filter(|_| !problem.has_intercept()).for_each(|margin| *margin += shift);
                let margins = rows.iter().flat_map(|row| &all[row * outputs..][..outputs]).copied().collect();
                Ok(Some(Unseen { model: fit.into_model(), rows, margins, mean: kernels::sum(&all) / all.len() as f64 }))
            };
            let all = in_parallel(driver.held_out.len(), at_once(whole, &settings.threads)?, &settings.threads, fold)?;
            Ok(all.into_iter().flatten().collect())
        })
    }
}
