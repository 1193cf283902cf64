"""From a table to a cross-validated model."""

import json
from dataclasses import asdict, replace
from typing import Any, Unpack

import numpy as np

from . import _native
from ._certificate import Certificate, certificate_of, warn_of_shortfalls
from ._estimator import seed_of
from ._model import Model
from ._request import File, ReadOptions, Request
from ._task import Data, Floats
from ._threads import thread_count


class TrainedModel(Model):
    """A `Model` with the record of how `train` chose it.

    Attributes
    ----------
    choices_ : The loss and its reason, the scaling, the columns that were left out, the folds, and `l1` and `l2`.
    validation_ : For each penalty that was tried, `l1`, `l2`, the held-out `loss`, its `standard_error`, and `nonzeros`.
    certificate_ : Of the chosen penalty's fit to all the rows.
    notes_ : What was inferred about the data.
    """

    choices_: dict[str, Any]
    validation_: dict[str, Floats]
    certificate_: Certificate
    notes_: list[str]


def train(
    data: File | Data,
    /,
    *,
    loss: str | None = None,
    standardize: bool | None = None,
    folds: int | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    **options: Unpack[ReadOptions],
) -> TrainedModel:
    """As `ordinate train`: cross-validates on a pandas or polars frame, or a file, and makes every open choice.

    Text and categories become indicators, dates numbers, and missing cells means. Identifiers are left out.
    """
    if folds is not None and folds < 2:
        raise ValueError(f"folds is {folds}, but must be at least 2")
    request = Request(data, options, loss=loss)
    given = {
        "loss": request.loss,
        "standardize": standardize,
        "folds": folds,
        "seed": seed_of(random_state),
        "threads": thread_count(n_jobs),
    }
    (parts, schema, names, _), summary, notes, text = request.run(
        lambda stop: _native.train(request.source, request.options, given, stop)
    )
    record, certificate = json.loads(text), certificate_of(summary)
    fit = asdict(certificate) | {name: record["choices"][name] for name in ("l1", "l2", "standardize")}
    model = TrainedModel((parts, schema, names, json.dumps(fit)))
    model.choices_, model.notes_, model.certificate_ = record["choices"], request.told(notes), certificate
    # JSON has null for an infinite loss.
    model.validation_ = {
        name: np.nan_to_num(np.array(column, np.float64), nan=np.inf) for name, column in record["validation"].items()
    }
    warn_of_shortfalls([replace(model.certificate_, status=record["status"])], names.__getitem__ if names else int)
    return model
