//! What stands around a number's digits: a percent sign, a currency, and the brackets of an accountant's negative.

pub(crate) const PERCENT: &str = "%";

/// A sign comes before any that it ends with.
const SIGNS: [&str; 19] =
    [PERCENT, "US$", "NZ$", "HK$", "R$", "C$", "A$", "$", "€", "£", "¥", "￥", "₹", "₽", "₩", "₺", "₪", "₫", "฿"];

/// These need a space beside the number, since `CAD1` is more likely a name.
const CODES: [&str; 20] = [
    "USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "CNY", "INR", "BRL", "MXN", "SEK", "NOK", "DKK", "PLN",
    "CZK", "kr", "zł", "Kč",
];

/// A cell, taken apart.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Affixed<'a> {
    pub digits: &'a str,
    /// Empty if there is none.
    pub unit: &'a str,
    /// Whether a minus or brackets were taken off.
    pub negative: bool,
    pub bracketed: bool,
}

impl<'a> Affixed<'a> {
    pub fn bare(digits: &'a str) -> Self {
        Self { digits, unit: "", negative: false, bracketed: false }
    }
}

/// Takes apart the likes of `5%`, `-$5`, `5 €`, `(5)` and `$(5)`. `None` for a plain number, or for most words.
pub(crate) fn split(cell: &str) -> Option<Affixed<'_>> {
    if let [b'0'..=b'9', .., b'0'..=b'9'] | [b'-', b'0'..=b'9', .., b'0'..=b'9'] | [] | [_] = cell.as_bytes() {
        return None;
    }
    let (mut found, mut signed) = (Affixed::bare(cell), false);
    loop {
        let text = found.digits.trim();
        found.digits = if text == "-" && !matches!(found.unit, "" | PERCENT) {
            // A spreadsheet's accounting format shows zero as a dash beside the currency.
            "0"
        } else if let Some(inside) = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).filter(|_| !signed)
        {
            (found.negative, found.bracketed, signed) = (true, true, true);
            inside
        } else if let Some((unit, rest)) = found.unit.is_empty().then(|| without_unit(text)).flatten() {
            found.unit = unit;
            rest
        } else if let Some(rest) = text.strip_prefix(['-', '−', '+']).filter(|_| !signed) {
            (found.negative, signed) = (!text.starts_with('+'), true);
            rest
        } else {
            let has_digits = text.starts_with(|first: char| first.is_ascii_digit() || matches!(first, '.' | ','));
            return (has_digits && (found.bracketed || !found.unit.is_empty()))
                .then_some(Affixed { digits: text, ..found });
        };
    }
}

pub(crate) fn is_bracketed(cell: &str) -> bool {
    split(cell).is_some_and(|affixed| affixed.bracketed)
}

fn without_unit(text: &str) -> Option<(&'static str, &str)> {
    let sign = |sign: &'static str| Some((sign, text.strip_prefix(sign).or_else(|| text.strip_suffix(sign))?));
    let code = |code: &'static str| {
        let after = text.strip_prefix(code).filter(|rest| rest.starts_with(char::is_whitespace));
        Some((code, after.or_else(|| text.strip_suffix(code).filter(|rest| rest.ends_with(char::is_whitespace)))?))
    };
    // Most cells that get here are words, with no digit or dash.
    text.bytes().find(|&byte| byte.is_ascii_digit() || byte == b'-')?;
    SIGNS.into_iter().find_map(sign).or_else(|| CODES.into_iter().find_map(code))
}
