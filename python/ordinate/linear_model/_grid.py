"""scikit-learn's `alpha` and `l1_ratio` as strengths."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._solving import Path
from .._task import Floats, Task

# The least `alpha` of a grid, which is all of it if the targets are constant.
LEAST = np.finfo(np.float64).resolution


def strengths(alpha: float, l1_ratio: float, total: float) -> tuple[float, float]:
    return float(total * alpha * l1_ratio), float(total * alpha * (1 - l1_ratio))


def along_paths(task: Task, grid: "Grid") -> Task:
    """Where a path's objective gets tiny, a hundredth of scikit-learn's `tol * ||y||^2` is gap enough."""
    return task.but(task="path", floor=task.options["tol"] / 50, relative=grid.is_relative)


def tie_outputs(task: Task, features: int) -> None:
    """Makes the L1 term one of each feature's norm over the outputs."""
    task.outputs = task.targets.shape[1]
    task.groups = np.arange(features, dtype=np.uintp)
    # An infinite factor excludes the feature by itself.
    task.group_weights = (
        np.ones(features) if task.factors is None else np.where(np.isinf(task.factors), 1, task.factors)
    )


@dataclass
class Grid:
    """A path for each `l1_ratio`, of the given `alphas` or of so many down from the least that zeroes the model."""

    alphas: Any
    eps: float
    l1_ratios: list[float]

    def __post_init__(self) -> None:
        for at, alpha in enumerate([] if self.is_relative else self.alphas):
            check_scalar(alpha, f"alphas[{at}]", Real, min_val=0.0)
        for at, ratio in enumerate(self.l1_ratios):
            check_scalar(ratio, f"l1_ratio[{at}]", Real, min_val=0.0, max_val=1.0)

    @property
    def is_relative(self) -> bool:
        return isinstance(self.alphas, Integral)

    def values(self, unit: float, total: float) -> Floats:
        """The alphas by ratio and step, given the zeroing strength as the `unit`."""
        if not self.is_relative:
            return np.tile(np.sort(np.asarray(self.alphas, np.float64))[::-1], (len(self.l1_ratios), 1))
        if 0 in self.l1_ratios:
            raise ValueError(
                "Automatic alpha grid generation is not supported for l1_ratio=0. Please supply a grid by providing "
                "your estimator with the appropriate `alphas=` argument."
            )
        tops = unit / total / np.array(self.l1_ratios)[:, None]
        return np.where(tops > LEAST, tops * np.geomspace(1, self.eps, self.alphas), LEAST)

    def paths(self, total: float) -> list[Path]:
        scale = 1.0 if self.is_relative else total
        rows = zip(self.l1_ratios, self.values(1, 1), strict=True)
        return [[strengths(alpha, ratio, scale) for alpha in alphas] for ratio, alphas in rows]
