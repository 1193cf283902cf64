//! The features that a pass over a file keeps, and the count of each one's entries.
//!
//! Both are stored so that a feature which the file never mentions touches no memory.

use crate::Schema;
use crate::error::{Error, Result};

/// Counts are allocated this many at a time.
const PAGE: usize = 1 << 12;

/// The features that a pass keeps. The default is the first pass of a [survey](crate::Survey), which keeps none.
#[derive(Debug, Default)]
pub(crate) struct Part {
    /// Counted from 1, with 0 for a feature that is not kept.
    places: Vec<u32>,
    pub kept: usize,
    /// What the first pass, or the training, found.
    pub schema: Option<Schema>,
}

impl Part {
    pub fn new(features: &[usize], schema: Schema) -> Result<Self> {
        let span = features.last().map_or(0, |last| last.saturating_add(1));
        if !features.is_sorted_by(usize::lt) || span > schema.features {
            return Err(Error::new("the features to keep must increase, and be among the file's"));
        }
        let mut places = vec![0; span];
        features.iter().zip(1..).for_each(|(&feature, place)| places[feature] = place);
        Ok(Self { places, kept: features.len(), schema: Some(schema) })
    }

    /// The column that a feature becomes, if it is kept.
    #[inline]
    pub fn place(&self, feature: usize) -> Option<usize> {
        (*self.places.get(feature)? as usize).checked_sub(1)
    }

    pub fn is_first_pass(&self) -> bool {
        self.schema.is_none()
    }
}

/// How often each index has been met.
#[derive(Debug, Default)]
pub(crate) struct Counts(Vec<Vec<u32>>);

impl Counts {
    #[inline]
    pub fn add(&mut self, index: usize) {
        self.0.resize(self.0.len().max(index / PAGE + 1), Vec::new());
        let page = &mut self.0[index / PAGE];
        page.resize(PAGE, 0);
        page[index % PAGE] = page[index % PAGE].saturating_add(1);
    }

    pub fn of(&self, indices: std::ops::Range<usize>) -> Vec<u32> {
        let mut counts = vec![0; indices.len()];
        let met = self.0.iter().enumerate().flat_map(|(page, counts)| (page * PAGE..).zip(counts));
        met.filter(|(index, _)| indices.contains(index))
            .for_each(|(index, &count)| counts[index - indices.start] = count);
        counts
    }
}
