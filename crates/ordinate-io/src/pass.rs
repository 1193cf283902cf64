//! What a pass over a file does with the features: keep them, spool them, or keep those of some rows.

use ordinate_linalg::MatrixError;

use crate::communicator::Communicator;
use crate::division::{Division, Quoting};
use crate::error::{Error, Result};
use crate::pieces::Block;
use crate::spool::Spool;
use crate::text::Lines;

/// By default the features stay in the [`Dataset`](crate::Dataset). If they go aside, that has all the rest, and no column.
#[derive(Default)]
pub(crate) struct Pass<'a> {
    pub spool: Option<&'a mut Spool>,
    pub division: Option<&'a Division<'a>>,
    /// The processes that parse the rest of the file, once it has been divided.
    pub communicator: Option<&'a Communicator<'a>>,
    pub block: Option<Block>,
}

impl Pass<'_> {
    /// Among processes, leaves `lines` with only this one's part of what is left of them.
    pub fn divide(&mut self, lines: &mut Lines<'_>, quoting: Quoting) -> Result<()> {
        if let Some(division) = self.division {
            self.communicator = division.confine(lines, quoting)?.then_some(&division.communicator);
        }
        Ok(())
    }

    pub fn sets_aside(&self) -> bool {
        self.spool.is_some() || self.communicator.is_some()
    }

    /// The entries that may be held before they are set aside.
    pub fn batch(&self) -> usize {
        self.spool.as_ref().map_or(usize::MAX, |spool| spool.batch())
    }

    pub fn set_aside(&mut self, block: Block) -> Result<()> {
        match &mut self.spool {
            Some(spool) => return spool.add(&block),
            None => self.block = Some(block),
        }
        Ok(())
    }
}

pub(crate) fn checked<T>(made: Result<T, MatrixError>) -> Result<T> {
    made.map_err(|error| Error::new(error.to_string()))
}
