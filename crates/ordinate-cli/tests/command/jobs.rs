//! The library and the command make the same of each job in a table. Python's tests run that table too.

use ordinate::jobs::{Inputs, RemarkKind, Source, Spec, run};
use serde_json::Value;

use crate::Folder;

const DATA: &str = "tests/jobs/shops.csv";

fn flags(key: &str, value: &Value) -> Vec<String> {
    let flag = format!("--{}", key.replace('_', "-"));
    match value {
        Value::Bool(_) => vec![flag],
        Value::Array(items) => items.iter().flat_map(|item| flags(key, item)).collect(),
        _ => vec![format!("{flag}={}", value.as_str().map_or(value.to_string(), String::from))],
    }
}

#[test]
fn the_library_and_the_command_agree() {
    let (folder, data) = (Folder::with(&[]), std::path::absolute(DATA).unwrap());
    for job in serde_json::from_str::<Vec<Value>>(include_str!("../jobs/table.json")).unwrap() {
        let mut options = job["spec"].as_object().unwrap().clone();
        let mut command = folder.command(options.shift_remove("task").unwrap().as_str().unwrap());
        command
            .arg(&data)
            .args(["--json", "--model", "m.json"])
            .args(options.iter().flat_map(|(key, value)| flags(key, value)));
        let theirs = crate::Outcome::from(command.output().unwrap());
        assert!(theirs.messages.contains(job["says"].as_str().unwrap_or_default()), "{job}: {theirs:?}");

        let spec: Spec = serde_json::from_value(job["spec"].clone()).unwrap();
        let ours = match run(&spec, Inputs::new(Source::File(data.clone())), &()) {
            Ok(ours) => ours,
            Err(error) => {
                assert!(theirs.messages.contains(&format!("error: {error}\n")), "{job}: {error}");
                continue;
            }
        };
        let mut report = ours.report();
        report["seconds"] = theirs.report()["seconds"].clone();
        assert_eq!(report, theirs.report(), "{job}");
        ours.model_file().save(folder.path("ours.json")).unwrap();
        assert_eq!(folder.text("ours.json"), folder.text("m.json"), "{job}");
        let lines = ours.remarks.iter().map(|remark| {
            let kind = if remark.kind == RemarkKind::Note { "note" } else { "warning" };
            format!("{kind}: {}\n", remark.message)
                + &String::from_iter(remark.help.iter().map(|help| format!("help: {help}\n")))
        });
        // The command first shows what train chose.
        let after_plan = theirs.messages.split_once("  ordinate cv ").and_then(|(_, rest)| rest.split_once('\n'));
        assert_eq!(String::from_iter(lines), after_plan.map_or(&*theirs.messages, |(_, rest)| rest), "{job}");
    }
}
