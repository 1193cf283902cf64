//! Ctrl-C. Until the solve starts there is nothing to save, and the signal ends the process in the usual way.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::failure::Exit;

/// A flag that the first Ctrl-C from now on sets. A second one ends the process.
pub fn catch() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let pressed = flag.clone();
    let installed = ctrlc::set_handler(move || {
        if pressed.swap(true, Ordering::Relaxed) {
            std::process::exit(Exit::Interrupted as i32);
        }
    });
    if let Err(error) = installed {
        tracing::warn!(%error, "Ctrl-C will not save the best point");
    }
    flag
}

/// Where an interrupted fit is saved, so that it never takes the place of a finished one.
pub fn partial_path(model: Option<&Path>) -> PathBuf {
    match model {
        Some(path) if path.extension().is_some_and(|extension| extension == "json") => {
            path.with_extension("partial.json")
        }
        Some(path) if !path.exists() || path.is_file() => path.with_added_extension("partial.json"),
        _ => "model.partial.json".into(),
    }
}
