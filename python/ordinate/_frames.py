"""pandas and polars frames, and their columns."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._task import Data


def is_from(library: str, data: Data, kind: str = "DataFrame") -> bool:
    # A library that nobody has imported has made no frame.
    return isinstance(data, getattr(sys.modules.get(library), kind, ()))


def is_frame(data: Data) -> bool:
    return is_from("pandas", data) or is_from("polars", data)


def columns_at(frame: Data, positions: int | list[int]) -> Data:
    """One column, or a frame of several."""
    return frame.iloc[:, positions] if is_from("pandas", frame) else frame[:, positions]


def is_categorical(dtype: Any) -> bool:
    name = type(dtype).__name__
    return name in ("CategoricalDtype", "Categorical", "Enum") or (
        name == "ArrowDtype" and str(dtype).startswith("dictionary<")
    )


def order_of(column: Data) -> list[Any] | None:
    """The levels of an ordered category or an enum, from the least up."""
    dtype: Any = getattr(column, "dtype", None)
    if type(dtype).__name__ == "ArrowDtype" and getattr(dtype.pyarrow_dtype, "ordered", False):
        return list(column.array.__arrow_array__().combine_chunks().dictionary.to_pylist())
    return list(dtype.categories) if type(dtype).__name__ == "Enum" or getattr(dtype, "ordered", False) else None


def distinct(column: Data) -> tuple[list[Any], NDArray[np.int64]]:
    """The values that occur in a column, and each row's place among them, which is -1 if it has none."""
    if is_from("pandas", column, "Series"):
        try:
            codes, values = column.factorize()
        except NotImplementedError:
            codes, values = column.astype(object).factorize()
        return list(values), np.asarray(codes, np.int64)
    polars = sys.modules["polars"]
    if column.dtype == polars.String or is_categorical(column.dtype):
        texts = column.drop_nulls().unique().cast(str).to_list()
        return texts, column.cast(str).cast(polars.Enum(texts)).to_physical().cast(int).fill_null(-1).to_numpy()
    places: dict[Any, int] = {}
    codes = [-1 if value is None else places.setdefault(value, len(places)) for value in column.to_list()]
    return list(places), np.array(codes, np.int64)
