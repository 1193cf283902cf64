//! Sharing the threads and the memory among the folds.

use ordinate_linalg::Threads;
use ordinate_models::{Error, Problem};

/// From so many rows on, a fold makes good use of two threads, and half as many folds at once halve the memory.
const LONG_FOLD: usize = 250_000;

/// How many folds of the `whole` problem run at once. It is an error if there is no memory even for one.
pub(super) fn at_once(whole: &Problem<'_>, threads: &Threads) -> Result<usize, Error> {
    let is_long = whole.source().all_rows() / whole.outputs() >= LONG_FOLD;
    let mut count = if whole.row_peers().is_team() { 1 } else { threads.count().div_ceil(1 + usize::from(is_long)) };
    // Their working sets need room too.
    while count > 1 && whole.check_memory(2 * count).is_err() {
        count /= 2;
    }
    whole.check_memory(count).map(|()| count)
}

/// Solves so many folds, `at_once`. Those that are too few to keep every thread busy get several each.
pub(super) fn in_parallel<T: Send>(
    folds: usize,
    at_once: usize,
    threads: &Threads,
    solve: impl Fn(usize, &Threads) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let (count, mut solved) = (threads.count(), Vec::with_capacity(folds));
    let (alone, runners) =
        (folds - folds % at_once, if at_once < count { Threads::new(at_once) } else { threads.clone() });
    for turn in [0..alone, alone..folds] {
        let each = count / turn.len().clamp(1, at_once);
        let own = || if each == count { threads.clone() } else { Threads::new(each) };
        solved.extend(runners.map(turn, |fold| solve(fold, &own())));
    }
    solved.into_iter().collect()
}
