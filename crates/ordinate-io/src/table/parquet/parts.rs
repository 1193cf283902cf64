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
use parquet::file::metadata::RowGroupMetaData;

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
    types: Vec<DataType>,
    /// The columns that pandas made of a frame's index.
    pub index: Vec<String>,
    /// Where it has each of the first part's columns.
    places: Vec<Option<usize>>,
}

/// The parts at `path`, in the order of their names. All have the columns of the first.
pub(super) fn find(path: &Path, notes: &mut Vec<Note>) -> Result<Vec<Part>> {
    let (mut files, mut others) = (Vec::new(), Vec::new());
    list(path, 0, &mut files, &mut others)?;
    if !others.is_empty() {
        notes.push(Note::warning(format!("passed over what is not Parquet: {}", quote_some(&others))));
    }
    let mut parts: Vec<Part> = files.into_iter().map(|file| Part::open(path, file)).collect::<Result<_>>()?;
    let [first, others @ ..] = &mut parts[..] else {
        return Err(Error::new("the folder holds no Parquet file").with_help("name a data file"));
    };
    for part in others.iter_mut().filter(|part| part.names != first.names) {
        // Columns of one name are taken in their order.
        let mut unused = Vec::from_iter(part.names.iter().map(Some));
        let mut take =
            |name: &String| unused.iter().position(|own| *own == Some(name)).inspect(|&at| unused[at] = None);
        let places = Vec::from_iter(first.names.iter().map(&mut take));
        let lacking = first.names.iter().zip(&places).filter(|column| column.1.is_none()).map(|column| column.0);
        let is_index = |name: &String| first.index.contains(name) || part.index.contains(name);
        if let Some(name) = lacking.chain(unused.into_iter().flatten()).find(|name| !is_index(name)) {
            let cause = format!("only one of this part and {} has the column {}", first.path.display(), quote(name));
            return Err(Error::new(cause).in_file(&part.path).with_help("all parts need the same columns"));
        }
        part.places = places;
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
        let metadata = guarded(&path, || {
            let metadata = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new())?;
            let add =
                |sum: i64, group: &RowGroupMetaData| sum.checked_add(Some(group.num_rows()).filter(|&rows| rows >= 0)?);
            let (rows, stated) = (
                metadata.metadata().row_groups().iter().try_fold(0, add),
                metadata.metadata().file_metadata().num_rows(),
            );
            if rows == Some(stated) { Ok(metadata) } else { Err("its row groups do not add up to its rows".into()) }
        })?;
        let pandas = metadata
            .schema()
            .metadata()
            .get("pandas")
            .and_then(|text| serde_json::from_str::<serde_json::Value>(text).ok())
            .unwrap_or_default();
        let index =
            pandas["index_columns"].as_array().into_iter().flatten().filter_map(|name| Some(name.as_str()?.to_owned()));
        let mut index = Vec::from_iter(index);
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
        index.extend(names.iter().filter(|name| name.starts_with("__index_level_")).cloned());
        let places = (0..names.len()).map(Some).collect();
        Ok(Self { path, metadata, partitions, names, types, index, places })
    }

    /// The type of the column that the first part has at a `position`.
    pub fn kind(&self, position: usize) -> Option<&DataType> {
        Some(&self.types[self.places[position]?])
    }

    /// The rows of each row group.
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        self.metadata.metadata().row_groups().iter().map(|group| usize::try_from(group.num_rows()).unwrap_or(0))
    }

    /// Gives `take` some `rows` of a `group`, a `batch` at a time: their number, and the columns that the first part has at some `positions`.
    pub fn read(
        &self,
        (group, rows): (usize, Range<usize>),
        positions: &[usize],
        batch: usize,
        mut take: impl FnMut(usize, &[ArrayRef]),
    ) -> Result<()> {
        let positions: Option<Vec<usize>> = positions.iter().map(|&position| self.places[position]).collect();
        let positions =
            positions.ok_or_else(|| Error::new("this part lacks the index that the first has").in_file(&self.path))?;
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
    origin::IS_DECODING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(task));
    origin::IS_DECODING.set(false);
    outcome.unwrap_or_else(|_| Err("its content is inconsistent".into())).map_err(|error| {
        Error::new(format!("the Parquet file cannot be read: {error}"))
            .in_file(path)
            .with_help("if it is truncated or damaged, copy or export it again")
    })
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
