//! Large buffers on huge pages. Touching fresh memory 4 kB at a time can cost more than the arithmetic on it.
#![allow(unsafe_code)]

/// A vector of zeros, whose memory is not touched until it is used.
pub fn zeros<T: Copy + Default>(length: usize) -> Vec<T> {
    let mut list = vec![T::default(); length];
    ask_for_huge_pages(&mut list);
    list
}

/// [`Vec::resize`] with zeros.
pub fn resize<T: Copy + Default>(list: &mut Vec<T>, length: usize) {
    if length > list.capacity() {
        // Growing in place would fault in the new part before any advice applied to it.
        let mut grown = zeros(length.max(list.capacity() + list.capacity() / 2));
        grown[..list.len()].copy_from_slice(list);
        *list = grown;
    }
    list.resize(length, T::default());
}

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

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages<T>(_: &mut [T]) {}
