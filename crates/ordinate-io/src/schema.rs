//! How a file's columns became features and targets.

use std::collections::BTreeSet;
use std::ops::Range;

use ordinate_models::Transform;
use serde::{Deserialize, Serialize};

use crate::text::marks::is_missing;
use crate::{Decimal, Format, Missing, Separator};

/// All that is needed to read new rows as the training rows were read. See [`Reader::schema`](crate::Reader::schema).
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Schema {
    /// A model file states this beside the coefficients.
    #[serde(skip)]
    pub(crate) features: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) format: Option<Format>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) index_base: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) classes: Option<[String; 2]>,
    pub(crate) missing: Missing,
    /// The spellings of a missing cell, if they are not the usual ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) na: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) separator: Option<Separator>,
    /// The decimal mark, if the file showed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) decimal: Option<Decimal>,
    /// The name of the text's encoding, if it was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) encoding: Option<String>,
    /// The value of an event, if it is not 1 or true.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) event: Option<String>,
    /// Whether the names of `columns` came from the file.
    pub(crate) header: bool,
    /// Every column of a table, in the file's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) columns: Vec<Column>,
    /// The classes of a multinomial model, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) class_names: Vec<String>,
    /// Whether those classes are ordered, and so share one output.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) ordered_classes: bool,
    /// Whether the targets' type was text, even if they spell numbers.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) text_classes: bool,
    /// The names of several targets, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) target_names: Vec<String>,
    /// The columns of each interaction, by their positions among those of features. Their features come last.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) interactions: Vec<Vec<usize>>,
    /// Whether offsets came from a file.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) offsets_file: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub name: String,
    pub role: Role,
    /// The percent sign or the currency that its numbers are written with.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub unit: String,
    /// A text column's levels, sorted or in their own order. Each is a feature, or a stratum.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<String>,
    /// The training mean of the number, or of each level's indicator.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fill: Vec<f64>,
    /// Whether the levels only stand in for the real ones, which no coefficient needs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub withheld: bool,
    /// Whether the levels are in an order that was stated.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ordered: bool,
    /// What makes its features, unless they are the number or the levels themselves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transform: Option<Transform>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    Number,
    Text,
    Target,
    Weight,
    Ignored,
    Offset,
    Exposure,
    Event,
    Stratum,
    Start,
    /// A saved model has it as ignored.
    #[serde(skip)]
    Fold,
}

impl Column {
    pub fn new(name: String, role: Role) -> Self {
        Self {
            name,
            role,
            unit: String::new(),
            levels: Vec::new(),
            fill: Vec::new(),
            withheld: false,
            ordered: false,
            transform: None,
        }
    }

    pub fn features(&self) -> usize {
        self.transform.as_ref().map_or_else(|| self.plain_features(), Transform::features)
    }

    fn plain_features(&self) -> usize {
        match self.role {
            Role::Number => 1,
            Role::Text => self.levels.len(),
            _ => 0,
        }
    }
}

/// A column of features, or an interaction of several.
pub(crate) struct Term<'a>(pub Vec<&'a Column>);

impl Term<'_> {
    pub fn features(&self) -> usize {
        self.0.iter().fold(1, |count, column| count.saturating_mul(column.features()))
    }

    pub fn name(&self) -> String {
        self.0.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(":")
    }

    /// Each column's own feature in one of the term's. The last column's changes fastest.
    pub fn parts(&self, mut feature: usize) -> impl Iterator<Item = (&Column, usize)> {
        let mut stride = self.features();
        self.0.iter().map(move |&column| {
            stride /= column.features();
            let own = feature / stride;
            feature %= stride;
            (column, own)
        })
    }
}

impl Role {
    pub fn is_feature(self) -> bool {
        matches!(self, Self::Number | Self::Text)
    }

    pub fn is_offset(self) -> bool {
        matches!(self, Self::Offset | Self::Exposure)
    }

    /// Whether no row can be predicted without it.
    pub fn is_input(self) -> bool {
        self.is_feature() || self.is_offset()
    }
}

impl Schema {
    /// The names of the classes −1 and +1, if the targets are classes.
    pub fn classes(&self) -> Option<[&str; 2]> {
        self.classes.as_ref().map(|[negative, positive]| [negative.as_str(), positive.as_str()])
    }

    /// The number of features.
    pub fn features(&self) -> usize {
        self.features
    }

    /// The name of each feature of a table. An indicator is named `column=level`, and a product `first:second`.
    pub fn feature_names(&self) -> Option<Vec<String>> {
        let part = |(column, at): (&Column, usize)| {
            let Some(transform) = &column.transform else {
                return column
                    .levels
                    .get(at)
                    .map_or_else(|| column.name.clone(), |level| format!("{}={level}", column.name));
            };
            transform.name(&column.name, &column.levels, at)
        };
        let names = |term: Term<'_>| {
            Vec::from_iter((0..term.features()).map(|at| term.parts(at).map(part).collect::<Vec<_>>().join(":")))
        };
        (!self.columns.is_empty()).then(|| self.terms().flat_map(names).collect())
    }

    /// For each feature of a table, the number of the column or the interaction that it comes from; and their names.
    ///
    /// As the labels of [`Groups`](ordinate_models::Groups), these make each factor a group.
    pub fn feature_sources(&self) -> Option<(Vec<usize>, Vec<String>)> {
        let terms = || self.terms().filter(|term| term.features() > 0);
        let numbers = terms().enumerate().flat_map(|(number, term)| std::iter::repeat_n(number, term.features()));
        (!self.columns.is_empty()).then(|| (numbers.collect(), terms().map(|term| term.name()).collect()))
    }

    /// Each column of features, with those features.
    pub(crate) fn placed_columns(&self) -> impl Iterator<Item = (&Column, Range<usize>)> {
        let place = |end: &mut usize, column: &Column| std::mem::replace(end, *end + column.features())..*end;
        self.feature_columns().scan(0, move |end, column| Some((column, place(end, column))))
    }

    /// The level that a `feature` indicates, and the features of all its column's levels.
    pub fn level_of(&self, feature: usize) -> Option<(&str, Range<usize>)> {
        let (column, features) = self.placed_columns().find(|(_, features)| features.contains(&feature))?;
        Some((column.levels.get(feature - features.start)?, features))
    }

    /// The levels of the column of features at a `position` among those.
    pub fn levels(&self, position: usize) -> &[String] {
        self.feature_columns().nth(position).map_or(&[], |column| &column.levels)
    }

    /// Makes the column of features at a `position` among those an ignored one. Its interactions go too.
    pub(crate) fn leave_out(&mut self, position: usize) {
        let column = self.columns.iter_mut().filter(|column| column.role.is_feature()).nth(position);
        column.into_iter().for_each(|column| *column = Column::new(std::mem::take(&mut column.name), Role::Ignored));
        self.interactions.retain(|parts| !parts.contains(&position));
        self.interactions.iter_mut().flatten().for_each(|part| *part -= usize::from(*part > position));
        self.features = self.count_features();
    }

    /// The same without the levels, which may be people's names, of each text column that has none of the `used`
    /// features, in any interaction either. Its features stay, so that the others keep their numbers.
    pub(crate) fn withholding(&self, used: &BTreeSet<usize>) -> Self {
        let (mut end, mut is_used) = (0, vec![false; self.feature_columns().count()]);
        let parts = (0..is_used.len()).map(|position| vec![position]).chain(self.interactions.iter().cloned());
        for (term, parts) in self.terms().zip(Vec::from_iter(parts)) {
            let start = end;
            end = start + term.features();
            parts.into_iter().for_each(|part| is_used[part] |= used.range(start..end).next().is_some());
        }
        let mut schema = self.clone();
        let columns = schema.columns.iter_mut().filter(|column| column.role.is_feature()).zip(is_used);
        for (column, _) in columns.filter(|(column, is_used)| !is_used && !column.levels.is_empty()) {
            // A level like NA must still be told from a gap.
            let levels = column.levels.iter_mut().zip(1..).filter(|(level, _)| !is_missing(level));
            levels.for_each(|(level, place)| *level = format!("#{place}"));
            column.fill.fill(1.0 / column.levels.len() as f64);
            (column.withheld, column.transform) = (true, column.transform.take().map(Transform::without_shares));
        }
        schema
    }

    pub(crate) fn count_features(&self) -> usize {
        self.terms().fold(0, |count: usize, term| count.saturating_add(term.features()))
    }

    /// The name of each output, if there are several: the classes, or the targets.
    pub fn output_names(&self) -> &[String] {
        if self.class_names.is_empty() || self.ordered_classes { &self.target_names } else { &self.class_names }
    }

    /// The names of the classes of a multinomial or an ordinal model.
    pub fn class_names(&self) -> &[String] {
        &self.class_names
    }

    /// Whether the rows had offsets or exposures, so that rows to predict need them too.
    pub fn has_offsets(&self) -> bool {
        self.offsets_file || self.columns.iter().any(|column| column.role.is_offset())
    }

    /// The name of the column of strata, or of the first.
    pub fn strata_name(&self) -> Option<&str> {
        self.name_of(Role::Stratum)
    }

    /// The names of the columns of strata.
    pub fn strata_names(&self) -> Vec<&str> {
        self.strata_columns().into_iter().map(|column| column.name.as_str()).collect()
    }

    pub(crate) fn strata_columns(&self) -> Vec<&Column> {
        self.columns.iter().filter(|column| column.role == Role::Stratum).collect()
    }

    pub(crate) fn name_of(&self, role: Role) -> Option<&str> {
        self.columns.iter().find(|column| column.role == role).map(|column| column.name.as_str())
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = Term<'_>> {
        let columns: Vec<&Column> = self.feature_columns().filter(|_| !self.interactions.is_empty()).collect();
        let products =
            self.interactions.iter().map(move |parts| Term(parts.iter().map(|&part| columns[part]).collect()));
        self.feature_columns().map(|column| Term(vec![column])).chain(products)
    }

    /// The number that a LIBSVM or Matrix Market file gives to the first feature.
    pub fn index_base(&self) -> usize {
        self.index_base.map_or(1, usize::from)
    }

    /// The name of a table's target column, or of the first.
    pub fn target_name(&self) -> Option<&str> {
        self.name_of(Role::Target)
    }

    pub(crate) fn feature_columns(&self) -> impl Iterator<Item = &Column> + Clone {
        self.columns.iter().filter(|column| column.role.is_feature())
    }

    /// What a table without names holds: all the training columns, all but the outcome, or only those that
    /// predictions need, with any strata or without.
    pub(crate) fn columns_of_width(&self, width: usize) -> Option<Vec<&Column>> {
        let layouts: [fn(Role) -> bool; 5] = [
            |_| true,
            |role| !matches!(role, Role::Target | Role::Event),
            |role| role.is_input() || role == Role::Stratum,
            Role::is_input,
            Role::is_feature,
        ];
        let columns = |keep: fn(Role) -> bool| self.columns.iter().filter(|column| keep(column.role)).collect();
        layouts.into_iter().map(columns).find(|columns: &Vec<_>| columns.len() == width && width > 0)
    }

    /// Whether the parts agree, which a model file that was edited by hand need not.
    pub(crate) fn is_consistent(&self) -> bool {
        let count = self.feature_columns().count();
        if self.interactions.iter().any(|parts| parts.is_empty() || parts.iter().any(|&part| part >= count)) {
            return false;
        }
        self.index_base() <= 1
            && if self.columns.is_empty() { !self.header } else { self.count_features() == self.features }
            && self.columns.iter().all(|column| column.fill.len() == column.plain_features())
            && self.columns.iter().all(|column| {
                let levels = (column.role == Role::Text).then_some(column.levels.len());
                column.transform.as_ref().is_none_or(|own| column.role.is_feature() && own.suits(levels))
            })
            && self.columns.iter().all(|column| !(column.withheld && column.levels.is_empty()))
    }
}
