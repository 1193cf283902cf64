//! `cargo xtask race`: sets up and runs `benches/peers/race.py`.

use std::path::PathBuf;
use std::process::Command;

use crate::Result;
use crate::command::{self, run};

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The folder of data sets; docs/performance.md lists them. Inputs derived from them go to target/race-data
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A Python that has the peers [default: one made under target, from benches/peers/requirements.txt]
    #[arg(long, value_name = "PROGRAM")]
    python: Option<PathBuf>,
    /// Case patterns [default: every case], and --suite standard|shapes|heavy|families|fresh, --rounds N, --chart FILE.svg,
    /// --results FILE.json, --cases FILE.toml, and one of --tune, --resume and --redraw
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    rest: Vec<String>,
}

pub fn race(options: &Options) -> Result<()> {
    if !options.data.is_dir() {
        return Err(format!("{} is not a folder", options.data.display()).into());
    }
    let scripts = command::workspace().join("benches/peers");
    let environment = command::build_folder()?.with_file_name("peers");
    let python = options.python.clone().unwrap_or(environment.join("bin/python"));
    if options.python.is_none() {
        run(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
        run(Command::new(&python).args(["-m", "pip", "install", "-qr"]).arg(scripts.join("requirements.txt")))?;
    }
    let mut race = Command::new(python);
    race.arg("-B").arg(scripts.join("race.py")).arg("--data").arg(&options.data).args(&options.rest);
    run(race.env("ORDINATE", command::ordinate("")?))
}
