"""Regressions whose loss has a kink."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn import linear_model as sk
from sklearn.base import RegressorMixin

from .._arguments import NONE, instance, words
from .._decorators import fitting
from .._estimator import Regressor
from .._solving import solve
from .._task import Data, loss_named


@dataclass(kw_only=True, eq=False, repr=False)
class QuantileRegressor(Regressor, sk.QuantileRegressor):
    """As `sklearn.linear_model.QuantileRegressor`, with Ordinate's extra arguments and a `certificate_`.

    `solver` and `solver_options` have no effect.
    """

    quantile: float = 0.5
    alpha: float = 1.0
    fit_intercept: bool = True
    solver: str = "highs"
    solver_options: dict[str, Any] | None = None

    _rules: ClassVar = {
        "solver": words("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex"),
        "solver_options": NONE | instance(dict),
    }

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimises the mean pinball loss plus `alpha` times the L1 norm, to a relative gap of at most 1e-7."""
        (X, targets), loss = self._read(X, y, sample_weight), loss_named("quantile", quantile=float(self.quantile))
        task = self._task(X, loss, targets, sample_weight, aim=1e-9, tol=1e-7, single=False)
        self._keep(solve(X, task, [(task.total * self.alpha, 0.0)]), task)
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class MinimaxRegressor(RegressorMixin, Regressor):
    """L-infinity regression, which minimises `max |y - X w - c| + alpha * ||w||_1`.

    Parameters
    ----------
    alpha : The L1 strength.
    tol : The gap that is good enough, as a part of the objective.
    """

    alpha: float = field(default=0.0, kw_only=False)
    fit_intercept: bool = True
    tol: float = 1e-6

    _is_drop_in = False

    @fitting
    def fit(self, X: Data, y: ArrayLike) -> Self:
        """Takes no weights, since a copy of a row would change nothing."""
        X, targets = self._read(X, y, None)
        task = self._task(X, loss_named("max"), targets, None)
        self._keep(solve(X, task, [(self.alpha, 0.0)]), task)
        self.dual_gap_ = self.certificate_.gap
        return self
