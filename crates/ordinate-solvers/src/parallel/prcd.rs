//! Parallel random coordinate descent (Necoara and Clipici, §3).

use ordinate_models::{Error, Problem};
use ordinate_sampling::StepRule;
use serde::{Deserialize, Serialize};

use super::Schedule;
use super::descent::Descent;
use super::surface::Surface;
use crate::{Fit, Settings, Solver};

/// P-RCD: steps by the matrix `W`, which are safe for any batch, so that no synchronous iteration raises the objective.
///
/// It takes a smooth loss of bounded curvature, including the dual of an [`Allocation`](ordinate_models::Allocation).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Prcd {
    schedule: Schedule,
}

impl Prcd {
    /// P-RCD on a schedule.
    pub fn new(schedule: Schedule) -> Self {
        Self { schedule }
    }
}

impl Solver for Prcd {
    fn name(&self) -> &'static str {
        "prcd"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        Descent::new(problem, settings, &self.schedule, StepRule::Rows, Surface::of_loss(problem, self.name())?)?.run()
    }
}
