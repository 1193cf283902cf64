//! Carrying out a route, and what one problem leaves to the next on the same data.

use std::ops::ControlFlow::{self, Break, Continue};

use ordinate_linalg::internal::NormalSystem;
use ordinate_models::internal::CrossProducts;
use ordinate_models::{Certificate, Certification, Error, Point, Problem};

use super::interior::InteriorPoint;
use super::route::{self, Stage};
use super::trail::Trail;
use super::working_set::WorkingSetMethod;
use super::{PATIENCE, dual_descent, multi_task, newton, sparse_gram};
use crate::monitor::Monitor;
use crate::{Fit, Settings, Status};

/// The part of the tolerance to which a problem is solved on another basis. Rounding the coefficients needs the rest.
const REBASED_TOLERANCE: f64 = 0.1;

/// A stage breaks with the fit, or gives way with any certificate that it has of the point.
type Flow = ControlFlow<Fit, Option<Certification>>;

/// The answer to a problem's Gram form, as a point on the data.
pub(super) struct Answer {
    pub(super) point: Point,
    pub(super) certificate: Option<Certificate>,
    /// That of the Gram form.
    pub(super) fit: Fit,
}

pub(super) struct Run<'p> {
    pub(super) monitor: Monitor<'p>,
    pub(super) point: Point,
    pub(super) working_set: WorkingSetMethod<'p>,
    interior: InteriorPoint,
    pub(super) sparse_gram: Option<CrossProducts>,
    trail: Trail,
    /// Whether the point is a guess at the solution, which is improved before it is certified.
    pub(super) is_foreseen: bool,
    /// Newton's system, if the loss is quadratic and every feature has a ridge.
    system: Option<NormalSystem<'p>>,
}

impl<'p> Run<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, settings: &Settings) -> Result<Self, Error> {
        Ok(Self {
            monitor: Monitor::across(problem, settings, PATIENCE)?,
            point: Point::default(),
            working_set: WorkingSetMethod::new(problem, &settings.threads),
            interior: InteriorPoint::default(),
            sparse_gram: None,
            trail: Trail::default(),
            is_foreseen: false,
            system: None,
        })
    }

    /// Turns to the next `problem` on the same rows.
    pub(super) fn restart(&mut self, problem: &'p Problem<'p>, settings: &Settings) -> Result<(), Error> {
        if !self.monitor.side_task().0.shares_data_with(problem) {
            self.working_set.forget_ridge();
            (self.interior, self.system) = (InteriorPoint::default(), None);
        }
        self.monitor.restart(problem, settings)
    }

    /// Moves the point from the solution of the first of two `problems` on a path towards that of the second, if it can.
    pub(super) fn extrapolate(&mut self, problems: [&Problem<'_>; 2]) -> bool {
        self.trail.extrapolate(&mut self.point, problems, self.monitor.threads())
    }

    /// Solves a `problem` as it is stated, and moves the point to the fit's.
    pub(super) fn solve(&mut self, problem: &'p Problem<'p>) -> Result<Fit, Error> {
        self.follow(problem, &route::methods(problem, &self.point, self.monitor.threads()), None)
    }

    /// The same by the given `stages`, with the `answer` to any Gram form.
    pub(super) fn follow(
        &mut self,
        problem: &'p Problem<'p>,
        stages: &[Stage],
        mut answer: Option<Answer>,
    ) -> Result<Fit, Error> {
        let mut known = None;
        for &stage in stages {
            tracing::trace!(?stage);
            let Self { monitor, point, .. } = self;
            let flow = match stage {
                Stage::GramForm => answer.take().map_or(Ok(Continue(None)), |answer| self.adopt(problem, answer))?,
                Stage::SparseGram => {
                    let products = self.sparse_gram.take().expect("the route has this stage only with the products");
                    let flow = sparse_gram::solve(problem, &products, point, monitor)?;
                    // Weaker strengths would only be slower.
                    self.sparse_gram = flow.is_break().then_some(products);
                    flow
                }
                Stage::NewBasis => self.solve_on_new_basis(problem)?,
                Stage::DualDescent => dual_descent::solve(problem, point, monitor)?,
                Stage::MultiTask => multi_task::solve(problem, point, monitor)?,
                Stage::InteriorPoint => Break(self.interior.solve(problem, point, known.take(), monitor)?),
                Stage::WorkingSet => {
                    let may_work = self.is_foreseen && monitor.iterations_left() > 0 && !monitor.is_interrupted();
                    let survey = may_work.then(|| monitor.certifier.survey(point)).flatten();
                    Break(self.working_set.solve(problem, point, survey, monitor)?)
                }
                Stage::Newton => Break(newton::solve(problem, point, known.take(), monitor, &mut self.system)?),
            };
            match flow {
                Continue(certification) => known = certification,
                Break(fit) if fit.status() == Status::Converged => return Ok(fit),
                // The fit may be of an earlier, better point.
                Break(fit) => return problem.point(fit.model()).map(|point| self.point = point).map(|()| fit),
            }
        }
        unreachable!("a route ends with a stage that does not give way")
    }

    /// Takes the `answer` to the Gram form, which ends the fit if it is good enough on the data.
    fn adopt(&mut self, problem: &Problem<'_>, Answer { point, certificate, fit }: Answer) -> Result<Flow, Error> {
        self.point = point;
        // Processes that split the rows have each solved alone, and a limit may have stopped them at different points.
        let (peers, Point { coefficients, intercept, .. }) = (problem.row_peers(), &mut self.point);
        let is_common = peers.are_alike(coefficients);
        *intercept = peers.share_from_first(!is_common, coefficients, *intercept);
        self.monitor.advance(peers.max(fit.iterations() as f64) as u64);
        if let Some(fit) = certificate.filter(|_| is_common).and_then(|own| self.monitor.accept(&self.point, own)) {
            return fit.map(Break);
        }
        tracing::trace!("certifying on the rows");
        if peers.any(fit.status() == Status::Interrupted) {
            let certification = self.monitor.certify(&self.point, None);
            return self.monitor.conclude(&self.point, &certification, Status::Interrupted).map(Break);
        }
        // Newton's method would take a step before its first certificate.
        match problem.scaled_penalty().is_smooth() {
            true => Ok(self.monitor.check(&self.point, None)?.map_continue(Some)),
            false => Ok(Continue(None)),
        }
    }

    /// Solves on a well-conditioned basis of the free columns, if they need one, and certifies the answer on the data's own.
    fn solve_on_new_basis(&mut self, problem: &Problem<'_>) -> Result<Flow, Error> {
        let Some(basis) = self.monitor.better_basis() else { return Ok(Continue(None)) };
        let settings = self.monitor.settings_left();
        let rebased = problem.rebased(&basis, &settings.threads)?;
        let mut inner = Run::new(&rebased, &settings.clone().tolerance(REBASED_TOLERANCE * settings.tolerance))?;
        inner.point = problem.transfer(&self.point, &rebased, |values, intercept| basis.from_data(values, intercept));
        let fit = inner.solve(&rebased)?;
        self.point = rebased.transfer(&inner.point, problem, |values, intercept| basis.to_data(values, intercept));
        self.monitor.advance(fit.iterations());
        let certification = self.monitor.certify(&self.point, Some(inner.monitor.certifier.last_dual()));
        self.monitor.conclude(&self.point, &certification, fit.status()).map(Break)
    }
}
