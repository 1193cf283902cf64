//! Runs under Open MPI's `mpirun`, on this machine.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use crate::{Folder, Outcome, SAMPLE, assert_close};

/// One process for each line. `timeout` turns a deadlock into a failure.
fn mpirun(folder: &Folder, lines: &[&str]) -> Command {
    let mut command = Command::new("timeout");
    command.args(["100", "mpirun", "--oversubscribe", "--allow-run-as-root", "--quiet", "--mca", "btl", "self,vader"]);
    for (rank, line) in lines.iter().enumerate() {
        // Each process leaves its number behind, so that a test can signal it.
        let script = format!("echo $$ > pid{rank}; exec \"$0\" {line} --distributed");
        command.args((rank > 0).then_some(":")).args(["-n", "1", "sh", "-c", &script, env!("CARGO_BIN_EXE_ordinate")]);
    }
    command.current_dir(&folder.0).stdin(Stdio::null());
    command
}

fn run(folder: &Folder, lines: &[&str]) -> Outcome {
    mpirun(folder, lines).output().unwrap().into()
}

#[test]
fn any_number_of_processes_gives_the_model_of_one() {
    let folder = Folder::with(&[("d", SAMPLE), ("tiny", "1 1:1 2:1\n3 1:2\n8 2:5\n2 1:1\n")]);
    let cases = [
        ("fit d --loss logistic --standardize --l1-fraction 0.02", 2),
        ("fit d --loss squared-hinge --standardize --group-size 4 --group-fraction 0.05", 3),
        ("path d --loss logistic --standardize --steps 8", 4),
        ("fit tiny --l1 0.1", 4),
        ("fit tiny --l1 0.1 --upper=1 --solver prcd", 3),
        ("fit tiny --l1 0.1 --warm-start whole", 1),
    ];
    for (line, processes) in cases {
        let whole = folder.ok(&format!("{line} --tol 1e-11 --json --model whole")).report();
        let outcome = run(&folder, &vec![&*format!("{line} --tol 1e-11 --json --model parts"); processes]).ends(0, &[]);
        let report = outcome.report();
        assert_eq!((&report["processes"], &report["features"]), (&processes.into(), &whole["features"]));
        assert!(report["rounds"].as_u64() > Some(0) && report["bytes"].as_u64() > Some(0));
        let last = |name: &str| {
            let file = folder.json(name);
            let model = file["models"].as_array().map_or(&file, |models| &models[7]);
            let values = model["coefficients"]["values"].as_array().unwrap().iter().chain([&model["intercept"]]);
            (model["coefficients"]["indices"].clone(), values.map(|value| value.as_f64().unwrap()).collect::<Vec<_>>())
        };
        assert_eq!(last("parts").0, last("whole").0, "{line}");
        assert_close(&last("parts").1, &last("whole").1);
    }
}

#[test]
fn a_fault_on_any_process_gives_one_message_and_no_model() {
    let files = [
        ("d", "1 1:1 2:1\n3 1:2\n"),
        ("bad", "1 1:1 2:1\n3 1:x\n"),
        ("other", "1 1:1 2:1\n4 1:2\n"),
        ("huge", "1 1:1 2:1e200\n3 1:2\n"),
    ];
    let (folder, good) = (Folder::with(&files), "fit d --l1 1 --model m");
    let cases = [
        ([good, "fit bad --l1 1"], 1, "process 1: bad, line 2"),
        ([good, "fit absent --l1 1"], 1, "process 1: absent"),
        ([good, "fit other --l1 1"], 2, "other targets"),
        (["fit bad --model m"; 2], 1, "error: bad, line 2"),
        (["fit huge --l1 1 --model m"; 2], 1, "too large"),
        (["fit d --l1 1 --model nowhere/m"; 2], 1, "nowhere/m"),
        (["fit d --l1 1 --solver icd"; 2], 2, "icd does not run distributed"),
        (["fit d --l1 1 --loss max"; 2], 2, "max losses do not run distributed"),
        (["fit d --l1 1 --solver prcd --asynchronous"; 2], 2, "asynchronous"),
        (["fit d"; 2], 2, "needs a penalty"),
        (["fit - --l1 1"; 2], 2, "must be in a file"),
        (["cv d"; 2], 2, "cv does not run distributed"),
    ];
    for (lines, exit, words) in cases {
        let outcome = run(&folder, &lines).ends(exit, &[words]);
        assert_eq!((outcome.messages.matches("error:").count(), folder.path("m").exists()), (1, false), "{outcome:?}");
    }
}

#[test]
fn a_time_limit_on_one_process_ends_all_with_a_model() {
    let (folder, line) = (Folder::with(&[("d", SAMPLE)]), "fit d --loss logistic --l1 0.1 --json --model m");
    let outcome = run(&folder, &[line, &format!("{line} --max-seconds 0"), line]).ends(3, &["the time ran out"]);
    assert_eq!((&outcome.report()["status"], &folder.json("m")["features"]), (&"time-limit".into(), &30.into()));
}

#[test]
fn a_signal_to_one_process_ends_all_and_keeps_the_older_model() {
    for signal in ["INT", "KILL"] {
        let folder = Folder::with(&[("d", SAMPLE), ("m.json", "older")]);
        let line = "path d --loss logistic --standardize --steps 100000 --model m.json -v";
        let mut child = mpirun(&folder, &[line; 2]).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap());
        log.by_ref().lines().filter(|line| line.as_ref().unwrap().contains("certified")).nth(20).unwrap().unwrap();
        let kill = format!("kill -{signal} {}", folder.text("pid1"));
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        let messages = std::io::read_to_string(log).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(if signal == "INT" { 130 } else { 137 }));
        assert_eq!(messages.matches("warning: interrupted").count(), usize::from(signal == "INT"));
        assert_eq!((folder.text("m.json"), folder.path("m.partial.json").exists()), ("older".into(), signal == "INT"));
    }
}
