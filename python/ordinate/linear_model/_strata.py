"""The strata of a Cox model, from one column of labels or several."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _frames
from .._alignment import by_output
from .._indicators import places_among
from .._labels import is_missing, spelled
from .._task import Labels


@dataclass
class Strata:
    """Each combination of the columns' levels has a number, as in a model file: the last column's changes fastest."""

    # For each column, its name and its sorted levels.
    names: list[str]
    levels: list[NDArray[Any]]

    @classmethod
    def of(cls, strata: Any, rows: int) -> tuple["Strata", Labels]:
        """With each row's number."""
        names, levels, codes = _coded(strata, rows)
        if math.prod(map(len, levels)) >= 2**32:
            raise ValueError("the columns of strata have too many combinations, so join them into one")
        found = cls(names, levels)
        return found, found._numbered(codes)

    def numbers(self, strata: Any, rows: int) -> Labels:
        """Those of new rows. One with a new level comes after them all."""
        names, levels, codes = _coded(by_output(strata, self.names), rows)
        if len(names) != len(self.names):
            raise ValueError(f"strata has {len(names)} columns, but the model was fitted with {len(self.names)}")
        return self._numbered([_places(*pair)[own] for *pair, own in zip(self.levels, levels, codes, strict=True)])

    def _numbered(self, codes: list[NDArray[np.intp]]) -> Labels:
        counts = [len(levels) for levels in self.levels]
        numbers = np.ravel_multi_index(tuple(codes), counts, mode="clip")
        return np.where(np.min(codes, axis=0) < 0, math.prod(counts), numbers).astype(np.uintp)


def _places(known: NDArray[Any], found: NDArray[Any]) -> NDArray[np.intp]:
    exact = {label: place for place, label in enumerate(known)}
    alike = places_among([spelled(label) for label in known], [spelled(label) for label in found])
    return np.array([exact.get(label, place) for label, place in zip(found, alike, strict=True)], np.intp)


def _coded(strata: Any, rows: int) -> tuple[list[str], list[NDArray[Any]], list[NDArray[np.intp]]]:
    """The columns' names and levels, and the rows' places among those."""
    if not (columns := _columns(strata, rows)):
        raise ValueError("strata has no columns")
    found = [np.unique(_labels(column, rows), return_inverse=True) for column in columns]
    names = [spelled(getattr(column, "name", None) or "stratum") for column in columns]
    return names, [levels for levels, _ in found], [codes for _, codes in found]


def _columns(strata: Any, rows: int) -> list[Any]:
    if _frames.is_frame(strata):
        return [_frames.columns_at(strata, at) for at in range(strata.shape[1])]
    if isinstance(strata, list | tuple) and len(strata) != rows and all(np.ndim(column) == 1 for column in strata):
        return list(strata)
    if np.ndim(strata) == 2:
        return list(np.asarray(strata, None if isinstance(strata, np.ndarray) else object).T)
    return [strata]


def _labels(column: Any, rows: int) -> NDArray[Any]:
    labels = np.asarray(column)
    if labels.shape != (rows,):
        raise ValueError(f"strata has the shape {labels.shape}, but there are {rows} rows")
    if labels.dtype.kind in "OUS":
        # NumPy would spell a NaN among strings.
        missing = np.array([is_missing(label) for label in np.asarray(column, object)])
    else:
        missing = np.isnan(labels)
    if missing.any():
        raise ValueError(f"strata lacks a value in row {missing.argmax()}. Leave out the rows that have no stratum.")
    return labels
