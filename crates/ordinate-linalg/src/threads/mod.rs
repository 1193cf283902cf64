//! The threads that a computation may use.

mod lists;
mod lockstep;
mod rehearsal;

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, TryLockError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use self::rehearsal::Rehearsal;
pub use self::rehearsal::{Phase, Usage};
use crate::matrix::share;
use crate::stop::{Stop, Stopped};
use crate::unwinding;

/// Multiply-adds below which waking other threads costs more than it saves, and the least share of each.
const LEAST_SHARED_WORK: usize = 100_000;
const WORK_PER_THREAD: usize = 15_000;

/// How long helpers stay awake after work. Waking a sleeping core can take longer than a whole sweep.
const LINGER: Duration = Duration::from_millis(3);

/// Asking reads several files, which takes as long as a small fit.
static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));

/// A number of threads, started when first needed. Clones share them.
///
/// Work is split by its size and the thread count alone, so results repeat bit for bit.
#[derive(Debug, Clone)]
pub struct Threads {
    count: usize,
    helpers: Arc<OnceLock<Option<ThreadPool>>>,
    alertness: Arc<Alertness>,
    stop: Option<Arc<Stop>>,
    rehearsal: Option<Arc<Rehearsal>>,
    divides_all: bool,
}

/// Whether the helpers are looking out for work, and whether any has come since they last checked.
#[derive(Debug, Default)]
struct Alertness {
    watching: AtomicBool,
    calls: AtomicUsize,
    /// Held while they share a region.
    region: Mutex<()>,
}

impl Alertness {
    /// Keeps a helper awake until no work has come for a while.
    fn watch(&self) {
        let (mut seen, mut since) = (self.calls.load(Relaxed), Instant::now());
        while since.elapsed() < LINGER {
            if rayon::yield_now() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
            if self.calls.load(Relaxed) != seen {
                (seen, since) = (self.calls.load(Relaxed), Instant::now());
            }
        }
        self.watching.store(false, Relaxed);
    }
}

impl Threads {
    /// The most threads that are ever started.
    pub const MAX: usize = 1024;

    /// `count` threads, the caller's included. 0 means one for each core.
    pub fn new(count: usize) -> Self {
        let count = match count {
            0 => *CORES,
            count => count,
        };
        Self {
            count: count.min(Self::MAX),
            helpers: Arc::default(),
            alertness: Arc::default(),
            stop: None,
            rehearsal: None,
            divides_all: false,
        }
    }

    /// As many threads in name only: the caller does all the work as they would divide it, and times the parts.
    #[doc(hidden)]
    pub fn rehearsed(self) -> Self {
        Self { rehearsal: Some(Arc::new(Rehearsal::new())), ..self }
    }

    /// The same threads, for which no work is too small. Tests reach every parallel loop with them.
    #[doc(hidden)]
    pub fn dividing_all(self) -> Self {
        Self { divides_all: true, ..self }
    }

    /// Names the work from here on, for a rehearsal.
    #[doc(hidden)]
    pub fn phase(&self, name: &'static str) -> Phase {
        Phase::new(self.rehearsal.as_ref(), name)
    }

    /// Tells a rehearsal of so many `bytes` that a product reads.
    pub(crate) fn note_reading(&self, bytes: impl FnOnce() -> usize) {
        if let Some(rehearsal) = &self.rehearsal {
            rehearsal.note_reading(bytes);
        }
    }

    /// What each phase of a rehearsal has taken since the last call.
    #[doc(hidden)]
    pub fn take_phases(&self) -> BTreeMap<&'static str, Usage> {
        self.rehearsal.as_ref().map(|rehearsal| rehearsal.take_phases()).unwrap_or_default()
    }

    /// The number of threads.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The result of `work` on these threads, unless it is abandoned because it goes on after a stop `is_due`.
    pub fn until<T>(
        &self,
        is_due: impl Fn() -> bool + Send + Sync + 'static,
        work: impl FnOnce(&Self) -> T,
    ) -> Option<T> {
        let threads = Self { stop: Some(Arc::new(Stop::new(is_due))), ..self.clone() };
        let outcome = unwinding::attempt::<Stopped, T>(|| work(&threads)).ok();
        threads.waive_stop();
        outcome
    }

    /// Lets the rest of the work under [`Threads::until`] finish.
    pub fn waive_stop(&self) {
        self.stop.iter().for_each(|stop| stop.waive());
    }

    /// Where a task that can take many sweeps may be abandoned.
    pub(crate) fn heed_stop(&self) {
        self.stop.iter().for_each(|stop| stop.heed());
    }

    /// How many threads are worth waking for `work` multiply-adds.
    pub fn worth(&self, work: usize) -> usize {
        match work {
            _ if self.divides_all => work.clamp(1, self.count),
            ..LEAST_SHARED_WORK => 1,
            _ => (work / WORK_PER_THREAD).min(self.count),
        }
    }

    /// Runs `task` on every part, and returns the results in the parts' order.
    pub fn map<P: Send, R: Send>(&self, parts: impl IntoIterator<Item = P>, task: impl Fn(P) -> R + Sync) -> Vec<R> {
        let parts: Vec<P> = parts.into_iter().collect();
        let helpers = self.count.min(parts.len()).saturating_sub(1);
        if let Some(rehearsal) = self.rehearsal.as_ref().filter(|_| helpers > 0) {
            return rehearsal.map(self.count, parts, task);
        }
        // Within another region, every helper has work already.
        let region = (helpers > 0)
            .then(|| self.alertness.region.try_lock())
            .filter(|lock| !matches!(lock, Err(TryLockError::WouldBlock)));
        let Some(pool) = region.as_ref().and_then(|_| self.pool()) else {
            return parts.into_iter().map(task).collect();
        };
        let mut results: Vec<Option<R>> = parts.iter().map(|_| None).collect();
        let slots = Vec::from_iter(parts.into_iter().zip(&mut results).map(|slot| Mutex::new(Some(slot))));
        // A thread starts with the same parts each time, which its cache still holds. Then it takes what others have left.
        let drain = |thread: usize| {
            let own = share(slots.len(), thread, self.count);
            let own = own.start..own.end.max(own.start + 1);
            for at in own.clone().chain((0..own.start).rev()).chain((own.end..slots.len()).rev()) {
                if let Some((part, result)) = slots[at].try_lock().ok().and_then(|mut slot| slot.take()) {
                    *result = Some(task(part));
                }
            }
        };
        self.alertness.calls.fetch_add(1, Relaxed);
        if !self.alertness.watching.swap(true, Relaxed) {
            let alertness = self.alertness.clone();
            pool.spawn_broadcast(move |_| alertness.watch());
        }
        let finished = AtomicUsize::new(0);
        // The caller works too, so the first part does not wait for a thread to wake.
        pool.in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| {
                    drain(pool.current_thread_index().map_or(0, |index| index + 1));
                    finished.fetch_add(1, Relaxed);
                });
            }
            drain(0);
            let since = Instant::now();
            while finished.load(Relaxed) < helpers && since.elapsed() < LINGER {
                std::thread::yield_now();
            }
        });
        results.into_iter().flatten().collect()
    }

    /// `None` when the system refuses more threads; the caller then does all the work.
    fn pool(&self) -> Option<&ThreadPool> {
        self.helpers.get_or_init(|| ThreadPoolBuilder::new().num_threads(self.count - 1).build().ok()).as_ref()
    }
}

impl Default for Threads {
    /// One thread for each core.
    fn default() -> Self {
        Self::new(0)
    }
}

impl Serialize for Threads {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.count.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Threads {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        usize::deserialize(deserializer).map(Self::new)
    }
}
