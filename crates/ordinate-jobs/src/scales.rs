//! Whether the columns' units call for standardising, and how strong a ridge is at their scale.

use ordinate_io::Dataset;
use ordinate_linalg::internal::Source;
use ordinate_linalg::{Peers, Threads};
use ordinate_models::LossKind;

/// The ridges that are tried, as parts of a typical feature's curvature.
const RIDGES: [f64; 3] = [0.0, 0.02, 0.5];

/// A column that varies.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    /// Its feature.
    pub feature: usize,
    /// Its standard deviation, or for one that is mostly zero, half the size of its other entries. A rare level or word
    /// has a small variance, but the same unit as a common one.
    pub unit: f64,
    variance: f64,
}

/// The features of the `data`, but for those that are known to be empty.
pub fn used_features(data: &Dataset) -> Vec<usize> {
    let matrix = data.design().as_matrix();
    (0..data.design().columns())
        .filter(|&feature| matrix.is_none_or(|matrix| matrix.column(feature).stored() > 0))
        .collect()
}

/// Those of the `data` but for their curves, by their weights and from the smallest unit up. Each of the `peers` has some rows.
pub fn scales(data: &Dataset, peers: Peers<'_>) -> Vec<Scale> {
    let (design, weight) =
        (Source::new(data.design()), |row: usize| data.weights().map_or(1.0, |weights| weights[row]));
    let mut features = if peers.is_team() { Vec::from_iter(0..data.design().columns()) } else { used_features(data) };
    for curve in data.model_matrix().iter().flat_map(|(_, matrix)| matrix.curves()) {
        features.retain(|feature| curve.features.binary_search(feature).is_err());
    }
    let total = peers.sum((0..data.rows()).map(weight).sum());
    let sums = |term: &dyn Fn(usize, f64) -> [f64; 3]| {
        let mut all = Vec::new();
        design.visit(&features, &Threads::new(1), |at, column| {
            let entries = column.entries().filter(|entry| entry.1 != 0.0 && weight(entry.0) > 0.0);
            all.extend(entries.fold([0.0; 3], |sums, (row, value)| {
                let terms = term(at, value);
                [0, 1, 2].map(|part| sums[part] + weight(row) / total * terms[part])
            }));
        });
        peers.summed(all)
    };
    let first = sums(&|_, value| [1.0, value, f64::from(value != 1.0)]);
    let second = sums(&|at, value| [(value - first[3 * at + 1]).powi(2), value * value, 0.0]);
    let scale =
        |((&feature, &[present, mean, others]), &[deviations, squares, _]): ((&usize, &[f64; 3]), &[f64; 3])| {
            // The shares of a full column add up to 1 but for rounding.
            let absent = if present < 1.0 - 1e-9 { 1.0 - present } else { 0.0 };
            let variance = deviations + absent * mean * mean;
            let unit = if present < 0.5 || others == 0.0 { 0.5 * (squares / present).sqrt() } else { variance.sqrt() };
            (variance > 1e-24 * squares).then_some(Scale { feature, unit, variance })
        };
    let mut scales =
        Vec::from_iter(features.iter().zip(first.as_chunks().0).zip(second.as_chunks().0).filter_map(scale));
    scales.sort_by(|left, right| left.unit.total_cmp(&right.unit));
    scales
}

/// Whether the `scales` of the `data` differ so much that one penalty would lose columns for their units alone.
pub fn are_unlike(scales: &[Scale], data: &Dataset, peers: Peers<'_>) -> bool {
    let [stored, rows] = [data.design().stored(), data.rows()].map(|own| peers.count(own));
    // Among very many sparse columns, some are extreme by chance.
    let is_text = data.schema().feature_sources().is_none() && stored / rows.max(1) < scales.len() / 10;
    let (trimmed, limit) = if is_text { (scales.len() / 20, 10.0) } else { (0, 2.0) };
    scales.iter().nth_back(trimmed).is_some_and(|largest| largest.unit > limit * scales[trimmed].unit)
}

/// The ridge strengths to try, to two digits. A loss without a natural curvature gets none.
pub fn ridges(data: &Dataset, scales: &[Scale], loss: LossKind, standardize: bool) -> Vec<f64> {
    let rows = data.rows();
    let weight = |row: usize| data.weights().map_or(1.0, |weights| weights[row]);
    let exposure = |row: usize| data.exposures().map_or(1.0, |exposures| exposures[row]);
    let curvature: f64 = (0..rows)
        .map(|row| {
            weight(row)
                * match loss {
                    LossKind::Squared | LossKind::SquaredHinge => 1.0,
                    LossKind::Gamma => exposure(row),
                    LossKind::Poisson => data.targets()[row],
                    LossKind::NegativeBinomial { .. } => data.targets()[row].min(1.0),
                    LossKind::Tweedie { power } => {
                        data.targets()[row].powf(2.0 - power) * exposure(row).powf(power - 1.0)
                    }
                    LossKind::Cox { .. } | LossKind::Exponential => 0.5,
                    LossKind::Logistic | LossKind::Binomial | LossKind::Multinomial => 0.1,
                    LossKind::Probit | LossKind::Ordinal => 0.3,
                    _ => 0.0,
                }
        })
        .sum();
    let variances = scales.iter().map(|scale| scale.variance);
    let (sum, squares) = variances.fold((0.0, 0.0), |sums, variance| (sums.0 + variance, sums.1 + variance * variance));
    let typical = curvature * if standardize { 1.0 } else { squares / sum };
    match typical.is_normal() && typical > 0.0 {
        // On wide data, a faint ridge makes slow fits of very many features.
        true => RIDGES
            .iter()
            .filter(|&&part| part != RIDGES[1] || rows >= scales.len())
            .filter_map(|part| format!("{:.1e}", part * typical).parse().ok())
            .collect(),
        false => vec![0.0],
    }
}
