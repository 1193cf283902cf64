//! Large buffers on huge pages. Touching fresh memory 4 kB at a time can cost more than the arithmetic on it.
#![allow(unsafe_code)]

use std::ops::Range;

use crate::{Threads, budget};

/// A list of so many entries gets fresh memory, however much it asks for.
const LARGE_LIST: usize = 1 << 20;

/// A vector of zeros, whose memory is not touched until it is used.
pub fn zeros<T: Copy + Default>(length: usize) -> Vec<T> {
    budget::require(length.saturating_mul(size_of::<T>()));
    let mut list = vec![T::default(); length];
    ask_for_huge_pages(&mut list);
    list
}

/// Makes room for a `length`, in a list that will hardly ever hold more than `most`.
///
/// Spare room costs nothing until it is written, while each move must fault in all its pages again. So a list that
/// outgrows its memory takes eight times its need, as far as `most` allows, and grows by half if it must be copied.
fn reserve<T: Copy>(list: &mut Vec<T>, length: usize, most: usize) {
    if length > list.capacity() {
        // Many lists are filled only once.
        let ahead = if list.capacity() == 0 { 0 } else { length.saturating_mul(8).min(most) };
        // A last move would copy the most.
        let ahead = if ahead >= LARGE_LIST.max(most / 8) { most } else { ahead };
        if list.is_empty() {
            *list = Vec::new();
        }
        // Growing in place would fault in the new part before any advice applied to it.
        let (mut grown, wanted) = (Vec::new(), ahead.max(list.capacity() + list.capacity() / 2));
        // A limit on the process counts spare room too, so that must not take what is left.
        let is_plentiful = wanted > length && budget::check(wanted.saturating_mul(2 * size_of::<T>())).is_ok();
        let room = if is_plentiful { wanted } else { length };
        budget::require(room.saturating_mul(size_of::<T>()));
        grown.try_reserve_exact(room).unwrap_or_else(|_| budget::fail(room * size_of::<T>()));
        ask_for_huge_pages(grown.spare_capacity_mut());
        grown.extend_from_slice(list);
        *list = grown;
    }
}

/// Appends `items` to a list whose final length is not known. Once it is large, it grows on huge pages without a copy.
pub fn append<T>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    /// The allocator gives such a block a mapping of its own.
    const LARGE_BYTES: usize = 32 << 20;
    let (capacity, items) = (list.capacity(), items.into_iter());
    make_room(list, items.size_hint().1.unwrap_or(items.size_hint().0));
    list.extend(items);
    if list.capacity() > capacity && size_of::<T>() * list.capacity() > LARGE_BYTES {
        ask_for_huge_pages_throughout(list);
    }
}

/// Makes room for `more` entries. The list doubles if memory allows.
#[inline]
pub fn make_room<T>(list: &mut Vec<T>, more: usize) {
    if more > list.capacity() - list.len() {
        let fits = |ahead: &usize| budget::check(ahead.saturating_mul(size_of::<T>())).is_ok();
        let ahead = Some(more.max(list.len())).filter(fits).unwrap_or(more.max(list.len() / 8));
        budget::require(ahead.saturating_mul(size_of::<T>()));
        list.try_reserve_exact(ahead).unwrap_or_else(|_| budget::fail((list.len() + ahead) * size_of::<T>()));
    }
}

/// Appends the `item` of each position in some `spans`, which the threads share. They also share the page faults.
pub(crate) fn extend<T: Send>(
    list: &mut Vec<T>,
    spans: Vec<Range<usize>>,
    threads: &Threads,
    item: impl Fn(usize) -> T + Sync,
) {
    make_room(list, spans.iter().map(Range::len).sum());
    let mut room = list.spare_capacity_mut();
    let parts = spans.into_iter().map(|span| (room.split_off_mut(..span.len()).unwrap_or_default(), span));
    let written = threads.map(parts, |(slots, span)| {
        slots.iter_mut().zip(span).for_each(|(slot, position)| _ = slot.write(item(position)));
        slots.len()
    });
    // SAFETY: the parts lie end to end from the start of the spare room. Each has been written in full, or else a panic
    // has kept `map` from returning.
    unsafe { list.set_len(list.len() + written.iter().sum::<usize>()) };
}

/// Lengthens a list with zeros, if it is shorter than a `length`.
pub(crate) fn pad<T: Copy + Default + Send>(list: &mut Vec<T>, length: usize, most: usize, threads: &Threads) {
    reserve(list, length, most);
    extend(list, threads.spans(length.saturating_sub(list.len()), 1), threads, |_| T::default());
}

/// Makes this process's allocator keep what is freed, and lays the start of its heap on huge pages.
///
/// It changes the whole process, so it is for programs and not for libraries. Pages count only once they are used.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn prepare_heap() {
    /// Larger blocks are mapped afresh each time, and are long enough for huge pages of their own.
    const LARGEST: usize = 32 << 20;
    const BLOCKS: usize = 4;
    // SAFETY: both calls only set a threshold, which the allocator reads under its own lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, ((BLOCKS + 2) * LARGEST) as i32);
    }
    let mut blocks = vec![Vec::<u8>::new(); BLOCKS];
    blocks.retain_mut(|block| block.try_reserve_exact(LARGEST - 4096).is_ok());
    // Neighbouring blocks must leave no page between them, or no huge page could span it.
    blocks.iter_mut().for_each(ask_for_huge_pages_throughout);
}

/// Other allocators are left as they are.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn prepare_heap() {}

#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(list: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = list.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(list).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `list`, and this advice changes neither its contents nor its mapping's
        // validity. If the system declines, the pages stay small.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

/// For every page of the list's memory. Advice on only a part would cut its mapping up, and that could then not be moved.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages_throughout<T>(list: &mut Vec<T>) {
    let (start, length) = (list.as_mut_ptr().cast::<u8>(), size_of::<T>() * list.capacity());
    let before = start.addr() % 4096;
    // SAFETY: the range begins on the page that holds the list's first byte and ends within it, and this advice changes no
    // contents.
    unsafe { libc::madvise(start.wrapping_sub(before).cast(), before + length, libc::MADV_HUGEPAGE) };
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages_throughout<T>(_: &mut Vec<T>) {}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages<T>(_: &mut [T]) {}

#[cfg(test)]
mod tests {
    use super::pad;
    use crate::Threads;

    /// The capacities that a list passes through as it gains one entry at a time.
    fn capacities(length: usize, most: usize) -> Vec<usize> {
        let (mut list, mut capacities) = (Vec::new(), Vec::new());
        for last in 0..length {
            pad(&mut list, last + 1, most, &Threads::new(1));
            assert!(list.len() == last + 1 && list[last] == 0);
            list[last] = last;
            capacities.push(list.capacity());
        }
        assert!(list[..length].iter().copied().eq(0..length));
        capacities.dedup();
        capacities
    }

    #[test]
    fn a_list_with_a_known_limit_rarely_moves() {
        assert_eq!(capacities(1000, 1000), [1, 16, 136, 1000]);
    }

    #[test]
    fn any_other_list_grows_by_half() {
        assert_eq!(capacities(20, 0), [1, 2, 3, 4, 6, 9, 13, 19, 28]);
    }
}
