//! P-RCD on real processes, by way of the command and its trace.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::instances::Instance;
use crate::{Result, command};

/// A box lasso, written where `mpirun` can read it.
pub struct Launcher {
    folder: TempDir,
    program: PathBuf,
}

impl Launcher {
    pub fn new(Instance { matrix, targets, .. }: &Instance) -> Result<Self> {
        let mut text = String::from("%%MatrixMarket matrix coordinate real general\n");
        writeln!(text, "{} {} {}", matrix.rows(), matrix.columns(), matrix.stored())?;
        for column in 0..matrix.columns() {
            for (row, value) in matrix.column(column).entries() {
                writeln!(text, "{} {} {value}", row + 1, column + 1)?;
            }
        }
        let folder = TempDir::new()?;
        std::fs::write(folder.path().join("matrix"), text)?;
        std::fs::write(
            folder.path().join("targets"),
            targets.iter().map(|target| format!("{target}\n")).collect::<String>(),
        )?;
        Ok(Self { folder, program: command::ordinate("mpi")? })
    }

    /// The iterations and the objective after each epoch, with one block on each process in each iteration.
    pub fn trace(&self, processes: usize, l1: f64, tolerance: f64, seed: u64) -> Result<Vec<(u64, f64)>> {
        let line = format!(
            "fit matrix --targets targets --distributed --solver prcd --batch {processes} --check-every 1 --threads 1 \
             --no-intercept --lower=-1 --upper=1 --l1 {l1} --tol {tolerance} --seed {seed} --trace trace --quiet"
        );
        let mut mpirun = Command::new("mpirun");
        mpirun.args(["--oversubscribe", "-n", &processes.to_string()]).arg(&self.program).args(line.split(' '));
        command::run(mpirun.current_dir(&self.folder).stdin(Stdio::null()))?;
        let mut trace = csv::Reader::from_path(self.folder.path().join("trace"))?;
        let header = trace.headers()?.clone();
        let place = |name: &str| header.iter().position(|own| own == name).ok_or(format!("the trace has no {name}"));
        let (iterations, objective) = (place("iterations")?, place("objective")?);
        let parse = |row: csv::StringRecord| Ok((row[iterations].parse()?, row[objective].parse()?));
        trace.records().map(|row| parse(row?)).collect()
    }
}
