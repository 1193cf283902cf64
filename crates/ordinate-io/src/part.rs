//! The features that are kept of rows to predict.

use crate::error::{Error, Result};

/// A feature beyond the last that is kept touches no memory.
#[derive(Debug)]
pub(crate) struct Part {
    /// Counted from 1, with 0 for a feature that is not kept.
    places: Vec<u32>,
    pub kept: usize,
}

impl Part {
    /// Some `features` among so many in `all`.
    pub fn new(features: &[usize], all: usize) -> Result<Self> {
        let span = features.last().map_or(0, |last| last.saturating_add(1));
        if !features.is_sorted_by(usize::lt) || span > all {
            return Err(Error::new("the features to keep must increase, and be among the file's"));
        }
        let mut places = vec![0; span];
        features.iter().zip(1..).for_each(|(&feature, place)| places[feature] = place);
        Ok(Self { places, kept: features.len() })
    }

    /// The column that a feature becomes, if it is kept.
    #[inline]
    pub fn place(&self, feature: usize) -> Option<usize> {
        (*self.places.get(feature)? as usize).checked_sub(1)
    }
}
