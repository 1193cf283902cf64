//! What `train` chose, and the `cv` command that repeats it.

use std::path::Path;

use ordinate::io::shown;
use ordinate::jobs::Decision;
use ordinate_report::text::{exact, file_name};
use serde_json::Value;

/// Each of the `decisions` with its reason, and then the command. Any `files` lose their folders, which may name people.
pub fn choices(decisions: &[Decision], files: &[&Path]) -> Vec<[String; 2]> {
    let mut words = Vec::from_iter(std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()));
    for word in &mut words {
        let start = word.find('=').filter(|_| word.starts_with("--")).map_or(0, |at| at + 1);
        if let Some(file) = files.iter().find(|file| file.to_string_lossy() == word[start..]) {
            word.replace_range(start.., &file_name(file));
        }
    }
    // Only flags without values can stand before the command's name.
    words.iter_mut().find(|word| !word.starts_with('-')).into_iter().for_each(|name| *name = "cv".into());
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    words.splice(end..end, decisions.iter().flat_map(flags));
    let words = Vec::from_iter(words.iter().map(|word| shown(word)));
    let command = shlex::try_join(["ordinate"].into_iter().chain(words.iter().map(String::as_str))).unwrap_or_default();
    let lines =
        decisions.iter().map(|decision| [format!("  {}", shown(&flags(decision).join(" "))), decision.reason.clone()]);
    lines.chain([["to repeat this run".into(), command]]).collect()
}

fn flags(Decision { option, value, .. }: &Decision) -> Vec<String> {
    let flag = format!("--{option}");
    match value {
        // A column's name may start with a hyphen.
        Value::String(name) if ["ignore", "fold-column", "categorical", "date"].contains(option) => {
            vec![format!("{flag}={name}")]
        }
        Value::String(word) => vec![flag, word.clone()],
        Value::Array(numbers) => {
            vec![flag, Vec::from_iter(numbers.iter().filter_map(Value::as_f64).map(exact)).join(",")]
        }
        _ => [flag].into_iter().chain(value.as_f64().map(exact)).collect(),
    }
}
