"""pandas and polars frames: their categories as indicators, and their cells as a table for the reader."""

import sys
import warnings
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from ._labels import spelled
from ._task import Data

# The levels of each categorical column, by its position.
Levels: TypeAlias = dict[int, list[str]]

# A missing cell in a frame's table. A row of empty cells would be passed over.
MISSING = "<null>"


def _is_from(library: str, data: Data) -> bool:
    # A library that nobody has imported has made no frame.
    return library in sys.modules and isinstance(data, sys.modules[library].DataFrame)


def is_frame(data: Data) -> bool:
    return _is_from("pandas", data) or _is_from("polars", data)


def categorical_positions(frame: Data) -> list[int]:
    def is_categorical(dtype: Any) -> bool:
        name = type(dtype).__name__
        return name in ("CategoricalDtype", "Categorical", "Enum") or (
            name == "ArrowDtype" and "dictionary<" in str(dtype)
        )

    return [position for position, dtype in enumerate(frame.dtypes) if is_categorical(dtype)]


def distinct(frame: Data, position: int) -> tuple[list[Any], NDArray[np.intp]]:
    """The values that occur in a column, and each row's place among them, which is -1 if it has none."""
    if _is_from("pandas", frame):
        codes, values = frame.iloc[:, position].factorize()
        return list(values), np.asarray(codes, np.intp)
    column = frame[:, position]
    values = column.drop_nulls().unique()
    places = sys.modules["polars"].Enum(values.cast(str).to_list())
    return values.to_list(), column.cast(str).cast(places).to_physical().cast(int).fill_null(-1).to_numpy()


def _coded(frame: Data, position: int) -> tuple[list[str], NDArray[np.intp]]:
    """The same as text, for a column that lacks nothing."""
    values, codes = distinct(frame, position)
    texts = [spelled(value) for value in values]
    if (missing := np.flatnonzero(np.array([not text for text in texts] + [True])[codes])).size:
        raise ValueError(f"Input X lacks a value in row {missing[0]} of the column {frame.columns[position]!r}.")
    return texts, codes


def blame_column(frame: Data, error: Exception) -> None:
    """Names the first column that is neither numbers nor categories, if any."""
    for position in sorted(set(range(frame.shape[1])) - set(categorical_positions(frame))):
        dtype = frame.dtypes.iloc[position] if _is_from("pandas", frame) else frame.dtypes[position]
        if not any(word in str(dtype).lower() for word in ("int", "float", "double", "bool", "decimal")):
            advice = "Make it numbers or categorical, or let ordinate.train read the frame."
            return error.add_note(f"The column {frame.columns[position]!r} has the type {dtype}. {advice}")


def levels_of(frame: Data) -> Levels:
    return {position: sorted(set(_coded(frame, position)[0])) for position in categorical_positions(frame)}


def widths(levels: Levels, columns: int) -> NDArray[np.intp]:
    """How many features each column has."""
    return np.array([len(levels[at]) if at in levels else 1 for at in range(columns)], np.intp)


def encode(frame: Data, levels: Levels, means: Any = None) -> Data:
    """A matrix with an indicator for each level, in its column's place. It is sparse if it is mostly zeros.

    A level that is not listed takes the `means` of the indicators, as it does in the command.
    """
    rows, columns = frame.shape
    ends = np.cumsum(widths(levels, columns))
    plain = [position for position in range(columns) if position not in levels]
    values, features = np.ones((rows, columns)), np.tile(ends - 1, (rows, 1))
    if plain:
        numbers = frame.iloc[:, plain] if _is_from("pandas", frame) else frame[:, plain]
        values[:, plain] = check_array(numbers, dtype=np.float64, ensure_all_finite=False)
    strangers = []
    for position, known in levels.items():
        (found, codes), places = _coded(frame, position), {level: place for place, level in enumerate(known)}
        if unseen := sorted(set(found) - set(known)):
            name = frame.columns[position]
            warnings.warn(f"The column {name!r} has levels that the fit did not see: {unseen[:5]}", stacklevel=4)
        place = np.array([places.get(level, -1) for level in found], np.intp)[codes]
        strangers += [(place < 0, ends[position] - len(known), ends[position])] if unseen else []
        values[:, position] = place >= 0
        features[:, position] = ends[position] - len(known) + np.maximum(place, 0)
    matrix = sparse.csr_array((values.ravel(), features.ravel(), columns * np.arange(rows + 1)), (rows, ends[-1]))
    for is_unseen, first, end in strangers:
        own = np.where((np.arange(ends[-1]) >= first) & (np.arange(ends[-1]) < end), means, 0)
        matrix += sparse.csr_array(is_unseen[:, None]) @ sparse.csr_array(own[None])
    return matrix if ends[-1] > 3 * columns else matrix.toarray(order="F")


def as_table(frame: Data) -> bytes:
    """The frame as CSV, whose numbers lose no digits. A duration is its seconds."""
    if _is_from("polars", frame):
        polars = sys.modules["polars"]
        plain = frame.with_columns(polars.col(polars.Duration).dt.total_microseconds() / 1e6).fill_nan(None)
        return plain.write_csv(null_value=MISSING).encode()
    plain = frame.set_axis([spelled(name) for name in frame.columns], axis=1)
    for position in categorical_positions(frame):
        values, codes = distinct(frame, position)
        plain.isetitem(position, np.array([*map(spelled, values), None], object)[codes])
    for position in (at for at, dtype in enumerate(plain.dtypes) if dtype.kind == "m"):
        plain.isetitem(position, frame.iloc[:, position].dt.total_seconds())
    # Only the characters of the line's end get a cell quoted.
    return plain.to_csv(index=False, na_rep=MISSING, lineterminator="\r\n").encode()
