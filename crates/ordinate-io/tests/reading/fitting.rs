//! A file's problem, and its errors and models in the file's own terms.

use ordinate_io::FeatureNames;
use ordinate_io::{Dataset, ModelFile, Reader, TargetKind};
use ordinate_models::{Logistic, LossKind, Model, Poisson, ProblemBuilder};

use crate::{file, read};

#[track_caller]
fn check_located(data: &Dataset, builder: ProblemBuilder<'_>, start: &str) {
    let message = data.locate(&builder.build().unwrap_err()).to_string();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn a_problem_has_the_targets_and_weights_of_the_file() {
    let data = read(&Reader::default().weight_column("w"), "a,w,y\n1,2,3\n4,0.5,7\n").unwrap();
    for builder in [data.problem(), data.problem().skip_empty_columns()] {
        let problem = builder.build().unwrap();
        assert_eq!([problem.targets(), problem.weights()], [[3.0, 7.0], [2.0, 0.5]]);
    }
}

#[test]
fn only_a_compact_problem_leaves_out_empty_columns() {
    let data = read(&Reader::default(), "1 1:1\n2 500000:1\n").unwrap();
    let widths = [data.problem(), data.problem().skip_empty_columns()]
        .map(|builder| builder.build().unwrap().design().columns());
    assert_eq!(widths, [500_000, 2]);
}

#[test]
fn a_bad_target_is_located_in_the_file_that_holds_it() {
    let data = read(&Reader::default(), "a,y\n\n1,2\n2,-2\n").unwrap();
    check_located(&data, data.problem().loss(Poisson), "data, line 4, column \"y\": the target is -2");
    let targets = file("-2\n2\n");
    let data = read(&Reader::default().targets(targets.path()), "a,b\n1,2\n2,5\n").unwrap();
    check_located(&data, data.problem().loss(Poisson), &format!("{}, line 1: the target", targets.path().display()));
}

#[test]
fn classes_and_features_go_by_their_names() {
    let reader = Reader::default().target_kind(TargetKind::Classes).weight_column("w");
    let data = read(&reader, "a,w,y\n1,0,no\n2,1,yes\n").unwrap();
    check_located(&data, data.problem().loss(Logistic), "data: every row with a positive weight has the class \"yes\"");
    let data = read(&Reader::default(), "a,big,y\n1,1e200,1\n2,0,2\n").unwrap();
    check_located(&data, data.problem(), "data, column \"big\": the values are too large");
    let data = read(&Reader::default(), "1 1:1\n2 500000:1e200\n").unwrap();
    check_located(&data, data.problem().skip_empty_columns(), "data, column \"feature 500000\"");
    check_located(&data, data.problem().weights(vec![0.0; 2]), "data: there are no rows with a positive weight");
}

#[test]
fn an_overflowing_prediction_has_its_line_if_that_is_known() {
    let (model, targets) = (Model::new(1, [(0, 1e300)], 0.0, LossKind::Squared).unwrap(), file("1\n2\n"));
    for (reader, text, says) in [
        (Reader::default(), "a,y\n1,1\n1e300,2\n", "data, line 3: the prediction overflows"),
        (Reader::default().targets(targets.path()), "a\n1\n1e300\n", "data: the prediction for row 2 overflows"),
    ] {
        let data = read(&reader, text).unwrap();
        assert_eq!(data.locate(&model.predict(data.matrix()).unwrap_err()).to_string(), says);
    }
}

#[test]
fn a_name_is_safe_to_show_and_an_index_counts_as_its_file_does() {
    for (text, name) in [("a\u{7}b,y\n1,2\n", "a b"), ("1 1:1\n", "feature 1"), ("1 0:1\n", "feature 0")] {
        assert_eq!(FeatureNames::of(read(&Reader::default(), text).unwrap().schema()).get(0), name);
    }
}

#[test]
fn models_are_saved_with_the_schema_unless_they_are_of_other_data() {
    let (data, path) = (read(&Reader::default(), "1 1:1\n2 2:1\n").unwrap(), file(""));
    let model = |features| Model::new(features, [(0, 0.5)], 1.0, LossKind::Squared).unwrap();
    data.save_model(model(2), &path).unwrap();
    assert_eq!(ModelFile::load(&path).unwrap(), ModelFile::single(model(2), data.schema().clone()));
    data.save_models([model(2)], &path).unwrap();
    let refusal = data.save_model(model(3), &path).unwrap_err().to_string();
    assert!(refusal.ends_with("the model has 3 features, but the data have 2"), "{refusal}");
    assert_eq!(ModelFile::load(&path).unwrap(), ModelFile::path([model(2)], data.schema().clone()));
}
