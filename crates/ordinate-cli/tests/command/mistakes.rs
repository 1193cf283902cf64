//! Each mistake has its exit code, names its place, and leaves an older model alone.

use crate::Folder;

const GOOD: &str = "a,y\n1,2\n-1,-2\n";

#[track_caller]
fn check(data: &str, side: &str, line: &str, exit: i32, says: &[&str]) {
    let folder = Folder::with(&[("d", data), ("s", side), ("m", "older")]);
    assert_eq!(folder.run(&format!("{line} --model m")).ends(exit, says).output, "");
    assert_eq!([folder.text("m"), folder.text("d")], ["older", data]);
    assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 3);
}

#[test]
fn bad_data() {
    let truncated = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n2 2 1\n";
    let newer = r#"{"format":"ordinate-model","version":2}"#;
    let wider = r#"{"format":"ordinate-model","version":1,"features":2,"intercept":0,"coefficients":{"indices":[],"values":[]}}"#;
    check(GOOD, "", "fit absent", 1, &["absent: cannot be read"]);
    check("", "", "fit d", 1, &["d: there are no rows"]);
    check("3 1:1\n5 2:1 2:3\n", "", "fit d", 1, &["d, line 2", "twice"]);
    check("3 1:1\n5 4294967297:1\n", "", "fit d", 1, &["d, line 2", "4294967297"]);
    check("3 1:1\n5 2:nan\n", "", "path d", 1, &["d, line 2"]);
    check(truncated, "3\n5\n", "fit d --targets s", 1, &["d, line 4", "2 of the 3"]);
    check("size,y\n1,1\n2,2\n4O,4\n", "", "cv d", 1, &["d, line 4, column \"size\"", "4O"]);
    check("size,y\n1,2\n,7\n", "", "fit d", 1, &["d, line 3, column \"size\"", "--missing"]);
    check("a,y\n1,red\n-1,green\n2,blue\n", "", "fit d --loss logistic", 1, &["line 4", "blue"]);
    check("a,y\n1,no\n2,yes\n", "0\n1\n", "fit d --loss logistic --weights s", 1, &["class \"yes\""]);
    check("a,y\n\nNA,1\n1,2\n2,-2\n", "", "fit d --loss poisson --missing drop", 1, &["d, line 5, column \"y\"", "-2"]);
    check("a,big,y\n1,1e200,1\n2,0,2\n", "", "fit d", 1, &["column \"big\""]);
    check("a,b,y\n1,1,1\n2,,2\n4O,4,4\n", "", "fit d", 1, &["d, line 3, column \"b\"", "also line 4, column \"a\""]);
    check(GOOD, "0,2\n1,5\n", "fit d --targets s", 1, &["s, line 1", "\"0,2\"", "--decimal"]);
    check(GOOD, "1\n-1\n", "fit d --weights s", 1, &["s, line 2", "negative"]);
    check(GOOD, "0\n0\n", "fit d --weights s", 1, &["positive weight"]);
    check(GOOD, "1\n1\n", "fit d --penalty-factors s", 1, &["s: the file has 2 values", "1 feature"]);
    check(GOOD, newer, "fit d --warm-start s", 1, &["format version 2"]);
    check(GOOD, wider, "fit d --warm-start s", 1, &["s: the model has 2 features"]);
}

#[test]
fn bad_usage() {
    for (line, says) in [
        ("fit d --l1=-1", "--l1"),
        ("fit d --l2 nan", "--l2"),
        ("fit d --tol -1e-3", "--tol"),
        ("fit d --l1 0,5", "one value"),
        ("fit d --l1 1 --l1-fraction 0.1", "--l1-fraction"),
        ("fit d --lower=2 --upper=1", "above"),
        ("fit d --group 1", "--group-size"),
        ("fit d --group 1 --group-size 0", "--group-size"),
        ("fit d --delta 2", "huber"),
        ("fit d --positive 2", "two classes"),
        ("fit d --solver newton", "auto"),
        ("fit d --plot picture.png", "SVG"),
        ("fit d --trace ./d", "overwrite"),
        ("fit d --trace -", "file's name"),
        ("fit d --trace m", "overwrite"),
        ("path d --l1 2,1 --steps 5", "either"),
        ("path d --min-fraction 0", "--min-fraction"),
        ("cv d --folds 1", "--folds"),
        ("cv d", "--folds"),
    ] {
        check(GOOD, "", line, 2, &[says]);
    }
    check("%%MatrixMarket matrix array real general\n1 1\n1\n", "", "fit d", 2, &["--targets"]);
}

#[test]
fn an_unwritable_model_is_reported_before_the_data_are_read() {
    for path in ["absent/m.json", "."] {
        Folder::with(&[]).run(&format!("fit missing.csv --model {path}")).ends(1, &[path, "cannot be written"]);
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_how_to_get_it() {
    Folder::with(&[("d", "1 1:1\n")]).run("fit d --distributed").ends(2, &["--features mpi"]);
}
