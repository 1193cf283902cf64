"""What each argument may be. One name has one rule, unless an estimator has its own."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import get_scorer_names


class InvalidParameterError(ValueError, TypeError):
    """Both, as scikit-learn's is."""


@dataclass(frozen=True)
class Rule:
    """The values that pass a `test`, in `words`."""

    words: str
    test: Callable[[Any], bool]

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(f"{self.words} or {other.words}", lambda value: self.test(value) or other.test(value))


def number(low: float, high: float = math.inf, ends: str = "[)", kind: Any = Real) -> Rule:
    """The `ends` are the interval's brackets."""
    whole, usual = kind is Integral, int if kind is Integral else float

    def test(value: Any) -> bool:
        return isinstance(value, kind) and bool(
            low < value < high or (value == low and ends[0] == "[") or (value == high and ends[1] == "]")
        )

    name = "an int" if whole else "a float"
    return Rule(f"{name} in the range {ends[0]}{usual(low)}, {float(high)}{ends[1]}", test)


def words(*allowed: str) -> Rule:
    return Rule(f"a str among {sorted(allowed)}", lambda value: isinstance(value, str) and value in allowed)


def instance(*kinds: type) -> Rule:
    return Rule(f"an instance of {kinds[0].__name__!r}", lambda value: isinstance(value, kinds))


def _is_array(value: Any) -> bool:
    is_sized = any(hasattr(value, name) for name in ("__len__", "shape", "__array__"))
    return is_sized and not (np.isscalar(value) or sparse.issparse(value))


NONE = Rule("None", lambda value: value is None)
FLAG = instance(bool, np.bool_)
ARRAY = Rule("an array-like", _is_array)
NATURAL, COUNT = number(0, kind=Integral), number(1, kind=Integral)
NOT_NEGATIVE, POSITIVE, SHARE = number(0), number(0, ends="()"), number(0, 1, "[]")
SCORING = NONE | words(*get_scorer_names()) | Rule("a callable", callable)
SMOOTH_SOLVERS = words("auto", "lbfgs", "newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky")
SPLITTER = Rule("a splitter", lambda value: hasattr(value, "split") and hasattr(value, "get_n_splits"))

RULES = {
    **dict.fromkeys(("alpha", "tol", "l1", "l2", "group"), NOT_NEGATIVE),
    **dict.fromkeys(("eps", "delta", "intercept_scaling"), POSITIVE),
    **dict.fromkeys(("penalty_factors", "lower", "upper"), NONE | instance(Real) | ARRAY),
    **dict.fromkeys(("fit_intercept", "copy_X", "warm_start", "positive", "standardize", "relax", "refit"), FLAG),
    **dict.fromkeys(("dual", "store_cv_results", "alpha_per_target", "return_n_iter", "check_input"), FLAG),
    "C": number(0, ends="(]"),
    "alphas": COUNT | ARRAY,
    "class_weight": NONE | words("balanced") | instance(dict),
    "cv": NONE | number(2, kind=Integral) | SPLITTER | Rule("an iterable", np.iterable),
    "group_weights": NONE | ARRAY,
    "groups": COUNT | ARRAY,
    "l1_ratio": SHARE,
    "max_iter": NONE | COUNT,
    "n_jobs": NONE | instance(Integral),
    "precompute": FLAG | words("auto") | ARRAY,
    "quantile": number(0, 1, "()"),
    "random_state": NONE | number(0, 2**32, kind=Integral) | instance(np.random.RandomState),
    "scoring": SCORING,
    "selection": words("cyclic", "random"),
    "ties": words("efron", "breslow"),
    "verbose": NATURAL | FLAG,
}


def check_arguments(owner: str, values: Mapping[str, Any], own: Mapping[str, Rule]) -> None:
    """Refuses the first of the `values` that breaks its `own` rule, or else the usual one."""
    for name, value in values.items():
        if (rule := own.get(name) or RULES.get(name)) and not rule.test(value):
            raise InvalidParameterError(
                f"The {name!r} parameter of {owner} must be {rule.words}. Got {value!r} instead."
            )
