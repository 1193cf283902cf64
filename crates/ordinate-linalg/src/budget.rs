//! Whether the process may have more memory.
//!
//! Rust ends the process when an ordinary allocation fails. So the large ones ask here first, and each leaves some room
//! for the small ones that follow.

use std::cell::Cell;
use std::fmt;
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::unwinding;

/// Fewer bytes are not worth asking for.
const FEW: usize = 1 << 18;
/// Linux lends any address space, and kills the process that uses too much. From this size on, its limits are read.
const MANY: usize = 64 << 20;
/// The most multiplications that faer's `matmul` makes without scratch memory.
pub(crate) const TINY_PRODUCT: usize = 16 * 16 * 16;

/// The address space that must be left for what does not ask. Each thread takes 64 MB for the allocator, and as much for its
/// matrix products.
static ROOM: AtomicUsize = AtomicUsize::new(320 << 20);
/// The calls of [`attempt`] that are under way.
static ATTEMPTS: AtomicUsize = AtomicUsize::new(0);

/// Memory that the process cannot have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shortage {
    /// The further bytes that are needed.
    pub needed: usize,
    /// The further bytes that it may have, if that is known.
    pub available: Option<usize>,
}

impl fmt::Display for Shortage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = |bytes: usize| match bytes {
            ..1_000_000_000 => format!("{} MB", bytes.div_ceil(1_000_000)),
            _ => format!("{:.1} GB", bytes as f64 / 1e9),
        };
        write!(formatter, "out of memory: about {} more is needed", size(self.needed))?;
        self.available.iter().try_for_each(|&bytes| write!(formatter, ", but the process may have {}", size(bytes)))
    }
}

impl Shortage {
    fn of(bytes: usize) -> Self {
        let space = address_space_left().map(|left| left.saturating_sub(ROOM.load(Relaxed)));
        Self { needed: bytes, available: space.into_iter().chain(memory_left()).min() }
    }
}

/// Lets work use all the address space. This is for a program that ends as it should when an allocation fails.
pub fn leave_no_room() {
    ROOM.store(0, Relaxed);
}

/// Whether so many further `bytes` can be had.
pub fn check(bytes: usize) -> Result<(), Shortage> {
    let is_granted = || {
        let mut probe = Vec::<u8>::new();
        let is_granted = probe.try_reserve_exact(bytes.saturating_add(ROOM.load(Relaxed))).is_ok();
        // An allocation that is never used could be optimised away.
        std::hint::black_box(&probe);
        is_granted
    };
    let is_backed = || bytes < MANY || memory_left().is_none_or(|left| bytes < left);
    if bytes < FEW || (is_granted() && is_backed()) { Ok(()) } else { Err(Shortage::of(bytes)) }
}

/// Leaves for the nearest [`attempt`] unless so many further `bytes` can be had.
///
/// # Panics
/// If they cannot, and there is no attempt.
pub fn require(bytes: usize) {
    check(bytes).unwrap_or_else(|_| fail(bytes))
}

/// [`require`] for a matrix product of so many `multiplications`. Unless it is tiny, a thread's first takes twice the cache's size.
pub(crate) fn require_product(multiplications: usize) {
    thread_local!(static HAS_SCRATCH: Cell<bool> = const { Cell::new(false) });
    if multiplications > TINY_PRODUCT && !HAS_SCRATCH.get() {
        require(FEW);
        HAS_SCRATCH.set(true);
    }
}

pub(crate) fn fail(bytes: usize) -> ! {
    assert!(ATTEMPTS.load(Relaxed) > 0 && cfg!(panic = "unwind"), "{}", Shortage::of(bytes));
    unwinding::leave(Shortage::of(bytes))
}

/// The result of `work`, unless it runs out of memory. All that it held is then freed.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Result<T, Shortage> {
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            ATTEMPTS.fetch_sub(1, Relaxed);
        }
    }
    ATTEMPTS.fetch_add(1, Relaxed);
    let _counted = Counted;
    unwinding::attempt(work)
}

/// The number after a `key` in one of Linux's files.
fn number(file: impl AsRef<Path>, key: &str) -> Option<usize> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
}

/// Under `ulimit -v` and `ulimit -d`.
fn address_space_left() -> Option<usize> {
    let left = |(limit, used): (&str, &str)| {
        Some(number("/proc/self/limits", limit)?.saturating_sub(number("/proc/self/status", used)? << 10))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(left).min()
}

/// Of the machine, or of a container or a batch job. Mapped files do not count, since their pages can be dropped.
fn memory_left() -> Option<usize> {
    let [memory, swap] = ["MemTotal:", "SwapTotal:"].map(|key| Some(number("/proc/meminfo", key)? << 10));
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(":/")? {
        ("", group) => Some(("/sys/fs/cgroup", group, "memory.max")),
        ("memory", group) => Some(("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes")),
        _ => None,
    });
    let limits = limits.flat_map(|(root, group, file)| {
        Path::new(group).ancestors().filter_map(move |group| number(Path::new(root).join(group).join(file), ""))
    });
    let most = limits.chain(memory).min()?.saturating_add(swap?);
    Some(most.saturating_sub(number("/proc/self/status", "RssAnon:")? << 10))
}

#[cfg(test)]
mod tests {
    use super::{attempt, check};
    use crate::{Threads, kernels};

    #[test]
    fn a_shortage_on_any_thread_ends_the_attempt() {
        let lengths = [1, 1 << 55];
        let outcome = attempt(|| Threads::new(2).map(lengths, |length| kernels::zeros::<f64>(length).len()));
        assert!(outcome.unwrap_err().needed >= 1 << 58);
        assert_eq!(check(1 << 20), Ok(()));
    }
}
