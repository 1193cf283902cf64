//! Filling missing cells from a fold's training rows alone.

use std::ops::Range;

use ordinate_linalg::{Design, Matrix};
use ordinate_models::Error;
use ordinate_models::internal::{Agreement, Peers};

/// A copy of the `design`, in which the `filled` entries are the means of their columns' other training rows.
pub(super) fn refill<'f>(
    design: &dyn Design,
    filled: &'f [(Range<usize>, Vec<usize>)],
    is_training: impl Fn(usize) -> bool,
    peers: Peers<'_>,
) -> Result<Matrix<'static>, Error> {
    let (rows, mut gaps) = (design.rows(), vec![&[][..]; design.columns()]);
    let mut list = |(features, listed): &'f (Range<usize>, Vec<usize>)| {
        let own = gaps.get_mut(features.clone()).filter(|_| listed.iter().all(|&row| row < rows));
        own.map(|own| own.fill(listed)).ok_or_else(|| Error::Unsupported("a filled entry is outside the design".into()))
    };
    peers.agree(filled.iter().try_for_each(&mut list))?;
    let mut holed = Vec::from_iter(gaps.iter().map(|rows| rows.len() as f64));
    peers.sum_each(&mut holed);
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::with_capacity(design.stored()));
    let (mut entries, mut is_gap, training) =
        (Vec::new(), vec![false; rows], (0..rows).filter(|&row| is_training(row)).count());
    for (column, gaps) in gaps.into_iter().enumerate() {
        entries.clear();
        design.entries(column, &mut |row, value| entries.push((row, value)));
        if holed[column] > 0.0 {
            let gaps = Vec::from_iter(gaps.iter().copied().filter(|&row| !std::mem::replace(&mut is_gap[row], true)));
            entries.retain(|&(row, _)| !is_gap[row]);
            let known = peers.count(training - gaps.iter().filter(|&&row| is_training(row)).count()).max(1) as f64;
            let mean =
                peers.sum(entries.iter().filter(|entry| is_training(entry.0)).map(|entry| entry.1 / known).sum());
            entries.extend(gaps.iter().map(|&row| (row, mean)));
            entries.sort_by_key(|entry| entry.0);
            gaps.iter().for_each(|&row| is_gap[row] = false);
        }
        if design.is_sparse() {
            indices.extend(entries.iter().map(|entry| entry.0 as u32));
            values.extend(entries.iter().map(|entry| entry.1));
            starts.push(values.len());
        } else {
            values.resize((column + 1) * rows, 0.0);
            entries.iter().for_each(|&(row, value)| values[column * rows + row] = value);
        }
    }
    match design.is_sparse() {
        true => Matrix::from_sparse_columns(rows, starts, indices, values),
        false => Matrix::from_columns(rows, design.columns(), values),
    }
    .map_err(|error| Error::Unsupported(error.to_string()))
}
