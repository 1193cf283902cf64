"""One estimator for any loss, penalty and solver."""

import json
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, check_array

from .._alignment import by_output, check_rows
from .._arguments import NONE, NOT_NEGATIVE, POSITIVE, instance, number, words
from .._decorators import fitting, for_losses
from .._estimator import Estimator
from .._links import PROBABLE, predictions, probabilities, with_offsets
from .._request import constraint_row
from .._solving import solve
from .._task import (
    CLASSIFIERS,
    LOGARITHMIC,
    LOSSES,
    MANY_CLASSES,
    PARAMETERS,
    TIES,
    TWO_CLASSES,
    Data,
    Floats,
    Task,
    loss_named,
)
from . import _survival
from ._classes import classes_of, ordered_classes_of
from ._penalised import set_groups


@dataclass(kw_only=True, eq=False, repr=False)
class LinearEstimator(Estimator):
    """The model of `ordinate fit`, with the command's names and defaults. Its loss is a sum over the rows, not a mean.

    The loss makes it a regressor, a classifier or a survival model.

    Parameters
    ----------
    loss : "squared", "huber", "poisson", "gamma", "tweedie", "absolute", "quantile", "max", "logistic", "exponential",
        "squared-hinge", "hinge", "multinomial", "cox", "probit", "binomial", "negative-binomial" or "ordinal".
    delta, quantile, power, ties : Of the Huber, quantile, Tweedie and Cox losses.
    theta : Of the negative binomial loss. None estimates it, and `theta_` has the one that was used.
    constraints : SciPy's `LinearConstraint` on `coef_`, or a list of them.
    l1, l2, group : The strengths of `||w||_1`, `||w||_2^2 / 2` and `sum_G v_G ||w_G||_2`.
    groups, group_weights : As in `GroupLasso`.
    shape, concavity : "mcp" or "scad" in place of the L1 term, and how slowly it levels off.
    relax : Whether to refit the selected features without the L1 and group terms.
    solver : "auto", "ucdc", "icd", "fcd", "pcdm", "spcdm" or "prcd".
    tol : The gap that is good enough, as a part of the objective.
    """

    loss: str = field(default="squared", kw_only=False)
    delta: float = 1.0
    quantile: float = 0.5
    power: float = 1.5
    ties: str = TIES
    theta: float | None = None
    constraints: Any = None
    l1: float = 0.0
    l2: float = 0.0
    group: float = 0.0
    groups: Any = 1
    group_weights: ArrayLike | None = None
    shape: str | None = None
    concavity: float | None = None
    relax: bool = False
    fit_intercept: bool = True
    solver: str = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    max_seconds: float | None = None
    warm_start: bool = False
    random_state: Any = None

    _is_drop_in = False
    _rules: ClassVar = {
        "loss": words(*LOSSES),
        "power": number(1, 2, "()"),
        "theta": NONE | POSITIVE,
        "constraints": NONE | instance(LinearConstraint, list),
        "shape": NONE | words("mcp", "scad"),
        "concavity": NONE | number(1, ends="()"),
        "solver": words("auto", "ucdc", "icd", "fcd", "pcdm", "spcdm", "prcd"),
        "max_seconds": NONE | NOT_NEGATIVE,
    }

    def __sklearn_tags__(self) -> Any:
        tags, loss = super().__sklearn_tags__(), str(self.loss)
        if loss in CLASSIFIERS:
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags(multi_class=loss in MANY_CLASSES)
        elif loss != "cox":
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        tags.target_tags.multi_output, tags.target_tags.positive_only = loss == "squared", loss in LOGARITHMIC
        return tags

    @_survival.without_loose_events
    @fitting
    def fit(
        self,
        X: Data,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> Self:
        """`offset` is added to the margins. The Cox loss takes y, `strata` and `start` as `CoxRegression` does."""
        check_rows(X, y, offset=offset, strata=strata, start=start)
        # A model's loss needs some theta, even where the options leave it open.
        own = {name: getattr(self, name) or 1.0 for loss, name in PARAMETERS.items() if loss == self.loss}
        loss, flat = loss_named(self.loss, **own), self.loss not in CLASSIFIERS
        if self.loss == "cox":
            X, task = _survival.survival_task(self, X, y, loss, sample_weight, strata, start)
        elif strata is not None or start is not None:
            raise ValueError('strata and start need loss="cox"')
        else:
            X, task = self._rows(X, y, loss, sample_weight)
            flat = flat and task.targets.ndim == 1
        self._has_offsets = offset is not None
        self._outputs = getattr(self, "classes_", None) if self.loss == "multinomial" else getattr(y, "columns", None)
        if offset is not None:
            offset = by_output(offset, self._outputs)
            task.offsets = check_array(offset, ensure_2d=False, dtype=np.float64, input_name="offset")
        if self.group > 0:
            set_groups(self, task, self.groups, self.group_weights)
            task.options["l1"] = [self.l1]
        task.options |= {"shape": self.shape, "concavity": self.shape and self.concavity, "relax": bool(self.relax)}
        task.options |= {"solver": self.solver, "max_seconds": self.max_seconds}
        task.options |= {name: getattr(self, name) for name in own} | {"constraints": _rows_of(self.constraints, X)}
        self._keep(solve(X, task, [(self.group or self.l1, self.l2)]), task, flat=flat)
        for name in "thresholds_", "theta_":
            self.__dict__.pop(name, None)
        if self.loss == "ordinal":
            self.thresholds_ = np.array(json.loads(self._baseline))
        if self.loss == "negative-binomial":
            self.theta_: float = json.loads(self._loss)["theta"]
        return self

    def _rows(self, X: Data, y: ArrayLike, loss: str, sample_weight: ArrayLike | None) -> tuple[Data, Task]:
        X, targets = self._read(
            X, y, sample_weight, several=self.loss == "squared", numbers=self.loss not in CLASSIFIERS
        )
        outputs = targets.size // len(targets)
        self.__dict__.pop("classes_", None)
        if self.loss in CLASSIFIERS:
            self.classes_, codes = ordered_classes_of(targets, y) if self.loss == "ordinal" else classes_of(targets)
            if self.loss in MANY_CLASSES:
                targets, outputs = codes.astype(np.float64), len(self.classes_) if self.loss == "multinomial" else 1
            elif len(self.classes_) == 2:
                targets = 2.0 * codes - 1
            else:
                raise ValueError(f'Only binary classification is supported by loss="{self.loss}". Use "multinomial".')
        return X, replace(self._task(X, loss, targets, sample_weight), outputs=outputs)

    def _shifted(self, X: Data, offset: ArrayLike | None) -> Floats:
        check_rows(X, offset=offset)
        margins = self._margins(X)
        margins = margins[:, 0] if self.loss in (*TWO_CLASSES, "ordinal") else margins
        return with_offsets(margins, by_output(offset, getattr(self, "_outputs", None)), self._has_offsets)

    def predict(self, X: Data, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The class, the mean, or for the Cox loss the logarithm of the relative hazard."""
        return predictions(self._shifted(X, offset), self._loss, getattr(self, "classes_", None), self._baseline)

    @for_losses(*CLASSIFIERS)
    def decision_function(self, X: Data, offset: ArrayLike | None = None) -> Floats:
        """The margin of the last of two classes, or else one for each class."""
        margins = self._shifted(X, offset)
        return margins[:, 1] - margins[:, 0] if margins.shape[1:] == (2,) else margins

    @for_losses(*PROBABLE)
    def predict_proba(self, X: Data, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class."""
        return probabilities(self._shifted(X, offset), self._loss, self._baseline)

    @for_losses("cox")
    def predict_survival(
        self, X: Data, times: ArrayLike, strata: ArrayLike | None = None, offset: ArrayLike | None = None
    ) -> Floats:
        """For each row, the probability of surviving each of the `times`."""
        check_rows(X, strata=strata)
        return _survival.survival(self, self._shifted(X, offset), times, strata)

    @_survival.without_loose_events
    def score(
        self,
        X: Data,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> float:
        """The accuracy of a classifier, the concordance of a Cox model as `CoxRegression` has it, or else R²."""
        check_rows(X, y, sample_weight=sample_weight, strata=strata, start=start)
        if self.loss == "cox":
            return _survival.concordance(self, self.predict(X, offset), y, sample_weight, strata, start)
        if strata is not None or start is not None:
            raise ValueError('strata and start need loss="cox"')
        measure = accuracy_score if self.loss in CLASSIFIERS else r2_score
        return float(measure(y, self.predict(X, offset), sample_weight=sample_weight))


def _rows_of(constraints: Any, X: Data) -> list[dict[str, float]] | None:
    """As the rows of a file of constraints, whose features count from 1."""
    rows = []
    for part in [constraints] if isinstance(constraints, LinearConstraint) else constraints or []:
        matrix = sparse.csr_array(part.A)
        if matrix.shape[1] != X.shape[1]:
            raise ValueError(f"a constraint has {matrix.shape[1]} columns, but there are {X.shape[1]} features")
        for at, (lower, upper) in enumerate(zip(part.lb, part.ub, strict=True)):
            own = matrix[[at]].tocoo()
            entries = dict(zip(map(str, own.col + 1), own.data, strict=True))
            rows.append(constraint_row(entries | {"lower": lower, "upper": upper}))
    return rows or None
