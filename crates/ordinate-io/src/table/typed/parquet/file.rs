//! One file of a Parquet table, and reading some rows of some of its columns.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, DictionaryArray, Int8Array, StringArray, types::Int8Type};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::{ParquetMetaDataReader, RowGroupMetaData};

use super::columns::Columns;
use crate::error::{Error, Result, quote};
use crate::table::typed::kinds::Kind;
use crate::table::typed::parts::Part;
use crate::table::typed::values;
use crate::text::names;
use crate::{compression, origin};

/// What Hive, Spark and pyarrow call the folder of a missing value.
const MISSING_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

pub(super) struct File {
    path: PathBuf,
    metadata: ArrowReaderMetadata,
    /// The columns that its folders name, as in `year=2024`, with their values.
    partitions: Vec<(String, Option<String>)>,
    /// Those columns first, and then its own.
    pub names: Vec<String>,
    kinds: Vec<Kind>,
    /// The columns that pandas made of a frame's index.
    pub index: Vec<String>,
    /// Where it has each of the table's columns.
    places: Vec<Option<usize>>,
}

impl File {
    /// Opens the file at `path`, in the table at `root`.
    pub fn open(root: &Path, path: PathBuf) -> Result<Self> {
        let file = compression::open(&path)?;
        let Columns { metadata, mut kinds, index } = guarded(&path, || {
            let footer = ParquetMetaDataReader::new().parse_and_finish(&file)?;
            let add =
                |sum: i64, group: &RowGroupMetaData| sum.checked_add(Some(group.num_rows()).filter(|&rows| rows >= 0)?);
            if footer.row_groups().iter().try_fold(0, add) != Some(footer.file_metadata().num_rows()) {
                return Err("its row groups do not add up to its rows".into());
            }
            Ok(Columns::of(footer.into())?)
        })?;
        let tidy = |name: &String| names::tidy(names::trim(name)).into_owned();
        let mut names = Vec::from_iter(metadata.schema().fields().iter().map(|field| tidy(field.name())));
        let folders = path.strip_prefix(root).ok().and_then(Path::parent).into_iter().flatten();
        let pairs = folders
            .filter_map(|folder| folder.to_str()?.split_once('='))
            .map(|(key, value)| (tidy(&unescaped(key)), (value != MISSING_PARTITION).then(|| unescaped(value))));
        let partitions = Vec::from_iter(pairs.filter(|(key, _)| !names.contains(key)));
        names.splice(0..0, partitions.iter().map(|(key, _)| key.clone()));
        kinds.splice(0..0, partitions.iter().map(|_| Kind::Partitions));
        let unnamed = names.iter().filter(|name| name.starts_with("__index_level_"));
        let index = index.iter().chain(unnamed).map(tidy).collect();
        let places = (0..names.len()).map(Some).collect();
        Ok(Self { path, metadata, partitions, names, kinds, index, places })
    }

    /// Finds the columns of the table's `first` part, which must be all that it has.
    pub fn align_with(&mut self, first: &Self) -> Result<()> {
        if self.names == first.names {
            return Ok(());
        }
        // Columns of one name are taken in their order.
        let mut unused = Vec::from_iter(self.names.iter().map(Some));
        let mut take =
            |name: &String| unused.iter().position(|own| *own == Some(name)).inspect(|&at| unused[at] = None);
        let places = Vec::from_iter(first.names.iter().map(&mut take));
        let lacking = first.names.iter().zip(&places).filter(|column| column.1.is_none()).map(|column| column.0);
        let is_index = |name: &String| first.index.contains(name) || self.index.contains(name);
        if let Some(name) = lacking.chain(unused.into_iter().flatten()).find(|name| !is_index(name)) {
            let cause = format!("only one of this part and {} has the column {}", first.path.display(), quote(name));
            return Err(Error::new(cause).in_file(&self.path).with_help("all parts need the same columns"));
        }
        self.places = places;
        Ok(())
    }
}

impl Part for File {
    fn path(&self) -> &Path {
        &self.path
    }

    fn kind(&self, position: usize) -> &Kind {
        self.places[position].map_or(&Kind::Null, |place| &self.kinds[place])
    }

    /// Polars lists them in the field's metadata. For other writers they are the dictionary page, where there is one.
    fn order(&self, position: usize) -> Option<Vec<String>> {
        let own = self.places[position]?.checked_sub(self.partitions.len())?;
        let field = self.metadata.schema().field(own);
        if let Some(listed) = field.metadata().iter().find(|entry| entry.0.starts_with("_PL_ENUM_VALUES")) {
            let mut rest = listed.1.as_str();
            let next = || {
                let (length, later) = rest.split_once(';')?;
                let (level, later) = later.split_at_checked(length.parse().ok()?)?;
                rest = later;
                Some(level.to_owned())
            };
            return Some(std::iter::from_fn(next).collect());
        }
        let (group, mut order) = (self.metadata.metadata().row_groups().first()?, None);
        let chunk =
            group.columns().iter().find(|chunk| chunk.column_path().parts() == std::slice::from_ref(field.name()))?;
        (field.dict_is_ordered()? && chunk.dictionary_page_offset().is_some() && group.num_rows() > 0).then_some(())?;
        let rows = self.groups()[0];
        self.read((0, 0..rows), &[position], rows, &mut |_, columns| order = values::dictionary(&columns[0])).ok()?;
        order
    }

    fn groups(&self) -> Vec<usize> {
        let groups = self.metadata.metadata().row_groups();
        groups.iter().map(|group| usize::try_from(group.num_rows()).unwrap_or(0)).collect()
    }

    fn read(
        &self,
        (group, rows): (usize, Range<usize>),
        positions: &[usize],
        batch: usize,
        take: &mut dyn FnMut(usize, &[ArrayRef]),
    ) -> Result<()> {
        let positions: Option<Vec<usize>> = positions.iter().map(|&position| self.places[position]).collect();
        let positions =
            positions.ok_or_else(|| Error::new("this part lacks the index that the first has").in_file(&self.path))?;
        let mut roots =
            Vec::from_iter(positions.iter().filter_map(|position| position.checked_sub(self.partitions.len())));
        roots.sort_unstable();
        let file = compression::open(&self.path)?;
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
