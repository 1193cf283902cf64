"""A file or a frame, and the options for it, as the native reader takes them."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from . import _columns, _frames, _native
from ._labels import is_missing, spelled
from ._task import Data
from ._threads import Result, interruptible, with_memory_errors

File: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]
Strengths: TypeAlias = float | Sequence[float]


class ReadOptions(TypedDict, total=False):
    """The command's flags for its data, by the same names. Whatever is not given is inferred."""

    target: Names
    ignore: Names
    categorical: Names
    numeric: Names
    reference: Mapping[str, Any]
    order: Mapping[str, Sequence[Any]]
    date: Names
    date_order: Literal["day-first", "month-first"]
    interaction: Sequence[Sequence[str]]
    weight_column: str
    offset_column: str
    exposure_column: str
    event_column: str
    event: Any
    strata_column: Names
    start_column: str
    fold_column: str
    positive: str
    targets: File
    missing: Literal["error", "drop", "mean", "level"]
    na: Names
    format: Literal["libsvm", "table", "matrix-market"]
    encoding: str
    separator: str
    decimal: str
    header: bool
    row_names: bool
    keep_totals: bool
    skip: int
    zero_based: bool


class FitOptions(ReadOptions, total=False):
    """Those, and the flags for the model. A dict gives each column its knots, heights or cuts."""

    additive: bool
    smooth: Names | Mapping[str, int | None]
    smoothness: float
    fused: Names | Mapping[str, int | None]
    bands: Mapping[str, Sequence[float]]
    log: Names
    increasing: Names
    decreasing: Names
    free: Names
    constraints: File | Sequence[Mapping[str, float]] | Data
    theta: float
    delta: float
    quantile: float
    power: float
    ties: Literal["efron", "breslow"]
    fit_intercept: bool
    l1: Strengths
    l1_fraction: Strengths
    l2: Strengths
    errors: Literal["classical", "robust", "debiased"]
    level: float
    cluster_column: str
    absorb: Names
    tol: float
    max_seconds: float


class TrainOptions(FitOptions, total=False):
    """Those, and the flags for the path and the folds."""

    steps: int
    min_fraction: float | Literal["auto"]
    repeats: int
    time_order: bool


LISTS = ("target", "ignore", "categorical", "numeric", "date", "strata_column", "na")
TERM_LISTS = ("log", "increasing", "decreasing", "free", "absorb")
STRENGTHS = ("l1", "l1_fraction", "l2")


def constraint_row(cells: Mapping[Any, Any]) -> dict[str, float]:
    """Without the limits that are none, which JSON cannot hold."""
    absent = {"lower": -np.inf, "upper": np.inf}
    return {spelled(name): float(value) for name, value in cells.items() if value != absent.get(name)}


class Request:
    """A job with these `options`, which must be `known`, and `more`; or else rows to predict for a `schema`."""

    def __init__(
        self,
        data: Data,
        options: ReadOptions,
        schema: dict[str, Any] | None = None,
        known: type = ReadOptions,
        **more: Any,
    ) -> None:
        is_frame = _frames.is_frame(data)
        if not (is_frame or isinstance(data, str | os.PathLike)):
            raise TypeError(f"the data must be a file's name, or a pandas or polars frame, not {type(data).__name__}")
        names = [spelled(name) for name in data.columns] if is_frame else []
        self.spec = json.dumps(_stated(options, names, known) | more, default=np.generic.item)
        for_text = schema is not None and "separator" in schema
        self.source: _native._Source = _columns.of_frame(data, for_text=for_text) if is_frame else data

    def run(self, work: Callable[["_native._Source", str, _native.Cancel], Result]) -> Result:
        return with_memory_errors(lambda: interruptible(lambda stop: work(self.source, self.spec, stop)))


def _stated(options: ReadOptions, names: list[str], known: type) -> dict[str, Any]:
    """As JSON, for columns with these `names`, if they are known."""
    if unknown := sorted(options.keys() - known.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")

    def column(given: Any) -> str:
        """A number that is no name counts from 0, but from 1 for the reader."""
        if not isinstance(given, Integral) or str(given) in names:
            return spelled(given)
        return names[int(given)] if -len(names) <= int(given) < len(names) else str(int(given) + 1)

    stated: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name, value in stated.items():
        if name in (*LISTS, *TERM_LISTS):
            stated[name] = [(spelled if name == "na" else column)(word) for word in np.ravel(np.asarray(value, object))]
        elif name.endswith("_column"):
            stated[name] = column(value)
        elif name in ("positive", "event", "targets"):
            stated[name] = os.fspath(value) if name == "targets" else spelled(value)
        elif name == "reference":
            stated[name] = [(column(key), spelled(level)) for key, level in dict(value).items()]
        elif name in ("order", "bands"):
            each: Callable[[Any], Any] = spelled if name == "order" else float
            stated[name] = [(column(key), [*map(each, items)]) for key, items in dict(value).items()]
        elif name in ("smooth", "fused"):
            sizes = value if isinstance(value, Mapping) else dict.fromkeys(np.ravel(np.asarray(value, object)))
            stated[name] = [(column(key), size) for key, size in sizes.items()]
        elif name == "constraints":
            stated[name] = _constraints(value)
        elif name in STRENGTHS:
            stated[name] = np.ravel(np.asarray(value, np.float64)).tolist()
    if "fit_intercept" in stated:
        stated["no_intercept"] = not stated.pop("fit_intercept")
    return stated


def _constraints(given: Any) -> str | list[dict[str, float]]:
    if isinstance(given, str | os.PathLike):
        return str(os.fspath(given))
    rows = given.to_dict("records") if _frames.is_from("pandas", given) else given
    rows = given.to_dicts() if _frames.is_from("polars", given) else rows
    return [constraint_row({name: cell for name, cell in row.items() if not is_missing(cell)}) for row in rows]
