"""Times of survival, which may be durations."""

import datetime
from typing import Any

import numpy as np
from sklearn.utils import check_array

from ._labels import is_missing
from ._task import Floats


def are_durations(values: Any) -> bool:
    array = np.asarray(values)
    is_object = array.dtype == object and any(
        isinstance(one, datetime.timedelta | np.timedelta64) for one in array.flat
    )
    return array.dtype.kind == "m" or is_object


def as_times(name: str, values: Any, of_durations: bool) -> Floats:
    """Numbers, or the seconds `of_durations`, as the reader counts them. The other would be in an unknown unit."""
    array = np.ravel(values)
    if array.dtype.kind == "M":
        raise ValueError(f"{name} holds dates, but must hold the time since each row's origin")
    if are_durations(array) != of_durations:
        found, wanted = ("numbers", "durations") if of_durations else ("durations", "numbers, in their unit")
        raise ValueError(f"{name} holds {found}, but must be as the model's times are: {wanted}")
    if of_durations:
        if array.dtype == object:
            array = np.array(
                [None if is_missing(one) else getattr(one, "asm8", one) for one in array], "timedelta64[ns]"
            )
        if np.isnat(array).any():
            raise ValueError(f"{name} lacks a value in row {np.isnat(array).argmax()}")
        second = np.timedelta64(1, "s")
        array = array // second + array % second / second
    return check_array(array, ensure_2d=False, dtype=np.float64, input_name=name)
