//! Building the `ordinate` command, and running other programs.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;

pub fn workspace() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// The folder of the release build, which this program is in too.
pub fn build_folder() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.parent().ok_or("this program is in no folder")?.to_owned())
}

/// The command that `ORDINATE` names, or else a fresh release build with `features`.
pub fn ordinate(features: &str) -> Result<PathBuf> {
    if let Some(given) = std::env::var_os("ORDINATE") {
        return Ok(std::path::absolute(given)?);
    }
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    run(cargo
        .args(["build", "--release", "--package", "ordinate-cli", "--features", features])
        .current_dir(workspace()))?;
    Ok(build_folder()?.join("ordinate"))
}

pub fn run(command: &mut Command) -> Result<()> {
    let name = command.get_program().display().to_string();
    match command.status().map_err(|error| format!("{name} cannot be started: {error}"))? {
        status if status.success() => Ok(()),
        status => Err(format!("{name} failed, with {status}").into()),
    }
}
