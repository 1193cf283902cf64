//! New rows that are written in another way than the training rows.

use std::fs;

use crate::{Folder, assert_close};

#[test]
fn a_level_matches_in_any_case_if_only_one_can_be_meant() {
    let folder =
        Folder::with(&[("d.csv", &format!("c,y\n{}", "red,1\nab,5\nAB,9\n".repeat(2))), ("new.csv", "c\nRED\nAB\n")]);
    folder.ok("fit d.csv --model m.json");
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[1.0, 9.0]);
    fs::write(folder.path("new.csv"), "c\naB\n").unwrap();
    folder.run("predict m.json new.csv").ends(0, &["warning", "aB"]);
}

#[test]
fn the_training_files_encoding_holds_unless_the_rows_are_utf_8() {
    let folder = Folder::with(&[("utf8.csv", "c\nβ\nα\n")]);
    fs::write(folder.path("d.csv"), b"c,y\n\xe1,1\n\xe2,5\n\xe1,1\n\xe2,5\n").unwrap();
    fs::write(folder.path("greek.csv"), b"c\n\xe2\n\xe1\n").unwrap();
    folder.ok("fit d.csv --encoding iso-8859-7 --model m.json");
    for file in ["greek.csv", "utf8.csv"] {
        assert_close(&folder.ok(&format!("predict m.json {file}")).numbers(), &[5.0, 1.0]);
    }
    fs::write(folder.path("d.csv"), "c,y\nα,1\nβ,5\nα,1\nβ,5\n").unwrap();
    folder.ok("fit d.csv --model m.json");
    folder.run("predict m.json greek.csv").ends(1, &["--encoding"]);
}

#[test]
fn one_instant_is_the_same_in_every_zone_but_for_a_model_of_version_2() {
    let folder = Folder::with(&[
        ("d.csv", "t,y\n2023-06-01T00:00Z,0\n2023-06-01T10:00Z,10\n2023-06-01T20:00Z,20\n"),
        ("new.csv", "t\n2023-06-01T08:00Z\n2023-06-01 13:30+05:30\n2023-06-01T01:00-0700\n"),
    ]);
    folder.ok("fit d.csv --date t --model m.json");
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[8.0; 3]);
    let mut model = folder.json("m.json");
    (model["version"], model["data"]["columns"][0]["unit"]) = (2.into(), "date".into());
    fs::write(folder.path("old.json"), model.to_string()).unwrap();
    assert_close(&folder.ok("predict old.json new.csv").numbers(), &[8.0, 13.5, 1.0]);
}

#[test]
fn a_class_that_the_model_lacks_is_never_passed_over() {
    let folder = Folder::with(&[("d.csv", "x,y\n-1,no\n1,yes\n"), ("new.csv", "x,y\n1,yes\n1,maybe\n")]);
    folder.ok("fit d.csv --loss logistic --l2 1 --model m.json");
    folder.run("score m.json new.csv").ends(1, &["line 3", "\"maybe\""]);
    folder.run("predict m.json new.csv").ends(0, &["1 of 2 rows"]);
}

#[test]
fn no_exposure_predicts_no_claims() {
    let folder = Folder::with(&[("d.csv", "x,years,n\n0,2,4\n1,1,3\n"), ("new.csv", "x,years\n0,0\n1,2\n")]);
    folder.ok("fit d.csv --loss poisson --exposure-column years --model m.json");
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[0.0, 6.0]);
}

#[test]
fn among_words_equal_numbers_are_two_classes() {
    let folder = Folder::with(&[("d.csv", "x,code\n-2,07\n-3,07\n0,007\n0.1,007\n2,E7\n3,E7\n")]);
    folder.ok("fit d.csv --loss multinomial --l2 0.1 --model m.json");
    assert_eq!(folder.ok("predict m.json d.csv").output, "07\n07\n007\n007\nE7\nE7\n");
}
