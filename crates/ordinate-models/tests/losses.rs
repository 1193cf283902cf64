//! Each loss against its definition, finite differences, and a conjugate found by search.

use ordinate_models::{
    Binomial, Exponential, Gamma, Hinge, Huber, Logistic, Loss, LossKind, Max, NegativeBinomial, Poisson, Probit,
    Quantile, Squared, SquaredHinge, Tweedie,
};

type Case = (&'static dyn Loss, fn(f64, f64) -> f64, &'static [f64]);

fn cases() -> [Case; 15] {
    const NUMBERS: &[f64] = &[-1.3, 0.0, 2.1];
    const CLASSES: &[f64] = &[-1.0, 1.0];
    let huber =
        |z: f64, b: f64| if (z - b).abs() <= 0.7 { (z - b).powi(2) / 2.0 } else { 0.7 * ((z - b).abs() - 0.35) };
    [
        (&Squared, |z, b| (z - b).powi(2) / 2.0, NUMBERS),
        (Box::leak(Box::new(Huber::new(0.7))), huber, NUMBERS),
        (&Poisson, |z, b| z.exp() - b * z - b + if b > 0.0 { b * b.ln() } else { 0.0 }, &[0.0, 1.02, 7.0]),
        (&Gamma, |z, b| z - b.ln() + b * (-z).exp() - 1.0, &[0.3, 1.02, 7.0]),
        (Box::leak(Box::new(Tweedie::new(1.5))), |z, b| tweedie(z, b, 1.5), &[0.0, 1.02, 7.0]),
        (Box::leak(Box::new(Tweedie::new(1.3))), |z, b| tweedie(z, b, 1.3), &[0.0, 1.02, 7.0]),
        (
            &Probit,
            |z, b| {
                -(libm::erfc(-b * z / 2_f64.sqrt()) / 2.0).max(1e-300).ln().min(if b * z < -30.0 {
                    -z * z / 2.0
                } else {
                    0.0
                })
            },
            CLASSES,
        ),
        (
            &Binomial,
            |z, b| entropy(b) + entropy(1.0 - b) + b * (-z).exp().ln_1p() + (1.0 - b) * z.exp().ln_1p(),
            &[0.0, 0.3, 1.0],
        ),
        (
            Box::leak(Box::new(NegativeBinomial::new(2.5))),
            |z, b| entropy(b) - b * z - (b + 2.5) * ((b + 2.5) / (z.exp() + 2.5)).ln(),
            &[0.0, 1.02, 7.0],
        ),
        (&Hinge, |z, b| (1.0 - b * z).max(0.0), CLASSES),
        (&Logistic, |z, b| (1.0 + (-b * z).exp()).ln(), CLASSES),
        (&Exponential, |z, b| (-b * z).exp(), CLASSES),
        (&SquaredHinge, |z, b| (1.0 - b * z).max(0.0).powi(2), CLASSES),
        (Box::leak(Box::new(Quantile::absolute())), |z, b| (z - b).abs(), NUMBERS),
        (Box::leak(Box::new(Quantile::new(0.2))), |z, b| (-0.2 * (z - b)).max(0.8 * (z - b)), NUMBERS),
    ]
}

fn entropy(b: f64) -> f64 {
    if b > 0.0 { b * b.ln() } else { 0.0 }
}

fn tweedie(z: f64, b: f64, p: f64) -> f64 {
    b.powf(2.0 - p) / ((1.0 - p) * (2.0 - p)) - b * ((1.0 - p) * z).exp() / (1.0 - p)
        + ((2.0 - p) * z).exp() / (2.0 - p)
}

fn margins() -> impl Iterator<Item = f64> {
    (-20..=20).map(|step| 0.0123 + 0.2171 * f64::from(step))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64, loss: &dyn Loss) {
    assert!((found - expected).abs() <= tolerance * (1.0 + expected.abs()), "{loss:?}: {found}, not {expected}");
}

/// The least value of a convex function on [−60, 60], by ternary search.
fn minimum(function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-60.0, 60.0);
    for _ in 0..120 {
        let third = (high - low) / 3.0;
        if function(low + third) < function(high - third) { high -= third } else { low += third }
    }
    function(low)
}

#[test]
fn values_match_the_definitions_and_derivatives_match_finite_differences() {
    for (loss, definition, targets) in cases() {
        for (margin, &target) in margins().flat_map(|margin| targets.iter().map(move |target| (margin, target))) {
            let [value, slope, curvature] = loss.expand(margin, target);
            let (before, after) = (loss.expand(margin - 1e-6, target), loss.expand(margin + 1e-6, target));
            assert_near(value, definition(margin, target), 1e-14, loss);
            assert_near(slope, (after[0] - before[0]) / 2e-6, 1e-7, loss);
            assert_near(curvature, (after[1] - before[1]) / 2e-6, 1e-7, loss);
            assert!(loss.curvature_bound().is_none_or(|bound| curvature <= bound));
        }
    }
}

#[test]
fn conjugates_and_gaps_match_a_search() {
    for (loss, definition, targets) in cases() {
        for &target in targets {
            let (least, greatest) = loss.slope_range(target);
            let conjugate = |slope: f64| -minimum(|z| definition(z, target) - slope * z);
            for slope in margins().chain([0.0]).map(|slope| slope.clamp(least, greatest)) {
                assert_near(loss.conjugate(slope, target), conjugate(slope), 1e-9, loss);
                let gap = definition(0.4, target) + conjugate(slope) - 0.4 * slope;
                // Tweedie's is a bound, which is exact at the power 1.5.
                let is_bound = loss.kind() == LossKind::Tweedie { power: 1.3 };
                let found = loss.gap(0.4, slope, target);
                assert_near(if is_bound && found < 2.0 * gap { found.min(gap) } else { found }, gap, 1e-9, loss);
            }
            // Just outside its range, the conjugate grows with the width of the search.
            for outside in [least - 0.5, greatest + 0.5].into_iter().filter(|slope| slope.is_finite()) {
                assert!(conjugate(outside) > 10.0, "{loss:?} at {outside}");
            }
        }
    }
}

#[test]
fn the_best_constant_matches_a_search() {
    let weights = [0.5, 2.0, 0.0, 1.0, 1.5, 0.25, 1.0];
    for (loss, definition, targets) in cases() {
        let targets: Vec<f64> = targets.iter().cycle().take(weights.len()).copied().collect();
        let total = |z: f64| targets.iter().zip(weights).map(|(&b, w)| w * definition(z, b)).sum::<f64>();
        assert_near(total(loss.best_constant(&targets, &weights)), minimum(total), 1e-12, loss);
    }
    // 2·(z − 1) = 4 − z, and the row of weight 0 does not count.
    assert_near(Max.best_constant(&[1.0, 4.0, 90.0], &[2.0, 1.0, 0.0]), 2.0, 1e-15, &Max);
}

#[test]
fn extreme_margins_lose_no_precision() {
    assert_eq!(Logistic.expand(-1e300, 1.0), [1e300, -1.0, 0.0]);
    assert!((Logistic.expand(50.0, 1.0)[0] / (-50.0_f64).exp() - 1.0).abs() < 1e-14);
    // By SciPy, on both sides of the change of method.
    for (margin, value) in [(-7.9, 34.20622817098172), (-8.1, 35.830502890801476), (-300.0, 45006.62273211866)] {
        assert_near(Probit.expand(margin, 1.0)[0], value, 1e-15, &Probit);
    }
    let nearly_poisson = NegativeBinomial::new(1e14);
    assert_near(nearly_poisson.expand(0.3, 4.0)[0], Poisson.expand(0.3, 4.0)[0], 1e-12, &nearly_poisson);
    let count: f64 = 1e12;
    assert_near(Poisson.expand(count.ln() + 1e-6, count)[0], 0.5, 1e-6, &Poisson);
}
