//! Paths that go on from a saved part.

use serde_json::Value;

use crate::{Folder, SAMPLE};

const PATH: &str = "path d --loss logistic --standardize --steps 12 --tol 1e-9 --json";

fn of_steps(report: &Value, key: &str) -> Vec<f64> {
    report["fits"].as_array().unwrap().iter().map(|fit| fit[key].as_f64().unwrap()).collect()
}

#[test]
fn saved_steps_are_certified_and_not_solved_again() {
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
