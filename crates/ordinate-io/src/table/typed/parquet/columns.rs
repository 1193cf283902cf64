//! The types that a file's columns are decoded as, from Parquet's own and from what Arrow and pandas add to them.

use std::sync::Arc;

use arrow_schema::{DataType, Schema, TimeUnit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::errors::Result;
use parquet::file::metadata::ParquetMetaData;
use serde_json::Value;

use crate::table::typed::kinds::Kind;

pub(super) struct Columns {
    pub metadata: ArrowReaderMetadata,
    pub kinds: Vec<Kind>,
    /// The names of those that pandas made of a frame's index.
    pub index: Vec<String>,
}

/// What the writer's Arrow schema says of a column, which its Parquet type does not.
#[derive(Clone, Copy, Default)]
struct Hint {
    is_dictionary: bool,
    duration: Option<TimeUnit>,
    is_wide_integer: bool,
}

impl Columns {
    pub fn of(footer: Arc<ParquetMetaData>) -> Result<Self> {
        let entry = |key: &str| {
            let mut entries = footer.file_metadata().key_value_metadata().into_iter().flatten();
            entries.find(|entry| entry.key == key)?.value.as_deref()
        };
        let pandas: Value = entry("pandas").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let listed = |key: &str| pandas[key].as_array().into_iter().flatten();
        let categorical = listed("columns").filter(|column| column["pandas_type"] == "categorical");
        let categorical = Vec::from_iter(categorical.filter_map(|column| column["field_name"].as_str()));
        let hints = entry(ARROW_SCHEMA_META_KEY).and_then(hints).unwrap_or_default();

        // One type that this Arrow lacks spoils the writer's whole schema, but must not keep the other columns from use.
        let decoding = |options: ArrowReaderOptions| ArrowReaderMetadata::try_new(footer.clone(), options);
        let usual = decoding(ArrowReaderOptions::new()).or_else(|fault| match hints.is_empty() {
            true => Err(fault),
            false => decoding(ArrowReaderOptions::new().with_skip_arrow_metadata(true)),
        })?;
        let (mut fields, mut kinds) = (Vec::new(), Vec::new());
        let stored = footer.file_metadata().schema().get_fields();
        for (position, (field, stored)) in usual.schema().fields().iter().zip(stored).enumerate() {
            let hint = hints.get(position).copied().unwrap_or_default();
            let is_int96 = stored.is_primitive() && stored.get_physical_type() == Type::INT96;
            let decoded = decoded_type(field.data_type(), hint, is_int96);
            let info = stored.get_basic_info();
            let is_enum =
                info.converted_type() == ConvertedType::ENUM || info.logical_type_ref() == Some(&LogicalType::Enum);
            kinds.push(match Kind::of(&decoded) {
                _ if hint.is_wide_integer => Kind::Foreign("Int128".into()),
                kind if hint.is_dictionary || is_enum || categorical.contains(&&**field.name()) => kind.as_categories(),
                kind => kind,
            });
            fields.push(field.as_ref().clone().with_data_type(decoded));
        }
        let metadata = match fields.iter().eq(usual.schema().fields().iter().map(Arc::as_ref)) {
            true => usual,
            false => decoding(ArrowReaderOptions::new().with_schema(Schema::new(fields).into()))?,
        };
        let index = listed("index_columns").filter_map(|name| Some(name.as_str()?.to_owned())).collect();
        Ok(Self { metadata, kinds, index })
    }
}

fn decoded_type(usual: &DataType, hint: Hint, is_int96: bool) -> DataType {
    match usual {
        // The decoder keeps only dictionaries of strings as they are.
        DataType::Dictionary(_, values) if !values.is_string() => decoded_type(values, hint, is_int96),
        // Nanoseconds would wrap round after the year 2262.
        DataType::Timestamp(_, zone) if is_int96 => DataType::Timestamp(TimeUnit::Microsecond, zone.clone()),
        DataType::Int64 => hint.duration.map_or(DataType::Int64, DataType::Duration),
        _ => usual.clone(),
    }
}

/// One for each column of an `encoded` Arrow schema.
fn hints(encoded: &str) -> Option<Vec<Hint>> {
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    let message = if bytes.starts_with(&[0xff; 4]) { bytes.get(8..)? } else { &bytes };
    let unit = |duration: arrow_ipc::Duration<'_>| match duration.unit() {
        arrow_ipc::TimeUnit::SECOND => TimeUnit::Second,
        arrow_ipc::TimeUnit::MILLISECOND => TimeUnit::Millisecond,
        arrow_ipc::TimeUnit::MICROSECOND => TimeUnit::Microsecond,
        _ => TimeUnit::Nanosecond,
    };
    let hint = |field: arrow_ipc::Field<'_>| Hint {
        is_dictionary: field.dictionary().is_some(),
        duration: field.type_as_duration().map(unit),
        is_wide_integer: field.type_as_int().is_some_and(|integer| integer.bitWidth() > 64),
    };
    Some(arrow_ipc::root_as_message(message).ok()?.header_as_schema()?.fields()?.iter().map(hint).collect())
}
