//! Reading only some of a file's features, so that no process holds them all.
//!
//! It takes two passes. The first keeps no feature, and counts the entries of each.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::{Dataset, Reader, Schema};

/// Counts are allocated this many at a time, so that one huge index costs little.
const PAGE: usize = 1 << 12;

/// What a pass over a file found of its features.
#[derive(Debug, Clone)]
pub struct Survey {
    lengths: Vec<u32>,
    schema: Schema,
    rows: usize,
}

impl Survey {
    /// About how many entries each feature has.
    pub fn lengths(&self) -> &[u32] {
        &self.lengths
    }
}

impl Reader {
    /// Checks a whole stream as [`Reader::read_from`] does, in memory that does not grow with its entries.
    pub fn survey(&self, name: impl AsRef<Path>, input: impl Read + Send) -> Result<Survey> {
        if self.schema.is_some() {
            return Err(Error::new("rows to predict cannot be read in parts").in_file(name.as_ref()));
        }
        let Dataset { matrix, schema, lengths, .. } = self.clone().keeping(Part::default()).read_from(name, input)?;
        Ok(Survey { lengths, schema, rows: matrix.rows() })
    }

    /// Reads the stream of `survey` again, into a matrix with one column for each of `features`, which must increase.
    ///
    /// The targets, weights, notes and schema are those of the whole file.
    pub fn read_features(
        &self,
        name: impl AsRef<Path>,
        input: impl Read + Send,
        survey: &Survey,
        features: &[usize],
    ) -> Result<Dataset> {
        let refusal = |cause: &str| Err(Error::new(cause).in_file(name.as_ref()));
        let mut places = vec![u32::MAX; survey.lengths.len()];
        if !features.is_sorted_by(usize::lt) || features.last().is_some_and(|&last| last >= places.len()) {
            return refusal("the features to keep must increase, and be among the file's");
        }
        features.iter().zip(0..).for_each(|(&feature, place)| places[feature] = place);
        let part = Part { places, kept: features.len(), schema: Some(survey.schema.clone()) };
        let data = self.clone().keeping(part).read_from(&name, input)?;
        match data.schema == survey.schema && data.matrix.rows() == survey.rows {
            true => Ok(data),
            false => refusal("the file changed while it was being read"),
        }
    }

    fn keeping(self, part: Part) -> Self {
        Self { part: Some(Arc::new(part)), ..self }
    }
}

/// The features that a pass keeps. The default is the first pass.
#[derive(Debug, Default)]
pub(crate) struct Part {
    places: Vec<u32>,
    pub kept: usize,
    /// What the first pass found.
    pub schema: Option<Schema>,
}

impl Part {
    /// The column that a feature becomes, if it is kept.
    #[inline]
    pub fn place(&self, feature: usize) -> Option<usize> {
        self.places.get(feature).filter(|&&place| place != u32::MAX).map(|&place| place as usize)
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
        indices.map(|index| *self.0.get(index / PAGE).and_then(|page| page.get(index % PAGE)).unwrap_or(&0)).collect()
    }
}
