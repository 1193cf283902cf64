//! Signals that ask the command to stop.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStderr, Command, Stdio};

use crate::{Folder, Outcome, SAMPLE};

/// Each logs far more than a pipe holds, so it cannot finish until its log is read on.
const LONG: [&str; 3] = [
    "fit d --loss logistic --l1 1 --solver pcdm --check-every 1 --tol 0 --abs-tol 0 --max-iterations 1000000000",
    "path d --loss logistic --standardize --steps 20000",
    "cv d --loss logistic --standardize --steps 20000",
];

pub struct Running {
    child: Child,
    log: BufReader<ChildStderr>,
}

/// Starts a command that has `-v`, and waits until it has work worth saving.
pub fn solving(mut command: Command) -> Running {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    log.by_ref().lines().filter(|line| line.as_ref().unwrap().contains("certified")).nth(20).unwrap().unwrap();
    Running { child, log }
}

pub fn send(signal: &str, processes: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {processes}")]).status().unwrap().success());
}

impl Running {
    pub fn signal(self, signal: &str) -> Self {
        send(signal, &self.child.id().to_string());
        self
    }

    pub fn finish(self) -> Outcome {
        let messages = std::thread::spawn(|| std::io::read_to_string(self.log).unwrap());
        let outcome = Outcome::from(self.child.wait_with_output().unwrap());
        Outcome { messages: messages.join().unwrap(), ..outcome }
    }
}

#[test]
fn a_signal_keeps_the_older_model_and_saves_the_best_point() {
    for (line, (signal, exit)) in LONG.iter().flat_map(|line| [(line, ("INT", 130)), (line, ("TERM", 143))]) {
        let folder = Folder::with(&[("d", SAMPLE), ("m.json", "older")]);
        let running = solving(folder.command(&format!("{line} --model m.json --json -v")));
        let outcome = running.signal(signal).finish().ends(exit, &["to go on from it", "m.partial.json"]);

        assert_eq!(outcome.report()["status"], "interrupted");
        assert_eq!(folder.text("m.json"), "older");
        folder.ok("fit d --loss logistic --standardize --l1 1 --warm-start m.partial.json");
    }
}

/// Each has thousands of certificates to go, many of which would converge at once.
const WORK: [&str; 7] = [
    LONG[0],
    "path d --loss logistic --standardize --steps 20000 --tol 1e-2",
    "path d --loss logistic --standardize --steps 20000 --tol 1e-2 --resume saved",
    "path d --loss multinomial --l2 1 --steps 20000 --relax",
    "cv d --loss logistic --standardize --folds 500",
    "cv d --loss logistic --standardize --steps 5000 --shape mcp --try-relaxed --report r.html",
    "train d --repeats 1000",
];
/// Each of two threads may end one certificate and make one more, and so may a refit.
const LAST_CERTIFICATES: usize = 8;

#[test]
fn after_a_signal_every_command_makes_only_a_few_certificates() {
    let signals = [("INT", 130), ("TERM", 143), ("HUP", 129)];
    for (line, (signal, exit)) in WORK.iter().flat_map(|line| signals.map(|signal| (line, signal))) {
        if signal == "HUP" && !cfg!(target_os = "linux") {
            continue;
        }
        let (folder, mut command) = (Folder::with(&[("d", SAMPLE)]), Command::new("env"));
        command.args((signal == "HUP").then_some("--default-signal=HUP")).arg(env!("CARGO_BIN_EXE_ordinate"));
        command.args(line.split(' ')).args(["-v", "--threads", "2"]).current_dir(&folder.0);
        let outcome = solving(command).signal(signal).finish().ends(exit, &["to go on from it"]);
        // The command may end before it has logged the signal.
        let after = outcome.messages.split_once("received a signal").unwrap_or_default().1;
        assert!(after.matches("certified").count() <= LAST_CERTIFICATES, "{line}: {after}");
        assert_eq!(
            folder.json(if line.contains("saved") { "saved" } else { "model.partial.json" })["format"],
            "ordinate-model"
        );
    }
}

#[test]
fn after_the_time_limit_every_command_makes_only_a_few_certificates() {
    for line in WORK {
        let folder = Folder::with(&[("d", SAMPLE)]);
        let outcome =
            folder.run(&format!("{line} --max-seconds 0 -v --json --model m.json")).ends(3, &["time ran out"]);
        assert!(outcome.messages.matches("certified").count() <= LAST_CERTIFICATES, "{line}: {}", outcome.messages);
        assert_eq!(
            (&outcome.report()["status"], &folder.json("m.json")["format"]),
            (&"time-limit".into(), &"ordinate-model".into())
        );
    }
}

#[test]
fn steps_that_were_not_finished_are_marked() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let report = folder
        .run("path d --loss logistic --l1 1e9,1,0.5 --max-seconds 0 --json --model m.json")
        .ends(3, &["not done"])
        .report();
    let statuses = Vec::from_iter(report["fits"].as_array().unwrap().iter().map(|fit| fit["status"].as_str().unwrap()));
    assert_eq!(statuses, ["converged", "time-limit", "not-done"]);
    assert_eq!(folder.ok("predict m.json d --step 1 -q").messages, "");
    folder.run("predict m.json d --step 2").ends(0, &["step 2", "unfinished"]);
    folder.run("score m.json d --step 3").ends(1, &["step 3 was not done"]);
    folder.run("cv d --loss logistic --max-seconds 0 --model m.json").ends(3, &[]);
    folder.run("predict m.json d").ends(0, &["unfinished", "cross-validation"]);
}

#[test]
fn no_interruption_costs_the_steps_of_an_earlier_one() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    let interrupt = |flags: &str| solving(folder.command(&format!("{} -v {flags}", LONG[1]))).signal("INT").finish();
    let steps = || folder.json("model.partial.json")["models"].as_array().unwrap().len();
    interrupt("").ends(130, &["--resume model.partial.json"]);
    let first = steps();
    interrupt("--resume model.partial.json").ends(130, &["--resume model.partial.json"]);
    let second = steps();
    // A finer tolerance starts again from the first step.
    interrupt("--resume model.partial.json --tol 1e-12").ends(130, &[]);
    assert!(first < second && second <= steps());
    let kept = folder.text("model.partial.json");
    interrupt("").ends(130, &["--resume model.partial.2.json"]);
    assert_eq!(folder.text("model.partial.json"), kept);
}

#[test]
#[cfg(target_os = "linux")]
fn a_hang_up_saves_the_best_point_unless_it_is_ignored() {
    // The first signal that is heeded names the exit.
    let cases: [(_, &[_], _); 2] =
        [("--default-signal=HUP", &["HUP"], 129), ("--ignore-signal=HUP", &["HUP", "TERM"], 143)];
    for (disposition, signals, exit) in cases {
        let folder = Folder::with(&[("d", SAMPLE)]);
        let mut command = Command::new("env");
        command
            .args([disposition, env!("CARGO_BIN_EXE_ordinate"), "-v"])
            .args(LONG[1].split(' '))
            .current_dir(&folder.0);
        signals.iter().copied().fold(solving(command), Running::signal).finish().ends(exit, &[]);
        assert_eq!(folder.json("model.partial.json")["format"], "ordinate-model");
    }
}

#[test]
fn the_best_point_of_a_streamed_model_goes_to_the_working_folder() {
    let folder = Folder::with(&[("d", SAMPLE), ("log", "earlier\n")]);
    let mut command = Command::new("sh");
    let script = format!("exec \"$0\" {} -v --quiet --model /dev/fd/1 >> log", LONG[1]);
    command.args(["-c", &script, env!("CARGO_BIN_EXE_ordinate")]).current_dir(&folder.0);
    solving(command).signal("TERM").finish().ends(143, &["--resume model.partial.json"]);
    assert_eq!(folder.json("model.partial.json")["format"], "ordinate-model");
    assert_eq!(folder.text("log"), "earlier\n");
}

#[test]
fn a_signal_while_reading_ends_the_command_at_once() {
    for (signal, exit) in [("INT", 130), ("TERM", 143)] {
        let folder = Folder::with(&[("m.json", "older")]);
        let mut child = folder.command("fit - --model m.json").stdin(Stdio::piped()).spawn().unwrap();
        // More than a pipe holds, so the command is reading by the time that this returns. The input never ends.
        let mut input = child.stdin.take().unwrap();
        input.write_all("1 1:1\n".repeat(100_000).as_bytes()).unwrap();
        send(signal, &child.id().to_string());
        assert_eq!(child.wait().unwrap().code(), Some(exit));
        assert_eq!((folder.text("m.json"), folder.0.path().read_dir().unwrap().count()), ("older".into(), 1));
    }
}
