//! Dates as numbers.

use std::collections::HashSet;

use super::marks::is_missing;
use crate::DateOrder;

/// The units of a column of dates: one that takes only those that leave no doubt, and two that also take 1/3/2024.
const PLAIN: &str = "date in UTC";
const DAY_FIRST: &str = "date in UTC, day first";
const MONTH_FIRST: &str = "date in UTC, month first";
/// The same in a model file of version 2, whose times are as the clock showed them, whatever their zone.
const ON_THE_CLOCK: [&str; 3] = ["date", "date, day first", "date, month first"];
/// The unit of a column of durations, which no cell spells.
pub(crate) const SECONDS: &str = "seconds";
const MONTHS: &str = "january february march april may june july august september october november december";

pub(crate) fn is_unit(unit: &str) -> bool {
    [PLAIN, DAY_FIRST, MONTH_FIRST].contains(&unit) || ON_THE_CLOCK.contains(&unit)
}

pub(crate) fn unit_of(order: Option<DateOrder>) -> &'static str {
    order.map_or(PLAIN, |order| if order == DateOrder::DayFirst { DAY_FIRST } else { MONTH_FIRST })
}

/// The order of day and month that reads more of the `cells`. Where both read as many, it is the one that makes them
/// monthly or quarterly over several years.
pub(crate) fn order<'c>(cells: impl Iterator<Item = &'c str> + Clone) -> Option<DateOrder> {
    let evidence = |unit: &str| {
        let dates = Vec::from_iter(cells.clone().filter_map(|cell| date(split(cell)?.0, unit)));
        let [years, months, days] =
            [0, 1, 2].map(|part| HashSet::<_>::from_iter(dates.iter().map(|date| date[part])).len());
        (dates.len(), days == 1 && years > 1 && months > 2 && HashSet::<_>::from_iter(&dates).len() >= 2 * years)
    };
    match evidence(DAY_FIRST).cmp(&evidence(MONTH_FIRST)) {
        std::cmp::Ordering::Equal => None,
        std::cmp::Ordering::Greater => Some(DateOrder::DayFirst),
        std::cmp::Ordering::Less => Some(DateOrder::MonthFirst),
    }
}

/// The year of a date like 2024-03-01, 1.3.2024, 1 Mar 2024, March 1, 2024, 2024-03 or 2024 Q1, with the part of it that
/// has gone. A time like 13:30:05 may follow, and then a zone.
pub(crate) fn year(cell: &str, unit: &str) -> Option<f64> {
    let (day, time) = split(cell)?;
    let (clock, zone) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
    let clock = part_of_day(clock.trim_end_matches("UTC").trim_end_matches("GMT").trim())?;
    let ahead = if ON_THE_CLOCK.contains(&unit) { 0.0 } else { zone_offset(zone)? };
    let [year, month, day] = date(day, unit)?;
    let gone = (days_of(year)[..month].iter().sum::<usize>() + day) as f64 + clock - ahead;
    let length = |year: usize| days_of(year).iter().sum::<usize>() as f64;
    Some(match () {
        () if gone < 0.0 => year as f64 + gone / length(year.saturating_sub(1)),
        () if gone > length(year) => (year + 1) as f64 + (gone - length(year)) / length(year + 1),
        () => year as f64 + gone / length(year),
    })
}

/// The month that a `word` names, from 0.
pub(crate) fn month(word: &str) -> Option<usize> {
    MONTHS.split(' ').position(|name| word.len() >= 3 && name.starts_with(&word.to_ascii_lowercase()))
}

/// The first date or time among `cells`, if most of them are one in some order of day and month, and in some century.
pub(crate) fn example<'a>(cells: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let is_date = |cell: &&str| match fields(split(cell).map_or(cell, |(day, _)| day))[..] {
        [first, second, third, ..] => [("", ""), ("", "20"), ("20", "")].iter().any(|(before, after)| {
            let text = format!("{before}{first}/{second}/{after}{third}");
            date(&text, DAY_FIRST).or(date(&text, MONTH_FIRST)).is_some()
        }),
        _ => is_time(cell),
    };
    let (dates, others): (Vec<&str>, Vec<&str>) = cells.filter(|cell| !is_missing(cell)).partition(is_date);
    (dates.len() > others.len()).then(|| dates[0])
}

/// Whether `cell` is a time alone, like 12:30.
pub(crate) fn is_time(cell: &str) -> bool {
    cell.split(' ').next().is_some_and(|clock| clock.contains(':') && part_of_day(clock).is_some())
}

/// Whether `cell` is a month and two digits, which could be a year or a day, as a spreadsheet writes Mar-24.
pub(crate) fn is_short_month(cell: &str) -> bool {
    matches!(fields(cell)[..], [first, last] if month(first).is_some() && last.len() == 2 && last.parse::<u8>().is_ok())
}

fn fields(date: &str) -> Vec<&str> {
    date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect()
}

/// The date and the time.
fn split(cell: &str) -> Option<(&str, &str)> {
    cell.find(':')
        .map_or(Some((cell, "0")), |colon| cell[..colon].rfind([' ', 'T']).map(|at| (&cell[..at], &cell[at + 1..])))
}

fn part_of_day(clock: &str) -> Option<f64> {
    let add = |sum: f64, (part, each): (&str, f64)| {
        Some(sum + part.parse::<f64>().ok().filter(|part| (0.0..61.0).contains(part))? / each)
    };
    clock.split(':').zip([24.0, 1440.0, 86_400.0]).try_fold(0.0, add).filter(|&gone| gone <= 1.0)
}

/// The part of a day by which a zone like `+09:00`, `-0530` or `+2` is ahead of UTC. Its name may follow.
fn zone_offset(zone: &str) -> Option<f64> {
    let Some(rest) = zone.strip_prefix(['+', '-']) else { return Some(0.0) };
    let digits = rest.split([' ', '[']).next()?;
    let size = match digits.split_at_checked(digits.len().saturating_sub(2)) {
        Some((hours, minutes)) if !hours.is_empty() && !digits.contains(':') => {
            part_of_day(&format!("{hours}:{minutes}"))
        }
        _ => part_of_day(digits),
    };
    Some(if zone.starts_with('-') { -size? } else { size? })
}

/// The year, and the month and day from 0. A month or a quarter counts as its first day.
fn date(text: &str, unit: &str) -> Option<[usize; 3]> {
    let number = |part: &str| part.bytes().all(|digit| digit.is_ascii_digit()).then(|| part.parse::<usize>().ok())?;
    let is_year = |part: &str| part.len() == 4 && number(part).is_some();
    let mut parts = fields(text);
    if let [whole] = parts[..] {
        parts =
            Vec::from(<[&str; 2]>::from(whole.split_at_checked(4).filter(|(_, rest)| rest.starts_with(['Q', 'M']))?));
    }
    let [year, period, day] = match parts[..] {
        // With a point, it would be a number.
        [_, _] if text.parse::<f64>().is_ok() => return None,
        [year, period] | [period, year] if is_year(year) => [year, period, "1"],
        [year, month, day] if is_year(year) => [year, month, day],
        [first, day, year] if month(first).is_some() => [year, first, day],
        [day, middle, year] if month(middle).is_some() || text.contains('.') || unit.ends_with("day first") => {
            [year, middle, day]
        }
        [month, day, year] if unit.ends_with("month first") => [year, month, day],
        _ => return None,
    };
    let month = match period.split_at_checked(1) {
        Some(("Q", quarter @ ("1" | "2" | "3" | "4"))) if parts.len() == 2 => 3 * (number(quarter)? - 1),
        _ => month(period).or_else(|| number(period.strip_prefix('M').unwrap_or(period))?.checked_sub(1))?,
    };
    let (year, day) = (number(year).filter(|_| is_year(year))?, number(day)?.checked_sub(1)?);
    (day < *days_of(year).get(month)?).then_some([year, month, day])
}

fn days_of(year: usize) -> [usize; 12] {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    [31, 28 + usize::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}
