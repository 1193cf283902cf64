//! From the flags of the L1 and group strengths to their values.

use ordinate::internal::estimate_zeroing_strength;
use ordinate::{Error, Problem, Settings, Strength};

use super::{PathFlags, PenaltyFlags};
use crate::console::Console;

/// One strength's flags, of which at most one was given.
pub(super) struct Given<'a> {
    pub strength: Strength,
    pub flag: &'static str,
    pub values: &'a [f64],
    pub fractions: &'a [f64],
}

impl Given<'_> {
    pub fn count(&self) -> usize {
        self.values.len() + self.fractions.len()
    }

    fn resolve(&self, problem: &Problem<'_>, settings: &Settings, console: &Console) -> Result<Vec<f64>, Error> {
        if self.fractions.is_empty() {
            return Ok(self.values.to_vec());
        }
        let (zeroing, stopped) = estimate_zeroing_strength(problem, self.strength, settings)?;
        // The fit that follows may yet converge, if it starts near enough, so its status cannot be left to say this.
        if let Some(status) = stopped {
            console.warning(format!(
                "{} is a fraction of a rough estimate: the search for the zeroing strength ended as {status}",
                self.flag
            ));
        }
        Ok(self.fractions.iter().map(|fraction| fraction * zeroing).collect())
    }

    /// `problem` at the one value that was given, or else at 0.
    fn apply<'a>(&self, problem: &Problem<'a>, settings: &Settings, console: &Console) -> Result<Problem<'a>, Error> {
        problem.with_strength(self.strength, self.resolve(problem, settings, console)?.first().copied().unwrap_or(0.0))
    }
}

impl PenaltyFlags {
    /// The strength that stays fixed along a path, then the one that varies.
    pub(super) fn strengths(&self) -> [Given<'_>; 2] {
        let l1 = Given { strength: Strength::L1, flag: "--l1", values: &self.l1, fractions: &self.l1_fraction };
        let group =
            Given { strength: Strength::Group, flag: "--group", values: &self.group, fractions: &self.group_fraction };
        if self.has_groups() { [l1, group] } else { [group, l1] }
    }

    /// `problem` at the strengths of a single fit.
    pub fn for_fit<'a>(
        &self,
        problem: &Problem<'a>,
        settings: &Settings,
        console: &Console,
    ) -> Result<Problem<'a>, Error> {
        let [_, varied] = self.strengths();
        varied.apply(&self.with_fixed_strength(problem, settings, console)?, settings, console)
    }

    /// `problem` at the strength that stays fixed, and the values of the other.
    pub fn for_path<'a>(
        &self,
        flags: &PathFlags,
        problem: &Problem<'a>,
        settings: &Settings,
        console: &Console,
    ) -> Result<(Problem<'a>, Vec<f64>), Error> {
        let ([_, varied], fractions) = (self.strengths(), flags.fractions());
        let varied = match varied.count() {
            0 if self.is_ridge_alone(flags) => Given { values: &[0.0], ..varied },
            0 => Given { fractions: &fractions, ..varied },
            _ => varied,
        };
        let problem = self.with_fixed_strength(problem, settings, console)?;
        varied.resolve(&problem, settings, console).map(|strengths| (problem, strengths))
    }

    fn with_fixed_strength<'a>(
        &self,
        problem: &Problem<'a>,
        settings: &Settings,
        console: &Console,
    ) -> Result<Problem<'a>, Error> {
        let [fixed, _] = self.strengths();
        if self.has_groups() { fixed.apply(problem, settings, console) } else { Ok(problem.clone()) }
    }
}
