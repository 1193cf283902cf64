"""What all the estimators share: their extra arguments, their checks of the data, and their margins."""

import math
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cache
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_random_state, check_X_y
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _frames, _indicators
from ._alignment import by_label, check_rows
from ._arguments import Rule, check_arguments
from ._certificate import Certificate
from ._labels import spelled
from ._links import each_row
from ._solving import Fits
from ._task import Data, Floats, Parts, Task
from ._threads import thread_count

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))
# So many passes over the data are an iteration, as about that many are in scikit-learn's Newton solvers.
PASSES = 20


def by_gradient(tol: float) -> float:
    """The relative gap to aim at where scikit-learn's `tol` limits a gradient, whose square a gap goes with."""
    return min(tol, max(100 * tol * tol, 1e-14))


def in_place(X: Data) -> Data:
    """X, or a copy with its type if the native module cannot borrow it as it lies."""
    if not sparse.issparse(X):
        return X if X.flags.forc and X.flags.aligned else np.array(X, order="K")
    parts = {name: getattr(X, name) for name in ("data", "indices", "indptr")}
    if all(part.flags.c_contiguous and part.flags.aligned for part in parts.values()):
        return X
    twin = type(X)(X.shape)
    vars(twin).update({name: np.array(part) for name, part in parts.items()})
    return twin


def checked(X: Data, y: Any, estimator: Any, *, several: bool, numbers: bool) -> tuple[Data, NDArray[Any]]:
    """scikit-learn's checks, but for that of X's values. Arrays that need no conversion skip them, for speed."""
    is_plain = type(X) is type(y) is np.ndarray and X.ndim == 2 and X.size > 0 and y.shape[:1] == X.shape[:1]
    is_plain = is_plain and y.size > 0 and y.ndim <= 1 + several
    if not (is_plain and X.dtype in FLOATS and y.dtype in FLOATS and np.isfinite(y).all()):
        options = {"accept_sparse": ["csc", "csr"], "dtype": list(FLOATS), "ensure_all_finite": False}
        X, y = check_X_y(X, y, multi_output=several, y_numeric=numbers, estimator=estimator, **options)
        y = y.toarray() if sparse.issparse(y) else y
    return in_place(X), np.asarray(y, np.float64) if numbers else y


def row_weights(sample_weight: ArrayLike | None, X: Data) -> Floats | None:
    if sample_weight is not None and len(getattr(sample_weight, "shape", ())) > 1:
        raise ValueError("Sample weights must be 1D array or scalar")
    if (weights := each_row("sample_weight", sample_weight, X.shape[0])) is None:
        return None
    if weights.min() < 0:
        raise ValueError("Negative values in data passed to `sample_weight`")
    if not weights.any():
        raise ValueError("Sample weights must contain at least one non-zero number.")
    return weights


def column_means(X: Data, weights: Floats | None) -> Floats:
    if weights is None or not weights.any():
        return np.ravel(X.mean(axis=0, dtype=np.float64))
    return np.ravel(X.T @ (weights / weights.sum()))


def mean_gap(certificate: Certificate, total: float) -> float:
    """The gap for each unit of weight, and at least the objective's rounding."""
    gap = np.inf if certificate.gap is None else certificate.gap
    return max(gap, math.ulp(certificate.objective)) / total


def seed_of(random_state: Any) -> int:
    """None is a fixed seed, so that fits repeat. A generator is not advanced, since others may draw from it too."""
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    return int(deepcopy(check_random_state(random_state)).randint(2**31 - 1))


@dataclass(kw_only=True, eq=False, repr=False)
class Estimator(BaseEstimator):
    """The arguments that every estimator adds to scikit-learn's.

    Parameters
    ----------
    penalty_factors : One for each column, which multiplies its penalty. 0 frees it, and inf leaves it out.
    lower, upper : Bounds on the coefficients: a number, or one for each column. A Series or a dict, here and in
        `penalty_factors`, is matched to the columns by its labels.
    standardize : Whether to penalise each coefficient as if its column had unit variance.
    n_jobs : The threads. None is every core that joblib and threadpoolctl allow.
    """

    penalty_factors: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    standardize: bool = False
    n_jobs: int | None = None

    # scikit-learn's own estimators take categories of numbers as numbers, and give collinear columns the least norm.
    _is_drop_in: ClassVar[bool] = True
    # Where they differ from the usual.
    _rules: ClassVar[dict[str, Rule]] = {}

    @classmethod
    @cache
    def _keywords(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    def _check_arguments(self) -> None:
        check_arguments(type(self).__name__, {name: getattr(self, name) for name in self._keywords()}, self._rules)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.array_api_support = False
        return tags

    @property
    def feature_names_(self) -> list[str]:
        """The name of each coefficient. That of a category's level is `column=level`."""
        check_is_fitted(self)
        return self._names()

    def _names(self) -> list[str]:
        columns = getattr(self, "feature_names_in_", [f"x{at}" for at in range(self.n_features_in_)])
        levels = getattr(self, "_levels", {})
        names = [
            [f"{name}={level}" for level in levels[at]] if at in levels else [name] for at, name in enumerate(columns)
        ]
        return [str(name) for own in names for name in own]

    def _read(
        self, X: Data, y: Any, sample_weight: Any, *, several: bool = False, numbers: bool = True
    ) -> tuple[Data, NDArray[Any]]:
        """Checks the data of a fit, and notes their columns."""
        check_rows(X, y, sample_weight=sample_weight)
        if type(X) is np.ndarray and y is not None:
            self.__dict__.pop("feature_names_in_", None)
        else:
            validate_data(self, X, y, skip_check_array=True)
        is_frame = _frames.is_frame(X)
        self._levels = _indicators.levels_of(X, of_numbers=not self._is_drop_in) if is_frame else {}
        self._references = {at: _indicators.first_level(X, at, levels) for at, levels in self._levels.items()}
        try:
            matrix, targets = checked(
                _indicators.encode(X, self._levels) if is_frame else X, y, self, several=several, numbers=numbers
            )
        except (TypeError, ValueError) as error:
            if is_frame:
                _indicators.blame_column(X, error)
            raise
        self.n_features_in_ = X.shape[1] if is_frame else matrix.shape[1]
        # They stand in for unseen levels, and in the command for missing cells.
        self._means = column_means(matrix, row_weights(sample_weight, matrix)) if is_frame else None
        self._columns = [spelled(name) for name in X.columns] if is_frame else None
        self._target_name = getattr(y, "name", None)
        return matrix, targets

    def _by_column(self, name: str, values: Any) -> Any:
        """An argument in the order of X's columns, if it has labels."""
        return by_label(name, values, self._columns, self.n_features_in_, "column")

    def _each_feature(self, name: str, values: Any, dtype: Any = np.float64) -> Any:
        """An argument that has a value for each column, or one for all, with a category's repeated for its levels."""
        if values is None:
            return None
        values, columns = np.asarray(self._by_column(name, values), dtype), self.n_features_in_
        if values.shape not in ((), (columns,)):
            raise ValueError(f"{name} has the shape {values.shape}, but X has {columns} columns")
        values = np.broadcast_to(values, columns)
        return np.repeat(values, _indicators.widths(self._levels, columns)) if self._levels else values

    def _task(self, X: Data, loss: str, targets: Floats, sample_weight: ArrayLike | None, **options: Any) -> Task:
        """A task with all that the arguments of the usual names say, and these further `options`."""
        lower, tol = self._each_feature("lower", self.lower), float(getattr(self, "tol", 1e-9))
        if getattr(self, "positive", False):
            lower = np.zeros(X.shape[1]) if lower is None else np.maximum(lower, 0)
        iterations = getattr(self, "max_iter", None)
        columns = range(self.n_features_in_ if self._levels else 0)
        levels = [(len(self._levels.get(at, ())), self._references.get(at, 0)) for at in columns]
        usual = {
            "no_intercept": not getattr(self, "fit_intercept", False),
            "standardize" if self.standardize else "no_standardize": True,
            "tol": tol,
            "aim": tol,
            "polish": getattr(self, "solver", "auto") == "auto" or self._is_drop_in,
            "least_norm": self._is_drop_in and not levels,
            "single": self._is_drop_in and X.dtype == np.float32,
            "max_iterations": None if iterations is None else min(int(iterations), 2**63),
            "passes_per_iteration": PASSES if self._is_drop_in and iterations is not None else None,
            "threads": thread_count(self.n_jobs),
            "seed": seed_of(getattr(self, "random_state", None)),
        }
        return Task(
            loss,
            targets,
            weights=row_weights(sample_weight, X),
            factors=self._each_feature("penalty_factors", self.penalty_factors),
            lower=lower,
            upper=self._each_feature("upper", self.upper),
            levels=levels,
            names=[] if self._columns is None else self._names(),
            keywords=self._keywords(),
            start=self._parts(loss) if getattr(self, "warm_start", False) and hasattr(self, "coef_") else None,
            options=usual | options,
        )

    def _parts(self, loss: str) -> Parts:
        """The model as it now stands, for the attributes may have been set by hand."""
        coefficients = self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_
        coefficients = np.atleast_2d(np.asarray(coefficients, np.float64))
        intercepts = np.broadcast_to(np.asarray(getattr(self, "intercept_", 0.0), np.float64), len(coefficients))
        return Parts(loss, coefficients, intercepts, getattr(self, "_baseline", "null"))

    def _keep(self, fits: Fits, task: Task, *, flat: bool = True) -> None:
        """Sets the attributes from a single fit. They are `flat` if it has one output, and that is the convention."""
        (certificate,), only = fits.certificates, 0 if flat and fits.intercepts.size == 1 else slice(None)
        self.coef_: Any = fits.coefficients[0][only]
        self.intercept_: Any = fits.intercepts[0][only]
        self.certificate_: Any = certificate
        self.dual_gap_: Any = None if certificate.gap is None else mean_gap(certificate, task.total)
        self.n_iter_: Any = certificate.iterations
        self._loss, self._baseline = fits.loss, fits.baseline

    def _check_order(self, names: list[str]) -> None:
        """scikit-learn checks only names that are strings."""
        fitted = getattr(self, "_columns", None) or names
        if names != fitted and sorted(names) == sorted(fitted):
            raise ValueError(f"X must have its columns in the same order as in fit: {fitted[:12]}")

    def _margins(self, X: Data) -> NDArray[Any]:
        check_is_fitted(self)
        levels, formats = getattr(self, "_levels", None), ["csr", "csc", "coo"]
        if levels and not _frames.is_frame(X):
            raise ValueError(f"{type(self).__name__} was fitted to a frame with categories, so X must be a frame too")
        if _frames.is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            self._check_order([spelled(name) for name in X.columns])
            X = _indicators.encode(X, levels or {}, getattr(self, "_means", None))
            X = check_array(X, accept_sparse=formats, input_name="X", estimator=self)
        else:
            X = validate_data(self, X, reset=False, accept_sparse=formats)
        return safe_sparse_dot(X, self.coef_.T, dense_output=True) + self.intercept_


class Regressor(Estimator):
    def predict(self, X: Data) -> NDArray[Any]:
        """`X w + c`."""
        return self._margins(X)
