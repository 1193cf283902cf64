//! Why a problem or a model is refused.

use std::fmt;

use ordinate_linalg::budget::Shortage;

/// An input that holds one number for each row, feature or group.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// One for each row.
    Targets,
    /// One for each row.
    Weights,
    /// One for each feature.
    PenaltyFactors,
    /// One for each feature.
    LowerBounds,
    /// One for each feature.
    UpperBounds,
    /// One for each feature.
    GroupLabels,
    /// One for each group.
    GroupWeights,
    /// One for each feature.
    Coefficients,
    /// The columns of the matrix.
    Features,
    /// One for each constraint of an [`Allocation`](crate::Allocation).
    Limits,
    /// One for each of its costs.
    Convexities,
    /// One for each of its costs.
    Amounts,
    /// One for each group.
    BlockPenalties,
    /// One for each feature.
    LinearTerms,
    /// One for each row, or for each output of each row.
    Offsets,
    /// One for each row.
    Events,
    /// One for each row.
    Strata,
    /// One for each row.
    Starts,
    /// A model's, of which a problem has a fixed number.
    Outputs,
    /// One for each row.
    FoldLabels,
    /// One for each row.
    Exposures,
}

impl fmt::Display for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Targets => "targets",
            Self::Weights => "weights",
            Self::PenaltyFactors => "penalty factors",
            Self::LowerBounds => "lower bounds",
            Self::UpperBounds => "upper bounds",
            Self::GroupLabels => "group labels",
            Self::GroupWeights => "group weights",
            Self::Coefficients => "coefficients",
            Self::Features => "features",
            Self::Limits => "limits",
            Self::Convexities => "costs' convexities",
            Self::BlockPenalties => "block penalties",
            Self::Amounts => "feasible amounts",
            Self::LinearTerms => "linear terms",
            Self::Offsets => "offsets",
            Self::Events => "events",
            Self::Strata => "strata",
            Self::Starts => "start times",
            Self::Outputs => "outputs",
            Self::FoldLabels => "fold labels",
            Self::Exposures => "exposures",
        })
    }
}

/// Invalid input. Positions count from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix has no rows, or none with a positive weight.
    #[error("there are no rows with a positive weight")]
    NoRows,
    /// An input is too long or too short.
    #[error("{expected} {input} are needed, but {found} were given")]
    Length {
        /// The input.
        input: Input,
        /// The length needed.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// One entry of an input is out of range.
    #[error("entry {position} of the {input} is {value:?}, but must be {requirement}")]
    Entry {
        /// The input.
        input: Input,
        /// The entry's position.
        position: usize,
        /// The entry.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// A single setting, such as a strength, is out of range.
    #[error("{name} is {value:?}, but must be {requirement}")]
    Parameter {
        /// The setting's name.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// A loss for two classes was given only one.
    #[error("every row with a positive weight has the class {class:+}, but two classes are needed")]
    OneClass {
        /// The class that is present.
        class: f64,
    },
    /// No value lies between a feature's bounds.
    #[error("the lower bound {lower:?} of feature {feature} is above its upper bound {upper:?}")]
    CrossedBounds {
        /// The feature.
        feature: usize,
        /// Its lower bound.
        lower: f64,
        /// Its upper bound.
        upper: f64,
    },
    /// A feature's sum of squares is beyond the range of `f64`.
    #[error("the values of feature {feature} are too large to square; rescale it")]
    FeatureOverflow {
        /// The feature.
        feature: usize,
    },
    /// A feature's values are so small that its coefficient or its bounds leave the range of `f64`.
    #[error("the values of feature {feature} are too small for its coefficient to be stored; rescale it")]
    FeatureUnderflow {
        /// The feature.
        feature: usize,
    },
    /// The objective at the starting point is too near zero for `f64` to hold its digits.
    #[error("the objective underflows at the starting point; rescale the targets or weights")]
    ObjectiveUnderflow,
    /// A result rests on a fit that stopped short of its optimum.
    #[error("{result} is not known: the fit that it needs ended as {status}")]
    Unconverged {
        /// What was asked for.
        result: &'static str,
        /// The name of that fit's status.
        status: &'static str,
    },
    /// The objective at the starting point is beyond the range of `f64`.
    #[error("the objective overflows at the starting point; rescale the targets, weights or bounds")]
    ObjectiveOverflow,
    /// A row's margin is beyond the range of `f64`.
    #[error("the prediction for row {row} overflows")]
    PredictionOverflow {
        /// The row.
        row: usize,
    },
    /// Another process of a distributed problem met an error.
    #[error("process {process}: {cause}")]
    Elsewhere {
        /// Its rank.
        process: usize,
        /// Its error's message.
        cause: String,
    },
    /// The parts are valid one by one, but not together.
    #[error("{0}")]
    Unsupported(String),
    /// A custom design, loss or penalty contradicts itself.
    #[error("{part} is inconsistent: {fault}")]
    Inconsistent {
        /// Which part of the problem.
        part: String,
        /// What was found.
        fault: String,
    },
    /// A class of the multinomial loss has no row, so that no intercept is low enough for it.
    #[error("no row with a positive weight has the class {class}")]
    EmptyClass {
        /// The class.
        class: usize,
    },
    /// Every row of a Cox model is censored.
    #[error("no row with a positive weight has an event")]
    NoEvents,
    /// Unpenalised features may be combinations of others, where a solver was asked for the only minimiser.
    #[error("the unpenalised features are not independent")]
    Singular,
    /// No coefficients meet the constraints and the bounds.
    #[error("no coefficients meet all the constraints and bounds")]
    Infeasible,
    /// A column cannot have the term that was asked for.
    #[error("column {column:?}: {cause}")]
    Term {
        /// Its name.
        column: String,
        /// The row at fault, if one is.
        row: Option<usize>,
        /// Why not.
        cause: String,
    },
    /// The process cannot have the memory that the work needs.
    #[error("{0}")]
    Memory(String),
}

impl From<Shortage> for Error {
    fn from(shortage: Shortage) -> Self {
        Self::Memory(shortage.to_string())
    }
}

impl Error {
    /// Checks that a setting is finite and not negative.
    pub fn check_non_negative(name: &'static str, value: f64) -> Result<(), Self> {
        match value.is_finite() && value >= 0.0 {
            true => Ok(()),
            false => Err(Self::Parameter { name, value, requirement: "finite and at least 0" }),
        }
    }
}

impl Input {
    /// Checks that it has as many entries as are `expected`.
    pub fn check_length(self, expected: usize, found: usize) -> Result<(), Error> {
        if expected == found { Ok(()) } else { Err(Error::Length { input: self, expected, found }) }
    }

    pub(crate) fn check_non_negative(self, values: &[f64]) -> Result<(), Error> {
        self.check_entries(values, "finite and at least 0", |value| value.is_finite() && value >= 0.0)
    }

    pub(crate) fn check_entries(
        self,
        values: &[f64],
        requirement: &'static str,
        valid: impl Fn(f64) -> bool,
    ) -> Result<(), Error> {
        match values.iter().position(|&value| !valid(value)) {
            Some(position) => Err(Error::Entry { input: self, position, value: values[position], requirement }),
            None => Ok(()),
        }
    }
}
