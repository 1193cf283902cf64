//! Loops over lists and vectors, in a span for each thread. `work` is that of one position, in multiply-adds.

use std::ops::Range;

use super::Threads;
use crate::kernels;
use crate::matrix::{share, split};

impl Threads {
    /// Cuts `0..count` into a span for each thread that is worth waking, where a position takes so much `work`.
    pub fn spans(&self, count: usize, work: usize) -> Vec<Range<usize>> {
        let parts = self.worth(count.saturating_mul(work)).min(count.max(1));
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
        self.each_span(vector, (1, 4), |span, own| {
            kernels::vectorised(
                #[inline(always)]
                || task(span, own),
            );
        });
    }
}

#[doc(hidden)]
impl Threads {
    /// The results of a `task` on each span of a `list`, whose positions have a `width` of entries.
    pub fn each_span<T: Send, R: Send>(
        &self,
        list: &mut [T],
        (width, work): (usize, usize),
        task: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        let (spans, mut rest) = (self.spans(list.len() / width.max(1), work), list);
        let parts = spans.into_iter().map(|span| (rest.split_off_mut(..span.len() * width).unwrap_or_default(), span));
        self.map(parts, |(own, span)| task(span, own))
    }

    /// The results of two tasks. One thread does the `first` first.
    pub fn both<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let mut results = (None, None);
        let tasks: [Box<dyn FnOnce() + Send>; 2] =
            [Box::new(|| results.0 = Some(first())), Box::new(|| results.1 = Some(second()))];
        self.map(tasks, |task| task());
        results.0.zip(results.1).expect("both tasks have run")
    }

    /// [`Threads::collect`] where each position has its own `work`.
    pub fn collect_uneven<T: Send>(
        &self,
        count: usize,
        work: impl Fn(usize) -> usize,
        item: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        let mut items = Vec::new();
        kernels::extend(&mut items, split(count, work, 0, self), self, item);
        items
    }

    /// The `items` of each span of `0..count`, end to end.
    pub fn join<T: Send>(&self, count: usize, work: usize, items: impl Fn(Range<usize>) -> Vec<T> + Sync) -> Vec<T> {
        let mut parts = self.map(self.spans(count, work), items).into_iter();
        let mut all = parts.next().unwrap_or_default();
        all.reserve_exact(parts.as_slice().iter().map(Vec::len).sum());
        parts.for_each(|part| all.extend(part));
        all
    }

    /// The sum of a `term` for each span of `0..count`.
    pub fn sum(&self, count: usize, work: usize, term: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
        self.map(self.spans(count, work), term).into_iter().sum()
    }

    /// A copy of some `values`.
    pub fn copy(&self, values: &[f64]) -> Vec<f64> {
        if self.worth(values.len()) > 1 { self.collect(values.len(), 1, |at| values[at]) } else { values.to_vec() }
    }

    /// So many zeros, each span in the cache of the thread that will work on it.
    pub fn zeros(&self, count: usize) -> Vec<f64> {
        if self.worth(count) > 1 { self.collect(count, 1, |_| 0.0) } else { vec![0.0; count] }
    }

    /// [`kernels::support`].
    pub fn support(&self, values: &[f64]) -> Vec<usize> {
        self.join(values.len(), 1, |span| {
            kernels::support(&values[span.clone()]).into_iter().map(|at| span.start + at).collect()
        })
    }

    /// [`kernels::sum_pairs`].
    pub fn sum_pairs(&self, left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64 + Sync + Copy) -> f64 {
        assert_eq!(left.len(), right.len(), "vectors of one length");
        self.sum(left.len(), 1, |span| kernels::sum_pairs(&left[span.clone()], &right[span], term))
    }

    /// [`kernels::max_pairs`].
    pub fn max_pairs(&self, left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64 + Sync + Copy) -> f64 {
        assert_eq!(left.len(), right.len(), "vectors of one length");
        let part = |span: Range<usize>| kernels::max_pairs(&left[span.clone()], &right[span], term);
        self.map(self.spans(left.len(), 1), part).into_iter().fold(0.0, f64::max)
    }

    /// [`kernels::update`].
    pub fn update(&self, target: &mut [f64], source: &[f64], rule: impl Fn(f64, f64) -> f64 + Sync + Copy) {
        assert_eq!(target.len(), source.len(), "vectors of one length");
        self.each_span(target, (1, 1), |span, own| kernels::update(own, &source[span], rule));
    }

    /// Adds to a `target` each of some vectors times its factor, in their order.
    pub fn add_all(&self, target: &mut [f64], terms: &[(f64, &[f64])]) {
        self.each_span(target, (1, 2 * terms.len()), |span, own| {
            terms.iter().for_each(|&(factor, vector)| kernels::add_scaled(own, factor, &vector[span.clone()]));
        });
    }

    /// The sum of some vectors of one length.
    pub fn total(&self, mut parts: Vec<Vec<f64>>) -> Vec<f64> {
        let Some((first, others)) = parts.split_first_mut() else { return Vec::new() };
        self.add_all(first, &Vec::from_iter(others.iter().map(|part| (1.0, &part[..]))));
        parts.swap_remove(0)
    }
}
