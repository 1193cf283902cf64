"""A frame as an estimator's matrix, with its categories as indicators."""

import datetime
import sys
import warnings
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from . import _frames
from ._columns import NUMBERS
from ._labels import spelled
from ._task import Data

# The levels of each categorical column, by its position.
Levels: TypeAlias = dict[int, list[str]]


def levels_of(frame: Data, *, of_numbers: bool) -> Levels:
    """Categories that are numbers have levels only if those `of_numbers` are wanted."""
    levels = {}
    for position in (at for at, dtype in enumerate(frame.dtypes) if _frames.is_categorical(dtype)):
        values = _frames.distinct(_frames.columns_at(frame, position))[0]
        if of_numbers or not all(isinstance(value, NUMBERS) for value in values):
            levels[position] = sorted(set(_coded(frame, position)[0]))
    return levels


def first_level(frame: Data, position: int, levels: list[str]) -> int:
    """The place among a column's `levels` of the first that its type declares, if that declares any."""
    places = {level: place for place, level in enumerate(levels)}
    dtype = list(frame.dtypes)[position]
    declared = dtype.categories if type(dtype).__name__ in ("CategoricalDtype", "Enum") else []
    return next((places[level] for level in map(spelled, declared) if level in places), 0)


def widths(levels: Levels, columns: int) -> NDArray[np.intp]:
    """How many features each column has."""
    return np.array([len(levels[at]) if at in levels else 1 for at in range(columns)], np.intp)


def encode(frame: Data, levels: Levels, means: Any = None) -> Data:
    """What scikit-learn's checks read rightly, with an indicator for each level in its column's place.

    A level that is not listed takes the `means` of the indicators, as it does in the command.
    """
    kinds = {at: dtype for at, dtype in enumerate(frame.dtypes) if at not in levels}
    _refuse_times(frame, kinds)
    if not levels and not any(hasattr(dtype, "fill_value") for dtype in kinds.values()):
        return frame
    # SciPy takes every cell that is not stored for 0, whatever pandas fills it with.
    thin = [
        at for at, dtype in kinds.items() if np.array_equal(np.asarray(getattr(dtype, "fill_value", 1)).tolist(), 0)
    ]
    if len(thin) == frame.shape[1]:
        return frame
    full, counts = sorted(kinds.keys() - thin), widths(levels, frame.shape[1])
    firsts, blocks = np.cumsum(counts) - counts, []
    if thin:
        in_doubles = sys.modules["pandas"].SparseDtype(np.float64, 0.0)
        blocks.append(sparse.csc_array(_frames.columns_at(frame, thin).astype(in_doubles).sparse.to_coo()))
    if full:
        blocks.append(sparse.csc_array(_numbers(_frames.columns_at(frame, full))))
    for at, known in levels.items():
        blocks.append(_indicators(frame, at, known, None if means is None else means[firsts[at] :][: len(known)]))
    order = np.argsort(np.repeat([*thin, *full, *levels], counts[[*thin, *full, *levels]]), kind="stable")
    matrix = sparse.hstack(blocks, format="csc")[:, order]
    return matrix if counts.sum() > 3 * (frame.shape[1] - len(thin)) else matrix.toarray(order="F")


def blame_column(frame: Data, error: Exception) -> None:
    """Names the first column that is neither numbers nor categories, if any."""
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        is_number = any(word in str(dtype).lower() for word in ("int", "float", "double", "bool", "decimal"))
        if not (is_number or _frames.is_categorical(dtype)):
            advice = "Make it numbers or categorical, or let ordinate.train read the frame."
            return error.add_note(f"The column {name!r} has the type {dtype}. {advice}")


def _refuse_times(frame: Data, kinds: dict[int, Any]) -> None:
    """As numbers they would count ticks, whose length changes from one frame to the next."""
    for position, dtype in kinds.items():
        if getattr(dtype, "kind", "") in ("m", "M") or (hasattr(dtype, "is_temporal") and dtype.is_temporal()):
            raise ValueError(f"The column {frame.columns[position]!r} holds times, which have no unit as numbers.")


def _numbers(frame: Data) -> NDArray[np.float64]:
    if spread := [at for at, dtype in enumerate(frame.dtypes) if hasattr(dtype, "fill_value")]:
        frame = frame.copy(deep=False)
        for at in spread:
            frame.isetitem(at, frame.iloc[:, at].sparse.to_dense())
    return check_array(frame, dtype=np.float64, ensure_all_finite=False)


def _coded(frame: Data, position: int) -> tuple[list[str], NDArray[np.int64]]:
    """The levels of a column that lacks nothing, and each row's place among them."""
    values, codes = _frames.distinct(_frames.columns_at(frame, position))
    texts = [spelled(value) for value in values]
    if (missing := np.flatnonzero(np.array([not text for text in texts] + [True])[codes])).size:
        raise ValueError(f"Input X lacks a value in row {missing[0]} of the column {frame.columns[position]!r}.")
    return texts, codes


def _indicators(frame: Data, position: int, known: list[str], means: Any) -> Data:
    found, codes = _coded(frame, position)
    places = np.array(places_among(known, found), np.intp)
    rows = np.flatnonzero(places[codes] >= 0)
    block = sparse.csc_array((np.ones(len(rows)), (rows, places[codes[rows]])), (len(codes), len(known)))
    if unseen := sorted(level for level, place in zip(found, places, strict=True) if place < 0):
        name = frame.columns[position]
        warnings.warn(f"The column {name!r} has levels that the fit did not see: {unseen[:5]}", stacklevel=5)
        block += sparse.csc_array(places[codes, None] < 0) @ sparse.csc_array(means[None])
    return block


def places_among(known: list[str], found: list[str]) -> list[int]:
    """Where each level is known, or -1. One that is written in another way matches if only one can be meant."""
    exact = {level: place for place, level in enumerate(known)}
    alike: dict[Any, int] = {}
    if not exact.keys() >= set(found):
        for place, meaning in enumerate(map(_meaning, known)):
            alike[meaning] = -1 if meaning in alike else place
    return [exact[level] if level in exact else alike.get(_meaning(level), -1) for level in found]


def _meaning(level: str) -> Any:
    with suppress(ValueError):
        # Longer codes would be rounded into each other.
        if abs(number := float({"true": "1", "false": "0"}.get(level.lower(), level))) < 1e15:
            return number
    with suppress(ValueError):
        return datetime.datetime.fromisoformat(level)
    return level.lower()
