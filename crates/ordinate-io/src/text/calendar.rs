//! Dates as numbers.

/// The units of a column of dates: one that takes only those that leave no doubt, and two that also take 1/3/2024.
const PLAIN: &str = "date";
const DAY_FIRST: &str = "date, day first";
const MONTH_FIRST: &str = "date, month first";
/// The unit of a column of durations, which no cell spells.
pub(crate) const SECONDS: &str = "seconds";
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

pub(crate) fn is_unit(unit: &str) -> bool {
    [PLAIN, DAY_FIRST, MONTH_FIRST].contains(&unit)
}

/// The unit that reads the most of the `cells`, and how many. It is the plain one if the other two read as many.
pub(crate) fn unit<'c>(cells: impl Iterator<Item = &'c str> + Clone) -> (&'static str, usize) {
    let [plain, days, months] = [PLAIN, DAY_FIRST, MONTH_FIRST]
        .map(|unit| (unit, cells.clone().filter(|cell| year(cell, unit).is_some()).count()));
    match days.1.cmp(&months.1) {
        std::cmp::Ordering::Equal => plain,
        std::cmp::Ordering::Greater => days,
        std::cmp::Ordering::Less => months,
    }
}

/// The year of a date like 2024-03-01, 1.3.2024, 1 Mar 2024 or March 1, 2024, with the part of it that has gone. A time like
/// 13:30:05 may follow, whose zone is passed over.
pub(crate) fn year(cell: &str, unit: &str) -> Option<f64> {
    let (date, time) = cell
        .find(':')
        .map_or(Some((cell, "0")), |colon| cell[..colon].rfind([' ', 'T']).map(|at| (&cell[..at], &cell[at + 1..])))?;
    let clock = time.split(['Z', '+', '-']).next()?.trim_end_matches("UTC").trim().split(':');
    let add = |sum: f64, (part, each): (&str, f64)| {
        Some(sum + part.parse::<f64>().ok().filter(|part| (0.0..61.0).contains(part))? / each)
    };
    let gone = clock.zip([24.0, 1440.0, 86_400.0]).try_fold(0.0, add).filter(|&gone| gone <= 1.0)?;

    let number = |part: &str| part.bytes().all(|digit| digit.is_ascii_digit()).then(|| part.parse::<usize>().ok())?;
    let named = |part: &str| {
        MONTHS.iter().position(|name| part.len() >= 3 && name.starts_with(&part.to_ascii_lowercase())).map(|at| at + 1)
    };
    let parts = Vec::from_iter(date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()));
    let [year, month, day] = match parts[..] {
        [year, month, day] if year.len() == 4 && number(year).is_some() => [year, month, day],
        [month, day, year] if named(month).is_some() => [year, month, day],
        [day, month, year] if named(month).is_some() || date.contains('.') || unit == DAY_FIRST => [year, month, day],
        [month, day, year] if unit == MONTH_FIRST => [year, month, day],
        _ => return None,
    };
    let (year, month) =
        (number(year).filter(|_| year.len() == 4)?, number(month).or_else(|| named(month))?.checked_sub(1)?);
    let (day, leap) =
        (number(day)?.checked_sub(1)?, usize::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)));
    let days = [31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    (day < *days.get(month)?)
        .then(|| year as f64 + ((days[..month].iter().sum::<usize>() + day) as f64 + gone) / (365 + leap) as f64)
}
