//! Problems with a closed-form answer, among them the kinds that have broken other solvers.

use serde_json::Value;

use crate::{Folder, assert_close};

/// The coefficients, then the intercept.
fn solution(model: &Value) -> Vec<f64> {
    let mut numbers = vec![0.0; model["features"].as_u64().unwrap() as usize];
    let list = |name: &str| model["coefficients"][name].as_array().unwrap();
    for (index, value) in list("indices").iter().zip(list("values")) {
        numbers[index.as_u64().unwrap() as usize] = value.as_f64().unwrap();
    }
    numbers.push(model["intercept"].as_f64().unwrap());
    numbers
}

/// Fits the file `d`, with `s` as a side file, and returns the model's solution and its objective.
#[track_caller]
fn fit(data: &str, side: &str, flags: &str) -> (Vec<f64>, f64) {
    let folder = Folder::with(&[("d", data), ("s", side)]);
    let report = folder.ok(&format!("fit d {flags} --tol 1e-10 --json --model m")).report();
    assert_eq!((&report["status"], &report["criterion"]), (&"converged".into(), &"gap".into()));
    (solution(&folder.json("m")), report["objective"].as_f64().unwrap())
}

#[track_caller]
fn check(data: &str, side: &str, flags: &str, expected: &[f64]) {
    assert_close(&fit(data, side, flags).0, expected);
}

const IDENTITY: &str = "a,b,y\n1,0,3\n0,1,-4\n";

#[test]
fn degenerate_columns() {
    check("a,b,y\n1,0,2\n-1,0,-2\n", "", "--l1 1 --no-intercept", &[1.5, 0.0, 0.0]);
    check("a,b,y\n2,0.1,5\n-2,0.1,1\n2,0.1,5\n-2,0.1,1\n", "", "--l1 2 --standardize", &[0.75, 0.0, 3.0]);
    check("a,b,y\n1,1,2\n-1,-1,-2\n", "", "--l2 2 --no-intercept", &[2.0 / 3.0, 2.0 / 3.0, 0.0]);
    assert_close(&[fit("a,b,y\n1,1,1\n2,2,2\n3,3,2\n", "", "--no-intercept").1], &[5.0 / 28.0]);
    check("1\n5 1:2\n", "", "--l2 2", &[1.0, 2.0]);
    check("1\n5\n", "", "--format libsvm --l1-fraction 0.5", &[3.0]);
}

#[test]
fn extreme_magnitudes() {
    let (solution, objective) = fit("time,y\n1700000001,5\n1699999999,1\n", "", "--l1 1");
    assert_close(&[solution[0], objective], &[1.5, 1.75]);
    let flags = "--loss logistic --l1 0.5e100 --no-intercept";
    check("a,y\n1e100,1\n-1e100,-1\n", "", flags, &[3_f64.ln() * 1e-100, 0.0]);
}

#[test]
fn each_penalty_flag_on_the_identity() {
    for (flags, side, expected) in [
        ("--l1 0", "", [3.0, -4.0]),
        ("--l1 1", "", [2.0, -3.0]),
        ("--l1-fraction 0.5", "", [1.0, -2.0]),
        ("--l1 1 --l2 1", "", [1.0, -1.5]),
        ("--lower=-1 --upper 2", "", [2.0, -1.0]),
        ("--lower -inf --upper=inf --group 0", "", [3.0, -4.0]),
        ("--l1 1 --penalty-factors s", "0\n2\n", [3.0, -2.0]),
        ("--l1 1 --penalty-factors s", "inf\n1\n", [0.0, -3.0]),
        ("--l1 1 --weights s", "2\n0.5\n", [2.5, -2.0]),
        ("--group-fraction 0.2 --group-size 2", "", [2.4, -3.2]),
        ("--group 1 --l1 1 --groups s", "left\nright\n", [1.0, -2.0]),
    ] {
        check(IDENTITY, side, &format!("{flags} --no-intercept"), &[expected[0], expected[1], 0.0]);
    }
}

#[test]
fn each_loss() {
    let classes = "a,y\n1,yes\n-1,no\n";
    check(classes, "", "--loss logistic --l1 0.5", &[3_f64.ln(), 0.0]);
    check(classes, "", "--loss logistic --l1 0.5 --positive no", &[-(3_f64.ln()), 0.0]);
    check(classes, "", "--loss exponential --l1 0.5", &[4_f64.ln(), 0.0]);
    check(classes, "", "--loss squared-hinge --l1 1 --no-intercept", &[0.75, 0.0]);
    check("a,y\n0,2\n1,6\n", "", "--loss poisson", &[3_f64.ln(), 2_f64.ln()]);
    check("a,y\n1,0\n1,0\n1,100\n", "", "--loss huber --delta 3 --no-intercept", &[1.5, 0.0]);
    check("a,b,y\n2,-2,0\n1,1,2\n", "", "--loss absolute --no-intercept", &[1.0, 1.0, 0.0]);
    check("a,y\n1,2\n2,4\n3,6\n4,8\n5,1000000\n6,12\n7,14\n", "", "--loss absolute", &[2.0, 0.0]);
    check("a,y\n1,1\n1,2\n1,9\n", "", "--loss quantile --quantile 0.9 --no-intercept", &[9.0, 0.0]);
    check("a,y\n0,0\n1,1\n2,4\n", "", "--loss max", &[2.0, -0.5]);
}

#[test]
fn files_as_people_save_them() {
    check("# two rows\r\n+3 qid:1 2:0 1:1 # first\r\n\r\n5 qid:1\t2:1", "", "--l1 1 --no-intercept", &[2.0, 4.0, 0.0]);
    check("1\t2\n-1\t-2\n", "", "--l1 1 --no-intercept", &[1.5, 0.0]);
    check("size,y\n1,2\nNA,7\n-1,-2\n", "", "--l1 1 --missing drop", &[1.5, 0.0]);
    let symmetric = "%%MatrixMarket matrix coordinate integer symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 3\n";
    check(symmetric, "4\n7\n", "--targets s --no-intercept", &[1.0, 2.0, 0.0]);

    let folder = Folder::with(&[]);
    std::fs::write(folder.path("d"), b"M\xe4rz\r\n\r\nGr\xf6\xdfe;Preis\r\n0,5;1,5\r\n-0,5;-1,5\r\n;\r\n").unwrap();
    let inferred = ["windows-1252", "semicolons", "line 3", "decimal comma"];
    folder.run("fit d --target größe --no-intercept --model m").ends(0, &inferred);
    assert_close(&solution(&folder.json("m")), &[1.0 / 3.0, 0.0]);
}

#[test]
fn a_path_has_a_model_for_each_strength_in_order() {
    let folder = Folder::with(&[("d", IDENTITY), ("flat", "a,y\n1,0.1\n2,0.1\n4,0.1\n")]);
    for (flags, name, strengths) in [
        ("--l1 1,3.5,2", "l1", [1.0, 3.5, 2.0]),
        ("--steps 3 --min-fraction 0.25", "l1", [4.0, 2.0, 1.0]),
        ("--group-size 1 --group 3,2,1", "group", [3.0, 2.0, 1.0]),
    ] {
        let report = folder.ok(&format!("path d {flags} --no-intercept --json --model m")).report();
        for (step, strength) in strengths.into_iter().enumerate() {
            assert_close(&[report["fits"][step][name].as_f64().unwrap()], &[strength]);
            assert_close(
                &solution(&folder.json("m")["models"][step]),
                &[(3.0 - strength).max(0.0), strength - 4.0, 0.0],
            );
        }
    }
    folder.ok("path flat --model m --plot p.svg");
    assert_close(&solution(&folder.json("m")["models"][99]), &[0.0, 0.1]);
}

#[test]
fn an_unconverged_fit_says_why_and_can_be_continued() {
    let folder = Folder::with(&[("d", crate::SAMPLE), ("apart", "a,y\n1,1\n2,1\n-1,0\n-3,0\n")]);
    let fit = |flags: &str| folder.run(&format!("fit d --loss logistic --standardize --l1 1 --json {flags}"));
    assert_eq!(fit("--max-seconds 0").ends(3, &["--max-seconds"]).report()["status"], "time-limit");
    let early = fit("--max-iterations 2 --model m").ends(3, &["--max-iterations"]).report();
    let [cold, warm] = ["", "--warm-start m"].map(|flags| fit(flags).ends(0, &[]).report());
    let [early_value, cold_value, warm_value] = [&early, &cold, &warm].map(|fit| fit["objective"].as_f64().unwrap());
    assert_close(&[warm_value], &[cold_value]);
    assert!(early_value - cold_value <= early["gap"].as_f64().unwrap());
    assert!(warm["iterations"].as_u64() < cold["iterations"].as_u64());

    let separable = folder.run("fit apart --loss logistic --json").ends(3, &["separate", "--l2"]);
    assert_eq!(separable.report()["status"], "no-minimiser");
}

#[test]
fn a_time_limit_in_the_search_for_the_zeroing_strength_keeps_its_status_and_warns() {
    let factors = format!("0\n0\n{}", "1\n".repeat(28));
    let folder = Folder::with(&[("d", crate::SAMPLE), ("s", &factors)]);
    let run = |line: &str| folder.run(&format!("{line} d --loss logistic --standardize --penalty-factors s --json"));
    for line in ["fit --l1-fraction 0.1", "path --l1-fraction 0.5,0.1", "path --steps 2", "cv --l1-fraction 0.5,0.1"] {
        let stopped = run(&format!("{line} --max-seconds 0 --model m")).ends(3, &["--l1 is a fraction of a rough"]);
        assert_eq!(stopped.report()["status"], "time-limit");
        assert!(!run(&format!("{line} --warm-start m")).ends(0, &[]).messages.contains("estimate"));
        std::fs::remove_file(folder.path("m")).unwrap();
    }
    // So loose a tolerance is met at the start, and only the warning tells.
    run("fit --l1-fraction 0.1 --max-seconds 0 --abs-tol 1e9 --quiet").ends(0, &["rough estimate", "time-limit"]);
}

#[test]
fn a_near_twin_of_an_unpenalised_column_is_reported_as_dependent() {
    let twins = "a,twin,y\n1,1.000000000000001,1\n2,2,3\n3,2.999999999999998,2\n4,4,6\n5,5.000000000000003,4\n";
    let folder = Folder::with(&[("d", twins)]);
    let outcome = folder.run("fit d --json --model m").ends(0, &["dependent features"]);
    let left_out = outcome.report()["dependent"].as_array().unwrap().clone();
    let [feature] = &left_out[..] else { panic!("{outcome:#?}") };
    let feature = feature.as_u64().unwrap() as usize;
    assert!(outcome.messages.contains(["\"a\"", "\"twin\""][feature]), "{outcome:#?}");
    // The other has the slope of the simple regression.
    let mut expected = [0.9, 0.9, 0.5];
    expected[feature] = 0.0;
    assert_close(&solution(&folder.json("m")), &expected);
    assert_eq!(folder.ok("fit d --l2 1 --json").report().get("dependent"), None);
}

#[test]
fn counts_that_are_all_zero_have_no_best_poisson_model() {
    let folder = Folder::with(&[("d", "a,y\n1,0\n2,0\n4,0\n")]);
    for line in ["fit", "fit --l2 1", "fit --l1-fraction 0.5", "path --steps 2"] {
        let outcome = folder.run(&format!("{line} d --loss poisson --json")).ends(3, &["nothing to fit"]);
        assert_eq!(outcome.report()["status"], "no-minimiser");
    }
}
