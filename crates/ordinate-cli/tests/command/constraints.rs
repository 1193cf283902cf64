//! Files of linear constraints.

use crate::{Folder, assert_close};

/// Without an intercept, a fit is the projection of (3, 1, −1).
const IDENTITY: &str = "a,b,c,y\n1,0,0,3\n0,1,0,1\n0,0,1,-1\n";

fn with_rules(rules: &str) -> Folder {
    Folder::with(&[("d.csv", IDENTITY), ("r.csv", rules)])
}

#[test]
fn a_file_is_read_as_people_save_it() {
    for rules in [
        "a,b,c,lower,upper\n1,1,1,1.5,1.5\n",
        "\u{feff}c;B;a;Upper;Lower\r\n1;1;1;1,5;1,5\r\n\r\n",
        "\"\",a,b,c,lower,upper\n\"total\",1,1,1,-Inf,1.5\n\"loose\",1,,,,9\n",
        "sep=;\nOur rules\na;b;c;lower;upper\n1;1;1;1,5;1,5\n",
        "a\tb\tc\tupper\n2\t2\t2\t3\n1\t1\t1\t1.5\n",
    ] {
        assert_close(
            &with_rules(rules).fitted("fit d.csv --no-intercept --constraints r.csv --tol 1e-12"),
            &[2.5, 0.5, -1.5, 0.0],
        );
    }
}

#[test]
fn the_simplex_and_an_ordering_have_their_projections() {
    let fit = |rules: &str, more: &str| {
        with_rules(rules).fitted(&format!("fit d.csv --no-intercept --constraints r.csv --tol 1e-12 {more}"))
    };
    assert_close(&fit("a,b,c,lower,upper\n1,1,1,3,3\n", "--lower 0"), &[2.5, 0.5, 0.0, 0.0]);
    assert_close(&fit("a,b,c,lower\n-1,1,0,0\n", ""), &[2.0, 2.0, -1.0, 0.0]);
    assert_close(&fit("a,b,c,lower\n-1,1,0,0\n", "--l1 1.5"), &[0.5, 0.5, 0.0, 0.0]);
}

#[test]
fn a_zero_sum_takes_the_place_of_a_reference_level() {
    let folder =
        Folder::with(&[("d.csv", "g,y\na,1\na,1\nb,2\nc,6\n"), ("r.csv", "g=a,g=b,g=c,lower,upper\n1,1,1,0,0\n")]);
    assert_close(&folder.fitted("fit d.csv --constraints r.csv"), &[-2.0, -1.0, 3.0, 3.0]);
}

#[test]
fn what_cannot_hold_or_be_read_is_named() {
    for (rules, more, exit, says) in [
        ("a,z,lower\n1,1,0\n", "", 1, "line 1: a constraint names \"z\", which is no feature"),
        ("a,b\n1,1\n", "", 1, "no column lower or upper"),
        ("a,b,lower\n1,x,0\n", "", 1, "line 2, column \"b\""),
        ("a,b,lower,upper\n1,1,2,1\n", "", 1, "line 2: the constraint cannot hold"),
        ("a,b,lower,upper\n1,1,1,\n1,1,,0.999\n", "", 1, "no coefficients meet"),
        ("a,b,c,lower\n1,-1,0,0\n0,1,-1,0\n-1,0,1,1e-6\n", "", 1, "no coefficients meet"),
        ("a,lower\n1,1\n", "--upper 0", 1, "no coefficients meet"),
        ("a,b,lower\n1,1,0\n", "--solver fcd", 2, "solver auto"),
        ("a,b,lower\n1,1,0\n", "--loss absolute", 2, "smooth loss"),
    ] {
        with_rules(rules).run(&format!("fit d.csv --constraints r.csv {more}")).ends(exit, &[says]);
    }
}

#[test]
fn a_fit_that_is_cut_short_still_meets_them() {
    let folder = with_rules("a,b,c,lower,upper\n1,1,1,9,9\n");
    let report = folder
        .run("fit d.csv --no-intercept --constraints r.csv --max-iterations 0 --json --model m.json")
        .ends(3, &[])
        .report();
    let values = folder.json("m.json")["coefficients"]["values"]
        .as_array()
        .unwrap()
        .iter()
        .map(|value| value.as_f64().unwrap())
        .sum::<f64>();
    assert!(
        (values - 9.0).abs() < 1e-12 && report["objective"].as_f64().unwrap() - report["gap"].as_f64().unwrap() <= 6.0,
        "{report}"
    );
}
