//! What a solver reports, on the way and at the end.

use std::fmt;
use std::time::Duration;

use ordinate_models::{Certificate, Model, Strength};
use serde::{Deserialize, Serialize};

use crate::Effort;

/// Why a solver stopped. The certificate is true whatever the status.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The tolerance is met.
    Converged,
    /// The iterations ran out.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// Neither the objective nor the gap falls any more, usually because the tolerance is below rounding.
    Stalled,
    /// The caller cancelled.
    Interrupted,
    /// The objective falls for ever as coefficients grow, as when unpenalised ones separate the classes, or a linear
    /// term outweighs the rest.
    NoMinimiser,
}

impl Status {
    /// The status of several fits together: interrupted if any was, or else out of time if any was, and otherwise the
    /// first that is not converged.
    pub fn overall(statuses: impl IntoIterator<Item = Self>) -> Self {
        let unconverged = statuses.into_iter().filter(|&status| status != Self::Converged);
        unconverged
            .min_by_key(|&status| (status != Self::Interrupted, status != Self::TimeLimit))
            .unwrap_or(Self::Converged)
    }

    /// Whether it ends a path too.
    pub fn is_stop(self) -> bool {
        matches!(self, Self::TimeLimit | Self::Interrupted)
    }

    /// Its name in reports, such as `iteration-limit`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration-limit",
            Self::TimeLimit => "time-limit",
            Self::Stalled => "stalled",
            Self::Interrupted => "interrupted",
            Self::NoMinimiser => "no-minimiser",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The state of a fit each time it is certified.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Progress {
    pub(crate) iterations: u64,
    pub(crate) elapsed: Duration,
    #[serde(flatten)]
    pub(crate) certificate: Certificate,
    pub(crate) nonzeros: usize,
}

impl Progress {
    /// The iterations so far, as the solver counts them.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// The time since this fit began.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The objective.
    pub fn objective(&self) -> f64 {
        self.certificate.objective()
    }

    /// See [`Certificate::gap`].
    pub fn gap(&self) -> Option<f64> {
        self.certificate.gap()
    }

    /// The number of nonzero coefficients.
    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }
}

/// A model, why its solver stopped, and the proof of how good it is.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Fit {
    pub(crate) model: Model,
    pub(crate) status: Status,
    #[serde(flatten)]
    pub(crate) last: Progress,
    pub(crate) l1: f64,
    pub(crate) group: f64,
    pub(crate) l2: f64,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) folded: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) relaxed: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) dependent: Vec<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) references: Vec<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) aliased: Vec<usize>,
    #[serde(skip)]
    pub(crate) effort: Option<Effort>,
}

impl Fit {
    /// A converged fit that was saved with its `certificate`, and with its dependent, aliased and
    /// reference features. It is `folded` or `relaxed` as given.
    pub fn restored(
        (model, certificate): (Model, Certificate),
        [l1, group, l2]: [f64; 3],
        [dependent, aliased, references]: [Vec<usize>; 3],
        [folded, relaxed]: [bool; 2],
    ) -> Self {
        let last = Progress { iterations: 0, elapsed: Duration::ZERO, certificate, nonzeros: model.nonzeros() };
        let (status, effort) = (Status::Converged, None);
        Self { model, status, last, l1, group, l2, folded, relaxed, dependent, references, aliased, effort }
    }

    /// The same as the last of a path that a stop of this `status` has ended.
    pub fn stopped(self, status: Status) -> Self {
        Self { status, ..self }
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The model, without the rest.
    pub fn into_model(self) -> Model {
        self.model
    }

    /// Why the solver stopped.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The model's certificate.
    pub fn certificate(&self) -> Certificate {
        self.last.certificate
    }

    /// The model's objective.
    pub fn objective(&self) -> f64 {
        self.last.objective()
    }

    /// See [`Certificate::gap`].
    pub fn gap(&self) -> Option<f64> {
        self.last.gap()
    }

    /// The unpenalised features that are so nearly combinations of others that 64-bit coefficients cannot use the
    /// difference. The gap is that of the problem without them. Exact combinations, such as a factor's indicators,
    /// are not listed.
    pub fn dependent(&self) -> &[usize] {
        &self.dependent
    }

    /// The features of reference levels, which [`Identified`](crate::Identified) has held at 0.
    pub fn references(&self) -> &[usize] {
        &self.references
    }

    /// The other unpenalised features that it has held at 0, because the intercept and earlier ones determine them exactly.
    pub fn aliased(&self) -> &[usize] {
        &self.aliased
    }

    /// The iterations made, as the solver counts them.
    pub fn iterations(&self) -> u64 {
        self.last.iterations
    }

    /// The work inside those iterations, for [`Icd`](crate::Icd) and [`Fcd`](crate::Fcd).
    pub fn effort(&self) -> Option<Effort> {
        self.effort
    }

    /// This fit with the `effort` that made it, and that effort.
    pub(crate) fn with_effort(self, effort: Effort) -> (Self, Effort) {
        (Self { effort: Some(effort), ..self }, effort)
    }

    /// The time that this fit took.
    pub fn elapsed(&self) -> Duration {
        self.last.elapsed
    }

    /// A strength of the problem that was solved.
    pub fn strength(&self, strength: Strength) -> f64 {
        if strength == Strength::Group { self.group } else { self.l1 }
    }

    /// The ridge strength.
    pub fn l2(&self) -> f64 {
        self.l2
    }

    /// Whether the penalty is [folded](crate::Folded), so that `converged` means a stationary point and there is no gap.
    pub fn is_folded(&self) -> bool {
        self.folded
    }

    /// Whether it is a [refit](crate::Relaxed) of the features that its strengths selected.
    pub fn is_relaxed(&self) -> bool {
        self.relaxed
    }
}
