//! The bounds, on numbers that can be worked by hand.

use std::f64::consts::E;

use ordinate_sampling::Sampling;
use ordinate_sampling::bounds::{self, Convexity, ErrorBound, Goal, Polyhedron};

fn assert_near(found: Result<f64, ordinate_sampling::SamplingError>, expected: f64) {
    assert!((found.clone().unwrap() / expected - 1.0).abs() < 1e-12, "{found:?} against {expected}");
}

#[test]
fn bounds_equal_the_printed_formulas() {
    let (sampling, goal) = (Sampling::nice(100, 25).unwrap(), Goal::new(E, 0.5, 2.0 / (E * E)).unwrap());
    let (strong, plain) = (Convexity::Strong { loss: 0.5, penalty: 1.0 }, Convexity::Plain { diameter: 3.0 });
    assert_near(bounds::smoothed_iterations(&sampling, 2.0, strong, goal), 4.0 * 2.0 * 3.0);
    assert_near(bounds::smoothed_iterations(&sampling, 2.0, plain, goal), 4.0 * 2.0 * 36.0 * 3.0);
    let logarithm = ((2.0 * E + 0.5) * E * E).ln();
    assert_near(bounds::nonsmooth_iterations(&sampling, 2.0, 5.0, strong, goal), 4.0 * 41.0 / 1.5 * logarithm);
    assert_near(bounds::nonsmooth_iterations(&sampling, 2.0, 5.0, plain, goal), 8.0 * 1440.0 * logarithm);
    assert_near(bounds::expected_excess(&sampling, 2.0, 3.0, 16), 1.0);
    let confident = Goal::new(1.5, 0.5, 1.0 / (6.0 * E)).unwrap();
    assert_near(bounds::sublinear_iterations(&sampling, 3.0, confident), 72.0 / 0.5 * 2.0 + 2.0 - 4.0);
    assert_near(bounds::strongly_convex_progress(&sampling, 0.2), 0.05);
    // c_κ = 6, c₂ = 7 + 13.5 + 3 and c₃ = 4·47.75.
    assert_near(bounds::error_bound_progress(&sampling, 1.0, 0.5, 2.0), 1.0 / 192.0);
    assert_near(goal.at_linear_rate(0.1), 30.0);
}

#[test]
fn what_the_theorems_do_not_cover_is_refused() {
    assert!(Goal::new(1.0, 2.0, 0.1).is_err() && Goal::new(1.0, 0.1, 1.0).is_err());
    assert!(bounds::strongly_convex_progress(&Sampling::shuffle(9, 3).unwrap(), 0.5).is_err());
    let (flat, goal) = (Convexity::Strong { loss: 0.0, penalty: 0.0 }, Goal::new(1.0, 0.1, 0.1).unwrap());
    assert!(bounds::smoothed_iterations(&Sampling::serial(3).unwrap(), 1.0, flat, goal).is_err());
}

#[test]
fn error_bounds_and_those_of_pcdm1_equal_the_printed_formulas() {
    let constants = Polyhedron { convexity: 2.0, hoffman: 2.0, inverse_sharpness: 0.5, gradient: 3.0 };
    let [plain, lifted] =
        [ErrorBound::on_polyhedron(constants), ErrorBound::with_polyhedral_penalty(constants, 2.0, 3.0)];
    let both = |bound: ErrorBound| [bound.factor(0.0), bound.factor(1.0) - bound.factor(0.0)];
    assert_eq!(both(plain.unwrap()), [710.0, 832.0]);
    assert_eq!(both(lifted.unwrap()), [5.0 * (710.0 + 18.0 * 832.0), 90.0 * 832.0]);
    assert_eq!(both(ErrorBound::strongly_convex(0.25).unwrap()), [8.0, 0.0]);
    assert!(ErrorBound::on_polyhedron(Polyhedron { gradient: f64::NAN, ..constants }).is_err());

    let sampling = Sampling::nice(100, 25).unwrap();
    assert_near(bounds::uniform_expected_excess(&sampling, 3, 2.0, 4.0, 16), 2400.0 / (400.0 + 600.0));
    assert_near(bounds::uniform_progress(&sampling, 3, 0.2), 5.0 / 175.0);
}
