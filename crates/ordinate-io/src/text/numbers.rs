//! Numbers as people write them.

use super::affixes::{self, Affixed, PERCENT};
use super::marks::is_missing;
use crate::error::{Error, quote};
use crate::{Decimal, Note};

/// How a file spells its numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    /// Nothing showed the decimal mark, so `1,234` is refused, and `1.234` has its usual meaning.
    Plain,
    /// Nothing showed it, and semicolons hint at a country where `1.234` is over a thousand: both are refused.
    Doubtful,
    Known(Decimal),
}

impl Spelling {
    /// Takes the decimal mark from the cells that make sense with only one of the two. If there are none, the spelling
    /// is `otherwise`.
    pub fn infer<'a>(cells: impl Iterator<Item = &'a str>, otherwise: Self, notes: &mut Vec<Note>) -> Self {
        let (mut points, mut commas, mut either, mut grouped, mut dollars) = (0, 0, None, None, false);
        for cell in cells.filter(|cell| has(cell, b'.') || has(cell, b',')) {
            // Nearly every cell is settled by this, since a point between thousands has three digits after it.
            if !matches!(cell.as_bytes(), [.., b'.', _, _, _]) && plain(cell).is_some() {
                points += 1;
                continue;
            }
            let (digits, unit) = affixes::split(cell).map_or((cell, ""), |affixed| (affixed.digits, affixed.unit));
            match (parse(digits, Decimal::Point), parse(digits, Decimal::Comma)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                (Some(_), Some(_)) => either = either.or(Some(digits)),
                (None, None) => continue,
            }
            if has(digits, b',') {
                grouped = grouped.or(Some(digits));
                // Those who put these signs first write a point, so $1,200 is over a thousand.
                dollars |= matches!(unit, "$" | "£" | "¥" | "₹") && !cell.ends_with(unit);
            }
        }
        let (spelling, example) = match otherwise {
            _ if commas > points => {
                notes.push(Note::inferred("numbers have a decimal comma", "⟦decimal⟧"));
                return Self::Known(Decimal::Comma);
            }
            _ if points > 0 => (Self::Known(Decimal::Point), grouped),
            Self::Plain if dollars => (Self::Known(Decimal::Point), grouped),
            Self::Known(Decimal::Point) => (otherwise, grouped),
            _ => (otherwise, either),
        };
        if let Some((cell, value)) = example.and_then(|cell| Some((cell, spelling.number(cell)?))) {
            let mark = if spelling == Self::Known(Decimal::Comma) { "comma" } else { "point" };
            notes.push(Note::inferred(
                format!("numbers have a decimal {mark}: {} is {value}", quote(cell)),
                "⟦decimal⟧",
            ));
        }
        spelling
    }

    /// The mark, if anything showed it.
    pub fn decimal(self) -> Option<Decimal> {
        if let Self::Known(decimal) = self { Some(decimal) } else { None }
    }

    /// The finite number in `cell`. True is 1 and false is 0.
    #[inline]
    pub fn number(self, cell: &str) -> Option<f64> {
        match self {
            Self::Plain | Self::Known(Decimal::Point) if let Some(value) = plain(cell) => Some(value),
            _ => self.spelled_number(cell),
        }
    }

    fn spelled_number(self, cell: &str) -> Option<f64> {
        let value = match self {
            Self::Known(decimal) => parse(cell, decimal),
            _ if has(cell, b',') => None,
            Self::Doubtful if has(cell, b'.') && parse(cell, Decimal::Comma).is_some() => None,
            _ => parse(cell, Decimal::Point),
        };
        value.filter(|value| value.is_finite()).or_else(|| truth(cell))
    }

    /// The number in a `cell` of a column whose numbers have `unit`, which may be empty. 5% is 0.05, and (5) is −5.
    pub fn amount(self, cell: &str, unit: &str) -> Option<f64> {
        if super::calendar::is_unit(unit) {
            return super::calendar::year(cell, unit);
        }
        let Affixed { digits, unit: found, negative, .. } = affixes::split(cell).unwrap_or(Affixed::bare(cell));
        // Zero is the same in any unit, and is often written without one.
        let size = self.number(digits).filter(|&size| found == unit || size == 0.0)?;
        // Moving the point rounds once, where dividing would round twice.
        let size = if found == PERCENT { format!("{size}e-2").parse().ok()? } else { size };
        Some(if negative { -size } else { size })
    }

    /// Why [`Spelling::amount`] finds none in `cell`, with `otherwise` as the help if it is no matter of spelling.
    pub fn refusal(self, cell: &str, unit: &str, otherwise: &str) -> Error {
        let refuse = |why: &str| Error::new(format!("{} {why}", quote(cell)));
        if super::calendar::is_unit(unit) {
            return refuse("is not a date, or its day and month could be either way round")
                .with_help("write it like 2024-03-01, or pass ⟦date-order day-first⟧ or ⟦date-order⟧ month-first");
        }
        let Affixed { digits: cell, unit: found, .. } = affixes::split(cell).unwrap_or(Affixed::bare(cell));
        if self.number(cell).is_some() {
            let sign = |unit: &str| if unit.is_empty() { "no unit".to_owned() } else { quote(unit) };
            return refuse(&format!("has {}, but the column is read with {}", sign(found), sign(unit)))
                .with_help("write all of a column's numbers in one unit, in the training rows and in new ones");
        }
        let choose = "pass ⟦decimal point⟧ or ⟦decimal comma⟧";
        match (parse(cell, Decimal::Point), parse(cell, Decimal::Comma)) {
            (Some(value), _) | (_, Some(value)) if !value.is_finite() => refuse("is not a finite number"),
            (Some(point), Some(comma)) => refuse(&format!("could be {point} or {comma}")).with_help(choose),
            (None, None) => refuse("is not a number").with_help(otherwise),
            _ if matches!(self, Self::Known(_)) => refuse("does not have the decimal mark that the file is read with")
                .with_help(format!("use one mark throughout, or {choose}")),
            _ => refuse("has a comma, unlike the numbers before it").with_help(choose),
        }
    }
}

/// The fault of a weight or a factor below 0.
pub(crate) fn negative(what: &str, value: f64) -> Error {
    Error::new(format!("the {what} {value} is negative"))
}

/// Brackets are negatives only in a column that has no others: beside a minus they may mark an estimate.
pub(crate) fn mixed_negatives(bracketed: &str) -> Error {
    Error::new(format!("{} is in brackets, but the column's other negatives have a minus", quote(bracketed)))
        .with_help("write all of a column's negatives in one way")
}

/// The unit that most of a column's first numbers have, which may be empty. `None` if they do not show.
pub(crate) fn usual_unit<'a>(cells: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let unit = |cell: &'a str| {
        let Affixed { digits, unit, .. } = affixes::split(cell).unwrap_or(Affixed::bare(cell));
        let value = parse(digits, Decimal::Point).or_else(|| parse(digits, Decimal::Comma))?;
        (!value.is_nan() && (value != 0.0 || !unit.is_empty())).then_some(unit)
    };
    let units: Vec<&str> = cells.filter_map(unit).take(5).collect();
    units.iter().copied().rev().max_by_key(|unit| units.iter().filter(|other| *other == unit).count())
}

/// What `unit` does to the numbers of `what`.
pub(crate) fn unit_note(what: &str, unit: &str) -> Note {
    Note::plain(match unit {
        _ if super::calendar::is_unit(unit) => {
            format!("dates in {what} are read as years in UTC, with their fractions")
        }
        PERCENT => format!("percentages in {what} are read as fractions: 5% is 0.05"),
        _ => format!("amounts in {what} are read without their currency, {}", quote(unit)),
    })
}

/// Whether `cell` was meant as a number, even if it cannot be read as one, like `5-` or `$5%`.
pub(crate) fn looks_numeric(cell: &str) -> bool {
    if fast_float2::parse::<f64, _>(cell).is_ok() {
        return true;
    }
    if cell.is_ascii() && !cell.bytes().any(|byte| byte.is_ascii_digit() || byte == b'-') {
        return truth(cell).is_some();
    }
    let digits = affixes::split(cell).map_or(cell, |affixed| affixed.digits);
    let bare = digits.trim_matches(|edge: char| edge.is_whitespace() || "$€£¥₹%()-–".contains(edge));
    let wide_digits = !bare.is_ascii() && bare.chars().all(|digit| matches!(digit, '０'..='９' | '．' | '.' | '－'));
    parse(bare, Decimal::Point).or_else(|| parse(bare, Decimal::Comma)).or_else(|| truth(cell)).is_some() || wide_digits
}

/// Whether `cell` is neither missing nor meant as a number.
pub(crate) fn is_word(cell: &str) -> bool {
    !looks_numeric(cell) && !is_missing(cell)
}

/// The finite number in `cell`, if it is written as programs write it.
#[inline]
fn plain(cell: &str) -> Option<f64> {
    fast_float2::parse(cell).ok().filter(|value: &f64| value.is_finite())
}

/// On a few bytes, this is much quicker than `str::contains`.
#[inline]
fn has(cell: &str, mark: u8) -> bool {
    cell.bytes().any(|byte| byte == mark)
}

fn truth(cell: &str) -> Option<f64> {
    [("false", 0.0), ("true", 1.0)].into_iter().find(|(word, _)| cell.eq_ignore_ascii_case(word)).map(|pair| pair.1)
}

/// The number in `cell`, which may be infinite or NaN.
#[inline]
pub(crate) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let direct = decimal == Decimal::Point || !has(cell, b'.');
    direct.then(|| fast_float2::parse(cell).ok()).flatten().or_else(|| respell(cell, decimal))
}

/// Parses a number that has a decimal comma, thousands separators or a typographic minus.
fn respell(cell: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other_mark) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let unsigned = cell.strip_prefix(['-', '−', '+']).unwrap_or(cell);
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        return None;
    }
    let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
    let mut plain = String::with_capacity(cell.len() + 1);
    plain.push(if cell.starts_with(['-', '−']) { '-' } else { '+' });
    match whole.chars().find(|&joint| joint == other_mark || " \u{a0}\u{202f}\u{2009}'’".contains(joint)) {
        Some(joint) if !has_thousands(whole, joint) => return None,
        Some(joint) => plain.extend(whole.split(joint)),
        None => plain.push_str(whole),
    }
    if whole.len() < unsigned.len() {
        plain.extend([".", fraction]);
    }
    fast_float2::parse(plain).ok()
}

/// Whether `joint` cuts `whole` into thousands, as in `12,345,678`, or as in India's `1,23,45,678`.
fn has_thousands(whole: &str, joint: char) -> bool {
    let lengths: Vec<usize> = whole.split(joint).map(str::len).collect();
    let digits = !whole.starts_with('0') && whole.chars().all(|digit| digit == joint || digit.is_ascii_digit());
    let all = |middle: &[usize], length| middle.iter().all(|&found| found == length);
    digits && matches!(&lengths[..], [1..=3, middle @ .., 3] if all(middle, 3) || (joint == ',' && all(middle, 2)))
}
