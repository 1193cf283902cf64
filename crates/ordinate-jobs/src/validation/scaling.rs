//! Whether a cross-validation standardises the penalty.

use ordinate_io::FeatureNames;

use crate::job::Job;
use crate::remark::RemarkKind::{Note, Warning};
use crate::scales::{are_unlike, scales};

/// Under given strengths, units that differ by more than this get a warning.
const FAR_APART: f64 = 30.0;

/// It does as `train` would, unless an option settles it, or gives a strength that would then mean something else.
pub(super) fn standardize(job: &Job<'_>) -> bool {
    let (loss, penalty, schema) = (&job.spec.loss, &job.spec.penalty, job.data.schema());
    if loss.standardize || loss.no_standardize || job.penalty.has_own_scales() || penalty.group_weights.is_some() {
        return loss.standardize;
    }
    if !penalty.gives_strength() && job.spec.path.paths.is_empty() {
        let are_unlike = are_unlike(&scales(&job.data, job.peers()), &job.data, job.peers());
        if are_unlike {
            job.tell(
                Note.remark(
                    "the columns' scales differ, so the penalty is standardised (override with ⟦no-standardize⟧)",
                ),
            );
        }
        return are_unlike;
    }
    if schema.feature_sources().is_some()
        && let [least, .., most] = scales(&job.data, job.peers())[..]
        && most.unit > FAR_APART * least.unit
    {
        let ([small, large], times) =
            ([least, most].map(|scale| FeatureNames::of(schema).get(scale.feature)), most.unit / least.unit);
        let doubt = format!(
            "{large:?} varies {times:.0} times as much as {small:?}, so the penalty favours it for its units alone"
        );
        job.tell(Warning.remark(doubt).with_help("pass ⟦standardize⟧"));
    }
    false
}
