//! The marks of a missing value.

/// Whether `cell` is one of the usual marks, in a column of any kind.
#[inline]
pub(crate) fn is_missing(cell: &str) -> bool {
    let is = |mark: &str| cell.eq_ignore_ascii_case(mark);
    match cell.len() {
        0 => true,
        1 => cell == "?",
        2 => is("NA"),
        3 => is("N/A") || is("NaN"),
        4 => is("null") || is("#N/A") || is("<NA>"),
        _ => false,
    }
}

/// Whether `cell` is a mark among numbers, but a level among words: those of SAS and Stata, of statistical offices, of
/// SQL dumps and of Python.
pub(crate) fn is_missing_number(cell: &str) -> bool {
    [".", "..", "\\N", "None"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The usual marks, or those that were given in their place.
#[derive(Debug, Default)]
pub(crate) struct Marks {
    given: Option<Vec<String>>,
    /// The given marks that are numbers, so that -999 also matches -999.0.
    numbers: Vec<f64>,
}

impl Marks {
    pub fn new(given: Option<&[String]>) -> Self {
        let given: Option<Vec<String>> = given.map(|words| words.iter().map(|word| word.trim().to_owned()).collect());
        let numbers = given.iter().flatten().filter_map(|word| word.parse().ok());
        Self { numbers: numbers.filter(|number: &f64| number.is_finite()).collect(), given }
    }

    pub fn are_usual(&self) -> bool {
        self.given.is_none()
    }

    pub fn has_numbers(&self) -> bool {
        !self.numbers.is_empty()
    }

    /// Whether `cell` is missing, in a column of words.
    #[inline]
    pub fn in_text(&self, cell: &str) -> bool {
        let Some(words) = &self.given else { return is_missing(cell) };
        cell.is_empty()
            || words.iter().any(|word| word.eq_ignore_ascii_case(cell))
            || (self.has_numbers() && cell.parse().is_ok_and(|value| self.numbers.contains(&value)))
    }

    /// Whether `cell`, which reads as `value`, is missing in a column of numbers.
    pub fn in_numbers(&self, cell: &str, value: Option<f64>) -> bool {
        match value {
            Some(value) if self.has_numbers() && self.numbers.contains(&value) => true,
            // With a decimal comma, 1.000 is not the mark 1.
            Some(_) => self.given.iter().flatten().any(|word| word.eq_ignore_ascii_case(cell)),
            None => self.in_text(cell) || (self.are_usual() && is_missing_number(cell)),
        }
    }
}
