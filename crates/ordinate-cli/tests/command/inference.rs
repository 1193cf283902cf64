//! Standard errors, and the table of coefficients.

use std::collections::HashMap;

use serde_json::Value;

use crate::{Folder, assert_close, noise, table};

const CLUSTERS: usize = 6;

/// Targets of each kind, and weights that are `more` in one `cluster`.
fn rows(cluster: usize, more: f64) -> Folder {
    let row = |row: usize| {
        let (x, z, g) = (noise(row, 0), 50.0 + noise(row, 1), ["a", "b", "c"][row % 3]);
        let y = x + 0.4 * (row % 3) as f64 + 1.5 * noise(row, 2);
        let weight = (1 + row % 2) as f64 * if row / 2 % CLUSTERS == cluster { 1.0 + more } else { 1.0 };
        let (count, grade) = (y.exp().floor(), y.clamp(-1.0, 1.0).round());
        format!("{x},{z},{g},{},{weight},{y},{count},{grade},{}", row / 2 % CLUSTERS, u8::from(y > 0.3))
    };
    Folder::with(&[("d.csv", &table("x,z,g,site,w,y,count,grade,yes", 120, row))])
}

fn line(flags: &str) -> String {
    let unused =
        ["site", "y", "count", "grade", "yes"].into_iter().filter(|name| !flags.split(' ').any(|word| word == *name));
    format!(
        "fit d.csv --json --weight-column w {flags} {}",
        String::from_iter(unused.map(|name| format!("--ignore {name} ")))
    )
}

fn column(report: &Value, key: &str) -> Vec<f64> {
    report["inference"]["table"].as_array().unwrap().iter().map(|row| row[key].as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_each_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).for_each(|(found, expected)| assert_close(&[*found], &[*expected]));
}

#[test]
fn a_cluster_counts_by_how_its_weight_moves_the_estimates() {
    for (flags, estimated) in [
        ("--target y", 5.0),
        ("--target y --loss huber", 5.0),
        ("--target y --target count", 5.0),
        ("--target count --loss poisson --offset-column x", 4.0),
        ("--target yes --loss logistic", 5.0),
        ("--target yes --loss exponential", 5.0),
        ("--target grade --loss multinomial", 10.0),
        ("--target grade --loss ordinal", 4.0),
        ("--target count --loss cox --event-column yes --ties breslow", 4.0),
    ] {
        let flags = line(&format!("{flags} --errors robust --cluster-column site"));
        let (mut squares, errors) = (Vec::new(), column(&rows(0, 0.0).ok(&flags).report(), "standard_error"));
        for cluster in 0..CLUSTERS {
            let estimates =
                |more: f64| column(&rows(cluster, more).ok(&format!("{flags} --polish")).report(), "estimate");
            let slopes = estimates(2e-3).into_iter().zip(estimates(-2e-3)).map(|(up, down)| (up - down) / 4e-3);
            squares.resize(errors.len(), 0.0);
            squares.iter_mut().zip(slopes).for_each(|(square, slope)| *square += slope * slope);
        }
        let expected = Vec::from_iter(squares.iter().map(|square| (square * 1.2 * 119.0 / (120.0 - estimated)).sqrt()));
        assert_each_close(&errors, &expected);
    }
}

#[test]
fn two_groups_have_the_textbook_errors() {
    let counts = Folder::with(&[("d.csv", "g,y,w\na,1,10\na,0,30\nb,1,24\nb,0,16\n")]);
    let report = counts.ok("fit d.csv --target y --weight-column w --loss logistic --errors classical --json").report();
    let variances = [1.0 / 10.0 + 1.0 / 30.0, 1.0 / 10.0 + 1.0 / 30.0 + 1.0 / 24.0 + 1.0 / 16.0];
    assert_each_close(&column(&report, "standard_error"), &variances.map(f64::sqrt));

    // Student's t on two degrees of freedom has the tail 1 − t/√(2 + t²).
    let numbers = Folder::with(&[("d.csv", "g,y\na,0\na,2\nb,4\nb,6\n")]);
    let report = numbers.ok("fit d.csv --errors classical --level 0.8 --json").report();
    assert_close(&column(&report, "p")[1..], &[1.0 - 0.8_f64.sqrt()]);
    assert_close(&column(&report, "upper")[1..], &[4.0 + 2.0_f64.sqrt() * (2.0_f64 * 0.64 / 0.36).sqrt()]);
    assert_close(&[report["inference"]["tests"][0]["p"].as_f64().unwrap()], &column(&report, "p")[1..]);
}

#[test]
fn a_joint_test_is_the_f_test_whatever_the_contrasts() {
    let folder = rows(0, 0.0);
    let objective = |flags: &str| folder.ok(&line(flags)).report()["objective"].as_f64().unwrap();
    let (with, without) = (objective("--target y"), objective("--target y --ignore g"));
    std::fs::write(folder.path("r.csv"), "g=a,g=b,g=c,lower,upper\n1,1,1,0,0\n").unwrap();
    for contrasts in ["", "--reference g=c", "--constraints r.csv"] {
        let report = folder.ok(&line(&format!("--target y --errors classical {contrasts}"))).report();
        let test = &report["inference"]["tests"][0];
        assert_eq!((&test["term"], &test["degrees_of_freedom"]), (&"g".into(), &2.into()), "{contrasts}");
        assert_close(&[test["statistic"].as_f64().unwrap()], &[(without - with) / with * 115.0]);
    }
}

#[test]
fn absorbed_levels_leave_the_other_errors_as_they_are() {
    let folder = rows(0, 0.0);
    for flags in ["--target y --errors classical", "--target count --loss poisson --errors robust"] {
        let all = column(&folder.ok(&line(&format!("{flags} --categorical site"))).report(), "standard_error");
        let few = column(&folder.ok(&line(&format!("{flags} --absorb site --absorb g"))).report(), "standard_error");
        assert_each_close(&few, &all[1..3]);
    }
}

#[test]
fn a_factor_of_many_levels_is_absorbed_with_what_it_determines() {
    // Each firm has two rows, so their differences give the slope. The last has one.
    let (x, y) = (|row: usize| noise(row, 0), |row: usize| noise(row, 0) + noise(row, 1) + noise(row / 2, 2));
    let row = |row: usize| format!("{},{},f{},{}", row / 2 % 7, x(row), row / 2, y(row));
    let pairs = Vec::from_iter((0..6000).map(|firm| (x(2 * firm) - x(2 * firm + 1), y(2 * firm) - y(2 * firm + 1))));
    let square: f64 = pairs.iter().map(|pair| pair.0 * pair.0).sum();
    let slope = pairs.iter().map(|pair| pair.0 * pair.1).sum::<f64>() / square;
    let scores: f64 = pairs.iter().map(|pair| (pair.0 * (pair.1 - slope * pair.0)).powi(2)).sum();

    let folder = Folder::with(&[("d.csv", &table("size,x,firm,y", 12_001, row))]);
    let outcome =
        folder.run("fit d.csv --categorical firm --cluster-column firm --errors robust --json").ends(0, &["\"size\""]);
    let report = outcome.report();
    assert_eq!((&report["inference"]["absorbed"][0], &report["inference"]["clusters"]), (&"firm".into(), &6000.into()));
    assert_each_close(&column(&report, "estimate"), &[slope]);
    let factor = 6000.0 / 5999.0 * 11_999.0 / 11_998.0;
    assert_each_close(&column(&report, "standard_error"), &[(factor * scores).sqrt() / square]);

    let few = Folder::with(&[("d.csv", &table("size,x,firm,y", 40, row))]);
    let outcome =
        few.run("fit d.csv --absorb firm --errors classical --json").ends(0, &["no standard errors", "\"size\""]);
    assert_eq!(column(&outcome.report(), "estimate").len(), 1);
}

#[test]
fn a_tall_debiased_fit_is_the_unpenalised_one_and_a_wide_one_has_contrasts() {
    let folder = rows(0, 0.0);
    let plain = folder.ok(&line("--target y --errors classical")).report();
    let debiased = folder.ok(&line("--target y --l1 20 --errors debiased")).report();
    for key in ["estimate", "standard_error"] {
        assert_each_close(&column(&debiased, key), &column(&plain, key));
    }
    // Too few rows for a refit, and one step from a faint penalty is nearly exact.
    for loss in ["--target yes --loss logistic", "--target grade --loss multinomial", "--target grade --loss ordinal"] {
        let plain = folder.ok(&line(&format!("{loss} --interaction g:x --errors classical"))).report();
        let debiased = folder.ok(&line(&format!("{loss} --interaction g:x --l1 0.01 --errors debiased"))).report();
        let errors = column(&plain, "standard_error");
        assert_eq!(column(&debiased, "estimate").len(), errors.len());
        for ((ours, exact), error) in
            column(&debiased, "estimate").into_iter().zip(column(&plain, "estimate")).zip(errors)
        {
            assert!((ours - exact).abs() < 0.1 * error, "{loss}: {ours} is not {exact}");
        }
    }
}

#[test]
fn a_curve_has_a_band_and_the_test_of_mgcv() {
    let row = |row: usize| format!("{},{}", row as f64 / 50.0, (row as f64 / 50.0).sin() + 2.0 * noise(row, 0));
    let folder = Folder::with(&[("d.csv", &table("x,y", 300, row))]);
    let report = folder.ok("fit d.csv --smooth x:10 --errors classical --json --plot p.svg").report();
    assert!(folder.text("p.svg").contains("95% band"));
    // gam(y ~ s(x, bs = "cr", k = 10), method = "REML") has F = 20.4 on 5.56 degrees of freedom, which are not rounded there.
    let (inference, test) = (&report["inference"], &report["inference"]["tests"][0]);
    assert!(
        (test["statistic"].as_f64().unwrap() / (20.396 * 5.562) - 1.0).abs() < 0.01 && test["degrees_of_freedom"] == 6
    );
    assert_close(&[inference["dispersion"].as_f64().unwrap()], &[1.94167]);
}

#[test]
fn the_table_prices_a_row() {
    let row = |row: usize| {
        let (age, power, bonus, years) = (20 + row % 41, row % 9, 50 + row % 23, 0.5 + (row % 4) as f64);
        let mean = years * (0.02 * (age as f64 - 40.0).abs() + 0.1 * power as f64 + 0.3 * (row % 3) as f64).exp();
        format!(
            "{age},{power},{bonus},{},{},{years},{}",
            1 + row % 50,
            ["north", "=south", "west"][row % 3],
            (mean + noise(row, 0)).abs().round()
        )
    };
    let header = "age,power,bonus,density,region,years";
    let folder = Folder::with(&[
        ("d.csv", &table(&format!("{header},n"), 900, row)),
        ("new.csv", &format!("{header}\n33,5,61,40,west,2\n")),
    ]);
    let terms = "--smooth age --bands power:3,6 --fused bonus --log density --free region --l1 2";
    folder.ok(&format!("fit d.csv --loss poisson --exposure-column years {terms} --model m.json --table t.csv"));
    let lines: Vec<HashMap<String, String>> =
        csv::Reader::from_path(folder.path("t.csv")).unwrap().deserialize().map(Result::unwrap).collect();
    let find = |name: &str| lines.iter().find(|line| line["feature"] == name).unwrap();
    let ratio = |name: &str| find(name)["ratio"].parse::<f64>().unwrap();
    let steps = (51..=61).map(|cut| ratio(&format!("bonus>={cut}"))).product::<f64>();
    let levels = ["(intercept)", "age=33", "power=[3,6)", "region=west"].map(ratio).iter().product::<f64>();
    let price = 2.0 * levels * steps * ratio("log(density)").powf(40.0_f64.ln());
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[price]);
    let reference = find("region==south");
    assert_eq!(["kind", "ratio", "rows", "exposure"].map(|key| &*reference[key]), ["reference", "1", "300", "600"]);
    assert!(lines.iter().any(|line| line["kind"] == "indicator" && line["coefficient"] == "0"));
}

#[test]
fn what_has_no_errors_says_why() {
    let folder = rows(0, 0.0);
    for (flags, says) in [
        ("--target y --group 1 --errors robust", "--errors debiased"),
        ("--target y --l1 1 --relax --errors debiased", "--relax"),
        ("--target y --errors debiased", "L1 or group"),
        ("--target y --loss absolute --errors robust", "smooth loss"),
        ("--target y --errors classical --cluster-column site", "--errors robust"),
        ("--target y --errors classical --level 95", "below 1"),
    ] {
        folder.run(&line(flags)).ends(2, &[says]);
    }
    folder.run("cv d.csv --errors classical").ends(2, &["debiased"]);
    folder.run("path d.csv --errors debiased").ends(2, &["fit, cv or train"]);

    let cubes = table("a,b,c,x,y", 60, |row| {
        let year = 2000 + row % 20;
        format!("{year},{},{},{},{}", year.pow(2), year.pow(3), noise(row, 0), noise(row, 1))
    });
    let folder = Folder::with(&[("d.csv", &cubes), ("exact.csv", "x,y\n1,1\n2,3\n")]);
    let outcome = folder.run("fit d.csv --errors classical --json").ends(0, &["nearly do: \"a\", \"b\", \"c\""]);
    assert!(outcome.report()["inference"]["table"].as_array().unwrap().iter().all(|row| row["feature"] == "x"));
    folder.run("fit exact.csv --errors classical --model m.json").ends(0, &["more rows than coefficients"]);
}

#[test]
fn a_model_without_a_minimiser_names_what_is_at_fault() {
    let row = |row: usize| {
        let (level, x, z) = (["first", "b", "c"][row % 3], noise(row, 0), noise(row, 1));
        let event = u8::from(!row.is_multiple_of(3) && noise(row, 2) > 0.0);
        format!("{level},{x},{z},{},{event},{},{}", noise(row, 3), u8::from(x > z), 1 + row % 17)
    };
    let folder = Folder::with(&[("d.csv", &table("g,x,z,idle,event,above,time", 90, row))]);
    for flags in [
        "--target event --loss logistic",
        "--target event --loss poisson",
        "--target time --event-column event --loss cox",
    ] {
        let outcome = folder.run(&format!("fit d.csv --ignore above {flags} --errors classical"));
        outcome.ends(3, &["at fault: \"g=first\"\n", "no standard errors"]);
    }
    let outcome = folder.run("fit d.csv --target above --loss logistic --ignore g --ignore event --ignore time");
    outcome.ends(3, &["at fault: \"x\", \"z\""]);
}
