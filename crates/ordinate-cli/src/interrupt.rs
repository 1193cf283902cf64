//! Ctrl-C.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::failure::Exit;

/// How long a solver has to stop before another Ctrl-C ends the process. Some programs send the signal twice at once.
const GRACE: Duration = Duration::from_secs(1);

/// Set once there is work worth saving.
static CANCEL: OnceLock<Arc<AtomicBool>> = OnceLock::new();

/// Makes Ctrl-C end the process, until [`defer`] is called.
pub fn install() {
    let mut first_press = None;
    let installed = ctrlc::set_handler(move || match CANCEL.get() {
        Some(flag) if first_press.get_or_insert_with(Instant::now).elapsed() < GRACE => {
            flag.store(true, Ordering::Relaxed)
        }
        _ => std::process::exit(Exit::Interrupted as i32),
    });
    if let Err(error) = installed {
        tracing::warn!(%error, "Ctrl-C will not save the best point");
    }
}

/// Whether Ctrl-C has been pressed since [`defer`].
pub fn is_pending() -> bool {
    CANCEL.get().is_some_and(|flag| flag.load(Ordering::Relaxed))
}

/// From now on, Ctrl-C sets this flag, and leaves the solver to stop at its best point.
pub fn defer() -> Arc<AtomicBool> {
    CANCEL.get_or_init(Arc::default).clone()
}

/// A stream that fails after Ctrl-C, for a process that must tell others before it ends.
pub struct Interruptible<R>(R, Arc<AtomicBool>);

impl<R> Interruptible<R> {
    pub fn new(stream: R) -> Self {
        Self(stream, defer())
    }
}

impl<R: Read> Read for Interruptible<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.load(Ordering::Relaxed) { Err(io::Error::other("interrupted")) } else { self.0.read(buffer) }
    }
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
