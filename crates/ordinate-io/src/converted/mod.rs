//! The converted file: a data set by columns, which is used where it lies.

mod matching;
mod opening;
mod writing;

use std::ops::Range;

use serde::{Deserialize, Serialize};

pub(crate) use self::opening::Converted;
use crate::Schema;
use crate::dataset::Disorder;

/// The keys of the Arrow schema's metadata.
const VERSION_KEY: &str = "ordinate:version";
const DESCRIPTION_KEY: &str = "ordinate:description";
const VERSION: u32 = 1;

/// The arrays' names. Those of the matrix are SciPy's.
const STARTS: &str = "indptr";
const INDICES: &str = "indices";
const VALUES: &str = "data";
const TARGETS: &str = "targets";
const WEIGHTS: &str = "weights";
const OFFSETS: &str = "offsets";
const EXPOSURES: &str = "exposures";
const EVENTS: &str = "events";
const STRATA: &str = "strata";
const START_TIMES: &str = "start_times";
const FOLDS: &str = "folds";
const DROPPED: &str = "dropped_rows";
const FILLED: &str = "filled_rows";

/// What is not in the arrays.
#[derive(Debug, Serialize, Deserialize)]
struct Description {
    rows: usize,
    features: usize,
    /// As in a model file, without classes.
    schema: Schema,
    /// If the targets are words, each is a place in this list.
    labels: Vec<String>,
    positive: Option<String>,
    /// The features of each column whose gaps were filled, and how many of the filled rows are its.
    filled: Vec<(Range<usize>, usize)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    disorder: Option<Disorder>,
}
