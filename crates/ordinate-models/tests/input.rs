//! Bad input gets a typed error that names its place.

use ordinate_linalg::Matrix;
use ordinate_models::{Error, Groups, Huber, Input, Logistic, LossKind, Model, Penalty, Poisson, Problem, Quantile};

const TARGETS: [f64; 3] = [1.0, -1.0, 1.0];

fn matrix() -> Matrix<'static> {
    Matrix::from_rows(3, 2, &[1.0, 2.0, 3.0, 4.0, 5.0, 7.0]).unwrap()
}

#[track_caller]
fn assert_entry<T: std::fmt::Debug>(result: Result<T, Error>, expected: Input, at: usize) {
    assert!(
        matches!(result, Err(Error::Entry { input, position, .. }) if (input, position) == (expected, at)),
        "{result:?}"
    );
}

#[test]
fn bad_rows_are_refused() {
    let matrix = matrix();
    let with = |targets: &'static [f64]| Problem::builder(&matrix, targets);
    assert_eq!(with(&[1.0]).build().unwrap_err(), Error::Length { input: Input::Targets, expected: 3, found: 1 });
    assert_entry(with(&[1.0, f64::NAN, 0.0]).build(), Input::Targets, 1);
    assert_entry(with(&[1.0, -1.0, 0.0]).loss(Logistic).build(), Input::Targets, 2);
    assert_entry(with(&TARGETS).loss(Poisson).build(), Input::Targets, 1);
    assert_entry(with(&TARGETS).weights(vec![1.0, 1.0, -1.0]).build(), Input::Weights, 2);
    assert_eq!(with(&TARGETS).weights(vec![0.0; 3]).build().unwrap_err(), Error::NoRows);
    let one_class = with(&TARGETS).loss(Logistic).weights(vec![1.0, 0.0, 1.0]).build();
    assert_eq!(one_class.unwrap_err(), Error::OneClass { class: 1.0 });
    assert_eq!(with(&[1e300, -1e300, 0.0]).build().unwrap_err(), Error::ObjectiveOverflow);
    assert!(matches!(with(&TARGETS).loss(Huber::new(0.0)).build(), Err(Error::Parameter { name: "delta", .. })));
    assert!(matches!(with(&TARGETS).loss(Quantile::new(1.0)).build(), Err(Error::Parameter { value: 1.0, .. })));

    let empty = Matrix::from_rows(0, 2, &[]).unwrap();
    assert_eq!(Problem::builder(&empty, &[]).build().unwrap_err(), Error::NoRows);
    let huge = Matrix::from_rows(1, 2, &[1.0, 1e200]).unwrap();
    assert_eq!(Problem::builder(&huge, &[1.0]).build().unwrap_err(), Error::FeatureOverflow { feature: 1 });
}

#[test]
fn bad_penalties_are_refused() {
    let matrix = matrix();
    let with = |penalty: Penalty| Problem::builder(&matrix, &TARGETS).penalty(penalty).build();
    assert!(matches!(with(Penalty::l1(-1.0)), Err(Error::Parameter { name: "l1", .. })));
    assert!(matches!(with(Penalty::l2(f64::NAN)), Err(Error::Parameter { name: "l2", .. })));
    assert!(matches!(with(Penalty::group(1.0, Groups::consecutive(0))), Err(Error::Parameter { value: 0.0, .. })));
    assert!(matches!(
        with(Penalty::group(1.0, Groups::from_labels([1]))),
        Err(Error::Length { input: Input::GroupLabels, .. })
    ));
    assert_entry(with(Penalty::group(1.0, Groups::consecutive(1).with_weights([1.0, -1.0]))), Input::GroupWeights, 1);
    assert_entry(with(Penalty::l1(1.0).with_factors([f64::NAN, 1.0])), Input::PenaltyFactors, 0);
    assert_entry(with(Penalty::l1(1.0).with_factors([1.0, f64::INFINITY]).with_lower(1.0)), Input::PenaltyFactors, 1);
    assert_entry(with(Penalty::default().with_lower(vec![0.0, f64::INFINITY])), Input::LowerBounds, 1);
    let crossed = with(Penalty::default().with_lower(1.0).with_upper(vec![2.0, 0.5]));
    assert_eq!(crossed.unwrap_err(), Error::CrossedBounds { feature: 1, lower: 1.0, upper: 0.5 });
}

#[test]
fn models_check_their_parts_and_predict_by_their_loss() {
    assert_entry(Model::new(2, [(2, 1.0)], 0.0, LossKind::Squared), Input::Coefficients, 2);
    assert_entry(Model::new(2, [(1, 1.0), (1, 2.0)], 0.0, LossKind::Squared), Input::Coefficients, 1);
    let model = |loss: LossKind| Model::new(2, [(0, 1.0)], -3.0, loss).unwrap();
    assert_eq!(model(LossKind::Squared).predict(&matrix()).unwrap(), [-2.0, 0.0, 2.0]);
    assert_eq!(model(LossKind::Poisson).predict(&matrix()).unwrap()[1], 1.0);
    assert_eq!(model(LossKind::Logistic).predict(&matrix()).unwrap(), [-1.0, -1.0, 1.0]);
    assert_eq!(model(LossKind::Exponential).probabilities(&matrix()).unwrap()[2], 1.0 / (1.0 + (-4.0_f64).exp()));
    assert!(model(LossKind::SquaredHinge).probabilities(&matrix()).is_err());
    assert!(model(LossKind::Squared).predict(&Matrix::from_rows(1, 1, &[1.0]).unwrap()).is_err());
}
