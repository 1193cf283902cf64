"""From margins to predictions."""

import json
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from . import _native
from ._task import LOGARITHMIC, TWO_CLASSES, Floats, Labels

# The losses that estimate probabilities.
PROBABLE = ("logistic", "probit", "exponential", "multinomial", "ordinal")


def each_row(name: str, values: ArrayLike | None, rows: int) -> Floats | None:
    """A finite number for each of so many `rows`, given those or one for all."""
    if values is None:
        return None
    given = np.full(rows, values) if isinstance(values, Real) else values
    numbers = check_array(given, ensure_2d=False, dtype=np.float64, order="C", input_name=name)
    if numbers.shape != (rows,):
        raise ValueError(f"{name}.shape == {numbers.shape}, expected {(rows,)}!")
    return numbers


def with_offsets(margins: Floats, offset: ArrayLike | None, is_needed: bool) -> Floats:
    if offset is None:
        if is_needed:
            raise ValueError("the model was fitted with offsets, so these rows need offset= too")
        return margins
    offsets = check_array(
        np.full(len(margins), offset) if np.ndim(offset) == 0 else offset,
        ensure_2d=False,
        dtype=np.float64,
        input_name="offset",
    )
    if offsets.shape not in (margins.shape, margins.shape[:1]):
        raise ValueError(f"offset has the shape {offsets.shape}, but there are {len(margins)} rows")
    return (margins.T + offsets.T).T


def predictions(margins: Floats, loss: str, classes: Any, baseline: str) -> NDArray[Any]:
    name = json.loads(loss)["name"]
    if name == "binomial":
        return probabilities(margins, loss, baseline)[:, 1]
    if name == "ordinal":
        return classes[probabilities(margins, loss, baseline).argmax(axis=1)]
    if name in ("multinomial", "one-vs-rest"):
        return classes[margins.argmax(axis=1)]
    if name in TWO_CLASSES:
        return classes[(margins > 0).astype(np.intp)]
    return np.exp(margins) if name in LOGARITHMIC else margins


def probabilities(margins: Floats, loss: str, baseline: str) -> Floats:
    """A column for each class."""
    is_pair = margins.ndim == 1 and json.loads(loss)["name"] != "ordinal"
    own = np.column_stack([-margins, margins]) if is_pair else margins
    return _native.probabilities(loss, margins[0].size, baseline, own).reshape(len(margins), -1)


def survival_at(times: Floats, margins: Floats, baseline: str, strata: Labels | None) -> Floats:
    """For each row of a Cox model, the probability of surviving each of the `times`."""
    return _native.survival(baseline, margins, strata, times).reshape(len(margins), -1)
