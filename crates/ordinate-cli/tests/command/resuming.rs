//! Paths that go on from a saved part.

use serde_json::Value;

use crate::{Folder, SAMPLE};

const PATH: &str = "path d --loss logistic --standardize --steps 12 --tol 1e-9 --json";

fn of_steps(report: &Value, key: &str) -> Vec<f64> {
    report["fits"].as_array().unwrap().iter().map(|fit| fit[key].as_f64().unwrap()).collect()
}

#[test]
fn saved_steps_are_not_solved_again_unless_they_were_altered() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let whole = folder.ok(PATH).report();
    folder.ok(&format!("{PATH} --resume saved"));
    let mut saved = folder.json("saved");
    saved["models"].as_array_mut().unwrap().truncate(7);
    saved["models"][3]["intercept"] = 40.into();
    std::fs::write(folder.path("saved"), saved.to_string()).unwrap();

    let resumed = folder.run(&format!("{PATH} --resume saved")).ends(0, &["going on after step 7"]).report();
    let [ours, theirs] = [&resumed, &whole].map(|report| of_steps(report, "objective"));
    assert!(ours.len() == 12 && ours.iter().zip(theirs).all(|(ours, theirs)| (ours / theirs - 1.0).abs() < 2e-9));
    let iterations = of_steps(&resumed, "iterations");
    assert!(
        iterations[3] > 0.0 && iterations[..7].iter().sum::<f64>() < of_steps(&whole, "iterations")[..7].iter().sum()
    );
    assert_eq!(folder.json("saved")["models"].as_array().unwrap().len(), 12);
}

#[test]
fn another_path_or_file_is_left_alone() {
    let folder = Folder::with(&[("d", SAMPLE), ("notes", "mine")]);
    folder.ok(&format!("{PATH} --resume saved"));
    let before = folder.text("saved");
    folder.run(&format!("{PATH} --min-fraction 0.5 --resume saved")).ends(1, &["it holds another path"]);
    folder.run(&format!("{PATH} --resume notes")).ends(1, &["notes"]);
    assert_eq!((folder.text("saved"), folder.text("notes")), (before, "mine".into()));
}

#[test]
fn a_finished_path_is_taken_up_without_a_certificate() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let whole = folder.ok(&format!("{PATH} --model saved")).report();
    let again = folder.ok(&format!("{PATH} --resume saved -v"));
    assert!(!again.messages.contains("certified"), "{again:#?}");
    assert_eq!(
        ["objective", "gap"].map(|key| of_steps(&again.report(), key)),
        ["objective", "gap"].map(|key| of_steps(&whole, key))
    );

    let mut saved = folder.json("saved");
    saved["models"][5]["fit"]["objective"] = 1.into();
    std::fs::write(folder.path("saved"), saved.to_string()).unwrap();
    let mended = folder.ok(&format!("{PATH} --resume saved")).report();
    crate::assert_close(&of_steps(&mended, "objective"), &of_steps(&whole, "objective"));
}

#[test]
fn any_other_problem_is_refused_by_the_part_that_differs() {
    let rows = "a,b,y\n1,0,2\n0,1,3\n2,2,4\n";
    let folder = Folder::with(&[
        ("d", rows),
        ("cell", &rows.replace("2,2", "2,3")),
        ("target", &rows.replace(",4", ",5")),
        ("names", &rows.replace("a,b", "b,a")),
        ("two", "1\n2\n"),
        ("three", "1\n2\n1\n"),
    ]);
    folder.ok("path d --l1 2,1 --resume saved");
    let before = folder.text("saved");
    for (words, part) in [
        ("cell", "data"),
        ("target", "data"),
        ("d --weights three", "data"),
        ("d --offsets three", "data"),
        ("names", "features"),
        ("d --loss huber", "loss"),
        ("d --no-intercept", "loss"),
        ("d --l2 1", "penalty"),
        ("d --standardize", "penalty"),
        ("d --penalty-factors two", "penalty"),
        ("d --lower=0", "penalty"),
        ("d --shape mcp", "penalty"),
        ("d --relax", "penalty"),
    ] {
        folder
            .run(&format!("path {words} --l1 2,1 --resume saved"))
            .ends(1, &["saved", &format!("differs in its {part}")]);
    }
    assert_eq!(folder.text("saved"), before);
}

#[test]
fn a_path_without_digests_goes_on() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder.ok(&format!("{PATH} --resume saved"));
    let mut saved = folder.json("saved");
    saved["models"].as_array_mut().unwrap().truncate(4);
    for model in saved["models"].as_array_mut().unwrap() {
        model["fit"].as_object_mut().unwrap().retain(|key, _| !["seal", "problem", "steps"].contains(&key.as_str()));
    }
    std::fs::write(folder.path("saved"), saved.to_string()).unwrap();
    for other in ["--l2 1", "--lower=0"] {
        folder.run(&format!("{PATH} --resume saved {other}")).ends(1, &["another path"]);
    }
    folder.run(&format!("{PATH} --resume saved")).ends(0, &["going on after step 4"]);
    assert_eq!(folder.json("saved")["models"].as_array().unwrap().len(), 12);
}

#[test]
fn a_limit_neither_costs_a_finished_step_nor_makes_the_path_another() {
    let folder = Folder::with(&[("d", SAMPLE), ("p", &format!("0\n0\n{}", "1\n".repeat(28)))]);
    let line = "path d --loss logistic --standardize --steps 8 --penalty-factors p --resume saved";
    folder.run(&format!("{line} --max-seconds 0")).ends(3, &["--resume goes on"]);
    folder.ok(line);
    for limit in ["--max-seconds 0", "--tol 1e-13 --max-iterations 0"] {
        folder.run(&format!("{line} {limit}")).ends(3, &[]);
        folder.run(line).ends(0, &["going on after step 8"]);
    }
}

#[test]
fn without_digests_another_minimum_shows_another_problem() {
    let folder = Folder::with(&[("d", "x,y\n1,1\n2,4\n3,4\n"), ("e", "x,y\n1,1\n2,4\n3,9\n")]);
    folder.ok("path d --l1 1,0.5 --model saved");
    let before = folder.text("saved").replace("\"problem\"", "\"unknown\"");
    std::fs::write(folder.path("saved"), &before).unwrap();
    folder.run("path e --l1 1,0.5 --resume saved").ends(1, &["data or penalty"]);
    assert_eq!(folder.text("saved"), before);
}
