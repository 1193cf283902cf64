//! Sorting entries into compressed columns.

use std::borrow::Cow;

use crate::{Threads, kernels};

/// About as many places as can be written in turn without falling out of cache.
const BANDS: usize = 512;

/// The starts, row indices and values of compressed columns.
pub(super) type Compressed = (Vec<usize>, Vec<u32>, Vec<f64>);

/// Sorts `(row, column, value)` into compressed columns, keeping their order within each column.
pub(crate) fn bucket(columns: usize, entries: impl Iterator<Item = (usize, usize, f64)> + Clone) -> Compressed {
    let starts = column_starts(columns, entries.clone().map(|(_, column, _)| column));
    let (mut indices, mut values) = (kernels::zeros(starts[columns]), kernels::zeros(starts[columns]));
    let mut cursors = starts.clone();
    entries.for_each(|(row, column, value)| {
        (indices[cursors[column]], values[cursors[column]]) = (row as u32, value);
        cursors[column] += 1;
    });
    (starts, indices, values)
}

/// Compressed rows as compressed columns. Each owned input is freed as soon as it has been used.
///
/// Entries go first to a band of columns, and then to their place in it. Going straight to one of a million columns
/// would miss every cache.
pub(super) fn transpose(
    columns: usize,
    row_starts: &[usize],
    indices: Cow<'_, [u32]>,
    values: Cow<'_, [f64]>,
    threads: &Threads,
) -> Compressed {
    let starts = column_starts(columns, indices.iter().map(|&column| column as usize));
    let width = columns.div_ceil(BANDS).next_power_of_two().min(1 << u16::BITS);
    let band_starts: Vec<usize> = (0..columns).step_by(width).chain([columns]).map(|column| starts[column]).collect();
    let band = |column: u32| column as usize >> width.trailing_zeros();

    let sort_values = |values: &[f64]| {
        scatter(&band_starts, indices.iter().zip(values).map(|(&column, &value)| (band(column), value)))
    };
    let sort_rows = || {
        let spans = row_starts.windows(2).map(|span| &indices[span[0]..span[1]]).zip(0..=u32::MAX);
        let rows =
            scatter(&band_starts, spans.flat_map(|(span, row)| span.iter().map(move |&column| (band(column), row))));
        let offset = |&column: &u32| (band(column), (column as usize & (width - 1)) as u16);
        (rows, if width > 1 { scatter(&band_starts, indices.iter().map(offset)) } else { Vec::new() })
    };
    let threads = if threads.worth(values.len()) > 1 { threads } else { &Threads::new(1) };
    let (mut sorted, (mut rows, offsets)) = threads.both(|| (sort_values(&values), release(values)).0, sort_rows);
    release(indices);
    if width > 1 {
        let bands = || (0..columns).step_by(width).map(|first| &starts[first..=columns.min(first + width)]);
        threads.both(
            || bands().for_each(|own| settle(own, &offsets, &mut sorted)),
            || bands().for_each(|own| settle(own, &offsets, &mut rows)),
        );
        release(offsets.into());
    }
    (starts, rows, sorted)
}

/// Sorts the `items` of the band whose columns have these `starts`, by each one's offset from its first column.
fn settle<T: bytemuck::Pod + Default>(starts: &[usize], offsets: &[u16], items: &mut [T]) {
    let span = starts[0]..starts[starts.len() - 1];
    let local: Vec<usize> = starts.iter().map(|start| start - span.start).collect();
    let sorted = scatter(&local, span.clone().map(|at| (usize::from(offsets[at]), items[at])));
    items[span].copy_from_slice(&sorted);
}

/// Where each column starts, given the column of every entry.
pub(super) fn column_starts(columns: usize, places: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0; columns + 1];
    places.for_each(|column| starts[column + 1] += 1);
    (0..columns).for_each(|column| starts[column + 1] += starts[column]);
    starts
}

/// Lays each `(column, item)` in its column's next free place.
fn scatter<T: bytemuck::Pod + Default>(starts: &[usize], items: impl Iterator<Item = (usize, T)>) -> Vec<T> {
    let (mut cursors, mut sorted) = (starts.to_vec(), kernels::zeros(starts[starts.len() - 1]));
    items.for_each(|(column, item)| {
        sorted[cursors[column]] = item;
        cursors[column] += 1;
    });
    sorted
}

/// Frees a large buffer by way of shrinking it. Once glibc has freed a large block outright, it stops returning any
/// smaller one to the system, and the solve that follows would peak higher.
fn release<T: Clone>(buffer: Cow<'_, [T]>) {
    if let Cow::Owned(mut buffer) = buffer {
        buffer.truncate(1);
        buffer.shrink_to_fit();
        drop(std::hint::black_box(buffer));
    }
}
