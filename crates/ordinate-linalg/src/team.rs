//! Processes that each hold some of a matrix's columns or rows, and what they work out together.

use std::fmt::Debug;

use crate::Symmetric;
use crate::internal::Compensated;

/// The communication between processes that solve one problem. `ordinate-mpi` implements it over MPI.
///
/// Every process makes the same calls in the same order, on the thread that called the solver.
#[doc(alias = "communicator")]
pub trait Team: Debug + Send + Sync {
    /// The number of processes.
    fn size(&self) -> usize;

    /// This one's place among them, from 0.
    fn rank(&self) -> usize;

    /// Every process's message, in order of rank. They may differ in length.
    fn all_gather(&self, own: &[f64]) -> Vec<Vec<f64>>;

    /// [`Team::all_gather`] on the first process. What the others get does not matter.
    fn gather(&self, own: &[f64]) -> Vec<Vec<f64>> {
        self.all_gather(own)
    }

    /// Sends each process its own one of the `messages`, and returns those that this one was sent, in order of rank.
    fn all_to_all(&self, messages: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut received = Vec::new();
        for (rank, message) in messages.iter().enumerate() {
            let all = self.all_gather(message);
            if rank == self.rank() {
                received = all;
            }
        }
        received
    }

    /// Replaces each value by its sum over the processes, which must all get the same bits.
    fn add_up(&self, values: &mut [f64]) {
        let parts = self.all_gather(values);
        values.iter_mut().enumerate().for_each(|(at, value)| *value = parts.iter().map(|part| part[at]).sum());
    }
}

/// A problem's [`Team`], if it has one. Without one, each operation gives back what it is given.
///
/// Scalars are combined in order of rank, so all processes get the same bits, and take the same branches.
#[derive(Debug, Clone, Copy, Default)]
pub struct Peers<'a>(Option<&'a dyn Team>);

impl<'a> Peers<'a> {
    /// The processes of `team`.
    pub fn new(team: &'a dyn Team) -> Self {
        Self(Some(team))
    }

    /// The team, even if it is of one.
    pub fn team(self) -> Option<&'a dyn Team> {
        self.0
    }

    /// Whether this is the first process, or the only one.
    pub fn is_first(self) -> bool {
        self.0.is_none_or(|team| team.rank() == 0)
    }

    /// `value` on the first process and 0 on the others, for a term of a sum that all of them know.
    pub fn once(self, value: f64) -> f64 {
        if self.is_first() { value } else { 0.0 }
    }

    /// Does `work` on the first process alone.
    pub fn on_first<R>(self, work: impl FnOnce() -> R) -> Option<R> {
        self.is_first().then(work)
    }

    /// Gives every process the first one's `values` and `extra`, if that one says that they have `changed`.
    pub fn share_from_first(self, changed: bool, values: &mut [f64], extra: f64) -> f64 {
        let Some(team) = self.0 else { return extra };
        let message: Vec<f64> = values.iter().copied().chain([extra]).filter(|_| changed && self.is_first()).collect();
        let shared = team.all_gather(&message).concat();
        values.iter_mut().zip(&shared).for_each(|(value, &first)| *value = first);
        shared.get(values.len()).copied().unwrap_or(extra)
    }

    /// Every process's list, end to end.
    pub fn join(self, own: Vec<f64>) -> Vec<f64> {
        match self.0 {
            Some(team) => team.all_gather(&own).concat(),
            None => own,
        }
    }

    /// The sums of several numbers, in one round.
    pub fn sums<const COUNT: usize>(self, own: [f64; COUNT]) -> [f64; COUNT] {
        let Some(team) = self.0 else { return own };
        let parts = team.all_gather(&own);
        std::array::from_fn(|at| parts.iter().map(|part| part[at]).sum())
    }

    /// The sum.
    pub fn sum(self, own: f64) -> f64 {
        self.sums([own])[0]
    }

    /// The largest.
    pub fn max(self, own: f64) -> f64 {
        self.0.map_or(own, |team| team.all_gather(&[own]).concat().into_iter().fold(f64::NAN, f64::max))
    }

    /// Whether it holds on any process.
    pub fn any(self, own: bool) -> bool {
        self.sum(f64::from(own)) > 0.0
    }

    /// Adds up a vector, by its nonzeros if they are few.
    pub fn add_up(self, values: &mut [f64]) {
        let Some(team) = self.0 else { return };
        let nonzeros = values.iter().enumerate().filter(|(_, value)| **value != 0.0);
        match gather_if_sparse(team, nonzeros.map(|(at, &value)| (at, value)), values.len()) {
            Some(entries) => {
                values.fill(0.0);
                entries.into_iter().for_each(|(at, value)| values[at] += value);
            }
            None => team.add_up(values),
        }
    }

    /// Adds up a vector without rounding it.
    pub fn add_up_precisely(self, own: Vec<Compensated>) -> Vec<Compensated> {
        let Some(team) = self.0 else { return own };
        let parts = team.all_gather(&own.iter().flat_map(|sum| sum.parts()).collect::<Vec<_>>());
        let terms = |at: usize| parts.iter().flat_map(move |part| &part[2 * at..][..2]);
        (0..own.len()).map(|at| terms(at).fold(Compensated::default(), |sum, &term| sum.plus(term))).collect()
    }

    /// Every process's `(position, change)` to a vector of some `length`. Few changes cost their number, not the
    /// length.
    pub fn exchange(self, own: impl Iterator<Item = (usize, f64)> + Clone, length: usize) -> Vec<(usize, f64)> {
        let Some(team) = self.0 else { return own.collect() };
        gather_if_sparse(team, own.clone(), length).unwrap_or_else(|| {
            let mut sums = vec![0.0; length];
            own.for_each(|(at, change)| sums[at] += change);
            team.add_up(&mut sums);
            sums.into_iter().enumerate().filter(|&(_, sum)| sum != 0.0).collect()
        })
    }

    /// The text of the first process that has one, with its rank.
    pub fn first_text(self, own: Option<&str>) -> Option<(usize, String)> {
        let Some(team) = self.0 else { return own.map(|text| (0, text.to_owned())) };
        // The last number tells an empty text from none.
        let message: Vec<f64> = own.into_iter().flat_map(|text| text.bytes().chain([0])).map(f64::from).collect();
        let (rank, mut found) = team.all_gather(&message).into_iter().enumerate().find(|(_, part)| !part.is_empty())?;
        found.pop();
        Some((rank, String::from_utf8_lossy(&found.iter().map(|&byte| byte as u8).collect::<Vec<_>>()).into_owned()))
    }

    /// Whether the team is there, even if it is of one.
    pub fn is_team(self) -> bool {
        self.0.is_some()
    }

    /// Whether it holds on every process.
    pub fn all(self, own: bool) -> bool {
        !self.any(!own)
    }

    /// The sum of a count.
    pub fn count(self, own: usize) -> usize {
        self.0.map_or(own, |_| self.sum(own as f64) as usize)
    }

    /// The mean of a count, rounded up. Costs go by it, so that all processes make the same choices.
    pub fn mean(self, own: usize) -> usize {
        self.count(own).div_ceil(self.0.map_or(1, Team::size))
    }

    /// Whether all processes have the same numbers, as far as a checksum shows.
    pub fn are_alike(self, own: &[f64]) -> bool {
        let Some(team) = self.0 else { return true };
        let mix = |sum: u64, value: &f64| (sum.rotate_left(29) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let checksum = (own.iter().fold(0, mix) >> 12) as f64;
        team.all_gather(&[checksum]).iter().all(|other| other[..] == [checksum])
    }

    /// Adds up a vector that is not expected to be sparse, in one round.
    pub fn sum_each(self, values: &mut [f64]) {
        self.0.filter(|_| !values.is_empty()).into_iter().for_each(|team| team.add_up(values));
    }

    /// [`Peers::sum_each`] for a vector that is given and returned.
    pub fn summed(self, mut own: Vec<f64>) -> Vec<f64> {
        self.sum_each(&mut own);
        own
    }

    /// Adds up the columns of a Gram matrix from the `first` on, by their upper triangle.
    pub fn sum_gram(self, gram: &mut Symmetric, first: usize) {
        if self.is_team() {
            let columns = first..gram.size();
            let mut upper = Vec::from_iter(columns.clone().flat_map(|column| &gram.column(column)[..=column]).copied());
            self.sum_each(&mut upper);
            let places = columns.flat_map(|column| (0..=column).map(move |row| (row, column)));
            places.zip(upper).for_each(|((row, column), sum)| gram.set(row, column, sum));
        }
    }
}

/// All processes' entries, unless they would take more room than a dense all-reduce, which sends the vector twice.
fn gather_if_sparse(
    team: &dyn Team,
    own: impl Iterator<Item = (usize, f64)> + Clone,
    length: usize,
) -> Option<Vec<(usize, f64)>> {
    // A process with more than its share sends a lone number instead, so that the choice takes no round of its own.
    let message: Vec<f64> = match own.clone().count() * team.size() <= length {
        true => own.flat_map(|(at, value)| [at as f64, value]).collect(),
        false => vec![0.0],
    };
    let parts = team.all_gather(&message);
    let entries = parts.iter().flat_map(|part| part.as_chunks().0).map(|&[at, value]| (at as usize, value));
    parts.iter().all(|part| part.len() != 1).then(|| entries.collect())
}
