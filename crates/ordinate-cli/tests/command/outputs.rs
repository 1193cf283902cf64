//! The summary, traces, plots and streams.

use std::fs::File;
use std::process::Stdio;

use crate::{Folder, Outcome, SAMPLE};

const AWKWARD_NAMES: &str = "<script>&,\"=cmd(\"\"x\"\",1)\",y\n1,0,3\n0,1,-4\n";

#[test]
fn the_summary_lists_coefficients_by_size_and_quiet_prints_nothing() {
    let folder = Folder::with(&[("d", "small,large,y\n1,0,3\n0,1,-4\n")]);
    let summary = folder.ok("fit d --l1 1 --no-intercept").output;
    assert!(summary.starts_with("status     converged\n") && summary.contains("objective  6\n"), "{summary}");
    assert!(summary.ends_with("large    -1.5     -3\nsmall     1        2\n"), "{summary}");
    let quiet = folder.ok("fit d --no-intercept --quiet");
    assert_eq!([quiet.output, quiet.messages], ["", ""]);
    folder.run("fit d -v").ends(0, &["certified", "gap="]);
}

#[test]
fn a_trace_ends_at_the_reported_certificate() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let report = folder.ok("fit d --loss logistic --l1 1 --json --trace t --plot p.svg").report();
    let trace = folder.text("t");
    let last: Vec<f64> = trace.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    let reported = ["iterations", "objective", "gap", "nonzeros"].map(|name| report[name].as_f64().unwrap());
    assert_eq!([last[0], last[2], last[3], last[4]], reported);
    assert!(trace.lines().count() > 3 && folder.text("p.svg").contains("duality gap"));
    for (command, drawn) in [("path", "worst_area"), ("cv", "standard error")] {
        folder.ok(&format!("{command} d --loss logistic --steps 4 --min-fraction 0.01 --trace t --plot p.svg"));
        assert!(folder.text("t").lines().count() == 5 && folder.text("p.svg").contains(drawn));
    }
}

#[test]
fn column_names_stay_text() {
    let folder = Folder::with(&[("d", AWKWARD_NAMES)]);
    folder.ok("path d --l1 2,1 --no-intercept --plot p.svg");
    assert!(folder.text("p.svg").contains("&lt;script&gt;&amp;") && !folder.text("p.svg").contains("<script"));
    folder.ok("fit d --l1 1 --no-intercept --coefficients c");
    assert_eq!(folder.text("c"), "feature,coefficient\n\"<script>&\",2\n\"'=cmd(\"\"x\"\",1)\",-3\n");
}

#[test]
fn plots_take_degenerate_results() {
    let huge = "a,y\n1e-100,1e100\n-1e-100,-1e100\n2e-100,3e100\n";
    let folder = Folder::with(&[("zero", "a,y\n0,0\n0,0\n0,0\n"), ("huge", huge)]);
    for file in ["zero", "huge"] {
        for line in
            ["fit", "fit --tol 0", "path", "path --steps 1", "path --l1 1,0", "cv --folds 3", "cv --folds 2 --l1 1"]
        {
            let outcome = folder.run(&format!("{line} {file} --plot p.svg"));
            assert!(matches!(outcome.exit, Some(0 | 3)), "{line} {file}: {outcome:#?}");
            assert!(folder.text("p.svg").ends_with("</svg>\n") && !folder.text("p.svg").contains("NaN"));
            std::fs::remove_file(folder.path("p.svg")).unwrap();
        }
    }
}

#[test]
fn a_dash_reads_standard_input() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let piped =
        |line: &str| Outcome::from(folder.command(line).stdin(File::open(folder.path("d")).unwrap()).output().unwrap());
    assert_eq!(piped("fit - --loss logistic --l2 1 --json").ends(0, &[]).report()["rows"], 569);
    piped("fit -").ends(1, &["standard input, line 2"]);
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    for line in ["fit d --loss logistic --l2 1 --model m -v", "predict m d", "completions bash"] {
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        assert_eq!(folder.command(line).stdout(closed()).stderr(closed()).status().unwrap().code(), Some(0), "{line}");
    }
}

#[test]
fn help_has_examples_and_completions_have_the_flags() {
    let folder = Folder::with(&[]);
    for command in ["", "fit", "path", "cv", "predict"] {
        assert!(folder.ok(&format!("{command} --help")).output.contains(&format!("Examples:\n  ordinate {command}")));
    }
    assert!(folder.ok("completions zsh").output.contains("--l1-fraction"));
}
