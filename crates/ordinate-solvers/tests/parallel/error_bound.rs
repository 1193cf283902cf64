//! The generalised error bound, on problems whose constants and optimal sets are known.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{LossKind, Model, Penalty, Problem};
use ordinate_sampling::Sampling;
use ordinate_sampling::bounds::{ErrorBound, Polyhedron};
use ordinate_solvers::{GradientMapping, Prcd, Schedule, Settings, Solver};

fn model(point: [f64; 2]) -> Model {
    Model::new(2, point.into_iter().enumerate(), 0.0, LossKind::Squared).unwrap()
}

fn mapping(problem: &Problem<'_>, point: [f64; 2]) -> GradientMapping {
    Prcd::gradient_mapping(problem, &model(point), &Threads::new(1)).unwrap()
}

fn grid(low: f64, high: f64) -> impl Iterator<Item = [f64; 2]> {
    (0..21 * 21).map(move |at| [at / 21, at % 21].map(|step| low + (high - low) * f64::from(step) / 20.0))
}

/// The distance, for `W = 2I`, to the points that sum to 1 and have no negative entry.
fn distance_to_segment([first, second]: [f64; 2]) -> f64 {
    let nearest = (0.5 * (first - second + 1.0)).clamp(0.0, 1.0);
    2_f64.sqrt() * (first - nearest).hypot(second - 1.0 + nearest)
}

#[test]
fn theorem_6_8_holds_where_no_plain_error_bound_does() {
    // Example 6.0: ½(x₁ − x₂)² + x₁ + x₂ on x ≥ 0, with W = 2I and the optimum 0.
    let matrix = Matrix::from_rows(1, 2, &[1.0, -1.0]).unwrap();
    let penalty = Penalty::default().with_lower(0.0).with_linear([1.0, 1.0]);
    let problem = Problem::builder(&matrix, &[0.0]).intercept(false).penalty(penalty).build().unwrap();
    let found = mapping(&problem, [3.0, 0.0]);
    assert_eq!((found.entries, found.weights), (vec![2.0, -1.0], vec![2.0, 2.0]));

    let constants = Polyhedron { convexity: 1.0, hoffman: 2_f64.sqrt(), inverse_sharpness: 1.0, gradient: 1.0 };
    let bound = ErrorBound::on_polyhedron(constants).unwrap();
    let distance = |point: [f64; 2]| 2_f64.sqrt() * point[0].hypot(point[1]);
    for point in [1e-3, 1.0, 1e3].into_iter().flat_map(|size| grid(0.0, size)) {
        assert!(distance(point) <= bound.factor(distance(point)) * mapping(&problem, point).norm(), "{point:?}");
    }
    assert!(distance([1e3; 2]) > bound.factor(0.0) * mapping(&problem, [1e3; 2]).norm());
}

#[test]
fn without_a_linear_term_the_bound_is_plain() {
    let matrix = Matrix::from_rows(1, 2, &[1.0, 1.0]).unwrap();
    let builder = Problem::builder(&matrix, &[1.0]).intercept(false);
    let problem = builder.penalty(Penalty::default().with_lower(0.0)).build().unwrap();
    let constants = Polyhedron { convexity: 1.0, hoffman: 2_f64.sqrt(), inverse_sharpness: 0.0, gradient: 0.0 };
    let factor = ErrorBound::on_polyhedron(constants).unwrap().factor(1e9);
    assert!(factor < 8.1);
    assert!(
        grid(0.0, 30.0).all(|point| distance_to_segment(point) <= factor * mapping(&problem, point).norm() + 1e-12)
    );
}

#[test]
fn theorem_6_10_gives_a_box_lasso_on_twin_columns_a_linear_rate() {
    // ½(x₁ + x₂ − 2)² + ‖x‖₁ on [−1, 1]², whose optimum is 1.5.
    let matrix = Matrix::from_rows(1, 2, &[1.0, 1.0]).unwrap();
    let penalty = Penalty::l1(1.0).with_lower(-1.0).with_upper(1.0);
    let problem = Problem::builder(&matrix, &[2.0]).intercept(false).penalty(penalty).build().unwrap();
    let [hoffman, inverse_sharpness, gradient] = [3.0, 2.0, 2.0].map(f64::sqrt);
    let epigraph = Polyhedron { convexity: 1.0, hoffman, inverse_sharpness, gradient };
    let bound = ErrorBound::with_polyhedral_penalty(epigraph, 1.0, 3.0).unwrap();
    for point in grid(-1.0, 1.0) {
        let distance = distance_to_segment(point);
        assert!(distance <= bound.factor(distance) * mapping(&problem, point).norm() + 1e-12, "{point:?}");
    }
    let progress = bound.progress(&Sampling::serial(2).unwrap(), 4.0).unwrap();
    let excess = |iterations: u64| {
        let settings = Settings::default().tolerance(0.0).max_iterations(iterations);
        Prcd::new(Schedule::default().batch(1)).solve(&problem, &settings).unwrap().objective() - 1.5
    };
    assert!(progress > 0.0 && (1..10).all(|count| excess(count) <= (1.0 - progress).powi(count as i32) * 0.5));
}
