//! The built command, run on small files whose answers can be worked out by hand.

mod answers;
mod blocks;
mod checks;
mod choices;
mod coefficients;
mod constraints;
mod converted;
#[cfg(feature = "mpi")]
mod distributed;
mod families;
mod inference;
mod jobs;
#[cfg(unix)]
mod keeping;
#[cfg(target_os = "linux")]
mod memory;
mod mistakes;
mod new_rows;
mod outputs;
mod parallel;
mod penalty_files;
mod predictions;
mod privacy;
mod resuming;
#[cfg(unix)]
mod signals;
#[cfg(target_os = "linux")]
mod streams;
mod survival;
mod terms;
mod training;
mod validation;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use ordinate::io::ModelFile;
use serde_json::Value;
use tempfile::TempDir;

const SAMPLE: &str = include_str!("../../../../data/breast_cancer.csv");

/// A scratch folder to run the command in.
struct Folder(TempDir);

#[derive(Debug)]
struct Outcome {
    exit: Option<i32>,
    output: String,
    messages: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| fs::write(folder.path(name), text).unwrap());
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ordinate"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
    }

    fn run(&self, line: &str) -> Outcome {
        self.command(line).output().unwrap().into()
    }

    /// Runs a shell script, in which `ordinate` is the command.
    #[cfg(unix)]
    fn shell(&self, script: &str) -> Outcome {
        let script = format!("ordinate() {{ \"$0\" \"$@\"; }}; {script}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_ordinate")]).current_dir(&self.0).output().unwrap().into()
    }

    /// Runs a command that must fit a model. Returns its coefficients, and then its intercept.
    #[track_caller]
    fn fitted(&self, line: &str) -> Vec<f64> {
        self.ok(&format!("{line} --model m.json"));
        let file = ModelFile::load(self.path("m.json")).unwrap();
        let model = file.models()[0].model();
        [model.coefficients(), vec![model.intercept()]].concat()
    }

    /// Runs a command that must succeed.
    #[track_caller]
    fn ok(&self, line: &str) -> Outcome {
        self.run(line).ends(0, &[])
    }
}

impl From<std::process::Output> for Outcome {
    fn from(done: std::process::Output) -> Self {
        let [output, messages] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { exit: done.status.code(), output, messages }
    }
}

impl Outcome {
    #[track_caller]
    fn ends(self, exit: i32, says: &[&str]) -> Self {
        assert_eq!(self.exit, Some(exit), "{self:#?}");
        assert!(says.iter().all(|words| self.messages.contains(words)), "{says:?} is not in {self:#?}");
        self
    }

    fn report(&self) -> Value {
        serde_json::from_str(&self.output).unwrap()
    }

    fn numbers(&self) -> Vec<f64> {
        self.output.lines().map(|line| line.parse().unwrap()).collect()
    }
}

/// A table with a `header` and so many `rows`.
fn table(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).map(row).fold(format!("{header}\n"), |text, row| text + &row + "\n")
}

/// A number from −1 to 1 that looks random.
fn noise(row: usize, column: usize) -> f64 {
    ((row * row + 1) as f64 * (1.7 + column as f64)).sin()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let scale = expected.iter().fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
    let close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= 1e-4 * scale);
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}
