//! The files of a Parquet table, and reading some rows of some of their columns.

use std::fs;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, DictionaryArray, Int8Array, StringArray, types::Int8Type};
use arrow_schema::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use crate::error::{Error, Result, quote, quote_some};
use crate::text::names;
use crate::{Note, origin, packing};

/// The deepest folders that are searched, which also ends a loop of links.
const DEEPEST: usize = 16;
/// What Hive, Spark and pyarrow call the folder of a missing value.
const MISSING_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

pub(super) struct Part {
    path: PathBuf,
    metadata: ArrowReaderMetadata,
    /// The columns that its folders name, as in `year=2024`, with their values.
    partitions: Vec<(String, Option<String>)>,
    /// Those columns first, and then its own.
    pub names: Vec<String>,
    pub types: Vec<DataType>,
}

/// The parts at `path`, in the order of their names. All have the columns of the first.
pub(super) fn find(path: &Path, notes: &mut Vec<Note>) -> Result<Vec<Part>> {
    let (mut files, mut others) = (Vec::new(), Vec::new());
    list(path, 0, &mut files, &mut others)?;
    if !others.is_empty() {
        notes.push(Note::warning(format!("passed over what is not Parquet: {}", quote_some(&others))));
    }
    let parts: Vec<Part> = files.into_iter().map(|file| Part::open(path, file)).collect::<Result<_>>()?;
    let first =
        parts.first().ok_or_else(|| Error::new("the folder holds no Parquet file").with_help("name a data file"))?;
    for part in &parts[1..] {
        let strays = |these: &Part, those: &Part| these.names.iter().find(|name| !those.names.contains(name)).cloned();
        if let Some(name) =
            (part.names != first.names).then(|| strays(part, first).or_else(|| strays(first, part))).flatten()
        {
            let cause = format!("only one of this part and {} has the column {}", first.path.display(), quote(&name));
            return Err(Error::new(cause).in_file(&part.path).with_help("all parts need the same columns"));
        }
    }
    Ok(parts)
}

fn list(path: &Path, depth: usize, files: &mut Vec<PathBuf>, others: &mut Vec<String>) -> Result<()> {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    if !path.is_dir() {
        // A part that is empty or cut short must not be passed over.
        let is_named = path.extension().is_some_and(|extension| {
            ["parquet", "parq", "pq"].iter().any(|known| extension.eq_ignore_ascii_case(known))
        });
        if is_named || origin::is_parquet(&origin::start_of(path)) {
            files.push(path.to_owned())
        } else {
            others.push(name(path))
        }
        return Ok(());
    }
    if depth > DEEPEST {
        return Err(Error::new(format!("folders lie over {DEEPEST} deep")).in_file(path));
    }
    let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.map_err(|error| Error::system("read", &error).in_file(path))?;
    if entries.iter().any(|entry| name(entry) == "_delta_log") {
        return Err(Error::new("the folder is a Delta table, whose files may hold rows that have been deleted")
            .in_file(path)
            .with_help("export it as Parquet"));
    }
    entries.retain(|entry| !name(entry).starts_with(['.', '_']) || (entry.is_dir() && name(entry).contains('=')));
    entries.sort_by_cached_key(|entry| natural_order(&name(entry)));
    entries.iter().try_for_each(|entry| list(entry, depth + 1, files, others))
}

/// Puts part-2 before part-10.
fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_vec())).collect()
}

impl Part {
    fn open(root: &Path, path: PathBuf) -> Result<Self> {
        let file = packing::open(&path)?;
        let metadata = guarded(&path, || Ok(ArrowReaderMetadata::load(&file, ArrowReaderOptions::new())?))?;
        let (mut names, mut types): (Vec<String>, Vec<DataType>) = metadata
            .schema()
            .fields()
            .iter()
            .map(|field| (names::tidy(names::trim(field.name())).into_owned(), field.data_type().clone()))
            .unzip();
        let folders = path.strip_prefix(root).ok().and_then(Path::parent).into_iter().flatten();
        let pairs = folders
            .filter_map(|folder| folder.to_str()?.split_once('='))
            .map(|(key, value)| (unescaped(key), (value != MISSING_PARTITION).then(|| unescaped(value))));
        let partitions = Vec::from_iter(pairs.filter(|(key, _)| !names.contains(key)));
        names.splice(0..0, partitions.iter().map(|(key, _)| key.clone()));
        types.splice(
            0..0,
            partitions.iter().map(|_| DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into())),
        );
        Ok(Self { path, metadata, partitions, names, types })
    }

    /// The rows of each row group.
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        self.metadata.metadata().row_groups().iter().map(|group| usize::try_from(group.num_rows()).unwrap_or(0))
    }

    /// Gives `take` some `rows` of a `group`, a `batch` at a time: their number, and the columns with these `names`.
    pub fn read(
        &self,
        (group, rows): (usize, Range<usize>),
        names: &[&str],
        batch: usize,
        mut take: impl FnMut(usize, &[ArrayRef]),
    ) -> Result<()> {
        let positions =
            self.names.iter().map(String::as_str).zip(0..).collect::<std::collections::HashMap<&str, usize>>();
        let positions = Vec::from_iter(names.iter().filter_map(|name| positions.get(name).copied()));
        let mut roots =
            Vec::from_iter(positions.iter().filter_map(|position| position.checked_sub(self.partitions.len())));
        roots.sort_unstable();
        let file = packing::open(&self.path)?;
        guarded(&self.path, || {
            let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, self.metadata.clone());
            let mask = ProjectionMask::roots(builder.parquet_schema(), roots.iter().copied());
            let builder = builder
                .with_projection(mask)
                .with_row_groups(vec![group])
                .with_offset(rows.start)
                .with_limit(rows.len());
            let mut found = 0;
            for batch in builder.with_batch_size(batch).build()? {
                let (batch, mut columns) = (batch?, Vec::with_capacity(positions.len()));
                for &position in &positions {
                    columns.push(match self.partitions.get(position) {
                        Some((_, value)) => {
                            let (keys, values) =
                                (Int8Array::from(vec![0; batch.num_rows()]), StringArray::from(vec![value.as_deref()]));
                            Arc::new(DictionaryArray::<Int8Type>::try_new(keys, Arc::new(values))?)
                        }
                        None => {
                            batch.column(roots.partition_point(|&root| root + self.partitions.len() < position)).clone()
                        }
                    });
                }
                found += batch.num_rows();
                take(batch.num_rows(), &columns);
            }
            if found == rows.len() { Ok(()) } else { Err("a row group has fewer rows than it says".into()) }
        })
    }
}

/// The `parquet` crate panics on some damaged files.
fn guarded<T>(path: &Path, task: impl FnOnce() -> Result<T, Box<dyn std::error::Error>>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(task)).unwrap_or_else(|_| Err("its content is inconsistent".into())).map_err(
        |error| {
            Error::new(format!("the Parquet file cannot be read: {error}"))
                .in_file(path)
                .with_help("if it is truncated or damaged, copy or export it again")
        },
    )
}

/// Undoes escapes such as `%20`.
fn unescaped(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let Some(&byte) = rest.split_off_first() {
        let code = rest
            .get(..2)
            .filter(|_| byte == b'%')
            .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        bytes.push(code.unwrap_or(byte));
        rest = &rest[if code.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
