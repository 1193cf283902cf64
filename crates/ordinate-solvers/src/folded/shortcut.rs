//! Coordinate descent on the folded objective itself, which saves most of the weighted problems under the squared loss.

use ordinate_linalg::costs;
use ordinate_linalg::internal::Hessian;
use ordinate_linalg::{Symmetric, Threads, kernels};
use ordinate_models::internal::Coordinate;
use ordinate_models::{Point, Problem};

use super::Term;

/// The most times that the columns are looked over, and the most passes in between.
const SWEEPS: usize = 30;
const PASSES: usize = 1000;
/// The fewest columns that may join at once, and the part of their L1 term that their correlations must reach.
const FEWEST: usize = 32;
const NEAR: f64 = 0.8;
/// How many times cheaper a pass must be by the Gram matrix than by the rows.
const GRAM_GAIN: f64 = 4.0;

pub(super) fn applies(problem: &Problem<'_>) -> bool {
    let penalty = problem.scaled_penalty();
    problem.datafit().is_quadratic()
        && problem.outputs() == 1
        && problem.constraints().is_none()
        && !penalty.has_groups()
        && penalty.linear().is_none()
        && !problem.row_peers().is_team()
}

/// Moves `point` downhill, until a pass gains less than `enough`, or it is `interrupted`.
pub(super) fn descend(
    problem: &Problem<'_>,
    term: Term,
    point: &mut Point,
    (enough, threads): (f64, &Threads),
    interrupted: &dyn Fn() -> bool,
) {
    let (penalty, all) = (problem.scaled_penalty(), Vec::from_iter(0..point.coefficients.len()));
    let (mut hessian, mut gram) =
        (Hessian::new(problem.source().view(), problem.has_intercept(), threads), Symmetric::default());
    let (holds, mut is_in) = (threads.collect(all.len(), 8, |at| penalty.coordinate(at).l1()), vec![false; all.len()]);
    for sweep in 0..SWEEPS {
        let at = problem.evaluate(point, threads);
        let correlations = problem.source().dots(&all, at.slopes(), threads);
        let pull = |column: usize| {
            if point.coefficients[column] == 0.0 { correlations[column].abs() / holds[column] } else { f64::INFINITY }
        };
        let mut added = Vec::from_iter(all.iter().copied().filter(|&column| !is_in[column] && pull(column) > NEAR));
        if added.iter().all(|&column| pull(column) <= 1.0) {
            return;
        }
        added.sort_by(|&left, &right| pull(right).total_cmp(&pull(left)));
        added.truncate(FEWEST.max(kernels::support(&point.coefficients).len() * if sweep == 0 { 3 } else { 1 } / 2));
        added.iter().for_each(|&column| is_in[column] = true);
        match hessian.columns().len() {
            0 => hessian.set(&added, at.curvatures()),
            known => hessian.revise(&Vec::from_iter(0..known), &added),
        }
        let size = hessian.columns().len();
        let by_gram = size <= costs::MAX_DENSE_SIZE && GRAM_GAIN * costs::square_product(size) < hessian.product_cost();
        if by_gram {
            hessian.extend_gram(&mut gram);
        }
        let (mut predictor, mut offset) = (vec![0.0; if by_gram { 0 } else { at.slopes().len() }], 0.0);

        let (columns, mut slopes) = (hessian.columns(), hessian.gradient(at.slopes()));
        let (coordinates, mut steps) =
            (Vec::from_iter(columns.iter().map(|&column| penalty.coordinate(column))), vec![0.0; columns.len()]);
        for _ in 0..PASSES {
            let mut gain = 0.0;
            for (place, coordinate) in coordinates.iter().enumerate() {
                let (value, curvature) = (&mut point.coefficients[columns[place]], hessian.diagonal()[place]);
                let (column, centre) = (hessian.packed().column(place), hessian.offsets()[place]);
                let slope = slopes[place] + if by_gram { 0.0 } else { column.dot(&predictor) - centre * offset };
                let next = step(term, coordinate, *value, (slope, curvature));
                let change = next - std::mem::replace(value, next);
                if change != 0.0 {
                    if by_gram {
                        kernels::add_scaled(&mut slopes, change, gram.column(place));
                    } else {
                        column.add_to(change, &mut predictor);
                        offset += change * centre;
                    }
                    (steps[place], gain) = (steps[place] + change, gain + 0.5 * curvature * change * change);
                }
            }
            if gain <= enough || interrupted() {
                break;
            }
        }
        point.intercept += hessian.intercept_step(&steps, at.slopes());
        if interrupted() {
            return;
        }
    }
}

/// The best of a step under the tangent, and of those to where the penalty is level or zero.
fn step(term: Term, coordinate: &Coordinate, value: f64, (slope, curvature): (f64, f64)) -> f64 {
    let (pull, stiffness) = (curvature * value - slope, curvature + coordinate.l2());
    let shrunk = |hold: f64| coordinate.clamp((pull.abs() - hold).max(0.0).copysign(pull) / stiffness) + 0.0;
    let objective = |next: f64| next * (0.5 * stiffness * next - pull) + term.at(coordinate, next).0;
    let candidates = [term.at(coordinate, value).1 * coordinate.l1(), 0.0, coordinate.l1()].map(shrunk);
    let best = candidates.into_iter().reduce(|best, next| if objective(next) < objective(best) { next } else { best });
    best.filter(|next| next.is_finite()).unwrap_or(value)
}
