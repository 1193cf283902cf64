"""From a table to a cross-validated model."""

import json
from itertools import groupby
from typing import Any, Unpack

import numpy as np

from . import _native
from ._certificate import Certificate, certificate_of
from ._estimator import seed_of
from ._model import Model
from ._remarks import told
from ._request import File, Request, TrainOptions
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
    effects_ : For each column with a term, `values` across its range and their `effects` on the margin, by output if there
        are several.
    curves_ : For each smooth term, its `smoothness`, and its `degrees_of_freedom` if that was chosen.
    """

    choices_: dict[str, Any]
    validation_: dict[str, Floats]
    certificate_: Certificate
    notes_: list[str]
    effects_: dict[str, dict[str, Floats]]
    curves_: dict[str, dict[str, float]]


def train(
    data: File | Data,
    /,
    *,
    loss: str | None = None,
    standardize: bool | None = None,
    folds: int | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    **options: Unpack[TrainOptions],
) -> TrainedModel:
    """As `ordinate train`: cross-validates on a pandas or polars frame, or a file, and makes every open choice.

    Text and categories become indicators, dates numbers, and missing cells means. Identifiers are left out.
    """
    given = {"loss": loss, "folds": folds, "seed": seed_of(random_state), "threads": thread_count(n_jobs)}
    given |= {} if standardize is None else {"standardize" if standardize else "no_standardize": True}
    described, summary, remarks, text = Request(data, options, None, task="train", **given).run(_native.run)
    report, spec, decisions, effects = json.loads(text).values()

    def chosen(option: str, part: str = "value") -> list[Any]:
        return [decision[part] for decision in decisions if decision["option"] == option]

    model = TrainedModel(described)
    model.notes_, model.certificate_ = (
        told(remarks, report["status"], {*given, *TrainOptions.__annotations__}),
        certificate_of(summary),
    )
    model.choices_ = {
        **{name: spec[name] for name in ("loss", "standardize", "fold_column", "date_order", "folds")},
        **{name: chosen(name) for name in ("ignore", "categorical", "date")},
        "loss_reason": next(iter(chosen("loss", "reason")), None),
        "fill_missing": spec["missing"] == "mean",
        "repeats": spec["repeats"] or 1,
        **({"theta": report["theta"]} if "theta" in report else {}),
        "l1": report["l1"],
        "l2": report["l2"],
    }
    # JSON has null for an infinite loss.
    model.validation_ = {
        name: np.array([np.inf if score[name] is None else score[name] for score in report["scores"]], np.float64)
        for name in ("l1", "l2", "loss", "standard_error", "nonzeros")
    }
    model.curves_ = {
        curve.pop("name"): {key: np.inf if value is None else value for key, value in curve.items()}
        for curve in report.get("curves", [])
    }
    model.effects_ = {}
    for column, outputs in groupby(effects, lambda effect: effect["column"]):
        points = np.array([effect["points"] for effect in outputs], np.float64)
        model.effects_[column] = {"values": points[0, :, 0], "effects": points[0 if len(points) == 1 else ..., :, 1]}
    return model
