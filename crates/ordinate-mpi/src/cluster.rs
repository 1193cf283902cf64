//! A [`Team`] over an MPI communicator.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use mpi::Count;
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use ordinate_models::Team;
use send_wrapper::SendWrapper;

/// A message of up to this many numbers travels with its length, and so takes one round instead of two.
const INLINE: usize = 7;
/// The most numbers in one call. MPI counts in 32 bits.
const MOST: usize = 1 << 27;

/// What has passed between the processes. All of them count the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Traffic {
    rounds: u64,
    bytes: u64,
}

impl Traffic {
    /// The collective calls.
    pub fn rounds(&self) -> u64 {
        self.rounds
    }

    /// The size of those calls' results at the first process, which receives the most.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// The processes of a communicator.
///
/// MPI is called only on the thread that made this, so `Threading::Funneled` is enough. Solving on another panics.
/// MPI may grant less than it is asked for: see [`Cluster::allows_threads`].
pub struct Cluster<'a> {
    communicator: SendWrapper<&'a SimpleCommunicator>,
    rank: usize,
    size: usize,
    allows_threads: bool,
    rounds: AtomicU64,
    bytes: AtomicU64,
}

impl<'a> Cluster<'a> {
    /// Uses the communicator's collective operations, and leaves its messages alone.
    pub fn new(communicator: &'a SimpleCommunicator) -> Self {
        let (rank, size, (rounds, bytes)) =
            (communicator.rank() as usize, communicator.size() as usize, Default::default());
        let allows_threads = mpi::environment::threading_support() >= mpi::Threading::Funneled;
        Self { communicator: SendWrapper::new(communicator), rank, size, allows_threads, rounds, bytes }
    }

    /// Whether MPI has granted at least `Threading::Funneled`.
    ///
    /// If not, this process must run no other thread: give `Threads::new(1)` to the reader, the problem's builder and
    /// the settings, each of which otherwise uses every core.
    pub fn allows_threads(&self) -> bool {
        self.allows_threads
    }

    /// The traffic so far.
    pub fn traffic(&self) -> Traffic {
        Traffic { rounds: self.rounds.load(Ordering::Relaxed), bytes: self.bytes.load(Ordering::Relaxed) }
    }

    fn count(&self, numbers: usize) {
        self.rounds.fetch_add(1, Ordering::Relaxed);
        self.bytes.fetch_add((numbers * size_of::<f64>()) as u64, Ordering::Relaxed);
    }

    fn collect(&self, own: &[f64], everywhere: bool) -> Vec<Vec<f64>> {
        let (mut head, mut heads) = ([0.0; INLINE + 1], vec![0.0; (INLINE + 1) * self.size]);
        head.iter_mut().zip([own.len() as f64].iter().chain(own)).for_each(|(slot, &number)| *slot = number);
        self.communicator.all_gather_into(&head[..], &mut heads[..]);
        self.count(heads.len());
        let heads = || heads.chunks(INLINE + 1).map(|head| (head[0] as usize, &head[1..]));
        let mut messages: Vec<Vec<f64>> = heads().map(|(length, start)| start[..length.min(INLINE)].to_vec()).collect();

        let (longest, piece) = (heads().map(|(length, _)| length).max().unwrap_or(0), MOST / self.size);
        for start in (INLINE..longest).step_by(piece) {
            let span = |length: usize| start.min(length)..(start + piece).min(length);
            let (counts, offsets) = layout(heads().map(|(length, _)| span(length).len()));
            let (total, own, first) =
                (counts.iter().sum::<Count>() as usize, &own[span(own.len())], self.communicator.process_at_rank(0));
            self.count(total);
            if !everywhere && self.rank > 0 {
                first.gather_varcount_into(own);
                continue;
            }
            let mut all = vec![0.0; total];
            let mut parts = PartitionMut::new(&mut all[..], &counts[..], &offsets[..]);
            match everywhere {
                true => self.communicator.all_gather_varcount_into(own, &mut parts),
                false => first.gather_varcount_into_root(own, &mut parts),
            }
            append_parts(&mut messages, &all, &(counts, offsets));
        }
        messages
    }
}

/// The counts and the offsets of parts with these `lengths`, laid end to end.
fn layout(lengths: impl Iterator<Item = usize>) -> (Vec<Count>, Vec<Count>) {
    lengths.scan(0, |end, length| Some((length as Count, std::mem::replace(end, *end + length as Count)))).unzip()
}

fn append_parts(messages: &mut [Vec<f64>], all: &[f64], (counts, offsets): &(Vec<Count>, Vec<Count>)) {
    for ((message, &offset), &count) in messages.iter_mut().zip(offsets).zip(counts) {
        message.extend(&all[offset as usize..][..count as usize]);
    }
}

impl Team for Cluster<'_> {
    fn size(&self) -> usize {
        self.size
    }

    fn rank(&self) -> usize {
        self.rank
    }

    fn all_gather(&self, own: &[f64]) -> Vec<Vec<f64>> {
        self.collect(own, true)
    }

    fn gather(&self, own: &[f64]) -> Vec<Vec<f64>> {
        self.collect(own, false)
    }

    fn all_to_all(&self, messages: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let lengths = self.all_gather(&Vec::from_iter(messages.iter().map(|message| message.len() as f64)));
        let (longest, piece) = (lengths.concat().into_iter().fold(0.0, f64::max) as usize, MOST / self.size);
        let mut received = vec![Vec::new(); self.size];
        for start in (0..longest).step_by(piece) {
            let span = |length: usize| start.min(length)..(start + piece).min(length);
            let pieces = Vec::from_iter(messages.iter().map(|message| &message[span(message.len())]));
            let (sent, from) = (pieces.concat(), layout(pieces.iter().map(|piece| piece.len())));
            let to = layout(lengths.iter().map(|lengths| span(lengths[self.rank] as usize).len()));
            let mut all = vec![0.0; to.0.iter().sum::<Count>() as usize];
            self.communicator.all_to_all_varcount_into(
                &Partition::new(&sent[..], &from.0[..], &from.1[..]),
                &mut PartitionMut::new(&mut all[..], &to.0[..], &to.1[..]),
            );
            self.count(lengths.iter().map(|lengths| span(lengths[0] as usize).len()).sum());
            append_parts(&mut received, &all, &to);
        }
        received
    }

    fn add_up(&self, values: &mut [f64]) {
        for piece in values.chunks_mut(MOST) {
            let own = piece.to_vec();
            self.communicator.all_reduce_into(&own[..], piece, SystemOperation::sum());
            self.count(piece.len());
        }
    }
}

impl fmt::Debug for Cluster<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Cluster").field("rank", &self.rank).field("size", &self.size).finish_non_exhaustive()
    }
}
