//! Folds, measures and scores, on tables whose held-out errors can be worked out by hand.

use crate::{Folder, assert_close};

fn best(folder: &Folder, line: &str, key: &str) -> f64 {
    folder.ok(&format!("{line} --json")).report()["best"][key].as_f64().unwrap()
}

#[test]
fn a_fold_fills_gaps_with_its_own_training_means() {
    // Either site has y = x, and a gap where y is the mean of its own x.
    let folder = Folder::with(&[("d.csv", "site,x,y\na,0,0\na,2,2\na,,1\nb,10,10\nb,12,12\nb,,11\n")]);
    // So one row in three is out by 10.
    assert_close(&[best(&folder, "cv d.csv --fold-column site --missing mean --l1 0", "loss")], &[50.0 / 3.0]);
}

#[test]
fn rows_of_one_value_stay_together() {
    let folder = Folder::with(&[("d.csv", "who,x,y\np,0,1\nq,0,3\nr,0,8\np,0,1\nq,0,3\nr,0,8\n")]);
    let line = "cv d.csv --fold-column who --l1 1 --measure absolute-error";
    assert_close(&[best(&folder, line, "measure_value")], &[(4.5 + 1.5 + 6.0) / 3.0]);
    assert_eq!(folder.ok(&format!("{line} --folds 2 --model m.json --json")).report()["folds"], 2);
    folder.run(&format!("{line} --folds 4")).ends(2, &["labels"]);
}

#[test]
fn folds_in_time_order_never_see_the_future() {
    let folder = Folder::with(&[("d.csv", "x,y\n0,0\n0,2\n0,4\n0,6\n0,20\n0,22\n")]);
    let line = "cv d.csv --time-order --folds 2 --l1 1 --measure absolute-error";
    assert_close(&[best(&folder, line, "measure_value")], &[(4.0 + 18.0) / 2.0]);
}

#[test]
fn repeats_average_the_draws_of_successive_seeds() {
    let folder = Folder::with(&[("d.csv", crate::SAMPLE)]);
    let loss = |flags: &str| best(&folder, &format!("cv d.csv --loss logistic --standardize --l1 5 {flags}"), "loss");
    assert_close(&[loss("--seed 4 --repeats 2")], &[(loss("--seed 4") + loss("--seed 5")) / 2.0]);
}

#[test]
fn a_grid_of_strengths_holds_each_ridge_alone() {
    let folder = Folder::with(&[("d.csv", crate::SAMPLE)]);
    let line = "cv d.csv --loss logistic --standardize --l1 20,2 --measure auc";
    let report = folder.ok(&format!("{line} --l2 0,30 --try-relaxed --json --plot p.svg --trace t.csv")).report();
    let areas = Vec::from_iter(
        report["scores"].as_array().unwrap().iter().map(|score| score["measure_value"].as_f64().unwrap_or(0.0)),
    );
    assert_eq!((areas.len(), report["best"]["measure_value"].as_f64()), (8, areas.iter().copied().reduce(f64::max)));
    assert_eq!(report["l2"], report["best"]["l2"]);
    assert_close(&[areas[2].max(areas[3])], &[best(&folder, &format!("{line} --l2 30"), "measure_value")]);
    assert_close(&[areas[6].max(areas[7])], &[best(&folder, &format!("{line} --l2 30 --relax"), "measure_value")]);
    folder.run("fit d.csv --l2 1,2").ends(2, &["one value"]);
}

#[test]
fn features_are_ranked_by_effect_whatever_their_units() {
    let rows: String =
        (0..20).map(|row| format!("{},{},{}\n", 1000 * (row % 5), row % 2, 10 * (row % 5) + row % 2)).collect();
    let folder = Folder::with(&[("d.csv", &format!("metres,flag,y\n{rows}"))]);
    let summary = folder.run("cv d.csv --l1 0").ends(0, &["metres", "--standardize"]).output;
    let first = summary.lines().skip_while(|line| !line.starts_with("feature")).nth(1).unwrap();
    assert_eq!(Vec::from_iter(first.split_whitespace()), ["metres", "14.1", "0.01", "100%"]);
}

#[test]
fn a_folded_fit_claims_no_gap() {
    let folder = Folder::with(&[("d.csv", crate::SAMPLE)]);
    let report =
        folder.ok("cv d.csv --loss logistic --standardize --shape mcp --steps 5 --min-fraction 0.2 --json").report();
    assert!(report["gap"].is_null() && report["criterion"] == "stationarity", "{report}");
    folder.run("fit d.csv --group-size 2 --group 1 --shape mcp").ends(2, &["L1"]);
}

#[test]
fn score_prints_the_measures_that_suit_the_model() {
    let folder = Folder::with(&[
        ("d.csv", "x,w,y\n0,1,0\n1,1,1\n"),
        ("new.csv", "y,x,w\n1,0,3\n5,2,1\n"),
        ("t.csv", "x,e,y\n3,1,1\n1,1,2\n2,1,3\n0,0,4\n"),
        ("bare.csv", "x\n1\n"),
    ]);
    folder.ok("fit d.csv --weight-column w --model m.json");
    let report = folder.ok("score m.json new.csv --json").report();
    assert_close(
        &["squared_error", "absolute_error", "loss"].map(|key| report[key].as_f64().unwrap()),
        &[3.0, 1.5, 1.5],
    );
    assert!(report.get("auc").is_none());
    folder.run("score m.json bare.csv").ends(1, &["no targets"]);

    let fitted = folder.ok("fit t.csv --loss cox --event-column e --model m.json --json").report();
    let report = folder.ok("score m.json t.csv --json").report();
    assert_close(
        &["concordance", "loss"].map(|key| report[key].as_f64().unwrap()),
        &[5.0 / 6.0, fitted["objective"].as_f64().unwrap() / 4.0],
    );
}
