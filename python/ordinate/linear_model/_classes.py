"""Labels as targets."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .. import _frames
from .._certificate import Certificate
from .._estimator import Estimator
from .._solving import Fits
from .._task import LOGISTIC, MULTINOMIAL, Data, Floats, Task

# How far the margin of a class without rows lies below the others'. Its best intercept is minus infinity.
ABSENT = -100.0


def classes_of(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The sorted classes, and each row's place among them."""
    check_classification_targets(labels)
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"This solver needs samples of at least 2 classes in the data, but the data contains only one class: "
            f"{classes[0]}"
        )
    return classes, codes


def ordered_classes_of(labels: NDArray[Any], given: Any) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The same from the least up, where the labels were `given` as numbers or as an ordered category."""
    (classes, codes), order = classes_of(labels), _frames.order_of(given)
    if order is None and not all(isinstance(label, Real | np.bool_) for label in classes):
        raise ValueError(
            f"The order of the classes {classes[:5]} is not known. Make y numbers, or an ordered category."
        )
    places = np.argsort([order.index(label) for label in classes] if order else classes)
    return classes[places], np.argsort(places)[codes]


class Classifier(Estimator):
    class_weight: Any

    def decision_function(self, X: Data) -> NDArray[Any]:
        """The margin of the last of two classes, or else one for each class."""
        margins = self._margins(X)
        return margins[:, 0] if margins.shape[1:] == (1,) else margins

    def _read_classes(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Data, NDArray[np.intp]]:
        X, labels = self._read(X, y, sample_weight, numbers=False)
        self.classes_, codes = classes_of(labels)
        return X, codes

    def _weighted(self, weights: Floats | None, codes: NDArray[np.intp]) -> Floats | None:
        """The rows' `weights` times those of their classes."""
        if self.class_weight is None:
            return weights
        weights = np.ones(len(codes)) if weights is None else weights
        if self.class_weight == "balanced":
            totals = np.bincount(codes, weights)
            factors = totals.mean() / np.where(totals > 0, totals, np.inf)
        else:
            factors = compute_class_weight(self.class_weight, classes=self.classes_, y=self.classes_[codes])
        return factors[codes] * weights


@dataclass(frozen=True)
class Present:
    """Which classes must be fitted. The model of all is that of these alone, with no chance for the others."""

    flags: tuple[bool, ...]

    @classmethod
    def among(cls, codes: NDArray[np.intp], weights: Any, classes: int, task: Task) -> "Present":
        """Those that have rows with weight. It is all of them unless the `task` can rule one out by its intercept."""
        flags = np.bincount(codes, weights, classes) > 0
        if not flags.any():
            raise ValueError("No training row has a positive weight.")
        is_bounded = (task.lower is not None and task.lower.max() > 0) or (
            task.upper is not None and task.upper.min() < 0
        )
        return cls(tuple((flags | is_bounded | (task.options["no_intercept"])).tolist()))

    @property
    def count(self) -> int:
        return sum(self.flags)

    def task(self, task: Task, codes: NDArray[np.intp]) -> Task:
        """The `task` on these classes. The other rows must have no weight, or lie outside the training rows."""
        if len(self.flags) == 2:
            return replace(task, loss=LOGISTIC, targets=2.0 * codes - 1)
        targets = np.maximum(np.cumsum(self.flags) - 1.0, 0)[codes]
        return replace(
            task, loss=MULTINOMIAL, targets=targets, outputs=self.count, start=task.start if all(self.flags) else None
        )

    def only(self, task: Task, features: int) -> Fits:
        """The fit where one class has all the weight, as in a bootstrap. No objective is below 0."""
        objective = task.total * (len(self.flags) - 1) * float(np.exp(ABSENT))
        loss = LOGISTIC if len(self.flags) == 2 else MULTINOMIAL
        return Fits(*self.certain(1, features), [Certificate("converged", objective, objective, 0)], loss)

    def widened(self, fits: Fits) -> Fits:
        """Fits of these classes as fits of all."""
        if all(self.flags):
            return fits
        coefficients, intercepts = self.certain(
            len(fits.intercepts), fits.coefficients.shape[-1], fits.intercepts.dtype
        )
        coefficients[:, self.flags], intercepts[:, self.flags] = fits.coefficients, fits.intercepts
        return replace(fits, coefficients=coefficients, intercepts=intercepts)

    def certain(self, fits: int, features: int, dtype: Any = np.float64) -> tuple[NDArray[Any], NDArray[Any]]:
        """The coefficients and intercepts of so many `fits` that only rule out the absent classes."""
        intercepts = np.where(self.flags, 0, ABSENT)
        intercepts = np.diff(intercepts) if len(intercepts) == 2 else intercepts
        return np.zeros((fits, len(intercepts), features), dtype), np.tile(intercepts, (fits, 1)).astype(dtype)
