"""pandas and polars frames: their categories as indicators, and their cells as a table for the reader."""

import sys
import warnings
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from ._task import Data

# The levels of each categorical column, by its position.
Levels: TypeAlias = dict[int, list[str]]


def _is_from(library: str, data: Data) -> bool:
    # A library that nobody has imported has made no frame.
    return library in sys.modules and isinstance(data, sys.modules[library].DataFrame)


def is_frame(data: Data) -> bool:
    return _is_from("pandas", data) or _is_from("polars", data)


def categorical_positions(frame: Data) -> list[int]:
    kinds = ("CategoricalDtype", "Categorical", "Enum")
    return [position for position, dtype in enumerate(frame.dtypes) if type(dtype).__name__ in kinds]


def _coded(frame: Data, position: int) -> tuple[list[str], NDArray[np.intp]]:
    """The values that occur in a column, as text, and each row's place among them."""
    if _is_from("pandas", frame):
        codes, values = frame.iloc[:, position].factorize()
    else:
        column = frame[:, position].cast(str)
        values = column.drop_nulls().unique().to_list()
        codes = column.cast(sys.modules["polars"].Enum(values)).to_physical().cast(int).fill_null(-1).to_numpy()
    if (missing := np.flatnonzero(codes < 0)).size:
        raise ValueError(f"Input X lacks a value in row {missing[0]} of the column {frame.columns[position]!r}.")
    return [str(value) for value in values], np.asarray(codes, np.intp)


def levels_of(frame: Data) -> Levels:
    return {position: sorted(set(_coded(frame, position)[0])) for position in categorical_positions(frame)}


def widths(levels: Levels, columns: int) -> NDArray[np.intp]:
    """How many features each column has."""
    return np.array([len(levels[at]) if at in levels else 1 for at in range(columns)], np.intp)


def encode(frame: Data, levels: Levels) -> Data:
    """A matrix with an indicator for each level, in its column's place. It is sparse if it is mostly zeros."""
    rows, columns = frame.shape
    ends = np.cumsum(widths(levels, columns))
    plain = [position for position in range(columns) if position not in levels]
    values, features = np.ones((rows, columns)), np.tile(ends - 1, (rows, 1))
    if plain:
        numbers = frame.iloc[:, plain] if _is_from("pandas", frame) else frame[:, plain]
        values[:, plain] = check_array(numbers, dtype=np.float64, ensure_all_finite=False)
    for position, known in levels.items():
        (found, codes), places = _coded(frame, position), {level: place for place, level in enumerate(known)}
        if unseen := sorted(set(found) - set(known)):
            name = frame.columns[position]
            warnings.warn(f"The column {name!r} has levels that the fit did not see: {unseen[:5]}", stacklevel=4)
        place = np.array([places.get(level, -1) for level in found], np.intp)[codes]
        values[:, position] = place >= 0
        features[:, position] = ends[position] - len(known) + np.maximum(place, 0)
    matrix = sparse.csr_array((values.ravel(), features.ravel(), columns * np.arange(rows + 1)), (rows, ends[-1]))
    return matrix if ends[-1] > 3 * columns else matrix.toarray(order="F")


def as_table(frame: Data) -> tuple[bytes, dict[str, Any]]:
    """The frame as CSV, whose numbers lose no digits, and the options that leave the reader nothing to guess."""
    text = (
        frame.to_csv(index=False, lineterminator="\n")
        if _is_from("pandas", frame)
        else frame.fill_nan(None).write_csv()
    )
    layout = {"format": "table", "encoding": "utf-8", "separator": "comma", "decimal": "point", "skip": 0, "na": []}
    return text.encode(), layout | {"header": True, "row_names": False, "keep_totals": True}
