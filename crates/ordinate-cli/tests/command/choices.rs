//! What `cv` and `train` decide without a flag, and where they ask for one.

use serde_json::json;

use crate::{Folder, assert_close, noise, table};

fn names(folder: &Folder, model: &str) -> Vec<String> {
    ordinate::io::ModelFile::load(folder.path(model)).unwrap().schema().feature_names().unwrap()
}

#[test]
fn the_path_goes_on_until_a_small_effect_is_found_beside_a_large_one() {
    let row = |row| format!("{},{},{}", noise(row, 0), noise(row, 1), 5000.0 * noise(row, 0) + 2.0 * noise(row, 1));
    let folder = Folder::with(&[("d.csv", &table("a,b,y", 40, row))]);
    for command in ["cv d.csv", "cv d.csv --steps 10", "train d.csv"] {
        let found = folder.fitted(command);
        assert!((found[0] - 5000.0).abs() < 0.05 && (found[1] - 2.0).abs() < 0.05, "{command}: {found:?}");
    }
    assert_eq!(folder.fitted("cv d.csv --min-fraction 0.01")[1], 0.0);
}

#[test]
fn neither_a_flat_stretch_nor_a_vast_effect_ends_the_path() {
    for (size, flags) in
        [(1e3, "--relax"), (1e3, "--try-relaxed"), (1e3, "--shape mcp"), (1e3, "--shape scad"), (3e5, "")]
    {
        let target = |row| size * noise(row, 0) + 3.0 * noise(row, 1) + 0.1 * noise(row, 2);
        let rows = table("a,b,y", 100, |row| format!("{},{},{}", noise(row, 0), noise(row, 1), target(row)));
        let found = Folder::with(&[("d.csv", &rows)]).fitted(&format!("cv d.csv --steps 20 {flags}"));
        assert!((found[1] - 3.0).abs() < 0.1, "{size} {flags}: {found:?}");
    }
}

#[test]
fn a_column_that_rises_with_the_classes_is_judged_by_its_name_or_asked_about() {
    let folder = |name: &str| {
        let row = |row: usize| format!("{},{},{}", 20 + 3 * row + row % 2, noise(row, 0), row / 30);
        Folder::with(&[("d.csv", &table(&format!("{name},x,y"), 60, row))])
    };
    for (name, kept) in [("age", 2), ("dose", 2), ("IDpol", 1), ("MRN", 1), ("Sample code number", 1)] {
        assert_eq!(folder(name).fitted("train d.csv").len(), kept + 1, "{name}");
    }
    for name in ["X", "horsepower"] {
        folder(name).run("train d.csv").ends(1, &["--ignore", "--numeric"]);
    }
}

#[test]
fn weeks_and_jumbled_dates_never_train_on_the_future() {
    let loss = |periods: &[&str]| {
        let row = |row: usize| {
            format!("{},{},{}", periods[row / 3], row % 3, 100 * u8::from(periods[row / 3].contains("02")))
        };
        let folder = Folder::with(&[("d.csv", &table("p,a,y", 12, row))]);
        let outcome = folder.run("cv d.csv --time-order --fold-column p --l1 1 --json");
        (outcome.exit == Some(0)).then(|| outcome.report()["scores"][0]["loss"].as_f64().unwrap())
    };
    // Only the last period differs, and is missed by 100.
    assert_close(&[loss(&["W02 1999", "W01 1999", "W52 1998", "W51 1998"]).unwrap()], &[5000.0 / 3.0]);
    assert_close(&[loss(&["28/11/23", "28/12/23", "28/01/24", "28/02/24"]).unwrap()], &[5000.0 / 3.0]);
    assert_eq!(loss(&["28/02/24", "28/01/24", "28/12/23", "28/11/23"]), None);

    let orders: [fn(usize) -> usize; 3] = [|row| 11 - row % 12, |row| row % 12, |row| 5 * row % 12];
    for (month, flag) in orders.into_iter().flat_map(|order| [(order, ""), (order, "--date date")]) {
        let rows =
            table("date,x,y", 36, |row| format!("2020-{:02},{},{}", 1 + month(row), noise(row, 0), noise(row, 1)));
        Folder::with(&[("d.csv", &rows)])
            .run(&format!("cv d.csv --time-order {flag}"))
            .ends(1, &["\"date\"", "oldest first"]);
    }
}

#[test]
fn cv_standardises_unlike_units_unless_a_strength_is_given() {
    let row = |row| format!("{},{},{}", 1e9 * noise(row, 0), noise(row, 1), noise(row, 0) + noise(row, 1));
    let folder = Folder::with(&[("d.csv", &table("a,b,y", 40, row))]);
    let found = folder.fitted("cv d.csv");
    assert!((1e9 * found[0] - 1.0).abs() < 0.01 && (found[1] - 1.0).abs() < 0.01, "{found:?}");
    assert_eq!(folder.fitted("cv d.csv --no-standardize --min-fraction 0.01")[1], 0.0);
    assert_close(&folder.fitted("cv d.csv --l1 3,2"), &folder.fitted("fit d.csv --l1 2"));
}

#[test]
fn a_counter_never_gives_the_class_of_a_sorted_file_away() {
    for (name, first) in [("RowNumber", 1), ("record_id", 5000), ("k7x", 0)] {
        let row = |row| format!("{},{},{}", first + row, noise(row, 0), ["no", "yes"][row / 40]);
        let folder = Folder::with(&[("d.csv", &table(&format!("{name},x,y"), 80, row))]);
        folder.ok("convert d.csv d.arrow");
        for command in ["train d.csv", "cv d.csv --loss logistic", "train d.arrow"] {
            let report = folder.ok(&format!("{command} --json --model m.json")).report();
            let scores = report["scores"].as_array().unwrap();
            assert!(scores.iter().all(|score| score["error_rate"].as_f64() > Some(0.25)), "{name}: {command}");
            assert_eq!(names(&folder, "m.json"), ["x"]);
        }
        folder.ok(&format!("cv d.csv --loss logistic --numeric {name} --model m.json"));
        assert_eq!(names(&folder, "m.json"), [name, "x"]);
    }
}

#[test]
fn the_rows_of_a_subject_stay_in_one_fold() {
    let row = |row: usize| format!("{},{},{}", 100 + row / 4, noise(row, 0), noise(row / 4, 1) + noise(row, 0));
    let folder = Folder::with(&[("d.csv", &table("patient_id,x,y", 80, row))]);
    let scores = |flags: &str| folder.ok(&format!("cv d.csv --l1 1,0.1 --json {flags}")).report()["scores"].clone();
    assert_eq!(scores(""), scores("--fold-column patient_id --folds 5"));
    assert_ne!(scores(""), scores("--ignore patient_id"));
}

#[test]
fn levels_that_repeat_are_kept_however_many() {
    let shops = table("shop,y", 6600, |row| format!("s{},{}", row % 1100, 10.0 * noise(row % 1100, 0)));
    let folder = Folder::with(&[("d.csv", &shops), ("new.csv", "shop\ns3\ns1099\n")]);
    folder.ok("train d.csv --model m.json");
    let found = folder.ok("predict m.json new.csv").numbers();
    assert!((found[0] - 10.0 * noise(3, 0)).abs() + (found[1] - 10.0 * noise(1099, 0)).abs() < 0.2, "{found:?}");
}

#[test]
fn monthly_dates_are_a_feature() {
    let forms: [fn(usize, usize) -> String; 3] = [
        |year, month| format!("{year}-{month:02}"),
        |year, month| format!("1/{month}/{year}"),
        |year, month| format!("{year} Q{}", month.div_ceil(3)),
    ];
    for form in forms {
        let row = |row: usize| format!("{},{}", form(2015 + row / 12, 1 + row % 12), row as f64 / 4.0);
        let found = Folder::with(&[("d.csv", &table("when,y", 96, row))]).fitted("train d.csv");
        assert!(found.len() == 2 && (found[0] - 3.0).abs() < 0.05, "{}: {found:?}", form(2015, 1));
    }
}

#[test]
fn a_column_that_starts_empty_is_kept() {
    let row = |row: usize| match row {
        ..2500 => format!("{:<500},,0", noise(row, 0)),
        _ => format!("{},{},{}", noise(row, 0), noise(row, 1), 4.0 * noise(row, 1)),
    };
    let found = Folder::with(&[("d.csv", &table("a,late,y", 3000, row))]).fitted("train d.csv");
    assert!((found[1] - 4.0).abs() < 0.1, "{found:?}");
}

#[test]
fn the_last_column_is_not_the_target_against_the_names() {
    let row = |row: usize| format!("{},{},{}", row % 2, 2.0 + noise(row, 0), 3 * row + 1);
    for (header, flags) in [
        ("target,a,b", ""),
        ("a,Label,b", ""),
        ("a,b,customer_id", ""),
        ("a,b,exposure", ""),
        ("died,time,age", "--loss cox --event-column died"),
    ] {
        let folder = Folder::with(&[("d.csv", &table(header, 12, row))]);
        folder.run(&format!("fit d.csv --l2 1 {flags}")).ends(1, &["--target"]);
        folder.ok(&format!("fit d.csv --l2 1 --target 3 {flags}"));
    }
}

#[test]
fn train_asks_for_the_loss_where_the_evidence_is_mixed() {
    let codes = |name: &str| table(&format!("x,{name}"), 60, |row| format!("{},{}", noise(row, 0), row % 3));
    let times = table("x,event,rfstime", 60, |row| format!("{},{},{}", noise(row, 0), row % 2, 2.0 + noise(row, 1)));
    let folder = Folder::with(&[
        ("y.csv", &codes("y")),
        ("c.csv", &codes("class")),
        ("n.csv", &codes("claims")),
        ("t.csv", &times),
    ]);
    folder.run("train y.csv").ends(1, &["--loss multinomial", "--loss poisson"]);
    folder.run("train t.csv").ends(1, &["--event-column"]);
    folder.run("train t.csv --target event").ends(1, &["--event-column"]);
    for (flags, loss) in [("c.csv", "multinomial"), ("n.csv", "poisson"), ("t.csv --event-column event", "cox")] {
        folder.ok(&format!("train {flags} --model m.json"));
        assert_eq!(folder.json("m.json")["loss"]["name"], loss);
    }
}

#[test]
fn time_order_never_trains_on_the_future() {
    let row = |row: usize| format!("{},{},{}", 2020 + row / 10, noise(row, 0), noise(row, 0) * (1 + row / 10) as f64);
    let folder = Folder::with(&[
        ("up.csv", &table("year,x,y", 40, row)),
        ("down.csv", &table("year,x,y", 40, |at| row(39 - at))),
        ("mixed.csv", &table("year,x,y", 40, |at| row((7 * at + 35) % 40))),
    ]);
    let loss = |file: &str| {
        let report = folder.ok(&format!("cv {file} --time-order --fold-column year --l1 0 --json")).report();
        report["scores"][0]["loss"].as_f64().unwrap()
    };
    assert_close(&[loss("down.csv"), loss("mixed.csv")], &[loss("up.csv"); 2]);
    folder.run("cv down.csv --time-order").ends(1, &["year", "descend"]);
    folder.run("cv down.csv --time-order --ignore year").ends(1, &["year", "descend"]);
}

#[test]
fn a_fold_whose_past_has_one_class_is_left_out() {
    let row = |row: usize| format!("{},{}", noise(row, 0), u8::from(row >= 10 && row.is_multiple_of(2)));
    let folder = Folder::with(&[("d.csv", &table("x,y", 40, row))]);
    folder.run("cv d.csv --loss logistic --time-order --folds 3 --l1 0 --l2 1").ends(0, &["folds are left out"]);
}

#[test]
fn only_finished_fits_are_scored() {
    let folder = Folder::with(&[("d.csv", crate::SAMPLE)]);
    let line = "cv d.csv --loss logistic --standardize --l1 1000,0.01 --solver ucdc --tol 1e-9 --json";
    let limited = folder.run(&format!("{line} --max-iterations 3")).ends(3, &["only the penalties"]).report();
    assert_eq!(
        Vec::from_iter(limited["scores"].as_array().unwrap().iter().map(|score| &score["l1"])),
        [&json!(1000.0)]
    );
}

#[test]
fn held_out_rows_do_not_fill_the_gaps_of_an_interaction() {
    // y = a·b, if the first site's gap takes that site's mean. The other site is far off, but on the same surface.
    let rows = "site,a,b,y\n1,1,1,1\n1,1,2,2\n1,3,1,3\n1,3,2,6\n1,,3,6\n2,100,1,100\n2,100,2,200\n2,200,1,200\n2,200,2,400\n3,50,3,150\n";
    let line = "cv d.csv --interaction a:b --missing mean --fold-column site --time-order --measure absolute-error --l1 0 --json";
    let report = Folder::with(&[("d.csv", rows)]).ok(line).report();
    // The second fold trains on both sites, whose mean is 76. It holds out one row of five.
    let filled = rows.replace("1,,3,6", "1,76,3,6").replace("3,50,3,150\n", "");
    let folder = Folder::with(&[("d.csv", &filled), ("new.csv", "a,b\n50,3\n")]);
    folder.ok("fit d.csv --ignore site --interaction a:b --tol 1e-12 --model m.json");
    let error = (folder.ok("predict m.json new.csv").numbers()[0] - 150.0).abs();
    assert_close(&[report["scores"][0]["measure_value"].as_f64().unwrap()], &[error / 5.0]);
}
