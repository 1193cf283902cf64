//! The loss that the targets call for.

use ordinate_io::{Dataset, Error, Name};

use crate::spec::LossName;

/// Whole numbers are taken for classes only if there are no more than this.
const MOST_CLASSES: usize = 30;
/// Whole numbers are counts if at least this share is zero.
const ZEROS: f64 = 0.2;
/// Counts thin out: the largest is at least so many times rarer than the average value. The last class need not be.
const THIN_TAIL: usize = 3;

/// The loss, and why. Where the evidence is mixed, it is an error that asks for one.
pub(super) fn choose(data: &Dataset) -> Result<(LossName, String), Error> {
    data.check_not_survival()?;
    let (schema, is_single) = (data.schema(), data.targets().len() == data.rows());
    let counts = |row: usize| !is_single || data.weights().is_none_or(|weights| weights[row] > 0.0);
    let mut targets = Vec::from_iter(data.targets().iter().enumerate().filter(|row| counts(row.0)).map(|row| *row.1));
    targets.sort_unstable_by(f64::total_cmp);
    let runs = Vec::from_iter(targets.chunk_by(f64::eq));
    let (count, is_whole) = (runs.len(), runs.iter().all(|run| run[0].fract() == 0.0));
    let (Some(first), Some(last)) = (runs.first(), runs.last()) else {
        return Ok((LossName::Squared, "there are no targets".into()));
    };
    let (is_amount, is_often_zero) =
        (first[0] >= 0.0, first[0] == 0.0 && first.len() as f64 >= ZEROS * targets.len() as f64);

    let name = Name::of(schema.target_name().unwrap_or_default());
    let are_few = is_whole && (3..=MOST_CLASSES).contains(&count);
    let thins_out = count > 3 && THIN_TAIL * count * last.len() < targets.len();
    let are_codes = first[0].abs() <= 1.0 && last[0] - first[0] < count as f64 && targets.len() >= 2 * count;
    // LIBSVM has no names, and its whole numbers are labels by custom.
    let is_labelled = name.is_class() || schema.feature_names().is_none();
    let is_measured = !name.is_class() && (name.is_count() || name.is_amount());
    let may_be_labels = are_few && !is_measured && (is_labelled || name.is_target());
    let are_labels = may_be_labels && targets.len() >= 5 * count && (is_labelled || !(thins_out && is_often_zero));
    let (loss, why) = match () {
        () if data.cox().is_some() => (LossName::Cox, "the rows have times and events"),
        () if !is_single => (LossName::Squared, "there are several targets"),
        () if data.exposures().is_some() && is_whole => (LossName::Poisson, "the targets are counts, with exposures"),
        () if data.exposures().is_some() => (LossName::Tweedie, "the targets are amounts, with exposures"),
        () if count == 2 => (LossName::Logistic, "the targets take two values"),
        () if are_labels || !schema.output_names().is_empty() => {
            return Ok((LossName::Multinomial, format!("the targets name {count} classes")));
        }
        () if are_few && are_codes && !is_measured && (may_be_labels || !thins_out) => {
            let cause =
                format!("the whole numbers from {} to {} could be classes, counts or amounts", first[0], last[0]);
            return Err(data.doubt(cause, "pass ⟦loss multinomial⟧, ⟦loss poisson⟧ or ⟦loss squared⟧"));
        }
        () if is_amount && is_whole && is_often_zero => (LossName::Poisson, "the targets are counts, often zero"),
        () => (LossName::Squared, "the targets are numbers"),
    };
    Ok((loss, why.into()))
}
