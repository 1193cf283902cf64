//! Percentages, currency and negatives in brackets.

use ordinate_io::Reader;

use crate::{check, check_refused, notes, trained};

fn table(first: &str, second: &str) -> String {
    format!("a\ty\n{first}\t1\n{second}\t2\n")
}

#[test]
fn a_consistent_column_is_read_with_a_note() {
    for (cells, [first, second], says) in [
        (["12.3%", "-50 %"], [0.123, -0.5], "fractions"),
        (["0", "7,5%"], [0.0, 0.075], "fractions"),
        (["$1,200", "-$3"], [1200.0, -3.0], "\"$\""),
        (["1.200,50 €", "-3 €"], [1200.5, -3.0], "\"€\""),
        (["CHF 1'200", "CHF -3"], [1200.0, -3.0], "\"CHF\""),
        (["$ (4.50)", "$ -"], [-4.5, 0.0], "brackets"),
        (["(£4)", "£2"], [-4.0, 2.0], "brackets"),
        (["7", "(1,200.5)"], [7.0, -1200.5], "brackets"),
    ] {
        let data = check(&Reader::default(), table(cells[0], cells[1]), &[[first], [second]], &[1.0, 2.0]);
        assert!(notes(&data).contains(says), "{cells:?}");
    }
}

#[test]
fn a_mixed_column_is_refused() {
    for [first, second] in [["5%", "0.05"], ["$5", "€5"], ["5", "$5"], ["-5", "(5)"], ["$5", "$5%"], ["5", "(-5)"]] {
        check_refused(&Reader::default(), table(first, second), &["line 3", "column \"a\"", second]);
    }
}

#[test]
fn new_rows_must_not_change_the_scale() {
    let [percent, dollars, plain] = ["5%", "$5", "5"].map(|cell| trained(Reader::default(), &table(cell, cell)));
    check(&percent, "a\n25%\n", &[[0.25]], &[]);
    check(&dollars, "a\n25\n", &[[25.0]], &[]);
    check(&plain, "a\n$25\n", &[[25.0]], &[]);
    check_refused(&percent, "a\n25\n", &["line 2", "\"25\"", "\"%\""]);
    check_refused(&plain, "a\n25%\n", &["line 2", "\"25%\""]);
    check_refused(&dollars, "a\n25 €\n", &["line 2", "\"$\""]);
}
