//! Files with a number for each feature or group.

use crate::{Folder, assert_close};

const DATA: (&str, &str) = ("data.csv", "a,b,y\n1,0,3\n0,1,-4\n");

fn coefficients(files: &[(&str, &str)], flags: &str) -> Vec<f64> {
    let folder = Folder::with(&[&[DATA], files].concat());
    folder.ok(&format!("fit data.csv --no-intercept --model m.json {flags}"));
    folder.ok("predict m.json data.csv").numbers()
}

#[test]
fn each_file_changes_the_answer_as_it_should() {
    assert_close(&coefficients(&[("q", "b,-1\na,2\n")], "--linear q --l1 0.5"), &[0.5, -2.5]);
    let bounds = [("low", "-inf\n-1\n"), ("high", "2\ninf\n")];
    assert_close(&coefficients(&bounds, "--lower-bounds low --upper-bounds high"), &[2.0, -1.0]);
    assert_close(&coefficients(&[("v", "2.5\n")], "--group 1 --group-size 2 --group-weights v"), &[1.5, -2.0]);
}

#[test]
fn group_weights_follow_their_names() {
    let files = [("g", "z\nm\n"), ("v", "group,weight\nm,1\nz,2\n")];
    assert_close(&coefficients(&files, "--group 1 --groups g --group-weights v"), &[1.0, -3.0]);
    let folder = Folder::with(&[DATA, ("g", "2\n1\n"), ("v", ",weight\n1,1.5\n2,2.5\n")]);
    folder.run("fit data.csv --group 1 --groups g --group-weights v").ends(1, &["v, line 2", "another group"]);
}

#[test]
fn faults_name_their_file_and_line() {
    let folder =
        Folder::with(&[DATA, ("open", "1\ninf\n"), ("some", "1\n-1\n"), ("twins.csv", "a,b,y\n1,1,3\n2,2,1\n")]);
    folder.run("fit data.csv --linear open").ends(1, &["open, line 2"]);
    folder.run("fit data.csv --lower-bounds open").ends(1, &["open, line 2"]);
    folder.run("fit data.csv --lower-bounds some --upper 0").ends(1, &["\"a\"", "above the upper bound"]);
    folder.run("fit data.csv --group-size 1 --group-weights some").ends(1, &["some, line 2"]);
    folder.run("fit data.csv --group-weights some").ends(2, &["--group-weights needs groups"]);
    folder.run("fit data.csv --linear some --loss absolute").ends(2, &["linear term"]);
    folder.run("fit data.csv --linear some --model some").ends(2, &["some"]);
    let report = folder.run("fit twins.csv --linear some --json").ends(3, &["--linear outweighs"]).report();
    assert!(report["status"] == "no-minimiser" && report["gap"].is_null());
}
