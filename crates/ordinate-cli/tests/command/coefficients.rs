//! What the coefficients mean: reference levels, exact zeros, exposures, weights and factors.

use serde_json::json;

use crate::{Folder, assert_close, noise, table};

/// The cells' means are 1, 3, 10 and 20.
const CELLS: &str = "g,h,y\na,u,0\na,u,2\na,v,3\nb,u,9\nb,u,11\nb,v,20\n";

#[test]
fn an_unpenalised_factor_has_treatment_contrasts_under_every_solver() {
    let folder = Folder::with(&[("d.csv", CELLS)]);
    for solver in ["auto", "ucdc", "icd", "fcd", "pcdm"] {
        let found = folder.fitted(&format!("fit d.csv --interaction g:h --tol 1e-12 --solver {solver}"));
        assert_close(&found, &[0.0, 9.0, 0.0, 2.0, 0.0, 0.0, 0.0, 8.0, 1.0]);
    }
    assert_close(&folder.fitted("fit d.csv --ignore h --no-intercept"), &[5.0 / 3.0, 40.0 / 3.0, 0.0]);
    let doses = Folder::with(&[("d.csv", "dose,y\n5,1\n10,2\n20,4\n")]);
    assert_close(&doses.fitted("fit d.csv --categorical dose"), &[1.0, 3.0, 0.0, 1.0]);
}

#[test]
fn a_chosen_reference_is_held_under_any_penalty() {
    let folder = Folder::with(&[("d.csv", CELLS)]);
    assert_close(&folder.fitted("fit d.csv --ignore h --reference g=b"), &[-35.0 / 3.0, 0.0, 40.0 / 3.0]);
    // The centred indicator's squares sum to 1.5, so this ridge halves its coefficient.
    assert_close(&folder.fitted("fit d.csv --ignore h --reference g=b --l2 1.5")[..2], &[-35.0 / 6.0, 0.0]);
    folder.run("fit d.csv --reference g=c").ends(1, &["no level \"c\""]);
}

#[test]
fn the_summary_and_the_table_have_the_models_intercept() {
    let folder = Folder::with(&[("d.csv", CELLS)]);
    for penalty in ["", "--l1 1", "--l2 1"] {
        let summary = folder.ok(&format!("fit d.csv {penalty} --model m.json --coefficients c.csv")).output;
        let shown = [summary, folder.text("c.csv")].map(|text| {
            let line = text.lines().find(|line| line.contains("intercept")).unwrap();
            line.split([' ', ',']).find_map(|cell| cell.parse::<f64>().ok()).unwrap()
        });
        assert_close(&shown, &[folder.json("m.json")["intercept"].as_f64().unwrap(); 2]);
    }
}

#[test]
fn a_column_that_earlier_ones_determine_is_held_and_named() {
    let row = |row: usize| {
        let (a, b) = (row % 5, row * row % 7);
        format!("{a},{b},{},{},4,{}", a + b, row % 2, 1 + 2 * a + 3 * b + 5 * (row % 2))
    };
    let folder = Folder::with(&[("d.csv", &table("a,b,sum,c,constant,y", 30, row))]);
    for solver in ["auto", "ucdc"] {
        assert_close(&folder.fitted(&format!("fit d.csv --solver {solver}")), &[2.0, 3.0, 0.0, 5.0, 0.0, 1.0]);
    }
    assert_eq!(folder.run("fit d.csv --json").ends(0, &["sum", "constant"]).report()["aliased"], json!([2, 4]));
}

#[test]
fn a_nonsmooth_fit_has_exact_zeros() {
    // So many rows lie exactly on y = 3·x0 − 2·x1 that a weak penalty recovers it, whatever the few outliers.
    let row = |row: usize| {
        let target = 3.0 * noise(row, 0) - 2.0 * noise(row, 1) + if row.is_multiple_of(25) { 9.0 } else { 0.0 };
        (0..30).fold(format!("{target}"), |line, column| format!("{line} {}:{}", column + 1, noise(row, column)))
    };
    let folder = Folder::with(&[("d.svm", &table("", 200, row))]);
    for flags in ["absolute", "quantile --quantile 0.4", "absolute --relax"] {
        let found = folder.fitted(&format!("fit d.svm --l1 2 --loss {flags}"));
        assert_close(&found[..2], &[3.0, -2.0]);
        assert_eq!(found[2..30], [0.0; 28], "{flags}");
    }
}

#[test]
fn an_exposure_weights_the_rate() {
    let (years, rate) = (|row| 1.1 + noise(row, 1), |row| 3.0 + noise(row, 0) + noise(row, 2));
    let row = |row| format!("{},{},{},{}", noise(row, 0), years(row), rate(row), years(row) * rate(row));
    let folder = Folder::with(&[("d.csv", &table("x,years,rate,amount", 40, row))]);
    for loss in ["poisson", "gamma", "tweedie --power 1.7"] {
        let results = ["amount --ignore rate --exposure-column", "rate --ignore amount --weight-column"].map(|flags| {
            let line = format!("cv d.csv --loss {loss} --l1 1,0.3 --tol 1e-12 --target {flags} years");
            folder.fitted(&line)
        });
        assert_close(&results[0], &results[1]);
    }
    for loss in ["squared", "huber", "absolute"] {
        folder.run(&format!("fit d.csv --loss {loss} --exposure-column years")).ends(2, &["exposure"]);
    }
}

#[test]
fn gaps_take_weighted_means() {
    // By these weights the mean of x is 2, which keeps every row on y = 3x.
    let folder = Folder::with(&[("d.csv", "x,w,y\n1,3,3\n5,1,15\n,2,6\n900,0,1\n"), ("w.txt", "3\n1\n2\n0\n")]);
    for weights in ["--weight-column w", "--ignore w --weights w.txt"] {
        assert_close(&folder.fitted(&format!("fit d.csv --missing mean {weights}")), &[3.0, 0.0]);
        folder.ok(&format!("convert d.csv d.arrow --missing mean {weights}"));
        assert_close(&folder.fitted("fit d.arrow"), &[3.0, 0.0]);
    }
    folder.ok("convert d.csv d.arrow --missing mean --ignore w");
    folder.run("fit d.arrow --weights w.txt").ends(1, &["without these weights"]);
}

#[test]
fn a_class_without_weight_is_no_class() {
    let rows = "x,w,y\n-1,1,a\n0,1,a\n1,1,c\n0.5,1,c\n3,1,d\n";
    let folder = Folder::with(&[("d.csv", rows), ("more.csv", &format!("{rows}2,0,b\n"))]);
    let objectives = ["d.csv", "more.csv"].map(|file| {
        let line = format!("fit {file} --loss multinomial --l2 1 --weight-column w --json");
        folder.ok(&line).report()["objective"].as_f64().unwrap()
    });
    assert_close(&objectives[..1], &objectives[1..]);
}

#[test]
fn factors_free_and_weights_exclude_the_groups_of_columns() {
    // The columns are orthogonal, with squares that sum to 4.
    let rows = "a,b,y\n1,1,7\n1,-1,3\n-1,1,-3\n-1,-1,-7\n";
    let folder = Folder::with(&[("d.csv", rows), ("p.txt", "0\n1\n"), ("v.txt", "inf\n1\n")]);
    let line = "fit d.csv --group-by-column --group 4 --tol 1e-12";
    assert_close(&folder.fitted(&format!("{line} --penalty-factors p.txt")), &[5.0, 1.0, 0.0]);
    assert_close(&folder.fitted(&format!("{line} --group-weights v.txt")), &[0.0, 1.0, 0.0]);
}
