//! New rows, read with the schema of the training rows.

use ordinate_io::{Missing, Reader};

use crate::{check, check_refused, notes, read, rows};

fn trained(reader: Reader, text: &str) -> Reader {
    Reader::default().schema(read(&reader, text).unwrap().schema().clone())
}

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
