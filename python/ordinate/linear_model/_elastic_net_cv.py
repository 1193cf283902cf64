"""The lasso and the elastic net, with `alpha` chosen by cross-validation."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model as sk
from sklearn.model_selection import check_cv
from sklearn.utils import column_or_1d

from .._arguments import ARRAY, COUNT, SHARE
from .._decorators import fitting
from .._estimator import Regressor
from .._solving import row_splits, solve
from .._task import SQUARED, Data
from ._grid import Grid, along_paths, tie_outputs
from ._paths import enet_path, lasso_path
from ._routing import routed


@dataclass(kw_only=True, eq=False, repr=False)
class _Validated(Regressor):
    eps: float = 1e-3
    alphas: Any = 100
    fit_intercept: bool = True
    max_iter: int = 1000
    tol: float = 1e-4
    copy_X: bool = True
    cv: Any = None
    verbose: bool | int = False
    random_state: Any = None
    selection: str = "cyclic"

    _rules: ClassVar = {"l1_ratio": SHARE | ARRAY, "max_iter": COUNT}

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Solves the path on each split, and refits the `alpha` with the least mean squared error."""
        for_splitter, name = routed(self, sample_weight, params)[0], type(self).__name__
        X, targets = self._read(X, y, sample_weight, several=True)
        is_multitask = self.__sklearn_tags__().target_tags.multi_output
        if is_multitask and targets.ndim == 1:
            raise ValueError(f"For mono-task outputs, use {name.removeprefix('MultiTask')}")
        if not is_multitask and targets.size > len(targets):
            raise ValueError(f"For multi-task outputs, use MultiTask{name}")
        targets = targets if is_multitask else column_or_1d(targets, warn=True)
        task = self._task(X, SQUARED, targets, sample_weight)
        grid = Grid(self.alphas, self.eps, np.atleast_1d(getattr(self, "l1_ratio", 1.0)).tolist())
        if is_multitask:
            tie_outputs(task, X.shape[1])
        paths = grid.paths(task.total)
        task.splits = row_splits(check_cv(self.cv).split(X, targets, **for_splitter), len(targets))
        choice = solve(X, along_paths(task, grid).but(task="cv", choose="first-best"), *paths)

        alphas = grid.values(choice.unit, task.total)
        self.alphas_ = alphas if grid.is_relative and len(alphas) > 1 else alphas[0]
        self.alpha_ = alphas.flat[choice.best]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = grid.l1_ratios[choice.best // alphas.shape[1]]
        # The loss is half the squared error, summed over the targets.
        self.mse_path_ = np.squeeze(2 / task.outputs * choice.losses.T.reshape(*alphas.shape, -1))
        self._keep(choice, task, flat=not is_multitask)
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class _SingleTask(_Validated):
    precompute: ArrayLike = "auto"
    positive: bool = False


class LassoCV(_SingleTask, sk.LassoCV):
    """As `sklearn.linear_model.LassoCV`, with the extra arguments and the refit's `certificate_`."""

    path = staticmethod(lasso_path)


@dataclass(kw_only=True, eq=False, repr=False)
class ElasticNetCV(_SingleTask, sk.ElasticNetCV):
    """As `sklearn.linear_model.ElasticNetCV`, with the extra arguments and the refit's `certificate_`."""

    l1_ratio: ArrayLike = 0.5
    verbose: bool | int = 0

    path = staticmethod(enet_path)


class MultiTaskLassoCV(_Validated, sk.MultiTaskLassoCV):
    """As `sklearn.linear_model.MultiTaskLassoCV`, with the extra arguments and the refit's `certificate_`."""

    path = staticmethod(lasso_path)


@dataclass(kw_only=True, eq=False, repr=False)
class MultiTaskElasticNetCV(_Validated, sk.MultiTaskElasticNetCV):
    """As `sklearn.linear_model.MultiTaskElasticNetCV`, with the extra arguments and the refit's `certificate_`."""

    l1_ratio: ArrayLike = 0.5
    verbose: bool | int = 0

    path = staticmethod(enet_path)
