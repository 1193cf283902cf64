//! Recognising that the multinomial or Cox loss falls for ever.
//!
//! The proof is a direction of the unpenalised coefficients along which some observed row gains on a rival, and none
//! loses.

use ordinate_linalg::{Threads, kernels};

use super::ROUNDING;
use crate::datafit::Coupling;
use crate::internal::CoupledSystem;
use crate::{Expansion, Point, Problem};

/// A gain below this could be what is left of a direction that the tied rows have removed.
const LEAST_GAIN: f64 = 1e-3;
/// So many Newton steps further on, the rows that escape have no curvature left.
const LEAP: f64 = 40.0;
/// A direction whose curvature is below this part of its columns' squares moves no tied row.
const FLAT: f64 = 1e-11;
const CLEANINGS: usize = 4;
/// How often a direction is cleaned again at its own margins, and their largest contrast.
const RETRIES: usize = 6;
const FAR_LEAP: f64 = 3000.0;

/// Whether the unpenalised part of `point` is such a direction.
pub(super) fn orders_rivals(problem: &Problem<'_>, coupling: &dyn Coupling, point: &Point, threads: &Threads) -> bool {
    let columns = free_with_features(problem);
    let direction: Vec<f64> = columns.iter().map(|&column| point.coefficients[column]).collect();
    !columns.is_empty() && is_escape(problem, coupling, &columns, direction, threads)
}

/// Whether one can be found from a `point` near the infimum, where some rows may have to stay tied.
pub(super) fn finds_escape(
    problem: &Problem<'_>,
    coupling: &dyn Coupling,
    point: &Point,
    at: &Expansion,
    threads: &Threads,
) -> bool {
    let mut columns = free_with_features(problem);
    columns.retain(|&column| {
        problem.scaled_penalty().coordinate(column).smooth_stretch(point.coefficients[column]).is_some()
    });
    // An escaping row has gained far more than this by the time that the objective has settled.
    if columns.is_empty() || problem.contrasts(coupling, at.margins()).0 < 3.0 {
        return false;
    }
    let Some(mut hessian) = problem.coupled_hessian(None, threads) else { return false };
    let (all, plain) = (Vec::from_iter(0..columns.len()), &|_: &[f64], _: &mut [f64]| ());
    let is_done = &|iteration: &ordinate_linalg::ConjugateGradients| iteration.measure() <= 1e-14 * iteration.energy();
    hessian.linearise(&columns, at, 0.0);
    let downhill = hessian.gradient(at.slopes()).iter().map(|slope| -slope).collect();
    let system = CoupledSystem::new(&*hessian, all.clone(), vec![0.0; all.len()], threads);
    // However small their loss, Newton's method moves the escaping rows by about 1, and the others hardly at all.
    let step = system.solve(&*hessian, downhill, plain, is_done).solution().to_vec();
    let change = hessian.response(&step);
    let ridge: Vec<f64> =
        columns.iter().map(|&column| FLAT * problem.data.columns.centred_norms[column].powi(2)).collect();

    // The point's intercepts as those of the centred columns.
    let (mut own, back): (Vec<f64>, Vec<f64>) =
        columns.iter().map(|&column| (point.coefficients[column], -point.coefficients[column])).unzip();
    hessian.uncentre(&back, &mut own);
    // Takes out of a direction what moves the rows that have curvature at some margins.
    let mut clean = |direction: &mut Vec<f64>, margins: Vec<f64>, damping: f64| {
        hessian.linearise(&columns, &problem.expand(margins, threads), damping);
        let system = CoupledSystem::new(&*hessian, all.clone(), ridge.clone(), threads);
        for _ in 0..CLEANINGS {
            let bent = hessian.gradient(&hessian.bend(&hessian.response(direction)));
            kernels::add_scaled(direction, -1.0, system.solve(&*hessian, bent, plain, is_done).solution());
        }
        let mut uncentred = direction.clone();
        hessian.uncentre(direction, &mut uncentred);
        (is_escape(problem, coupling, &columns, uncentred, threads), hessian.response(direction))
    };
    let mut ahead = at.margins().to_vec();
    kernels::add_scaled(&mut ahead, LEAP, &change);
    [step, own].into_iter().any(|mut direction: Vec<f64>| {
        let (mut is_found, mut change) = clean(&mut direction, ahead.clone(), 0.0);
        // Tied rows that are nearly certain have little curvature at the point, and plenty at margins of 0. Damping
        // gives some to the rows that lose.
        for _ in 0..RETRIES {
            let gain = problem.contrasts(coupling, &change).0;
            if is_found || gain.is_nan() || gain <= LEAST_GAIN {
                break;
            }
            (is_found, change) =
                clean(&mut direction, change.iter().map(|change| FAR_LEAP / gain * change).collect(), 1.0);
        }
        is_found
    })
}

/// The unpenalised columns, unless all are intercepts: every class has a row, so those alone cannot escape.
fn free_with_features(problem: &Problem<'_>) -> Vec<usize> {
    let columns = problem.scaled_penalty().costless();
    if columns.len() > problem.intercept_columns().len() { columns } else { Vec::new() }
}

fn is_escape(
    problem: &Problem<'_>,
    coupling: &dyn Coupling,
    columns: &[usize],
    mut direction: Vec<f64>,
    threads: &Threads,
) -> bool {
    for (step, &column) in direction.iter_mut().zip(columns) {
        *step =
            if problem.scaled_penalty().coordinate(column).bound_towards(*step).is_infinite() { *step } else { 0.0 };
    }
    let change = problem.source().combine(columns, &direction, threads);
    let (gain, loss) = problem.contrasts(coupling, &change);
    problem.row_peers().sum(kernels::sum(&change)).is_finite() && gain > LEAST_GAIN && loss <= ROUNDING * gain
}
