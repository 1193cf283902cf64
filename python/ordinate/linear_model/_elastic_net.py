"""The lasso and the elastic net, of one target or of several together."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn import linear_model as sk

from .._decorators import fitting
from .._estimator import Regressor
from .._solving import solve
from .._task import SQUARED, Data, Task
from ._grid import strengths, tie_outputs
from ._paths import enet_path
from ._targets import fit_each_target


def _check_gram(gram: NDArray[Any], X: Data, task: Task) -> None:
    """No certificate could rest on a Gram matrix that is given. But one that is not X's shows a mistake."""
    weights = np.ones(len(X)) if task.weights is None else task.weights * (len(X) / task.total)
    if not task.options["no_intercept"] and not np.allclose(weights @ X / len(X), 0):
        warnings.warn(
            "Gram matrix was provided but X was centered to fit intercept: recomputing Gram matrix.", stacklevel=4
        )
    elif gram.shape != (X.shape[1],) * 2 or not np.isclose(gram[0, 0], weights @ X[:, 0] ** 2, rtol=1e-3):
        raise ValueError("Gram matrix passed in via 'precompute' parameter did not pass validation: it is not X.T @ X.")


@dataclass(kw_only=True, eq=False, repr=False)
class _Net(Regressor):
    alpha: float = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    copy_X: bool = True
    max_iter: int | None = 1000
    tol: float = 1e-4
    warm_start: bool = False
    random_state: Any = None
    selection: str = "cyclic"

    l1_ratio = 1.0
    path = staticmethod(enet_path)


@dataclass(kw_only=True, eq=False, repr=False)
class _SingleTask(_Net):
    precompute: ArrayLike = False
    positive: bool = False

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, check_input: bool = True) -> Self:
        """Fits each target by itself. The data are always checked, and never changed."""
        if self.alpha == 0:
            # Code that filters scikit-learn's warning goes by these words.
            message = (
                "With alpha=0, this algorithm does not converge well. "
                "You are advised to use the LinearRegression estimator"
            )
            warnings.warn(message, stacklevel=3)
        X, targets = self._read(X, y, sample_weight, several=True)
        task = self._task(X, SQUARED, targets, sample_weight)
        if np.ndim(self.precompute) > 0 and check_input and not sparse.issparse(X):
            _check_gram(np.asarray(self.precompute), X, task)
        penalty = strengths(self.alpha, self.l1_ratio, task.total)
        fit_each_target(self, X, task, [penalty] * (targets.size // len(targets)))
        return self


class _MultiTask(_Net):
    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits all the columns of y on the same features."""
        X, targets = self._read(X, y, sample_weight, several=True)
        if targets.ndim == 1:
            raise ValueError("For mono-task outputs, use ElasticNet")
        task = self._task(X, SQUARED, targets, sample_weight)
        tie_outputs(task, X.shape[1])
        fits = solve(X, task, [strengths(self.alpha, self.l1_ratio, task.total)])
        self._keep(fits, task, flat=False)
        self.eps_ = 2 * self.tol * fits.null
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class ElasticNet(_SingleTask, sk.ElasticNet):
    """As `sklearn.linear_model.ElasticNet`, with Ordinate's extra arguments and a `certificate_`."""

    l1_ratio: float = 0.5


class Lasso(_SingleTask, sk.Lasso):
    """As `sklearn.linear_model.Lasso`, with Ordinate's extra arguments and a `certificate_`."""


@dataclass(kw_only=True, eq=False, repr=False)
class MultiTaskElasticNet(_MultiTask, sk.MultiTaskElasticNet):
    """As `sklearn.linear_model.MultiTaskElasticNet`, with Ordinate's extra arguments and a `certificate_`."""

    l1_ratio: float = 0.5


class MultiTaskLasso(_MultiTask, sk.MultiTaskLasso):
    """As `sklearn.linear_model.MultiTaskLasso`, with Ordinate's extra arguments and a `certificate_`."""
