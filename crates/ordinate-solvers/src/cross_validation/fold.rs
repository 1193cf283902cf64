//! One fold: the weights that it trains with, and how its fits do on the rows that it holds out.

use std::time::{Duration, Instant};

use ordinate_linalg::Threads;
use ordinate_models::internal::{CrossProducts, likeliest};
use ordinate_models::{Error, Expansion, LossKind, Measure, Model, Outcomes, Point, Problem, ProblemBuilder};

use crate::auto::suits_gram_form;
use crate::{Auto, Choice, Fit, Settings, Solver, Status};

/// The time that a fold has in any case, to judge the fits that it has finished.
const JUDGING: Duration = Duration::from_millis(250);

/// The rows that one fold holds out of the whole problem.
pub(super) struct HeldOut<'a> {
    whole: &'a Problem<'a>,
    held_out: Vec<usize>,
    /// Of those rows, if the folds share them.
    products: Option<CrossProducts>,
}

/// What one fold found at each strength.
pub(super) struct Fold {
    /// Of its held-out rows.
    pub(super) weight: f64,
    pub(super) outcomes: Vec<Outcome>,
    pub(super) best_model: Option<Model>,
    pub(super) status: Status,
    pub(super) is_folded: bool,
    pub(super) is_relaxed: bool,
}

impl Fold {
    /// One that a stop of this `status` came before.
    pub(super) fn unstarted(status: Status) -> Self {
        Self { weight: 0.0, outcomes: Vec::new(), best_model: None, status, is_folded: false, is_relaxed: false }
    }

    /// Keeps the `folds` and the fits that can be compared: as many as possible, where every fold has finished each.
    /// Returns the places of those fits. Under [`Choice::FirstBest`], one that ran out of iterations counts.
    pub(super) fn keep_finished(folds: &mut Vec<Self>, choice: Choice) -> Vec<usize> {
        let is_finished = |own: &Outcome| {
            !own.status.is_stop() && (own.status != Status::IterationLimit || choice == Choice::FirstBest)
        };
        let finished = |fold: &Self| fold.outcomes.iter().filter(|&outcome| is_finished(outcome)).count();
        let mut counts = Vec::from_iter(folds.iter().map(finished));
        counts.sort_unstable_by(|left, right| right.cmp(left));
        let least = counts.into_iter().zip(1..).max_by_key(|&(fits, folds)| fits * folds).map_or(0, |best| best.0);
        folds.retain(|fold| finished(fold) >= least);
        let is_common = |step: &usize| folds.iter().all(|fold| fold.outcomes.get(*step).is_some_and(is_finished));
        let common = Vec::from_iter((0..folds[0].outcomes.len()).filter(is_common));
        for fold in folds {
            let mut steps = 0..;
            fold.outcomes.retain(|_| steps.next().is_some_and(|step| common.binary_search(&step).is_ok()));
        }
        common
    }

    /// Each feature that the fits of one `step` use, in order, with the share of the folds that do.
    pub(super) fn frequencies(folds: &[Self], step: usize) -> Vec<(usize, f64)> {
        let outcomes = folds.iter().filter_map(|fold| fold.outcomes.get(step));
        let mut features = Vec::from_iter(outcomes.flat_map(|outcome| &outcome.features).copied());
        features.sort_unstable();
        features.chunk_by(u32::eq).map(|same| (same[0] as usize, same.len() as f64 / folds.len() as f64)).collect()
    }
}

/// Weighted means over the held-out rows.
pub(super) struct Outcome {
    pub(super) loss: f64,
    pub(super) error_rate: Option<f64>,
    pub(super) nonzeros: usize,
    pub(super) measure: Option<f64>,
    pub(super) is_usable: bool,
    status: Status,
    features: Vec<u32>,
}

impl Outcome {
    /// `other` is the `measure`, unless that follows from the loss.
    fn new(fit: &Fit, (loss, error_rate): (f64, Option<f64>), (measure, other): (Measure, Option<f64>)) -> Self {
        let mut features = Vec::from_iter(
            fit.model().outputs().iter().flat_map(|output| output.indices()).map(|&feature| feature as u32),
        );
        features.sort_unstable();
        features.dedup();
        let defined = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
        let measure = match measure {
            Measure::Loss => Some(loss),
            Measure::Deviance => Some(2.0 * loss),
            _ => other,
        };
        Self {
            loss: defined(loss),
            error_rate,
            nonzeros: fit.model().nonzeros(),
            measure: measure.map(defined),
            is_usable: true,
            status: fit.status(),
            features,
        }
    }
}

impl<'a> HeldOut<'a> {
    pub(super) fn new(whole: &'a Problem<'a>, held_out: Vec<usize>) -> Self {
        Self { whole, held_out, products: None }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.whole.row_peers().all(self.held_out.is_empty())
    }

    /// Gives each of the `splits` its cross products, if a solver would gain by them on a `family` of problems. Each run of
    /// so many `folds` must hold out every row once.
    pub(super) fn share_products(
        splits: &mut [Self],
        folds: usize,
        (solver, family): (&dyn Solver, &[Problem<'_>]),
        settings: &Settings,
    ) {
        let whole = splits[0].whole;
        // The folds' Gram matrices may take as much memory as the design.
        if solver.name() == Auto.name()
            && suits_gram_form(family, folds)
            && splits.len() * whole.design().columns().pow(2) <= whole.design().stored()
        {
            let all = |settings: &Settings| Vec::from_iter(splits.iter().map(|split| split.summary(&settings.threads)));
            let products = settings.unless_stopped(whole, all).unwrap_or_default();
            splits.iter_mut().zip(products).for_each(|(split, products)| split.products = Some(products));
            Self::offer(whole, splits[..folds].iter(), 1.0);
        }
    }

    fn summary(&self, threads: &Threads) -> CrossProducts {
        let mut weights = vec![0.0; self.whole.weights().len()];
        self.held_out.iter().for_each(|&row| weights[row] = self.whole.weights()[row]);
        CrossProducts::new(self.whole, &weights, threads)
    }

    /// Gives any cross products to a `problem` on the rows that these `splits` hold out, with their weights times `scale`.
    pub(super) fn offer<'s>(problem: &Problem<'_>, splits: impl Iterator<Item = &'s Self>, scale: f64)
    where
        'a: 's,
    {
        if let Some(products) = CrossProducts::sum(splits.filter_map(|split| split.products.as_ref()), scale) {
            problem.offer_cross_products(products);
        }
    }

    fn row_weights(&self) -> Vec<f64> {
        self.whole.weights().iter().step_by(self.whole.outputs()).copied().collect()
    }

    /// The max loss does not, so it does not shrink with the number of rows either.
    fn sums_rows(&self) -> bool {
        self.whole.loss().kind() != LossKind::Max
    }

    /// What the held-out rows of the `whole` problem, which has these `parts`, observed.
    fn outcomes(&self, parts: &ProblemBuilder<'_>) -> Outcomes<'static> {
        let (whole, outputs, weights) = (self.whole, self.whole.outputs(), self.row_weights());
        let rows = self.held_out.iter().map(|&row| &whole.targets()[row * outputs..][..outputs]);
        let targets: Vec<f64> = match whole.loss_kind() {
            LossKind::Multinomial => rows.map(|indicators| likeliest(indicators) as f64).collect(),
            _ => rows.flatten().copied().collect(),
        };
        let outcomes = Outcomes::new(whole.loss_kind(), whole.row_peers().join(targets))
            .outputs(outputs)
            .weights(whole.row_peers().join(Vec::from_iter(self.held_out.iter().map(|&row| weights[row]))));
        parts.survival().map(|cox| cox.on_rows(&self.held_out)).into_iter().fold(outcomes, Outcomes::cox)
    }

    /// The `whole` problem and its `parts` have the features that this fold learnt. Soon after the
    /// `settings` call for a stop, the remaining `fits` are dropped.
    pub(super) fn judge(
        &self,
        fits: &[Fit],
        (whole, parts): (&Problem<'_>, &ProblemBuilder<'_>),
        measure: Measure,
        settings: &Settings,
    ) -> Result<Fold, Error> {
        let (started, threads) = (Instant::now(), &settings.threads);
        let (targets, weights, outputs) = (whole.targets(), self.row_weights(), whole.outputs());
        let is_ordinal = whole.loss_kind() == LossKind::Ordinal;
        let observed =
            (is_ordinal || !matches!(measure, Measure::Loss | Measure::Deviance)).then(|| self.outcomes(parts));
        let sum = |term: &dyn Fn(usize) -> f64| whole.row_peers().sum(self.held_out.iter().map(|&row| term(row)).sum());
        let (weight, kind) = (sum(&|row| weights[row]), whole.loss_kind());
        // A small fold has hardly any risk sets of its own. So it is charged what its rows add to the others' partial
        // likelihood, as by Verweij and van Houwelingen. What ties would cost even a saturated model is no error.
        // A custom datafit, whose rows may be coupled too, is charged in the same way.
        let mut others = weights.clone();
        self.held_out.iter().for_each(|&row| others[row] = 0.0);
        let is_custom = whole.datafit().as_loss().is_none() && whole.datafit().coupling().is_none();
        let others = (is_custom || matches!(kind, LossKind::Cox { .. }))
            .then(|| parts.clone().weights(others).threads(threads).build())
            .transpose()?;
        if is_custom && others.as_ref().is_some_and(|others| ignores_weights(whole, others, threads)) {
            return Err(Error::Unsupported(
                "cross-validation needs a datafit in which a row of weight 0 counts for nothing".into(),
            ));
        }
        let saturated =
            |problem: &Problem<'_>| problem.datafit().coupling().map_or(0.0, |coupling| coupling.saturated());
        let unavoidable = others.as_ref().map_or(0.0, |others| saturated(whole) - saturated(others));
        let outcome = |fit: &Fit, at: &Expansion| {
            let (margins, own) = (at.margins(), |row: usize| row * outputs..(row + 1) * outputs);
            if let Some(observed) = observed.as_ref().filter(|_| is_ordinal) {
                // Held-out rows must not move the thresholds.
                let (observed, shift) =
                    (observed.clone().thresholds(fit.model().thresholds()), whole.shift(&whole.point(fit.model())?));
                let margins = Vec::from_iter(self.held_out.iter().map(|&row| margins[row] + shift));
                let [loss, wrong, other] =
                    [Measure::Loss, Measure::ErrorRate, measure].map(|own| observed.measure(own, &margins));
                return Ok(Outcome::new(fit, (loss?.unwrap_or(f64::NAN), wrong?), (measure, other?)));
            }
            let is_wrong = |row: usize| match kind {
                LossKind::Multinomial => targets[own(row)][likeliest(&margins[own(row)])] == 0.0,
                _ => (margins[row] > 0.0) != (targets[row] > 0.0),
            };
            let row_loss = |row: usize| match whole.datafit().row_blocks().filter(|_| kind == LossKind::Multinomial) {
                Some(runs) => runs.expand_block(row * outputs, &margins[own(row)], &mut vec![0.0; outputs]),
                None => weights[row] * own(row).map(|at| whole.loss().expand(margins[at], targets[at])[0]).sum::<f64>(),
            };
            let loss = match &others {
                Some(others) => (at.loss() - others.expand(margins.to_vec(), threads).loss() - unavoidable) / weight,
                None if self.sums_rows() => sum(&row_loss) / weight,
                None => self.held_out.iter().map(|&row| row_loss(row)).fold(0.0, f64::max),
            };
            let classifies = kind.classifies() || kind == LossKind::Multinomial;
            let error_rate = classifies.then(|| sum(&|row| weights[row] * f64::from(is_wrong(row))) / weight);
            let held_out = || {
                whole
                    .row_peers()
                    .join(Vec::from_iter(self.held_out.iter().flat_map(|&row| &margins[own(row)]).copied()))
            };
            let other = observed.as_ref().map(|observed| observed.measure(measure, &held_out())).transpose()?;
            Ok::<_, Error>(Outcome::new(fit, (loss, error_rate), (measure, other.flatten())))
        };
        let (mut outcomes, mut products) = (Vec::with_capacity(fits.len()), Vec::new());
        let mut stop = None;
        for batch in fits.chunks(whole.batch_size()) {
            let is_late = whole.row_peers().any(started.elapsed() > JUDGING);
            stop = is_late.then(|| settings.agreed_interruption(whole, started)).flatten();
            if stop.is_some() {
                break;
            }
            let points: Vec<Point> = batch.iter().map(|fit| whole.point(fit.model())).collect::<Result<_, _>>()?;
            let summarised = |(fit, point): (&Fit, &Point)| {
                let loss = self.products.as_ref().filter(|_| observed.is_none())?.loss(whole, point)? / weight;
                Some(Outcome::new(fit, (loss, None), (measure, None)))
            };
            if let Some(known) = batch.iter().zip(&points).map(summarised).collect::<Option<Vec<_>>>() {
                outcomes.extend(known);
                continue;
            }
            whole.multiply_all(&Vec::from_iter(&points), &mut products, threads);
            for ((fit, point), product) in batch.iter().zip(&points).zip(products.chunks(targets.len())) {
                outcomes.push(outcome(fit, &whole.evaluate_from(point, Some(product), threads))?);
            }
        }
        // A refit or a folded penalty frees coefficients, which may then run off. Such a fit is no candidate.
        let is_extra = |fit: &Fit| {
            (fit.is_relaxed() || fit.is_folded()) && matches!(fit.status(), Status::NoMinimiser | Status::Stalled)
        };
        outcomes.iter_mut().zip(fits).for_each(|(outcome, fit)| outcome.is_usable = !is_extra(fit));
        let status = Status::overall(fits.iter().filter(|fit| !is_extra(fit)).map(Fit::status).chain(stop));
        let [is_folded, is_relaxed] = [Fit::is_folded, Fit::is_relaxed].map(|is_so| fits.iter().any(is_so));
        let best = fits.iter().zip(&outcomes).min_by(|left, right| left.1.loss.total_cmp(&right.1.loss));
        Ok(Fold {
            weight,
            best_model: best.map(|(fit, _)| fit.model().clone()),
            outcomes,
            status,
            is_folded,
            is_relaxed,
        })
    }
}

/// Whether two problems that differ in their weights have the same loss, away from any exact fit.
fn ignores_weights(whole: &Problem<'_>, others: &Problem<'_>, threads: &Threads) -> bool {
    let margins = Vec::from_iter((0..whole.targets().len()).map(|row| (row as f64).cos()));
    whole.expand(margins.clone(), threads).loss() == others.expand(margins, threads).loss()
}
