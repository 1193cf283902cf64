//! Why a sampling, a step rule or a bound is refused.

/// Invalid input. Positions count from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SamplingError {
    /// A number is out of range.
    #[error("{name} is {value}, but must be {requirement}")]
    Parameter {
        /// What the number is.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// One entry of a list is out of range.
    #[error("entry {position} of the {list} is {value}, but must be {requirement}")]
    Entry {
        /// What the list holds.
        list: &'static str,
        /// The entry's position.
        position: usize,
        /// The entry.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// Two inputs disagree about a size.
    #[error("{expected} {what} are needed, but {found} were given")]
    Length {
        /// What is counted.
        what: &'static str,
        /// The number needed.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// No theorem makes the rule's steps safe.
    #[error("the {rule} step rule is not safe with {with}; the uniform rule always is")]
    InvalidRule {
        /// The rule's name.
        rule: &'static str,
        /// The sampling or norm that it does not cover.
        with: String,
    },
    /// The iteration bounds do not cover the sampling.
    #[error("the bounds need uniform, independent draws, which the {sampling} sampling does not make")]
    NoBound {
        /// The sampling's name.
        sampling: &'static str,
    },
    /// A Markov sampling would never draw some block.
    #[error("no chain of links leads from block 0 to block {block}")]
    Disconnected {
        /// The first such block.
        block: usize,
    },
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    value: f64,
    requirement: &'static str,
) -> Result<(), SamplingError> {
    if holds { Ok(()) } else { Err(SamplingError::Parameter { name, value, requirement }) }
}

pub(crate) fn require_each(
    list: &'static str,
    values: &[f64],
    requirement: &'static str,
    valid: impl Fn(f64) -> bool,
) -> Result<(), SamplingError> {
    match values.iter().position(|&value| !valid(value)) {
        Some(position) => Err(SamplingError::Entry { list, position, value: values[position], requirement }),
        None => Ok(()),
    }
}

pub(crate) fn require_length(what: &'static str, expected: usize, found: usize) -> Result<(), SamplingError> {
    if expected == found { Ok(()) } else { Err(SamplingError::Length { what, expected, found }) }
}
