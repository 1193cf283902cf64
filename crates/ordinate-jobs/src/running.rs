//! The course of a job.

use std::time::{Duration, Instant};

use ordinate_io::Dataset;
use ordinate_models::Penalty;
use ordinate_solvers::{Auto, Fit, Status};

use crate::error::{Error, Result, agree};
use crate::grid::Grid;
use crate::inputs::Inputs;
use crate::job::{Job, Observer};
use crate::outcome::Outcome;
use crate::path::{self, Checkpoint};
use crate::plan::Plan;
use crate::spec::{Spec, Task};
use crate::{advice, estimation, inference, validation};

/// Checks the `spec`, reads the data, and solves.
///
/// It writes nothing but a checkpoint: [`Outcome::save`] saves the model.
pub fn run<'a>(spec: &Spec, inputs: Inputs<'a>, observer: &'a dyn Observer) -> Result<Outcome<'a>> {
    let mut job = Job {
        spec: spec.clone(),
        threads: inputs.threads.clone().unwrap_or_else(|| spec.threads()),
        inputs,
        observer,
        remarks: Default::default(),
        data: Dataset::default(),
        rows: 0,
        features: 0,
        holding: None,
        smoothness: None,
        least_squares: Default::default(),
        solver: Box::new(Auto::default()),
        penalty: Penalty::default(),
        read_time: Duration::ZERO,
        started: Instant::now(),
    };
    inference::expand_options(&mut job)?;
    let mut decisions = Vec::new();
    if spec.task == Task::Train {
        if job.peers().is_team() {
            return Err(Error::usage("train does not run distributed")
                .with_help("run it on a sample, and add ⟦distributed⟧ to the cv command that it prints"));
        }
        job.check_files()?;
        let plan = Plan::new(&job.spec, &job.inputs)?;
        observer.planned(&plan);
        (job.spec, decisions) = (plan.spec, plan.decisions);
    }
    agree(job.peers(), job.check())?;
    let checkpoint = agree(job.peers(), Checkpoint::open(&job))?;
    job.load()?;
    job.threads.take_phases();
    if job.spec.validates() {
        validation::settle(&mut job)?;
    }

    estimation::estimate(&mut job).map_err(|error| job.locate(error))?;
    let parts = job.builder();
    advice::on_offsets(&job, &parts).into_iter().for_each(|remark| job.tell(remark));
    let (grid, problem) = Grid::new(&job, parts).map_err(|error| job.locate(error))?;
    inference::check_size(&job, &problem)?;
    let (fits, validation, saved) = match job.spec.validates() {
        true => {
            let (fits, validation) = validation::solve(&job, &grid, &problem).map_err(|error| job.locate(error))?;
            (fits, validation, None)
        }
        false => path::solve(&job, &grid, &problem, checkpoint).map(|(fits, saved)| (fits, None, saved))?,
    };
    let findings = fits.last().and_then(|fit| inference::infer(&job, &problem, fit));
    let solve_time = job.started.elapsed();
    for (phase, usage) in job.threads.take_phases() {
        let (work, span) = (usage.work.as_secs_f64(), usage.span.as_secs_f64());
        tracing::info!(phase, work, span, regions = usage.regions, bytes = usage.bytes, "rehearsed");
    }
    let status =
        validation.as_ref().map_or_else(|| Status::overall(fits.iter().map(Fit::status)), |done| done.status());
    let culprits = advice::culprits(&job, &problem, &fits);
    drop(problem);
    tracing::info!(%status, "solved");
    job.check_unchanged()?;

    let mut remarks = job.remarks.take();
    remarks.extend(advice::on_fits(&job, &grid, &fits, (status, &culprits)));
    remarks.extend(validation.iter().flat_map(|done| validation::warnings(&job, done)));
    let least_squares = job.least_squares.take();
    Ok(Outcome { status, fits, validation, least_squares, remarks, decisions, solve_time, job, grid, saved, findings })
}
