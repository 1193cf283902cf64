//! The rules by which the data settle each open choice.

use ordinate_io::Dataset;
use ordinate_linalg::Column;
use ordinate_models::{LossKind, Ties};

/// Whole numbers are taken for classes only if there are no more than this.
const MOST_CLASSES: usize = 30;
/// The names of a column whose whole numbers are labels, not amounts.
const CLASS_NAMES: [&str; 10] =
    ["class", "label", "target", "type", "category", "species", "digit", "cultivar", "group", "kind"];
/// Whole numbers are counts if at least this share is zero.
const ZEROS: f64 = 0.2;
/// The ridges that are tried, as parts of a typical feature's curvature.
const RIDGES: [f64; 3] = [0.0, 0.02, 0.5];

/// The loss that the targets call for, and why.
pub(super) fn loss(data: &Dataset) -> (LossKind, String) {
    let (targets, schema) = (data.targets(), data.schema());
    let mut values = targets.to_vec();
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    let (count, is_whole) = (values.len(), values.iter().all(|value| value.fract() == 0.0));
    let is_amount = values.first().is_some_and(|&least| least >= 0.0);
    let zeros = targets.iter().filter(|&&target| target == 0.0).count() as f64 / targets.len() as f64;
    // LIBSVM has no names, and its whole numbers are labels by custom.
    let is_labelled = schema.target_name().map_or(schema.feature_names().is_none(), |name| {
        name.to_lowercase().split(|letter: char| !letter.is_alphabetic()).any(|word| CLASS_NAMES.contains(&word))
    });
    let are_labels = is_whole && is_labelled && (3..=MOST_CLASSES).contains(&count) && targets.len() >= 5 * count;
    let (loss, why) = match () {
        () if data.cox().is_some() => (LossKind::Cox { ties: Ties::default() }, "the rows have times and events"),
        () if targets.len() > data.matrix().rows() => (LossKind::Squared, "there are several targets"),
        () if data.has_exposures() && is_amount && is_whole => {
            (LossKind::Poisson, "the targets are counts, with exposures")
        }
        () if data.has_exposures() && is_amount => {
            (LossKind::Tweedie { power: 1.5 }, "the targets are amounts, with exposures")
        }
        () if count == 2 => (LossKind::Logistic, "the targets take two values"),
        () if are_labels || !schema.output_names().is_empty() => {
            return (LossKind::Multinomial, format!("the targets name {count} classes"));
        }
        () if is_amount && is_whole && zeros >= ZEROS => (LossKind::Poisson, "the targets are counts, often zero"),
        () => (LossKind::Squared, "the targets are numbers"),
    };
    (loss, why.into())
}

/// The variance of a column of so many `rows`.
fn variance(column: Column<'_>, rows: usize) -> f64 {
    let mean = column.values().iter().sum::<f64>() / rows as f64;
    let squares: f64 = column.values().iter().map(|value| (value - mean).powi(2)).sum();
    (squares + (rows - column.stored()) as f64 * mean * mean) / rows as f64
}

/// The ratio of the columns' units, if it calls for standardising.
pub(super) fn unlike_scales(data: &Dataset) -> Option<f64> {
    let (matrix, rows) = (data.matrix(), data.matrix().rows());
    // A rare level or word has a small variance, but the same unit as a common one.
    let unit = |column: Column<'_>| {
        let (present, spread) = (column.values().iter().filter(|&&value| value != 0.0), variance(column, rows).sqrt());
        let count = present.clone().count();
        let is_rare = 2 * count < rows || present.clone().all(|&value| value == 1.0);
        (spread > 0.0).then(|| {
            if is_rare { 0.5 * (present.map(|value| value * value).sum::<f64>() / count as f64).sqrt() } else { spread }
        })
    };
    let mut units = Vec::from_iter((0..matrix.columns()).filter_map(|feature| unit(matrix.column(feature))));
    units.sort_unstable_by(f64::total_cmp);
    // Among very many sparse columns, some are extreme by chance.
    let (trimmed, limit) = if data.schema().feature_names().is_none() && matrix.stored() / rows < units.len() / 10 {
        (units.len() / 20, 10.0)
    } else {
        (0, 2.0)
    };
    Some(units.iter().nth_back(trimmed)? / units[trimmed]).filter(|&ratio| ratio > limit)
}

/// The ridge strengths to try, to two digits. A loss without a natural curvature gets none.
pub(super) fn ridges(data: &Dataset, loss: LossKind, standardize: bool) -> Vec<f64> {
    let (matrix, rows) = (data.matrix(), data.matrix().rows());
    let weight = |row: usize| data.weights().map_or(1.0, |weights| weights[row]);
    let curvature: f64 = (0..rows)
        .map(|row| {
            weight(row)
                * match loss {
                    LossKind::Squared | LossKind::Gamma | LossKind::SquaredHinge => 1.0,
                    LossKind::Poisson => data.targets()[row],
                    LossKind::Tweedie { power } => data.targets()[row].powf(2.0 - power),
                    LossKind::Cox { .. } | LossKind::Exponential => 0.5,
                    LossKind::Logistic | LossKind::Multinomial => 0.1,
                    _ => 0.0,
                }
        })
        .sum();
    let variances = (0..matrix.columns()).map(|feature| variance(matrix.column(feature), rows));
    let (sum, squares) = variances.fold((0.0, 0.0), |sums, variance| (sums.0 + variance, sums.1 + variance * variance));
    let typical = curvature * if standardize { 1.0 } else { squares / sum };
    match typical.is_normal() && typical > 0.0 {
        // On wide data, a faint ridge makes slow fits of very many features.
        true => RIDGES
            .iter()
            .filter(|&&part| part != RIDGES[1] || rows >= matrix.columns())
            .filter_map(|part| format!("{:.1e}", part * typical).parse().ok())
            .collect(),
        false => vec![0.0],
    }
}
