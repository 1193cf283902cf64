//! From a saved model to one line for each new row.

use crate::{Folder, SAMPLE, assert_close};

#[test]
fn classes_keep_their_names() {
    let folder = Folder::with(&[("d", "a,y\n1,yes\n-1,no\n"), ("new", "a\n-2\n1\n"), ("test", "y,a\nno,-2\nno,1\n")]);
    folder.ok("fit d --loss logistic --l1 0.5 --tol 1e-12 --model m");
    assert_eq!(folder.ok("predict m new").output, "no\nyes\n");
    assert_close(&folder.run("predict m new --probabilities").ends(0, &["\"yes\""]).numbers(), &[0.1, 0.75]);
    assert_eq!(folder.run("predict m test --output p").ends(0, &["accuracy 50%"]).output, "");
    assert_eq!(folder.text("p"), "no\nyes\n");
}

#[test]
fn columns_are_matched_by_name_and_rows_keep_their_lines() {
    let new = "id,B,a,y\n7,1,0,7\n8,,1,0\n9,0,1,6\n";
    let folder = Folder::with(&[("d", "a,b,y\n1,0,3\n0,1,5\n"), ("new", new)]);
    folder.ok("fit d --l1 1 --no-intercept --model m");
    folder.run("predict m new").ends(1, &["new, line 3", "--missing"]);
    assert_close(&folder.ok("predict m new --missing mean").numbers(), &[4.0, 4.0, 2.0]);
    let errors = ["root mean squared error 3.53553", "mean absolute error 3.5,"];
    assert_eq!(folder.run("predict m new --missing drop").ends(0, &errors).output.lines().nth(1), Some("NA"));
    folder.run("predict m d --probabilities").ends(2, &["logistic"]);
    folder.run("predict d m").ends(1, &["not a model file"]);
}

#[test]
fn sparse_rows_may_be_narrower_or_wider_and_a_path_needs_a_step() {
    let folder = Folder::with(&[("d", "3 1:1\n5 2:1\n"), ("new", "0 1:1\n0 2:1 9:4\n")]);
    folder.ok("path d --l1 2,1 --no-intercept --model m");
    folder.run("predict m new").ends(2, &["--step"]);
    assert_close(&folder.run("predict m new --step 2").ends(0, &["warning"]).numbers(), &[2.0, 4.0]);
}

#[test]
fn a_table_with_gaps_and_text_goes_from_cv_to_predictions() {
    let row = |row: usize| {
        let (rooms, coast) = (row % 7, row.is_multiple_of(3));
        let price = 10 * rooms + 100 * usize::from(coast);
        let shown = if row == 3 { String::new() } else { rooms.to_string() };
        format!("{shown},{price},{}\n", if coast { "coast" } else { "inland" })
    };
    let houses = "rooms,price,place\n".to_owned() + &(0..63).map(row).collect::<String>();
    let folder = Folder::with(&[("d", &houses), ("new", "place,rooms\ncoast,2\ninland,\nisland,0\n")]);
    folder.ok("cv d --target price --missing mean --standardize --min-fraction 1e-6 --tol 1e-10 --model m");
    let predictions = folder.run("predict m new").ends(0, &["warning", "\"island\""]).numbers();
    assert_close(&predictions, &[120.0, 30.0, 100.0 / 3.0]);
}

#[test]
fn cross_validation_on_the_sample_data_repeats_and_predicts_well() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let line = "cv d --loss logistic --standardize --steps 20 --min-fraction 0.001 --json";
    let cv = |flags: &str| folder.ok(&format!("{line} {flags}")).report();
    let (report, simple) = (cv("--model m"), cv("--choose one-standard-error"));
    assert_eq!(report["scores"].as_array().unwrap().len(), 20);
    assert_eq!((&report["l1"], &simple["l1"]), (&report["best"]["l1"], &report["one_standard_error"]["l1"]));
    assert!(report["best"]["error_rate"].as_f64().unwrap() < 0.05);
    assert_ne!(cv("--seed 1")["scores"], report["scores"]);
    cv("--model again");
    assert_eq!(folder.text("m"), folder.text("again"));

    let predictions = folder.ok("predict m d").output;
    assert!(predictions.lines().zip(SAMPLE.lines().skip(1)).filter(|(class, row)| row.ends_with(class)).count() > 550);
}

#[test]
fn the_model_carries_the_training_files_way_of_writing() {
    let training = "km;share;y\n1.000,5;10%;2002\n500,0;20%;1002\n-99;0%;7\n2.000,0;50%;4005\n0;0%;0\n";
    let folder = Folder::with(&[("d", training), ("new", "km;share\n1.500;30%\n;\n-99;30%\n")]);
    folder.run("fit d --na -99,unknown --missing drop --tol 1e-14 --model m").ends(0, &["5% is 0.05", "line 4"]);
    let output = folder.ok("predict m new").output;
    let lines: Vec<&str> = output.lines().collect();
    assert_close(&[lines[0].parse().unwrap()], &[3003.0]);
    assert_eq!(lines[1..], ["NA", "NA"]);
}

#[test]
fn a_model_without_coefficients_predicts_its_intercept() {
    let folder = Folder::with(&[("table", "a,y\n1,2\n3,4\n"), ("sparse", "2 1:1\n4 1:3\n")]);
    for data in ["table", "sparse"] {
        folder.ok(&format!("fit {data} --l1 100 --model m"));
        assert_close(&folder.ok(&format!("predict m {data}")).numbers(), &[3.0, 3.0]);
    }
}

#[test]
fn side_files_may_name_the_features_and_totals_may_be_kept() {
    let table = ",a,b,y\nu,1,0,3\nv,0,1,3\nw,0,0,0\nTotal,1,1,6\n";
    let folder = Folder::with(&[("d", table), ("factors", "name,factor\nb,1\na,0\n"), ("new", "a,b\n1,0\n0,1\n")]);
    folder.run("fit d --l1 1 --penalty-factors factors --no-intercept --model m").ends(0, &["line 5", "totals"]);
    assert_close(&folder.ok("predict m new").numbers(), &[3.0, 2.0]);
    folder.ok("fit d --l1 1 --no-intercept --keep-totals --tol 1e-12 --model m");
    assert_close(&folder.ok("predict m new").numbers(), &[8.0 / 3.0, 8.0 / 3.0]);
}
