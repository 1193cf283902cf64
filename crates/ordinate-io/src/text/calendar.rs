//! Dates as numbers.

/// The unit of a column of dates.
pub(crate) const DATE: &str = "date";

/// The year of a date that is written like 2024-03-01 or 2024/3/1, with the part of it that has gone. A time like
/// 13:30:05 may follow, whose zone is passed over.
pub(crate) fn year(cell: &str) -> Option<f64> {
    let (date, time) = cell.split_once([' ', 'T']).unwrap_or((cell, "0"));
    let clock = time.split(['Z', '+', '-']).next()?.trim_end_matches("UTC").trim().split(':');
    let add = |sum: f64, (part, each): (&str, f64)| {
        Some(sum + part.parse::<f64>().ok().filter(|part| (0.0..61.0).contains(part))? / each)
    };
    let gone = clock.zip([24.0, 1440.0, 86_400.0]).try_fold(0.0, add).filter(|&gone| gone <= 1.0)?;
    let mut parts = date.split(['-', '/', '.']);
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
        .then(|| year as f64 + ((days[..month].iter().sum::<usize>() + day) as f64 + gone) / (365 + leap) as f64)
}
