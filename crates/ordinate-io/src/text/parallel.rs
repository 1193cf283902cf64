//! Parses chunks on several threads, and joins the results in the file's order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use ordinate_linalg::budget;

use crate::error::{Error, Result, within_memory};
use crate::settings::Settings;

/// Reading is serial and a few times faster than parsing, so further threads would only wait.
const USEFUL_THREADS: usize = 8;
const PART_BYTES: usize = 1 << 20;

struct Queue<Part, Join> {
    early: BTreeMap<usize, Result<Part>>,
    joined: usize,
    join: Join,
    outcome: Result<()>,
}

/// Threads take turns to `read`, so that one decompresses while the others `parse`. The error is the file's first,
/// whatever the number of threads.
pub(crate) fn parse_in_order<Chunk, Part: Send>(
    settings: &Settings,
    read: impl FnMut() -> Result<Option<Chunk>> + Send,
    parse: impl Fn(Chunk) -> Result<Part> + Sync,
    join: impl FnMut(Part) -> Result<()> + Send,
) -> Result<()> {
    let source = Mutex::new((read, 0));
    let queue = Mutex::new(Queue { early: BTreeMap::new(), joined: 0, join, outcome: Ok(()) });
    let stop = AtomicBool::new(false);
    let take = || {
        let (read, taken) = &mut *source.lock().unwrap_or_else(PoisonError::into_inner);
        let chunk = match () {
            () if stop.load(Ordering::Relaxed) => None,
            () if settings.cancel.load(Ordering::Relaxed) => Some(Err(Error::new("reading was interrupted"))),
            () => within_memory(read).transpose(),
        };
        stop.fetch_or(!matches!(chunk, Some(Ok(_))), Ordering::Relaxed);
        *taken += 1;
        chunk.map(|chunk| (*taken - 1, chunk))
    };
    settings.threads.map(0..settings.threads.count().min(USEFUL_THREADS), |_| {
        while let Some((position, chunk)) = take() {
            let part = within_memory(|| chunk.and_then(&parse));
            let queue = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            queue.early.insert(position, part);
            while queue.outcome.is_ok()
                && let Some(part) = queue.early.remove(&queue.joined)
            {
                // Whatever a part adds without asking, such as levels, must leave room for the next.
                queue.outcome =
                    within_memory(|| part.and_then(&mut queue.join).inspect(|()| budget::require(PART_BYTES)));
                queue.joined += 1;
            }
            stop.fetch_or(queue.outcome.is_err(), Ordering::Relaxed);
        }
    });
    queue.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}
