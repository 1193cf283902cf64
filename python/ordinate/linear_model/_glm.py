"""Generalised linear models with a logarithmic link."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn import linear_model as sk
from sklearn.utils._param_validation import Interval

from .._decorators import fitting
from .._estimator import Estimator, by_gradient, constraints
from .._solving import solve
from .._task import SQUARED, Data, loss_named
from ._grid import strengths


def _constraints(theirs: Any) -> dict[str, Any]:
    return constraints(theirs._parameter_constraints, l1_ratio=[Interval(Real, 0, 1, closed="both")])


@dataclass(kw_only=True, eq=False, repr=False)
class _Generalised(Estimator):
    alpha: float = 1.0
    l1_ratio: float = 0.0
    fit_intercept: bool = True
    solver: str = "lbfgs"
    max_iter: int = 100
    tol: float = 1e-4
    warm_start: bool = False
    verbose: bool | int = 0

    power, link = 0.0, "auto"

    def _family(self) -> str:
        if self.power == 0 and self.link != "log":
            return SQUARED
        if not 1 <= self.power <= 2 or self.link == "identity":
            raise ValueError(
                f"power={self.power} with link={self.link!r} is not supported. Ordinate fits power=0 with the identity "
                "link and powers from 1 to 2 with the logarithm, which are convex for all coefficients."
            )
        if self.power in (1, 2):
            return loss_named("poisson" if self.power == 1 else "gamma")
        return loss_named("tweedie", power=float(self.power))

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimises half the mean deviance, plus the penalty."""
        X, targets = self._read(X, y, sample_weight)
        # The inherited `predict` and `score` take their link and their deviance from it.
        self._base_loss = self._get_loss()
        if not self._base_loss.in_y_true_range(targets):
            raise ValueError(
                f"Some value(s) of y are out of the valid range of the loss {type(self._base_loss).__name__!r}."
            )
        task = self._task(X, self._family(), targets, sample_weight, aim=by_gradient(self.tol))
        # So much is only the rounding of an exact fit.
        task.options["abs_tol"] = 1e-28 * task.total * abs(float(targets.mean())) ** (2 - self.power)
        self._keep(solve(X, task, [strengths(self.alpha, self.l1_ratio, task.total)]), task)
        return self


class PoissonRegressor(_Generalised, sk.PoissonRegressor):
    """As `sklearn.linear_model.PoissonRegressor`, with `l1_ratio`, Ordinate's extra arguments and a `certificate_`."""

    power = 1.0
    _parameter_constraints = _constraints(sk.PoissonRegressor)


class GammaRegressor(_Generalised, sk.GammaRegressor):
    """As `sklearn.linear_model.GammaRegressor`, with `l1_ratio`, Ordinate's extra arguments and a `certificate_`."""

    power = 2.0
    _parameter_constraints = _constraints(sk.GammaRegressor)


@dataclass(kw_only=True, eq=False, repr=False)
class TweedieRegressor(_Generalised, sk.TweedieRegressor):
    """As `sklearn.linear_model.TweedieRegressor`, with `l1_ratio`, Ordinate's extra arguments and a `certificate_`.

    It takes `power=0` with the identity link, and powers from 1 to 2 with the logarithm.
    """

    power: float = 0.0
    link: str = "auto"

    _parameter_constraints = _constraints(sk.TweedieRegressor)
