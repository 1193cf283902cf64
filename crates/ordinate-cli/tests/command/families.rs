//! Offsets, many classes, several targets, survival and factors.

use crate::{Folder, Outcome, assert_close};

/// Two rates: 1 claim a year in town, and 3.2 on the farm.
const CLAIMS: &str = "place,years,claims\ntown,1,1\ntown,3,3\nfarm,2,6\nfarm,0.5,2\n";
/// Generated, with ties, weights, strata and late entry.
const PATIENTS: &str = "a,b,w,s,stop,start,event\n-0.6,1,1,u,7,0,0\n0.2,0,1.5,u,4,0,1\n-0.8,0,1.5,v,5,0,1\n1.6,0,1.5,u,2,0,0\n\
0.3,1,1.5,u,14,0,0\n-0.8,0,1.5,v,10,0,1\n0.5,1,0.5,v,5,0,1\n0.7,0,1.5,v,2,0,1\n0.6,0,0.5,v,5,2,0\n\
-0.3,1,1.5,u,4,0,0\n1.5,1,1,v,3,0,1\n0.4,0,0.5,u,4,1,1\n-0.6,0,1.5,u,4,2,1\n-2.2,1,0.5,v,24,14,1\n\
1.1,1,1,v,2,0,0\n0,1,0.5,v,2,0,1\n0,1,1,v,8,0,1\n0.9,1,1,v,4,3,1\n0.8,1,1,v,5,0,1\n\
0.6,1,1.5,u,2,0,0\n0.9,1,0.5,v,4,3,1\n0.8,1,1,v,10,0,1\n0.1,0,1.5,v,3,0,1\n-2,0,1.5,v,8,1,1\n";
const COX: &str =
    "--loss cox --target stop --event-column event --start-column start --strata-column s --weight-column w";

fn cells(outcome: &Outcome, skip: usize) -> Vec<f64> {
    outcome.output.lines().skip(skip).flat_map(|line| line.split(',')).map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn means_are_in_proportion_to_exposures_which_predict_needs_too() {
    let folder = Folder::with(&[
        ("d.csv", CLAIMS),
        ("new.csv", "years,place\n10,farm\n2,town\n"),
        ("bare.csv", "place\nfarm\n"),
    ]);
    for loss in ["poisson", "gamma", "tweedie"] {
        folder.ok(&format!("fit d.csv --loss {loss} --exposure-column years --tol 1e-12 --model m.json"));
        assert_close(&folder.ok("predict m.json new.csv").numbers(), &[32.0, 2.0]);
        folder.run("predict m.json bare.csv").ends(1, &["years"]);
    }
}

#[test]
fn offsets_from_a_file_are_needed_again() {
    let folder = Folder::with(&[("d.svm", "11 1:1\n22 1:2\n33 1:3\n"), ("o.txt", "10\n20\n30\n")]);
    folder.ok("fit d.svm --offsets o.txt --model m.json");
    assert_close(&[folder.json("m.json")["coefficients"]["values"][0].as_f64().unwrap()], &[1.0]);
    assert_close(&folder.ok("predict m.json d.svm --offsets o.txt").numbers(), &[11.0, 22.0, 33.0]);
    folder.run("predict m.json d.svm").ends(1, &["offsets"]);
}

#[test]
fn the_probabilities_of_a_saturated_model_are_the_frequencies() {
    let folder = Folder::with(&[
        ("d.csv", "x,pet\n0,dog\n0,dog\n0,cat\n0,eel\n1,cat\n1,cat\n1,cat\n1,dog\n1,eel\n"),
        ("new.csv", "x\n0\n1\n"),
    ]);
    folder.ok("fit d.csv --loss multinomial --tol 1e-12 --model m.json");
    assert_eq!(folder.ok("predict m.json new.csv").output, "dog\ncat\n");
    let printed = folder.ok("predict m.json new.csv --probabilities");
    assert!(printed.output.starts_with("cat,dog,eel\n"));
    assert_close(&cells(&printed, 1), &[0.25, 0.5, 0.25, 0.6, 0.2, 0.2]);
}

#[test]
fn rare_classes_do_not_break_a_fold() {
    let rows: String = (0..20).map(|row| format!("{row},{}\n", ["low", "high"][row / 10])).collect();
    let folder = Folder::with(&[("d.csv", &format!("x,y\n{rows}7,once\n3,twice\n15,twice\n"))]);
    let report = folder.ok("cv d.csv --loss multinomial --steps 8 --json").report();
    assert!(report["scores"].as_array().unwrap().iter().all(|score| score["loss"].as_f64().is_some()));
    assert!(report["best"]["error_rate"].as_f64().unwrap() < 0.3, "{report}");
}

#[test]
fn several_targets_come_from_columns_or_a_file() {
    let folder = Folder::with(&[
        ("d.csv", "u,x,v\n1,0,5\n3,1,4\n5,2,3\n"),
        ("x.csv", "x\n0\n1\n2\n"),
        ("t.csv", "u,v\n1,5\n3,4\n5,3\n"),
        ("new.csv", "x\n10\n"),
    ]);
    for data in ["d.csv --target u --target v", "x.csv --targets t.csv"] {
        folder.ok(&format!("fit {data} --model m.json"));
        assert_close(&cells(&folder.ok("predict m.json new.csv"), 0), &[21.0, -5.0]);
        assert_eq!(folder.json("m.json")["outputs"][1]["name"], "v");
    }
    folder.run("fit d.csv --target u --target v --loss huber").ends(2, &["squared"]);
}

/// The figures are those of `coxph` and `survfit` in R's package survival.
#[test]
fn cox_coefficients_and_survival_match_r() {
    let folder = Folder::with(&[("d.csv", PATIENTS)]);
    for (ties, fitted, survival) in [
        (
            "efron",
            [0.947218165, -1.459913427, 28.207184688],
            [1.0, 0.849961757, 1.0, 0.224624941, 0.895744611, 0.626838959],
        ),
        (
            "breslow",
            [0.871783348, -1.302384105, 31.395051013],
            [1.0, 0.879390079, 1.0, 0.386930054, 0.901268926, 0.647955051],
        ),
    ] {
        folder.ok(&format!("fit d.csv {COX} --ties {ties} --tol 1e-12 --model m.json"));
        let model = folder.json("m.json");
        let values = &model["coefficients"]["values"];
        for (found, expected) in [&values[0], &values[1], &model["fit"]["objective"]].into_iter().zip(fitted) {
            assert_close(&[found.as_f64().unwrap()], &[expected]);
        }
        assert_close(&cells(&folder.ok("predict m.json d.csv --times 2,4.5"), 0)[..6], &survival);
    }
}

#[test]
fn cox_folds_of_one_row_still_tell_strengths_apart() {
    let report =
        Folder::with(&[("d.csv", PATIENTS)]).ok(&format!("cv d.csv {COX} --folds 24 --steps 6 --json")).report();
    assert!(report["best"]["loss"].as_f64().unwrap() < report["scores"][0]["loss"].as_f64().unwrap(), "{report}");
}

#[test]
fn bad_targets_are_refused_with_their_line() {
    let cox = "cox --target t --event-column e";
    for (text, flags, says) in [
        ("x,y\n1,2\n2,0\n", "gamma", &["line 3"][..]),
        ("x,y\n1,2\n2,-1\n", "tweedie", &["line 3"]),
        ("x,n,y\n1,1,2\n2,0,1\n", "poisson --exposure-column n", &["line 3", "exposure"]),
        ("x,y\n1,a\n2,a\n", "multinomial", &["line 2", "class"]),
        ("x,t,e\n1,2,1\n2,-1,1\n", cox, &["line 3"]),
        ("x,t,e\n1,2,0\n2,1,0\n", cox, &["line 2", "event"]),
        ("x,t,e\n1,2,1\n2,1,7\n", cox, &["line 3", "event"]),
        ("x,s,t,e\n1,0,2,1\n2,4,3,1\n", &format!("{cox} --start-column s"), &["line 3", "start"]),
    ] {
        Folder::with(&[("d.csv", text)]).run(&format!("fit d.csv --loss {flags}")).ends(1, says);
    }
}

#[test]
fn separable_classes_and_a_monotone_likelihood_have_no_minimiser() {
    let folder = Folder::with(&[
        ("d.csv", "x,e,y\n1,1,1\n2,1,1\n3,1,2\n4,1,2\n5,1,3\n6,0,3\n"),
        ("t.csv", "x,e,y\n3,1,1\n2,1,2\n1,1,3\n0,0,4\n"),
    ]);
    for flags in ["d.csv --loss multinomial --ignore e", "t.csv --loss cox --event-column e"] {
        assert_eq!(folder.run(&format!("fit {flags} --json")).ends(3, &[]).report()["status"], "no-minimiser");
        folder.ok(&format!("fit {flags} --l2 0.1"));
    }
}

#[test]
fn an_interaction_gives_each_level_its_own_slope() {
    let folder = Folder::with(&[
        ("d.csv", "kind,x,y\na,0,1\na,1,3\na,2,5\nb,0,0\nb,1,-1\nb,2,-2\n"),
        ("new.csv", "x,kind\n10,b\n10,a\n"),
    ]);
    folder.ok("fit d.csv --interaction kind:x --model m.json");
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[-10.0, 21.0]);
}

#[test]
fn a_factor_is_one_group() {
    let rows: String = (0..24)
        .map(|row| {
            format!(
                "{},{},{}\n",
                ["a", "b", "c"][row % 3],
                ["p", "q", "r", "s"][row % 4],
                [0.0, 5.0, 9.0][row % 3] + 0.1 * (row % 4) as f64
            )
        })
        .collect();
    let folder = Folder::with(&[("d.csv", &format!("strong,weak,y\n{rows}"))]);
    folder.ok("fit d.csv --group-fraction 0.5 --model m.json");
    assert_eq!(folder.json("m.json")["coefficients"]["indices"], serde_json::json!([0, 1, 2]));
}

#[test]
fn under_l1_the_second_of_two_levels_is_shown_against_the_first() {
    let folder = Folder::with(&[("d.csv", "sex,y\nf,1\nf,1\nm,5\nm,5\n")]);
    let summary = folder.ok("fit d.csv --l1 2 --model m.json").output;
    let terms: Vec<&str> = summary.lines().filter(|line| line.starts_with("sex")).collect();
    assert!(terms.len() == 1 && terms[0].starts_with("sex=m (against f)") && terms[0].ends_with(" 2"), "{summary}");
    let model = folder.json("m.json");
    assert!(model["coefficients"]["indices"] == serde_json::json!([1]));
}

#[test]
fn columns_of_offsets_and_targets_are_matched_by_name() {
    let folder = Folder::with(&[
        ("x.csv", "x\n0.5\n1.5\n4.5\n"),
        ("ab.csv", "a,b\n1,20\n2,10\n4,50\n"),
        ("ba.csv", "b,a\n20,1\n10,2\n50,4\n"),
        ("bc.csv", "b,c\n20,1\n10,2\n50,4\n"),
        ("pairs.csv", "1,2\n3,1\n3,7\n"),
        ("fault.csv", "a,b\n1,2\n#DIV/0!,1\n3,7\n"),
    ]);
    assert_eq!(folder.ok("fit x.csv --targets ab.csv --offsets ba.csv --json").report()["objective"], 0.0);
    folder.run("fit x.csv --targets ab.csv --offsets bc.csv").ends(1, &["\"b\"", "place"]);
    folder.ok("fit x.csv --targets ab.csv --model m.json");
    let score = |targets: &str| {
        folder.ok(&format!("predict m.json x.csv --targets {targets}")).messages.lines().last().unwrap().to_owned()
    };
    assert_eq!(score("ab.csv"), score("ba.csv"));
    folder.run("fit x.csv --targets pairs.csv --quiet").ends(1, &["line 1", "one number"]);
    folder.run("fit x.csv --targets fault.csv").ends(1, &["line 3", "#DIV/0!"]);
}

#[test]
fn doubtful_classes_strata_and_offsets_get_a_warning() {
    let folder = Folder::with(&[("d.csv", "x,site,o,e,y\n1,a,0,1,1\n0,a,100,1,2\n0,a,0,1,3\n1,A,0,1,4\n")]);
    folder.run("fit d.csv --loss multinomial --target site --l2 1").ends(0, &["differ only in case"]);
    let fit =
        folder.run("fit d.csv --loss cox --event-column e --strata-column site --offset-column o --l1 0.5 --json");
    let objective = fit.ends(0, &["differ only in case", "--exposure-column"]).report()["objective"].as_f64().unwrap();
    assert_close(&[objective], &[50.0 + 2.0_f64.ln()]);
    let alone = Folder::with(&[("d.csv", "x,o,e,y\n1,0,1,1\n0,100,1,2\n0,0,1,3\n")]);
    let report = alone.ok("fit d.csv --loss cox --event-column e --offset-column o --l1 0.5 --json").report();
    assert_close(&[report["objective"].as_f64().unwrap()], &[objective]);
}

#[test]
fn a_row_without_a_stratum_has_no_survival() {
    let folder = Folder::with(&[("d.csv", "x,site,e,y\n1,a,1,1\n2,a,1,2\n0,a,1,3\n1,,1,4\n")]);
    folder.ok("fit d.csv --loss cox --event-column e --strata-column site --missing drop --model m.json");
    assert!(folder.ok("predict m.json d.csv --times 2 --missing drop").output.ends_with("\nNA\n"));
    folder.run("predict m.json d.csv --times 2 --missing error").ends(1, &["line 5", "site"]);
}
