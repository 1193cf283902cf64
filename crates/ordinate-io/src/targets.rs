//! Turns the labels of two classes into −1 and +1.

use std::cmp::Ordering;

use crate::Note;
use crate::error::{Error, Result, counted, quote, quote_some};
use crate::settings::Settings;
use crate::text::numbers::Spelling;
use crate::text::{Levels, names};

pub(crate) const WORDS_HELP: &str = "correct it; or, if the targets are two classes, pass --loss logistic";

/// Replaces the `targets`, which are codes of `labels` and stand on `lines`, by their signs. Returns the classes.
pub(crate) fn assign_classes(
    targets: &mut [f64],
    lines: &[usize],
    labels: &Levels,
    spelling: Spelling,
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> Result<[String; 2]> {
    let labels = labels.names();
    let classes = match settings.schema.as_ref().and_then(|schema| schema.classes.clone()) {
        Some(known) => known,
        None => {
            let found = two_classes(targets, lines, labels, spelling)?;
            let [negative, positive] = order(found, settings.positive.as_deref(), spelling)?;
            if settings.positive.is_none() && spelling.number(positive).is_none() {
                notes.push(Note::inferred(format!("the positive class is {}", quote(positive)), "--positive"));
            }
            [negative.to_owned(), positive.to_owned()]
        }
    };
    let sign = |label: &String| find(&classes, label, spelling).map_or(f64::NAN, |class| [-1.0, 1.0][class]);
    let signs: Vec<f64> = labels.iter().map(sign).collect();
    let mut foreign = (0, 0);
    for target in targets.iter_mut().filter(|code| code.is_finite()) {
        let code = *target as usize;
        *target = signs[code];
        if target.is_nan() {
            foreign = (foreign.0 + 1, code);
        }
    }
    if let (count @ 1.., code) = foreign {
        let (rows, label, classes) = (counted(count, "row"), quote(&labels[code]), quote_some(&classes));
        notes.push(Note::warning(format!("targets such as {label} are none of the classes {classes} ({rows})")));
    }
    Ok(classes)
}

/// The two classes, each as it is first spelled.
fn two_classes<'a>(targets: &[f64], lines: &[usize], labels: &'a [String], spelling: Spelling) -> Result<[&'a str; 2]> {
    let mut classes: Vec<&str> = Vec::new();
    let mut seen = vec![false; labels.len()];
    for (&code, &line) in targets.iter().zip(lines).filter(|(code, _)| code.is_finite()) {
        let label = &labels[code as usize];
        if std::mem::replace(&mut seen[code as usize], true)
            || classes.iter().any(|class| compare(class, label, spelling).is_eq())
        {
            continue;
        }
        if let [first, second] = classes[..] {
            let cause = format!("{} is a third class, after {} and {}", quote(label), quote(first), quote(second));
            let help = "this loss needs exactly two classes; check --loss and --target, or merge classes";
            return Err(Error::new(cause).at_line(line).with_help(help));
        }
        classes.push(label);
    }
    classes[..].try_into().map_err(|_| {
        Error::new(format!("every row has the class {}, but two classes are needed", quote_some(&classes)))
    })
}

/// The negative class, then the positive one.
fn order<'a>(mut classes: [&'a str; 2], positive: Option<&str>, spelling: Spelling) -> Result<[&'a str; 2]> {
    classes.sort_by(|left, right| compare(left, right, spelling));
    match positive.map(|name| (name, find(&classes, &names::tidy(name.trim()), spelling))) {
        Some((name, None)) => Err(Error::new(format!("there is no class {}", quote(name)))
            .with_help(format!("--positive must be one of {}", quote_some(classes)))),
        Some((_, Some(0))) => Ok([classes[1], classes[0]]),
        _ => Ok(classes),
    }
}

/// Numbers compare by value, so that `+1` and `1.0` are one class and 10 comes after 9.
fn compare(left: &str, right: &str, spelling: Spelling) -> Ordering {
    let numbers = spelling.number(left).zip(spelling.number(right));
    numbers.and_then(|(left, right)| left.partial_cmp(&right)).unwrap_or_else(|| left.cmp(right))
}

fn find(classes: &[impl AsRef<str>], label: &str, spelling: Spelling) -> Option<usize> {
    let exact = classes.iter().position(|class| compare(class.as_ref(), label, spelling).is_eq());
    exact.or_else(|| classes.iter().position(|class| class.as_ref().to_lowercase() == label.to_lowercase()))
}
