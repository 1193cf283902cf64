"""Data files and frames, through the reader of the command."""

import json
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from . import _native
from ._labels import classes_in
from ._options import File, ReadOptions
from ._remarks import told
from ._request import Request
from ._task import Data, Floats, Labels, Parts
from ._threads import thread_count


@dataclass(eq=False)
class Dataset:
    """A file in memory.

    Attributes
    ----------
    X : An array, or a sparse one in CSC. A column of text has an indicator for each level.
    y : Numbers, or the labels of classes; with an event column, the time and the event. None if there are no targets.
    feature_names : Those of a table.
    sample_weight, offset, start, strata : From the columns that were named, or else None. Several columns of strata
        stand side by side. The offset includes the logarithm of any exposure, as the Poisson loss needs.
    exposure : Likewise. Under the gamma and Tweedie losses, fit `y / exposure` and weight the rows by it.
    groups : The rows' values in the fold column, numbered from 0, or else None.
    dropped : The file's rows that were left out for a missing cell.
    notes : What was inferred about the file.
    """

    X: Data
    y: NDArray[Any] | None
    feature_names: list[str] | None
    sample_weight: Floats | None
    offset: Floats | None
    exposure: Floats | None
    start: Floats | None
    strata: NDArray[np.str_] | None
    groups: Labels | None
    dropped: list[int]
    notes: list[str]
    _schema: str = field(repr=False)


def read(
    data: File | Data, /, *, loss: str | None = None, n_jobs: int | None = None, **options: Unpack[ReadOptions]
) -> Dataset:
    """Reads LIBSVM text, a delimited table, Matrix Market, Parquet, a converted file, or a pandas or polars frame.

    A table's target is its last column, unless `target` names others. What looks wrong in it is a warning.
    `loss` tells what the targets are, which matters for more than two classes in words: pass "multinomial".
    """
    found = read_rows(Request(data, options, loss=loss, threads=thread_count(n_jobs)), None)
    X, y, schema, strata = found["matrix"], found["targets"], json.loads(found["schema"]), found["strata"]
    classes = classes_in(schema)
    if found["events"] is not None:
        y = np.column_stack([y, found["events"]])
    elif classes is not None:
        y = classes[(y > 0 if "classes" in schema else y).astype(np.intp)]
    if strata is not None:
        levels = [np.array(column["levels"]) for column in schema["columns"] if column["role"] == "stratum"]
        places = np.unravel_index(strata.astype(np.intp), [len(own) for own in levels])
        labels = [own[place] for own, place in zip(levels, places, strict=True)]
        strata = labels[0] if len(labels) == 1 else np.column_stack(labels)
    sides = (found["weights"], found["offsets"], found["exposures"], found["starts"], strata, found["folds"])
    return Dataset(X, y if y.size else None, found["names"], *sides, found["dropped"], found["notes"], found["schema"])


def read_rows(request: Request, model: tuple[Parts, str] | None) -> dict[str, Any]:
    """With a `model` and its schema, they are rows to predict."""
    found = request.run(lambda source, spec, stop: _native.read(source, spec, model, stop))
    matrix = found["matrix"]
    found["matrix"] = matrix = sparse.csc_array(*matrix) if isinstance(matrix, tuple) else matrix.T
    for name in ("targets", "offsets"):
        if found[name] is not None and found[name].size > matrix.shape[0]:
            found[name] = found[name].reshape(matrix.shape[0], -1)
    return found | {"notes": told(found["notes"])}
