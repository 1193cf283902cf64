//! Rows that sum up the others are no data, and rows that only sound like it are.

use ordinate_io::{Missing, Reader};

use crate::{check, check_refused, file, notes, read, trained};

const BODY: &str = "n,2,10\ne,3,30\ns,7,20\nw,8,45\n";
const FEATURES: [[f64; 1]; 4] = [[2.0], [3.0], [7.0], [8.0]];
const TARGETS: [f64; 4] = [10.0, 30.0, 20.0, 45.0];

#[test]
fn totals_and_means_below_the_data_are_left_out() {
    for foot in [
        "Total,20,105\n",
        "GRAND TOTAL:,20,105\n,,\n",
        "\nSumme,20,105\n",
        "合計,20,105\n",
        "All,5,105\n",
        "Total,,105\n",
        "Average,5,26.3\n",
        ",20,105\n",
        ",5,26.25\n",
        "World,20,105\n",
        "Total,20,105\nMean,5,26.25\n",
        "Min,2,10\nMean,5,26.25\nMax,8,45\n",
    ] {
        let data = check(&Reader::default(), format!(",a,y\n{BODY}{foot}"), &FEATURES, &TARGETS);
        assert!(notes(&data).contains("--keep-totals"), "{foot}");
    }
}

#[test]
fn totals_are_found_wherever_their_label_stands() {
    for text in [
        "a,y\n2,10\n3,30\n7,20\n8,45\nTotal,105\n",
        "a,y\n2,10\n3,30\n7,20\n8,45\n20,105\n",
        ",a,y\n0,2,10\n1,3,30\n2,7,20\n3,8,45\nTotal,20,105\n",
        ",a,y\nn,2,10\ne,3,30\ns,7,20\nAll Saints,8,45\nTotal,,105\n",
        ",a,y\nTotal,20,105\nn,2,10\ne,3,30\ns,7,20\nw,8,45\n",
        ",a,y\nu,2,10\ne,3,30\nEast total,5,40\ns,7,20\nw,8,45\nWest total,15,65\nTotal,20,105\n",
    ] {
        check(&Reader::default(), text, &FEATURES, &TARGETS);
    }
    let data = read(&Reader::default(), "k,a,y\nu,2,10\nu,3,30\nv,7,20\nTotal,12,60\n").unwrap();
    assert_eq!(data.schema().feature_names().unwrap(), ["k=u", "k=v", "a"]);
}

#[test]
fn a_total_counts_the_rows_that_are_dropped() {
    let reader = Reader::default().missing(Missing::Drop);
    check(&reader, format!(",a,y\n{BODY}x,,95\nTotal,20,200\n"), &FEATURES, &TARGETS);
}

#[test]
fn a_row_whose_numbers_are_its_own_is_data() {
    let rows = |text: &str| read(&Reader::default(), text).unwrap().matrix().rows();
    let company = read(&Reader::default(), format!(",a,y\n{BODY}Total,6,33\n")).unwrap();
    assert_eq!(company.targets().last(), Some(&33.0));
    assert!(company.notes().iter().any(|note| note.is_warning() && note.to_string().contains("line 6")));
    assert_eq!(rows("a,y\n1,2\n2,4\n3,6\n"), 3);
    assert_eq!(rows("a,y\n1,1\n3,5\n1,2\n3,4\n2,3\n"), 5);
    assert_eq!(rows("grade,a,y\nAverage,1,1\nGood,3,5\nGood,2,3\nAverage,2,3\n"), 4);
    let text = format!(",a,y\n{BODY}Total,20,105\n");
    assert_eq!(read(&Reader::default().keep_totals(true), &text).unwrap().matrix().rows(), 5);
    assert_eq!(read(&trained(Reader::default(), &text), &text).unwrap().matrix().rows(), 5);
}

#[test]
fn a_long_table_loses_its_last_total_and_is_refused_for_an_earlier_one() {
    const ROWS: usize = 200_000;
    let body: String = (0..ROWS).map(|row| format!("{row},{},3\n", row % 2)).collect();
    let total = format!("Total,{},{}\n", ROWS / 2, 3 * ROWS);
    let data = read(&Reader::default(), format!(",a,y\n{body}{total}{}", ",,\n".repeat(ROWS))).unwrap();
    assert!(data.targets() == [3.0; ROWS]);
    check_refused(&Reader::default(), format!(",a,y\n{total}{body}"), &["line 2", "total", "--keep-totals"]);
}

#[test]
fn three_rows_settle_an_unlabelled_total_unless_the_columns_are_in_proportion() {
    check(&Reader::default(), "a,y\n1,5\n2,9\n4,7\n7,21\n", &[[1.0], [2.0], [4.0]], &[5.0, 9.0, 7.0]);
    let data =
        check(&Reader::default(), "a,y\n1,2\n2,4\n3,6\n6,12\n", &[[1.0], [2.0], [3.0], [6.0]], &[2.0, 4.0, 6.0, 12.0]);
    assert!(notes(&data).contains("line 5 equals the sum"));
}

#[test]
fn an_unlabelled_row_stays_if_its_target_is_in_another_file() {
    let side = file("1\n1\n1\n1\n1\n");
    let data = read(&Reader::default().targets(side.path()), "a,b\n2,10\n3,30\n7,20\n8,45\n20,105\n").unwrap();
    assert!(data.targets().len() == 5 && notes(&data).contains("line 6 equals the sum"));
}

#[test]
fn a_side_file_may_have_the_total_or_not() {
    for side in ["y\n10\n30\n20\n45\n", "y\n10\n30\n20\n45\n105\n"] {
        let text = ",a\nn,2\ne,3\ns,7\nw,8\nTotal,20\n";
        check(&Reader::default().targets(file(side).path()), text, &FEATURES, &TARGETS);
    }
}
