"""From a table to a cross-validated model."""

from typing import Any, Unpack

import numpy as np

from ._estimator import seed_of
from ._fitting import FittedModel
from ._options import File, TrainOptions
from ._request import Request
from ._task import Data, Floats
from ._threads import thread_count


class TrainedModel(FittedModel):
    """A `FittedModel` with the record of how `train` chose it.

    Attributes
    ----------
    choices_ : The loss and its reason, the scaling, the columns that were left out, the folds, and `l1` and `l2`.
    validation_ : For each penalty that was tried, `l1`, `l2`, the held-out `loss`, its `standard_error`, and `nonzeros`.
        With groups, `group` takes the place of `l1`.
    """

    choices_: dict[str, Any]
    validation_: dict[str, Floats]

    def _choose(self, spec: dict[str, Any], decisions: list[dict[str, Any]]) -> None:
        def chosen(option: str, part: str = "value") -> list[Any]:
            return [decision[part] for decision in decisions if decision["option"] == option]

        report = self._report
        self.choices_ = {
            **{name: spec[name] for name in ("loss", "standardize", "fold_column", "date_order", "folds")},
            **{name: chosen(name) for name in ("ignore", "categorical", "date")},
            "loss_reason": next(iter(chosen("loss", "reason")), None),
            "fill_missing": spec["missing"] == "mean",
            "repeats": spec["repeats"] or 1,
            **{name: report[name] for name in ("theta", "l1", "l2", "group") if name in report},
        }
        # JSON has null for an infinite loss.
        self.validation_ = {
            name: np.array([np.inf if score[name] is None else score[name] for score in report["scores"]], np.float64)
            for name in ("group" if "group" in report else "l1", "l2", "loss", "standard_error", "nonzeros")
        }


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
    found = Request(data, options, None, TrainOptions, task="train", **given).solve()
    return TrainedModel(found, {*given, *TrainOptions.__annotations__})
