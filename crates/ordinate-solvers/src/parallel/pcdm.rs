//! Parallel coordinate descent (Richtárik and Takáč, as stated in §1.1 of the SPCDM paper).

use ordinate_models::{Error, Problem};
use serde::{Deserialize, Serialize};

use super::Schedule;
use super::descent::Descent;
use super::surface::Surface;
use crate::{Fit, Settings, Solver};

/// PCDM: random batches of blocks take steps that are safe on average, for a smooth loss of bounded curvature.
///
/// The default rule is the nice one, or the uniform one (PCDM1) where the sampling needs it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pcdm {
    schedule: Schedule,
}

impl Pcdm {
    /// PCDM on a schedule.
    pub fn new(schedule: Schedule) -> Self {
        Self { schedule }
    }
}

impl Solver for Pcdm {
    fn name(&self) -> &'static str {
        "pcdm"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let surface = Surface::of_loss(problem, self.name())?;
        Descent::new(problem, settings, &self.schedule, self.schedule.longest_rule(), surface)?.run()
    }
}
