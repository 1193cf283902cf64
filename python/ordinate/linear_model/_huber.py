"""Robust regression."""

import json
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model as sk

from .._arguments import NATURAL, number
from .._decorators import fitting
from .._estimator import Regressor
from .._solving import solve
from .._task import Data, loss_named


@dataclass(kw_only=True, eq=False, repr=False)
class HuberRegressor(Regressor, sk.HuberRegressor):
    """As `sklearn.linear_model.HuberRegressor`, with Ordinate's extra arguments and a `certificate_`.

    That is of the coefficients and `scale_` together, with half of scikit-learn's objective.
    """

    epsilon: float = 1.35
    max_iter: int = 100
    alpha: float = 0.0001
    warm_start: bool = False
    fit_intercept: bool = True
    tol: float = 1e-05

    _rules: ClassVar = {"epsilon": number(1), "max_iter": NATURAL}

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimises Huber's loss of the residuals over their scale, with that scale, plus a ridge."""
        X, targets = self._read(X, y, sample_weight)
        options = {"joint_scale": True, "aim": self.tol / 100, "polish": False, "least_norm": False, "single": False}
        task = self._task(X, loss_named("huber", delta=self.epsilon), targets, sample_weight, **options)
        if task.start is not None and hasattr(self, "_loss"):
            task.start = replace(task.start, loss=self._loss)
        self._keep(solve(X, task, [(0.0, self.alpha)]), task)
        threshold = json.loads(self._loss)["delta"]
        self.scale_: float = threshold / self.epsilon
        self.outliers_ = np.abs(targets - X @ self.coef_ - self.intercept_) > threshold
        return self
