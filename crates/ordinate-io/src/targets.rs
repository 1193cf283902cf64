//! Turns labels into numbers: two classes into −1 and +1, many into their places in sorted order, and events into truths.

use std::cmp::Ordering;

use crate::error::{Error, Result, counted, quote, quote_some};
use crate::settings::Settings;
use crate::text::numbers::Spelling;
use crate::text::{Levels, names};
use crate::{Note, Schema, TargetKind, limits};

pub(crate) const WORDS_HELP: &str =
    "correct it; or, if the targets are classes, pass --loss logistic or --loss multinomial";

/// Replaces the `targets`, which are codes of `labels` and stand on `lines`, by their numbers. Tells `schema` the classes.
pub(crate) fn assign_classes(
    (targets, lines): (&mut [f64], &[usize]),
    labels: &Levels,
    spelling: Spelling,
    settings: &Settings,
    (schema, notes): (&mut Schema, &mut Vec<Note>),
) -> Result<()> {
    let (labels, is_text) = (labels.names(), settings.text_classes);
    if settings.keeps_labels {
        schema.class_names = labels.to_vec();
        return Ok(());
    }
    match settings.schema.as_ref().filter(|_| settings.reads_classes(false)) {
        Some(known) => (schema.classes, schema.class_names) = (known.classes.clone(), known.class_names.clone()),
        None if settings.target_kind == TargetKind::ManyClasses
            || (settings.examines && settings.target_kind == TargetKind::Auto) =>
        {
            schema.class_names = many_classes(targets, lines, labels, (spelling, is_text))?;
            let twins = crate::text::names::case_twins(&schema.class_names);
            notes.extend(
                twins.map(|twins| Note::warning(format!("some classes differ only in case: {}", quote_some(twins)))),
            );
        }
        None => {
            let found = two_classes(targets, lines, labels, (spelling, is_text))?;
            let [negative, positive] = order(found, settings.positive.as_deref(), spelling)?;
            if settings.positive.is_none() && spelling.number(positive).is_none() {
                notes.push(Note::inferred(format!("the positive class is {}", quote(positive)), "--positive"));
            }
            schema.classes = Some([negative.to_owned(), positive.to_owned()]);
        }
    }
    let classes = schema.classes.as_ref().map_or(&schema.class_names[..], |pair| pair);
    let number = |class: usize| if schema.classes.is_some() { [-1.0, 1.0][class] } else { class as f64 };
    let signs: Vec<f64> = labels.iter().map(|label| find(classes, label, spelling).map_or(f64::NAN, number)).collect();
    let mut foreign = (0, 0);
    for target in targets.iter_mut().filter(|code| code.is_finite()) {
        let code = *target as usize;
        *target = signs[code];
        if target.is_nan() {
            foreign = (foreign.0 + 1, code);
        }
    }
    if let (count @ 1.., code) = foreign {
        let (rows, label, classes) = (counted(count, "row"), quote(&labels[code]), quote_some(classes));
        notes.push(Note::warning(format!("targets such as {label} are none of the classes {classes} ({rows})")));
    }
    Ok(())
}

/// Numbers come first, by their values.
fn many_classes(
    targets: &[f64],
    lines: &[usize],
    labels: &[String],
    (spelling, is_text): (Spelling, bool),
) -> Result<Vec<String>> {
    let mut seen = vec![false; labels.len()];
    targets.iter().filter(|code| code.is_finite()).for_each(|&code| seen[code as usize] = true);
    let mut classes: Vec<&String> = labels.iter().zip(seen).filter(|label| label.1).map(|label| label.0).collect();
    if is_text {
        classes.sort();
    }
    let is_word = |label: &str| spelling.number(label).is_none();
    classes.sort_by(|left, right| is_word(left).cmp(&is_word(right)).then_with(|| compare(left, right, spelling)));
    classes.dedup_by(|later, earlier| !is_text && compare(later, earlier, spelling).is_eq());
    match classes.len() {
        ..2 => Err(Error::new(format!(
            "every row{} has the class {}, but two or more are needed",
            span_of(lines),
            quote_some(classes)
        ))),
        count if count > limits::CLASSES || (count >= 20 && 2 * count > targets.len()) => {
            let cause = format!(
                "with {count} different values in {}, the targets do not look like classes",
                counted(targets.len(), "row")
            );
            Err(Error::new(cause).with_help("check --loss and --target, or merge classes"))
        }
        _ => Ok(classes.into_iter().cloned().collect()),
    }
}

/// Where some rows stand, for a fault that is in all of them.
pub(crate) fn span_of(lines: &[usize]) -> String {
    lines.first().zip(lines.last()).map_or(String::new(), |(first, last)| format!(" from line {first} to line {last}"))
}

/// Whether a cell says that there was an event.
pub(crate) fn event(cell: &str, spelling: Spelling) -> Result<bool> {
    match (spelling.number(cell), cell.to_ascii_lowercase().as_str()) {
        (Some(1.0), _) | (_, "true" | "t" | "yes") => Ok(true),
        (Some(0.0), _) | (_, "false" | "f" | "no") => Ok(false),
        _ => Err(Error::new(format!("{} is neither an event nor censoring", quote(cell)))
            .with_help("write 1 or true for an event, and 0 or false for censoring")),
    }
}

/// The two classes, each as it is first spelled.
fn two_classes<'a>(
    targets: &[f64],
    lines: &[usize],
    labels: &'a [String],
    (spelling, is_text): (Spelling, bool),
) -> Result<[&'a str; 2]> {
    let mut classes: Vec<&str> = Vec::new();
    let mut seen = vec![false; labels.len()];
    for (&code, &line) in targets.iter().zip(lines).filter(|(code, _)| code.is_finite()) {
        let label = &labels[code as usize];
        if std::mem::replace(&mut seen[code as usize], true)
            || classes.iter().any(|class| !is_text && compare(class, label, spelling).is_eq())
        {
            continue;
        }
        if let [first, second] = classes[..] {
            let cause = format!("{} is a third class, after {} and {}", quote(label), quote(first), quote(second));
            let help = "this loss needs exactly two classes; pass --loss multinomial, check --target, or merge classes";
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
    classes.sort_by(|left, right| compare(left, right, spelling).then(left.cmp(right)));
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
    let exact = classes.iter().position(|class| class.as_ref() == label);
    let exact = exact.or_else(|| classes.iter().position(|class| compare(class.as_ref(), label, spelling).is_eq()));
    exact.or_else(|| classes.iter().position(|class| class.as_ref().to_lowercase() == label.to_lowercase()))
}
