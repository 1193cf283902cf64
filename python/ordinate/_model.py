"""A model with all that it needs to read new rows, as in a model file."""

import json
import os
import warnings
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array

from . import _frames, _indicators, _native
from ._alignment import by_output, check_rows
from ._durations import are_durations, as_times
from ._labels import classes_in
from ._links import predictions, probabilities, survival_at, with_offsets
from ._options import File, ReadOptions
from ._reading import read_rows
from ._request import Request
from ._task import TWO_CLASSES, Data, Floats, Labels, Parts
from ._threads import thread_count


class Model:
    """What `load_model` and `train` return. It predicts for a file, a frame or a matrix of its features.

    Files and frames are read as the training data were, by the names of their columns. A row that the model drops for
    a missing cell is an error here, so that each prediction is that of the same row.

    Attributes
    ----------
    coef_, intercept_ : With several outputs, one for each.
    classes_ : In the order of the probabilities. None unless it classifies.
    feature_names_ : Those of the coefficients. Features without one have their index, as the command shows it.
    loss : Its name.
    thresholds_ : Those of an ordinal model, and otherwise None.
    """

    def __init__(self, described: "_native._Described") -> None:
        (coefficients, intercepts, self._loss, self._baseline), self._schema, self._names, self._fit = described
        only = 0 if intercepts.size == 1 else slice(None)
        self.coef_: Floats = coefficients[0][only]
        self.intercept_: Any = intercepts[0][only]
        self.loss: str = json.loads(self._loss)["name"]
        self.thresholds_ = np.array(json.loads(self._baseline)) if self.loss == "ordinal" else None
        self.classes_ = classes_in(json.loads(self._schema), self._states("text_classes"))
        if self.classes_ is None and self.loss in TWO_CLASSES:
            self.classes_ = np.array([-1, 1])

    @property
    def feature_names_(self) -> list[str]:
        first = json.loads(self._schema).get("index_base", 1)
        return self._names or [f"feature {first + at}" for at in range(self.coef_.shape[-1])]

    def __repr__(self) -> str:
        size = f"{np.count_nonzero(self.coef_)} of {self.coef_.size} coefficients"
        return f"<{type(self).__name__}: {self.loss} loss, {size}>"

    def decision_function(
        self, data: File | Data, offset: ArrayLike | None = None, **options: Unpack[ReadOptions]
    ) -> Floats:
        """The margins. `offset` is for data that have no column of offsets or exposures."""
        return self._margins(data, offset, options)[0]

    def predict(
        self, data: File | Data, offset: ArrayLike | None = None, *, rate: bool = False, **options: Unpack[ReadOptions]
    ) -> NDArray[Any]:
        """The class, the mean, or for a Cox model the logarithm of the relative hazard.

        A `rate` is the mean for an exposure of 1, for which the data need no column of exposures.
        """
        if rate and not self._column("exposure"):
            raise ValueError("rate=True needs a model that was fitted with exposures")
        return predictions(self._margins(data, offset, options, rate)[0], self._loss, self.classes_, self._baseline)

    def predict_proba(
        self, data: File | Data, offset: ArrayLike | None = None, **options: Unpack[ReadOptions]
    ) -> Floats:
        """The probability of each of `classes_`."""
        return probabilities(self._margins(data, offset, options)[0], self._loss, self._baseline)

    def predict_survival(
        self, data: File | Data, times: ArrayLike, offset: ArrayLike | None = None, **options: Unpack[ReadOptions]
    ) -> Floats:
        """For each row of a Cox model, the probability of surviving each of the `times`.

        If it was fitted to durations, these are durations or seconds.
        """
        margins, strata = self._margins(data, offset, options)
        if strata is None and (name := self._column("stratum")):
            raise ValueError(f"survival depends on the stratum, so the data must be a table with the column {name!r}")
        columns = json.loads(self._schema).get("columns", [])
        in_seconds = any(column["role"] == "target" and column.get("unit") == "seconds" for column in columns)
        of_durations = (in_seconds or self._states("durations")) and are_durations(times)
        return survival_at(as_times("times", times, of_durations), margins, self._baseline, strata)

    def _states(self, key: str) -> bool:
        """Whether the record of its fit says so."""
        return isinstance(record := json.loads(self._fit), dict) and bool(record.get(key))

    def _as_parts(self) -> Parts:
        return Parts(self._loss, self.coef_, np.atleast_1d(np.asarray(self.intercept_, np.float64)), self._baseline)

    def _column(self, *roles: str) -> str | None:
        columns = json.loads(self._schema).get("columns", [])
        return next((column["name"] for column in columns if column["role"] in roles), None)

    def _margins(
        self, data: Data, offset: ArrayLike | None, options: ReadOptions, rate: bool = False
    ) -> tuple[Floats, Labels | None]:
        schema, strata = json.loads(self._schema), None
        has_offsets = bool(
            schema.pop("offsets_file", False) or self._column("offset", "offset" if rate else "exposure")
        )
        check_rows(data, offset=offset)
        offset = by_output(offset, schema.get("class_names" if self.loss == "multinomial" else "target_names"))
        # A model of unnamed features takes a frame as a matrix.
        if isinstance(data, str | os.PathLike) or (_frames.is_frame(data) and "columns" in schema):
            for column in schema.get("columns", []):
                if column["role"] in (("offset", "exposure") if offset is not None else ("exposure",) * rate):
                    column["role"] = "ignored"
            if options.get("missing", schema["missing"]) == "drop":
                options = options | {"missing": "error"}
            request = Request(data, options, schema, threads=thread_count(None))
            rows = read_rows(request, (self._as_parts(), json.dumps(schema)))
            X, strata = rows["matrix"], rows["strata"]
            if rows["dropped"] or (_frames.is_frame(data) and X.shape[0] != len(cast(Data, data))):
                raise ValueError(f"some rows hold no values, so only {X.shape[0]} could be predicted")
            # The reader's offsets are checked, and are -inf where there is no exposure.
            if offset is None and rows["offsets"] is not None:
                return ((X @ self.coef_.T + self.intercept_).T + rows["offsets"].T).T, strata
        elif "columns" in schema and hasattr(data, "columns"):
            raise TypeError(
                f"a {type(data).__name__}'s columns cannot be matched by name; pass a pandas or polars frame"
            )
        else:
            X = check_array(
                _indicators.encode(data, {}) if _frames.is_frame(data) else data, accept_sparse=True, input_name="X"
            )
            if X.shape[1] != self.coef_.shape[-1]:
                raise ValueError(f"X has {X.shape[1]} features, but the model has {self.coef_.shape[-1]}")
        return with_offsets(X @ self.coef_.T + self.intercept_, offset, has_offsets), strata


def load_model(path: File, *, step: int | None = None) -> Model:
    """Opens a model file, such as the command writes with `--model`. A path's needs a `step`, counted from 0."""
    described, shortfall = _native.load_model(path, step)
    if shortfall is not None:
        warnings.warn(f"{os.fspath(path)}: {shortfall}", ConvergenceWarning, stacklevel=2)
    return Model(described)
