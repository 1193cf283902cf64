//! Results go to standard output; messages and progress go to standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ordinate::io::shown;
use ordinate::jobs::{Remark, RemarkKind};
use tracing::Level;

use crate::exit::Result;
use ordinate::jobs::Error as Failure;

#[derive(Debug)]
pub struct Console {
    pub quiet: bool,
    shows_progress: bool,
    silent: bool,
}

impl Console {
    pub fn new(quiet: bool, verbosity: u8) -> Self {
        if verbosity > 0 {
            let level = if verbosity == 1 { Level::DEBUG } else { Level::TRACE };
            let events = tracing_subscriber::fmt().with_max_level(level).with_target(false);
            let timed = events.with_timer(tracing_subscriber::fmt::time::uptime());
            timed.with_writer(io::stderr).log_internal_errors(false).init();
        }
        Self { quiet, shows_progress: !quiet && verbosity == 0 && io::stderr().is_terminal(), silent: false }
    }

    /// For all but the first process of a distributed run.
    pub fn silent() -> Self {
        Self { quiet: true, shows_progress: false, silent: true }
    }

    /// Writes to standard output. A reader that has gone away, as `head` does, is not an error.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut output = BufWriter::new(io::stdout().lock());
        match write(&mut output).and_then(|()| output.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Failure::data(format!("standard output cannot be written: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn note(&self, text: impl Display) {
        if !self.quiet {
            self.say("note", text);
        }
    }

    pub fn warning(&self, text: impl Display) {
        self.say("warning", text);
    }

    pub fn help(&self, text: impl Display) {
        self.say("help", text);
    }

    pub fn remark(&self, remark: &Remark) {
        if remark.kind == RemarkKind::Note {
            self.note(&remark.message)
        } else {
            self.warning(&remark.message)
        }
        remark.help.iter().for_each(|help| self.help(help));
    }

    pub fn error(&self, failure: &Failure) {
        self.say("error", &failure.message);
        failure.help.iter().for_each(|help| self.help(help));
    }

    /// A bar that is drawn only on a terminal, and cleared when dropped. With no `length`, it is a spinner.
    pub fn progress(&self, activity: &'static str, length: Option<u64>) -> ProgressBar {
        if !self.shows_progress {
            return ProgressBar::hidden();
        }
        let (bar, template) = match length {
            Some(length) => (ProgressBar::new(length), "{prefix} [{bar:30}] {percent:>3}% {elapsed} {wide_msg}"),
            None => (ProgressBar::no_length(), "{prefix} {spinner} {elapsed} {wide_msg}"),
        };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = bar.with_style(style.progress_chars("=> ")).with_prefix(activity);
        bar.enable_steady_tick(Duration::from_millis(100));
        bar.with_finish(ProgressFinish::AndClear)
    }

    fn say(&self, kind: &str, text: impl Display) {
        if !self.silent {
            // If standard error is closed, there is nowhere left to say so.
            let lines = String::from_iter(format!("{kind}: {text}").split('\n').map(|line| shown(line) + "\n"));
            let _ = io::stderr().write_all(lines.as_bytes());
        }
    }
}
