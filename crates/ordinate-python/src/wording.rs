//! The library's messages, with its options as Python's keywords.

use ordinate::io::Message;
use ordinate::io::serde_json::Value;
use ordinate::jobs::{Decision, Remark, RemarkKind};

/// A remark's kind and text, then any help, and the keywords that this names.
pub type Said = (&'static str, String, Option<String>, Vec<String>);

fn keyword(option: &str) -> String {
    match option {
        "max-iterations" => "max_iter".into(),
        "offsets" => "offset".into(),
        _ => option.trim_start_matches("no-").replace('-', "_"),
    }
}

pub fn spelled(message: &Message) -> String {
    message.spell(|option, value| {
        let value = match value {
            _ if option.starts_with("no-") => "False".into(),
            None if matches!(option, "standardize" | "rate") => "True".into(),
            Some("yes") => "True".into(),
            Some("no") => "False".into(),
            Some(word) if word.starts_with(char::is_lowercase) => format!("'{word}'"),
            Some(word) if !word.starts_with(char::is_uppercase) => word.into(),
            _ => String::new(),
        };
        format!("{}={value}", keyword(option))
    })
}

/// What `train` chose as a keyword, and why.
pub fn choice(Decision { option, value, reason, .. }: &Decision) -> [String; 2] {
    let value = match value {
        _ if option.starts_with("no-") => "False".into(),
        Value::Null | Value::Bool(_) => "True".into(),
        value => value.to_string(),
    };
    [format!("{}={value}", keyword(option)), reason.clone()]
}

pub fn said(remark: &Remark) -> Said {
    let kind = match remark.kind {
        RemarkKind::Note => "note",
        RemarkKind::Warning => "warning",
        RemarkKind::Shortfall => "shortfall",
    };
    let keywords = remark.help.iter().flat_map(Message::options).map(keyword).collect();
    (kind, spelled(&remark.message), remark.help.as_ref().map(spelled), keywords)
}
