//! Ctrl-C, and the other signals that ask the command to stop.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::{Duration, Instant};

use crate::exit::Exit;

/// How long a solver has to stop before another Ctrl-C ends the process. Some programs send the signal twice at once.
const GRACE: Duration = Duration::from_secs(1);
/// The same for the other signals. When a scheduler signals a whole job, `mpirun` repeats the signal a second later.
const LAUNCHER_GRACE: Duration = Duration::from_secs(5);

static CANCEL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Set once there is work worth saving.
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);
/// The exit that the first signal calls for, and when it came.
static FIRST_SIGNAL: OnceLock<(Exit, Instant)> = OnceLock::new();

/// Makes a signal end the process, until [`defer`] is called.
pub fn install() -> io::Result<()> {
    #[cfg(not(unix))]
    return ctrlc::set_handler(|| receive(Exit::Interrupted)).map_err(io::Error::other);
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGABRT, SIGHUP, SIGINT, SIGTERM};

        let hang_up = heeds(SIGHUP).then_some(SIGHUP);
        let mut signals = signal_hook::iterator::Signals::new([0; 0])?;
        let handle = signals.handle();
        std::thread::Builder::new().spawn(move || {
            signals.forever().for_each(|signal| match signal {
                SIGTERM => receive(Exit::Terminated),
                SIGHUP => receive(Exit::HungUp),
                _ => receive(Exit::Interrupted),
            })
        })?;
        // Rust aborts, with a message, when an allocation fails that did not ask first.
        signal_hook::flag::register_conditional_shutdown(SIGABRT, Exit::BadData as i32, Arc::new(true.into()))?;
        ordinate::budget::leave_no_room();
        // Only now, since a signal that is caught with no thread to act on it would be ignored.
        [SIGINT, SIGTERM].into_iter().chain(hang_up).try_for_each(|signal| handle.add_signal(signal))
    }
}

/// Whether `signal` is known not to be ignored. A handler would undo `nohup`, and only Linux tells safe code.
#[cfg(unix)]
fn heeds(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|ignored| ignored & (1 << (signal - 1)) == 0)
}

fn receive(exit: Exit) {
    let (_, since) = FIRST_SIGNAL.get_or_init(|| (exit, Instant::now()));
    let grace = if exit == Exit::Interrupted { GRACE } else { LAUNCHER_GRACE };
    if !IS_DEFERRED.load(Ordering::Relaxed) || since.elapsed() >= grace {
        std::process::exit(exit as i32);
    }
    CANCEL.store(true, Ordering::Relaxed);
    tracing::info!("received a signal");
}

/// The exit that names the first signal, if there has been one.
pub fn received() -> Option<Exit> {
    FIRST_SIGNAL.get().map(|&(exit, _)| exit)
}

/// What a signal sets, once it is deferred.
pub fn flag() -> Arc<AtomicBool> {
    CANCEL.clone()
}

/// From now on, a signal leaves the solver to stop at its best point.
pub fn defer() {
    IS_DEFERRED.store(true, Ordering::Relaxed);
}

/// Ends the process with a message if `path`, which is mapped, is about to be written to or cut short.
///
/// Linux tells only of a local file of the user's own.
#[cfg(target_os = "linux")]
pub fn end_on_writing(path: &Path) {
    let (Ok(file), Ok(mut signals)) =
        (std::fs::File::open(path), signal_hook::iterator::Signals::new([signal_hook::consts::SIGIO]))
    else {
        return;
    };
    ordinate::lease(&file);
    let failure =
        ordinate::jobs::Error::data(format!("{}: the file is being changed while it is in use", path.display()))
            .with_help("write a new file, and rename it to replace this one");
    // The lease lasts as long as the thread has the file.
    let watch = move || {
        signals.forever().next();
        crate::console::Console::new(true, 0).error(&failure);
        std::mem::forget(file);
        std::process::exit(Exit::BadData as i32)
    };
    std::thread::Builder::new().spawn(watch).ok();
}

#[cfg(not(target_os = "linux"))]
pub fn end_on_writing(_: &Path) {}
