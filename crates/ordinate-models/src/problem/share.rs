//! One process's columns of a distributed problem.

use crate::internal::Agreement;
use crate::{Error, Input};
use ordinate_linalg::Peers;

/// Which features a process holds.
#[derive(Debug, Clone)]
pub(super) struct Share {
    /// The feature of each local column.
    pub(super) features: Vec<usize>,
    /// The features of all processes together.
    pub(super) total: usize,
    /// Whether any process has centred a column outright.
    pub(super) shifted: bool,
}

impl Share {
    /// Checks that the processes' features are `0..total`, each once, and that they all have the same rows.
    pub(super) fn new(
        peers: Peers<'_>,
        features: Vec<usize>,
        columns: usize,
        rows: [&[f64]; 3],
    ) -> Result<Self, Error> {
        peers.agree(Input::Features.check_length(columns, features.len()))?;
        let of_rows = checksum(rows.into_iter().flatten().zip(0..).map(|(value, row)| value.to_bits() ^ scramble(row)));
        let of_features = checksum(features.iter().map(|&feature| feature as u64));
        let all = peers.join(vec![features.len() as f64, of_features.into(), of_rows.into()]);
        let all = all.as_chunks::<3>().0;
        let total = all.iter().map(|part| part[0] as usize).sum();
        if let Some(process) = all.iter().position(|part| part[2] != all[0][2]) {
            return Err(Error::Unsupported(format!("process {process} has other targets or weights than process 0")));
        }
        if all.iter().map(|part| part[1] as u32).fold(0, u32::wrapping_add) != checksum(0..total as u64) {
            return Err(Error::Unsupported(format!("each of the {total} features must be on exactly one process")));
        }
        Ok(Self { features, total, shifted: false })
    }

    /// Restates an error about a local column as one about its feature.
    pub(super) fn locate(&self, error: Error) -> Error {
        match error {
            Error::FeatureOverflow { feature } => Error::FeatureOverflow { feature: self.features[feature] },
            Error::FeatureUnderflow { feature } => Error::FeatureUnderflow { feature: self.features[feature] },
            error => error,
        }
    }
}

/// It does not depend on the order, and the parts' checksums add up to the whole's.
fn checksum(items: impl Iterator<Item = u64>) -> u32 {
    items.map(|item| (scramble(item) >> 32) as u32).fold(0, u32::wrapping_add)
}

pub(super) fn scramble(item: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let spread = item.wrapping_add(1).wrapping_mul(ODD);
    (spread ^ (spread >> 31)).wrapping_mul(ODD)
}
