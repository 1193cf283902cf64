"""Generalised linear models with a logarithmic link."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model as sk
from sklearn.metrics import mean_tweedie_deviance
from sklearn.utils import column_or_1d

from .._alignment import check_rows
from .._arguments import COUNT, POSITIVE, SMOOTH_SOLVERS, number, words
from .._decorators import fitting
from .._estimator import Estimator, by_gradient, row_weights
from .._links import each_row, with_offsets
from .._solving import solve
from .._task import SQUARED, Data, Floats, loss_named
from ._grid import strengths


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
    _rules: ClassVar = {
        "solver": SMOOTH_SOLVERS,
        "max_iter": COUNT,
        "tol": POSITIVE,
        "power": number(-math.inf, ends="()"),
        "link": words("auto", "identity", "log"),
    }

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
    def fit(
        self,
        X: Data,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Self:
        """Minimises half the mean deviance, plus the penalty.

        `offset` is added to the linear predictor. y is a sum over the units of its `exposure`, such as years.
        """
        check_rows(X, y, offset=offset, exposure=exposure)
        (X, targets), loss = self._read(X, y, sample_weight), self._family()
        if self.power > 0 and (targets.min() < 0 or (self.power == 2 and targets.min() == 0)):
            least = "above 0" if self.power == 2 else "at least 0"
            raise ValueError(f"Some value(s) of y are out of the valid range of the loss: they must be {least}.")
        task = self._task(X, loss, targets, sample_weight, aim=by_gradient(self.tol))
        task.offsets, task.exposures = (
            each_row("offset", offset, len(targets)),
            each_row("exposure", exposure, len(targets)),
        )
        # So much is only the rounding of an exact fit.
        task.options["abs_tol"] = 1e-28 * task.total * abs(float(targets.mean())) ** (2 - self.power)
        self._keep(solve(X, task, [strengths(self.alpha, self.l1_ratio, task.total)]), task)
        self._has_offsets, self._has_exposures = offset is not None, exposure is not None
        self._exposure_name = getattr(exposure, "name", None)
        return self

    def predict(self, X: Data, offset: ArrayLike | None = None, exposure: ArrayLike | None = None) -> Floats:
        """The mean. It needs `offset` and `exposure` if `fit` had them, and `exposure=1` gives the rate."""
        check_rows(X, offset=offset, exposure=exposure)
        margins = with_offsets(self._margins(X), offset, getattr(self, "_has_offsets", False))
        means, units = np.exp(margins) if self.power > 0 else margins, each_row("exposure", exposure, len(margins))
        if units is None and getattr(self, "_has_exposures", False):
            raise ValueError("the model was fitted with exposures, so these rows need exposure= too; 1 gives the rate")
        if units is not None and (self.power == 0 or units.min() < 0):
            raise ValueError("an exposure must be at least 0, and needs the logarithmic link")
        return means if units is None else means * units

    def score(
        self,
        X: Data,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> float:
        """D², the part of the deviance that is explained, beyond that of the best constant with the same offsets."""
        check_rows(X, y, sample_weight=sample_weight)
        means, targets = self.predict(X, offset, exposure), column_or_1d(y, dtype=np.float64)
        offsets = with_offsets(np.zeros(len(means)), offset, is_needed=False)
        units: Any = each_row("exposure", 1 if exposure is None else exposure, len(means))
        weights: Any = row_weights(1 if sample_weight is None else sample_weight, means)
        rates, weights = targets / units, weights * units
        if self.power == 0:
            null = offsets + np.average(rates - offsets, weights=weights)
        else:
            shape = np.exp(offsets)
            null = shape * np.average(rates / shape, weights=weights * shape ** (2 - self.power))
        own, usual = (
            mean_tweedie_deviance(rates, at, sample_weight=weights, power=self.power) for at in (means / units, null)
        )
        return float(1 - np.divide(own, usual))


class PoissonRegressor(_Generalised, sk.PoissonRegressor):
    """As `sklearn.linear_model.PoissonRegressor`, with `l1_ratio`, Ordinate's extra arguments and a `certificate_`."""

    power = 1.0


class GammaRegressor(_Generalised, sk.GammaRegressor):
    """As `sklearn.linear_model.GammaRegressor`, with `l1_ratio`, Ordinate's extra arguments and a `certificate_`."""

    power = 2.0


@dataclass(kw_only=True, eq=False, repr=False)
class TweedieRegressor(_Generalised, sk.TweedieRegressor):
    """As `sklearn.linear_model.TweedieRegressor`, with `l1_ratio`, Ordinate's extra arguments and a `certificate_`.

    It takes `power=0` with the identity link, and powers from 1 to 2 with the logarithm.
    """

    power: float = 0.0
    link: str = "auto"
