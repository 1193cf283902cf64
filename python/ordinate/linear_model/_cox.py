"""Cox's proportional hazards."""

from dataclasses import dataclass, field
from typing import Self

from numpy.typing import ArrayLike

from .._alignment import check_rows
from .._decorators import fitting
from .._solving import solve
from .._task import TIES, Data, Floats, loss_named
from . import _survival
from ._grid import strengths
from ._penalised import Penalised


@dataclass(kw_only=True, eq=False, repr=False)
class CoxRegression(Penalised):
    """Minimises minus the log partial likelihood over the total weight, plus the penalty of `ElasticNet`.

    Parameters
    ----------
    ties : "efron", or "breslow", under which a weight counts as copies of its row.
    tol : The gap that is good enough, as a part of the objective.
    """

    alpha: float = field(default=0.01, kw_only=False)
    l1_ratio: float = 0.5
    ties: str = TIES

    @_survival.without_loose_events
    @fitting
    def fit(
        self,
        X: Data,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> Self:
        """y has two columns: the time, and 1 for an event or 0 for censoring. scikit-survival's records do too.

        The times may be durations, and the events 2 and 1 as in R. Each of the `strata`, which are one column or
        several, has its own baseline. A row is at risk only after its `start`.
        """
        check_rows(X, y, strata=strata, start=start)
        X, task = _survival.survival_task(self, X, y, loss_named("cox", ties=self.ties), sample_weight, strata, start)
        self._keep(solve(X, task, [strengths(self.alpha, self.l1_ratio, task.total)]), task)
        return self

    def predict(self, X: Data) -> Floats:
        """The logarithm of each row's relative hazard."""
        return self._margins(X)

    def predict_survival(self, X: Data, times: ArrayLike, strata: ArrayLike | None = None) -> Floats:
        """For each row, the probability of surviving each of the `times`."""
        check_rows(X, strata=strata)
        return _survival.survival(self, self._margins(X), times, strata)

    @_survival.without_loose_events
    def score(
        self,
        X: Data,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance index, of rows that are at risk together. It needs `strata` and `start` if `fit` had them."""
        check_rows(X, y, sample_weight=sample_weight, strata=strata, start=start)
        return _survival.concordance(self, self._margins(X), y, sample_weight, strata, start)
