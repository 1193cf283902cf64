//! `inspect`, and the flags of the parallel solvers.

use crate::{Folder, assert_close};

/// Rows of two, two and one nonzeros. The last feature is in two rows.
const DATA: (&str, &str) = ("data.svm", "1 1:1 2:1\n2 3:1 4:1\n4 4:1\n");

#[test]
fn inspect_reports_degrees_and_what_follows_from_them() {
    let folder = Folder::with(&[DATA]);
    let report = folder.ok("inspect data.svm --batch 2 --json").report();
    let facts = ["rows", "features", "nonzeros", "row_degree", "block_degree"].map(|name| report[name].as_u64());
    assert_eq!(facts, [3, 4, 5, 2, 2].map(Some));
    let figure = |group: &str, rule: &str| report["batches"][0][group][rule].as_f64().unwrap();
    assert_close(
        &[figure("damping", "uniform"), figure("damping", "nice"), figure("speed_up", "nice")],
        &[2.0, 4.0 / 3.0, 1.5],
    );
    // n/τ·(1 + β′·max w/l2)·ln(1/ερ)
    assert_close(&[figure("iterations", "nice")], &[2.0 * (1.0 + 8.0 / 3.0) * 1e8_f64.ln()]);
    assert_eq!(folder.ok("inspect data.svm --group-size 2 --json").report()["row_degree"], 1);
    assert!(folder.ok("inspect data.svm").output.contains("1.5 (1.333)"));
}

#[test]
fn each_solver_takes_its_flags() {
    let folder = Folder::with(&[("data.svm", "3 1:1\n-2 2:1\n0.2 3:1\n"), ("weights", "1\n5\n2\n")]);
    let cases = [
        ("pcdm --sampling shuffle --batch 2", 2.27),
        ("pcdm --asynchronous --step-rule uniform", 2.27),
        ("pcdm --sampling-weights weights", 2.27),
        ("prcd --sampling markov --batch 2", 2.27),
        ("pcdm --damping 0.8 --monotone", 2.27),
        ("prcd --sampling full --check-every 3", 2.27),
        ("spcdm --loss absolute --accuracy 1e-4 --row-norms", 2.6),
    ];
    for (flags, optimum) in cases {
        let report = folder.ok(&format!("fit data.svm --no-intercept --l1 0.5 --json --solver {flags}")).report();
        assert_close(&[report["objective"].as_f64().unwrap()], &[optimum]);
    }
}

#[test]
fn flags_that_do_not_go_together_are_refused() {
    let folder = Folder::with(&[DATA]);
    folder.run("fit data.svm --batch 2").ends(2, &["--batch needs --solver pcdm"]);
    folder.run("fit data.svm --solver prcd --accuracy 1").ends(2, &["--accuracy needs --solver spcdm"]);
    folder.run("fit data.svm --solver pcdm --sampling partition --batch 2 --step-rule nice").ends(2, &["not safe"]);
    folder.run("fit data.svm --solver pcdm --sampling weighted").ends(2, &["needs --sampling-weights"]);
    folder.run("fit data.svm --solver prcd --loss max").ends(2, &["use spcdm"]);
}

#[test]
fn inspect_counts_empty_columns_among_the_blocks() {
    let folder = Folder::with(&[("d", "1 1:1 5:2\n2 5:1\n"), ("zero", "1 3:0\n"), ("s", "a\nb\nb\nc\na\n")]);
    for (line, blocks, degree) in [("d", 5, 2), ("d --group-size 2", 3, 2), ("d --groups s", 3, 1), ("zero", 3, 0)] {
        let report = folder.ok(&format!("inspect {line} --batch 2 --json")).report();
        assert_eq!([&report["blocks"], &report["row_degree"]], [blocks, degree], "{line}");
        let damping = 1.0 + f64::from(degree.max(1) - 1) / f64::from(blocks - 1);
        assert_eq!(report["batches"][0]["damping"]["nice"], damping, "{line}");
    }
}
