//! Fits that follow each other, under one time limit.

use std::time::Instant;

use ordinate_models::{Error, Problem};

use crate::{Fit, Settings, Status};

/// It ends with the first fit that a time limit or an interruption cuts short.
pub(crate) struct Series {
    settings: Settings,
    started: Instant,
    /// The fits that are wanted.
    length: usize,
    /// What came due during the last fit, if that ended all the same.
    stop: Option<Status>,
    pub(crate) fits: Vec<Fit>,
}

impl Series {
    pub(crate) fn new(settings: &Settings, length: usize) -> Self {
        Self { settings: settings.clone(), started: Instant::now(), length, stop: None, fits: Vec::new() }
    }

    /// Each of the `problems` in turn, by a function that can `solve` one.
    pub(crate) fn solve(
        problems: &[Problem<'_>],
        settings: &Settings,
        solve: impl Fn(&Problem<'_>, &Settings) -> Result<Fit, Error>,
    ) -> Result<Vec<Fit>, Error> {
        let mut series = Self::new(settings, problems.len());
        for problem in problems {
            if !series.is_over() {
                series.push(problem, solve(problem, &series.onward())?);
            }
        }
        Ok(series.fits)
    }

    /// As [`Settings::unless_stopped`], for `work` that adds to the series.
    pub(crate) fn unless_stopped<T>(&mut self, problem: &Problem<'_>, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.settings().unless_stopped(problem, |settings| {
            self.settings.threads = settings.threads.clone();
            work(self)
        })
    }

    pub(crate) fn is_over(&self) -> bool {
        self.fits.last().is_some_and(|last| last.status().is_stop())
    }

    /// The settings, with the time that is left.
    pub(crate) fn settings(&self) -> Settings {
        self.settings.after(self.started.elapsed())
    }

    /// The same, to start from the last fit.
    pub(crate) fn onward(&self) -> Settings {
        self.fits.last().into_iter().fold(self.settings(), |settings, last| settings.warm_start(last.model().clone()))
    }

    /// Makes the next fit the last, if the observer `is_cancelled`.
    pub(crate) fn heed(&mut self, is_cancelled: bool) {
        self.stop = self.stop.or(is_cancelled.then_some(Status::Interrupted));
    }

    /// Adds the `fit` that has just been made of a `problem`.
    pub(crate) fn push(&mut self, problem: &Problem<'_>, mut fit: Fit) {
        if self.fits.len() + 1 < self.length {
            // Close strengths converge at their first certificates, so none of them might be cut short.
            fit.status = self.stop.unwrap_or(fit.status);
            self.stop = self.settings.agreed_interruption(problem, self.started);
        }
        self.fits.push(fit);
    }
}
