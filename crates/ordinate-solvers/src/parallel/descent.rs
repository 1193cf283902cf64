//! The step loop: Algorithm 1 of the SPCDM paper, which is also PCDM and P-RCD.

use ordinate_linalg::Threads;
use ordinate_models::internal::Agreement;
use ordinate_models::{Certification, Point};
use ordinate_models::{Error, Problem};
use ordinate_sampling::{Sampling, StepRule, Structure};

use super::asynchronous::Asynchronous;
use super::distributed::Distributed;
use super::monotone::Monotone;
use super::rows::Rows;
use super::schedule::Shape;
use super::steps::Iterate;
use super::surface::Surface;
use super::synchronous::Synchronous;
use super::{Schedule, refusal};
use crate::dual_search::DualSearch;
use crate::monitor::{Monitor, Patience};
use crate::{Fit, Settings};

/// The default limit: as many epochs as visit this many entries, within [`EPOCHS`].
const ENTRIES: f64 = 2e10;
const EPOCHS: (f64, f64) = (2e3, 1e7);
/// Steps under a user's damping have diverged once the objective is so many times its first size.
const DIVERGED: f64 = 1e6;

#[derive(Debug)]
enum Mode {
    Synchronous(Synchronous),
    Monotone(Monotone),
    Asynchronous(Asynchronous),
    Distributed(Distributed),
}

#[derive(Debug)]
pub(super) struct Descent<'p> {
    pub(super) monitor: Monitor<'p>,
    threads: &'p Threads,
    iterate: Iterate<'p>,
    point: Point,
    /// `None` if there is no block to move.
    mode: Option<Mode>,
    intercept_weight: f64,
    batch: usize,
    /// The iterations of one epoch.
    epoch: u64,
    epochs: u64,
    check_every: Option<u64>,
    /// The objective at which the steps have diverged, if no theorem makes them safe.
    ceiling: Option<f64>,
}

impl<'p> Descent<'p> {
    /// Fixes the sampling and the step sizes. `rule` applies unless the schedule names one.
    pub(super) fn new(
        problem: &'p Problem<'p>,
        settings: &'p Settings,
        schedule: &Schedule,
        rule: StepRule,
        surface: Surface<'p>,
    ) -> Result<Self, Error> {
        let idle_checks = if schedule.check_every.is_some() { 2000 } else { 40 };
        let (patience, peers) = (Patience { iterations: 0, idle_checks }, problem.peers());
        let mut monitor = match surface.is_loss() {
            true => Monitor::across(problem, settings, patience)?,
            false => Monitor::alone(problem, settings, patience)?,
        };
        let schedule = &peers.team().map_or(Ok(schedule.clone()), |team| schedule.share(team, rule))?;
        let (point, threads, rule) = (monitor.starting_point()?, &settings.threads, schedule.step_rule.unwrap_or(rule));
        let matrix = peers.agree(problem.matrix("a parallel method", threads))?;
        let mut iterate = Iterate::new(problem, matrix, Rows::new(problem, surface), &point, threads);
        let (blocks, norm) = (iterate.blocks(), iterate.rows.norm()?);
        let structure = Structure::new(&iterate.matrix, &blocks).map_err(refusal)?;
        let shape = Shape { blocks: blocks.count(), structure: &structure, entries: iterate.matrix.stored() };
        let plan =
            peers.agree((shape.blocks > 0).then(|| schedule.resolve(rule, &norm, shape, threads)).transpose())?;
        let curvatures = match (&plan, peers.team()) {
            (_, Some(_)) => {
                let mut constants = structure.row_constants(&norm);
                peers.add_up(&mut constants);
                structure.row_sums(&constants)
            }
            (Some(_), None) if let Some(damping) = schedule.damping => {
                structure.weights(&norm, threads).map_err(refusal)?.iter().map(|weight| damping * weight).collect()
            }
            (Some((sampling, _)), None) => structure.curvatures(rule, sampling, &norm, threads).map_err(refusal)?,
            (None, None) => Vec::new(),
        };
        let overflow = curvatures.iter().position(|curvature| !curvature.is_finite());
        let feature = overflow.map(|block| problem.feature_of(blocks.members(block)[0]));
        peers.agree(feature.map_or(Ok(()), |feature| Err(Error::FeatureOverflow { feature })))?;
        let (count, degree) = (shape.blocks, structure.row_degree());
        iterate.set_curvatures(&curvatures);

        let (batch, drawn) =
            plan.as_ref().map_or((1, 0.0), |(sampling, _)| (sampling.batch(), sampling.expected_size()));
        tracing::debug!(rule = rule.name(), batch, degree, "scheduled");
        let entries = iterate.matrix.stored() + iterate.count() + iterate.rows.count();
        let [blocks, drawn, entries] = peers.sums([count as f64, drawn, entries as f64]);
        let epoch = ((blocks / drawn).round() as u64).max(1);
        monitor.set_default_limit(epoch * (ENTRIES / entries).clamp(EPOCHS.0, EPOCHS.1) as u64);
        let mode = match (plan, peers.team()) {
            (plan, Some(team)) => {
                let sampler = plan.map(|(sampling, _)| sampling.sampler(settings.seed, team.rank()));
                Some(Mode::Distributed(Distributed::new(sampler)))
            }
            (Some((_, workers)), None) if schedule.asynchronous => {
                let serial = Sampling::serial(count).map_err(refusal)?;
                Some(Mode::Asynchronous(Asynchronous::new(&serial, workers, settings.seed)))
            }
            (Some((sampling, _)), None) if schedule.monotone => {
                Some(Mode::Monotone(Monotone::new(sampling.sampler(settings.seed, 0))))
            }
            (plan, None) => plan.map(|(sampling, workers)| {
                Mode::Synchronous(Synchronous::new(sampling.sampler(settings.seed, 0), workers))
            }),
        };
        let intercept_weight = iterate.rows.intercept_weight();
        let check_every = schedule.check_every;
        let size = || problem.objective(&point, threads).abs() + problem.null_objective().abs();
        let ceiling = schedule.damping.map(|_| Some(DIVERGED * size()).filter(|&size| size > 0.0).unwrap_or(f64::MAX));
        Ok(Self {
            monitor,
            threads,
            iterate,
            point,
            mode,
            intercept_weight,
            batch,
            epoch,
            epochs: 0,
            check_every,
            ceiling,
        })
    }

    /// Descends a surface that is the loss itself.
    pub(super) fn run(mut self) -> Result<Fit, Error> {
        let mut search = DualSearch::new();
        loop {
            let certification = search.certify(&mut self.monitor, &self.point, self.epochs);
            if let Some(fit) = self.check(&certification)? {
                return Ok(fit);
            }
            self.advance(&certification, 1.0);
        }
    }

    /// The surface's slopes at the iterate.
    pub(super) fn slopes(&self) -> Vec<f64> {
        self.iterate.rows.slopes().collect()
    }

    pub(super) fn certify(&mut self, guess: Option<&[f64]>) -> Certification {
        self.monitor.certify(&self.point, guess)
    }

    pub(super) fn check(&mut self, certification: &Certification) -> Result<Option<Fit>, Error> {
        if self.epochs > 0 && self.ceiling.is_some_and(|ceiling| certification.certificate().objective() > ceiling) {
            return Err(Error::Unsupported("the steps diverge; raise the damping, or make them monotone".into()));
        }
        self.monitor.judge(&self.point, certification)
    }

    /// Steps from the point of `certification`, on the surface at `level`, until it is time to certify again.
    pub(super) fn advance(&mut self, certification: &Certification, level: f64) {
        self.iterate.rows.reset(certification.expansion().margins(), certification.expansion().slopes(), level);
        // A certificate costs a few epochs. This spacing balances that against the epochs run in vain.
        let spacing = (4 * self.epochs).isqrt().max(self.epochs / 16).max(1);
        for _ in 0..self.check_every.unwrap_or(spacing) {
            let iterations = self.epoch.min(self.monitor.iterations_left());
            if self.iterate.peers.any(iterations == 0 || self.monitor.is_interrupted()) {
                break;
            }
            match &mut self.mode {
                Some(Mode::Synchronous(mode)) => mode.run(&self.iterate, iterations as usize, self.threads),
                Some(Mode::Monotone(mode)) => mode.run(&self.iterate, iterations as usize),
                Some(Mode::Asynchronous(mode)) => {
                    mode.run(&self.iterate, iterations as usize * self.batch, self.threads)
                }
                Some(Mode::Distributed(mode)) => mode.run(&self.iterate, iterations as usize),
                None => {}
            }
            self.iterate.step_intercept(self.intercept_weight);
            self.monitor.advance(iterations);
            self.epochs += 1;
        }
        self.iterate.write_to(&mut self.point);
    }
}
