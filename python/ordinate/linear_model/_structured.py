"""Least squares under the group lasso, MCP and SCAD."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from .._arguments import number
from .._decorators import fitting
from .._estimator import Regressor
from .._solving import solve
from .._task import SQUARED, Data, Task
from ._grid import strengths
from ._penalised import Penalised, set_groups


@dataclass(kw_only=True, eq=False, repr=False)
class _LeastSquares(RegressorMixin, Penalised, Regressor):
    fit_intercept: bool = True

    def _penalise(self, task: Task) -> tuple[float, float]:
        """Completes the task, and returns its strength and its ridge."""
        raise NotImplementedError

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimises half the mean squared error, plus the penalty."""
        X, targets = self._read(X, y, sample_weight)
        task = self._task(X, SQUARED, targets, sample_weight)
        self._keep(solve(X, task, [self._penalise(task)]), task)
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class GroupLasso(_LeastSquares):
    """Least squares with the penalty `alpha * ((1 - l1_ratio) * sum_G v_G ||w_G||_2 + l1_ratio * ||w||_1)`.

    Parameters
    ----------
    groups : Their size, a label for each column, or the positions or names of each group's columns. The levels of
        a categorical column always stay together.
    group_weights : The `v_G`, by their own labels, or else in the order of that list or of the sorted labels. By
        default, the roots of the sizes. 0 frees a group, and inf leaves it out.
    l1_ratio : Above 0, this is the sparse group lasso. `penalty_factors` act on that term, but with `groups=1` a
        factor of 0 frees its column from both.
    tol : The gap that is good enough, as a part of the objective.
    """

    groups: Any = 1
    group_weights: ArrayLike | None = None
    l1_ratio: float = 0.0

    def _penalise(self, task: Task) -> tuple[float, float]:
        set_groups(self, task, self.groups, self.group_weights)
        l1, group = strengths(self.alpha, self.l1_ratio, task.total)
        task.options["l1"] = [l1]
        return group, 0.0


@dataclass(kw_only=True, eq=False, repr=False)
class _Folded(_LeastSquares):
    concavity: float = 3.0
    l1_ratio: float = 1.0

    _shape: ClassVar[str]

    def _penalise(self, task: Task) -> tuple[float, float]:
        task.options |= {"shape": self._shape, "concavity": self.concavity}
        return strengths(self.alpha, self.l1_ratio, task.total)


class MCPRegressor(_Folded):
    """Least squares with the minimax concave penalty. It is not convex: the fit is a stationary point, with no gap.

    Parameters
    ----------
    alpha, l1_ratio : As in `ElasticNet`, whose L1 term this penalty replaces.
    concavity : Above 1. Coefficients beyond `concavity * alpha * l1_ratio` are not shrunk by it.
    """

    _shape = "mcp"
    _rules: ClassVar = {"concavity": number(1, ends="()")}


@dataclass(kw_only=True, eq=False, repr=False)
class SCADRegressor(_Folded):
    """As `MCPRegressor`, with the smoothly clipped absolute deviation. `concavity` is above 2."""

    concavity: float = 3.7

    _shape = "scad"
    _rules: ClassVar = {"concavity": number(2, ends="()")}
