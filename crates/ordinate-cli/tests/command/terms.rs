//! Terms: what they learn, what they keep to, and what they refuse.

use crate::{Folder, assert_close, noise, table};

/// A wave in `x`, a step in `k`, a factor, and a column of nothing.
fn waves(rows: usize, target: impl Fn(f64, usize) -> String) -> Folder {
    let row = |row: usize| {
        let (x, k, level) = (4.0 + 3.0 * noise(row, 0), row % 7, ["low", "mid", "top"][row % 3]);
        let margin = x.sin() + f64::from(k > 3) + 0.3 * (row % 3) as f64 + 0.3 * noise(row, 1);
        format!("{x},{k},{level},{},{}", noise(row, 2), target(margin, row))
    };
    let grid = table("x,k,g,idle", 600, |row| {
        format!("{},3,{},0", 0.05 * (1 + row / 3) as f64, ["low", "mid", "top"][row % 3])
    });
    Folder::with(&[("d.csv", &table("x,k,g,idle,y", rows, row)), ("grid.csv", &grid)])
}

fn numbers(rows: usize) -> Folder {
    waves(rows, |margin, _| margin.to_string())
}

#[test]
fn a_curve_with_a_knot_at_each_value_is_the_smoothing_spline() {
    // The values at three knots a half apart have ∫f″² = 12·(f₀ − 2f₁ + f₂)², so (0, 1, 0) loses 24·V/(1 + 72·V) of (−1, 2, −1).
    let folder = Folder::with(&[("d.csv", "x,y\n10,0\n20,1\n30,0\n"), ("new.csv", "x\n10\n20\n30\n40\n50\n")]);
    folder.ok("fit d.csv --smooth x --smoothness 0.01 --model m.json");
    let (found, part) = (folder.ok("predict m.json new.csv").numbers(), 0.24 / 1.72);
    assert_close(&found[..3], &[part, 1.0 - 2.0 * part, part]);
    // The slope at the end is 3/2 of the last chord's, and stays so.
    let slope = 1.5 * (found[2] - found[1]);
    assert_close(&found[3..], &[part + slope, part + 2.0 * slope]);
}

#[test]
fn the_smoothness_is_that_of_mgcv() {
    let folder = numbers(300);
    let report = folder.ok("fit d.csv --smooth x:12 --json --model m.json").report();
    // By gam(y ~ s(x, bs = "cr", k = 12) + k + g + idle, method = "REML"), on the same knots.
    assert!((report["curves"][0]["degrees_of_freedom"].as_f64().unwrap() + 1.0 - 7.091).abs() < 0.02, "{report}");
}

#[test]
fn the_saved_model_has_the_objective_that_was_certified() {
    // Enough rows for the terms to stay as codes.
    let folder = numbers(30_000);
    let terms = "--smooth x --log x --fused k --interaction x:g --interaction k:g --bands idle:-0.5,0.5 --smoothness 0";
    let report = folder.ok(&format!("fit d.csv {terms} --json --model m.json")).report();
    let loss = folder.ok("score m.json d.csv --json").report()["loss"].as_f64().unwrap();
    assert!((30_000.0 * loss / report["objective"].as_f64().unwrap() - 1.0).abs() < 1e-9, "{loss} {report}");
    assert!(loss < 0.024, "the noise alone leaves 0.0225, not {loss}");
}

#[test]
fn monotone_terms_are_so_at_every_level_under_every_kind_of_loss() {
    let classes = |margin: f64, row: usize| ((1.5 + margin + noise(row, 3)).clamp(0.0, 3.0) as usize).to_string();
    let (counts, plain) = (waves(400, classes), numbers(400));
    let with_events = table("", 400, |row| u8::from(row % 5 > 0).to_string());
    std::fs::write(counts.path("events"), with_events.trim_start()).unwrap();
    for (folder, loss) in [(&plain, "squared"), (&counts, "poisson"), (&counts, "cox --events events")] {
        for term in ["", "--smooth x", "--fused x:9", "--bands x:2,3,5,6", "--smooth x --interaction x:g --l1 0.1"] {
            for (flag, sign) in [("--increasing", 1.0), ("--decreasing", -1.0)] {
                folder.ok(&format!("fit d.csv --loss {loss} {term} {flag} x --model m.json"));
                let found = folder.ok("predict m.json grid.csv").numbers();
                assert!((3..600).all(|row| sign * (found[row] - found[row - 3]) >= -1e-13), "{loss} {term} {flag}");
            }
        }
    }
}

#[test]
fn terms_go_with_paths_folds_and_the_coupled_losses() {
    let folder = waves(300, |margin, row| ((1.5 + margin + noise(row, 3)).clamp(0.0, 2.0) as usize).to_string());
    for loss in ["multinomial", "ordinal", "negative-binomial --theta 5"] {
        let held_out = |terms: &str| {
            let line = format!("cv d.csv --loss {loss} {terms} --steps 4 --min-fraction 0.02 --folds 3 --json");
            folder.ok(&line).report()["best"]["loss"].as_f64().unwrap()
        };
        assert!(held_out("--smooth x:8 --fused k --group-by-column") < held_out(""), "{loss}");
    }
}

#[test]
fn a_fold_learns_its_steps_from_its_own_rows() {
    // A step at the held-out value would give that row the height of the next one up.
    let folder = Folder::with(&[("d.csv", "x,y\n1,0\n2,0\n3,6\n")]);
    let report = folder.ok("cv d.csv --fused x --folds 3 --l1 0 --json").report();
    assert_close(&[report["best"]["loss"].as_f64().unwrap()], &[18.0 / 3.0]);
}

#[test]
fn an_additive_model_bends_only_where_the_rows_call_for_it() {
    let report = numbers(500).ok("train d.csv --additive --json").report();
    let bends = |curve: &serde_json::Value| (curve["name"].to_string(), curve["smoothness"].is_number());
    let found = Vec::from_iter(report["curves"].as_array().unwrap().iter().map(bends));
    assert_eq!(found, [("\"s(x)\"".into(), true), ("\"s(k)\"".into(), true), ("\"s(idle)\"".into(), false)]);
}

#[test]
fn a_missing_cell_has_a_feature_of_its_own() {
    let data = "x,g,y\n1,a,1\n3,a,3\n,a,12\n1,b,2\n3,,7\n";
    let folder = Folder::with(&[("d.csv", data), ("new.csv", "x,g\n,\n2,b\n")]);
    folder.ok("convert d.csv d.arrow --missing mean");
    for file in ["d.csv", "d.arrow"] {
        // x and its mark, then a, b and the missing level.
        assert_close(&folder.fitted(&format!("fit {file} --missing level")), &[1.0, 10.0, 0.0, 1.0, 4.0, 0.0]);
        assert_close(&folder.ok("predict m.json new.csv").numbers(), &[16.0, 3.0]);
        assert_close(&folder.ok("predict m.json d.arrow").numbers(), &[1.0, 3.0, 12.0, 2.0, 7.0]);
    }
}

#[test]
fn bands_start_at_their_cuts_and_take_a_reference() {
    let folder = Folder::with(&[("d.csv", "age,y\n18,1\n24,1\n25,4\n39,4\n40,6\n"), ("new.csv", "age\n3\n99\n")]);
    assert_close(&folder.fitted("fit d.csv --bands age:18,25,40 --reference age=30"), &[-3.0, 0.0, 2.0, 4.0]);
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[1.0, 6.0]);
}

#[test]
fn ordered_levels_are_fused_in_their_order() {
    let folder = Folder::with(&[("d.csv", "size,y\nsmall,1\nbig,2\nmid,4\nsmall,1\n")]);
    assert_close(&folder.fitted("fit d.csv --order size=small,mid,big --fused size"), &[3.0, -2.0, 1.0]);
    assert_close(&folder.fitted("fit d.csv --order size=small,mid,big --increasing size"), &[0.0, 2.0, 2.0, 1.0]);
}

#[test]
fn the_plot_and_the_page_draw_each_term() {
    let folder = numbers(100);
    folder.ok("cv d.csv --smooth x --fused k --steps 3 --plot p.svg --report r.html");
    assert!(["p.svg", "r.html"].iter().all(|file| folder.text(file).matches("density of the rows").count() == 2));
}

#[test]
fn what_cannot_be_a_term_is_named() {
    let folder =
        Folder::with(&[("d.csv", "x,two,g,y\n1,0,a,1\n0,1,b,2\n3,0,a,2\n4,1,b,5\n"), ("d.svm", "1 1:2\n2 1:3\n")]);
    for (flags, exit, says) in [
        ("--smooth g", 1, "column \"g\": the column is text"),
        ("--fused g", 1, "--order g="),
        ("--smooth two", 1, "3 different values"),
        ("--log x", 1, "line 3, column \"x\": 0 has no logarithm"),
        ("--smooth z", 1, "there is no column \"z\""),
        ("--free y", 1, "no feature"),
        ("--bands x:3,2", 1, "must be finite, and rise"),
        ("--smooth x --fused x", 1, "two terms"),
        ("--increasing x --decreasing x", 1, "two terms"),
        ("--increasing x --interaction x:two", 1, "factors alone"),
        ("--order g=a --fused g", 1, "lacks the level \"b\""),
        ("--smooth x --loss absolute", 2, "--smoothness"),
        ("--smoothness 1", 2, "--smooth NAME"),
    ] {
        folder.run(&format!("fit d.csv {flags}")).ends(exit, &[says]);
    }
    folder.run("fit d.svm --additive").ends(1, &["not a table"]);
    folder.ok("fit d.csv --log y --target x --model m.json");
    std::fs::write(folder.path("new.csv"), "two,g,y\n0,a,-2\n").unwrap();
    folder.run("predict m.json new.csv").ends(1, &["line 2, column \"y\": -2 has no logarithm"]);
}
