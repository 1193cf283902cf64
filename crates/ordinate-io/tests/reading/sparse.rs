//! What LIBSVM and Matrix Market files are refused for.

use ordinate_io::Reader;

use crate::{check, check_refused};

#[test]
fn libsvm_labels_may_be_words_and_indices_may_count_from_zero() {
    check(&Reader::default(), "spam 2:1\nham\n", &[[0.0, 1.0], [0.0, 0.0]], &[1.0, -1.0]);
    check(&Reader::default().zero_based(true), "3 1:5\n", &[[0.0, 5.0]], &[3.0]);
    check_refused(&Reader::default().zero_based(false), "3 1:5\n3 0:5\n", &["line 2", "index 0"]);
}

#[test]
fn broken_libsvm_rows_are_refused_with_their_line() {
    for (row, says) in [
        ("5 2:1 1:4 2:0", "index 2 is given twice"),
        ("5 4294967297:1", "4294967297"),
        ("5 99999999999999999999999:1", "above the limit"),
        ("5 2000000000:1", "above the limit"),
        ("5 200000000:1", "too many"),
        ("5 -1:1", "whole number"),
        ("5 2:nan", "finite"),
        ("5 2:1e999", "finite"),
        ("5 2:1,5", "\"2:1,5\""),
        ("5 2:", "no value"),
        ("5 2:1 3", "index:value"),
        ("2:1 3:1", "no target"),
        ("1,2 3:1", "\"1,2\""),
    ] {
        check_refused(&Reader::default(), format!("3 1:1\n\n{row}\n4 1:2\n"), &["line 3", says]);
    }
    check_refused(&Reader::default().target("y"), "3 1:1\n", &["not a table"]);
}

#[test]
fn broken_matrix_market_files_are_refused() {
    for (rest, says) in [
        ("coordinate real general\n2 2 3\n1 1 1\n2 2 1\n", &["line 4", "2 of the 3", "truncated"][..]),
        ("coordinate real general\n2 2 1\n1 1 1\n\n2 2 1\n", &["line 5", "more"]),
        ("coordinate real general\n2 2 1\n3 1 1\n", &["line 3", "row \"3\""]),
        ("coordinate real general\n2 2 1\n1 0 1\n", &["line 3", "column \"0\""]),
        ("coordinate real general\n2 2 1\n1 1\n", &["line 3", "a value"]),
        ("coordinate pattern general\n2 2 1\n1 1 5\n", &["line 3"]),
        ("coordinate real general\n2 2 1\n1 1 inf\n", &["line 3", "finite"]),
        ("coordinate real general\n2 2 2\n1 2 1e308\n1 2 1e308\n", &["row 1, column 2", "overflows"]),
        ("coordinate real general\n2 2000000000 1\n1 1 1\n", &["line 2", "limit"]),
        ("coordinate real general\n2000000000 2 1\n1 1 1\n", &["line 2", "too many"]),
        ("coordinate real general\n2000000000 200000000 99999999999\n1 1 1\n", &["truncated"]),
        ("array real symmetric\n1000000 1000000\n1\n", &["truncated"]),
        ("coordinate real general\n0 2 0\n", &["no rows"]),
        ("coordinate real general\n% sizes?\n", &["sizes"]),
        ("coordinate complex general\n1 1 1\n1 1 1 1\n", &["line 1", "\"complex\""]),
        ("coordinate real symmetric\n2 3 0\n", &["line 2", "2 by 3"]),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", &["both sides"]),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1\n", &["line 3", "diagonal"]),
    ] {
        check_refused(&Reader::default(), format!("%%MatrixMarket matrix {rest}"), says);
    }
}

#[test]
fn a_hash_within_a_label_starts_no_comment() {
    let data = check(&Reader::default(), "C# 1:2 # note\nC 1:3#note\n# 1:4\n", &[[2.0], [3.0]], &[1.0, -1.0]);
    assert_eq!(data.schema().classes(), Some(["C", "C#"]));
    check(&Reader::default(), "4 1:2\n5#note\n", &[[2.0], [0.0]], &[4.0, 5.0]);
}

#[test]
fn rows_with_several_labels_are_named() {
    for text in ["3,7 1:1\n3,8 1:2\n", "cat,dog 1:1 2:1\ncat 1:2\n", "3, 7 1:1 2:1\n3 1:1\n3 1:2\n"] {
        for reader in [Reader::default(), Reader::default().positive("3")] {
            check_refused(&reader, text, &["line 1", "multi-label"]);
        }
    }
}

#[test]
fn a_matrix_of_mostly_empty_columns_adds_up_its_repeats() {
    let text = "%%MatrixMarket matrix coordinate real general\n2 9 4\n2 8 1\n1 8 2\n2 8 4\n1 2 3\n";
    let expected = [[0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0], [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 5.0, 0.0]];
    check(&Reader::default(), text, &expected, &[]);
}
