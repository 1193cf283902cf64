//! From a loss as it is stated to a datafit and its rows, of which several outputs make several for each of the data's.

use std::borrow::Cow;
use std::sync::Arc;

use ordinate_linalg::kernels;

use crate::datafit::{Multinomial, Ordinal, PartialLikelihood, best_shift_across};
use crate::internal::Agreement;
use crate::{Cox, Datafit, Error, Input, LossKind, Observations, RowWise, Squared};
use ordinate_linalg::Peers;

#[derive(Debug, Clone)]
pub(super) enum Family {
    Plain(Arc<dyn Datafit>),
    /// With so many classes.
    Multinomial(usize),
    Ordinal(usize),
    Cox(Arc<Cox>),
}

/// All that is given for each row, unchecked.
#[derive(Debug, Clone)]
pub(super) struct Response<'a> {
    pub(super) family: Family,
    /// The targets of each row.
    pub(super) width: usize,
    pub(super) targets: Cow<'a, [f64]>,
    pub(super) weights: Option<Cow<'a, [f64]>>,
    pub(super) offsets: Option<Cow<'a, [f64]>>,
    pub(super) exposures: Option<Cow<'a, [f64]>>,
}

/// The same, checked, with one entry for each output of each row.
pub(super) struct Rows<'a> {
    pub(super) datafit: Arc<dyn Datafit>,
    pub(super) targets: Cow<'a, [f64]>,
    pub(super) weights: Cow<'a, [f64]>,
    pub(super) offsets: Option<Cow<'a, [f64]>>,
}

impl<'a> Response<'a> {
    pub(super) fn outputs(&self) -> usize {
        if let Family::Multinomial(classes) = self.family { classes } else { self.width }
    }

    /// The same for the `kept` ones of so many `rows`, with their own `weights`.
    pub(super) fn on_rows(&self, rows: usize, kept: &[usize], weights: Vec<f64>) -> Self {
        let pick = |all: &[f64]| {
            let width = all.len() / rows;
            Cow::Owned(kept.iter().flat_map(|row| &all[row * width..][..width]).copied().collect())
        };
        let family = match &self.family {
            Family::Cox(cox) => Family::Cox(Arc::new(cox.on_rows(kept))),
            other => other.clone(),
        };
        Self {
            family,
            width: self.width,
            targets: pick(&self.targets),
            weights: Some(weights.into()),
            offsets: self.offsets.as_deref().map(pick),
            exposures: self.exposures.as_deref().map(pick),
        }
    }

    pub(super) fn check_exposures(&self, rows: usize) -> Result<(), Error> {
        let Some(exposures) = &self.exposures else { return Ok(()) };
        let (Family::Plain(datafit), true) = (&self.family, self.kind().is_some_and(|kind| kind.has_log_link())) else {
            let cause = "an exposure needs the poisson, gamma, tweedie or negative-binomial loss, whose mean is in proportion to it";
            return Err(Error::Unsupported(cause.into()));
        };
        self.check_entries(rows)?;
        Input::Exposures.check_length(rows, exposures.len())?;
        Input::Exposures.check_entries(exposures, "finite and above 0", |units| units > 0.0 && units.is_finite())?;
        // An error should quote the target, and not its rate.
        datafit.check(Observations::new(&self.targets, self.weights.as_deref().unwrap_or(exposures)))
    }

    /// The same with any exposures, which have been checked, as offsets, or else as rates and weights.
    pub(super) fn without_exposures(mut self) -> Self {
        let Some(exposures) = self.exposures.take() else { return self };
        if self.kind().is_some_and(|kind| kind.counts()) {
            let offsets = self.offsets.get_or_insert_with(|| vec![0.0; exposures.len()].into());
            offsets.to_mut().iter_mut().zip(&*exposures).for_each(|(offset, units)| *offset += units.ln());
        } else {
            let weights = self.weights.get_or_insert_with(|| vec![1.0; exposures.len()].into());
            kernels::update(weights.to_mut(), &exposures, |weight, units| weight * units);
            kernels::update(self.targets.to_mut(), &exposures, |target, units| target / units);
        }
        self
    }

    /// Each of the `peers` passes its own number of `rows`.
    pub(super) fn check(self, rows: usize, intercept: bool, peers: Peers<'_>) -> Result<Rows<'a>, Error> {
        peers.agree(self.check_entries(rows))?;
        let (outputs, kind) = (self.outputs(), self.kind());
        let Self { family, mut targets, weights, mut offsets, .. } = self;
        let weights = weights.unwrap_or_else(|| vec![1.0; rows].into());
        match peers.sum(kernels::sum(&weights)) {
            0.0 => return Err(Error::NoRows),
            f64::INFINITY => return Err(Error::ObjectiveOverflow),
            _ => {}
        }
        let datafit: Arc<dyn Datafit> = match family {
            Family::Plain(datafit) => datafit,
            Family::Cox(cox) => Arc::new(PartialLikelihood::new(&cox, Observations::new(&targets, &weights))?),
            Family::Ordinal(classes) => Arc::new(Ordinal(class_weights((classes, true), &targets, &weights, peers)?)),
            Family::Multinomial(classes) => {
                class_weights((classes, intercept), &targets, &weights, peers)?;
                let runs = targets.iter().zip(&*weights).map(|(&class, &weight)| (class as usize, weight)).collect();
                let multinomial = Multinomial { classes, runs };
                targets = multinomial
                    .runs
                    .iter()
                    .flat_map(|run| (0..classes).map(|class| f64::from(class == run.0)))
                    .collect();
                Arc::new(multinomial)
            }
        };
        let repeated = |each: Cow<'a, [f64]>| match each.len() < rows * outputs {
            true => each.iter().flat_map(|&value| std::iter::repeat_n(value, outputs)).collect(),
            false => each,
        };
        if let Some(offsets) = offsets.take_if(|_| kind.is_some_and(|kind| kind.depends_on_residual())) {
            kernels::add_scaled(targets.to_mut(), -1.0, &repeated(offsets));
        }
        let weights = repeated(weights);
        let own = datafit.check(Observations::new(&targets, &weights));
        // One process may lack a class that another has.
        let lacks_class = peers.is_team() && matches!(own, Err(Error::OneClass { .. }));
        peers.agree(if lacks_class { Ok(()) } else { own })?;
        if peers.any(lacks_class) {
            let has = |class: f64| peers.any(targets.iter().zip(&*weights).any(|row| *row.0 == class && *row.1 > 0.0));
            [1.0, -1.0]
                .into_iter()
                .try_for_each(|class| if has(class) { Ok(()) } else { Err(Error::OneClass { class: -class }) })?;
        }
        Ok(Rows { datafit, targets, weights, offsets: offsets.map(repeated) })
    }

    fn kind(&self) -> Option<LossKind> {
        if let Family::Plain(datafit) = &self.family { datafit.as_loss().map(|loss| loss.kind()) } else { None }
    }

    /// What can be told of each row alone.
    fn check_entries(&self, rows: usize) -> Result<(), Error> {
        let (Self { width, targets, weights, offsets, .. }, outputs, kind) = (self, self.outputs(), self.kind());
        let width = *width;
        if width == 0 || (width > 1 && kind != Some(LossKind::Squared)) {
            return Err(Error::Unsupported("a row needs one target, or under the squared loss one or more".into()));
        }
        if rows.checked_mul(outputs).is_none_or(|all| outputs > 1 && u32::try_from(all).is_err()) {
            return Err(Error::Unsupported(format!("{rows} rows of {outputs} outputs are too many")));
        }
        Input::Targets.check_length(rows * width, targets.len())?;
        Input::Targets.check_entries(targets, "finite", f64::is_finite)?;
        if let Some(weights) = weights {
            Input::Weights.check_length(rows, weights.len())?;
            Input::Weights.check_non_negative(weights)?;
        }
        if let Some(offsets) = offsets {
            Input::Offsets
                .check_length(if offsets.len() == rows * outputs { offsets.len() } else { rows }, offsets.len())?;
            Input::Offsets.check_entries(offsets, "finite", f64::is_finite)?;
        }
        Ok(())
    }
}

/// The weight of each of so many `classes`, none of which may be empty beside an `intercept`.
fn class_weights(
    (classes, intercept): (usize, bool),
    targets: &[f64],
    weights: &[f64],
    peers: Peers<'_>,
) -> Result<Vec<f64>, Error> {
    if !(2..=peers.count(targets.len()).max(2)).contains(&classes) {
        return Err(Error::Parameter {
            name: "the number of classes",
            value: classes as f64,
            requirement: "from 2 to the number of rows",
        });
    }
    let is_class = |target: f64| target.fract() == 0.0 && (0.0..classes as f64).contains(&target);
    peers.agree(Input::Targets.check_entries(
        targets,
        "a whole number from 0, below the number of classes",
        is_class,
    ))?;
    let mut totals = vec![0.0; classes];
    targets.iter().zip(weights).for_each(|(&class, weight)| totals[class as usize] += weight);
    peers.sum_each(&mut totals);
    totals
        .iter()
        .position(|&total| total == 0.0 && intercept)
        .map_or(Ok(totals), |class| Err(Error::EmptyClass { class }))
}

impl Rows<'_> {
    /// Each output's best intercept without coefficients, or 0 if it has none. Offsets of classes make it approximate.
    pub(super) fn null_intercepts(&self, outputs: usize, peers: Peers<'_>) -> Vec<f64> {
        let of = |all: &[f64], output: usize| Vec::from_iter(all[output..].iter().step_by(outputs).copied());
        let best = |output: usize| {
            if outputs == 1 {
                return best_shift_across(
                    peers,
                    &*self.datafit,
                    Observations::new(&self.targets, &self.weights),
                    self.offsets.as_deref(),
                );
            }
            let weights = of(&self.weights, output);
            let mean = |all: &[f64]| {
                best_shift_across(peers, &RowWise(Squared), Observations::new(&of(all, output), &weights), None)
            };
            match self.datafit.coupling() {
                Some(_) => mean(&self.targets).ln() - self.offsets.as_deref().map_or(0.0, mean),
                None => mean(&self.targets),
            }
        };
        let mut intercepts: Vec<f64> =
            (0..outputs).map(best).map(|best| if best.is_finite() { best } else { 0.0 }).collect();
        // A constant changes nothing under the multinomial loss.
        let level = if self.datafit.coupling().is_some() { kernels::sum(&intercepts) / outputs as f64 } else { 0.0 };
        intercepts.iter_mut().for_each(|intercept| *intercept -= level);
        intercepts
    }
}
