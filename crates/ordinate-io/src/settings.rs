//! What a [`Reader`](crate::Reader) has been told, as the parsers see it.

use std::path::PathBuf;
use std::sync::Arc;

use ordinate_linalg::Threads;

use crate::part::Part;
use crate::text::marks::Marks;
use crate::{Decimal, Encoding, Format, Missing, Schema, Separator, TargetKind};

#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    pub threads: Threads,
    pub schema: Option<Schema>,
    pub format: Option<Format>,
    pub encoding: Option<Encoding>,
    pub skip: Option<usize>,
    pub zero_based: Option<bool>,
    pub separator: Option<Separator>,
    pub decimal: Option<Decimal>,
    pub header: Option<bool>,
    pub row_names: Option<bool>,
    pub missing: Option<Missing>,
    pub na: Option<Vec<String>>,
    pub keep_totals: bool,
    pub ignore: Vec<String>,
    pub categorical: Vec<String>,
    pub target: Option<String>,
    pub targets: Option<PathBuf>,
    pub target_kind: TargetKind,
    pub positive: Option<String>,
    pub weight_column: Option<String>,
    pub weights: Option<PathBuf>,
    /// `None` keeps every feature.
    pub part: Option<Arc<Part>>,
}

impl Settings {
    /// Whether targets are kept as text until all the classes are known, given whether they look like words.
    pub fn reads_classes(&self, words: bool) -> bool {
        match (&self.schema, self.target_kind) {
            (Some(schema), _) => schema.classes.is_some(),
            (None, TargetKind::Auto) => words,
            (None, kind) => kind == TargetKind::Classes,
        }
    }

    pub fn missing_rule(&self) -> Missing {
        self.missing.or(self.schema.as_ref().map(|schema| schema.missing)).unwrap_or_default()
    }

    pub fn marks(&self) -> Marks {
        Marks::new(self.na.as_deref().or_else(|| self.schema.as_ref()?.na.as_deref()))
    }
}
