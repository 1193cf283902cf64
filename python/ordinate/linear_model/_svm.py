"""Support vector classifiers."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import svm

from .._arguments import FLAG, NATURAL, POSITIVE, words
from .._decorators import fitting
from .._task import ONE_VS_REST, Data, Task, loss_named
from ._classes import Classifier
from ._targets import fit_each_target


@dataclass(kw_only=True, eq=False, repr=False)
class LinearSVC(Classifier, svm.LinearSVC):
    """As `sklearn.svm.LinearSVC`, with Ordinate's extra arguments and a `certificate_`, whose objective is over `C`.

    As there, the intercept is the coefficient of a constant column, and pays the penalty. `dual` has no effect, and
    `multi_class="crammer_singer"` is refused.
    """

    penalty: str = field(default="l2", kw_only=False)
    loss: str = field(default="squared_hinge", kw_only=False)
    dual: bool | str = "auto"
    tol: float = 1e-4
    C: float = 1.0
    multi_class: str = "ovr"
    fit_intercept: bool = True
    intercept_scaling: float = 1
    class_weight: dict[Any, float] | str | None = None
    verbose: bool | int = 0
    random_state: Any = None
    max_iter: int = 1000

    _rules: ClassVar = {
        "penalty": words("l1", "l2"),
        "loss": words("hinge", "squared_hinge"),
        "dual": FLAG | words("auto"),
        "C": POSITIVE,
        "multi_class": words("ovr"),
        "max_iter": NATURAL,
    }

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the last of two classes against the first, or else each against the rest."""
        X, codes = self._read_classes(X, y, sample_weight)
        loss, count = loss_named(self.loss.replace("_", "-")), len(self.classes_)
        signs = np.where(codes[:, None] == np.arange(count == 2, count), 1.0, -1.0)
        task = self._task(X, loss, signs, sample_weight, no_intercept=True, single=False)
        if count == 2:
            task.weights = self._weighted(task.weights, codes)
        elif self.class_weight is not None:
            # As in liblinear, a class's weight does not count while it is among the rest.
            own, usual = self._weighted(task.weights, codes), 1.0 if task.weights is None else task.weights[:, None]
            task.weights = np.where(signs > 0, np.asarray(own)[:, None], usual)
        if self.fit_intercept:
            X, task = _with_constant(X, task, float(self.intercept_scaling))
        penalty = (1 / self.C, 0.0) if self.penalty == "l1" else (0.0, 1 / self.C)
        fit_each_target(self, X, task, [penalty] * signs.shape[1])
        self.coef_, self.n_iter_, self.intercept_ = np.atleast_2d(self.coef_), int(np.max(self.n_iter_)), 0.0
        if self.fit_intercept:
            self.coef_, self.intercept_ = self.coef_[:, :-1].copy(), self.intercept_scaling * self.coef_[:, -1]
        self._loss = loss if count == 2 else ONE_VS_REST
        return self


def _with_constant(X: Data, task: Task, value: float) -> tuple[Data, Task]:
    """With one more column, which has the usual penalty and no bounds."""
    usual = {"factors": 1.0, "lower": -np.inf, "upper": np.inf}
    longer: dict[str, Any] = {
        name: np.append(getattr(task, name), own) for name, own in usual.items() if getattr(task, name) is not None
    }
    task = replace(task, levels=task.levels and [*task.levels, (0, 0)], **longer)
    (rows, columns), constant = X.shape, np.full((X.shape[0], 1), value)
    if not sparse.issparse(X):
        return np.hstack([X, constant]), task
    if X.format == "csc":
        return sparse.hstack([X, sparse.csc_array(constant)], format="csc"), task
    # SciPy's own takes as long as the fit.
    data, indices = (
        np.insert(own[: X.nnz], X.indptr[1:], last) for own, last in ((X.data, value), (X.indices, columns))
    )
    return sparse.csr_array(
        (data, indices, X.indptr + np.arange(rows + 1, dtype=X.indptr.dtype)), (rows, columns + 1)
    ), task
