//! Targets, weights, penalty factors and groups in files of their own.

use ordinate_io::{Decimal, Missing, Reader};

use crate::{check, check_refused, file, notes, trained};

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
    assert_eq!(
        reader.read_numbers(file("0\nInf\n2\n"), ordinate_io::Numbers::PenaltyFactors, 3).unwrap(),
        [0.0, f64::INFINITY, 2.0]
    );
    assert_eq!(
        reader.read_numbers(file("0\n-inf\n"), ordinate_io::Numbers::PenaltyFactors, 2).unwrap_err().line(),
        Some(2)
    );
    assert_eq!(reader.read_groups(file("lipid\nage\nlipid\n"), 3).unwrap().0, [0, 1, 0]);
}

const DATA: &str = "a\n7\n8\n6\n";
const FEATURES: [[f64; 1]; 3] = [[7.0], [8.0], [6.0]];

#[test]
fn values_are_found_however_they_were_saved() {
    for text in [
        ",y\n0,4\n1,0\n2,25\n",
        ",0\n9,4\n2,0\n5,25\n",
        "\"\",\"x\"\n\"1\",4\n\"2\",0\n\"3\",25\n",
        "\"\";\"x\"\n\"1\";4,0\n\"2\";0\n\"3\";25\n",
        "\"x\"\n\"1\" 4\n\"2\" 0\n\"3\" 25\n",
        "id\ty\n17\t4\n3\t0\n8\t25\n",
        "name,y\nAnn,4\nBo,0\nCy,25\n",
        "0,4.0\n1,0.0\n2,25.0\n",
        "0\n4.0\n0.0\n25.0\n",
        "y,\n4,\n0,\n25,\n",
        "4,0,25\n",
        "sale price\n$4\n$0\n$25\n",
        "%%MatrixMarket matrix coordinate real general\n3 1 3\n3 1 20\n1 1 4\n3 1 5\n",
        "%%MatrixMarket matrix coordinate integer general\n1 3 2\n1 1 4\n1 3 25\n",
        "%%MatrixMarket matrix array real general\n% b\n1 3\n0.4D1\n0\n25\n",
    ] {
        let side = file(text);
        check(&Reader::default().targets(side.path()), DATA, &FEATURES, &[4.0, 0.0, 25.0]);
        let weighted = check(&Reader::default().weights(side.path()), "1 1:7\n1 1:8\n1 1:6\n", &FEATURES, &[1.0; 3]);
        assert_eq!(weighted.weights(), Some(&[4.0, 0.0, 25.0][..]), "{text}");
        assert_eq!(
            Reader::default().read_numbers(&side, ordinate_io::Numbers::PenaltyFactors, 3).unwrap(),
            [4.0, 0.0, 25.0],
            "{text}"
        );
        assert_eq!(Reader::default().read_groups(&side, 3).unwrap().0, [0, 1, 2], "{text}");
    }
}

#[test]
fn labels_are_read_without_their_index_and_with_their_spaces() {
    for text in
        [",g\n0,u\n1,v\n2,u\n", "0,u\n1,v\n2,u\n", "blood fat\nbody mass\nblood fat\n", "\"u, v\"\nw\n\"u, v\"\n"]
    {
        assert_eq!(Reader::default().read_groups(file(text), 3).unwrap().0, [0, 1, 0], "{text}");
    }
    check(&Reader::default().targets(file(",y\n0,no\n1,yes\n2,no\n").path()), DATA, &FEATURES, &[-1.0, 1.0, -1.0]);
}

#[test]
fn an_index_without_a_header_is_not_taken_for_a_decimal_comma() {
    let side = file("0,4\n1,7\n2,25\n");
    let reader = Reader::default().targets(side.path());
    check_refused(&reader, DATA, &["line 1", "\"0,4\"", "--decimal"]);
    check(&reader.clone().decimal(Decimal::Point), DATA, &FEATURES, &[4.0, 7.0, 25.0]);
    check(&reader.clone().decimal(Decimal::Comma), DATA, &FEATURES, &[0.4, 1.7, 2.25]);
    check(&reader, "a\n7,0\n8,0\n6,0\n", &FEATURES, &[0.4, 1.7, 2.25]);
    let long = file((0..12).map(|row| format!("{row},5\n")).collect::<String>());
    assert_eq!(Reader::default().read_numbers(long, ordinate_io::Numbers::PenaltyFactors, 12).unwrap(), [5.0; 12]);
    let unsorted = file("4,5\n0,5\n9,5\n");
    let data = check(&Reader::default().targets(unsorted.path()), DATA, &FEATURES, &[4.5, 0.5, 9.5]);
    assert!(notes(&data).contains("is read as one number"));
}

#[test]
fn named_features_may_come_in_any_order() {
    let reader = trained(Reader::default(), "age,sex,y\n1,f,2\n3,m,4\n");
    let factors = |text: &str| reader.read_numbers(file(text), ordinate_io::Numbers::PenaltyFactors, 3);
    assert_eq!(factors("feature,factor\nsex=m,3\nAge,1\nsex=f,2\n").unwrap(), [1.0, 2.0, 3.0]);
    assert_eq!(factors("sex=m 3\nage 1\nsex=f 2\n").unwrap(), [1.0, 2.0, 3.0]);
    assert_eq!(factors("sex=m,3\nage,1\nsex=x,2\n").unwrap_err().line(), Some(3));
}

#[test]
fn doubtful_side_files_are_refused() {
    let pairs = file("u,v\n1,4\n2,0\n3,5\n");
    check_refused(&Reader::default().weights(pairs.path()), "a,y\n7,0\n8,1\n6,1\n", &["line 2", "2 columns"]);
    for (text, says) in [
        (",y\n0,4\n1,\n2,5\n", &["line 3", "missing"][..]),
        (",y\n0,4\n1,5\n", &["2 values", "3 rows"]),
        (",y\n0,4\n2,0\n1,5\n", &["line 3", "\"2\"", "another row"]),
        ("4\n(1)\n-2\n", &["line 2", "brackets"]),
        ("%%MatrixMarket matrix array real general\n3 2\n1\n2\n3\n", &["line 2", "3 by 2"]),
        ("%%MatrixMarket matrix coordinate real general\n3 1 2\n1 1 1\n", &["promises 2"]),
    ] {
        check_refused(&Reader::default().targets(file(text).path()), ",a\n0,7\n1,8\n2,6\n", says);
    }
}

#[test]
fn a_row_of_empty_cells_keeps_its_target() {
    let side = file("1\n2\n3\n");
    let reader = Reader::default().targets(side.path()).missing(Missing::Drop);
    check(&reader, "a,b\n1,2\n,\n3,4\n,\n", &[[1.0, 2.0], [3.0, 4.0]], &[1.0, 3.0]);
}
