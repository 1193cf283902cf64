//! What every release must keep: model files, saved settings, and the traits of the public types.

use std::fmt::Debug;
use std::path::Path as FilePath;

use ordinate::io::serde_json::{self, Value, json};
use ordinate::io::{Dataset, ModelFile, Reader};
use ordinate::*;

#[test]
fn version_1_files_load_and_predict_the_same() {
    check_model_files("tests/version_1");
}

#[test]
fn version_2_files_load_and_predict_the_same() {
    check_model_files("tests/version_2");
}

#[test]
fn version_3_files_load_and_predict_the_same() {
    check_model_files("tests/version_3");
}

#[test]
fn version_4_files_load_and_predict_the_same() {
    check_model_files("tests/version_4");
}

fn check_model_files(folder: &str) {
    let folder = FilePath::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let cases: Vec<Value> = serde_json::from_slice(&std::fs::read(folder.join("predictions.json")).unwrap()).unwrap();
    assert_eq!(cases.len() + 1, folder.read_dir().unwrap().count(), "a model file has no predictions");
    for case in cases {
        let name = case["model"].as_str().unwrap();
        let file = ModelFile::load(folder.join(name)).unwrap();
        assert_eq!(json!(file.schema().classes()), case["classes"], "{name}");

        let reader = Reader::default().schema(file.schema().clone());
        let data = reader.read_from("rows", case["rows"].as_str().unwrap().as_bytes()).unwrap();
        let expected: Vec<Vec<f64>> = serde_json::from_value(case["predictions"].clone()).unwrap();
        assert_eq!(file.models().len(), expected.len(), "{name}");
        for (saved, expected) in file.models().iter().zip(expected) {
            let (model, matrix) = (saved.model(), data.matrix());
            let found = match (data.offsets(), model.baseline()) {
                (Some(offsets), _) => model.predict_from(&model.margins_with_offsets(matrix, offsets).unwrap()),
                (None, Some(baseline)) => {
                    let rows = data.strata().unwrap().iter().zip(model.margins(matrix).unwrap());
                    rows.map(|(&stratum, margin)| {
                        baseline.survival(stratum, margin, case["time"].as_f64().unwrap()).unwrap()
                    })
                    .collect()
                }
                (None, None) => model.predict(matrix).unwrap(),
            };
            assert_eq!(found.len(), expected.len(), "{name}");
            for (found, expected) in found.into_iter().zip(expected) {
                assert!((found - expected).abs() <= 1e-12 * expected.abs(), "{name}: {found} is not {expected}");
            }
        }
    }
}

#[test]
fn saved_settings_fill_in_defaults_and_refuse_typos() {
    let schedule: Schedule = serde_json::from_value(json!({"sampling": "shuffle", "batch": 3})).unwrap();
    assert_eq!(schedule, Schedule::default().sampling(SamplingKind::Shuffle).batch(3));
    assert!(serde_json::from_value::<Settings>(json!({"tolerence": 0.1})).is_err());

    let solver = Fcd::default().curvature(Curvature::Lbfgs(4));
    assert_eq!(serde_json::from_value::<Fcd>(json!(solver)).unwrap(), solver);
    let validation = CrossValidation::default().folds(3).path(Path::new([2.0, 1.0]));
    assert_eq!(serde_json::from_value::<CrossValidation>(json!(validation)).unwrap(), validation);
}

#[test]
fn a_fit_is_reported_under_fixed_keys() {
    let matrix = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0]).unwrap();
    let problem = Problem::builder(&matrix, &[3.0, 0.5]).penalty(Penalty::l1(1.0)).intercept(false).build().unwrap();
    let settings = serde_json::from_value(json!({"tolerance": 1e-12, "threads": 1})).unwrap();
    let fit = Auto::default().solve(&problem, &settings).unwrap();

    let report = json!(fit);
    assert_eq!((&report["status"], &report["l1"]), (&json!("converged"), &json!(1.0)));
    assert!((report["objective"].as_f64().unwrap() - 2.625).abs() < 1e-12);
    assert!(report["gap"].as_f64().unwrap() < 1e-11);
    assert_eq!(&serde_json::from_value::<Model>(report["model"].clone()).unwrap(), fit.model());
}

/// This one fails by not compiling.
#[test]
fn public_types_cross_threads() {
    fn shareable<T: Debug + Clone + Send + Sync>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}

    shareable::<(Matrix<'_>, Threads, Penalty, ProblemBuilder<'_>, Problem<'_>, Model, Certificate)>();
    shareable::<(Settings, Path, CrossValidation, Validation, Fit, Progress, Reader, Dataset, ModelFile)>();
    shareable::<(Auto, Icd, Fcd, Ucdc, Pcdm, Spcdm, Prcd, sampling::Sampling)>();
    error::<Error>();
    error::<MatrixError>();
    error::<io::Error>();
    error::<sampling::SamplingError>();
}

/// So does this one. It guards what a comparison of signatures cannot see.
#[test]
fn borrows_can_be_shortened_and_unnamed_results_cross_threads() {
    type Borrowers<'a> = (Matrix<'a>, Column<'a>, ProblemBuilder<'a>, Problem<'a>, sampling::Structure<'a>);

    fn shorten<'short, 'long: 'short>(borrowers: Borrowers<'long>) -> Borrowers<'short> {
        borrowers
    }
    fn entries(column: Column<'_>) -> impl Send + Sync {
        column.entries()
    }

    let _ = (shorten, entries);
}
