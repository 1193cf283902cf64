//! Converting a data file.

use std::cell::Cell;
use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::{
    DESCRIPTION_KEY, DROPPED, Description, EVENTS, EXPOSURES, FILLED, FOLDS, INDICES, OFFSETS, START_TIMES, STARTS,
    STRATA, TARGETS, VALUES, VERSION, VERSION_KEY, WEIGHTS,
};
use crate::container::{self, Array};
use crate::error::{Error, Result};
use crate::origin::Origin;
use crate::pass::Pass;
use crate::pieces::Pieces;
use crate::settings::Settings;
use crate::spool::Spool;
use crate::{Dataset, Reader};
use crate::{Readers, check_writable};

/// The entries that are sorted in memory at a time. They take about 200 MB.
const BATCH: usize = 1 << 23;

impl Reader {
    /// Reads the data at `path`, and writes them to a `file` that [`Reader::read`] then maps in place of parsing it.
    ///
    /// The options that choose and read columns take effect now. Classes are settled when the file is read. Memory grows with
    /// the rows and the features, but not with the entries, which are sorted in temporary files beside the new one.
    ///
    /// Only its owner may read the new file, unless everyone may read the data. Returns what was read, with a matrix of no columns.
    ///
    /// ```
    /// use ordinate_io::Reader;
    ///
    /// let folder = tempfile::tempdir()?;
    /// let (text, file) = (folder.path().join("sales.csv"), folder.path().join("sales.arrow"));
    /// std::fs::write(&text, "size,colour,price\n1.5,red,10\n2.5,blue,12\n")?;
    /// Reader::default().convert(&text, &file)?;
    /// assert_eq!(ordinate_io::read(&file)?.matrix().column(0).values(), [1.5, 2.5]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn convert(&self, path: impl AsRef<Path>, file: impl AsRef<Path>) -> Result<Dataset> {
        self.convert_in(path.as_ref(), Origin::open(path.as_ref())?, file.as_ref())
    }

    /// [`Reader::convert`] for a stream of text, which errors call `name`.
    pub fn convert_from(
        &self,
        name: impl AsRef<Path>,
        input: impl Read + Send,
        file: impl AsRef<Path>,
    ) -> Result<Dataset> {
        self.convert_in(name.as_ref(), Origin::Text(Box::new(input)), file.as_ref())
    }

    /// The entries that are sorted into columns at a time.
    pub fn batch(self, entries: usize) -> Self {
        Self(Settings { batch: Some(entries.max(1)), ..self.0 })
    }

    fn convert_in(&self, path: &Path, origin: Origin<'_>, file: &Path) -> Result<Dataset> {
        if matches!(origin, Origin::Converted(_)) {
            return Err(Error::new("the file is an Arrow file already")
                .in_file(path)
                .with_help("convert text or Parquet"));
        }
        if self.0.schema.is_some() {
            return Err(Error::new("a schema is given when the converted file is read, not now").in_file(path));
        }
        let folder =
            check_writable(file)?.and_then(|file| Some(file.parent()?.to_owned())).unwrap_or_else(std::env::temp_dir);
        let mut spool = Spool::new(folder, self.0.batch.unwrap_or(BATCH)).map_err(|error| error.in_file(path))?;
        let reader = Self(Settings { keeps_labels: true, ..self.0.clone() });
        let mut data = reader.read_in(path, origin, &mut Pass { spool: Some(&mut spool), ..Pass::default() })?;
        let (rows, features) = (data.matrix.rows(), data.schema.features);
        let counts = match spool.is_dense {
            true => vec![rows as u64; features],
            false => spool.counts(features).map_err(|error| error.in_file(path))?,
        };
        let (labels, schema) = (std::mem::take(&mut data.schema.class_names), data.schema.clone());
        let filled = data.filled.iter().map(|(features, rows)| (features.clone(), rows.len())).collect();
        let description = Description {
            rows,
            features,
            schema,
            labels,
            positive: self.0.positive.clone(),
            filled,
            disorder: data.disorder.clone(),
        };

        // The writer's own errors are the system's, which would hide what a merge says.
        let failure = Cell::new(None);
        let merge = |take: &mut dyn FnMut(&Pieces) -> io::Result<()>| {
            spool.merge(features, take).map_err(|error| {
                failure.set(Some(error));
                io::Error::other("the merge failed")
            })
        };
        let sources = [&self.0.targets, &self.0.weights, &self.0.offsets, &self.0.events];
        let written = Readers::of(file, sources.into_iter().flatten().map(PathBuf::as_path).chain([path])).write(
            file,
            |output| {
                let metadata =
                    [(VERSION_KEY, VERSION.to_string()), (DESCRIPTION_KEY, serde_json::to_string(&description)?)];
                let mut arrays = arrays_of_rows(&data);
                arrays.extend(arrays_of_matrix(&counts, spool.is_dense.then_some(rows), &merge));
                container::write(output, HashMap::from(metadata.map(|(key, value)| (key.to_owned(), value))), arrays)
            },
        );
        written.map(|()| data).map_err(|error| failure.take().unwrap_or(error).in_file(file))
    }
}

type Merge<'a> = &'a dyn Fn(&mut dyn FnMut(&Pieces) -> io::Result<()>) -> io::Result<()>;

/// Of columns with these `counts`, which are dense if they have a `height`.
fn arrays_of_matrix<'a>(counts: &'a [u64], height: Option<usize>, merge: Merge<'a>) -> Vec<Array<'a>> {
    let mut starts = vec![0];
    counts.iter().for_each(|count| starts.push(starts[starts.len() - 1] + count));
    let (stored, mut spread) = (starts[counts.len()] as usize, Vec::new());
    let indices =
        move |output: &mut dyn Write| merge(&mut |column| output.write_all(bytemuck::cast_slice(&column.rows)));
    let values = move |output: &mut dyn Write| {
        merge(&mut |column| {
            spread.clear();
            height.into_iter().for_each(|rows| column.spread(rows, &mut spread));
            output.write_all(bytemuck::cast_slice(if height.is_some() { &spread } else { &column.values }))
        })
    };
    let indices = height.is_none().then(|| Array::streamed::<u32>(INDICES, stored, indices));
    [Some(Array::of(STARTS, starts.into_iter())), indices, Some(Array::streamed::<f64>(VALUES, stored, values))]
        .into_iter()
        .flatten()
        .collect()
}

fn arrays_of_rows(data: &Dataset) -> Vec<Array<'_>> {
    let numbers = [
        (TARGETS, Some(data.targets())),
        (WEIGHTS, data.weights()),
        (OFFSETS, data.offsets()),
        (EXPOSURES, data.exposures()),
        (START_TIMES, data.starts()),
    ];
    let places = [(STRATA, data.strata()), (FOLDS, data.fold_labels()), (DROPPED, Some(data.dropped_rows()))];
    let filled = Vec::from_iter(data.filled.iter().flat_map(|(_, rows)| rows).map(|&row| row as u64));
    let mut arrays =
        Vec::from_iter(numbers.into_iter().filter_map(|(name, list)| Some(Array::of(name, list?.iter().copied()))));
    arrays.extend(
        places.into_iter().filter_map(|(name, list)| Some(Array::of(name, list?.iter().map(|&place| place as u64)))),
    );
    arrays.extend(data.events().map(|events| Array::of(EVENTS, events.iter().map(|&event| u8::from(event)))));
    arrays.push(Array::of(FILLED, filled.into_iter()));
    arrays
}
