"""Logistic regression on two classes or more."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import linear_model as sk
from sklearn.utils import compute_class_weight

from .._decorators import fitting
from .._estimator import Estimator, by_gradient, constraints
from .._solving import Fits, solve
from .._task import LOGISTIC, Data, Task
from ._classes import Present, classes_of
from ._grid import strengths

# The `l1_ratio` that each value of the deprecated `penalty` stands for.
RATIOS = {"l1": 1.0, "l2": 0.0}


def deprecated(message: str) -> None:
    warnings.warn(message, FutureWarning, stacklevel=5)


@dataclass(kw_only=True, eq=False, repr=False)
class Logistic(Estimator):
    dual: bool = False
    tol: float = 1e-4
    fit_intercept: bool = True
    intercept_scaling: float = 1
    class_weight: dict[Any, float] | str | None = None
    random_state: Any = None
    solver: str = "lbfgs"
    max_iter: int = 100
    verbose: bool | int = 0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = True
        return tags

    def decision_function(self, X: Data) -> NDArray[Any]:
        """The log odds of the last of two classes, or else a margin for each class."""
        margins = self._margins(X)
        return margins[:, 0] if margins.shape[1:] == (1,) else margins

    def _classify(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Data, NDArray[np.intp], Task]:
        """The data, the rows' classes, and a task that `Present` must complete."""
        X, labels = self._read(X, y, sample_weight, numbers=False)
        self.classes_, codes = classes_of(labels)
        task = self._task(X, LOGISTIC, np.empty(len(codes)), sample_weight, aim=by_gradient(self.tol))
        if self.class_weight is not None:
            # A class without weight has an infinite balancing factor.
            with np.errstate(divide="ignore"):
                factors = compute_class_weight(
                    self.class_weight, classes=self.classes_, y=labels, sample_weight=task.weights
                )
            weights = np.ones(len(codes)) if task.weights is None else task.weights
            task.weights = np.where(weights > 0, factors[codes], 0) * weights
        return X, codes, task

    def _solve(self, X: Data, codes: NDArray[np.intp], task: Task, C: float, l1_ratio: float) -> Fits:
        present = Present.among(codes, task.weights, len(self.classes_), task)
        if present.count < 2:
            return present.only(task, X.shape[1])
        return present.widened(solve(X, present.task(task, codes), [strengths(1 / C, l1_ratio, 1.0)]))


@dataclass(kw_only=True, eq=False, repr=False)
class LogisticRegression(Logistic, sk.LogisticRegression):
    """As `sklearn.linear_model.LogisticRegression`, with Ordinate's extra arguments and a `certificate_`.

    `solver`, `dual` and `intercept_scaling` have no effect: every penalty goes with any number of classes, and the
    intercept is never penalised.
    """

    penalty: str | None = field(default="deprecated", kw_only=False)
    C: float = 1.0
    l1_ratio: float | None = 0.0
    warm_start: bool = False

    _parameter_constraints = constraints(sk.LogisticRegression._parameter_constraints)

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the logistic loss to two classes, and the multinomial loss to more."""
        C, l1_ratio = self._penalty()
        matrix, codes, task = self._classify(X, y, sample_weight)
        # Callbacks hear only of the fit's start and end.
        context = self._init_callback_context() if hasattr(self, "_skl_callbacks") else None
        told = {
            "estimator": self,
            "X": X,
            "y": y,
            "metadata": None if sample_weight is None else {"sample_weight": sample_weight},
        }
        if context:
            context.call_on_fit_task_begin(**told)
        self._keep(self._solve(matrix, codes, task, C, l1_ratio), task, flat=False)
        self.n_iter_ = np.array([self.n_iter_], np.int32)
        if context:
            context.call_on_fit_task_end(**told, reconstruction_attributes={})
        return self

    def _penalty(self) -> tuple[float, float]:
        """C and `l1_ratio`, which the deprecated `penalty` overrides."""
        penalty, ratio = self.penalty, self.l1_ratio
        if penalty == "deprecated":
            if ratio is None:
                deprecated("'l1_ratio=None' was deprecated in version 1.8 of scikit-learn. Use l1_ratio=0.")
            return self.C, ratio or 0.0
        deprecated("'penalty' was deprecated in version 1.8 of scikit-learn. Use l1_ratio, or C=np.inf for no penalty.")
        if penalty == "elasticnet":
            if ratio is None:
                raise ValueError("l1_ratio must be specified when penalty is elasticnet.")
            return self.C, ratio
        if ratio is not None and 0 < ratio < 1:
            warnings.warn(
                f"l1_ratio parameter is only used when penalty is 'elasticnet'. Got (penalty={penalty})", stacklevel=4
            )
        if penalty is None:
            if self.C != 1:
                warnings.warn("Setting penalty=None will ignore the C and l1_ratio parameters", stacklevel=4)
            return np.inf, 0.0
        if ratio != RATIOS[penalty]:
            warnings.warn(
                f"Inconsistent values: penalty={penalty} with l1_ratio={ratio}. Use l1_ratio alone.", stacklevel=4
            )
        return self.C, RATIOS[penalty]
