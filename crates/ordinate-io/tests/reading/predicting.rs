//! New rows, read with the schema of the training rows.

use ordinate_io::{Missing, Reader};

use crate::{check, check_refused, notes, read, rows, trained};

const TRAINING: &str = "Room size,colour,sold\n1,red,yes\n2,blue,no\n3,red,no\n6,red,no\n";

#[test]
fn columns_are_found_by_name_or_else_by_position() {
    let reader = trained(Reader::default(), TRAINING);
    check(&reader, "id;COLOUR;room_size\n2024-01-01;red;7,5\n", &[[7.5, 0.0, 1.0]], &[]);
    check(&reader, "sold,colour,Room size\nyes,blue,7\n", &[[7.0, 1.0, 0.0]], &[1.0]);
    check(&reader, "7,blue\n8,red\n", &[[7.0, 1.0, 0.0], [8.0, 0.0, 1.0]], &[]);
    check(&reader, "7,blue,no\n", &[[7.0, 1.0, 0.0]], &[-1.0]);
    check_refused(&reader, "size,colour\n7,red\n", &["lacks", "\"Room size\""]);
    check_refused(&reader, "colour,colour,Room size\nred,blue,1\n", &["two columns"]);
    check_refused(&reader, "7,red,1,1\n", &["4 columns", "needs 2"]);
    check_refused(&reader, "1 1:1\n", &["must be a table"]);
    check(&trained(Reader::default(), "a,y\n1,2\n"), "a\n0,5\n1,5\n", &[[0.5], [1.5]], &[]);
}

#[test]
fn gaps_and_unseen_levels_take_the_training_means() {
    let reader = trained(Reader::default().missing(Missing::Mean), TRAINING);
    let data = check(&reader, "Room size,colour\n,blue\n100,green\n", &[[3.0, 1.0, 0.0], [100.0, 0.25, 0.75]], &[]);
    assert!(data.notes().iter().any(|note| note.is_warning() && note.to_string().contains("\"green\"")));
    check_refused(&trained(Reader::default(), TRAINING), "Room size,colour\n,blue\n", &["line 2", "--missing"]);
}

#[test]
fn a_row_without_a_usable_target_is_kept() {
    let data = read(&trained(Reader::default(), TRAINING), "Room size,colour,sold\n1,red,\n\n2,red,maybe\n").unwrap();
    assert_eq!(rows(&data).len(), 2);
    assert!(data.targets().iter().all(|target| target.is_nan()));
    assert!(notes(&data).contains("\"maybe\"") && notes(&data).contains("line 3"));
}

#[test]
fn libsvm_rows_take_the_width_and_base_of_training() {
    let from_one = trained(Reader::default(), "1 1:1 2:1\n");
    check(&from_one, "5 1:3\n", &[[3.0, 0.0]], &[5.0]);
    check(&from_one, "5\n", &[[0.0, 0.0]], &[5.0]);
    assert!(notes(&check(&from_one, "5 2:3 200000000:1\n", &[[0.0, 3.0]], &[5.0])).contains("ignored 1 value"));
    check_refused(&from_one, "5 0:3\n", &["line 1", "--zero-based"]);
    check(&trained(Reader::default(), "1 0:1 1:1\n"), "5 1:3\n", &[[0.0, 3.0]], &[5.0]);
    assert_eq!(rows(&read(&from_one, "1:3 2:4\n").unwrap()), [[3.0, 4.0]]);
    check(&from_one, "3,4\n", &[[3.0, 4.0]], &[]);
    check_refused(&from_one, "%%MatrixMarket matrix array real general\n1 1\n1\n", &["1 column", "2 features"]);
}

#[test]
fn the_training_file_settles_what_a_few_rows_cannot() {
    let german = trained(Reader::default(), "km;y\n3.400,5;1\n20,25;2\n");
    check(&german, "km\n4.100\n7\n", &[[4100.0], [7.0]], &[]);
    check(&german, "2,5\n3,5\n", &[[2.5], [3.5]], &[]);
    check(&german, "km\n4.100\n0.5\n", &[[4.1], [0.5]], &[]);
    check_refused(&german, "id,km\n1,4.100\n", &["line 2", "4.1 or 4100", "--decimal"]);
    check(&trained(Reader::default(), "a;y\n0.5;1\n"), "a;y\n4.100;1\n", &[[4.1]], &[1.0]);

    let padded = trained(Reader::default(), "1, u, 2\n3, u, 4\n5, u, 6\n");
    check(&padded, "The new rows\n7, u, 8\n9, u, 1\n", &[[7.0, 1.0], [9.0, 1.0]], &[8.0, 1.0]);
    let commas = trained(Reader::default(), "a,b,y\n1,2,3\n");
    check(&commas, "1,5;2,5\n", &[[1.5, 2.5]], &[]);
}

#[test]
fn codes_match_by_value() {
    let reader = trained(Reader::default().categorical("k"), "k,y\n1,1\n02,2\n3.0,3\n");
    check(&reader, "k\n1.0\n2\n3\n", &[[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]], &[]);
    let versions = trained(Reader::default().categorical("k"), "k,y\n1.1,1\n1.10,2\n");
    check(&versions, "k\n1.10\n1.100\n", &[[0.0, 1.0], [0.5, 0.5]], &[]);
}

#[test]
fn a_row_of_empty_cells_keeps_its_place() {
    let reader = trained(Reader::default(), "a,b,y\n1,2,0\n3,6,1\n");
    let text = "a,b\n,\n7,8\n,\n";
    check(&reader.clone().missing(Missing::Mean), text, &[[2.0, 4.0], [7.0, 8.0], [2.0, 4.0]], &[]);
    assert_eq!(check(&reader.clone().missing(Missing::Drop), text, &[[7.0, 8.0]], &[]).dropped_rows(), [0, 2]);
    check_refused(&reader, text, &["line 2", "--missing"]);
    check(&reader, "a,b\n7,8\n,\n,\n", &[[7.0, 8.0]], &[]);
    let lone = trained(Reader::default().missing(Missing::Mean), "a,y\n1,0\n3,1\n");
    check(&lone, "a\n7\n\"\"\n\n8\n\n", &[[7.0], [2.0], [2.0], [8.0]], &[]);
}

#[test]
fn only_the_features_that_are_asked_for_are_kept() {
    for (training, new) in [
        ("1 0:1 2:1\n", "0 0:4 1:5 2:6\n"),
        ("a,b,c,y\n1,2,3,0\n", "c,y,b,a\n6,0,5,4\n"),
        ("1 3:1\n", "%%MatrixMarket matrix array real general\n1 3\n4\n5\n6\n"),
    ] {
        let schema = read(&Reader::default(), training).unwrap().schema().clone();
        let reader = Reader::default().schema_features(schema, &[0, 2]).unwrap();
        assert_eq!(rows(&read(&reader, new).unwrap()), [[4.0, 6.0]]);
    }
}

#[test]
fn a_first_row_of_known_levels_is_neither_a_title_nor_a_header() {
    let words = trained(Reader::default(), "u,1\nv,2\nu,3\n");
    check(&words, "v\nu\n", &[[0.0, 1.0], [1.0, 0.0]], &[]);
    let mixed = trained(Reader::default().missing(Missing::Mean), "k,a,y\nu,1,0\nv,3,1\n");
    check(&mixed, "u,\nv,7\n", &[[1.0, 0.0, 2.0], [0.0, 1.0, 7.0]], &[]);
    check_refused(&Reader::default(), "u,,\nv,1,2\nu,3,4\nv,5,6\n", &["line 1", "--missing"]);
}

#[test]
fn a_title_above_a_first_row_with_gaps_is_no_header_when_predicting_either() {
    let text = "Sales\nNorth||May\nblue|||0\nred||big|5\n";
    let fitted = read(&Reader::default().missing(Missing::Mean), text).unwrap();
    assert_eq!(rows(&fitted), [[1.0, 0.0, 1.0], [0.0, 1.0, 1.0]]);
    assert_eq!(rows(&read(&trained(Reader::default().missing(Missing::Mean), text), text).unwrap()), rows(&fitted));
}

#[test]
fn a_name_of_punctuation_does_not_join_the_one_before_it() {
    let text = "colour,%\nblue,1\nred,2\n";
    check(&trained(Reader::default(), text), text, &[[1.0, 0.0], [0.0, 1.0]], &[1.0, 2.0]);
}
