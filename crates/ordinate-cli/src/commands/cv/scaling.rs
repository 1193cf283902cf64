//! Whether a cross-validation standardises the penalty.

use ordinate::internal::{FeatureNames, are_unlike, scales};

use crate::job::Job;
use crate::text::number;

/// Under given strengths, units that differ by more than this get a warning.
const FAR_APART: f64 = 30.0;

/// It does as `train` would, unless a flag settles it, or gives a strength that would then mean something else.
pub(super) fn standardize(job: &Job<'_>) -> bool {
    let (flags, schema) = (job.flags, job.data.schema());
    if flags.loss.standardize
        || flags.loss.no_standardize
        || job.penalty.has_own_scales()
        || flags.penalty.group_weights.is_some()
    {
        return flags.loss.standardize;
    }
    if !flags.penalty.gives_strength() {
        let are_unlike = are_unlike(&scales(&job.data, job.peers()), &job.data, job.peers());
        if are_unlike {
            job.console
                .note("the columns' scales differ, so the penalty is standardised (override with --no-standardize)");
        }
        return are_unlike;
    }
    if schema.feature_sources().is_some()
        && let [least, .., most] = scales(&job.data, job.peers())[..]
        && most.unit > FAR_APART * least.unit
    {
        let ([small, large], times) =
            ([least, most].map(|scale| FeatureNames::of(schema).get(scale.feature)), number(most.unit / least.unit, 2));
        job.console.warning(format!(
            "{large:?} varies {times} times as much as {small:?}, so the penalty favours it for its units alone"
        ));
        job.console.help("pass --standardize");
    }
    false
}
