//! Checks of fit, kept columns, and the overview of a table.

use serde_json::{Value, json};

use crate::{Folder, assert_close, noise, table};

fn numbers(report: &Value, pointers: &[&str]) -> Vec<f64> {
    pointers
        .iter()
        .map(|pointer| report.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("{pointer}: {report}")))
        .collect()
}

#[test]
fn each_target_has_its_r_squared() {
    let folder = Folder::with(&[("d.csv", "x,a,b\n0,0,0\n0,2,1\n1,4,0\n1,6,1\n")]);
    folder.ok("fit d.csv --target a --target b --model m.json");
    let report = folder.ok("score m.json d.csv --json").report();
    let pointers = ["0/r_squared", "0/root_mean_squared_error", "1/r_squared", "1/root_mean_squared_error"];
    assert_close(
        &numbers(&report["forecasts"], &pointers.map(|end| format!("/{end}")).each_ref().map(|own| &**own)),
        &[0.8, 1.0, 0.0, 0.5],
    );
}

#[test]
fn rates_have_their_lift_and_their_levels() {
    // Two levels have the rates 1/2 and 1 in training, and then 1/4 and 1.
    let rows = |low: usize| {
        table("g,years,n", 40, |row| if row < 20 { format!("a,2,{}", u8::from(row < low)) } else { "b,1,1".into() })
    };
    let folder =
        Folder::with(&[("d.csv", &rows(20)), ("new.csv", &rows(10)), ("bare.csv", "id,g\n007,a\n\"=1,2\",b\n")]);
    folder.ok("fit d.csv --loss poisson --exposure-column years --tol 1e-12 --model m.json");
    let report = folder.ok("score m.json new.csv --json").report();
    let level = ["exposure", "actual", "expected"].map(|key| format!("/factors/0/levels/0/{key}"));
    assert_close(&numbers(&report, &level.each_ref().map(|own| &**own)), &[40.0, 0.25, 0.5]);
    // The Lorenz curve passes (2/3, 1/3), and in the rows' own order also (1/3, 0).
    assert_close(&numbers(&report, &["/lift", "/gini"]), &[2.0, (1.0 / 6.0) / (2.0 / 9.0)]);

    folder.run("predict m.json bare.csv").ends(1, &["--rate"]);
    let kept = folder.ok("predict m.json bare.csv --rate --keep id --keep g").output;
    let lines = Vec::from_iter(kept.lines().map(|line| line.rsplit_once(',').unwrap()));
    assert_eq!([lines[0], (lines[1].0, ""), (lines[2].0, "")], [("id,g", "rate"), ("007,a", ""), ("\"'=1,2\",b", "")]);
    assert_close(&[1, 2].map(|row| lines[row].1.parse().unwrap()), &[0.5, 1.0]);
}

#[test]
fn a_dropped_row_keeps_its_cells() {
    let folder = Folder::with(&[
        ("d.csv", "x,y\n1,no\n2,yes\n3,no\n4,yes\n"),
        ("new.csv", "x,note\nNA,first\n9,\n"),
        ("n.svm", "1 1:2\n"),
    ]);
    folder.ok("fit d.csv --loss logistic --model m.json");
    let kept = folder.ok("predict m.json new.csv --keep note --keep x --missing drop").output;
    assert_eq!(kept, "note,x,prediction\nfirst,NA,NA\n,9,yes\n");
    folder.run("predict m.json new.csv --keep name").ends(1, &["name"]);
    folder.run("predict m.json n.svm --keep x").ends(1, &["table"]);
    folder.run("predict m.json new.csv --rate").ends(2, &["exposures"]);
}

#[test]
fn the_gini_of_two_classes_goes_with_their_auc() {
    let folder = Folder::with(&[(
        "d.csv",
        &table("x,y", 95, |row| format!("{},{}", row % 9, u8::from(noise(row, 0) < (row % 9) as f64 / 9.0 - 0.5))),
    )]);
    folder.ok("fit d.csv --loss logistic --model m.json");
    let (report, chances) =
        (folder.ok("score m.json d.csv --json").report(), folder.ok("predict m.json d.csv --probabilities").numbers());
    let text = folder.text("d.csv");
    let squares =
        text.lines().skip(1).zip(chances).map(|(line, chance)| (f64::from(line.ends_with('1')) - chance).powi(2));
    assert_close(
        &numbers(&report, &["/gini", "/brier"]),
        &[2.0 * numbers(&report, &["/auc"])[0] - 1.0, squares.sum::<f64>() / 95.0],
    );
    let bins = report["forecasts"][0]["calibration"].as_array().unwrap();
    assert_eq!(bins.iter().map(|bin| bin["rows"].as_u64().unwrap()).filter(|&rows| rows >= 10).sum::<u64>(), 95);
}

#[test]
fn survival_is_checked_as_in_r() {
    let row = |row: usize| {
        let (x, z) = (noise(row, 0), noise(row, 1));
        let time = (10.0 * (1.2 + noise(row, 2)).powf(1.0 + 0.5 * x) * (-0.5 * z).exp()).ceil();
        format!("{x},{z},{},{time}", u8::from(!row.is_multiple_of(4)))
    };
    let folder = Folder::with(&[("d.csv", &table("x,z,event,time", 200, row))]);
    folder.ok("fit d.csv --loss cox --event-column event --tol 1e-12 --model m.json");
    let report = folder.ok("score m.json d.csv --times 12 --json").report();
    // By cox.zph, and by brier with efron = TRUE, of the package survival.
    let statistics = Value::from_iter(
        report["proportional_hazards"].as_array().unwrap().iter().map(|test| test["statistic"].clone()),
    );
    assert_close(&numbers(&statistics, &["/0", "/1", "/2"]), &[12.092345, 30.543951, 50.193421]);
    assert_close(&numbers(&report, &["/forecasts/0/brier"]), &[0.23113187]);
}

#[test]
fn the_page_opens_with_rows_that_the_fits_have_not_seen() {
    let header = String::from_iter((0..30).map(|column| format!("x{column},"))) + "y";
    let row = |row: usize| Vec::from_iter((0..31).map(|column| noise(row, column).to_string())).join(",");
    let folder = Folder::with(&[("d.csv", &table(&header, 50, row))]);
    let report = folder.ok("cv d.csv --l1 0.01 --tol 1e-10 --model m.json --report r.html --json").report();
    let page = folder.text("r.html");
    let figure = |name: &str| {
        page.split(&format!("<td>{name}</td><td>")).nth(1).unwrap().split('<').next().unwrap().parse::<f64>().unwrap()
    };
    assert!((figure("loss") / numbers(&report, &["/best/loss"])[0] - 1.0).abs() < 1e-3);
    assert!(
        figure("r-squared") < 0.0
            && numbers(&folder.ok("score m.json d.csv --json").report(), &["/r_squared"])[0] > 0.4
    );
    let places =
        ["How well it predicts", "What matters", "Calibration", "status"].map(|words| page.find(words).unwrap());
    assert!(places.is_sorted());
}

#[test]
fn inspect_says_what_train_would_do_with_each_column() {
    let row = |row: usize| {
        let size = if row.is_multiple_of(10) { String::new() } else { (row % 7).to_string() };
        format!("{row},{size},{},2024-03-{:02},{}", ["red", "blue"][row % 2], 1 + row % 28, ["no", "yes"][row % 3 % 2])
    };
    let folder = Folder::with(&[("d.csv", &table("id,size,colour,day,sold", 40, row))]);
    let columns = folder.ok("inspect d.csv --json").report()["columns"].clone();
    let size = json!({ "name": "size", "kind": "number", "levels": null, "gaps": 4, "range": [0.0, 6.0], "train": "use it as a number, and fill its gaps" });
    assert_eq!((&columns[1], &columns[2]["levels"], &columns[3]["kind"]), (&size, &2.into(), &"date".into()));
    let text = folder.ok("inspect d.csv").output;
    assert!(
        text.starts_with("column") && text.contains("leave it out") && text.contains("by the logistic loss"),
        "{text}"
    );
}

#[test]
fn the_help_of_train_is_short_and_only_that_of_fit_has_the_papers_flags() {
    let help = |command: &str| Folder::with(&[]).ok(&format!("{command} --help")).output;
    assert!(help("train").lines().count() <= 70 && help("train").contains("--report"), "{}", help("train"));
    assert_eq!(
        ["train", "cv", "path", "fit"].map(|command| help(command).contains("--step-rule")),
        [false, false, false, true]
    );
}
