"""The arguments of the estimators that scikit-learn lacks."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._alignment import by_label, labels_of
from .._estimator import Estimator
from .._labels import is_missing, spelled
from .._task import Task


@dataclass(kw_only=True, eq=False, repr=False)
class Penalised(Estimator):
    alpha: float = field(default=1.0, kw_only=False)
    max_iter: int | None = None
    tol: float = 1e-6
    warm_start: bool = False

    _is_drop_in = False


def set_groups(estimator: Estimator, task: Task, groups: Any, weights: Any) -> None:
    """`groups` is their size, a label for each column, or the columns of each group, in a list or by its name.

    The `weights` follow their own labels, or else that list or the groups' labels in sorted order.
    """
    columns, names = estimator.n_features_in_, None
    items = groups if labels_of(groups) is None else [item for _, item in groups.items()]
    if isinstance(groups, Integral):
        numbers, names = np.arange(columns) // int(groups), estimator._columns if groups == 1 else None
    elif all(np.ndim(item) == 0 for item in items):
        labels, numbers = np.unique(np.asarray(estimator._by_column("groups", groups)), return_inverse=True)
        if any(map(is_missing, labels)):
            raise ValueError("groups lacks a label for some column")
        names = [spelled(label) for label in labels]
    else:
        numbers, names = _numbered([np.ravel(np.asarray(item, object)) for item in items], estimator), labels_of(groups)
    task.groups = estimator._each_feature("groups", numbers, np.uintp)
    task.options["group_by_column"] = bool(isinstance(groups, Integral) and groups == 1)
    if weights is not None:
        firsts = np.unique(numbers, return_index=True)[1]
        weights = np.asarray(by_label("group_weights", weights, names, len(firsts), "group"), np.float64)
        if weights.shape != firsts.shape:
            raise ValueError(f"group_weights has the shape {weights.shape}, but there are {len(firsts)} groups")
        # The library numbers the groups as they first appear.
        task.group_weights = weights[np.argsort(firsts)]


def _numbered(groups: list[NDArray[Any]], estimator: Estimator) -> NDArray[np.intp]:
    """Each column's place among the `groups`, which list positions or names."""
    columns, places = estimator.n_features_in_, {name: at for at, name in enumerate(estimator._columns or [])}
    members = [places.get(spelled(one), -1) if isinstance(one, str) else one for one in np.concatenate(groups)]
    if min(map(len, groups)) == 0 or sorted(members) != list(range(columns)):
        raise ValueError(
            f"groups must list each of the columns 0 to {columns - 1} once, by position or name, and none may be empty"
        )
    return np.repeat(np.arange(len(groups)), [len(group) for group in groups])[np.argsort(members)]
