//! Recognises dates and times, which must not become an indicator each.

use crate::text::calendar;
use crate::text::marks::is_missing;

/// The first date among `cells`, if most of them are dates.
pub(super) fn example<'a>(cells: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (dates, others): (Vec<&str>, Vec<&str>) =
        cells.filter(|cell| !is_missing(cell)).partition(|cell| is_date(cell));
    (dates.len() > others.len()).then(|| dates[0])
}

/// Whether `cell` is a time alone, like 12:30.
pub(super) fn is_time(cell: &str) -> bool {
    is_date(cell) && cell.split(' ').next().is_some_and(|start| start.contains(':') && !start.contains('T'))
}

/// Whether `cell` is a month and two digits, which could be a year or a day, as a spreadsheet writes Mar-24.
pub(super) fn is_short_month(cell: &str) -> bool {
    let is_short = |part: &str| part.len() == 2 && part.parse::<u8>().is_ok();
    cell.split_once(['-', ' ', '/']).is_some_and(|(first, last)| calendar::month(first).is_some() && is_short(last))
}

/// Whether `cell` starts like 2024-03-01, 1/3/24, 01.03.2024, 1-Mar-2024, March 1, 2024 or 12:30.
fn is_date(cell: &str) -> bool {
    const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let is_month =
        |word: &str| word.get(..3).is_some_and(|start| MONTHS.iter().any(|month| start.eq_ignore_ascii_case(month)));
    if let [first, second, year] =
        cell.split([' ', ',']).filter(|word| !word.is_empty()).take(3).collect::<Vec<_>>()[..]
        && (is_month(first) || is_month(second))
        && matches!(year.parse(), Ok(1000..3000))
    {
        return true;
    }
    let start = cell.split([' ', 'T']).next().unwrap_or_default();
    let digits = |part: &str| (1..=4).contains(&part.len()) && part.bytes().all(|digit| digit.is_ascii_digit());
    ['-', '/', '.', ':'].into_iter().any(|joint| match start.splitn(4, joint).collect::<Vec<_>>()[..] {
        [first, middle, last] => digits(first) && digits(last) && (1..=3).contains(&middle.len()),
        [hours, minutes] => joint == ':' && digits(hours) && minutes.len() == 2 && digits(minutes),
        _ => false,
    })
}
