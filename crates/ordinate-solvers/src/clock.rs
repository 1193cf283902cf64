//! A fit's settings, and whether they call for a stop.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicUsize};
use std::time::Instant;

use ordinate_linalg::Peers;
use ordinate_models::{Error, Problem};

use crate::settings::STOPS;
use crate::{Settings, Status};

/// Processes that hold some rows each compare their clocks at every so many looks.
const LOOKS_PER_ROUND: usize = 32;

/// The settings, and when they began to count.
#[derive(Debug)]
pub(crate) struct Clock<'a> {
    pub(crate) settings: Settings,
    pub(crate) started: Instant,
    /// They take the same steps, so none may stop at another step than the rest.
    row_peers: Peers<'a>,
    looks: AtomicUsize,
    /// The place among [`STOPS`] that they last agreed on.
    agreed: AtomicU8,
}

impl<'a> Clock<'a> {
    pub(crate) fn start(problem: &Problem<'a>, settings: &Settings) -> Result<Self, Error> {
        let (peers, row_peers) = (problem.peers(), problem.row_peers());
        if peers.any(!peers.is_first() && problem.scaled_penalty().has_unbounded_free()) {
            return Err(Error::Unsupported(
                "a distributed fit needs a penalty, or both bounds, on every feature outside its first process".into(),
            ));
        }
        if !row_peers.are_alike(&[settings.threads.count() as f64]) {
            return Err(Error::Unsupported("processes that split the rows need the same number of threads".into()));
        }
        Error::check_non_negative("the tolerance", settings.tolerance)?;
        Error::check_non_negative("the absolute tolerance", settings.absolute_tolerance.unwrap_or(0.0))?;
        let (looks, agreed) = Default::default();
        Ok(Self { settings: settings.clone(), started: Instant::now(), row_peers, looks, agreed })
    }

    pub(crate) fn interruption(&self) -> Option<Status> {
        if !self.row_peers.is_team() {
            return self.settings.interruption(self.started);
        }
        if self.looks.fetch_add(1, Relaxed).is_multiple_of(LOOKS_PER_ROUND) {
            let own = self.settings.interruption(self.started);
            let place = STOPS.iter().position(|&stop| stop == own).unwrap_or(0);
            self.agreed.store(self.row_peers.max(place as f64) as u8, Relaxed);
        }
        STOPS[usize::from(self.agreed.load(Relaxed))]
    }

    /// The same as of now, even among processes.
    pub(crate) fn latest_interruption(&self) -> Option<Status> {
        self.looks.store(0, Relaxed);
        self.interruption()
    }
}
