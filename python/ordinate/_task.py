"""What the native module is asked for. It reads these fields by name."""

import json
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.uintp]
# An array, a sparse matrix or a data frame.
Data: TypeAlias = Any


TWO_CLASSES = ("logistic", "exponential", "squared-hinge", "hinge")
CLASSIFIERS = (*TWO_CLASSES, "multinomial")
LOGARITHMIC = ("poisson", "gamma", "tweedie")
LOSSES = ("squared", "huber", "absolute", "quantile", "max", "cox", *LOGARITHMIC, *CLASSIFIERS)
TIES = "efron"
# Those that take a parameter, with the command's default.
PARAMETERS: dict[str, dict[str, float | str]] = {
    "huber": {"delta": 1.0},
    "quantile": {"quantile": 0.5},
    "tweedie": {"power": 1.5},
    "cox": {"ties": TIES},
}


def loss_named(name: str, **parameters: float | str) -> str:
    """A loss as the model file spells it."""
    if name not in LOSSES:
        raise ValueError(f"there is no loss {name!r}; choose among {', '.join(LOSSES)}")
    return json.dumps({"name": name, **PARAMETERS.get(name, {}), **parameters}, default=float)


SQUARED = loss_named("squared")
LOGISTIC = loss_named("logistic")
MULTINOMIAL = loss_named("multinomial")


@dataclass
class Parts:
    """A model, with a row of coefficients for each output."""

    loss: str
    coefficients: Floats
    intercepts: Floats
    baseline: str = "null"


@dataclass
class Task:
    """A problem without its matrix and its strengths, and how to solve it."""

    loss: str
    targets: Floats
    # For the second step of the path and those after it, which then do not start from each other.
    further_targets: tuple[Floats, ...] = ()
    # The classes of the multinomial loss, or else the targets of a row.
    outputs: int = 1
    weights: Floats | None = None
    offsets: Floats | None = None
    events: NDArray[np.bool_] | None = None
    strata: Labels | None = None
    starts: Floats | None = None
    intercept: bool = True
    standardize: bool = False
    # Beside groups, whose strength is then the one that a path varies.
    l1: float = 0.0
    factors: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    groups: Labels | None = None
    group_weights: Floats | None = None
    # Whether each group is one column of X, which its factor then frees.
    by_column: bool = False
    # How many levels each column of X has, with 0 for numbers, and which is its reference. It is empty without categories.
    # Open coefficients are then held at 0. With None they have the least norm instead, as in scikit-learn.
    levels: list[tuple[int, int]] | None = None
    solver: str = "auto"
    shape: str | None = None
    concavity: float | None = None
    relax: bool = False
    # Whether small fits go on to the limit of rounding.
    polish: bool = True
    # The relative gap that the solver aims at, and the one that counts as converged, which is no smaller.
    tolerance: float = 1e-6
    promised: float = 1e-6
    # A gap that is also good enough, as a part of the objective without coefficients. None is 1e-12 at most.
    floor: float | None = None
    # One that is only the rounding of an exact fit.
    negligible: float = 0.0
    # To round the model to float32, the relative gap that it must keep.
    single: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    threads: int = 1
    seed: int = 0
    start: Parts | None = None

    @property
    def total(self) -> float:
        """W, the sum of the row weights."""
        return float(len(self.targets) if self.weights is None else self.weights.sum())

    def for_paths(self) -> "Task":
        """Many fits are polished only if the tolerance asks for many digits."""
        return replace(self, polish=self.promised <= 1e-6)
