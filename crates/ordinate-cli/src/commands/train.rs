//! `ordinate train`, which adds to its own flags those that the data call for, and runs `cv` with them.

use std::ffi::OsString;

use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches};
use ordinate::Plan;
use ordinate::internal::shown;

use super::{Command, cv};
use crate::Arguments;
use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::DATE_ORDERS;
use crate::text::{command_line, exact, table, without_folders};

pub const EXAMPLES: &str = "\
It takes the flags of cv, and each overrides what would be chosen. The defaults that are listed are those of cv.

Examples:
  ordinate train houses.csv --target price --model houses.json
  ordinate train patients.csv --target time --event-column died --fold-column hospital";

/// The flags that were given, by their fields' names.
type Given<'a> = &'a dyn Fn(&[&str]) -> bool;

pub fn run(flags: &cv::Flags, console: &Console) -> Result<Exit> {
    let (fit, mut words) = (&flags.fit, Vec::from_iter(std::env::args_os()));
    if fit.file.is_stream() {
        return Err(Failure::usage("train reads the data twice, so they must be in a file")
            .with_help("save them to one, or use cv"));
    }
    let matches = Arguments::command().get_matches_from(&words);
    let source = |name: &&str| matches.subcommand().and_then(|(_, own)| own.value_source(name));
    let given: Given<'_> = &|names| names.iter().any(|name| source(name) == Some(ValueSource::CommandLine));
    fit.check_files(None)?;
    fit.file.guard();
    let reader = fit.columns.apply(fit.file.reader()).threads(&fit.solver.threads(1));
    let plan = Plan::new(&reader, &fit.file.data, given(&["loss"]).then(|| fit.loss.kind()))?;
    let choices = choices(&plan, given);

    // Only flags without values can stand before the command's name.
    let place = words.iter().skip(1).position(|word| word == "train").map_or(1, |place| place + 1);
    words[place] = "cv".into();
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    words.splice(end..end, choices.iter().flat_map(|(flags, _)| flags).map(OsString::from));
    let mut lines =
        Vec::from_iter(choices.into_iter().map(|(flags, why)| [format!("  {}", shown(&flags.join(" "))), why]));
    let repeat = command_line(&words[1..]);
    console.note(format!("train chose\n{}to repeat this run:\n  {repeat}", table(&lines)));
    lines.push(["to repeat this run".into(), command_line(without_folders(&words[1..], fit))]);
    match Arguments::command().try_get_matches_from(&words).and_then(|matches| Arguments::from_arg_matches(&matches)) {
        Ok(Arguments { command: Command::Cv(flags), .. }) => cv::run(&flags, &lines, console, None),
        _ => Err(Failure::usage("the flags that train chose do not go with the others")
            .with_help("run that cv command to see why")),
    }
}

/// The flags of each choice that is still open, and its reason.
fn choices(plan: &Plan, given: Given<'_>) -> Vec<(Vec<String>, String)> {
    let mut choices = Vec::new();
    let mut add = |is_wanted: bool, overrides: &[&str], flags: &[&str], why: &str| {
        choices.extend(
            (is_wanted && !given(overrides))
                .then(|| (flags.iter().map(|&word| word.to_owned()).collect(), why.to_owned())),
        );
    };
    add(true, &["loss"], &["--loss", plan.loss.name()], plan.loss_reason.as_deref().unwrap_or_default());
    for (names, flag, why) in [
        (&plan.identifiers[..], "--ignore", "it names or counts the rows"),
        (
            plan.subjects.as_slice(),
            if given(&["time_order"]) { "--ignore" } else { "--fold-column" },
            "it names subjects with several rows",
        ),
        (&plan.categorical, "--categorical", "it holds levels that repeat"),
        (&plan.dates, "--date", "it holds dates"),
        (&plan.other_dates, "--ignore", "it holds times of day that seldom repeat"),
        (&plan.empty, "--ignore", "it holds no value"),
    ] {
        names.iter().for_each(|name| add(true, &[], &[&format!("{flag}={name}")], why));
    }
    for (name, _) in DATE_ORDERS.iter().filter(|order| Some(order.1) == plan.date_order) {
        add(true, &["date_order"], &["--date-order", name], "as all the dates show");
    }
    add(plan.fill_missing, &["missing"], &["--missing", "mean"], "for any gaps, here or in new rows");
    let scaling = ["standardize", "no_standardize"];
    add(plan.standardize, &scaling, &["--standardize"], "the columns' scales differ");
    add(!plan.standardize, &scaling, &["--no-standardize"], "the columns' scales are alike");
    let ridges = Vec::from_iter(plan.ridges.iter().copied().map(exact)).join(",");
    // The ridges were sized for the plan's own scaling.
    let is_sized = !given(&[scaling[usize::from(plan.standardize)]]);
    add(plan.ridges.len() > 1 && is_sized, &["l2"], &["--l2", &ridges], "from the lasso to nearly a ridge");
    add(
        plan.ridges.len() > 1 && is_sized,
        &["l2", "choose"],
        &["--choose", "least-ridge"],
        "a ridge must do clearly better",
    );
    let grid = |own: &'static str| [own, "l1", "l1_fraction", "group", "group_fraction"];
    add(true, &grid("steps"), &["--steps", &plan.steps.to_string()], "for the data's shape");
    add(
        true,
        &grid("min_fraction"),
        &["--min-fraction", &exact(plan.min_fraction), "--extend"][..if given(&["extend"]) { 2 } else { 3 }],
        "and further, until the held-out measure turns or levels off",
    );
    let folds = (plan.folds - usize::from(given(&["time_order"]))).max(2);
    add(true, &["folds"], &["--folds", &folds.to_string()], "for the number of rows");
    add(plan.repeats > 1, &["repeats", "time_order"], &["--repeats", &plan.repeats.to_string()], "as the rows are few");
    choices
}
