"""What the native module is asked for. It reads the arrays by name, and the options as JSON."""

import json
from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.uintp]
# An array, a sparse matrix or a data frame.
Data: TypeAlias = Any


TWO_CLASSES = ("logistic", "probit", "exponential", "squared-hinge", "hinge")
MANY_CLASSES = ("multinomial", "ordinal")
CLASSIFIERS = (*TWO_CLASSES, *MANY_CLASSES)
LOGARITHMIC = ("poisson", "negative-binomial", "gamma", "tweedie")
LOSSES = ("squared", "huber", "absolute", "quantile", "max", "cox", "binomial", *LOGARITHMIC, *CLASSIFIERS)
TIES = "efron"
# Those that take a parameter, and its name.
PARAMETERS = {"huber": "delta", "quantile": "quantile", "tweedie": "power", "cox": "ties", "negative-binomial": "theta"}


def loss_named(name: str, **parameters: float | str) -> str:
    """A loss as the model file spells it."""
    return json.dumps({"name": name, **parameters}, default=float)


SQUARED = loss_named("squared")
LOGISTIC = loss_named("logistic")
MULTINOMIAL = loss_named("multinomial")
ONE_VS_REST = loss_named("one-vs-rest")


@dataclass
class Parts:
    """A model, with a row of coefficients for each output."""

    loss: str
    coefficients: Floats
    intercepts: Floats
    # A Cox model's hazards, or an ordinal one's thresholds.
    baseline: str = "null"


@dataclass
class Task:
    """A problem without its matrix and its strengths, and how to solve it."""

    loss: str
    targets: Floats
    # Whether each column of them goes with one step of the path. No step then starts from another.
    separate: bool = False
    # The classes of the multinomial loss, or else the targets of a row.
    outputs: int = 1
    weights: Floats | None = None
    offsets: Floats | None = None
    exposures: Floats | None = None
    events: NDArray[np.bool_] | None = None
    strata: Labels | None = None
    starts: Floats | None = None
    factors: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    groups: Labels | None = None
    group_weights: Floats | None = None
    # How many levels each column of X has, with 0 for numbers, and which is its reference. It is empty without categories.
    levels: list[tuple[int, int]] = field(default_factory=list)
    # What warnings call the features, and the keywords that they may recommend.
    names: list[str] = field(default_factory=list)
    keywords: Container[str] = ()
    splits: list[tuple[Labels, Labels]] | None = None
    start: Parts | None = None
    # The rest of the library's `Spec`, by its keys.
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def total(self) -> float:
        """W, the sum of the row weights."""
        return float(
            len(self.targets) if self.weights is None else self.weights.sum() * len(self.targets) / self.weights.size
        )

    def but(self, **options: Any) -> "Task":
        return replace(self, options=self.options | options)

    def spec(self) -> str:
        loss = json.loads(self.loss)
        return json.dumps({"loss": loss.pop("name"), **loss, **self.options}, default=float, allow_nan=False)
