//! Survival data as they come: codes for events, rounded times and several strata.

use crate::{Folder, assert_close, noise, table};

const COX: &str = "--loss cox --target time --event-column status --tol 1e-12";

fn days(row: usize) -> f64 {
    (4.0 + 2.0 * noise(row, 1) - noise(row, 0)).round()
}

/// With the `codes` of censoring and of an event.
fn patients(codes: [&str; 2], time: impl Fn(usize) -> f64) -> String {
    let status = |row: usize| codes[usize::from(!row.is_multiple_of(5))];
    table("x,time,status", 60, |row| format!("{},{},{}", noise(row, 0), time(row), status(row)))
}

#[test]
fn every_coding_of_events_gives_one_model() {
    let expected = Folder::with(&[("d.csv", &patients(["0", "1"], days))]).fitted(&format!("fit d.csv {COX}"));
    for (codes, flag) in [(["1", "2"], ""), (["alive", "dead"], "--event dead"), (["1", "0"], "--event 0")] {
        let folder = Folder::with(&[("d.csv", &patients(codes, days))]);
        assert_close(&folder.fitted(&format!("fit d.csv {COX} {flag}")), &expected);
        assert!(folder.ok("score m.json d.csv --json").report()["concordance"].as_f64() > Some(0.6));
    }
}

#[test]
fn times_that_differ_by_rounding_are_tied() {
    let age = |row: usize| 50.1 + 0.7 * row as f64;
    let rough = patients(["0", "1"], |row| (age(row) + days(row) / 10.0) - age(row));
    let folder = Folder::with(&[("exact.csv", &patients(["0", "1"], days)), ("rough.csv", &rough)]);
    assert_close(&folder.fitted(&format!("fit rough.csv {COX}")), &folder.fitted(&format!("fit exact.csv {COX}")));
}

#[test]
fn several_columns_of_strata_are_their_combinations() {
    let row = |row: usize| format!("{},s{},t{},k{},{},1", noise(row, 0), row % 2, row % 3, row % 6, days(row));
    let folder = Folder::with(&[("d.csv", &table("x,site,ward,both,time,status", 60, row))]);
    let results =
        ["--strata-column site --strata-column ward --ignore both", "--strata-column both --ignore site --ignore ward"]
            .map(|flags| {
                let coefficients = folder.fitted(&format!("fit d.csv {COX} {flags}"));
                [coefficients, folder.ok("predict m.json d.csv --times 4").numbers()].concat()
            });
    assert_close(&results[0], &results[1]);
}

#[test]
fn strata_may_give_the_folds_and_be_new_to_score() {
    let sets = table("set,x,time,status", 60, |row| format!("m{},{},{},1", row / 4, noise(row, 0), days(row)));
    // Within the sets, a larger x dies sooner in two pairs of three.
    let new = "set,x,time,status\np,1,1,1\np,0,2,1\nq,5,8,1\nq,4,9,0\nr,0,3,1\nr,1,4,0\n";
    let folder = Folder::with(&[("d.csv", &sets), ("new.csv", new)]);
    assert!(folder.fitted(&format!("cv d.csv {COX} --strata-column set --fold-column set --folds 3 --l1 0"))[0] > 0.0);
    assert_close(&[folder.ok("score m.json new.csv --json").report()["concordance"].as_f64().unwrap()], &[2.0 / 3.0]);
}

#[test]
fn a_column_that_strata_determine_is_held() {
    let row = |row: usize| format!("{},{},s{},{},1", noise(row, 0), row % 3, row % 3, days(row));
    let folder = Folder::with(&[("d.csv", &table("x,beds,site,time,status", 60, row))]);
    let line = format!("fit d.csv {COX} --strata-column site");
    let expected = folder.fitted(&format!("{line} --ignore beds"))[0];
    let found = folder.fitted(&line);
    assert_close(&found[..1], &[expected]);
    assert_eq!(found[1], 0.0);
    folder.run(&line).ends(0, &["beds"]);
}

#[test]
fn the_held_out_loss_counts_from_the_saturated_likelihood() {
    // All times are tied, so under Breslow's rule no model does better than that of zeros.
    let folder = Folder::with(&[("d.csv", &patients(["1", "1"], |_| 3.0))]);
    let report = folder.ok(&format!("cv d.csv {COX} --ties breslow --l1 1000 --json")).report();
    assert!(report["scores"][0]["loss"].as_f64().unwrap().abs() < 1e-9, "{report}");
}
