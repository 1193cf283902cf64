//! Messages between the processes that read one file.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ordinate_linalg::Team;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Fault, Result};

/// A team sends numbers, and so many bytes make a whole one exactly.
const BYTES_PER_NUMBER: usize = 6;

/// A process that fails sends its error in place of its next message, whichever that would have been, so none waits for it.
#[derive(Debug)]
pub(crate) struct Communicator<'a> {
    pub team: &'a dyn Team,
    /// Whether all know of a failure.
    has_failed: AtomicBool,
}

impl<'a> Communicator<'a> {
    pub fn new(team: &'a dyn Team) -> Self {
        Self { team, has_failed: AtomicBool::new(false) }
    }

    pub fn rank(&self) -> usize {
        self.team.rank()
    }

    pub fn is_last(&self) -> bool {
        self.team.rank() + 1 == self.team.size()
    }

    /// The even share of `0..count` that is the process `rank`'s.
    pub fn share(&self, count: usize, rank: usize) -> std::ops::Range<usize> {
        let edge = |rank: usize| (count as u128 * rank as u128 / self.team.size() as u128) as usize;
        edge(rank)..edge(rank + 1)
    }

    /// Every process's value, in order of rank.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, own: &T) -> Result<Vec<T>> {
        self.exchange(Ok(own))?
            .iter()
            .map(|bytes| decode::<Result<T, Fault>>(bytes)?.map_err(|fault| fault.0))
            .collect()
    }

    /// Ends a stretch of work, with the first error that any process met in it.
    pub fn finish<T>(&self, own: Result<T>) -> Result<T> {
        match own {
            _ if self.has_failed.load(Relaxed) => own,
            Ok(value) => self.gather(&()).map(|_| value),
            Err(error) => {
                let fault = Fault(error);
                Err(self.exchange::<()>(Err(&fault)).err().unwrap_or(fault.0))
            }
        }
    }

    fn exchange<T: Serialize>(&self, own: Result<&T, &Fault>) -> Result<Vec<Vec<u8>>> {
        // Only a path that is not Unicode cannot be encoded.
        let unsent =
            |_| postcard::to_allocvec(&Err::<(), _>(Fault(Error::new("the file cannot be read")))).unwrap_or_default();
        let bytes = postcard::to_allocvec(&own).unwrap_or_else(unsent);
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)) as f64;
        let all = self.team.all_gather(&Vec::from_iter(bytes.chunks(BYTES_PER_NUMBER).map(number)));
        let bytes_of = |numbers: Vec<f64>| {
            numbers
                .into_iter()
                .flat_map(|number| (number as u64).to_le_bytes().into_iter().take(BYTES_PER_NUMBER))
                .collect()
        };
        let all: Vec<Vec<u8>> = all.into_iter().map(bytes_of).collect();
        match all
            .iter()
            .enumerate()
            .find_map(|(rank, bytes)| Some((rank, decode::<Result<(), Fault>>(bytes).ok()?.err()?)))
        {
            Some((rank, fault)) => {
                self.has_failed.store(true, Relaxed);
                Err(fault.0.on_process(rank))
            }
            None => Ok(all),
        }
    }
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|_| Error::new("the processes do not read the same file in the same way"))
}
