//! What is inferred about a table, what overrides it, and what is refused.

use ordinate_io::{Decimal, Encoding, Missing, Reader, Separator, TargetKind};

use crate::{check, check_refused, notes, read, rows};

#[test]
fn what_stands_above_the_data_is_not_data() {
    for top in [
        "a,b,y\n",
        "",
        "Survey\n\na,b,y\n",
        "Survey,,\n,,\na,b,y\n",
        "Exported,today\nBy,hand\n\na,b,y\n",
        "# from the lab, in May, by us\na,b,y\n",
        "# a,b,y\n",
        "# no names\n",
        "sep=,\na,b,y\n",
        "a,b,y,\n",
    ] {
        check(
            &Reader::default(),
            format!("{top}1,2,3\n4,5,6\n7,8,9\n"),
            &[[1.0, 2.0], [4.0, 5.0], [7.0, 8.0]],
            &[3.0, 6.0, 9.0],
        );
    }
}

#[test]
fn row_labels_of_r_and_pandas_are_left_out() {
    for text in [
        ",a,b,y\n0,1,2,3\n1,4,5,6\n",
        ",0,1,2\n0,1,2,3\n1,4,5,6\n",
        "...1,a,b,y\n1,1,2,3\n2,4,5,6\n",
        "rownames,a,b,y\n1947.25,1,2,3\n1947.5,4,5,6\n",
        "Row.names,a,b,y\nFiat,1,2,3\nFiat,4,5,6\n",
        ",Unnamed: 0,a,b,y\n0,8,1,2,3\n1,3,4,5,6\n",
        "Unnamed: 0.1,Unnamed: 0,a,b,y\n0,8,1,2,3\n1,3,4,5,6\n",
        ",,a,b,y\nu,1,1,2,3\nu,2,4,5,6\n",
        " a b y\n0 1 2 3\n1 4 5 6\n",
        ",a,b,y\n3.0,1,2,3\n9.0,4,5,6\n",
        "Unnamed: 0,a,b,y\n17,1,2,3\n4,4,5,6\n",
        "\"\",\"a\",\"b\",\"y\"\n\"Mazda\",1,2,3\n\"Fiat\",4,5,6\n",
        "\"a\" \"b\" \"y\"\n\"1\" 1 2 3\n\"2\" 4 5 6\n",
    ] {
        let data = check(&Reader::default(), text, &[[1.0, 2.0], [4.0, 5.0]], &[3.0, 6.0]);
        assert!(notes(&data).contains("--row-names"));
    }
    check(&Reader::default(), ",a,y\n0.5,1,2\n", &[[0.5, 1.0]], &[2.0]);
}

#[test]
fn each_guess_can_be_overridden() {
    let reader = Reader::default;
    check(&reader().row_names(false), ",a,y\n7,1,2\n", &[[7.0, 1.0]], &[2.0]);
    check(&reader().row_names(true), "n,a,y\n7,1,2\n", &[[1.0]], &[2.0]);
    check(&reader().header(true), "5,6\n1,2\n", &[[1.0]], &[2.0]);
    check(&reader().header(false), "2019,2020\n1,2\n", &[[2019.0], [1.0]], &[2020.0, 2.0]);
    check(&reader().skip(1), "in,out\na,y\n1,2\n", &[[1.0]], &[2.0]);
    check(&reader().separator(Separator::Space).decimal(Decimal::Comma), "1,5 2\n", &[[1.5]], &[2.0]);
    check(&reader().decimal(Decimal::Comma), "a;y\n1.234;1,234\n", &[[1234.0]], &[1.234]);
    check(&reader().decimal(Decimal::Point), "a;y\n1.234;1,234\n", &[[1.234]], &[1234.0]);
    check(&reader().categorical("a"), "a,y\n2,1\n1,2\n", &[[0.0, 1.0], [1.0, 0.0]], &[1.0, 2.0]);
    let russian = reader().encoding(Encoding::from_label("cp1251").unwrap()).target("ЦЕНА");
    check(&russian, encoding_rs::WINDOWS_1251.encode("цена;вес\n1;2\n").0, &[[2.0]], &[1.0]);
}

#[test]
fn columns_are_named_whatever_their_case_and_padding() {
    for name in ["house value", " HOUSE_VALUE ", "1"] {
        check(&Reader::default().target(name), " House Value ,b\n1,2\n", &[[2.0]], &[1.0]);
    }
    check(&Reader::default().target("é"), "e\u{301},b\n1,2\n", &[[2.0]], &[1.0]);
    check(&Reader::default().target("a"), "# a b\n1 2\n3 4\n", &[[2.0], [4.0]], &[1.0, 3.0]);
    check(&Reader::default().target("A"), "a,A,b\n1,2,3\n", &[[1.0, 3.0]], &[2.0]);
    check(&Reader::default().ignore("note"), "a,y,note\n1,2,x\n", &[[1.0]], &[2.0]);
    check_refused(&Reader::default().target("prize"), "a,price\n1,2\n", &["\"prize\"", "\"price\""]);
    check_refused(&Reader::default().target("a").ignore("a"), "a,b\n1,2\n", &["two purposes"]);
}

#[test]
fn doubtful_and_broken_tables_are_refused_with_their_place() {
    for (text, says) in [
        ("", &["no rows"][..]),
        ("a,y\n", &["no rows"]),
        ("y\n1\n2\n", &["no column of features"]),
        ("a,y\n1,1\n2,2\n4O,4\n", &["line 4", "column \"a\"", "\"4O\""]),
        ("a,y\n4O,4\n1,1\n2,2\n", &["line 2", "\"4O\""]),
        ("4O,4\n1,1\n2,2\n", &["line 1", "--header"]),
        ("k,400,402\nu,1,2\nu,3,4\nv,5,6\nv,7,8\n", &["line 1", "--header"]),
        ("day,y\n1 Jan 2020,1\n\"March 3, 2020\",2\n", &["dates"]),
        ("0,1,2,3\n5,5,5,5\n", &["line 1", "--header"]),
        ("a,y\n-,1\n-,2\n-,3\n1.5,4\n2.5,5\n", &["line 2", "\"-\""]),
        ("a,y\n1-,1\n2-,2\n", &["line 2", "\"1-\""]),
        ("a,y\n1e999,1\n", &["line 2", "finite"]),
        ("a,y\n\"1,234\",1\n", &["line 2", "1234 or 1.234", "--decimal"]),
        ("a;y\n1.234;1\n", &["line 2", "1.234 or 1234", "--decimal"]),
        ("a;b;y\n1.5;2,5;1\n2.5;3,5;2\n", &["line 2", "column \"b\"", "decimal mark"]),
        ("a,b,y\n1,2,3\n4,5,6\n7,8", &["line 4", "2 cells"]),
        ("a,b,y\n1,2\n4,5,6\n7,8,9\n", &["line 2", "2 cells"]),
        ("a,b,y\n1,2,3\n4,5,6,7\n7,8,9\n", &["line 3", "4 cells"]),
        ("a,y\n0,5,1,5\n2,5,3,5\n", &["line 2", "4 cells"]),
        ("a,y\n1,2\n\"3,4\n5,6\n", &["line 3", "never closed"]),
        ("a,y\n1,2\n\"3\"4,4\n5,6\n", &["line 3", "closing quote"]),
        ("a,y\n\"x\ny\",2\nz,3\nz,w\n", &["line 5", "\"w\""]),
        ("a,y\ncm,kg\n1,2\n3,4\n", &["line 2", "units"]),
        ("a,a,y\n1,2,3\n", &["column \"a\"", "two columns"]),
        ("a,b,y\n1,,3\n2,,4\n", &["column \"b\"", "--ignore"]),
        ("day,y\n2024-03-01,1\n2024-03-01,2\n", &["column \"day\"", "dates", "--ignore \"day\""]),
        ("a,time\n1,2024-03-01 12:30\n2,2024-03-01 12:45\n3,2024-03-01 12:50\n", &["third class"]),
        ("id,y\nu,1\nv,2\nw,3\nx,4\nz,5\n", &["column \"id\"", "identifier", "--ignore \"id\""]),
    ] {
        check_refused(&Reader::default(), text, says);
    }
}

#[test]
fn many_levels_that_repeat_are_kept_and_stay_sparse() {
    let text: String = (0..4000).map(|row| format!("k{:04},1\n", row % 1001)).collect();
    let data = read(&Reader::default(), format!("key,y\n{text}")).unwrap();
    assert_eq!((data.matrix().columns(), data.matrix().stored()), (1001, 4000));
    assert!(data.matrix().column(2).entries().eq([(2, 1.0), (1003, 1.0), (2004, 1.0), (3005, 1.0)]));
}

#[test]
fn missing_cells_are_refused_dropped_or_filled() {
    let text = "a,k,y\n1,u,1\nNA,u,2\n3,,3\n8,v,4\n50,w,\n0,u,5\n";
    check_refused(&Reader::default(), text, &["line 3", "column \"a\"", "3 rows", "--missing"]);
    let dropping = Reader::default().missing(Missing::Drop);
    let data = check(&dropping, text, &[[1.0, 1.0, 0.0], [8.0, 0.0, 1.0], [0.0, 1.0, 0.0]], &[1.0, 4.0, 5.0]);
    assert_eq!((data.dropped_rows(), data.target_line(1)), (&[1, 2, 4][..], Some(5)));
    let filled = [[1.0, 1.0, 0.0], [3.0, 1.0, 0.0], [3.0, 0.75, 0.25], [8.0, 0.0, 1.0], [0.0, 1.0, 0.0]];
    check(&Reader::default().missing(Missing::Mean), text, &filled, &[1.0, 2.0, 3.0, 4.0, 5.0]);
    check_refused(&dropping, "a,b,y\n1,,1\n,2,2\n", &["every row"]);
    let huge = read(&Reader::default().missing(Missing::Mean), "a,y\n1.5e308,1\n1.5e308,1\n,1\n").unwrap();
    assert_eq!(rows(&huge)[2], [1.5e308]);
}

#[test]
fn the_class_that_sorts_last_is_positive() {
    let classes = Reader::default().target_kind(TargetKind::Classes);
    let features = [[1.0], [0.0], [1.0]];
    for (first, second, third) in
        [("yes", "no", "yes"), ("10", "9", "10.0"), ("+1", "-1", "1"), ("True", "FALSE", "true")]
    {
        let text = format!("a,y\ntrue,{first}\nFalse,{second}\nTRUE,{third}\n");
        let data = check(&classes, &text, &features, &[1.0, -1.0, 1.0]);
        assert_eq!(data.schema().classes(), Some([second, first]));
        check(&Reader::default().positive(second), &text, &features, &[-1.0, 1.0, -1.0]);
    }
    check_refused(&classes, "a,y\n1,red\n2,green\n3,blue\n", &["line 4", "column \"y\"", "\"blue\""]);
    check_refused(&classes, "a,y\n1,1\n2,1.0\n", &["two classes"]);
    check_refused(&classes.positive("maybe"), "a,y\n1,no\n2,yes\n", &["\"maybe\"", "\"yes\""]);
    check_refused(&Reader::default().target_kind(TargetKind::Numbers), "a,y\n1,no\n2,yes\n", &["--loss logistic"]);
}

#[test]
fn a_weight_column_is_neither_a_feature_nor_the_target() {
    let reader = Reader::default().weight_column("w");
    assert_eq!(check(&reader, "a,y,w\n1,2,3\n", &[[1.0]], &[2.0]).weights(), Some(&[3.0][..]));
    check_refused(&reader, "a,y,w\n1,2,3\n1,2,-3\n", &["line 3", "column \"w\"", "negative"]);
}

#[test]
fn a_column_that_may_be_a_variable_is_an_index_only_if_it_counts_the_rows() {
    let (reader, body, targets) = (Reader::default(), "1,7,2\n2,5,4\n3,9,1\n", [2.0, 4.0, 1.0]);
    for name in ["X", "V1", "index", "Obs"] {
        check(&reader, format!("{name},a,y\n{body}"), &[[7.0], [5.0], [9.0]], &targets);
    }
    for header in ["X,Z,Y", "V1,V2,V3", "x,a,y", "id,a,y"] {
        let data = check(&reader, format!("{header}\n{body}"), &[[1.0, 7.0], [2.0, 5.0], [3.0, 9.0]], &targets);
        assert_eq!(notes(&data).contains("--ignore \"id\""), header.starts_with("id"));
    }
    check(&reader, "X,y\n1,2\n2,4\n3,1\n", &[[1.0], [2.0], [3.0]], &targets);
    check(&reader, "index,a,y\n1.5,7,2\n2,5,4\n3,9,1\n", &[[1.5, 7.0], [2.0, 5.0], [3.0, 9.0]], &targets);
}

#[test]
fn a_code_is_one_level_with_or_without_a_fraction_of_zero() {
    let text = "k,y\n1,1\n1.0,2\n1.10,3\n1.1,4\n";
    let features = [[1.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]];
    check(&Reader::default().categorical("k"), text, &features, &[1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn one_message_has_all_the_faults() {
    let row = |row: usize| {
        let size = ["4O", "1", "2"][row.min(1) + row % 2];
        let (gap, class) = (if row == 7 { "" } else { "1" }, if row == 9 { "maybe" } else { ["no", "yes"][row % 2] });
        format!("u{row},2020-02-{:02},{size},{gap},,{class}{}\n", row + 1, if row == 11 { ",extra" } else { "" })
    };
    let text = "user,day,size,age,spare,y\n".to_owned() + &(0..24).map(row).collect::<String>();
    let faults = [
        "data, line 2, column \"size\": \"4O\"",
        "line 9, column \"age\": the cell is empty",
        "line 11, column \"y\": \"maybe\" is a third class",
        "line 13: the row has 7 cells",
        "column \"day\": the column holds dates",
        "column \"spare\": the column has no values",
        "column \"user\": with 23 different values",
        "--missing drop",
        "--ignore \"user\"",
    ];
    check_refused(&Reader::default(), &text, &faults);
    let error = read(&Reader::default(), text).unwrap_err();
    assert_eq!((error.line(), error.column()), (Some(2), Some("size")));
}
