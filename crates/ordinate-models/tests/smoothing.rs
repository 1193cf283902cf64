//! Smoothed losses stay within μD of the loss, and their slopes are their derivatives.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::internal::LogSumExp;
use ordinate_models::smoothing::{EntropySmoothing, EuclideanSmoothing};
use ordinate_models::{Exponential, Loss, Max, Problem, Quantile};

const TARGETS: [f64; 4] = [1.0, -1.0, -1.0, 1.0];
const WEIGHTS: [f64; 4] = [1.0, 2.5, 0.0, 0.5];
const MARGINS: [[f64; 4]; 3] = [[0.0; 4], [1.01, -1.02, 9.0, 0.95], [-3.0, 0.5, 1.0, 8.0]];

fn with_problem(loss: impl Loss + 'static, test: impl Fn(&Problem<'_>)) {
    let matrix = Matrix::from_rows(4, 1, &[1.0, 2.0, 0.0, -0.5]).unwrap();
    test(&Problem::builder(&matrix, &TARGETS).weights(&WEIGHTS).loss(loss).build().unwrap());
}

fn check(exact: f64, slack: f64, margins: [f64; 4], value: impl Fn(&[f64]) -> f64, slope: impl Fn(usize) -> f64) {
    assert!((-1e-12..=slack + 1e-12).contains(&(exact - value(&margins))), "{exact} against {}", value(&margins));
    for row in 0..4 {
        let moved =
            |step: f64| value(&std::array::from_fn::<f64, 4, _>(|at| margins[at] + f64::from(at == row) * step));
        assert!(((moved(1e-7) - moved(-1e-7)) / 2e-7 - slope(row)).abs() < 1e-5);
    }
}

#[test]
fn kinks_are_rounded_within_the_bound() {
    for loss in [Quantile::absolute(), Quantile::new(0.2)] {
        with_problem(loss, |problem| {
            for smoothing in
                [EuclideanSmoothing::new(problem), EuclideanSmoothing::by_row_norms(problem)].map(Option::unwrap)
            {
                for (margins, level) in MARGINS.into_iter().zip([3.0, 0.1, 0.5]) {
                    let (exact, slack) =
                        (problem.expand(margins.into(), &Threads::new(1)).loss(), level * smoothing.prox_bound());
                    let slope = |row: usize| smoothing.slope(row, margins[row], level);
                    check(exact, slack, margins, |margins| smoothing.value(margins, level), slope);
                }
            }
        });
    }
}

fn check_entropy(problem: &Problem<'_>, level: f64, exact: impl Fn(f64) -> f64, slack: f64) {
    let (smoothing, sum) = (EntropySmoothing::new(problem).unwrap(), LogSumExp::default());
    for margins in MARGINS {
        smoothing.rebase(margins.into_iter(), level, &sum);
        let slope = |row: usize| smoothing.share(row, margins[row], level, &sum).1 / sum.total();
        let exact = exact(problem.expand(margins.into(), &Threads::new(1)).loss());
        check(exact, slack, margins, |margins| smoothing.value(margins, level), slope);
    }
}

#[test]
fn the_maximum_is_smoothed_within_the_bound() {
    for level in [1e-3, 0.3] {
        with_problem(Max, |problem| check_entropy(problem, level, |loss| loss, level * 6.0_f64.ln()));
    }
}

#[test]
fn the_exponential_loss_becomes_the_logarithm_of_its_mean() {
    with_problem(Exponential, |problem| check_entropy(problem, 1.0, |loss| (loss / 3.0).ln(), 0.0));
}

#[test]
fn a_running_sum_follows_exponents_far_beyond_overflow() {
    let (mut exponents, sum, mut rebased) = ([1e4, 1e4 - 1.0, -1e4], LogSumExp::default(), 0);
    sum.rebase(exponents.into_iter());
    let changes = (0..300).map(|step| (step % 3, if step < 150 { -0.7 } else { 0.9 }));
    for (at, change) in changes.chain([(2, 1e6), (2, -1e6)]) {
        let before = sum.term(exponents[at]);
        exponents[at] += change;
        sum.add(sum.term(exponents[at]) - before);
        assert!(sum.total().is_finite());
        if sum.has_drifted() {
            sum.rebase(exponents.into_iter());
            rebased += 1;
        }
        let top = exponents.into_iter().fold(f64::MIN, f64::max);
        let exact = top + exponents.iter().map(|exponent| (exponent - top).exp()).sum::<f64>().ln();
        assert!((sum.value() - exact).abs() < 1e-9);
    }
    assert!((3..30).contains(&rebased));
}
