//! Ending a long kernel, such as a Gram matrix or its factor, soon after a signal or a time limit.

use std::fmt;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::unwinding;

/// How long work may go on once a stop is due. A solver that looks for itself ends within that, and loses nothing.
const GRACE: Duration = Duration::from_millis(200);

pub(crate) struct Stop {
    is_due: Box<dyn Fn() -> bool + Send + Sync>,
    since: OnceLock<Instant>,
    is_waived: AtomicBool,
}

pub(crate) struct Stopped;

impl Stop {
    pub(crate) fn new(is_due: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        // A program that aborts on a panic cannot unwind.
        Self { is_due: Box::new(is_due), since: OnceLock::new(), is_waived: cfg!(panic = "abort").into() }
    }

    pub(crate) fn heed(&self) {
        if (self.is_due)() && self.since.get_or_init(Instant::now).elapsed() > GRACE && !self.is_waived.load(Relaxed) {
            unwinding::leave(Stopped)
        }
    }

    pub(crate) fn waive(&self) {
        self.is_waived.store(true, Relaxed);
    }
}

impl fmt::Debug for Stop {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Stop")
    }
}

#[cfg(test)]
mod tests {
    use crate::Threads;

    #[test]
    fn work_that_goes_on_after_a_stop_is_abandoned_unless_that_is_waived() {
        let endless = |threads: &Threads| loop {
            threads.map(0..2, |_| threads.heed_stop());
        };
        assert_eq!(Threads::new(2).until(|| true, endless), None::<()>);
        let last = |threads: &Threads| {
            threads.waive_stop();
            threads.heed_stop();
            std::thread::sleep(2 * super::GRACE);
            threads.heed_stop();
        };
        assert_eq!(Threads::new(1).until(|| true, last), Some(()));
    }
}
