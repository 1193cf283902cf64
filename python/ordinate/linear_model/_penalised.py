"""The arguments of the estimators that scikit-learn lacks."""

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils._param_validation import Interval

from .._estimator import Estimator, constraints
from .._task import Task

NOT_NEGATIVE = [Interval(Real, 0, None, closed="left")]
SHARE = [Interval(Real, 0, 1, closed="both")]
GROUPS = {"groups": [Interval(Integral, 1, None, closed="left"), "array-like"], "group_weights": ["array-like", None]}


@dataclass(kw_only=True, eq=False, repr=False)
class Penalised(Estimator):
    alpha: float = field(default=1.0, kw_only=False)
    max_iter: int | None = None
    tol: float = 1e-6
    warm_start: bool = False

    _parameter_constraints = constraints(
        {"alpha": NOT_NEGATIVE, "l1_ratio": SHARE, "tol": NOT_NEGATIVE},
        max_iter=[Interval(Integral, 1, None, closed="left"), None],
        fit_intercept=["boolean"],
        warm_start=["boolean"],
    )


def set_groups(estimator: Estimator, task: Task, groups: Any, weights: Any) -> None:
    """`groups` is their size, a label for each column, or a list of positions for each group.

    The `weights` follow that list, or else the labels in sorted order.
    """
    columns = estimator.n_features_in_
    if isinstance(groups, Integral):
        numbers = np.arange(columns) // int(groups)
    elif all(np.ndim(group) == 0 for group in groups):
        numbers = np.unique(np.asarray(groups), return_inverse=True)[1]
    else:
        members = np.concatenate([np.ravel(group) for group in groups])
        if min(np.size(group) for group in groups) == 0 or not np.array_equal(np.sort(members), np.arange(columns)):
            raise ValueError(f"groups must list each of the columns 0 to {columns - 1} once, and none may be empty")
        numbers = np.repeat(np.arange(len(groups)), [np.size(group) for group in groups])[np.argsort(members)]
    task.groups = estimator._each_feature("groups", numbers, np.uintp)
    if weights is not None:
        weights, firsts = np.asarray(weights, np.float64), np.unique(numbers, return_index=True)[1]
        if weights.shape != firsts.shape:
            raise ValueError(f"group_weights has the shape {weights.shape}, but there are {len(firsts)} groups")
        # The library numbers the groups as they first appear.
        task.group_weights = weights[np.argsort(firsts)]
