//! Work that the process has no memory for, and empty columns that need none.

use std::fs::File;
use std::io::Write;

use serde_json::Value;

use crate::{Folder, noise, table};

#[test]
fn too_many_classes_are_refused_with_the_figure() {
    let folder = Folder::with(&[("d.csv", &table("x,y", 40_000, |row| format!("{},c{}", noise(row, 0), row % 4000)))]);
    for command in ["train d.csv", "fit d.csv --loss multinomial", "path d.csv --loss multinomial"] {
        let script = format!("ulimit -v 2000000; ordinate {command} --threads 2");
        folder.shell(&script).ends(1, &["out of memory", "GB more is needed", "may have", "4000 classes"]);
    }
}

#[test]
fn a_small_archive_of_a_large_table_ends_with_an_error() {
    let folder = Folder::with(&[("rows", &"1,0,0,0,0,0,0,0,0,2\n".repeat(100_000))]);
    folder.shell("gzip rows").ends(0, &[]);
    // Streams of gzip may be joined.
    let stream = std::fs::read(folder.path("rows.gz")).unwrap();
    File::create(folder.path("d.gz")).unwrap().write_all(&stream.repeat(200)).unwrap();
    folder.shell("ulimit -v 600000; ordinate fit d.gz --threads 2").ends(1, &["d.gz: out of memory", "convert"]);
}

#[test]
fn empty_columns_change_nothing_and_take_no_memory() {
    let scores = |last: usize| {
        let row =
            |row: usize| format!("{} {}:1 {last}:{}", noise(row % 10, 0) + noise(row, 1), 1 + row % 10, noise(row, 1));
        let folder = Folder::with(&[("d.svm", &table("", 300, row))]);
        // A fit of every column would need over 1.5 GB.
        let report = folder.shell("ulimit -v 1200000; ordinate train d.svm --threads 2 --json").ends(0, &[]).report();
        assert_eq!(report["features"], last);
        ["scores", "objective"].map(|key| Value::clone(&report[key]))
    };
    assert_eq!(scores(16_000_000), scores(11));
}
