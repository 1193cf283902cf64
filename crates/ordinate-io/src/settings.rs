//! What a [`Reader`](crate::Reader) has been told, as the parsers see it.

use std::path::PathBuf;
use std::sync::Arc;

use ordinate_linalg::Threads;

use crate::error::{Error, Result};
use crate::part::Part;
use crate::schema::Role;
use crate::text::Encodings;
use crate::text::marks::Marks;
use crate::{DateOrder, Decimal, Encoding, Format, Missing, Schema, Separator, TargetKind};

#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    pub threads: Threads,
    pub schema: Option<Schema>,
    /// Whether rows to predict need all that was observed of them.
    pub outcomes: bool,
    /// Whether text columns that name the rows are left out, and not refused.
    pub validates: bool,
    /// Whether columns that would be refused as they are get advice.
    pub examines: bool,
    /// The columns whose cells are kept as they are written.
    pub kept: Vec<String>,
    pub dates: Vec<String>,
    pub date_order: Option<DateOrder>,
    pub numeric: Vec<String>,
    /// Columns, each with its reference level.
    pub references: Vec<(String, String)>,
    /// Columns, each with its levels in order.
    pub orders: Vec<(String, Vec<String>)>,
    pub terms: crate::terms::Requests,
    /// The value of an event.
    pub event: Option<String>,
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
    /// The positions of the columns whose type is categories, which are levels unless they have another use.
    pub categories: Vec<usize>,
    pub target: Option<String>,
    pub further_targets: Vec<String>,
    /// The columns of offsets, exposures, events, strata and starts.
    pub side_columns: Vec<(Role, String)>,
    pub offsets: Option<PathBuf>,
    pub events: Option<PathBuf>,
    pub interactions: Vec<Vec<String>>,
    pub targets: Option<PathBuf>,
    pub target_kind: TargetKind,
    pub positive: Option<String>,
    pub weight_column: Option<String>,
    pub weights: Option<PathBuf>,
    /// Whether labels stay as codes, with their names as the schema's classes, because the loss is not known yet.
    pub keeps_labels: bool,
    /// Whether the targets' type is text, so that 042 and 0042 are two classes.
    pub text_classes: bool,
    /// Once it is set, reading ends with an error.
    pub cancel: Arc<std::sync::atomic::AtomicBool>,
    pub lacks_target: bool,
    /// The entries that are sorted into columns at a time, if not the usual number.
    pub batch: Option<usize>,
    /// `None` keeps every feature.
    pub part: Option<Arc<Part>>,
}

impl Settings {
    /// Whether targets are kept as text until all the classes are known, given whether they look like words.
    pub fn reads_classes(&self, words: bool) -> bool {
        match (&self.schema, self.target_kind) {
            (Some(schema), _) => schema.classes.is_some() || !schema.class_names.is_empty(),
            (None, TargetKind::Auto) => words && self.further_targets.is_empty(),
            (None, kind) => kind != TargetKind::Numbers,
        }
    }

    pub fn target_columns(&self) -> impl Iterator<Item = &String> {
        self.target.iter().chain(&self.further_targets)
    }

    /// Whether an option is given that only a data file of text can have. The encoding and the decimal mark serve side files too.
    pub fn describes_text(&self) -> bool {
        self.format.is_some() || self.skip.is_some() || self.separator.is_some() || self.header.is_some()
    }

    /// The columns that options name.
    pub fn named_columns(&self) -> impl Iterator<Item = &String> {
        let lists = [&self.ignore, &self.categorical, &self.dates].into_iter().chain(&self.interactions).flatten();
        self.target_columns()
            .chain(&self.weight_column)
            .chain(lists)
            .chain(self.side_columns.iter().map(|(_, name)| name))
    }

    /// Whether any file has an entry for each row.
    pub fn has_row_files(&self) -> bool {
        [&self.targets, &self.weights, &self.offsets, &self.events].into_iter().any(Option::is_some)
    }

    /// Whether offsets are given, which then take the place of any that a model names.
    pub fn has_offsets(&self) -> bool {
        self.offsets.is_some() || self.side_columns.iter().any(|(role, _)| role.is_offset())
    }

    /// Whether the targets are survival times.
    pub fn has_events(&self) -> bool {
        self.events.is_some() || self.side_columns.iter().any(|(role, _)| *role == Role::Event)
    }

    pub fn encodings(&self) -> Encodings {
        let trained = self.schema.as_ref().and_then(|schema| Encoding::from_label(schema.encoding.as_deref()?));
        Encodings { declared: self.encoding.map(|encoding| encoding.0), trained: trained.map(|encoding| encoding.0) }
    }

    pub fn missing_rule(&self) -> Missing {
        self.missing.or(self.schema.as_ref().map(|schema| schema.missing)).unwrap_or_default()
    }

    pub fn marks(&self) -> Marks {
        Marks::new(self.na.as_deref().or_else(|| self.schema.as_ref()?.na.as_deref()))
    }
}

pub(crate) fn check_settings_suit(format: Format, settings: &Settings) -> Result<()> {
    let has_text = |schema: &Schema| {
        schema.columns.iter().any(|column| column.role == Role::Text) || !schema.interactions.is_empty()
    };
    match settings.named_columns().next() {
        _ if format == Format::Table => Ok(()),
        Some(name) => Err(Error::new("the file is not a table, so it has no named columns").in_column(name)),
        None if settings.schema.as_ref().is_some_and(has_text) => {
            Err(Error::new("the model has text columns or interactions, so the file must be a table"))
        }
        None => Ok(()),
    }
}
