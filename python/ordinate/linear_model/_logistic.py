"""Logistic regression on two classes or more."""

import warnings
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, softmax
from sklearn import linear_model as sk

from .._arguments import ARRAY, COUNT, FLAG, NATURAL, NONE, SCORING, SHARE, SMOOTH_SOLVERS, words
from .._decorators import fitting, with_callbacks
from .._estimator import by_gradient
from .._solving import Fits, solve
from .._task import LOGISTIC, Data, Task
from ._classes import Classifier, Present
from ._grid import strengths

# The `l1_ratio` that each value of the deprecated `penalty` stands for.
RATIOS = {"l1": 1.0, "l2": 0.0}


def deprecated(message: str) -> None:
    warnings.warn(message, FutureWarning, stacklevel=5)


@dataclass(kw_only=True, eq=False, repr=False)
class Logistic(Classifier):
    dual: bool = False
    tol: float = 1e-4
    fit_intercept: bool = True
    intercept_scaling: float = 1
    class_weight: dict[Any, float] | str | None = None
    random_state: Any = None
    solver: str = "lbfgs"
    max_iter: int = 100
    verbose: bool | int = 0

    _rules: ClassVar = {
        "solver": SMOOTH_SOLVERS | words("liblinear", "sag", "saga"),
        "max_iter": NATURAL,
        "penalty": NONE | words("l1", "l2", "elasticnet", "deprecated"),
        "l1_ratio": NONE | SHARE,
        "Cs": COUNT | ARRAY,
        "l1_ratios": NONE | ARRAY | words("warn"),
        "scoring": SCORING | words("warn"),
        "use_legacy_attributes": FLAG | words("warn"),
    }

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = True
        return tags

    def predict_proba(self, X: Data) -> NDArray[Any]:
        """The probability of each class."""
        margins = self.decision_function(X)
        return expit(np.column_stack([-margins, margins])) if margins.ndim == 1 else softmax(margins, axis=1)

    def _classify(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Data, NDArray[np.intp], Task]:
        """The data, the rows' classes, and a task that `Present` must complete."""
        X, codes = self._read_classes(X, y, sample_weight)
        task = self._task(X, LOGISTIC, np.empty(len(codes)), sample_weight, aim=by_gradient(self.tol))
        task.weights = self._weighted(task.weights, codes)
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
    intercept is never penalised. `alpha` is 1 / `C`: give either.
    """

    penalty: str | None = field(default="deprecated", kw_only=False)
    C: float = 1.0
    alpha: float = 1.0
    l1_ratio: float | None = 0.0
    warm_start: bool = False

    @with_callbacks
    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the logistic loss to two classes, and the multinomial loss to more."""
        C, l1_ratio = self._penalty()
        matrix, codes, task = self._classify(X, y, sample_weight)
        # Callbacks hear only of the fit's start and end.
        context = self._init_callback_context() if hasattr(self, "set_callbacks") else None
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
        if self.C != 1 and self.alpha != 1:
            raise ValueError("Set either 'alpha' or 'C', its reciprocal, but not both.")
        C = self.C / self.alpha if self.alpha else np.inf
        penalty, ratio = self.penalty, self.l1_ratio
        if penalty == "deprecated":
            if ratio is None:
                deprecated("'l1_ratio=None' was deprecated in version 1.8 of scikit-learn. Use l1_ratio=0.")
            return C, ratio or 0.0
        deprecated("'penalty' was deprecated in version 1.8 of scikit-learn. Use l1_ratio, or C=np.inf for no penalty.")
        if penalty == "elasticnet":
            if ratio is None:
                raise ValueError("l1_ratio must be specified when penalty is elasticnet.")
            return C, ratio
        if ratio is not None and 0 < ratio < 1:
            warnings.warn(
                f"l1_ratio parameter is only used when penalty is 'elasticnet'. Got (penalty={penalty})", stacklevel=4
            )
        if penalty is None:
            if C != 1:
                warnings.warn("Setting penalty=None will ignore the C and l1_ratio parameters", stacklevel=4)
            return np.inf, 0.0
        if ratio != RATIOS[penalty]:
            warnings.warn(
                f"Inconsistent values: penalty={penalty} with l1_ratio={ratio}. Use l1_ratio alone.", stacklevel=4
            )
        return C, RATIOS[penalty]
