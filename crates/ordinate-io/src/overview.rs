//! A table's columns and terms, as people think of them.

use std::ops::Range;

use serde::Serialize;

use crate::schema::{Column, Role, Term};
use crate::text::calendar;
use crate::{Dataset, Schema};

/// A column of features, or an interaction.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Span {
    /// The column's, or those of an interaction's with colons between them.
    pub name: String,
    /// Its features.
    pub features: Range<usize>,
    /// Whether they are the levels or bands of one column.
    pub is_factor: bool,
    /// Whether a spline takes part.
    pub bends: bool,
    /// For each, whether it is 1 in some rows and 0 in the others.
    pub indicators: Vec<bool>,
}

/// What one column of a table holds.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// Its name.
    pub name: String,
    /// `number`, `text` or `date` for a feature, and otherwise its role, such as `target` or `ignored`.
    pub kind: String,
    /// The number of its levels or classes.
    pub levels: Option<usize>,
    /// The number of a feature's missing cells.
    pub gaps: Option<usize>,
    /// The least and the greatest of its numbers.
    pub range: Option<[f64; 2]>,
}

impl Schema {
    /// A table's terms, in the order of their features. Other data have none.
    pub fn spans(&self) -> Vec<Span> {
        let indicates = |(column, at): (&Column, usize)| {
            column.transform.as_ref().map_or(column.role == Role::Text, |transform| transform.indicates(at))
        };
        let mut end = 0;
        let mut next = |count: usize| {
            end += count;
            end - count..end
        };
        let span = |term: Term<'_>| Span {
            name: term.name(),
            features: next(term.features()),
            is_factor: matches!(term.0[..], [only] if only.transform.as_ref().map_or(only.role == Role::Text, |own| own.is_factor())),
            bends: term.0.iter().any(|column| column.transform.as_ref().is_some_and(|own| own.is_spline())),
            indicators: (0..term.features()).map(|at| term.parts(at).all(indicates)).collect(),
        };
        self.terms().map(span).collect()
    }

    /// The same for rows that each have an exposure of 1. `None` if it has no exposures.
    pub fn per_unit(&self) -> Option<Self> {
        let mut schema = self.clone();
        schema.columns.iter_mut().find(|column| column.role == Role::Exposure)?.role = Role::Ignored;
        Some(schema)
    }
}

impl Dataset {
    /// Each column of a table that has no terms.
    pub fn columns(&self) -> Vec<ColumnSummary> {
        let (schema, mut placed) = (&self.schema, self.schema.placed_columns().map(|placed| placed.1));
        let classes = schema.class_names.len().max(if schema.classes.is_some() { 2 } else { 0 });
        let summary = |column: &Column| {
            let features = column.role.is_feature().then(|| placed.next()).flatten().filter(|_| self.learnt.is_none());
            let output = schema.target_names.iter().position(|name| *name == column.name).unwrap_or(0);
            let cells = match (column.role, features.clone()) {
                (role, Some(features)) => self.cells(&self.matrix, role, features),
                (Role::Target, _) if classes == 0 => {
                    self.targets.iter().skip(output).step_by(schema.target_names.len().max(1)).copied().collect()
                }
                (Role::Weight, _) => self.weights.clone().unwrap_or_default(),
                (Role::Exposure, _) => self.exposures.clone().unwrap_or_default(),
                (Role::Start, _) => self.survival.starts.clone().unwrap_or_default(),
                _ => Vec::new(),
            };
            let known =
                cells.iter().filter(|cell| cell.is_finite() && column.role != Role::Text).map(|&cell| [cell; 2]);
            let role = serde_json::to_value(column.role).ok().and_then(|role| Some(role.as_str()?.to_owned()));
            ColumnSummary {
                name: column.name.clone(),
                kind: if calendar::is_unit(&column.unit) { "date".into() } else { role.unwrap_or_default() },
                levels: Some(if column.role == Role::Target { classes } else { column.levels.len() })
                    .filter(|&count| count > 0),
                gaps: features.map(|_| cells.iter().filter(|cell| cell.is_nan()).count()),
                range: known.reduce(|all, one| [all[0].min(one[0]), all[1].max(one[1])]),
            }
        };
        schema.columns.iter().map(summary).collect()
    }
}
