//! What files and messages must not give away, and text that must stay text.

use std::fs;

use crate::{Folder, assert_close, noise, table};

#[test]
fn a_model_names_neither_unused_levels_nor_folders() {
    let row = |row: usize| {
        format!("{},{},{},{}", ["Ada", "Bob", "NA"][row % 3], ["n", "s"][row % 2], row % 5, row % 2 + row % 5)
    };
    let folder = Folder::with(&[
        ("d.csv", &table("owner,side,x,y", 30, row)),
        ("new.csv", "owner,side,x\nBob,s,2\nNA,n,1\nEve,n,0\n"),
    ]);
    fs::create_dir(folder.path("clients")).unwrap();
    fs::write(folder.path("clients/p.txt"), "inf\ninf\ninf\n1\n1\n1\n").unwrap();
    folder.ok("cv d.csv --na - --penalty-factors=clients/p.txt --l1 1e-8 --model m.json --report r.html");
    for text in [folder.text("m.json"), folder.text("r.html")] {
        assert!(
            ["Ada", "Bob", "clients"].iter().all(|secret| !text.contains(secret)) && text.contains("p.txt"),
            "{text}"
        );
    }
    let predicted = folder.ok("predict m.json new.csv -q");
    assert_close(&predicted.numbers(), &[3.0, 1.0, 0.0]);
    assert_eq!(predicted.messages, "");
}

#[test]
fn levels_that_only_an_interaction_uses_are_kept() {
    let row = |row: usize| format!("{},{},{}", ["a", "b"][row % 2], row % 5, row % 2 * (row % 5));
    let folder = Folder::with(&[("d.csv", &table("g,x,y", 20, row)), ("p.txt", "inf\ninf\ninf\n1\n1\n")]);
    folder.ok("fit d.csv --interaction g:x --penalty-factors p.txt --model m.json");
    assert_close(&folder.ok("predict m.json d.csv").numbers()[..4], &[0.0, 1.0, 0.0, 3.0]);
}

#[test]
fn the_page_draws_bins_and_no_rows() {
    let rows = table("x,y", 200, |row| format!("{},{}", noise(row, 0), noise(row, 0) + noise(row, 1)));
    let folder = Folder::with(&[("d.csv", &rows)]);
    folder.ok("cv d.csv --l1 1 --report r.html");
    let page = folder.text("r.html");
    assert_eq!(page.split("<svg").nth(1).unwrap().matches("r=\"3\"").count(), 10);
}

#[test]
fn names_are_neither_formulas_nor_commands() {
    let classes = ["=1+2", "@x;=3", "-1", "a\u{1b}[2J\u{202e}b"];
    let row = |row: usize| format!("{},\"{}\"", row % 4, classes[row % 4]);
    let folder = Folder::with(&[("d\u{1b}.csv", &table("x\u{1b}]0;t\u{7}\u{2067},y", 40, row))]);
    let fitted =
        folder.ok("cv d\u{1b}.csv --loss multinomial --l1 0.1 --model m.json --report r.html --coefficients c.csv");
    let header = folder.ok("predict m.json d\u{1b}.csv --probabilities");
    assert!(header.output.starts_with("-1,\"'=1+2\",\"'@x;=3\",\"a [2J b\"\n"), "{header:?}");
    let labels = folder.ok("predict m.json d\u{1b}.csv");
    folder.ok("predict m.json d\u{1b}.csv --output p.csv");
    folder.ok("predict m.json d\u{1b}.csv --output p.txt");
    assert!(folder.text("p.txt").lines().take(4).eq(classes));
    assert!(labels.output.starts_with("=1+2\n") && folder.text("p.csv").starts_with("\"'=1+2\"\n"));
    let said = [fitted, header, labels].map(|outcome| outcome.output + &outcome.messages);
    for text in said.into_iter().chain(["r.html", "c.csv", "p.csv"].map(|file| folder.text(file))) {
        assert!(!text.contains(['\u{1b}', '\u{7}', '\u{202e}', '\u{2067}']), "{text:?}");
    }
}

#[test]
fn a_long_quoted_cell_says_nothing_about_the_file() {
    let row =
        |cell: &str, at: usize, row: usize| format!("{row},\"{}\",{}", if row == at { cell } else { "short" }, 2 * row);
    for line in ["some more words\n", "a; b; c \"\"d\"\", e\n", "1 2:3 4:5\n"] {
        for at in [0, 2, 30] {
            let cell = line.repeat(1_600_000 / line.len());
            let folder = Folder::with(&[("d.csv", &table("x,note,y", 40, |place| row(&cell, at, place)))]);
            assert_close(&folder.fitted("fit d.csv --ignore note"), &[2.0, 0.0]);
        }
    }
}

#[cfg(unix)]
mod modes {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    use crate::signals::solving;
    use crate::{Folder, SAMPLE};

    fn set_mode(folder: &Folder, name: &str, mode: u32) {
        fs::set_permissions(folder.path(name), Permissions::from_mode(mode)).unwrap();
    }

    fn is_private(folder: &Folder, name: &str) -> bool {
        folder.path(name).metadata().unwrap().permissions().mode() & 0o077 == 0
    }

    #[test]
    fn a_converted_file_is_as_private_as_any_source() {
        let folder = Folder::with(&[("d", "x,y\n1,2\n2,3\n"), ("w", "1\n2\n")]);
        for (modes, private) in [([0o644, 0o644], false), ([0o600, 0o644], true), ([0o644, 0o640], true)] {
            ["d", "w"].into_iter().zip(modes).for_each(|(name, mode)| set_mode(&folder, name, mode));
            folder
                .shell("umask 022; ordinate convert d new --weights w && ordinate convert d older --weights w")
                .ends(0, &[]);
            assert_eq!([is_private(&folder, "new"), is_private(&folder, "older")], [private; 2]);
            fs::remove_file(folder.path("new")).unwrap();
            set_mode(&folder, "older", 0o644);
        }
    }

    #[test]
    fn a_closed_folder_makes_its_files_private() {
        let folder = Folder::with(&[]);
        folder.shell("umask 022; mkdir -m 700 own; printf '1,2\\n2,3\\n' > own/d; ordinate convert own/d out; ordinate convert own/d own/in").ends(0, &[]);
        assert_eq!([is_private(&folder, "out"), is_private(&folder, "own/in")], [true, false]);
    }

    #[test]
    fn a_partial_model_is_as_private_as_the_data_or_the_older_model() {
        for private in ["d", "m.json"] {
            let folder = Folder::with(&[("d", SAMPLE), ("m.json", "older")]);
            set_mode(&folder, private, 0o600);
            solving(folder.command("path d --loss logistic --steps 20000 --model m.json -v"))
                .signal("INT")
                .finish()
                .ends(130, &[]);
            assert!(is_private(&folder, "m.partial.json"));
        }
    }
}
