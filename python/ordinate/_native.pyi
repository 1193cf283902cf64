from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._columns import Cells
from ._task import Parts, Task

__all__ = [
    "TABLE_COLUMNS",
    "VERSION",
    "Cancel",
    "NotFinite",
    "concordance",
    "load_model",
    "probabilities",
    "read",
    "run",
    "save_model",
    "solve",
    "survival",
]

_Floats: TypeAlias = NDArray[np.float64]
_Rows: TypeAlias = NDArray[np.uintp]
_File: TypeAlias = str | PathLike[str]
_Source: TypeAlias = _File | list[tuple[str, Cells | str]]
_Summary: TypeAlias = tuple[str, float, float | None, int, list[list[int]]]
_Models: TypeAlias = tuple[_Floats, _Floats, str, str]
_Said: TypeAlias = tuple[str, str, str | None, list[str]]
_Run: TypeAlias = tuple[_Described, _Summary, list[_Said], str, str | None]
_Solved: TypeAlias = tuple[_Models, list[_Summary], list[_Said], dict[str, Any]]
_Described: TypeAlias = tuple[_Models, str, list[str] | None, str]

VERSION: str
TABLE_COLUMNS: str

class NotFinite(ValueError): ...

@final
class Cancel:
    def set(self) -> None: ...

def solve(
    array: Any,
    task: Task,
    separate: _Floats | None,
    spec: str,
    paths: Sequence[list[tuple[float, float]]],
    cancel: Cancel,
) -> _Solved: ...
def save_model(path: _File, parts: Parts, schema: str, fit: str) -> None: ...
def load_model(path: _File, step: int | None) -> tuple[_Described, str | None]: ...
def probabilities(loss: str, outputs: int, baseline: str, margins: _Floats) -> _Floats: ...
def survival(baseline: str, margins: _Floats, strata: _Rows | None, times: _Floats) -> _Floats: ...
def concordance(
    margins: _Floats,
    times: _Floats,
    events: NDArray[np.bool_],
    strata: _Rows | None,
    starts: _Floats | None,
    weights: _Floats | None,
) -> float | None: ...
def read(source: _Source, spec: str, model: tuple[Parts, str] | None, cancel: Cancel) -> dict[str, Any]: ...
def run(source: _Source, spec: str, files: str, cancel: Cancel) -> _Run: ...
