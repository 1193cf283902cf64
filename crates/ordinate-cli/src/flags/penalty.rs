//! The flags of the penalty.

use std::path::PathBuf;

use ordinate::internal::Numbers;
use ordinate::io::{Reader, Schema};
use ordinate::{Folded, Groups, Identified, Penalty, Relaxed, Shape, Solver, Strength};

use super::strengths::Given;
use super::values::{choice, count, lower_bound, non_negative, upper_bound};
use super::{PathFlags, set};
use crate::failure::{Failure, Result};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Penalty")]
pub struct PenaltyFlags {
    /// The L1 strength; for path and cv, a list V,V,… [default: 0]
    #[arg(long, value_name = "V", value_parser = non_negative, value_delimiter = ',', allow_hyphen_values = true)]
    pub(super) l1: Vec<f64>,
    /// The L1 strength, as a fraction of the smallest that zeroes every penalised coefficient
    #[arg(long, value_name = "V", value_parser = non_negative, value_delimiter = ',', allow_hyphen_values = true, conflicts_with = "l1")]
    pub(super) l1_fraction: Vec<f64>,
    /// The ridge strength; for cv, a list V,V,…, which alone is a ridge regression
    #[arg(long, value_name = "V", value_parser = non_negative, value_delimiter = ',', allow_hyphen_values = true, default_value = "0")]
    pub l2: Vec<f64>,
    /// Fold the L1 term so that it spares large coefficients; the fit is then a stationary point, with no gap
    #[arg(long, value_name = "SHAPE", value_parser = choice(&[("mcp", Shape::Mcp), ("scad", Shape::Scad)]))]
    pub shape: Option<Shape>,
    /// How slowly that shape levels off, γ [default: 3 for mcp, 3.7 for scad]
    #[arg(long, value_name = "V", requires = "shape", allow_hyphen_values = true)]
    pub concavity: Option<f64>,
    /// Refit the selected features without the L1 and group terms
    #[arg(long)]
    pub relax: bool,
    /// The group strength; for path and cv, a list V,V,… [default: 0]
    #[arg(long, value_name = "V", value_parser = non_negative, value_delimiter = ',', allow_hyphen_values = true)]
    pub(super) group: Vec<f64>,
    /// The group strength, as a fraction of the smallest that zeroes every group
    #[arg(long, value_name = "V", value_parser = non_negative, value_delimiter = ',', allow_hyphen_values = true, conflicts_with = "group")]
    pub(super) group_fraction: Vec<f64>,
    /// Groups of this many consecutive features
    #[arg(long, value_name = "K", value_parser = count(1, u32::MAX.into()))]
    pub group_size: Option<usize>,
    /// One group label on each line, for each feature
    #[arg(long, value_name = "FILE", conflicts_with = "group_size")]
    pub groups: Option<PathBuf>,
    /// Make a group of each column of a table, so that a factor's levels come and go together [default: with --group alone]
    #[arg(long, conflicts_with_all = ["group_size", "groups"])]
    group_by_column: bool,
    /// One weight on each line, for each group in order of first appearance; inf excludes it [default: the root of its size]
    #[arg(long, value_name = "FILE")]
    pub group_weights: Option<PathBuf>,
    /// The least value of a coefficient
    #[arg(long, value_name = "V", value_parser = lower_bound, allow_hyphen_values = true)]
    pub lower: Option<f64>,
    /// The greatest value of a coefficient
    #[arg(long, value_name = "V", value_parser = upper_bound, allow_hyphen_values = true)]
    pub upper: Option<f64>,
    /// One least value on each line, for each feature
    #[arg(long, value_name = "FILE", conflicts_with = "lower")]
    pub lower_bounds: Option<PathBuf>,
    /// One greatest value on each line, for each feature
    #[arg(long, value_name = "FILE", conflicts_with = "upper")]
    pub upper_bounds: Option<PathBuf>,
    /// One number on each line, for each feature: its coefficient times this is added to the objective
    #[arg(long, value_name = "FILE")]
    pub linear: Option<PathBuf>,
    /// One factor on each line, for each feature: 0 frees it from l1, l2 and groups by column, and inf excludes it
    #[arg(long, value_name = "FILE")]
    pub penalty_factors: Option<PathBuf>,
}

impl PenaltyFlags {
    /// The `solver`, under any shape and refit.
    pub fn wrap(&self, mut solver: Box<dyn Solver>) -> Box<dyn Solver> {
        if let Some(shape) = self.shape {
            solver = Box::new(set(Folded::new(shape, solver), self.concavity, Folded::concavity));
        }
        solver = Box::new(Identified::new(solver));
        if self.relax { Box::new(Relaxed::new(solver)) } else { solver }
    }

    /// Whether a list of ridge strengths is all that varies.
    pub fn is_ridge_alone(&self, path: &PathFlags) -> bool {
        self.l2.len() > 1 && !self.has_groups() && self.strengths()[1].count() == 0 && !path.are_given()
    }

    /// Whether the strengths that a path varies are listed.
    pub fn lists_strengths(&self, path: &PathFlags) -> bool {
        self.strengths()[1].count() > 0 || self.is_ridge_alone(path)
    }

    /// Whether any flag gives a strength, which means something only on a known scale.
    pub fn gives_strength(&self) -> bool {
        let [fixed, varied] = self.strengths();
        varied.count() > 0 || fixed.values.iter().chain(fixed.fractions).chain(&self.l2).any(|&value| value > 0.0)
    }

    pub fn has_groups(&self) -> bool {
        self.group_size.is_some() || self.groups.is_some() || self.group_by_column || self.has_group_strength()
    }

    fn has_group_strength(&self) -> bool {
        self.group.iter().chain(&self.group_fraction).any(|&value| value > 0.0)
    }

    /// The labels and the names of groups that follow the columns, if no others are given.
    fn by_columns(&self, schema: &Schema) -> Result<Option<(Vec<usize>, Vec<String>)>> {
        if !self.has_groups() || self.group_size.is_some() {
            return Ok(None);
        }
        let features = schema.features();
        let (labels, names) = schema
            .feature_sources()
            .unwrap_or_else(|| ((0..features).collect(), (1..=features).map(|number| number.to_string()).collect()));
        match self.group_by_column || names.len() < features || !schema.output_names().is_empty() {
            true => Ok(Some((labels, names))),
            false => Err(Failure::usage("--group needs groups, and the data have no factor")
                .with_help("pass --group-size K or --groups FILE")),
        }
    }

    /// The strength that a path varies, and its name.
    pub fn varied(&self) -> (Strength, &'static str) {
        if self.has_groups() { (Strength::Group, "group") } else { (Strength::L1, "l1") }
    }

    /// `path` is `None` for a single fit.
    pub fn check(&self, path: Option<&PathFlags>) -> Result<()> {
        if !self.has_groups() && self.group_weights.is_some() {
            return Err(
                Failure::usage("--group-weights needs groups").with_help("pass --group-size K or --groups FILE")
            );
        }
        if let Some((lower, upper)) = self.lower.zip(self.upper).filter(|(lower, upper)| lower > upper) {
            return Err(Failure::usage(format!("--lower={lower} is above --upper={upper}")));
        }
        if self.shape.is_some()
            && self.l1.is_empty()
            && self.l1_fraction.is_empty()
            && path.is_none_or(|path| self.has_groups() || self.is_ridge_alone(path))
        {
            return Err(
                Failure::usage("--shape folds the L1 term, but there is none").with_help("pass --l1 or --l1-fraction")
            );
        }
        let least = self.shape.map_or(0.0, Shape::least_concavity);
        if self.concavity.is_some_and(|concavity| !(concavity > least && concavity.is_finite())) {
            return Err(Failure::usage(format!("--concavity must be finite, and above {least}")));
        }
        let [fixed, varied] = self.strengths();
        let single = [Some(&fixed), path.is_none().then_some(&varied)];
        if let Some(listed) = single.into_iter().flatten().find(|given| given.count() > 1) {
            return Err(Failure::usage(format!("{} takes one value here", listed.flag)).with_help(
                "write decimals with a point; lists are for path and cv, which vary --group if there are groups, or else --l1",
            ));
        }
        match path {
            Some(path) if varied.count() > 0 && path.are_given() => {
                Err(Failure::usage(format!("give either the values of {}, or --steps and --min-fraction", varied.flag)))
            }
            _ => Ok(()),
        }
    }

    /// Whether the flags alone show that every feature has an L1 term, a group's norm or a bound.
    pub fn has_kinks(&self, is_path: bool) -> bool {
        let [fixed, varied] = self.strengths();
        let is_on = |given: &Given<'_>| {
            given.count() > 0 && given.values.iter().chain(given.fractions).all(|&value| value > 0.0)
        };
        let covers = |given: &Given<'_>| match given.strength {
            Strength::Group => self.group_weights.is_none(),
            _ => self.penalty_factors.is_none(),
        };
        [self.lower, self.upper].into_iter().flatten().any(f64::is_finite)
            || (is_on(&fixed) && covers(&fixed))
            || ((is_on(&varied) || (is_path && varied.count() == 0)) && covers(&varied))
    }

    /// Whether a single fit has none of those on any feature.
    pub fn is_smooth(&self) -> bool {
        self.strengths().iter().flat_map(|given| given.values.iter().chain(given.fractions)).all(|&value| value == 0.0)
            && !self.has_kinks(false)
            && self.lower_bounds.is_none()
            && self.upper_bounds.is_none()
    }

    /// The side files, by their keys in a model's record.
    pub fn files(&self) -> [(&'static str, Option<&PathBuf>); 6] {
        [
            ("groups", self.groups.as_ref()),
            ("penalty_factors", self.penalty_factors.as_ref()),
            ("group_weights", self.group_weights.as_ref()),
            ("lower_bounds", self.lower_bounds.as_ref()),
            ("upper_bounds", self.upper_bounds.as_ref()),
            ("linear", self.linear.as_ref()),
        ]
    }

    /// The penalty with its side files read, before its L1 and group strengths are set, and the names of its groups.
    pub fn read(&self, reader: &Reader, schema: &Schema) -> Result<(Penalty, Option<Vec<String>>)> {
        let features = schema.features();
        let numbers = |file: &Option<PathBuf>, kind: Numbers| {
            file.as_ref().map(|file| reader.read_numbers(file, kind, features)).transpose()
        };
        let (labels, names) = match &self.groups {
            Some(file) => Some(reader.read_named_groups(file, features)?),
            None => self.by_columns(schema)?,
        }
        .unzip();
        let numbered = |size: usize| (1..=features.div_ceil(size)).map(|number| number.to_string()).collect();
        let names = names.or_else(|| self.group_size.map(numbered));
        let weights = self.group_weights.as_ref().zip(names.as_ref());
        let weights =
            weights.map(|(file, names)| reader.read_group_numbers(file, Numbers::GroupWeights, names)).transpose()?;
        let groups = labels.map(Groups::from_labels).or(self.group_size.map(Groups::consecutive));
        let groups = groups.map(|groups| set(groups, weights, Groups::with_weights));
        let factors =
            self.penalty_factors.as_ref().map(|file| reader.read_penalty_factors(file, features)).transpose()?;
        let by_column = factors.as_ref().filter(|_| self.groups.is_none() && self.group_size.is_none());
        let outputs = schema.output_names().len().max(1);
        let groups = groups.map(|groups| set(groups, by_column, |groups, factors| groups.sparing(factors, outputs)));
        let mut penalty = set(Penalty::l2(self.l2[0]), groups, |penalty, groups| penalty.with_group(0.0, groups));
        penalty = set(penalty, factors, Penalty::with_factors);
        penalty = set(penalty, self.lower, Penalty::with_lower);
        penalty = set(penalty, self.upper, Penalty::with_upper);
        penalty = set(penalty, numbers(&self.lower_bounds, Numbers::LowerBounds)?, Penalty::with_lower);
        penalty = set(penalty, numbers(&self.upper_bounds, Numbers::UpperBounds)?, Penalty::with_upper);
        Ok((set(penalty, numbers(&self.linear, Numbers::LinearTerms)?, Penalty::with_linear), names))
    }

    /// Whether a fit is a series of problems, each of which depends on the last one's coefficients.
    pub fn changes_between_solves(&self) -> bool {
        self.relax || self.shape.is_some()
    }

    /// Whether a fit has no strength at all.
    pub fn is_absent(&self) -> bool {
        self.is_smooth() && self.l2.iter().all(|&l2| l2 == 0.0)
    }
}
