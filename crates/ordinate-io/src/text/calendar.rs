//! Dates as numbers.

/// The unit of a column of dates.
pub(crate) const DATE: &str = "date";

/// The year of a date that is written like 2024-03-01 or 2024/3/1, with the part of it that has gone. Any time of day
/// is passed over.
pub(crate) fn year(cell: &str) -> Option<f64> {
    let mut parts = cell.split([' ', 'T']).next()?.split(['-', '/', '.']);
    let [year, month, day] = [4..=4, 1..=2, 1..=2].map(|length| {
        parts
            .next()
            .filter(|part| length.contains(&part.len()) && part.bytes().all(|digit| digit.is_ascii_digit()))?
            .parse::<usize>()
            .ok()
    });
    let (year, month, day) = (year?, month?.checked_sub(1)?, day?.checked_sub(1)?);
    let leap = usize::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0));
    let days = [31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    (parts.next().is_none() && day < *days.get(month)?)
        .then(|| year as f64 + (days[..month].iter().sum::<usize>() + day) as f64 / (365 + leap) as f64)
}
