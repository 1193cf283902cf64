//! From the options of the strengths to their values.

use ordinate_models::{Error, Problem, ProblemBuilder};
use ordinate_solvers::{Status, Step, zeroing_strength};

use crate::job::Job;
use crate::remark::RemarkKind;
use crate::spec::{Given, Task};

/// The penalties of a job.
#[derive(Debug, Default)]
pub(crate) struct Grid {
    pub paths: Vec<Vec<Step>>,
    /// What fractions and relative paths were multiplied by.
    pub unit: f64,
    pub null_objective: f64,
    /// The L1 strength, if the groups' varies.
    pub l1: f64,
    /// The stop that cut short the search for a zeroing strength, if any did.
    pub rough: Option<Status>,
}

impl Grid {
    /// The grid, and the problem of these `parts` at the strength that stays fixed.
    pub fn new<'p>(job: &Job<'_>, parts: ProblemBuilder<'p>) -> Result<(Self, Problem<'p>), Error> {
        let (spec, mut problem, mut grid) = (&job.spec, job.build(parts)?, Self::default());
        if spec.loss.loss.is_some() && problem.loss_kind().name() != spec.loss.kind().name() {
            return Err(Error::Unsupported(
                "the problem's parts lack the classes or the events that this loss needs".into(),
            ));
        }
        let ([fixed, varied], spaced) = (spec.penalty.strengths(), spec.path.fractions());
        if spec.penalty.has_groups() {
            grid.l1 = grid.resolve(job, &fixed, &problem)?.first().copied().unwrap_or(0.0);
            problem = problem.with_strength(fixed.strength, grid.l1)?;
        }
        let varied = match spec.path.paths.is_empty() {
            false => Given { values: &[], fractions: if spec.path.relative { &[1.0] } else { &[] }, ..varied },
            true if !varied.all().is_empty() => varied,
            true if spec.task == Task::Fit || spec.is_ridge_alone() => Given { values: &[0.0], ..varied },
            true => Given { fractions: &spaced, ..varied },
        };
        let (strengths, unit) = (grid.resolve(job, &varied, &problem)?, grid.unit);
        let scaled = |step: &Step| Step { strength: unit * step.strength, l2: unit * step.l2 };
        let at = |&l2: &f64| strengths.iter().map(|&strength| Step { strength, l2 }).collect();
        grid.paths = match &spec.path.paths[..] {
            [] => spec.penalty.ridges().iter().map(at).collect(),
            given => given.iter().map(|path| path.iter().map(scaled).collect()).collect(),
        };
        Ok((Self { null_objective: problem.null_objective(), ..grid }, problem))
    }

    fn resolve(&mut self, job: &Job<'_>, given: &Given<'_>, problem: &Problem<'_>) -> Result<Vec<f64>, Error> {
        self.unit = 1.0;
        if given.fractions.is_empty() {
            return Ok(given.values.to_vec());
        }
        let (zeroing, stopped) = zeroing_strength(problem, given.strength, &job.settings(problem, None))?;
        // The fit that follows may yet converge, if it starts near enough, so its status cannot be left to say this.
        if let Some(status) = stopped {
            job.tell(RemarkKind::Warning.remark(format!(
                "⟦{}⟧ is a fraction of a rough estimate: the search for the zeroing strength ended as {status}",
                given.name
            )));
        }
        (self.unit, self.rough) = (zeroing, stopped.or(self.rough));
        Ok(given.fractions.iter().map(|fraction| fraction * zeroing).collect())
    }
}
