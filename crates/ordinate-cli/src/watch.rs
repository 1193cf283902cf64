//! Follows a solve, for the progress bar and the trace.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use indicatif::ProgressBar;
use ordinate::{Progress, Settings};

use crate::console::Console;
use crate::text::number;

pub struct Watch {
    bar: ProgressBar,
    keeps_history: bool,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Default)]
struct Seen {
    history: Vec<Progress>,
    /// The iterations that each thread last reported. When they do not rise, its next fit has begun.
    iterations: HashMap<ThreadId, u64>,
}

impl Watch {
    pub fn one_fit(console: &Console, keeps_history: bool) -> Self {
        Self { bar: console.progress("solving", None), keeps_history, seen: Arc::default() }
    }

    pub fn many_fits(console: &Console, fits: usize) -> Self {
        Self { bar: console.progress("solving", Some(fits as u64)), keeps_history: false, seen: Arc::default() }
    }

    /// `settings` with this watching. If nothing is shown or kept, they are unchanged, and watching costs nothing.
    pub fn observe(&self, settings: Settings) -> Settings {
        if self.bar.is_hidden() && !self.keeps_history {
            return settings;
        }
        let (bar, keeps_history, seen) = (self.bar.clone(), self.keeps_history, self.seen.clone());
        settings.on_progress(move |progress| {
            let mut seen = seen.lock().unwrap_or_else(PoisonError::into_inner);
            seen.history.extend(keeps_history.then_some(*progress));
            let before = seen.iterations.insert(thread::current().id(), progress.iterations());
            bar.inc(before.is_some_and(|before| before >= progress.iterations()).into());
            let gap = progress.gap().map_or(String::new(), |gap| format!(", gap {}", number(gap, 2)));
            let objective = number(progress.objective(), 7);
            bar.set_message(format!("objective {objective}{gap}, {} nonzeros", progress.nonzeros()));
            ControlFlow::Continue(())
        })
    }

    /// Clears the bar, and returns every certificate if they were kept.
    pub fn finish(self) -> Vec<Progress> {
        std::mem::take(&mut self.seen.lock().unwrap_or_else(PoisonError::into_inner).history)
    }
}
