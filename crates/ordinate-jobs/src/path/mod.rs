//! One fit, or those of a path.

mod checkpoint;
mod fingerprint;
mod records;

use ordinate_io::SavedModel;
use ordinate_models::{Model, Problem};
use ordinate_solvers::{Fit, Settings, Status, Step};

pub(crate) use self::checkpoint::Checkpoint;
pub(crate) use self::records::Records;
use crate::error::Result;
use crate::files::are_same;
use crate::grid::Grid;
use crate::job::Job;
use crate::spec::{Task, set};
use crate::targets;

/// The fits, and the steps to save if those need the `checkpoint` or the other processes.
pub(crate) fn solve(
    job: &Job<'_>,
    grid: &Grid,
    problem: &Problem<'_>,
    checkpoint: Option<Checkpoint>,
) -> Result<(Vec<Fit>, Option<Vec<SavedModel>>)> {
    let (all, is_path) = (grid.paths.concat(), job.spec.task == Task::Path);
    // No step of a path at a rough estimate of its strength is finished.
    let rough = grid.rough.filter(|_| is_path);
    let solve = |steps: &[Step], start: Option<&Model>| {
        let steps = if rough.is_some() { &steps[..1] } else { steps };
        let problems = steps.iter().map(|step| step.apply(problem)).collect::<Result<Vec<_>, _>>()?;
        let settings = job.observer.solving(job.settings(problem, job.spec.solver.floor), all.len());
        let settings = set(settings, start.cloned(), Settings::warm_start);
        let fits = match targets::are_separate(job, &problems) {
            true => targets::solve(job, &problems, &settings)?,
            false => job.solver.solve_each(&problems, &settings)?,
        };
        Ok(Vec::from_iter(fits.into_iter().map(|fit| set(fit, rough, Fit::stopped))))
    };
    let solve = |steps: &[Step], start: Option<&Model>| solve(steps, start).map_err(|error| job.locate(error));
    let Some(checkpoint) = checkpoint else {
        let fits = solve(&all, None)?;
        let will_save = job.spec.model.is_some() || fits.iter().any(|fit| fit.status() == Status::Interrupted);
        let is_needed = is_path && job.peers().is_team() && job.peers().any(will_save);
        let saved = is_needed.then(|| Records::new(job, grid).save_all(&fits));
        return Ok((fits, saved));
    };
    let records = Records::new(job, grid);
    let fits = checkpoint.complete(job, &records, solve)?;
    let is_replaced = fits.iter().any(|fit| fit.status() == Status::Interrupted)
        || job.spec.model.iter().any(|model| are_same(model, &checkpoint.file));
    let saved = if is_replaced { checkpoint.merged(&records, &fits) } else { records.save_all(&fits) };
    Ok((fits, Some(saved)))
}
