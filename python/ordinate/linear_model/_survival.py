"""Times, events and strata, as Cox models take them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array, check_consistent_length

from .. import _native
from .._estimator import Estimator, row_weights
from .._links import survival_at
from .._task import Data, Floats, Task


def times_and_events(y: Any) -> tuple[Floats, NDArray[np.bool_]]:
    """Of two columns in that order, of scikit-survival's records of an event and a time, or of times alone."""
    if getattr(getattr(y, "dtype", None), "names", None):
        y = np.column_stack([y[name] for name in sorted(y.dtype.names, key=lambda name: y.dtype[name].kind == "b")])
    y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    if y.ndim == 1 or y.shape[1] == 1:
        return y.ravel(), np.ones(len(y), bool)
    if y.shape[1] != 2 or not np.isin(y[:, 1], (0, 1)).all():
        raise ValueError("y must have two columns: the time, and then 1 for an event or 0 for censoring")
    return y[:, 0], y[:, 1] == 1


def survival_task(
    estimator: Estimator, X: Data, y: Any, loss: str, sample_weight: ArrayLike | None, strata: Any, start: Any
) -> tuple[Data, Task]:
    times, events = (None, None) if y is None else times_and_events(y)
    X, times = estimator._read(X, times)
    task = estimator._task(X, loss, times, sample_weight, events=events, single=None)
    estimator.strata_ = None
    if strata is not None:
        estimator.strata_, numbers = np.unique(np.asarray(strata), return_inverse=True)
        task.strata, estimator._strata_name = numbers.astype(np.uintp), str(getattr(strata, "name", None) or "stratum")
    task.starts = None if start is None else np.asarray(start, np.float64)
    return X, task


def survival(estimator: Estimator, margins: Floats, times: ArrayLike, strata: Any) -> Floats:
    numbers = None
    if (strata is None) != (estimator.strata_ is None):
        raise ValueError("strata must be given if and only if the model was fitted with them")
    if strata is not None:
        check_consistent_length(margins, strata)
        known = {label: number for number, label in enumerate(estimator.strata_.tolist())}
        numbers = np.array([known.get(label, len(known)) for label in np.asarray(strata).tolist()], np.uintp)
    return survival_at(times, margins, estimator._baseline, numbers)


def concordance(margins: Floats, y: Any, sample_weight: ArrayLike | None) -> float:
    index = _native.concordance(margins, *times_and_events(y), row_weights(sample_weight, margins))
    if index is None:
        raise ValueError("no row has an event before another's time, so the concordance is undefined")
    return index
