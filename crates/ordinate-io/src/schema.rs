//! How a file's columns became features and targets.

use serde::{Deserialize, Serialize};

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
    /// Whether the names of `columns` came from the file.
    pub(crate) header: bool,
    /// Every column of a table, in the file's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) columns: Vec<Column>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub name: String,
    pub role: Role,
    /// The percent sign or the currency that its numbers are written with.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub unit: String,
    /// A text column's levels, sorted. Each is a feature.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<String>,
    /// The training mean of each of the column's features.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fill: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    Number,
    Text,
    Target,
    Weight,
    Ignored,
}

impl Column {
    pub fn new(name: String, role: Role) -> Self {
        Self { name, role, unit: String::new(), levels: Vec::new(), fill: Vec::new() }
    }

    pub fn features(&self) -> usize {
        match self.role {
            Role::Number => 1,
            Role::Text => self.levels.len(),
            _ => 0,
        }
    }
}

impl Role {
    pub fn is_feature(self) -> bool {
        matches!(self, Self::Number | Self::Text)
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

    /// The name of each feature of a table. An indicator is named `column=level`.
    pub fn feature_names(&self) -> Option<Vec<String>> {
        let names = self.columns.iter().flat_map(|column| {
            let indicators = column.levels.iter().map(|level| format!("{}={level}", column.name));
            indicators.chain([column.name.clone()]).take(column.features())
        });
        (!self.columns.is_empty()).then(|| names.collect())
    }

    /// The number that a LIBSVM or Matrix Market file gives to the first feature.
    pub fn index_base(&self) -> usize {
        self.index_base.map_or(1, usize::from)
    }

    /// The name of a table's target column.
    pub fn target_name(&self) -> Option<&str> {
        self.columns.iter().find(|column| column.role == Role::Target).map(|column| column.name.as_str())
    }

    pub(crate) fn feature_columns(&self) -> impl Iterator<Item = &Column> + Clone {
        self.columns.iter().filter(|column| column.role.is_feature())
    }

    /// What a table without names holds: all the training columns, all but the target, or only the features.
    pub(crate) fn columns_of_width(&self, width: usize) -> Option<Vec<&Column>> {
        let layouts: [fn(Role) -> bool; 3] = [|_| true, |role| role != Role::Target, Role::is_feature];
        let columns = |keep: fn(Role) -> bool| self.columns.iter().filter(|column| keep(column.role)).collect();
        layouts.into_iter().map(columns).find(|columns: &Vec<_>| columns.len() == width && width > 0)
    }

    /// Whether the parts agree, which a model file that was edited by hand need not.
    pub(crate) fn is_consistent(&self) -> bool {
        let features: usize = self.columns.iter().map(Column::features).sum();
        self.index_base() <= 1
            && if self.columns.is_empty() { !self.header } else { features == self.features }
            && self.columns.iter().all(|column| column.fill.len() == column.features())
    }
}
