"""A file or a frame, and the options for it, as the native reader takes them."""

import json
import os
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from . import _columns, _frames, _native
from ._alignment import labels_of
from ._labels import is_missing, spelled
from ._options import ReadOptions
from ._task import Data
from ._threads import Result, interruptible, with_memory_errors

LISTS = ("target", "ignore", "categorical", "numeric", "date", "strata_column", "na")
TERM_LISTS = ("log", "increasing", "decreasing", "free", "absorb")
STRENGTHS = ("l1", "l1_fraction", "l2", "group", "group_fraction")
EACH = ("penalty_factors", "group_weights", "lower", "upper", "linear")
OUTPUTS = ("trace", "coefficients", "table", "plot", "report")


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
        stated = _stated(options, names, known) | more
        self.files = json.dumps({name: stated.pop(name) for name in OUTPUTS if name in stated})
        self.spec = json.dumps(stated, default=lambda array: array.tolist())
        for_text = schema is not None and "separator" in schema
        self.source: _native._Source = _columns.of_frame(data, for_text=for_text) if is_frame else data

    def run(self, work: Callable[["_native._Source", str, _native.Cancel], Result]) -> Result:
        return with_memory_errors(lambda: interruptible(lambda stop: work(self.source, self.spec, stop)))

    def solve(self) -> "_native._Run":
        return self.run(lambda source, spec, stop: _native.run(source, spec, self.files, stop))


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
        elif name in ("positive", "event"):
            stated[name] = spelled(value)
        elif isinstance(value, os.PathLike):
            stated[name] = os.fspath(value)
        elif name in EACH and not isinstance(value, str):
            stated[name] = _each(name, value)
        elif name == "linking_rows":
            stated[name] = [{"start": rows.start, "end": rows.stop} for rows in value]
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
    if "max_iter" in stated:
        stated["max_iterations"] = stated.pop("max_iter")
    for side in "lower", "upper":
        if not isinstance(stated.get(side, 0.0), float):
            stated[f"{side}_bounds"] = stated.pop(side)
    if not isinstance(stated.get("groups", ""), str):
        _number_groups(stated)
    return stated


def _each(name: str, given: Any) -> Any:
    """A number, a list or a dict. The largest number stands for infinity."""
    labels = labels_of(given)
    values = np.asarray(given if labels is None else [value for _, value in given.items()], np.float64)
    if np.isnan(values).any():
        raise ValueError(f"{name} contains NaN")
    numbers = np.nan_to_num(values).tolist()
    is_default = not isinstance(given, Mapping) and labels == [str(at) for at in range(values.size)]
    return numbers if labels is None or is_default else dict(zip(labels, numbers, strict=True))


def _number_groups(stated: dict[str, Any]) -> None:
    """They are a label for each feature, or a dict from columns to labels, or from labels to lists of columns."""
    given, numbers = stated["groups"], dict[str, int]()

    def number(label: Any) -> int:
        return numbers.setdefault(spelled(label), len(numbers))

    if labels_of(given) is None:
        stated["groups"] = [*map(number, given)]
    else:
        pairs = [(own, key) if np.ndim(own) else ([key], own) for key, own in given.items()]
        stated["groups"] = {spelled(name): number(label) for members, label in pairs for name in members}
        if len(stated["groups"]) < sum(len(members) for members, _ in pairs):
            raise ValueError("groups lists a column twice")
    if isinstance(weights := stated.get("group_weights"), dict):
        if absent := numbers.keys() - weights.keys():
            raise ValueError(f"group_weights has none for the group {min(absent)!r}")
        named = weights | {f"#{at}": weights[label] for label, at in numbers.items()}
        stated["group_weights"] = named if labels_of(given) else [weights[label] for label in numbers]


def _constraints(given: Any) -> str | list[dict[str, float]]:
    if isinstance(given, str | os.PathLike):
        return str(os.fspath(given))
    rows = given.to_dict("records") if _frames.is_from("pandas", given) else given
    rows = given.to_dicts() if _frames.is_from("polars", given) else rows
    return [constraint_row({name: cell for name, cell in row.items() if not is_missing(cell)}) for row in rows]
