//! The threads that a computation may use.

use std::num::NonZero;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::matrix::share;
use crate::stop::{Stop, Stopped};
use crate::{kernels, unwinding};

/// Multiply-adds below which waking another thread costs more than it saves.
const WORK_PER_THREAD: usize = 150_000;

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
}

/// Whether the helpers are looking out for work, and whether any has come since they last checked.
#[derive(Debug, Default)]
struct Alertness {
    watching: AtomicBool,
    calls: AtomicUsize,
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
        Self { count: count.min(Self::MAX), helpers: Arc::default(), alertness: Arc::default(), stop: None }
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
        (work / WORK_PER_THREAD).clamp(1, self.count)
    }

    /// Cuts `0..count` into a span for each thread that is worth waking, where a position takes so much `work`.
    pub fn spans(&self, count: usize, work: usize) -> Vec<Range<usize>> {
        let parts = self.worth(count.saturating_mul(work));
        (0..parts).map(|part| share(count, part, parts)).collect()
    }

    /// The `item` of each position in `0..count`, which takes so much `work`.
    pub fn collect<T: Send>(&self, count: usize, work: usize, item: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut items = Vec::new();
        kernels::extend(&mut items, self.spans(count, work), self, item);
        items
    }

    /// Has `task` write each span of a `vector`, with the widest instructions. Mark it `#[inline(always)]`.
    pub fn fill(&self, vector: &mut [f64], task: impl Fn(Range<usize>, &mut [f64]) + Sync) {
        let each = vector.len().div_ceil(self.worth(4 * vector.len())).max(1);
        self.map(vector.chunks_mut(each).enumerate(), |(part, span)| {
            kernels::vectorised(
                #[inline(always)]
                || task(part * each..part * each + span.len(), span),
            );
        });
    }

    /// Runs `task` on every part, and returns the results in the parts' order.
    pub fn map<P: Send, R: Send>(&self, parts: impl IntoIterator<Item = P>, task: impl Fn(P) -> R + Sync) -> Vec<R> {
        let parts: Vec<P> = parts.into_iter().collect();
        let helpers = self.count.min(parts.len()).saturating_sub(1);
        let Some(pool) = (helpers > 0).then(|| self.pool()).flatten() else {
            return parts.into_iter().map(task).collect();
        };
        let mut results: Vec<Option<R>> = parts.iter().map(|_| None).collect();
        let queue = Mutex::new(parts.into_iter().zip(&mut results));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = || {
            while let Some((part, result)) = next() {
                *result = Some(task(part));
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
                    drain();
                    finished.fetch_add(1, Relaxed);
                });
            }
            drain();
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
