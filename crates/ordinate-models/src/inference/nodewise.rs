//! An approximate inverse of a Hessian that may be singular, by a lasso of each column on the others.

use ordinate_linalg::{Symmetric, Threads, kernels};

/// The strength of those lassos, as a multiple of `√(ln p / n)` times the residual's norm. Theory allows more, which narrows the
/// intervals but leaves those of true effects biased among correlated features.
const STRENGTH: f64 = 0.3;
/// Steps below this part of the strength end a lasso. Any residual gives a true variance, so no more accuracy is needed.
const SETTLED: f64 = 0.02;
const ROUNDS: usize = 30;
const PASSES: usize = 20;

/// Its columns, for a `hessian` of so many `rows`. Positions that are not `penalised` are taken out in full. `None` once `interrupted`.
pub(super) fn inverse(
    hessian: &Symmetric,
    penalised: &[bool],
    rows: usize,
    threads: &Threads,
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Option<Vec<Vec<f64>>> {
    let size = hessian.size();
    let units = Vec::from_iter(
        (0..size).map(|at| hessian.column(at)[at]).map(|own| if own > 1e-290 { own.powf(-0.5) } else { 0.0 }),
    );
    let correlations =
        Symmetric::from_fn(size, |row, column| hessian.column(column)[row] * (units[row] * units[column]));
    let strength = STRENGTH * ((size.max(2) as f64).ln() / rows as f64).sqrt();
    let strengths = Vec::from_iter((0..size).map(|at| strength * f64::from(penalised.get(at) == Some(&true))));
    let column = |own: usize| {
        let (mut factors, product) = (!interrupted()).then(|| residual(&correlations, &strengths, own))?;
        kernels::update(&mut factors, &units, |factor, unit| factor * unit * units[own] / product.max(f64::EPSILON));
        Some(factors)
    };
    threads.collect(size, size * size, column).into_iter().collect()
}

/// The columns' factors in what the others leave of one's `own`, and the product of that with it.
fn residual(correlations: &Symmetric, strengths: &[f64], own: usize) -> (Vec<f64>, f64) {
    let (mut factors, mut products) = (vec![0.0; strengths.len()], correlations.column(own).to_vec());
    factors[own] = 1.0;
    for _ in 0..ROUNDS {
        if pass(correlations, strengths, own, &mut factors, &mut products) {
            break;
        }
        let active = kernels::support(&factors);
        let [mut few, mut their, limits] =
            [&factors[..], &products, strengths].map(|all| Vec::from_iter(active.iter().map(|&at| all[at])));
        let (minor, place) = (correlations.minor(&active), active.partition_point(|&at| at < own));
        (0..PASSES).any(|_| pass(&minor, &limits, place, &mut few, &mut their));
        for (&at, factor) in active.iter().zip(few) {
            kernels::add_scaled(
                &mut products,
                factor - std::mem::replace(&mut factors[at], factor),
                correlations.column(at),
            );
        }
    }
    (factors, products[own])
}

/// One step on each of the `factors` but the `own`. Returns whether they have settled.
fn pass(correlations: &Symmetric, strengths: &[f64], own: usize, factors: &mut [f64], products: &mut [f64]) -> bool {
    let (norm, mut largest) = (kernels::dot(factors, products).max(0.0).sqrt(), 0.0_f64);
    for at in (0..factors.len()).filter(|&at| at != own) {
        let (best, limit) = (factors[at] - products[at], strengths[at] * norm);
        let step = best - best.clamp(-limit, limit) - factors[at];
        if step != 0.0 {
            factors[at] += step;
            kernels::add_scaled(products, step, correlations.column(at));
            largest = largest.max(step.abs());
        }
    }
    largest <= SETTLED * norm * strengths.iter().copied().fold(1e-6, f64::max)
}
