//! The flags of the block solvers.

use crate::{Folder, assert_close};

const DATA: (&str, &str) = ("data.svm", "3 1:1\n-2 2:1\n0.2 3:1\n");

#[test]
fn each_solver_takes_its_flags() {
    let matrix = "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n1 1 2\n2 2 2\n3 3 2\n2 1 1\n";
    let folder = Folder::with(&[DATA, ("blocks.txt", "a\nb\na\n"), ("m.mtx", matrix)]);
    let cases = [
        (
            "icd --l1 0.5 --blocks blocks.txt --block-probabilities 1,3 --additive-inexactness 0.1 --inexactness-decay 0.5",
            2.27,
        ),
        ("icd --l2 1 --block-size 2 --block-solver exact --factor-memory 0.1", 3.26),
        ("icd --l2 1 --zero-fill --shift 0.5 --multiplicative-inexactness 0.01", 3.26),
        ("fcd --l1 0.5 --curvature lbfgs:3 --block-size 2 --forcing 0.5", 2.27),
        ("fcd --l2 1 --curvature 0.25 --sufficient-decrease 0.3", 3.26),
        ("icd --l1 0.5 --block-size 2 --block-norms m.mtx --block-inexactness 1,0 --optimum 2.27", 2.27),
        ("icd --l2 1 --block-size 2 --linking-rows 1,2-3", 3.26),
        ("fcd --l1 0.5 --curvature-matrix m.mtx", 2.27),
        ("fcd --l1 0.5 --curvature lipschitz", 2.27),
        ("ucdc --l1 0.5 --block-size 2", 2.27),
    ];
    for (flags, optimum) in cases {
        let outcome = folder.ok(&format!("fit data.svm --no-intercept --json --solver {flags}"));
        assert!(!outcome.messages.contains("no effect"), "{outcome:?}");
        let report = outcome.report();
        assert_close(&[report["objective"].as_f64().unwrap()], &[optimum]);
    }
}

#[test]
fn flags_that_do_not_go_together_are_refused() {
    let folder = Folder::with(&[DATA, ("blocks.txt", "a\nb\n")]);
    folder.run("fit data.svm --block-size 2").ends(2, &["--block-size needs --solver icd or fcd or ucdc"]);
    folder.run("fit data.svm --solver icd --forcing 0.5").ends(2, &["--forcing needs --solver fcd"]);
    folder.run("fit data.svm --solver fcd --curvature lbfgs:0").ends(2, &["lbfgs:1 to lbfgs:100"]);
    folder.run("fit data.svm --solver icd --blocks blocks.txt").ends(1, &["blocks.txt", "3 features"]);
    folder.run("fit data.svm --solver icd --block-probabilities 1,2").ends(2, &["block probabilities"]);
    folder.run("fit data.svm --solver icd --linking-rows 2-4").ends(2, &["row 4"]);
    folder.run("fit data.svm --solver ucdc --loss absolute").ends(2, &["the absolute loss"]);
}

#[test]
fn a_flag_without_effect_is_named() {
    let folder = Folder::with(&[DATA]);
    for (flags, idle) in [
        ("fcd --curvature identity --shift 1", "--shift"),
        ("fcd --curvature identity --forcing 0.5", "--forcing"),
        ("icd --l1 1 --block-solver exact", "--block-solver"),
        ("icd --block-solver cg --zero-fill", "--zero-fill"),
        ("icd --block-solver exact --additive-inexactness 1", "--additive-inexactness"),
        ("spcdm --row-norms", "--row-norms"),
        ("prcd --monotone", "--monotone"),
    ] {
        folder
            .run(&format!("fit data.svm --l2 1 --solver {flags}"))
            .ends(0, &[&format!("warning: {idle} has no effect")]);
    }
}

#[test]
fn the_report_counts_the_inner_work() {
    // On orthogonal columns, one pass finds the answer, and the whole step is taken.
    let report = Folder::with(&[DATA]).ok("fit data.svm --no-intercept --l1 0.5 --solver fcd --json").report();
    assert_eq!(["inner_iterations", "line_searches", "unit_steps"].map(|key| report[key].as_u64()), [Some(1); 3]);
}
