"""Ridge regression, with `alpha` chosen by leaving out each row, or by folds."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model as sk
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.utils import check_scalar

from .._arguments import ARRAY, NONE, POSITIVE, words
from .._decorators import fitting
from .._estimator import Regressor
from .._task import SQUARED, Data, Floats, Task
from ._ridge import LeastSquares, OnClasses, Ridge, RidgeClassifier
from ._routing import is_routing, routed


class _Forecast(RegressorMixin, BaseEstimator):
    """Hands a scorer what was predicted already."""

    def predict(self, margins: Floats) -> Floats:
        return margins


class _Verdict(ClassifierMixin, BaseEstimator):
    """The same for classes."""

    def __init__(self, of: OnClasses) -> None:
        self.of, self.classes_ = of, of.classes_

    def decision_function(self, margins: Floats) -> Floats:
        return margins[:, 0] if margins.shape[1] == 1 else margins

    def predict(self, margins: Floats) -> Any:
        return self.of._binarizer.inverse_transform(margins, threshold=0)


@dataclass(kw_only=True, eq=False, repr=False)
class _Validated(LeastSquares):
    alphas: Any = field(default=(0.1, 1.0, 10.0), kw_only=False)
    fit_intercept: bool = True
    scoring: Any = None
    cv: Any = None
    store_cv_results: bool = False

    _rules: ClassVar = {"alphas": POSITIVE | ARRAY, "gcv_mode": NONE | words("auto", "svd", "eigen")}

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Without `cv`, one decomposition gives the error of each row in a fit to the others, for every `alpha`."""
        alphas = list(self.alphas) if np.ndim(self.alphas) else [self.alphas]
        for at, alpha in enumerate(alphas):
            ends = "neither" if self.cv is None else "left"
            check_scalar(
                alpha, f"alphas[{at}]" if len(alphas) > 1 else "alphas", Real, min_val=0.0, include_boundaries=ends
            )
        if not alphas:
            raise ValueError("alphas is empty")
        matrix, targets, weights = self._rows(X, y, sample_weight)
        task = self._task(matrix, SQUARED, targets, weights)
        if self.cv is None:
            self._leave_out(matrix, task, np.array(alphas, np.float64), routed(self, weights, params)[1])
        else:
            self._search(X, y, alphas, sample_weight, params)
            self._fit_ridges(matrix, task, self.alpha_)
        del self.n_iter_
        return self

    def _search(self, X: Data, y: ArrayLike, alphas: list[float], sample_weight: Any, params: dict[str, Any]) -> None:
        for name in "store_cv_results", "alpha_per_target":
            if getattr(self, name, False):
                raise ValueError(f"cv!=None and {name}=True are incompatible")
        single = RidgeClassifier() if is_classifier(self) else Ridge()
        single.set_params(**{name: getattr(self, name) for name in set(self._keywords()) & set(single._keywords())})
        if is_routing(self, params):
            single.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(single, {"alpha": alphas}, cv=self.cv, scoring=self.scoring, refit=False)
        search.fit(X, y, **params, **({} if sample_weight is None else {"sample_weight": sample_weight}))
        self.alpha_: Any = search.best_params_["alpha"]
        self.best_score_: Any = search.best_score_

    def _leave_out(self, X: Data, task: Task, alphas: Floats, for_scorer: dict[str, Any]) -> None:
        rows, is_scored = len(task.targets), self.scoring is not None
        is_each = bool(getattr(self, "alpha_per_target", False)) and task.targets.size > rows
        keeps = is_scored or bool(self.store_cv_results)
        choice = {"ridges": alphas.tolist(), "for_each_target": is_each, "keep_residuals": keeps}
        fits = self._fit_ridges(X, task, 1.0, leave_one_out=choice)
        residuals = fits.residuals.reshape(len(alphas), -1, rows).T
        if is_scored:
            roots = np.ones(rows) if task.weights is None else np.sqrt(task.weights)
            # A row without weight has no residual.
            results = task.targets.reshape(rows, -1, 1) - residuals / np.where(roots > 0, roots, 1)[:, None, None]
            scores = np.array([self._scores(own.T, task, is_each, for_scorer) for own in results.T])
        else:
            results, scores = residuals**2, -fits.losses / rows
            scores = scores if is_each else scores.mean(axis=1)
        best = np.where(np.isnan(scores), -np.inf, scores).argmax(axis=0)
        self.alpha_, self.best_score_ = alphas[best], np.take_along_axis(scores, best[None], 0)[0]
        if np.any(self.alpha_ != fits.ridges):
            self._fit_ridges(X, task, self.alpha_)
        if self.store_cv_results:
            self.cv_results_ = results.reshape(*task.targets.shape, -1).astype(X.dtype)

    def _scores(self, margins: Floats, task: Task, is_each: bool, arguments: dict[str, Any]) -> Any:
        scorer = get_scorer(self.scoring)
        if isinstance(self, OnClasses):
            return scorer(verdict := _Verdict(self), margins, verdict.predict(task.targets), **arguments)
        if is_each:
            return [scorer(_Forecast(), *pair, **arguments) for pair in zip(margins.T, task.targets.T, strict=True)]
        return scorer(_Forecast(), margins.reshape(task.targets.shape), task.targets, **arguments)


@dataclass(kw_only=True, eq=False, repr=False)
class RidgeCV(Regressor, _Validated, sk.RidgeCV):
    """As `sklearn.linear_model.RidgeCV`, with the extra arguments and the refit's `certificate_`.

    `gcv_mode` has no effect.
    """

    gcv_mode: str | None = None
    alpha_per_target: bool = False


@dataclass(kw_only=True, eq=False, repr=False)
class RidgeClassifierCV(OnClasses, _Validated, sk.RidgeClassifierCV):
    """As `sklearn.linear_model.RidgeClassifierCV`, with the extra arguments and the refit's `certificate_`."""

    class_weight: dict[Any, float] | str | None = None
