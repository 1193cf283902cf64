//! The penalty.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use ordinate_io::{Numbers, Reader, Schema};
use ordinate_models::{Groups, Penalty, Strength};
use ordinate_solvers::Shape;
use serde::{Deserialize, Serialize};

use super::parsing::{finite, one_of};
use super::set;
use crate::error::{Error, Result};

/// A value for each feature, or for each group.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Each<T = f64> {
    /// One on each line of a file.
    File(PathBuf),
    /// In their order.
    List(Vec<T>),
    /// By the name of a feature, a column or a group. The others have the usual value.
    Named(BTreeMap<String, T>),
}

impl<T> From<OsString> for Each<T> {
    fn from(file: OsString) -> Self {
        Self::File(file.into())
    }
}

impl<T> Each<T> {
    fn file(&self) -> Option<&Path> {
        if let Self::File(file) = self { Some(file) } else { None }
    }
}

/// The strengths, groups and bounds.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Penalty")]
pub struct PenaltyOptions {
    /// The L1 strength; for path and cv, a list V,V,… [default: 0]
    #[arg(long, value_name = "V", value_parser = finite, value_delimiter = ',', allow_hyphen_values = true)]
    pub l1: Vec<f64>,
    /// The L1 strength, as a fraction of the smallest that zeroes every penalised coefficient
    #[arg(long, value_name = "V", value_parser = finite, value_delimiter = ',', allow_hyphen_values = true)]
    pub l1_fraction: Vec<f64>,
    /// The ridge strength; for cv, a list V,V,…, which alone is a ridge regression [default: 0]
    #[arg(long, value_name = "V", value_parser = finite, value_delimiter = ',', allow_hyphen_values = true)]
    pub l2: Vec<f64>,
    /// Fold the L1 term so that it spares large coefficients; the fit is then a stationary point, with no gap
    #[arg(long, value_name = "SHAPE", value_parser = one_of::<Shape>(&["mcp", "scad"]))]
    pub shape: Option<Shape>,
    /// How slowly that shape levels off, γ [default: 3 for mcp, 3.7 for scad]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    pub concavity: Option<f64>,
    /// Refit the selected features without the L1 and group terms
    #[arg(long)]
    pub relax: bool,
    /// The group strength; for path and cv, a list V,V,… [default: 0]
    #[arg(long, value_name = "V", value_parser = finite, value_delimiter = ',', allow_hyphen_values = true)]
    pub group: Vec<f64>,
    /// The group strength, as a fraction of the smallest that zeroes every group
    #[arg(long, value_name = "V", value_parser = finite, value_delimiter = ',', allow_hyphen_values = true)]
    pub group_fraction: Vec<f64>,
    /// Groups of this many consecutive features
    #[arg(long, value_name = "K")]
    pub group_size: Option<usize>,
    /// One group label on each line, for each feature
    #[arg(long, value_name = "FILE")]
    pub groups: Option<Each<usize>>,
    /// Make a group of each column of a table, so that a factor's levels come and go together [default: with --group alone]
    #[arg(long)]
    pub group_by_column: bool,
    /// One weight on each line, for each group in order of first appearance; inf excludes it [default: the root of its size]
    #[arg(long, value_name = "FILE")]
    pub group_weights: Option<Each>,
    /// The least value of a coefficient
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    pub lower: Option<f64>,
    /// The greatest value of a coefficient
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    pub upper: Option<f64>,
    /// One least value on each line, for each feature
    #[arg(long, value_name = "FILE")]
    pub lower_bounds: Option<Each>,
    /// One greatest value on each line, for each feature
    #[arg(long, value_name = "FILE")]
    pub upper_bounds: Option<Each>,
    /// One number on each line, for each feature: its coefficient times this is added to the objective
    #[arg(long, value_name = "FILE")]
    pub linear: Option<Each>,
    /// One factor on each line, for each feature: 0 frees it from l1, l2 and groups by column, and inf excludes it
    #[arg(long, value_name = "FILE")]
    pub penalty_factors: Option<Each>,
    /// Spare a column's features, or an interaction's, the penalty; may be repeated
    #[arg(long, value_name = "NAME")]
    pub free: Vec<String>,
    /// A table with a column for any feature, and lower and upper; each row requires lower ≤ Σ entry·coefficient ≤ upper
    #[arg(long, value_name = "FILE")]
    pub constraints: Option<Each<BTreeMap<String, f64>>>,
}

/// One strength's options, of which at most one was given.
pub(crate) struct Given<'a> {
    pub strength: Strength,
    pub name: &'static str,
    pub values: &'a [f64],
    pub fractions: &'a [f64],
}

impl Given<'_> {
    pub fn all(&self) -> Vec<f64> {
        [self.values, self.fractions].concat()
    }
}

impl PenaltyOptions {
    /// The strength that a path varies, and its name.
    pub fn varied(&self) -> (Strength, &'static str) {
        let [_, varied] = self.strengths();
        (varied.strength, varied.name)
    }

    /// The strength that stays fixed along a path, then the one that varies.
    pub(crate) fn strengths(&self) -> [Given<'_>; 2] {
        let l1 = Given { strength: Strength::L1, name: "l1", values: &self.l1, fractions: &self.l1_fraction };
        let group =
            Given { strength: Strength::Group, name: "group", values: &self.group, fractions: &self.group_fraction };
        if self.has_groups() { [l1, group] } else { [group, l1] }
    }

    pub(crate) fn ridges(&self) -> &[f64] {
        if self.l2.is_empty() { &[0.0] } else { &self.l2 }
    }

    /// Whether any option gives a strength, which means something only on a known scale.
    pub(crate) fn gives_strength(&self) -> bool {
        let [fixed, varied] = self.strengths();
        !varied.all().is_empty() || fixed.all().iter().chain(&self.l2).any(|&value| value > 0.0)
    }

    pub(crate) fn has_groups(&self) -> bool {
        let has_strength = self.group.iter().chain(&self.group_fraction).any(|&value| value > 0.0);
        self.group_size.is_some() || self.groups.is_some() || self.group_by_column || has_strength
    }

    /// Whether the options alone show that every feature has an L1 term, a group's norm or a bound.
    pub(crate) fn has_kinks(&self, is_path: bool) -> bool {
        let [fixed, varied] = self.strengths();
        let covers = |given: &Given<'_>, by_default: bool| {
            let factors = if given.strength == Strength::Group { &self.group_weights } else { &self.penalty_factors };
            factors.is_none()
                && self.free.is_empty()
                && given.all().into_iter().reduce(f64::min).map_or(by_default, |least| least > 0.0)
        };
        self.lower.into_iter().chain(self.upper).any(f64::is_finite)
            || covers(&fixed, false)
            || covers(&varied, is_path)
    }

    /// Whether a single fit has none of those on any feature.
    pub(crate) fn is_smooth(&self) -> bool {
        self.strengths().iter().flat_map(Given::all).all(|value| value == 0.0)
            && !(self.has_kinks(false) || self.lower_bounds.is_some() || self.upper_bounds.is_some())
    }

    /// The side files, by their keys in a model's record.
    pub(crate) fn files(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let numbers =
            [&self.penalty_factors, &self.group_weights, &self.lower_bounds, &self.upper_bounds, &self.linear];
        let files = [self.groups.as_ref().and_then(Each::file)]
            .into_iter()
            .chain(numbers.map(|each| each.as_ref()?.file()))
            .chain([self.constraints.as_ref().and_then(Each::file)]);
        let keys =
            ["groups", "penalty_factors", "group_weights", "lower_bounds", "upper_bounds", "linear", "constraints"];
        keys.into_iter().zip(files).filter_map(|(key, file)| Some((key, file?)))
    }

    /// Each of so many `features`' group, and the groups' names.
    fn labels(&self, reader: &Reader, schema: &Schema, features: usize) -> Result<(Groups, Vec<String>)> {
        let numbered = |count: usize| (1..=count).map(|number| number.to_string()).collect();
        let by_column = || schema.feature_sources().unwrap_or_else(|| ((0..features).collect(), numbered(features)));
        let (labels, names) = match (&self.groups, self.group_size) {
            (_, Some(size)) => return Ok((Groups::consecutive(size), numbered(features.div_ceil(size)))),
            (Some(Each::File(file)), _) => reader.read_groups(file, features)?,
            (Some(Each::List(labels)), _) => (labels.clone(), Vec::new()),
            (Some(Each::Named(named)), _) => {
                let ((columns, names), mut found) = (by_column(), BTreeMap::new());
                // A column that is not named is a group of its own.
                let keys = schema
                    .by_name(named, features)?
                    .into_iter()
                    .zip(columns)
                    .map(|(label, column)| label.ok_or(column));
                let name = |key: std::result::Result<usize, usize>| {
                    key.map_or_else(|column| names[column].clone(), |label| format!("#{label}"))
                };
                let mut in_order = Vec::new();
                let label = |key| {
                    *found.entry(key).or_insert_with(|| {
                        in_order.push(name(key));
                        in_order.len() - 1
                    })
                };
                (keys.map(label).collect(), in_order)
            }
            (None, _) => by_column(),
        };
        if self.groups.is_none() && !self.group_by_column && names.len() == features && schema.output_names().is_empty()
        {
            return Err(Error::usage("⟦group⟧ needs groups, and the data have no factor")
                .with_help("pass ⟦group-size K⟧ or ⟦groups FILE⟧"));
        }
        Ok((Groups::from_labels(labels), names))
    }

    /// The penalty on so many `features` and `outputs` before its L1 and group strengths are set, and its groups' names.
    pub(crate) fn read(
        &self,
        reader: &Reader,
        schema: &Schema,
        [features, outputs]: [usize; 2],
    ) -> Result<(Penalty, Option<Vec<String>>)> {
        let (groups, names) = self.has_groups().then(|| self.labels(reader, schema, features)).transpose()?.unzip();
        let numbers = |each: &Option<Each>, kind: Numbers| -> Result<_> {
            Ok(match (each, &names) {
                (Some(Each::List(numbers)), _) => Ok(Some(numbers.clone())),
                (Some(Each::File(file)), Some(names)) if kind == Numbers::GroupWeights => {
                    reader.read_group_numbers(file, kind, names).map(Some)
                }
                (Some(Each::File(file)), _) => reader.read_numbers(file, kind, features).map(Some),
                (Some(Each::Named(named)), _) if kind != Numbers::GroupWeights => Ok(Some(
                    schema.by_name(named, features)?.into_iter().map(|own| own.unwrap_or(usual(kind))).collect(),
                )),
                (Some(Each::Named(named)), names) => {
                    let lacks = |name| Error::usage(format!("⟦group-weights⟧ has none for the group {name:?}"));
                    let weight = |name| named.get(name).copied().ok_or_else(|| lacks(name));
                    return names.iter().flatten().map(weight).collect::<Result<_>>().map(Some);
                }
                (None, _) => Ok(None),
            }?)
        };
        let weights = numbers(&self.group_weights, Numbers::GroupWeights)?;
        let factors = numbers(&self.penalty_factors, Numbers::PenaltyFactors)?;
        let is_by_column = self.group_by_column || (self.groups.is_none() && self.group_size.is_none());
        let spared = factors.as_ref().filter(|_| is_by_column);
        let groups = groups.map(|groups| set(groups, weights, Groups::with_weights));
        let groups = groups.map(|groups| set(groups, spared, |groups, factors| groups.sparing(factors, outputs)));
        let mut penalty = set(Penalty::l2(self.ridges()[0]), groups, |penalty, groups| penalty.with_group(0.0, groups));
        penalty = set(penalty, factors, Penalty::with_factors);
        penalty = set(penalty, self.lower, Penalty::with_lower);
        penalty = set(penalty, self.upper, Penalty::with_upper);
        penalty = set(penalty, numbers(&self.lower_bounds, Numbers::LowerBounds)?, Penalty::with_lower);
        penalty = set(penalty, numbers(&self.upper_bounds, Numbers::UpperBounds)?, Penalty::with_upper);
        let free = self.free.iter().map(|name| schema.features_of(name)).collect::<std::result::Result<Vec<_>, _>>()?;
        penalty = penalty.with_free(free.concat()).with_constraints(match &self.constraints {
            Some(Each::File(file)) => reader.read_constraints(file, features)?,
            Some(Each::List(rows)) => schema.constraints(rows, features)?,
            Some(Each::Named(_)) => return Err(Error::usage("⟦constraints⟧ needs a list of rows")),
            None => Default::default(),
        });
        Ok((set(penalty, numbers(&self.linear, Numbers::LinearTerms)?, Penalty::with_linear), names))
    }
}

/// What a feature has if it is not named.
fn usual(kind: Numbers) -> f64 {
    match kind {
        Numbers::LinearTerms => 0.0,
        Numbers::LowerBounds => f64::NEG_INFINITY,
        Numbers::UpperBounds => f64::INFINITY,
        _ => 1.0,
    }
}
