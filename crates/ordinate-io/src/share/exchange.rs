//! Sending each entry to the process that will hold it.

use std::ops::Range;

use ordinate_linalg::Matrix;

use crate::communicator::Communicator;
use crate::error::Result;
use crate::pass::checked;
use crate::pieces::Block;
use crate::pieces::Pieces;

/// About the entries that a process sends in one round.
const ROUND_ENTRIES: usize = 1 << 21;

/// What a process will hold.
pub(super) struct Region {
    pub rows: Range<usize>,
    pub features: Vec<usize>,
}

/// The matrix of this process's one of the `regions`, which has about so many `entries`, from every process's `block`.
pub(super) fn exchange(
    communicator: &Communicator<'_>,
    block: &Block,
    regions: &[Region],
    entries: usize,
) -> Result<Matrix<'static>> {
    let rounds = communicator.gather(&block.matrix.stored())?.into_iter().max().unwrap_or(0) / ROUND_ENTRIES + 1;
    let own = &regions[communicator.rank()];
    let (mut starts, mut indices, mut values) =
        (vec![0], Vec::with_capacity(if block.is_dense { 0 } else { entries }), Vec::with_capacity(entries));
    let (mut pieces, mut outcome) = (Pieces::default(), Ok(()));
    for round in 0..rounds {
        let turn =
            |region: &Region| region.features.len() * round / rounds..region.features.len() * (round + 1) / rounds;
        let messages =
            Vec::from_iter(regions.iter().map(|region| message(block, &region.rows, &region.features[turn(region)])));
        let received = communicator.team.all_to_all(&messages);
        let mut received = Vec::from_iter(received.iter().map(Vec::as_slice));
        for &feature in &own.features[turn(own)] {
            pieces.clear();
            for message in &mut received {
                let count = message.split_off_first().map_or(0, |&count| count as usize);
                for &[row, value] in message.split_off(..2 * count).unwrap_or_default().as_chunks().0 {
                    pieces.rows.push(row as u32);
                    pieces.values.push(value);
                }
            }
            // The others still need this one's entries.
            outcome = outcome.and(pieces.settle(feature, own.rows.start));
            if block.is_dense {
                pieces.spread(own.rows.len(), &mut values);
            } else {
                indices.extend(&pieces.rows);
                values.extend(&pieces.values);
                starts.push(values.len());
            }
        }
    }
    outcome?;
    checked(match block.is_dense {
        true => Matrix::from_columns(own.rows.len(), own.features.len(), values),
        false => Matrix::from_sparse_columns(own.rows.len(), starts, indices, values),
    })
}

/// For each of the `features`, the number of its entries in these `rows`, and then each one's place among those and value.
fn message(block: &Block, rows: &Range<usize>, features: &[usize]) -> Vec<f64> {
    let mut message = Vec::new();
    for &feature in features {
        let head = message.len();
        message.push(0.0);
        let entries = block.matrix.column(feature).entries().map(|(row, value)| (block.first + row, value));
        entries
            .filter(|(row, _)| rows.contains(row))
            .for_each(|(row, value)| message.extend([(row - rows.start) as f64, value]));
        message[head] = ((message.len() - head) / 2) as f64;
    }
    message
}
