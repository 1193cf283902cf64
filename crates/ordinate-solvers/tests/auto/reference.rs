//! A plain solver to compare with: accelerated proximal gradient descent, written from the definitions.

use ordinate_models::{LossKind, Model};

use crate::instance::Instance;

/// The width over which the kinks of the nonsmooth losses are rounded.
const SMOOTHING: f64 = 1e-3;

/// The loss, and its slopes.
fn loss(instance: &Instance, margins: &[f64]) -> (f64, Vec<f64>) {
    let rows = margins.iter().zip(&instance.targets);
    if instance.loss == LossKind::Max {
        let largest = rows.clone().map(|(z, b)| (z - b).abs()).fold(0.0, f64::max);
        let term = |r: f64| ((r.abs() - largest) / SMOOTHING).exp();
        let total: f64 = rows.clone().map(|(z, b)| term(z - b)).sum();
        return (largest + SMOOTHING * total.ln(), rows.map(|(z, b)| (term(z - b) / total).copysign(z - b)).collect());
    }
    let terms = rows.map(|(z, b)| match instance.loss {
        LossKind::Logistic => ((-b * z).exp().ln_1p(), -b / (1.0 + (b * z).exp())),
        LossKind::SquaredHinge => ((1.0 - b * z).max(0.0).powi(2), -2.0 * b * (1.0 - b * z).max(0.0)),
        LossKind::Absolute => ((z - b).hypot(SMOOTHING), (z - b) / (z - b).hypot(SMOOTHING)),
        _ => (0.5 * (z - b) * (z - b), z - b),
    });
    let (values, slopes): (Vec<f64>, _) = terms.unzip();
    (values.iter().sum(), slopes)
}

/// For an L1 term with a ridge, and either bounds or groups of consecutive features.
fn prox(instance: &Instance, values: &mut [f64], step: f64) {
    for (feature, value) in values.iter_mut().enumerate() {
        let shrunk = (value.abs() - step * instance.l1).max(0.0).copysign(*value);
        *value = shrunk.clamp(instance.lower[feature], instance.upper[feature]);
    }
    let mut start = 0;
    for members in instance.labels.iter().flat_map(|labels| labels.chunk_by(|a, b| a == b)) {
        let group = &mut values[start..start + members.len()];
        let norm = group.iter().map(|value| value * value).sum::<f64>().sqrt();
        let factor = (1.0 - step * instance.group * (members.len() as f64).sqrt() / norm).max(0.0);
        group.iter_mut().for_each(|value| *value *= factor);
        start += members.len();
    }
    values.iter_mut().for_each(|value| *value /= 1.0 + step * instance.l2);
}

/// The model after so many `iterations`, or once it stands still. The intercept is a last column of ones.
pub fn solve(instance: &Instance, iterations: usize) -> Model {
    let (features, one) = (instance.features(), f64::from(instance.intercept));
    let nonzeros =
        |row: &Vec<f64>| row.iter().copied().chain([one]).enumerate().filter(|entry| entry.1 != 0.0).collect();
    let rows: Vec<Vec<(usize, f64)>> = instance.rows.iter().map(nonzeros).collect();
    let at = |x: &[f64]| {
        loss(instance, &rows.iter().map(|row| row.iter().map(|&(i, a)| a * x[i]).sum()).collect::<Vec<_>>())
    };
    let (mut point, mut ahead, mut step, mut age) = (vec![0.0; features + 1], vec![0.0; features + 1], 1.0, 0.0);
    for _ in 0..iterations {
        let ((value, slopes), mut gradient) = (at(&ahead), vec![0.0; features + 1]);
        rows.iter().zip(slopes).for_each(|(row, slope)| row.iter().for_each(|&(i, a)| gradient[i] += slope * a));
        let (next, square) = loop {
            let mut next: Vec<f64> = ahead.iter().zip(&gradient).map(|(x, slope)| x - step * slope).collect();
            prox(instance, &mut next[..features], step);
            let moves = || next.iter().zip(&ahead).map(|(to, from)| to - from);
            let (linear, square): (f64, f64) =
                (moves().zip(&gradient).map(|(d, g)| d * g).sum(), moves().map(|d| d * d).sum());
            if at(&next).0 <= value * (1.0 + 1e-14) + linear + square / (2.0 * step) {
                break (next, square);
            }
            step /= 2.0;
        };
        let overshoots = (0..=features).map(|i| (ahead[i] - next[i]) * (next[i] - point[i])).sum::<f64>() > 0.0;
        age = if overshoots { 0.0 } else { age + 1.0 };
        ahead = next.iter().zip(&point).map(|(to, from)| to + age / (age + 3.0) * (to - from)).collect();
        point = next;
        if square / step < 1e-16 * value {
            break;
        }
    }
    instance.model(&point[..features], point[features])
}
