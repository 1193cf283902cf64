"""A file or a frame, and the options for it, as the native reader takes them."""

import json
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from . import _columns, _frames, _native
from ._labels import spelled
from ._task import LOSSES, Data, loss_named
from ._threads import Result, interruptible, with_memory_errors

File: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
DECIMALS = {".": "point", ",": "comma"}


class ReadOptions(TypedDict, total=False):
    """The command's flags for its data, by the same names. Whatever is not given is inferred."""

    target: Names
    ignore: Names
    categorical: Names
    numeric: Names
    reference: Mapping[str, Any]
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
    missing: Literal["error", "drop", "mean"]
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


class Request:
    """To read rows to fit under any `loss`, or else rows to predict for a `schema`."""

    def __init__(
        self, data: Data, options: ReadOptions, *, loss: str | None = None, schema: dict[str, Any] | None = None
    ) -> None:
        self.is_frame = _frames.is_frame(data)
        if not (self.is_frame or isinstance(data, str | os.PathLike)):
            raise TypeError(f"the data must be a file's name, or a pandas or polars frame, not {type(data).__name__}")
        names = [spelled(name) for name in data.columns] if self.is_frame else []
        self.options, self.loss = json.dumps(_stated(options, names)), loss and loss_named(loss)
        for_text = schema is not None and "separator" in schema
        self.source: _native._Source = _columns.of_frame(data, for_text=for_text) if self.is_frame else data

    def run(self, work: Callable[[_native.Cancel], Result]) -> Result:
        try:
            return with_memory_errors(lambda: interruptible(work))
        except ValueError as error:
            raise ValueError(self._reworded(str(error))) from None

    def told(self, notes: list[tuple[str, bool]]) -> list[str]:
        """The notes' texts. Those that are warnings are also given as such."""
        for text in (text for text, is_warning in notes if is_warning):
            warnings.warn(self._reworded(text), stacklevel=4)
        return [self._reworded(text) for text, _ in notes]

    def _reworded(self, text: str) -> str:
        """The reader speaks of flags, and in some notes of lines."""
        if self.is_frame:
            text = re.sub(r"\b(on|from|to) line (?=\d)", r"\1 row ", text)

        def option(flag: re.Match[str]) -> str:
            name, word = flag[1].replace("-", "_"), (flag[2] or "").strip()
            if name not in {*ReadOptions.__annotations__, "loss", "folds"}:
                return flag[0]
            return f"{name}=" + {"yes": "True", "no": "False"}.get(word, repr(word) if word[:1].isalpha() else word)

        values = "|".join(("drop", "mean", "comma", "point", "day-first", "yes", "no", r"\d+", *LOSSES))
        return re.sub(rf"--([a-z][a-z-]*)( (?:{values})(?![\w-])| '')?", option, text)


def _stated(options: ReadOptions, names: list[str]) -> dict[str, Any]:
    """As JSON, for columns with these `names`, if they are known."""
    if unknown := sorted(options.keys() - ReadOptions.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")

    def column(given: Any) -> str:
        """A number that is no name counts from 0, but from 1 for the reader."""
        if not isinstance(given, Integral) or str(given) in names:
            return spelled(given)
        return names[int(given)] if -len(names) <= int(given) < len(names) else str(int(given) + 1)

    stated: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name, value in stated.items():
        if name in ("target", "ignore", "categorical", "numeric", "date", "strata_column", "na"):
            stated[name] = [(spelled if name == "na" else column)(word) for word in np.ravel(np.asarray(value, object))]
        elif name.endswith("_column"):
            stated[name] = column(value)
        elif name in ("separator", "decimal"):
            stated[name] = (SEPARATORS if name == "separator" else DECIMALS).get(value, value)
        elif name in ("positive", "event", "targets"):
            stated[name] = os.fspath(value) if name == "targets" else spelled(value)
        elif name == "reference":
            stated[name] = {column(key): spelled(level) for key, level in dict(value).items()}
    return stated
