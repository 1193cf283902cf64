"""Logistic regression, with C chosen by cross-validation."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import linear_model as sk
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv

from .._decorators import fitting
from .._solving import row_splits, solve
from .._task import LOGISTIC, MULTINOMIAL, Data, Floats, Labels, Parts, Task
from ._classes import Present
from ._grid import strengths
from ._logistic import RATIOS, Logistic, LogisticRegression, deprecated
from ._routing import routed


@dataclass
class _Paths:
    """By split, `l1_ratio` and C. A row of `models` has an output's coefficients, and then its intercept."""

    models: Floats
    iterations: NDArray[np.int32]


class _Fitted:
    """An attribute that `fit` sets. It hides a read-only property, as scikit-learn 1.10 makes of deprecated ones."""

    def __get__(self, estimator: object, owner: type) -> Any:
        raise AttributeError(f"this {owner.__name__} is not fitted yet")


@dataclass(kw_only=True, eq=False, repr=False)
class LogisticRegressionCV(Logistic, sk.LogisticRegressionCV):
    """As `sklearn.linear_model.LogisticRegressionCV`, with Ordinate's extra arguments and the refit's `certificate_`.

    With `refit=False` the model is a mean of the splits', and its certificate is None. `alphas` are 1 / `Cs`: give
    either.
    """

    Cs: Any = 10
    alphas: Any = 10
    l1_ratios: Any = "warn"
    cv: Any = None
    penalty: str = "deprecated"
    scoring: Any = "warn"
    refit: bool = True
    intercept_scaling: float = 1.0
    use_legacy_attributes: bool | str = "warn"

    C_, Cs_ = cast(Any, _Fitted()), cast(Any, _Fitted())

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Solves a path over `Cs` for each split and `l1_ratio`, and keeps what scores best."""
        for_splitter, for_scorer = routed(self, sample_weight, params)
        given, ratios = self._ratios()
        X, codes, task = self._classify(X, y, sample_weight)
        labels, task.options["single"] = self.classes_[codes], False
        self.Cs_, self.alphas_ = self._grid()
        # Five folds need a class with five rows.
        cv = int(np.clip(np.bincount(codes).max(), 2, 5)) if self.cv is None else self.cv
        splits = row_splits(check_cv(cv, labels, classifier=True).split(X, labels, **for_splitter), len(codes))
        paths = self._solve_paths(X, codes, task.but(task="cv", keep_folds=True), splits, ratios)
        held_out = zip(paths.models, (split[1].astype(np.intp) for split in splits), strict=True)
        scores = np.array([self._scores(models, X, codes, rows, for_scorer) for models, rows in held_out])

        # Of equal scores, the first C wins.
        by_strength = scores.swapaxes(1, 2)
        deciding = np.broadcast_to(by_strength.sum(axis=0), by_strength.shape) if self.refit else by_strength
        steps, kinds = np.divmod(deciding.reshape(len(splits), -1).argmax(axis=1), len(ratios))
        mean = paths.models[np.arange(len(splits)), kinds, steps].mean(axis=0)
        if self.refit:
            C, ratio = float(self.Cs_[steps[0]]), float(ratios[kinds[0]])
            self.alpha_: Any = float(self.alphas_[steps[0]])
            task.start = Parts(task.loss, mean[:, :-1], mean[:, -1])
            self._keep(self._solve(X, codes, task, C, ratio), task, flat=False)
        else:
            C, ratio = float(self.Cs_[steps].mean()), float(ratios[kinds].mean())
            self.alpha_ = float(self.alphas_[steps].mean())
            self.coef_, self.intercept_, self.certificate_, self.dual_gap_ = mean[:, :-1], mean[:, -1], None, None
            self._loss = LOGISTIC if len(mean) == 1 else MULTINOMIAL
        self._describe(paths, scores, (C, ratio), given)
        return self

    def _get_scorer(self) -> Any:
        """The inherited `score` asks for it too, and in older versions does not know "warn"."""
        return get_scorer("accuracy" if self.scoring in (None, "warn") else self.scoring)

    def _grid(self) -> tuple[Floats, Floats]:
        """The values of C to try, and of alpha."""
        given = {name: getattr(self, name) for name in ("Cs", "alphas") if not np.array_equal(getattr(self, name), 10)}
        if len(given) > 1:
            raise ValueError("Set either 'alphas' or 'Cs', their reciprocals, but not both.")
        name, grid = given.popitem() if given else ("Cs", 10)
        values = np.logspace(-4, 4, int(grid)) if isinstance(grid, Integral) else np.asarray(grid)
        with np.errstate(divide="ignore"):
            Cs, alphas = (1 / values, values) if name == "alphas" and np.ndim(grid) else (values, 1 / values)
        if Cs.ndim != 1 or not (Cs.size and np.all(Cs > 0)):
            raise ValueError(f"{name} must be a count or a list of positive numbers; got {grid!r}")
        return Cs, alphas

    def _ratios(self) -> tuple[Any, Floats]:
        """`l1_ratios` if they are given, and those to try. Gives scikit-learn's notices of changing defaults."""
        given = None if isinstance(self.l1_ratios, str) else self.l1_ratios
        if isinstance(self.l1_ratios, str):
            deprecated("The default value for l1_ratios will change to (0.0,) in scikit-learn 1.10. Pass it.")
        if self.penalty != "deprecated":
            deprecated("'penalty' was deprecated in version 1.8 of scikit-learn. Use l1_ratios.")
        elif self.l1_ratios is None:
            deprecated("'l1_ratios=None' was deprecated in version 1.8 of scikit-learn. Use l1_ratios=(0,).")
        if self.scoring == "warn":
            deprecated(
                "The default value of the parameter 'scoring' will change to 'neg_log_loss' in scikit-learn 1.11."
            )
        if self.use_legacy_attributes == "warn":
            deprecated(
                "The default value of use_legacy_attributes will change from True to False in scikit-learn 1.10."
            )
        if self.penalty in RATIOS:
            if given is not None:
                message = f"l1_ratios parameter is only used when penalty is 'elasticnet'. Got (penalty={self.penalty})"
                warnings.warn(message, stacklevel=4)
            return given, np.full(1 if given is None else len(given), RATIOS[self.penalty])
        ratios = [] if given is None and self.penalty == "elasticnet" else [0.0] if given is None else list(given)
        if not (ratios and all(isinstance(ratio, Real) and 0 <= float(ratio) <= 1 for ratio in ratios)):
            raise ValueError(f"l1_ratios must be an array-like of numbers between 0 and 1; got (l1_ratios={given!r})")
        return given, np.array(ratios, np.float64)

    def _solve_paths(
        self, X: Data, codes: NDArray[np.intp], task: Task, splits: list[tuple[Labels, Labels]], ratios: Floats
    ) -> _Paths:
        grid, features = (len(ratios), len(self.Cs_)), X.shape[1]
        penalties = [[strengths(1 / C, ratio, 1.0) for C in self.Cs_] for ratio in ratios]
        weights = np.ones(len(codes)) if task.weights is None else task.weights
        presences = [Present.among(codes[rows], weights[rows], len(self.classes_), task) for rows, _ in splits]
        outputs = 1 if len(self.classes_) == 2 else len(self.classes_)
        paths = _Paths(np.zeros((len(splits), *grid, outputs, features + 1)), np.zeros((len(splits), *grid), np.int32))
        for present in dict.fromkeys(presences):
            own = [at for at, other in enumerate(presences) if other == present]
            if present.count < 2:
                only, count = present.only(task, features), len(own) * grid[0] * grid[1]
                coefficients, intercepts = np.repeat(only.coefficients, count, 0), np.repeat(only.intercepts, count, 0)
            else:
                alike = replace(present.task(task, codes), splits=[splits[at] for at in own])
                fits = present.widened(solve(X, alike, *penalties))
                coefficients, intercepts = fits.coefficients, fits.intercepts
                paths.iterations[own] = np.reshape([fit.iterations for fit in fits.certificates], (-1, *grid))
            paths.models[own, ..., :-1] = coefficients.reshape(-1, *grid, outputs, features)
            paths.models[own, ..., -1] = intercepts.reshape(-1, *grid, outputs)
        return paths

    def _scores(
        self, models: Floats, X: Data, codes: NDArray[np.intp], rows: NDArray[np.intp], arguments: dict[str, Any]
    ) -> Floats:
        """Of one split's models, on its held-out `rows`."""
        is_named = not callable(self.scoring)
        scorer, candidate, scores = self._get_scorer(), LogisticRegression(), np.empty(models.shape[:2])
        # A named scorer takes 1 for the positive class.
        candidate.classes_ = np.arange(len(self.classes_)) if is_named else self.classes_
        # It finds the classes among the rows, so each one that they lack lends a row without weight.
        lent = np.delete(np.unique(codes, return_index=True)[1], codes[rows]) if is_named else rows[:0]
        counts, rows = np.repeat([1.0, 0.0], [len(rows), len(lent)]), np.concatenate([rows, lent])
        arguments = {
            name: np.asarray(value)[rows] if np.asarray(value).shape[:1] == codes.shape else value
            for name, value in arguments.items()
        }
        if len(lent):
            arguments["sample_weight"] = counts * arguments.get("sample_weight", 1)
        X, labels = X[rows], candidate.classes_[codes[rows]]
        for at in np.ndindex(scores.shape):
            candidate.C, candidate.coef_, candidate.intercept_ = (
                float(self.Cs_[at[1]]),
                models[at][:, :-1],
                models[at][:, -1],
            )
            scores[at] = scorer(candidate, X, labels, **arguments)
        return scores

    def _describe(self, paths: _Paths, scores: Floats, chosen: tuple[float, float], given: Any) -> None:
        """Sets the attributes of the search, in the old layout or the new."""
        models = paths.models if self.fit_intercept else paths.models[..., :-1]
        self.l1_ratios_ = np.asarray([None] if given is None else given)
        self.l1_ratio_: Any
        if not self.use_legacy_attributes:
            self.C_, self.l1_ratio_ = chosen
            self.coefs_paths_: Any = models
            self.scores_: Any = scores
            self.n_iter_ = paths.iterations
            return

        def legacy(array: NDArray[Any]) -> NDArray[Any]:
            return array[:, 0] if given is None else array.swapaxes(1, 2)

        classes = self.classes_[-models.shape[3] :]
        self.C_, self.alpha_ = np.full(len(classes), chosen[0]), np.full(len(classes), self.alpha_)
        self.l1_ratio_ = np.full(len(classes), None if given is None and self.refit else chosen[1])
        self.coefs_paths_ = {label: legacy(models[:, :, :, at]) for at, label in enumerate(classes)}
        self.scores_ = {label: legacy(scores) for label in classes}
        self.n_iter_ = legacy(paths.iterations)[None]
