//! Targets, weights, penalty factors and groups in files of their own.

use std::io::Write;

use ordinate_io::{Missing, Reader};
use tempfile::NamedTempFile;

use crate::{check, check_refused};

fn file(text: &str) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

#[test]
fn targets_may_have_a_heading_or_be_a_matrix_market_vector() {
    for text in ["1.5\n2\n", "\u{feff}y\r\n1,5\r\n\r\n2", "%%MatrixMarket matrix array real general\n2 1\n1.5\n2\n"] {
        check(&Reader::default().targets(file(text).path()), "a\n7\n8\n", &[[7.0], [8.0]], &[1.5, 2.0]);
    }
    check(&Reader::default().targets(file("\"yes\"\nno\n").path()), "0 1:7\n0 1:8\n", &[[7.0], [8.0]], &[1.0, -1.0]);
}

#[test]
fn entries_follow_the_rows_that_are_dropped() {
    let (targets, weights) = (file("1\n2\n3\n"), file("4\n5\n6\n"));
    let reader = Reader::default().missing(Missing::Drop).targets(targets.path()).weights(weights.path());
    let data = check(&reader, "a\n7\nNA\n9\n", &[[7.0], [9.0]], &[1.0, 3.0]);
    assert_eq!(data.weights(), Some(&[4.0, 6.0][..]));
}

#[test]
fn faults_name_the_side_file() {
    for (text, says) in [("1\n", "1 value, but the data have 2 rows"), ("1\n-2\n", "line 2"), ("1\ninf\n", "finite")] {
        let weights = file(text);
        let name = weights.path().to_str().unwrap();
        check_refused(&Reader::default().weights(name), "a,y\n1,2\n3,4\n", &[name, says]);
    }
}

#[test]
fn factors_may_be_infinite_and_groups_may_be_words() {
    let reader = Reader::default();
    assert_eq!(reader.read_penalty_factors(file("0\nInf\n2\n"), 3).unwrap(), [0.0, f64::INFINITY, 2.0]);
    assert_eq!(reader.read_penalty_factors(file("0\n-inf\n"), 2).unwrap_err().line(), Some(2));
    assert_eq!(reader.read_groups(file("lipid\nage\nlipid\n"), 3).unwrap(), [0, 1, 0]);
}
