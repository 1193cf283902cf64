//! Reading only some of a file's features, so that no process holds them all.
//!
//! It takes two passes. The first keeps no feature, and counts the entries of each.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::part::Part;
use crate::settings::Settings;
use crate::{Dataset, Reader, Schema};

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
        if self.0.schema.is_some() {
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
        let part = Part::new(features, survey.schema.clone()).map_err(|error| error.in_file(name.as_ref()))?;
        let data = self.clone().keeping(part).read_from(&name, input)?;
        match data.schema == survey.schema && data.matrix.rows() == survey.rows {
            true => Ok(data),
            false => Err(Error::new("the file changed while it was being read").in_file(name.as_ref())),
        }
    }

    fn keeping(self, part: Part) -> Self {
        Self(Settings { part: Some(Arc::new(part)), ..self.0 })
    }
}
