//! Outputs that are not plain files of their own, and a disk that fills up.

use crate::{Folder, SAMPLE};

const DATA: &str = "a,b,y\n1,0,3\n0,1,-4\n";
const FIT: &str = "ordinate fit d --l1 1 --no-intercept";
const COEFFICIENTS: &str = "feature,coefficient\n\"a\",2\n\"b\",-3\n";

#[test]
fn every_output_is_added_to_what_a_stream_holds() {
    let folder = Folder::with(&[("d", DATA)]);
    folder.shell(&format!("{FIT} --model m; ln -s /dev/stdout link")).ends(0, &[]);
    let outputs = [
        (format!("{FIT} -q --model"), "{\"format\":\"ordinate-model\""),
        (format!("{FIT} -q --trace"), "iterations,seconds"),
        (format!("{FIT} -q --plot"), "<svg"),
        (format!("{FIT} -q --coefficients"), COEFFICIENTS),
        ("ordinate predict m d -q --output".into(), "2\n-3\n"),
    ];
    // The name, the descriptor that the shell writes to, and its redirection.
    let streams = [
        ("/dev/stdout", 1, ">> log"),
        ("/dev/stdout", 1, "> log"),
        ("/dev/stdout", 1, "| cat > log"),
        ("/dev/stderr", 2, "2> log"),
        ("/proc/self/fd/1", 1, "> log"),
        ("/dev/fd/3", 3, "3>> log"),
        ("/proc/thread-self/fd/3", 3, "3>> log"),
        ("/dev/fd/3", 3, "> log 3>&1"),
        ("/dev/fd/3", 3, "3>&1 > /dev/null | cat > log"),
        ("link", 1, "> log"),
        ("log", 1, ">> log"),
    ];
    for (command, start) in &outputs {
        for (name, number, redirection) in streams {
            let script =
                format!("rm -f log; (echo before >&{number}; {command} {name}; echo $? >&{number}) {redirection}");
            folder.shell(&script).ends(0, &[]);
            let log = folder.text("log");
            assert!(log.starts_with(&format!("before\n{start}")) && log.ends_with("\n0\n"), "{script}: {log}");
        }
    }
}

#[test]
fn outputs_and_the_report_share_a_stream() {
    let folder = Folder::with(&[("d", DATA)]);
    for redirection in [">", ">>", "| cat >"] {
        let script = format!("rm -f log; {FIT} --json --model /dev/stdout --coefficients /dev/fd/1 {redirection} log");
        folder.shell(&script).ends(0, &[]);
        let log = folder.text("log");
        let parts: Vec<&str> = log.splitn(3, '\n').collect();
        let [model, report] = [0, 1].map(|at| serde_json::from_str::<serde_json::Value>(parts[at]).unwrap());
        assert!(model["format"] == "ordinate-model" && report["status"] == "converged" && parts[2] == COEFFICIENTS);
    }
}

#[test]
fn a_descriptor_keeps_its_earlier_lines_even_without_a_name() {
    let folder = Folder::with(&[("d", DATA)]);
    let script = format!("exec 3> log 4< log; rm log; echo before >&3; {FIT} -q --coefficients /dev/fd/3 && cat <&4");
    assert_eq!(folder.shell(&script).ends(0, &[]).output, format!("before\n{COEFFICIENTS}"));
}

#[test]
fn named_pipes_and_devices_stay_what_they_are() {
    let folder = Folder::with(&[("d", DATA)]);
    let script =
        format!("mkfifo p; cat p & {FIT} -q --coefficients p --model /dev/null --trace /dev/null; wait; test -p p");
    assert_eq!(folder.shell(&script).ends(0, &[]).output, COEFFICIENTS);
    folder.shell(&format!("{FIT} --model /dev/full")).ends(1, &["/dev/full: cannot be written"]);
}

#[test]
fn no_name_of_an_input_or_of_another_output_is_overwritten() {
    let folder = Folder::with(&[("d", DATA), ("log", "older")]);
    folder.shell("ln d hard; ln -s d soft; ln -s new dangling").ends(0, &[]);
    let cases = [
        ("d --model hard", 2, "in use"),
        ("d --model soft", 2, "in use"),
        ("d --model /dev/stdout >> d", 2, "in use"),
        ("- --model d < d", 2, "in use"),
        ("d --model new --trace dangling", 2, "in use"),
        ("d --model /dev/fd/3 --trace log 3>> log", 2, "in use"),
        ("d --model /dev/stdin < log", 1, "only for reading"),
        ("d --model /dev/fd/3 3>&-", 1, "/dev/fd/3: cannot be written"),
        ("d --model /dev/fd/99", 1, "/dev/fd/99: cannot be written"),
    ];
    for (arguments, exit, words) in cases {
        let outcome = folder.shell(&format!("ordinate fit {arguments}")).ends(exit, &[words]);
        assert_eq!([outcome.output, folder.text("d"), folder.text("log")], ["", DATA, "older"], "{arguments}");
    }
}

#[test]
fn a_write_that_runs_out_of_room_leaves_the_older_model() {
    for (link, files) in [("", 2), ("ln m other;", 3)] {
        let folder = Folder::with(&[("d", SAMPLE), ("m", "older")]);
        // A limit on the size of files makes the write fail part-way, as a full disk does.
        let script = format!("{link} trap '' XFSZ; ulimit -f 1; ordinate fit d --loss logistic --l2 1 --model m");
        assert!(folder.shell(&script).ends(1, &["m: cannot be written"]).output.contains("converged"));
        assert_eq!((folder.text("m"), folder.0.path().read_dir().unwrap().count()), ("older".into(), files));
    }
}
