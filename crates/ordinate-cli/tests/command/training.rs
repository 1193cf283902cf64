//! `train`, and its page.

use crate::{Folder, assert_close};

/// The price is 10 for each year since 2000, and 3 for each square metre.
fn houses() -> String {
    let row = |row: usize| {
        let (year, area, doors) = (2000 + row * 7 % 20, 50 + row * row % 37, ["2", "4", "none", "4"][row % 4]);
        let gap = if row == 5 { String::new() } else { (row % 3).to_string() };
        format!(
            "{},owner {row},{year}-01-01,{}/2/2020,{area},{doors},{gap},{}\n",
            1000 + 7 * row,
            row % 12 + 1,
            10 * (year - 2000) + 3 * area
        )
    };
    "house id,<b>owner</b>,built,seen,<i>area</i>,doors,floor,price\n".to_owned() + &String::from_iter((0..60).map(row))
}

#[cfg(unix)]
#[test]
fn train_states_its_choices_and_the_command_that_repeats_it() {
    use ordinate::Plan;
    use ordinate::jobs::{Inputs, Source, Spec, run};

    let folder = Folder::with(&[
        ("d.csv", &houses()),
        ("new.csv", "built,seen,<i>area</i>,doors,floor\n2010-07-02T09:00,1/2/2020,60,2,\n"),
    ]);
    let says = [
        "--loss squared",
        "--ignore=house id",
        "--ignore=<b>owner</b>",
        "--date=built",
        "--categorical=seen",
        "--categorical=doors",
        "--standardize",
    ];
    let messages = folder.run("train d.csv --model m.json").ends(0, &says).messages;
    let predicted = folder.ok("predict m.json new.csv").numbers()[0];
    assert!((predicted - 285.0).abs() < 1.0 && folder.json("m.json")["version"] == 4, "{predicted}");

    let (model, repeat) = (folder.text("m.json"), messages.lines().find(|line| line.contains("ordinate cv")).unwrap());
    std::fs::remove_file(folder.path("m.json")).unwrap();
    folder.shell(repeat).ends(0, &[]);
    assert_eq!(folder.text("m.json"), model);

    let inputs = Inputs::new(Source::File(folder.path("d.csv")));
    let outcome = run(&Plan::new(&Spec::default(), &inputs).unwrap().spec, inputs, &()).unwrap();
    assert_close(&[outcome.fits[0].objective()], &[folder.json("m.json")["fit"]["objective"].as_f64().unwrap()]);
}

#[test]
fn the_targets_choose_the_loss_unless_a_flag_does() {
    for (name, values, flags, loss) in [
        ("y", &["no", "yes"][..], "", "logistic"),
        ("y", &["3", "7"], "", "logistic"),
        ("y", &["ant", "bee", "cow"], "", "multinomial"),
        ("class", &["1", "2", "3"], "", "multinomial"),
        ("rating", &["1", "2", "3"], "", "squared"),
        ("y", &["0", "1", "4"], "", "poisson"),
        ("y", &["0", "1.5", "4"], "--exposure-column n", "tweedie"),
        ("y", &["1", "2", "4"], "--event-column n", "cox"),
        ("y", &["3", "7"], "--loss huber --l1 1,2 --no-standardize --folds 3", "huber"),
    ] {
        let rows = String::from_iter((0..30).map(|row| format!("{},1,{}\n", row % 7, values[row % values.len()])));
        let folder = Folder::with(&[("d.csv", &format!("x,n,{name}\n{rows}"))]);
        folder.ok(&format!("train d.csv {flags} --model m.json"));
        assert_eq!(folder.json("m.json")["loss"]["name"], loss, "{values:?}");
    }
}

#[test]
fn a_path_is_extended_until_it_levels_off() {
    let folder = Folder::with(&[("d.csv", crate::SAMPLE)]);
    let line = "cv d.csv --loss logistic --standardize --steps 5 --min-fraction 0.3 --json";
    let short = folder.run(line).ends(0, &["warning: the weakest"]).report();
    let long = folder.ok(&format!("{line} --extend")).report();
    let scores = long["scores"].as_array().unwrap();
    assert_eq!(scores[..5], short["scores"].as_array().unwrap()[..]);
    assert!(long["best"] != scores[scores.len() - 1] && long["best"]["loss"].as_f64().unwrap() < 0.1, "{long}");
}

#[test]
fn a_path_is_not_extended_once_the_classes_are_separated() {
    // The narrow margin keeps the held-out loss falling steeply for many more steps.
    let rows = String::from_iter((0..40).map(|row| format!("{},{}\n", row + 2 * (row / 20), row / 20)));
    let folder = Folder::with(&[("d.csv", &format!("x,y\n{rows}"))]);
    let report = folder.run("cv d.csv --loss logistic --steps 3 --min-fraction 0.01 --extend --json").report();
    let sums = report["scores"].as_array().unwrap().iter().map(|score| 40.0 * score["loss"].as_f64().unwrap());
    assert_eq!(sums.filter(|&sum| sum < 1.0).count(), 1, "{report}");
}

#[test]
fn an_automatic_end_extends_the_default_path() {
    let folder = Folder::with(&[("d.csv", crate::SAMPLE)]);
    let scores = |flags: &str| {
        folder.run(&format!("cv d.csv --loss logistic --steps 5 --json {flags}")).report()["scores"].clone()
    };
    let automatic = scores("--min-fraction auto");
    assert!(automatic.as_array().unwrap().len() > 5);
    assert_eq!(automatic, scores("--extend"));
    folder.run("path d.csv --loss logistic --min-fraction auto").ends(2, &["held-out rows"]);
}

#[test]
fn names_stay_text_in_the_page() {
    let folder = Folder::with(&[("d.csv", &houses())]);
    folder.ok("train d.csv --report r.html");
    let page = folder.text("r.html");
    assert!(page.contains("<td>&lt;i&gt;area&lt;/i&gt;</td>") && !page.contains("<i>") && !page.contains("<b>"));
    assert_eq!(page.matches("<svg").count(), 3);
    folder.run("train d.csv --report d.csv").ends(2, &["in use"]);
    folder.run("fit d.csv --report r.html").ends(2, &["train or cv"]);
}

#[test]
fn dates_keep_their_time_of_day_and_a_bad_one_is_named() {
    let rows = String::from_iter((0..24).map(|hour| format!("2024-02-29 {hour}:30,{},{hour}\n", hour % 2)));
    let folder = Folder::with(&[
        ("d.csv", &format!("at,b,y\n{rows}")),
        ("bad.csv", &format!("at,b,y\n{rows}2023-02-29,0,1\n")),
        ("new.csv", "at,b\n2024-03-01T06:30:00Z,0\n"),
    ]);
    folder.ok("fit d.csv --date at --model m.json");
    assert_close(&folder.ok("predict m.json new.csv").numbers(), &[30.0]);
    folder.ok("train d.csv --interaction at:b");
    folder.run("train bad.csv").ends(1, &["line 26", "2023-02-29"]);
}

#[test]
fn dates_are_read_in_any_form_that_leaves_no_doubt() {
    for [first, second, new] in [
        ["1/2/2023", "21/2/2023", "1/3/2023"],
        ["2/1/2023", "2/21/2023", "3/1/2023"],
        ["1.2.2023", "21.02.2023", "2023-03-01"],
        ["1-Feb-2023", "21 February 2023", "\"March 1, 2023\""],
    ] {
        let folder = Folder::with(&[
            ("d.csv", &format!("at,y\n{first},1\n{second},21\n")),
            ("new.csv", &format!("at,y\n{new},0\n")),
        ]);
        folder.ok("fit d.csv --date at --model m.json");
        assert_close(&folder.ok("predict m.json new.csv").numbers(), &[29.0]);
    }
    let folder = Folder::with(&[("d.csv", "at,x,void,y\n1/2/2023,1,,1\n3/2/2023,2,,3\n4/2/2023,3,,4\n")]);
    folder.run("fit d.csv --date at --ignore void").ends(1, &["line 2", "either way"]);
    folder.run("train d.csv").ends(1, &["\"at\"", "--date-order"]);
    folder.run("train d.csv --date-order day-first --loss squared").ends(0, &["--date=at", "--ignore=void"]);
}
