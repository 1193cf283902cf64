"""A frame's columns as the buffers of Arrow arrays, for the reader."""

import datetime
import sys
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _frames
from ._labels import spelled
from ._task import Data

NUMBERS = (Real, Decimal, np.bool_)


@dataclass
class Cells:
    """One column. The native module reads these fields by name."""

    # The name of a NumPy type, or else "text", "bytes" or "categories".
    kind: str
    # Times are their ticks, and the last three kinds are places among the `levels`.
    values: NDArray[Any]
    missing: NDArray[np.bool_] | None = None
    levels: "list[str] | list[bytes] | Cells | None" = None
    is_ordered: bool = False


def of_frame(frame: Data, *, for_text: bool) -> list[tuple[str, Cells | str]]:
    """Each column's name, with its cells or else the name of a type that cannot be read.

    A model that was fitted to text reads zones as it did there, and knows no durations. So `for_text`, a time with a
    zone is spelled out, and a duration is a number of seconds.
    """
    convert = _of_pandas if _frames.is_from("pandas", frame) else _of_polars
    columns: list[tuple[str, Cells | str]] = []
    for position, name in enumerate(frame.columns):
        column = _frames.columns_at(frame, position)
        try:
            cells = _of_categories(column) if _frames.is_categorical(column.dtype) else convert(column, for_text)
        except (TypeError, ValueError, OverflowError) as error:
            # It is the reader that knows whether the column is needed.
            columns.append((spelled(name), f"{column.dtype} ({error})"))
            continue
        if for_text and cells.kind.startswith("timedelta"):
            cells = _of_array(cells.values.view(cells.kind) / np.timedelta64(1, "s"))
        columns.append((spelled(name), cells))
    return columns


def _of_pandas(column: Data, for_text: bool) -> Cells:
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    dtype = column.dtype
    if dtype.kind in "biuf":
        plain = getattr(dtype, "numpy_dtype", dtype)
        return _of_array(column.to_numpy(plain, na_value=plain.type(0)), column.isna().to_numpy())
    if dtype.kind == "m":
        return _of_array(column.astype(getattr(dtype, "numpy_dtype", dtype)).to_numpy())
    if dtype.kind == "M" and not str(dtype).startswith("date32") and not str(dtype).startswith("date64"):
        if column.dt.tz is None:
            return _of_array(column.astype("datetime64[us]").to_numpy())
        if not for_text:
            return _of_pandas(column.dt.tz_convert("UTC").dt.tz_localize(None), for_text)
    return _of_objects(column, for_text)


def _of_polars(column: Data, for_text: bool) -> Cells:
    polars, dtype = sys.modules["polars"], column.dtype
    if dtype.is_nested():
        raise TypeError("it is nested")
    if dtype.is_decimal() or str(dtype).endswith("Int128"):
        return _of_array(column.cast(str).cast(float).to_numpy())
    if dtype.is_numeric() or dtype == polars.Boolean:
        return _of_array(column.fill_null(strategy="zero").to_numpy(), column.is_null().to_numpy())
    # NumPy gets a time with a zone in UTC.
    if dtype in (polars.Date, polars.Duration) or (dtype == polars.Datetime and not (for_text and dtype.time_zone)):
        return _of_array(column.to_numpy())
    return _of_objects(column, for_text)


def _of_array(values: NDArray[Any], missing: NDArray[np.bool_] | None = None) -> Cells:
    if values.dtype.kind in "mM":
        is_time = values.dtype.kind == "M" and values.dtype != "datetime64[D]"
        values = values.astype("datetime64[us]") if is_time else values
        return Cells(values.dtype.name, values.view(np.int64), np.isnat(values))
    kinds = {"b": "bool", "i": "int64", "u": "uint64", "f": "float32" if values.itemsize <= 4 else "float64"}
    kind = kinds[values.dtype.kind]
    return Cells(kind, np.asarray(values, kind), missing)


def _of_categories(column: Data) -> Cells:
    (values, codes), order = _frames.distinct(column), _frames.order_of(column)
    if order is not None:
        ranks = {level: rank for rank, level in enumerate(order)}
        values, codes = order, np.array([*(ranks[value] for value in values), -1], np.int64)[codes]
    places = np.arange(len(values), dtype=np.int64)
    levels = _of_array(_numbers(values)) if _are(values, NUMBERS) else _of_texts(values, places)
    return Cells("categories", codes, codes < 0, levels, order is not None)


def _of_objects(column: Data, for_text: bool) -> Cells:
    """A column whose type does not say what it holds."""
    values, codes = _frames.distinct(column)
    if not values:
        return _of_array(np.full(len(codes), np.nan))
    if _are(values, NUMBERS):
        return _of_array(_numbers(values)[codes], codes < 0)
    if _are(values, (datetime.timedelta, np.timedelta64)):
        return _of_array(np.array([*values, None], "timedelta64[us]")[codes])
    if _are(values, datetime.datetime) and not for_text:
        in_utc = [time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta()) for time in values]
        return _of_array(np.array([*in_utc, None], "datetime64[us]")[codes])
    if _are(values, complex):
        raise TypeError("it is not real")
    return _of_texts(values, codes)


def _of_texts(values: list[Any], codes: NDArray[np.int64]) -> Cells:
    if _are(values, bytes):
        return Cells("bytes", codes, codes < 0, values)
    return Cells("text", codes, codes < 0, [spelled(value) for value in values])


def _are(values: list[Any], kinds: Any) -> bool:
    # NumPy counts its durations as integers.
    return all(
        issubclass(kind, kinds) and (kinds is not NUMBERS or kind is not np.timedelta64)
        for kind in set(map(type, values))
    )


def _numbers(values: list[Any]) -> NDArray[Any]:
    """Whole ones stay so, since a long code would be rounded."""
    if _are(values, (bool, np.bool_)):
        return np.array(values, bool)
    is_whole = _are(values, Integral) and all(abs(int(value)) < 2**63 for value in values)
    return np.array(values, np.int64 if is_whole else np.float64)
