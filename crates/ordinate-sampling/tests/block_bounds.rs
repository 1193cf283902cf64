//! The bounds of ICD and FCD, against their recurrences and their papers' special cases.

use ordinate_sampling::Sampling;
use ordinate_sampling::bounds::fcd::Method;
use ordinate_sampling::bounds::{Goal, icd::Guarantee};

const EXCESS: f64 = 50.0;
const ACCURACY: f64 = 0.5;
const RISK: f64 = 0.1;

fn goal() -> Goal {
    Goal::new(EXCESS, ACCURACY, RISK).unwrap()
}

fn assert_close(left: f64, right: f64) {
    assert!((left - right).abs() <= 1e-10 * right.abs(), "{left} against {right}");
}

/// The part of an excess that a theorem says an exact step removes.
type Progress = fn(f64) -> f64;

fn guarantees() -> [(Guarantee, Progress); 5] {
    [
        (Guarantee::convex(4, 10.0, goal()).unwrap(), |excess| excess.max(ACCURACY) / 800.0),
        (Guarantee::convex_logarithmic(4, 10.0, goal()).unwrap(), |_| ACCURACY / 800.0),
        (Guarantee::strongly_convex(4, 0.1, 1.0, goal()).unwrap(), |_| 0.55 / 4.0),
        (Guarantee::smooth(10.0, goal()).unwrap(), |excess| excess.max(ACCURACY) / 200.0),
        (Guarantee::smooth_strongly_convex(0.01, goal()).unwrap(), |_| 0.01),
    ]
}

#[test]
fn icd_bounds_are_enough_for_the_worst_recurrence_and_little_more() {
    for (guarantee, progress) in guarantees() {
        for (first, second) in [(0.0, 0.0), (0.5, 0.0), (0.0, 0.9), (0.3, 0.5)] {
            let multiplicative = first * guarantee.largest_multiplicative(0.0);
            let additive = second * guarantee.largest_additive(multiplicative);
            let next = |&excess: &f64| Some(excess * (1.0 + multiplicative - progress(excess)) + additive);
            let needed = std::iter::successors(Some(EXCESS), next).position(|excess| excess <= ACCURACY * RISK);
            let ratio = guarantee.iterations(multiplicative, additive).unwrap() / needed.unwrap() as f64;
            assert!((0.999..1.3).contains(&ratio), "{guarantee:?}: {ratio}");
        }
    }
}

#[test]
fn the_largest_inexactness_is_where_the_theorems_end() {
    for (guarantee, _) in guarantees() {
        let multiplicative = 0.4 * guarantee.largest_multiplicative(0.0);
        let additive = guarantee.largest_additive(multiplicative);
        assert_close(guarantee.largest_multiplicative(additive), multiplicative);
        assert!(guarantee.iterations(multiplicative, 0.999 * additive).is_ok());
        assert!(guarantee.iterations(multiplicative, 1.001 * additive).is_err());
    }
    // The condition of Theorem 9(i), as it is printed.
    let additive = guarantees()[0].0.largest_additive(1e-4);
    assert_close(400.0 * (1e-4 + (1e-8 + 4.0 * additive / (800.0 * RISK)).sqrt()), ACCURACY);
}

#[test]
fn fcd_constants_have_the_special_values_of_remarks_7_and_8() {
    let sampling = Sampling::nice(12, 3).unwrap();
    let method = |least, forcing, decrease| Method::new(&sampling, [least, 2.0], 2.0, forcing, decrease).unwrap();
    assert_close(method(2.0, 0.0, 0.2).efficiency(), 0.4);
    assert_close(method(1.0, 0.0, 0.2).efficiency(), 0.16 / (8.0 - 3.2));
    assert_close(method(2.0, 0.5, 0.2).efficiency(), 0.4 * 0.008 / (0.25 + 0.008));
    let logarithm = (EXCESS / ACCURACY / RISK).ln();
    assert_close(method(2.0, 0.5, 0.2).smooth_strongly_convex(0.1, goal()).unwrap(), 4.0 / 0.025 / 0.1 * logarithm);
    assert_close(method(2.0, 0.0, 0.2).strongly_convex(0.1, 0.1, goal()).unwrap(), 4.0 / 0.4 / 0.05 * logarithm);
    assert!(method(2.0, 0.0, 0.5).smooth(10.0, goal()).is_err());
}

#[test]
fn fcd_bounds_do_not_depend_on_the_unit_of_length() {
    let bounds = |unit: f64| {
        let method =
            Method::new(&Sampling::nice(12, 3).unwrap(), [unit * unit, 2.0 * unit * unit], 3.0 * unit * unit, 0.0, 0.2);
        [Method::convex, Method::convex_logarithmic, Method::smooth]
            .map(|bound| bound(method.as_ref().unwrap(), 10.0 / unit, goal()).unwrap())
    };
    bounds(1.0).into_iter().zip(bounds(7.0)).for_each(|(left, right)| assert_close(left, right));
}
