//! Reading a file among processes, each of which parses a part and ends up with some rows or some features.

mod exchange;

use std::ops::Range;
use std::path::Path;

use ordinate_linalg::{Design, Matrix, RowSubset, Team, Threads};

use self::exchange::{Region, exchange};
use crate::communicator::Communicator;
use crate::converted::Converted;
use crate::dataset::Survival;
use crate::division::{self, Division};
use crate::error::Result;
use crate::origin::Origin;
use crate::pass::{Pass, checked};
use crate::pieces::Block;
use crate::{Dataset, Reader};

/// A file that processes have read together, before it is settled which entries each holds.
///
/// All must make the same calls, which fail on all of them or on none.
#[derive(Debug)]
pub struct Share<'a> {
    communicator: Communicator<'a>,
    threads: Threads,
    /// With every row, but perhaps no column.
    data: Dataset,
    entries: Entries,
}

#[derive(Debug)]
enum Entries {
    /// The file is so short that the data have them all.
    Whole,
    Parsed(Block),
    Mapped(Box<Converted>),
}

impl Reader {
    /// Reads the file at `path` together with the rest of a `team`.
    pub fn read_share<'a>(&self, path: &'a Path, team: &'a dyn Team) -> Result<Share<'a>> {
        let division = Division {
            communicator: Communicator::new(team),
            path,
            encodings: self.0.encodings(),
            cancel: self.0.cancel.clone(),
        };
        let read = |origin: Origin<'_>| {
            let mut pass = Pass { division: Some(&division), ..Pass::default() };
            let data = match origin {
                Origin::Converted(file) => {
                    let converted = Converted::open(&file).map_err(|error| error.in_file(path))?;
                    let data = self.complete(path, converted.without_features(&self.0), true)?;
                    return Ok((data, Entries::Mapped(Box::new(converted))));
                }
                Origin::Text(_) => {
                    self.read_in(path, Origin::Text(Box::new(division.open(0..u64::MAX)?)), &mut pass)?
                }
                Origin::Parquet => self.read_in(path, origin, &mut pass)?,
            };
            Ok((data, pass.block.map_or(Entries::Whole, Entries::Parsed)))
        };
        let (data, entries) = division.communicator.finish(Origin::open(path).and_then(read))?;
        // Where each has read it all, nothing else would show that their copies differ.
        let checksums = division
            .communicator
            .gather(&(data.schema.features, crc32fast::hash(bytemuck::cast_slice(&data.targets))))?;
        if checksums.iter().any(|checksum| *checksum != checksums[0]) {
            return Err(division::different_files().in_file(path));
        }
        Ok(Share { communicator: division.communicator, threads: self.0.threads.clone(), data, entries })
    }
}

impl Share<'_> {
    /// All that is known of the whole file but its features. Its matrix only has the right number of rows.
    pub fn outline(&self) -> &Dataset {
        &self.data
    }

    /// About how many entries each feature has.
    pub fn lengths(&self) -> Vec<u32> {
        let of = |matrix: &Matrix<'_>| {
            Vec::from_iter((0..matrix.columns()).map(|column| matrix.column(column).stored() as f64))
        };
        let lengths = match &self.entries {
            Entries::Whole => of(&self.data.matrix),
            Entries::Mapped(converted) => return converted.lengths(),
            Entries::Parsed(block) => {
                let mut lengths = of(&block.matrix);
                self.communicator.team.add_up(&mut lengths);
                lengths
            }
        };
        lengths.into_iter().map(|length| length as u32).collect()
    }

    /// The data with a column for each of this process's `features`, which must be the file's, and with every row.
    pub fn into_features(self, features: &[usize]) -> Result<Dataset> {
        let (rows, lengths) = (self.data.matrix.rows(), self.lengths());
        let matrix = match &self.entries {
            Entries::Whole => Ok(self.data.matrix.pack(features, &self.threads)),
            Entries::Mapped(converted) => converted.matrix(features.iter().copied().map(Some), &self.threads),
            Entries::Parsed(block) => self.communicator.gather(&features.to_vec()).and_then(|all| {
                let regions = Vec::from_iter(all.into_iter().map(|features| Region { rows: 0..rows, features }));
                exchange(
                    &self.communicator,
                    block,
                    &regions,
                    features.iter().map(|&feature| lengths[feature] as usize).sum(),
                )
            }),
        };
        let matrix = self.communicator.finish(matrix).map_err(|error| error.in_file(&self.data.file))?;
        Ok(Dataset { matrix, filled: Vec::new(), ..self.data })
    }

    /// The data of this process's rows, which follow those of the process before it.
    pub fn into_rows(self) -> Result<Dataset> {
        let Self { communicator, threads, data, entries } = self;
        let share = |rank: usize| communicator.share(data.matrix.rows(), rank);
        let (mut rows, all) = (share(communicator.rank()), Vec::from_iter(0..data.schema.features));
        let matrix = match entries {
            Entries::Whole => {
                checked(RowSubset::new(&data.matrix, |row| rows.contains(&row))).map(|own| own.pack(&all, &threads))
            }
            Entries::Mapped(converted) => converted.rows(rows.clone(), &threads),
            Entries::Parsed(block) if block.overlaps => {
                let region = |rank: usize| Region { rows: share(rank), features: all.clone() };
                exchange(
                    &communicator,
                    &block,
                    &Vec::from_iter((0..communicator.team.size()).map(region)),
                    block.matrix.stored(),
                )
            }
            Entries::Parsed(Block { first, matrix, .. }) => {
                rows = first..first + matrix.rows();
                Ok(matrix)
            }
        };
        let file = data.file.clone();
        Ok(data.on_rows(rows, communicator.finish(matrix).map_err(|error| error.in_file(&file))?))
    }
}

impl Dataset {
    /// The same for some `rows`, whose features are in this `matrix`.
    fn on_rows(self, rows: Range<usize>, matrix: Matrix<'static>) -> Self {
        fn own<T: Copy>(all: Vec<T>, (rows, count): (&Range<usize>, usize)) -> Vec<T> {
            let width = all.len() / count;
            all[rows.start * width..rows.end * width].to_vec()
        }
        let (part, Survival { events, strata, starts }) = ((&rows, self.matrix.rows()), self.survival);
        let gaps =
            |all: Vec<usize>| all.into_iter().filter(|row| rows.contains(row)).map(|row| row - rows.start).collect();
        Self {
            matrix,
            targets: own(self.targets, part),
            weights: self.weights.map(|all| own(all, part)),
            offsets: self.offsets.map(|all| own(all, part)),
            survival: Survival {
                events: events.map(|all| own(all, part)),
                strata: strata.map(|all| own(all, part)),
                starts: starts.map(|all| own(all, part)),
            },
            exposures: self.exposures.map(|all| own(all, part)),
            folds: self.folds.map(|all| own(all, part)),
            filled: self.filled.into_iter().map(|(features, all)| (features, gaps(all))).collect(),
            lines: own(self.lines, part),
            ..self
        }
    }
}
