//! Follows a job, for its remarks, the progress bars and the trace.

use std::cell::{Cell, OnceCell};
use std::collections::HashMap;
use std::io::Read;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use indicatif::ProgressBar;
use ordinate::jobs::{Observer, Plan, Remark};
use ordinate::{Progress, Settings};
use ordinate_report::text::{number, table};

use crate::console::Console;
use crate::{data, interrupt, repetition};

pub struct Watch<'a> {
    console: &'a Console,
    bar: OnceCell<ProgressBar>,
    keeps_history: bool,
    seen: Arc<Mutex<Seen>>,
    told: Cell<usize>,
}

#[derive(Default)]
struct Seen {
    history: Vec<Progress>,
    /// The iterations that each thread last reported. When they do not rise, its next fit has begun.
    iterations: HashMap<ThreadId, u64>,
}

impl<'a> Watch<'a> {
    pub fn new(console: &'a Console, keeps_history: bool) -> Self {
        Self { console, bar: OnceCell::new(), keeps_history, seen: Arc::default(), told: Cell::new(0) }
    }

    /// Clears the bar. Returns every certificate if they were kept, and how many remarks have been shown.
    pub fn finish(&self) -> (Vec<Progress>, usize) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
        (std::mem::take(&mut self.seen.lock().unwrap_or_else(PoisonError::into_inner).history), self.told.get())
    }
}

impl Observer for Watch<'_> {
    fn remark(&self, remark: &Remark) {
        self.console.remark(remark);
        self.told.update(|told| told + 1);
    }

    fn planned(&self, plan: &Plan) {
        if let [choices @ .., [what, command]] = &repetition::choices(&plan.decisions, &[])[..] {
            self.console.note(format!("train chose\n{}{what}:\n  {command}", table(choices)));
        }
    }

    fn reading(&self, text: Box<dyn Read + Send>, bytes: Option<u64>) -> Box<dyn Read + Send> {
        data::watched(self.console, text, bytes)
    }

    fn loaded(&self) {
        interrupt::defer();
    }

    /// If nothing is shown or kept, watching costs nothing.
    fn solving(&self, settings: Settings, fits: usize) -> Settings {
        let bar = self.bar.get_or_init(|| self.console.progress("solving", (fits > 1).then_some(fits as u64))).clone();
        if bar.is_hidden() && !self.keeps_history {
            return settings;
        }
        let (keeps_history, seen) = (self.keeps_history, self.seen.clone());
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
}
