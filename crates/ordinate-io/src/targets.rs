//! Turns labels into numbers: two classes into −1 and +1, many into their places in sorted order.

use std::cmp::Ordering;

use crate::error::{Error, Result, counted, quote, quote_some};
use crate::message::LINE;
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::numbers::{Spelling, is_word};
use crate::text::{Levels, names};
use crate::{Dataset, Note, Schema, TargetKind, limits};

pub(crate) const WORDS_HELP: &str =
    "correct it; or, if the targets are classes, pass ⟦loss logistic⟧ or ⟦loss multinomial⟧";

/// Replaces the targets, which are codes of `labels`, by their numbers. Tells the schema the classes.
pub(crate) fn assign_classes(
    data: &mut Dataset,
    labels: &Levels,
    spelling: Spelling,
    settings: &Settings,
) -> Result<()> {
    let Dataset { targets, lines, notes, schema, foreign, .. } = data;
    let labels = labels.names();
    let likeness = match () {
        () if settings.text_classes => Likeness::Spelling,
        () if labels.iter().any(|label| is_word(label)) => Likeness::Code,
        () => Likeness::Value,
    };
    if settings.keeps_labels {
        schema.class_names = labels.to_vec();
        return Ok(());
    }
    match settings.schema.as_ref().filter(|_| settings.reads_classes(false)) {
        Some(known) => (schema.classes, schema.class_names) = (known.classes.clone(), known.class_names.clone()),
        None if matches!(settings.target_kind, TargetKind::ManyClasses | TargetKind::OrderedClasses)
            || (settings.examines && settings.target_kind == TargetKind::Auto) =>
        {
            schema.class_names = many_classes(targets, lines, labels, (spelling, likeness))?;
            if settings.target_kind == TargetKind::OrderedClasses {
                order_classes(schema, spelling, settings)?;
            }
            let twins = crate::text::names::case_twins(&schema.class_names);
            notes.extend(
                twins.map(|twins| Note::warning(format!("some classes differ only in case: {}", quote_some(twins)))),
            );
        }
        None => {
            let found = two_classes(targets, lines, labels, (spelling, likeness))?;
            let [negative, positive] = order(found, settings.positive.as_deref(), spelling)?;
            if settings.positive.is_none() && spelling.number(positive).is_none() {
                notes.push(Note::inferred(format!("the positive class is {}", quote(positive)), "⟦positive⟧"));
            }
            schema.classes = Some([negative.to_owned(), positive.to_owned()]);
        }
    }
    let classes = schema.classes.as_ref().map_or(&schema.class_names[..], |pair| pair);
    let number = |class: usize| if schema.classes.is_some() { [-1.0, 1.0][class] } else { class as f64 };
    let signs: Vec<f64> = labels.iter().map(|label| find(classes, label, spelling).map_or(f64::NAN, number)).collect();
    for (row, target) in targets.iter_mut().enumerate().filter(|(_, code)| code.is_finite()) {
        let code = std::mem::replace(target, signs[*target as usize]) as usize;
        foreign.extend(target.is_nan().then(|| (row, labels[code].clone())));
    }
    Ok(())
}

/// Numbers have an order of their own. That of the alphabet would be a guess.
fn order_classes(schema: &mut Schema, spelling: Spelling, settings: &Settings) -> Result<()> {
    let names = Vec::from_iter(schema.columns.iter().map(|column| column.name.clone()));
    let is_target = |name: &str| {
        names::Index::new(&names)
            .find_or_count(name)
            .and_then(|at| schema.columns.get(at))
            .is_some_and(|column| column.role == Role::Target)
    };
    match settings.orders.iter().rfind(|order| is_target(&order.0)) {
        Some((_, order)) => {
            schema.class_names = crate::table::in_order(std::mem::take(&mut schema.class_names), order)?
        }
        None if schema.class_names.iter().all(|class| spelling.number(class).is_some()) => {}
        None => {
            let help = format!(
                "list them from the least up, as in ⟦order {}=low,mid,high⟧",
                schema.target_name().unwrap_or("NAME")
            );
            return Err(Error::new(format!(
                "the order of the classes {} is not known",
                quote_some(&schema.class_names)
            ))
            .with_help(help));
        }
    }
    schema.ordered_classes = true;
    Ok(())
}

/// Once the weights are known, deals with the classes that only one side has: those of new rows that a model lacks, and
/// those of a multinomial model that have no weight.
pub(crate) fn settle_classes(data: &mut Dataset, settings: &Settings) -> Result<()> {
    let Dataset { targets, lines, notes, schema, foreign, weights, .. } = data;
    let has_weight = |row: usize| weights.as_ref().is_none_or(|weights| weights[row] > 0.0);
    foreign.retain(|(row, _)| has_weight(*row));
    if let Some((row, label)) = foreign.first() {
        let classes = quote_some(schema.classes.as_ref().map_or(&schema.class_names[..], |pair| pair));
        let cause = format!("the target {} is none of the model's classes, {classes}", quote(label));
        if settings.outcomes {
            let fault = Error::new(cause).at_line(lines[*row]).first_of(foreign.len());
            let fault = settings.targets.iter().fold(fault, |fault, file| fault.in_file(file));
            return Err(fault.with_help("spell the classes as in the training file, or remove those rows"));
        }
        notes.push(Note::warning(format!("{cause} ({} like it)", counted(foreign.len(), "row"))));
    }
    if settings.schema.is_some() || settings.keeps_labels || schema.class_names.is_empty() {
        return Ok(());
    }
    let mut is_used = vec![false; schema.class_names.len()];
    (0..targets.len()).filter(|&row| has_weight(row)).for_each(|row| is_used[targets[row] as usize] = true);
    let used = Vec::from_iter((0..is_used.len()).filter(|&class| is_used[class]));
    if (2..is_used.len()).contains(&used.len()) {
        let unused = schema.class_names.iter().zip(&is_used).filter(|class| !class.1).map(|class| class.0);
        notes.push(Note::plain(format!(
            "left out the classes whose rows all have the weight 0: {}",
            quote_some(unused)
        )));
        schema.class_names = used.iter().map(|&class| schema.class_names[class].clone()).collect();
        targets.iter_mut().for_each(|class| *class = used.binary_search(&(*class as usize)).unwrap_or(0) as f64);
    }
    Ok(())
}

/// Numbers come first, by their values.
fn many_classes(
    targets: &[f64],
    lines: &[usize],
    labels: &[String],
    (spelling, likeness): (Spelling, Likeness),
) -> Result<Vec<String>> {
    let mut seen = vec![false; labels.len()];
    targets.iter().filter(|code| code.is_finite()).for_each(|&code| seen[code as usize] = true);
    let mut classes: Vec<&String> = labels.iter().zip(seen).filter(|label| label.1).map(|label| label.0).collect();
    if likeness != Likeness::Value {
        classes.sort();
    }
    let is_last = |label: &str| spelling.number(label).is_none();
    classes.sort_by(|left, right| is_last(left).cmp(&is_last(right)).then_with(|| compare(left, right, spelling)));
    classes.dedup_by(|later, earlier| are_one(later, earlier, (spelling, likeness)));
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
            Err(Error::new(cause).with_help("check ⟦loss⟧ and ⟦target⟧, or merge classes"))
        }
        _ => Ok(classes.into_iter().cloned().collect()),
    }
}

/// Where some rows stand, for a fault that is in all of them.
pub(crate) fn span_of(lines: &[usize]) -> String {
    lines
        .first()
        .zip(lines.last())
        .map_or(String::new(), |(first, last)| format!(" from {LINE} {first} to {LINE} {last}"))
}

/// The two classes, each as it is first spelled.
fn two_classes<'a>(
    targets: &[f64],
    lines: &[usize],
    labels: &'a [String],
    (spelling, likeness): (Spelling, Likeness),
) -> Result<[&'a str; 2]> {
    let mut classes: Vec<&str> = Vec::new();
    let mut seen = vec![false; labels.len()];
    for (&code, &line) in targets.iter().zip(lines).filter(|(code, _)| code.is_finite()) {
        let label = &labels[code as usize];
        if std::mem::replace(&mut seen[code as usize], true)
            || classes.iter().any(|class| are_one(class, label, (spelling, likeness)))
        {
            continue;
        }
        if let [first, second] = classes[..] {
            let cause = format!("{} is a third class, after {} and {}", quote(label), quote(first), quote(second));
            let help = "this loss needs exactly two classes; pass ⟦loss multinomial⟧, check ⟦target⟧, or merge classes";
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
            .with_help(format!("⟦positive⟧ must be one of {}", quote_some(classes)))),
        Some((_, Some(0))) => Ok([classes[1], classes[0]]),
        _ => Ok(classes),
    }
}

/// What two labels must share to name one class.
#[derive(Clone, Copy, PartialEq)]
enum Likeness {
    /// They are typed as strings.
    Spelling,
    /// They stand among words, where 042 and 0042 are two codes, but 1.0 is still 1.
    Code,
    Value,
}

fn are_one(left: &str, right: &str, (spelling, likeness): (Spelling, Likeness)) -> bool {
    let whole = |label| crate::text::source::whole_code(label).unwrap_or(label);
    match likeness {
        Likeness::Spelling => left == right,
        Likeness::Code => whole(left) == whole(right),
        Likeness::Value => compare(left, right, spelling).is_eq(),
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
