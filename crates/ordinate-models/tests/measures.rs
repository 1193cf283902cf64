//! Measures of fit, against their definitions pair by pair and row by row.

use ordinate_models::{Cox, LossKind, Measure, Outcomes, Ties};

/// Few distinct values, so that many tie.
fn scattered(count: usize, step: usize, distinct: usize) -> Vec<f64> {
    (0..count).map(|at| ((at * at * step + 3 * at + step) % 101 % distinct) as f64).collect()
}

fn share_in_order(margins: &[f64], weights: &[f64], is_pair: impl Fn(usize, usize) -> bool) -> f64 {
    let pairs = (0..margins.len())
        .flat_map(|high| (0..margins.len()).map(move |low| (high, low)))
        .filter(|&(high, low)| is_pair(high, low));
    let credit = |high: usize, low: usize| {
        f64::from(margins[high] > margins[low]) + 0.5 * f64::from(margins[high] == margins[low])
    };
    let sums = pairs.fold((0.0, 0.0), |sums, (high, low)| {
        (sums.0 + weights[high] * weights[low] * credit(high, low), sums.1 + weights[high] * weights[low])
    });
    sums.0 / sums.1
}

#[track_caller]
fn check(outcomes: &Outcomes<'_>, measure: Measure, margins: &[f64], expected: f64) {
    let found = outcomes.measure(measure, margins).unwrap().unwrap();
    assert!((found - expected).abs() < 1e-12, "{measure:?}: {found} is not {expected}");
}

#[test]
fn auc_and_concordance_count_pairs() {
    for step in 1..20 {
        let (margins, weights, times) =
            (scattered(60, step, 7), scattered(60, step + 20, 4), scattered(60, step + 40, 9));
        let classes: Vec<f64> = times.iter().map(|time| (time - 4.5).signum()).collect();
        let expected = share_in_order(&margins, &weights, |high, low| classes[high] > classes[low]);
        check(&Outcomes::new(LossKind::Logistic, &classes).weights(&weights), Measure::Auc, &margins, expected);

        let (events, strata) =
            (Vec::from_iter((0..60).map(|row| row % 3 > 0)), Vec::from_iter((0..60).map(|row| row % 2)));
        let starts = Vec::from_iter((0..60).map(|row| times[row] - 1.0 - (row % 7) as f64));
        let outlives = |first: usize, other: usize| {
            times[other] > times[first] || (times[other] == times[first] && !events[other])
        };
        let expected = share_in_order(&margins, &weights, |first, other| {
            events[first] && strata[first] == strata[other] && starts[other] < times[first] && outlives(first, other)
        });
        let cox = Cox::new(events).strata(strata).starts(starts);
        check(
            &Outcomes::new(LossKind::Cox { ties: Ties::Efron }, &times).weights(&weights).cox(cox),
            Measure::Concordance,
            &margins,
            expected,
        );
    }
}

#[test]
fn means_follow_the_link_and_pass_over_unknown_targets() {
    let (counts, margins) = (Outcomes::new(LossKind::Poisson, vec![0.0, 4.0, f64::NAN]), [0.0, 2.0_f64.ln(), 9.0]);
    check(&counts, Measure::SquaredError, &margins, 2.5);
    check(&counts, Measure::AbsoluteError, &margins, 1.5);
    check(&counts, Measure::Deviance, &margins, 4.0 * 2.0_f64.ln() - 1.0);
    let (classes, margins) = (
        Outcomes::new(LossKind::Multinomial, vec![2.0, 0.0]).outputs(3),
        [0.0, 0.0, 2.0_f64.ln(), 0.0, 3.0_f64.ln(), 0.0],
    );
    check(&classes, Measure::ErrorRate, &margins, 0.5);
    check(&classes, Measure::Loss, &margins, 10.0_f64.ln() / 2.0);
    let deaths = Outcomes::new(LossKind::Cox { ties: Ties::Efron }, vec![1.0, 2.0, 3.0]).cox(Cox::new([true; 3]));
    check(&deaths, Measure::Loss, &[0.0; 3], 6.0_f64.ln() / 3.0);
}

#[test]
fn what_is_undefined_is_none_and_what_is_wrong_is_an_error() {
    let one_class = Outcomes::new(LossKind::Logistic, vec![1.0, 1.0]);
    assert_eq!(one_class.measure(Measure::Auc, &[0.0, 1.0]).unwrap(), None);
    check(&one_class, Measure::Loss, &[0.0, 0.0], 2.0_f64.ln());
    assert!(one_class.measure(Measure::Concordance, &[0.0, 1.0]).is_err());
    assert!(one_class.measure(Measure::Loss, &[0.0]).is_err());
    assert!(Outcomes::new(LossKind::Gamma, vec![0.0]).measure(Measure::Loss, &[0.0]).is_err());
}
