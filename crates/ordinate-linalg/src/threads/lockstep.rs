//! Many short parallel stages, for which handing out each as a region of its own would take too long.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::{Backoff, CachePadded};

use super::Threads;

impl Threads {
    /// Runs `task(stage, part)` for every part and then `close(stage)`, one stage after another.
    ///
    /// Threads take tickets rather than meet at a barrier, so the work ends however few of them turn up.
    #[doc(hidden)]
    pub fn in_lockstep(
        &self,
        (stages, parts): (usize, usize),
        task: impl Fn(usize, usize) + Sync,
        close: impl Fn(usize) + Sync,
    ) {
        if self.rehearsal.is_some() {
            return (0..stages).for_each(|stage| {
                self.map(0..parts, |part| task(stage, part));
                close(stage);
            });
        }
        let [tickets, finished, open] = [(); 3].map(|()| CachePadded::new(AtomicUsize::new(0)));
        self.map(0..parts, |_| {
            let _leaving = Abandon(&open);
            loop {
                let ticket = tickets.fetch_add(1, Relaxed);
                let (stage, backoff) = (ticket / parts, Backoff::new());
                while stage < stages && open.load(Acquire) < stage {
                    backoff.snooze();
                }
                if stage >= stages || open.load(Relaxed) == usize::MAX {
                    return;
                }
                task(stage, ticket % parts);
                if finished.fetch_add(1, AcqRel) + 1 == (stage + 1) * parts {
                    close(stage);
                    open.fetch_max(stage + 1, Release);
                }
            }
        });
    }
}

/// Releases the waiting threads if a task panics.
struct Abandon<'a>(&'a AtomicUsize);

impl Drop for Abandon<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.store(usize::MAX, Release);
        }
    }
}
