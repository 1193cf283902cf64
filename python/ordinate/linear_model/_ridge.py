"""Least squares with a ridge or without, on numbers or on classes."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn import linear_model as sk
from sklearn.preprocessing import LabelBinarizer
from sklearn.utils import column_or_1d, compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets

from .. import _frames
from .._alignment import by_label
from .._arguments import ARRAY, NOT_NEGATIVE, words
from .._decorators import fitting
from .._estimator import Estimator, Regressor, row_weights
from .._labels import spelled
from .._solving import Fits
from .._task import ONE_VS_REST, SQUARED, Data, Floats, Task
from ._targets import fit_each_target

# scikit-learn's direct solvers ignore `tol`, so a loose one must not cost digits.
DIRECT = 1e-12


class LeastSquares(Estimator):
    def _rows(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Data, Floats, Any]:
        """The checked data, the targets and the weights."""
        return *self._read(X, y, sample_weight, several=True), sample_weight

    def _fit_ridges(self, X: Data, task: Task, alphas: ArrayLike, **options: Any) -> Fits:
        tol, count = getattr(self, "tol", 1e-4), task.targets.size // len(task.targets)
        if (alphas := np.ravel(np.asarray(alphas, np.float64))).size not in (1, count):
            raise ValueError(f"Number of targets and number of penalties do not correspond: {alphas.size} != {count}")
        aim = min(tol, max(tol**2, DIRECT) if sparse.issparse(X) else DIRECT)
        # Under a faint ridge, wide data have a tiny objective that still decides the coefficients.
        task = task.but(tol=tol, aim=aim, floor=DIRECT**2 if alphas.min() > 0 else None).but(**options)
        return fit_each_target(self, X, task, [(0.0, alpha) for alpha in np.broadcast_to(alphas, count).tolist()])


class OnClasses(LeastSquares):
    """Each class against the rest, as 1 and -1."""

    class_weight: Any

    def _rows(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Data, Floats, Any]:
        X, labels = self._read(X, y, sample_weight, several=True, numbers=False)
        check_classification_targets(labels)
        self._binarizer = LabelBinarizer(neg_label=-1)
        targets, weights = self._binarizer.fit_transform(labels).astype(np.float64), row_weights(sample_weight, X)
        labels = labels if self._is_multilabel else column_or_1d(labels, warn=True)
        if self.class_weight:
            weights = compute_sample_weight(self.class_weight, labels) * (1 if weights is None else weights)
        return X, targets, weights

    @property
    def classes_(self) -> NDArray[Any]:
        """In sorted order."""
        return self._binarizer.classes_

    @property
    def _is_multilabel(self) -> bool:
        return bool(self._binarizer.y_type_ == "multilabel-indicator")

    def _fit_ridges(self, X: Data, task: Task, alphas: ArrayLike, **options: Any) -> Fits:
        fits = super()._fit_ridges(X, task, alphas, **options)
        self._loss = ONE_VS_REST
        return fits

    def decision_function(self, X: Data) -> Floats:
        """The margin of the last of two classes, or else one for each class."""
        return self._margins(X)

    def predict(self, X: Data) -> NDArray[Any]:
        """The class with the largest margin, or for several labels those whose margin is positive."""
        margins = self._margins(X)
        return self._binarizer.inverse_transform(margins, threshold=0)


@dataclass(kw_only=True, eq=False, repr=False)
class LinearRegression(Regressor, LeastSquares, sk.LinearRegression):
    """As `sklearn.linear_model.LinearRegression`, with Ordinate's extra arguments and a `certificate_`.

    A dense column is `dependent` if the others leave less than `tol` of it, whatever its units.
    """

    fit_intercept: bool = True
    copy_X: bool = True
    tol: float = 1e-6
    positive: bool = False

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits each target by itself."""
        X, targets, weights = self._rows(X, y, sample_weight)
        task = self._task(X, SQUARED, targets, weights)
        fits = self._fit_ridges(X, task, 0.0, tol=1e-6, aim=DIRECT, rank_tolerance=self.tol)
        for name in "n_iter_", "rank_", "singular_":
            self.__dict__.pop(name, None)
        if fits.singular_values:
            self.singular_ = np.array(fits.singular_values)
            self.rank_ = fits.rank
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class _Ridge(LeastSquares):
    alpha: ArrayLike = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    copy_X: bool = True
    max_iter: int | None = None
    tol: float = 1e-4
    solver: str = "auto"
    positive: bool = False
    random_state: Any = None

    _rules: ClassVar = {
        "alpha": NOT_NEGATIVE | ARRAY,
        "solver": words("auto", "svd", "cholesky", "lsqr", "sparse_cg", "sag", "saga", "lbfgs"),
    }

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits each target or class by itself."""
        X, targets, weights = self._rows(X, y, sample_weight)
        names = [spelled(name) for name in cast(Data, y).columns] if _frames.is_frame(y) else None
        alphas = by_label("alpha", self.alpha, names, targets.size // len(targets), "target")
        self._fit_ridges(X, self._task(X, SQUARED, targets, weights), alphas)
        self.n_iter_, self.solver_ = np.atleast_1d(self.n_iter_), self.solver
        return self


class Ridge(Regressor, _Ridge, sk.Ridge):
    """As `sklearn.linear_model.Ridge`, with Ordinate's extra arguments and a `certificate_`.

    `solver` has no effect, except that `solver_` repeats it.
    """


@dataclass(kw_only=True, eq=False, repr=False)
class RidgeClassifier(OnClasses, _Ridge, sk.RidgeClassifier):
    """As `sklearn.linear_model.RidgeClassifier`, with Ordinate's extra arguments and a `certificate_`."""

    class_weight: dict[Any, float] | str | None = None
