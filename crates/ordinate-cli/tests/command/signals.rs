//! Ctrl-C, and a disk that fills up.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use crate::{Folder, SAMPLE};

#[test]
fn an_interrupt_keeps_the_older_model_and_saves_the_best_point() {
    for command in ["path", "cv"] {
        let folder = Folder::with(&[("d", SAMPLE), ("m.json", "older")]);
        let line = format!("{command} d --loss logistic --standardize --steps 20000 --model m.json --json -v");
        let mut child = folder.command(&line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // The log fills the pipe long before the path ends, so the command cannot finish until it is read on.
        let mut log = BufReader::new(child.stderr.take().unwrap());
        log.by_ref().lines().filter(|line| line.as_ref().unwrap().contains("certified")).nth(20).unwrap().unwrap();
        assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
        let messages = std::thread::spawn(|| std::io::read_to_string(log).unwrap());
        let outcome = crate::Outcome::from(child.wait_with_output().unwrap()).ends(130, &[]);

        assert_eq!(outcome.report()["status"], "interrupted");
        assert!(messages.join().unwrap().contains("--warm-start m.partial.json"));
        assert_eq!(folder.text("m.json"), "older");
        folder.ok("fit d --loss logistic --standardize --l1 1 --warm-start m.partial.json");
    }
}

#[test]
fn a_write_that_runs_out_of_room_leaves_the_older_model() {
    let folder = Folder::with(&[("d", SAMPLE), ("m", "older")]);
    // A limit on the size of files makes the write fail part-way, as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 1; exec \"$0\" fit d --loss logistic --l2 1 --model m";
    let done = Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_ordinate")]).current_dir(&folder.0).output();
    let outcome = crate::Outcome::from(done.unwrap()).ends(1, &["m: cannot be written"]);
    assert!(outcome.output.contains("converged"));
    assert_eq!((folder.text("m"), std::fs::read_dir(&folder.0).unwrap().count()), ("older".into(), 2));
}
