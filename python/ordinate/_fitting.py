"""From a table to one model, with its standard errors and its table of coefficients."""

import json
from collections.abc import Container
from itertools import groupby
from typing import Any, Unpack

import numpy as np

from . import _native
from ._certificate import Certificate, certificate_of
from ._estimator import seed_of
from ._model import Model
from ._options import File, FitOptions
from ._remarks import told
from ._request import Request
from ._summary import Summary, summary_of
from ._task import Data, Floats
from ._threads import thread_count


class FittedModel(Model):
    """A `Model` with the record of its fit.

    Attributes
    ----------
    certificate_ : Of its fit to all the rows.
    notes_ : What was inferred about the data.
    effects_ : For each column with a term, `values` across its range and their `effects` on the margin, by output if
        there are several. With `errors`, `lower` and `upper` are their band.
    curves_ : For each smooth term, its `smoothness`, and its `degrees_of_freedom` if that was chosen.
    inference_ : With `errors`, the command's report of them: the `method`, the `table` and the joint `tests`.
    """

    def __init__(self, found: "_native._Run", known: Container[str]) -> None:
        described, summary, remarks, text, self._table = found
        super().__init__(described)
        record = json.loads(text)
        self._report: dict[str, Any] = record["report"]
        self.notes_: list[str] = told(remarks, self._report["status"], known, depth=4)
        self.certificate_: Certificate = certificate_of(summary)
        self.inference_: dict[str, Any] | None = self._report.get("inference")
        self.curves_: dict[str, dict[str, float]] = {
            curve["name"]: {key: np.inf if value is None else value for key, value in curve.items() if key != "name"}
            for curve in self._report.get("curves", [])
        }
        self.effects_: dict[str, dict[str, Floats]] = {
            column: _effects(list(outputs)) for column, outputs in groupby(record["effects"], lambda own: own["column"])
        }
        self._choose(record["spec"], record["decisions"])

    def _choose(self, spec: dict[str, Any], decisions: list[dict[str, Any]]) -> None:
        """Takes note of what was chosen from the data."""

    def table(self) -> Any:
        """A pandas frame of what the command's `--table` writes, with the features as its index."""
        import pandas as pd

        if self._table is None:
            raise ValueError("the model has too many coefficients for a table; use coef_")
        frame = pd.DataFrame(json.loads(self._table), columns=_native.TABLE_COLUMNS.split()).dropna(axis=1, how="all")
        return frame.set_index([name for name in ("output", "feature") if name in frame])

    def summary(self) -> Summary:
        """The estimates with their errors, laid out as by statsmodels."""
        if self.inference_ is None:
            raise ValueError("a summary needs standard errors: pass errors='classical', 'robust' or 'debiased'")
        return summary_of(self._report, self.loss, self._column("target"))


def _effects(outputs: list[dict[str, Any]]) -> dict[str, Floats]:
    points, only = np.array([own["points"] for own in outputs], np.float64), 0 if len(outputs) == 1 else slice(None)
    found = {"values": points[0, :, 0], "effects": points[only, :, 1]}
    if all(own["band"] for own in outputs):
        band = np.array([own["band"] for own in outputs], np.float64)
        found |= {"lower": band[only, :, 0], "upper": band[only, :, 1]}
    return found


def fit(
    data: File | Data,
    /,
    *,
    loss: str | None = None,
    standardize: bool = False,
    random_state: Any = None,
    n_jobs: int | None = None,
    **options: Unpack[FitOptions],
) -> FittedModel:
    """As `ordinate fit`: one model of a pandas or polars frame, or a file. It has no penalty unless one is given."""
    given = {"loss": loss, "standardize": standardize, "seed": seed_of(random_state), "threads": thread_count(n_jobs)}
    return FittedModel(
        Request(data, options, None, FitOptions, task="fit", **given).solve(), {*given, *FitOptions.__annotations__}
    )
