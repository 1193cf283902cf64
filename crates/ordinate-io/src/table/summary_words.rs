//! The labels of rows that sum up the others.

/// What a row's label suggests. Only its numbers can confirm it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Summary {
    /// The row has no label where the table has a place for one.
    Blank,
    /// Such as a minimum or a count, which stands beside a total.
    Statistic,
    Mean,
    Total,
}

impl Summary {
    /// Judges by the first and the last word, as in "Total 2024" and "Grand total".
    #[inline]
    pub fn named(label: &str) -> Option<Self> {
        const LONGEST: usize = 60;
        let is_key = label.as_bytes().last().is_none_or(u8::is_ascii_digit) && !label.bytes().any(|byte| byte == b' ');
        if is_key || label.len() > LONGEST {
            return None;
        }
        let mut words =
            label.split(|joint: char| !joint.is_alphanumeric() && joint != '%').filter(|word| !word.is_empty());
        let [first, last] = [words.next(), words.next_back()].map(|word| Self::of_word(word?));
        first.max(last)
    }

    fn of_word(word: &str) -> Option<Self> {
        // A date or a key is not worth an allocation.
        if word.ends_with(|last: char| last.is_ascii_digit()) {
            return None;
        }
        match word.to_lowercase().as_str() {
            "total" | "totals" | "subtotal" | "subtotals" | "grandtotal" | "tot" | "sum" | "sums" | "all"
            | "overall" | "summary" | "totale" | "totali" | "totales" | "totaal" | "totalt" | "totaux" | "somme"
            | "suma" | "soma" | "summa" | "summe" | "zwischensumme" | "gesamt" | "insgesamt" | "gesamtsumme"
            | "gesamtergebnis" | "ergebnis" | "razem" | "celkem" | "toplam" | "yhteensä" | "итого" | "итог"
            | "всего" | "сумма" | "合计" | "合計" | "总计" | "總計" | "総計" | "小计" | "小計" | "計" | "합계"
            | "σ" => Some(Self::Total),
            "mean" | "means" | "average" | "averages" | "avg" | "mittelwert" | "durchschnitt" | "moyenne" | "media"
            | "média" | "promedio" | "gemiddelde" | "среднее" | "平均" | "평균" => Some(Self::Mean),
            "min" | "minimum" | "max" | "maximum" | "median" | "count" | "n" | "std" | "stdev" | "stddev" | "sd"
            | "deviation" | "var" | "variance" | "25%" | "50%" | "75%" => Some(Self::Statistic),
            _ => None,
        }
    }
}
