//! What the loss and the penalty leave to the rows: θ, and each curve's smoothness.

use ordinate_models::{Error, Model, NegativeBinomial, Problem, Strength};
use ordinate_solvers::{Settings, Smoothness};

use crate::grid::Grid;
use crate::job::Job;
use crate::remark::RemarkKind::{Note, Warning};
use crate::spec::{LossName, Task, set};

const MOST_ROUNDS: usize = 50;
/// The change in θ, as a part of it, that ends the rounds, and that which calls for another smoothness.
const SETTLED: f64 = 1e-7;
const FAR: f64 = 1e-2;
/// The θ that stands for Poisson's counts, as a multiple of the largest.
const POISSON: f64 = 1e6;

/// Sets them in the `job`, by turns with the coefficients. A single fit then starts from the last of those.
pub(crate) fn estimate(job: &mut Job<'_>) -> Result<(), Error> {
    let needs_theta = job.spec.loss.loss == Some(LossName::NegativeBinomial) && job.spec.loss.theta.is_none();
    let has_curves = job.builder().given_frame().is_some_and(|(_, matrix)| !matrix.curves().is_empty());
    let needs_smoothness = has_curves && job.spec.terms.smoothness.is_none();
    if !(needs_theta || needs_smoothness) {
        return Ok(());
    }
    let (is_single, mut change, mut model) = (job.spec.task == Task::Fit, f64::INFINITY, None::<Model>);
    for _ in 0..MOST_ROUNDS {
        // One θ must serve a whole path, or its losses could not be compared.
        if (needs_smoothness && change > FAR) || !is_single {
            let chosen = {
                let problem = selecting(job, job.builder().build()?)?;
                Smoothness::choose(&problem, &job.settings(&problem, None))?
            };
            model = Some(chosen.pilot.clone());
            job.smoothness = needs_smoothness.then_some(chosen);
        }
        if !needs_theta {
            break;
        }
        let (last, theta) = (job.spec.loss.theta.unwrap_or(1.0), likeliest_theta(job, &mut model)?);
        (change, job.spec.loss.theta) = ((theta / last).ln().abs(), Some(theta));
        if change <= if is_single { SETTLED } else { FAR } || job.stop().is_some() {
            break;
        }
    }
    if let Some(theta) = job.spec.loss.theta.filter(|_| needs_theta) {
        job.tell(match theta >= POISSON {
            true => Warning
                .remark("the counts vary no more than Poisson's, so θ has no finite estimate")
                .with_help("pass ⟦loss poisson⟧"),
            false => Note.remark(format!("θ is estimated as {}", format!("{theta:.3e}").parse().unwrap_or(theta))),
        });
    }
    // Under a folded penalty, the fit depends on its start.
    if is_single && job.inputs.warm_start.is_none() && job.spec.penalty.shape.is_none() {
        job.inputs.warm_start = model.filter(|_| needs_theta || !job.spec.penalty.gives_strength());
    }
    Ok(())
}

/// The `problem` with each strength that the job will have at 1.
fn selecting<'p>(job: &Job<'_>, mut problem: Problem<'p>) -> Result<Problem<'p>, Error> {
    let (spec, [fixed, varied]) = (&job.spec, job.spec.penalty.strengths());
    let is_spaced = spec.task != Task::Fit && varied.all().is_empty() && !spec.is_ridge_alone();
    for (given, by_default) in [(fixed, false), (varied, is_spaced)] {
        if (by_default || given.all().iter().any(|&value| value > 0.0))
            && (given.strength == Strength::L1 || spec.penalty.has_groups())
        {
            problem = problem.with_strength(given.strength, 1.0)?;
        }
    }
    Ok(problem)
}

/// At a `model`, which for a single fit is first made the fit at the present θ.
fn likeliest_theta(job: &Job<'_>, model: &mut Option<Model>) -> Result<f64, Error> {
    let problem = match job.spec.task {
        Task::Fit => {
            let (grid, problem) = Grid::new(job, job.builder())?;
            let (problem, settings) = (grid.paths[0][0].apply(&problem)?, job.settings(&problem, None));
            *model = Some(job.solver.solve(&problem, &set(settings, model.take(), Settings::warm_start))?.into_model());
            problem
        }
        _ => job.builder().build()?,
    };
    let point = model.as_ref().map_or_else(|| Ok(problem.origin()), |model| problem.point(model))?;
    let (at, guess) = (problem.evaluate(&point, &job.threads), job.spec.loss.theta.unwrap_or(1.0));
    let largest = problem.targets().iter().copied().fold(1.0, f64::max);
    Ok(NegativeBinomial::likeliest_theta(at.margins(), problem.observations(), guess).min(POISSON * largest))
}
