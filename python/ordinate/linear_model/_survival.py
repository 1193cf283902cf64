"""Times, events and strata, as Cox models take them."""

import functools
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from .. import _frames, _native
from .._decorators import Function
from .._durations import are_durations, as_times
from .._estimator import Estimator, row_weights
from .._links import survival_at
from .._task import Data, Floats, Task
from ._strata import Strata

LAYOUT = "y must have two columns: the time, and then 1 for an event or 0 for censoring (or 2 and 1, as in R)"


@dataclass
class Coding:
    """How the outcomes of a fit were given, which holds for those of new rows too."""

    has_durations: bool
    # Whether 2 is an event, and 1 is censoring.
    counts_from_one: bool
    has_starts: bool


def without_loose_events(method: Function) -> Function:
    """Refuses `method(X, times, events)` of a Cox model, which would take the events for weights."""

    @functools.wraps(method)
    def checked(self: Any, *arguments: Any, **keywords: Any) -> Any:
        is_cox = getattr(self, "loss", "cox") == "cox"
        if is_cox and len(arguments) > 2 and arguments[2] is not None and len(_columns(arguments[1])) == 1:
            raise ValueError(
                f"the argument after y is sample_weight, and not the events: {LAYOUT}. "
                "If every row is an event and these are weights, name them with sample_weight="
            )
        return method(self, *arguments, **keywords)

    return cast(Function, checked)


def _columns(y: Any) -> list[NDArray[Any]]:
    """The times and any events. Where columns have types, those tell which is which."""
    if _frames.is_frame(y):
        columns = [np.asarray(_frames.columns_at(y, at)) for at in range(y.shape[1])]
    elif getattr(getattr(y, "dtype", None), "names", None):
        columns = [np.asarray(y[name]) for name in y.dtype.names]
    elif (array := np.asarray(y)).ndim in (1, 2):
        columns = list(array.T) if array.ndim == 2 else [array]
    else:
        raise ValueError(LAYOUT)
    if len(columns) not in (1, 2):
        raise ValueError(LAYOUT)
    return sorted(columns, key=lambda column: (column.dtype.kind == "b", column.dtype.kind != "m"))


def _events(columns: list[NDArray[Any]], counts_from_one: bool) -> tuple[NDArray[np.bool_], bool]:
    """The events, and whether their codes count from 1. The latter is as given where every code is 1."""
    if len(columns) == 1:
        return np.ones(len(columns[0]), bool), False
    # Beside durations in one array, NumPy has made the codes durations too.
    codes = columns[1].astype(np.int64) if columns[1].dtype.kind == "m" else columns[1]
    codes = check_array(codes, ensure_2d=False, dtype=np.float64, input_name="y")
    counts_from_one = codes.max() == 2 or (counts_from_one and codes.min() == 1 and columns[1].dtype != bool)
    if not np.isin(codes - counts_from_one, (0, 1)).all():
        raise ValueError(LAYOUT)
    return codes - counts_from_one == 1, bool(counts_from_one)


def survival_task(
    estimator: Estimator, X: Data, y: Any, loss: str, sample_weight: ArrayLike | None, strata: Any, start: Any
) -> tuple[Data, Task]:
    columns = [] if y is None else _columns(y)
    has_durations = bool(columns) and are_durations(columns[0])
    X, times = estimator._read(X, as_times("y", columns[0], has_durations) if columns else None, sample_weight)
    events, counts_from_one = _events(columns, False)
    task = replace(estimator._task(X, loss, times, sample_weight), events=events)
    estimator.strata_, estimator._coding = None, Coding(has_durations, counts_from_one, start is not None)
    if strata is not None:
        found, task.strata = Strata.of(strata, len(times))
        estimator._strata, estimator.strata_ = found, found.levels[0] if len(found.levels) == 1 else found.levels
    task.starts = None if start is None else _starts(start, has_durations)
    return X, task


def _starts(start: Any, of_durations: bool) -> Floats:
    """Numbers may be -inf, for a row that is always at risk."""
    is_plain = not of_durations and np.asarray(start).dtype.kind in "biuf"
    return np.asarray(start, np.float64) if is_plain else as_times("start", start, of_durations)


def survival(estimator: Estimator, margins: Floats, times: ArrayLike, strata: Any) -> Floats:
    if (strata is None) != (estimator.strata_ is None):
        raise ValueError("strata must be given if and only if the model was fitted with them")
    numbers = None if strata is None else estimator._strata.numbers(strata, len(margins))
    return survival_at(as_times("times", times, estimator._coding.has_durations), margins, estimator._baseline, numbers)


def concordance(
    estimator: Estimator, margins: Floats, y: Any, sample_weight: ArrayLike | None, strata: Any, start: Any
) -> float:
    """It needs no baseline, so the strata may be new ones."""
    coding, columns = estimator._coding, _columns(y)
    for name, given, is_needed in (
        ("strata", strata, estimator.strata_ is not None),
        ("start", start, coding.has_starts),
    ):
        if is_needed and given is None:
            raise ValueError(
                f"the model was fitted with {name}, so its score needs {name}= too. "
                f"In a search, enable scikit-learn's metadata routing and call set_score_request({name}=True)."
            )
    has_durations = are_durations(columns[0])
    index = _native.concordance(
        margins,
        as_times("y", columns[0], has_durations),
        _events(columns, coding.counts_from_one)[0],
        None if strata is None else Strata.of(strata, len(margins))[1],
        None if start is None else _starts(start, has_durations),
        row_weights(sample_weight, margins),
    )
    if index is None:
        raise ValueError("no row has an event before another's time, so the concordance is undefined")
    return index
