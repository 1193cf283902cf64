//! Leaving out the empty columns, so that data which use a few of millions of indices cost little.

use ordinate_linalg::Matrix;

use super::ProblemBuilder;
use super::share::Share;
use crate::Penalty;

/// The columns that have entries, with their features and their penalty.
#[derive(Debug)]
pub struct Narrowed<'a> {
    pub(super) matrix: Matrix<'a>,
    pub(super) share: Share,
    pub(super) penalty: Penalty,
}

#[doc(hidden)]
impl<'a> ProblemBuilder<'a> {
    /// `None` unless the empty columns [may be skipped](ProblemBuilder::skip_empty_columns), and are many.
    pub fn narrowed(&self) -> Option<Narrowed<'a>> {
        (self.skip_empty && self.custom.is_none() && !self.row_peers.is_team() && self.team.is_none()).then_some(())?;
        // Filled cells are listed by their features.
        (self.filled.is_empty() && self.learnt.is_none()).then_some(())?;
        let (features, matrix) = self.design.without_empty_columns()?;
        let total = self.design.columns();
        let penalty = self.penalty.narrowed(&features, total, self.response.outputs())?;
        Some(Narrowed { matrix, share: Share { features, total, shifted: false }, penalty })
    }

    /// The same on its `narrowed` columns, for many builds on any of their rows. The models keep every feature.
    pub fn on_columns(self, narrowed: &'a Narrowed<'a>) -> Self {
        let (penalty, used) = (narrowed.penalty.clone(), Some(narrowed.share.clone()));
        Self { design: &narrowed.matrix, penalty, used, skip_empty: false, ..self }
    }
}
