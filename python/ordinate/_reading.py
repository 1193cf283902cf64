"""Data files and frames, through the reader of the command."""

import json
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from . import _frames, _native
from ._task import Data, Floats, Labels, Parts, loss_named
from ._threads import Result, interruptible, thread_count

File: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]

FRAME = "the frame"
SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
DECIMALS = {".": "point", ",": "comma"}


class ReadOptions(TypedDict, total=False):
    """The command's flags for its data, by the same names. Whatever is not given is inferred."""

    target: Names
    ignore: Names
    categorical: Names
    date: Names
    interactions: Sequence[Sequence[str]]
    weight_column: str
    offset_column: str
    exposure_column: str
    event_column: str
    strata_column: str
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


@dataclass(eq=False)
class Dataset:
    """A file in memory.

    Attributes
    ----------
    X : An array, or a sparse one in CSC. A column of text has an indicator for each level.
    y : Numbers, or the labels of classes; with an event column, the time and the event. None if there are no targets.
    feature_names : Those of a table.
    sample_weight, offset, start : From the columns that were named, or else None.
    strata, groups : The rows' strata and their values in the fold column, both numbered from 0, or else None.
    dropped : The file's rows that were left out for a missing cell.
    notes : What was inferred about the file.
    """

    X: Data
    y: NDArray[Any] | None
    feature_names: list[str] | None
    sample_weight: Floats | None
    offset: Floats | None
    start: Floats | None
    strata: Labels | None
    groups: Labels | None
    dropped: list[int]
    notes: list[str]
    _schema: str = field(repr=False)


def read(
    data: File | Data, /, *, loss: str | None = None, n_jobs: int | None = None, **options: Unpack[ReadOptions]
) -> Dataset:
    """Reads LIBSVM text, a delimited table or Matrix Market, compressed or not, or a pandas or polars frame.

    A table's target is its last column, unless `target` names others. What looks wrong in it is a warning.
    `loss` tells what the targets are, which matters for more than two classes in words: pass "multinomial".
    """
    return read_for(None, data, options, n_jobs, loss)


def read_for(
    model: tuple[Parts, str] | None,
    data: File | Data,
    options: ReadOptions,
    n_jobs: int | None = None,
    loss: str | None = None,
) -> Dataset:
    """With a `model` and its schema, reads rows to predict."""
    source, stated = prepare(data, options, is_training=model is None)
    threads = thread_count(n_jobs)
    found = in_python_terms(lambda _: _native.read(source, stated, loss and loss_named(loss), model, threads))
    matrix, targets = found["matrix"], found["targets"]
    X = sparse.csc_array(*matrix) if isinstance(matrix, tuple) else matrix.T
    y = targets.reshape(X.shape[0], -1) if targets.size > X.shape[0] else targets if targets.size else None
    classes = classes_in(json.loads(found["schema"]))
    if model is not None:
        y = None
    elif found["events"] is not None:
        y = np.column_stack([targets, found["events"]])
    elif classes is not None:
        y = classes[(targets > 0 if len(classes) == 2 and targets.min() < 0 else targets).astype(np.intp)]
    offsets = found["offsets"]
    offsets = offsets if offsets is None or offsets.size == X.shape[0] else offsets.reshape(X.shape[0], -1)
    sides = (found["weights"], offsets, found["starts"], found["strata"], found["folds"])
    return Dataset(X, y, found["names"], *sides, found["dropped"], told(found["notes"]), found["schema"])


def classes_in(schema: dict[str, Any]) -> NDArray[Any] | None:
    """The labels of a schema's classes, as numbers or truth values if all are written as such."""
    names = schema.get("classes") or schema.get("class_names")
    if not names:
        return None
    if {name.lower() for name in names} == {"true", "false"}:
        return np.array([name.lower() == "true" for name in names])
    for kind in (int, float):
        try:
            numbers = np.array([kind(name) for name in names])
        except ValueError:
            continue
        # A code such as 007 is no number.
        if len(set(numbers.tolist())) == len(names) and not any(
            re.match(r"0\d|.*[_n]", name, re.IGNORECASE) for name in names
        ):
            return numbers
    return np.array(names)


def prepare(data: File | Data, options: ReadOptions, *, is_training: bool) -> tuple[tuple[File, bytes | None], str]:
    """The source and the options, as the native module takes them."""
    if unknown := sorted(options.keys() - ReadOptions.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    stated: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in stated.keys() & {"target", "ignore", "categorical", "date", "na"}:
        stated[name] = [str(word) for word in np.atleast_1d(np.asarray(stated[name], object))]
    for name, words in (("separator", SEPARATORS), ("decimal", DECIMALS)):
        if name in stated:
            stated[name] = words.get(stated[name], stated[name])
    for name in stated.keys() & {"positive", "targets"}:
        stated[name] = str(stated[name])
    if not _frames.is_frame(data):
        if not isinstance(data, str | os.PathLike):
            raise TypeError(f"the data must be a file's name, or a pandas or polars frame, not {type(data).__name__}")
        return (data, None), json.dumps(stated)
    text, layout = _frames.as_table(data)
    if is_training:
        roles = [name for key, name in stated.items() if key.endswith("_column")]
        taken = {*roles, *stated.get("ignore", []), *stated.get("date", []), *stated.get("target", [])}
        names = [str(name) for name in cast(Data, data).columns]
        if "target" not in stated and "targets" not in stated:
            taken.update([name for name in names if name not in taken][-1:])
        declared = [names[at] for at in _frames.categorical_positions(data) if names[at] not in taken]
        stated["categorical"] = list(dict.fromkeys(stated.get("categorical", []) + declared))
    return (FRAME, text), json.dumps(layout | stated)


def reworded(text: str) -> str:
    """The reader speaks of flags, and of a frame's rows as lines below a header."""
    if text.startswith(FRAME):
        text = re.sub(r"\bline (\d+)", lambda line: f"row {int(line[1]) - 2}" if line[1] != "1" else "its names", text)

    def option(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        if name not in {*ReadOptions.__annotations__, "loss", "folds"}:
            return flag[0]
        return f"{name}={flag[2].strip()!r}" if flag[2] else f"{name}="

    return re.sub(r"--([a-z][a-z-]*)( (?:drop|mean|comma|point|multinomial)\b)?", option, text)


def in_python_terms(work: Callable[[_native.Cancel], Result]) -> Result:
    try:
        return interruptible(work)
    except ValueError as error:
        raise ValueError(reworded(str(error))) from None


def told(notes: list[tuple[str, bool]]) -> list[str]:
    """The notes' texts. Those that are warnings are also given as such."""
    for text in (text for text, is_warning in notes if is_warning):
        warnings.warn(reworded(text), stacklevel=4)
    return [reworded(text) for text, _ in notes]
