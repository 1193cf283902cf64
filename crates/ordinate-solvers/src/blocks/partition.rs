//! Fixed divisions of the features into blocks.
//!
//! A block lists blocks of the [`ScaledPenalty`]: features, or whole groups. Those that cannot move are left out.

use ordinate_models::Error;
use ordinate_models::internal::ScaledPenalty;
use ordinate_sampling::Blocks;

use super::require;

pub(crate) fn check_block_size(size: usize) -> Result<(), Error> {
    require(size > 0, "the block size", 0.0, "at least 1")
}

/// Runs of `size` features, or of as many whole groups as reach that. There is always one block, if only empty.
pub(crate) fn consecutive(penalty: &ScaledPenalty, size: usize) -> Result<Blocks, Error> {
    check_block_size(size)?;
    let (moving, mut starts, mut held): (Vec<usize>, _, _) = (movable(penalty).collect(), vec![0], 0);
    for (position, &unit) in moving.iter().enumerate() {
        if held >= size {
            starts.push(position);
            held = 0;
        }
        held += penalty.members(unit).len();
    }
    starts.push(moving.len());
    Ok(Blocks::new(starts.windows(2).map(|span| moving[span[0]..span[1]].iter().copied())))
}

/// One block for each distinct label, in increasing order of the labels, of which each feature has one.
pub(crate) fn labelled(penalty: &ScaledPenalty, labels: &[usize]) -> Result<Blocks, Error> {
    let features: usize = (0..penalty.blocks()).map(|unit| penalty.members(unit).len()).sum();
    if labels.len() != features {
        return Err(Error::Unsupported(format!("{features} block labels are needed, but {} were given", labels.len())));
    }
    let mut distinct = labels.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let mut blocks = vec![Vec::new(); distinct.len().max(1)];
    for unit in movable(penalty) {
        let mut members = penalty.members(unit);
        let Some(first) = members.next() else { continue };
        if let Some(other) = members.find(|&feature| labels[feature] != labels[first]) {
            let message = format!("features {first} and {other} share a group, so they must share a block");
            return Err(Error::Unsupported(message));
        }
        blocks[distinct.partition_point(|&label| label < labels[first])].push(unit);
    }
    Ok(Blocks::new(blocks))
}

fn movable(penalty: &ScaledPenalty) -> impl Iterator<Item = usize> + '_ {
    (0..penalty.blocks()).filter(|&unit| !penalty.members(unit).all(|feature| penalty.coordinate(feature).is_fixed()))
}
