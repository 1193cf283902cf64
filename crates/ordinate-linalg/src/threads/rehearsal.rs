//! The work and span of a computation that was divided for more threads than the machine has.
//!
//! The parts of each parallel region run in turn, and are timed. Each is booked on the thread that would be free first.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// What one phase of a rehearsed computation took.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Usage {
    /// The time of all threads together.
    pub work: Duration,
    /// The time on as many free cores as threads, if handing out work and moving data cost nothing.
    pub span: Duration,
    /// The parallel regions.
    pub regions: usize,
    /// What products with vectors have read of a design, from memory or from cache.
    pub bytes: usize,
}

#[derive(Debug)]
pub(crate) struct Rehearsal(Mutex<Ledger>);

#[derive(Debug)]
struct Ledger {
    phases: BTreeMap<&'static str, Usage>,
    phase: &'static str,
    since: Instant,
    /// Whether a part is running. Whatever it divides further counts as its own.
    is_in_region: bool,
}

impl Ledger {
    /// Books the time since the last booking, of which the threads would have `saved` some.
    fn book(&mut self, saved: Duration) -> &mut Usage {
        let (work, usage) = (self.since.elapsed(), self.phases.entry(self.phase).or_default());
        (usage.work, usage.span) = (usage.work + work, usage.span + work.saturating_sub(saved));
        self.since += work;
        usage
    }
}

impl Rehearsal {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(Ledger { phases: BTreeMap::new(), phase: "other", since: Instant::now(), is_in_region: false }))
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a region that so many `threads` would share.
    pub(crate) fn map<P, R>(&self, threads: usize, parts: Vec<P>, task: impl Fn(P) -> R) -> Vec<R> {
        let (is_nested, mut loads) =
            (std::mem::replace(&mut self.ledger().is_in_region, true), vec![Duration::ZERO; threads]);
        let timed = |part: P| {
            let (start, result) = (Instant::now(), task(part));
            loads.iter_mut().min().into_iter().for_each(|load| *load += start.elapsed());
            result
        };
        let results = parts.into_iter().map(timed).collect();
        if !is_nested {
            let (mut ledger, longest) = (self.ledger(), loads.iter().copied().max().unwrap_or_default());
            ledger.book(loads.iter().sum::<Duration>() - longest).regions += 1;
            ledger.is_in_region = false;
        }
        results
    }

    /// Books so many `bytes`, but not the time that counting them takes.
    pub(crate) fn note_reading(&self, bytes: impl FnOnce() -> usize) {
        let (start, bytes, mut ledger) = (Instant::now(), bytes(), self.ledger());
        let phase = ledger.phase;
        ledger.phases.entry(phase).or_default().bytes += bytes;
        if !ledger.is_in_region {
            ledger.since += start.elapsed();
        }
    }

    /// Turns to a `phase`, and returns the last one.
    fn enter(&self, phase: &'static str) -> Option<&'static str> {
        let mut ledger = Some(self.ledger()).filter(|ledger| !ledger.is_in_region)?;
        ledger.book(Duration::ZERO);
        Some(std::mem::replace(&mut ledger.phase, phase))
    }

    pub(crate) fn take_phases(&self) -> BTreeMap<&'static str, Usage> {
        let mut ledger = self.ledger();
        ledger.book(Duration::ZERO);
        std::mem::take(&mut ledger.phases)
    }
}

/// While it lives, a rehearsal books its time under one name.
#[derive(Debug)]
#[must_use]
pub struct Phase(Option<(Arc<Rehearsal>, &'static str)>);

impl Phase {
    pub(crate) fn new(rehearsal: Option<&Arc<Rehearsal>>, name: &'static str) -> Self {
        Self(rehearsal.and_then(|rehearsal| Some((rehearsal.clone(), rehearsal.enter(name)?))))
    }
}

impl Drop for Phase {
    fn drop(&mut self) {
        self.0.iter().for_each(|(rehearsal, outer)| _ = rehearsal.enter(outer));
    }
}
