//! Recognises the tables whose own records say which of their files count.
//!
//! The other files hold rows that were replaced, deleted or never committed, and look no different.

use std::fs;
use std::path::Path;

use crate::error::{Error, Result};

/// Refuses a `folder` that is such a table, or lies in one.
pub(super) fn refuse(folder: &Path) -> Result<()> {
    let real = fs::canonicalize(folder).map_err(|error| Error::system("read", &error).in_file(folder))?;
    let Some((root, kind)) = real.ancestors().find_map(|root| Some((root, kind_of(root)?))) else { return Ok(()) };
    let place = if root == real { "is".into() } else { format!("lies in {}, which is", root.display()) };
    Err(Error::new(format!("the folder {place} {kind}, whose files may hold rows that are not in the table"))
        .in_file(folder)
        .with_help("export the table as plain Parquet, to a folder outside it"))
}

fn kind_of(folder: &Path) -> Option<&'static str> {
    let has = |name: &str| folder.join(name).exists();
    let holds = |inner: &str, is_record: fn(&str) -> bool| {
        let mut entries = fs::read_dir(folder.join(inner)).into_iter().flatten().flatten();
        entries.any(|entry| is_record(&entry.file_name().to_string_lossy()))
    };
    Some(match () {
        () if has("_delta_log") => "a Delta table",
        () if has(".hoodie") || has(".hoodie_partition_metadata") => "a Hudi table",
        () if holds("metadata", is_iceberg_record) => "an Iceberg table",
        () if has("schema/schema-0") || holds("snapshot", |name| name.starts_with("snapshot-")) && has("manifest") => {
            "a Paimon table"
        }
        () if has("_spark_metadata") => "the output of a Spark stream, with its log in _spark_metadata",
        () if is_transaction(&folder.file_name()?.to_string_lossy()) => "a transaction of a Hive ACID table",
        () => return None,
    })
}

/// Such as `v3.metadata.json` or `00003-….metadata.json`, which may be compressed, or a snapshot's list.
fn is_iceberg_record(name: &str) -> bool {
    let is_numbered = name.trim_start_matches('v').starts_with(|first: char| first.is_ascii_digit());
    (is_numbered && name.trim_end_matches(".gz").ends_with(".metadata.json"))
        || (name.starts_with("snap-") && name.ends_with(".avro"))
        || name == "version-hint.text"
}

/// Such as `base_0000005` or `delta_0000006_0000006_0000`.
fn is_transaction(name: &str) -> bool {
    let numbers = ["base_", "delta_", "delete_delta_"].iter().find_map(|start| name.strip_prefix(start));
    let first = numbers.and_then(|numbers| numbers.split('_').next()).unwrap_or_default();
    // Hive pads to seven digits, so base_20240101 is a date.
    first.len() >= 7 && first.starts_with('0') && first.bytes().all(|byte| byte.is_ascii_digit())
}
