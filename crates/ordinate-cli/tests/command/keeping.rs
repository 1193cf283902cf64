//! Inputs and finished work that no output or writer may spoil.

use std::fs;
use std::io::{Seek, SeekFrom, Write};

use crate::signals::solving;
use crate::{Folder, SAMPLE};

#[test]
fn only_a_model_may_replace_the_file_that_it_goes_on_from() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder.ok("fit d --loss logistic --l1 9 --model m.json");
    folder.ok("path d --loss logistic --l1 9,3 --resume p.json");
    let before = [folder.text("m.json"), folder.text("p.json")];
    for line in [
        "fit d --loss logistic --warm-start m.json --coefficients m.json",
        "train d --warm-start m.json --report ./m.json",
        "fit d --loss logistic --warm-start p.json --model p.json",
        "path d --loss logistic --l1 9,3 --resume p.json --trace p.json",
        "path d --loss logistic --l1 9,3 --resume new.json --coefficients new.json",
    ] {
        folder.run(line).ends(2, &["in use"]);
    }
    assert_eq!([folder.text("m.json"), folder.text("p.json")], before);
    folder.ok("fit d --loss logistic --l1 3 --warm-start m.json --model m.json");
    folder.ok("path d --loss logistic --l1 9,3 --resume p.json --model p.json");
    assert_eq!(folder.json("m.json")["fit"]["l1"], 3.0);
}

#[test]
#[cfg(feature = "parquet")]
fn no_output_lands_among_the_parts_of_a_folder() {
    let folder = Folder::with(&[("outside", "a part")]);
    fs::create_dir_all(folder.path("t/year=1")).unwrap();
    fs::write(folder.path("t/year=1/a.parquet"), "a part").unwrap();
    std::os::unix::fs::symlink("../outside", folder.path("t/b.parquet")).unwrap();
    for output in ["t/year=1/a.parquet", "outside"] {
        for command in ["fit t --model", "convert t", "train t --report", "predict m.json t --output"] {
            folder.run(&format!("{command} {output}")).ends(2, &["in use"]);
        }
        assert_eq!(folder.text(output), "a part");
    }
    folder.run("fit t --model t/m.json").ends(2, &["among the parts"]);
}

#[test]
#[cfg(target_os = "linux")]
fn an_output_that_fails_costs_no_other() {
    let outputs = ["--model m.json", "--trace t.csv", "--coefficients c.csv", "--report r.html"];
    for failing in outputs {
        let (folder, (flag, _)) = (Folder::with(&[("d", SAMPLE)]), failing.split_once(' ').unwrap());
        let line = format!(
            "cv d --loss logistic --l1 9,3 {}",
            outputs.join(" ").replace(failing, &format!("{flag} /dev/full"))
        );
        assert!(folder.run(&line).ends(1, &["/dev/full"]).output.contains("converged"));
        assert_eq!(folder.0.path().read_dir().unwrap().count(), outputs.len());
    }
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder
        .shell("ordinate fit d --loss logistic --l1 9 --coefficients c.csv > /dev/full")
        .ends(1, &["standard output"]);
    assert!(folder.path("c.csv").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_writer_that_had_a_converted_file_open_cannot_spoil_a_fit() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder.ok("convert d d.arrow");
    let line = "path d.arrow --loss logistic --standardize --steps 3000 --json";
    let expected = folder.ok(line).report()["fits"].clone();
    let mut writer = fs::File::options().write(true).open(folder.path("d.arrow")).unwrap();
    let running = solving(folder.command(&format!("{line} -v")));
    writer.seek(SeekFrom::Start(40_000)).and_then(|_| writer.write_all(&[0; 40_000])).unwrap();
    // Where the system cannot tell of the writer, the change is refused.
    match running.finish() {
        outcome if outcome.exit == Some(0) => assert_eq!(outcome.report()["fits"], expected),
        outcome => drop(outcome.ends(1, &["changed"])),
    }
}

#[test]
fn the_library_notices_a_change_to_a_mapped_file() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder.ok("convert d d.arrow");
    let data = ordinate::io::read(folder.path("d.arrow")).unwrap();
    data.check_unchanged().unwrap();
    fs::File::options().append(true).open(folder.path("d.arrow")).unwrap().write_all(b"more").unwrap();
    assert!(data.check_unchanged().unwrap_err().to_string().contains("changed"));
}
