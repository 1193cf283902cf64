"""scikit-learn's decorators, with types, so that a checker still sees the signatures that they wrap."""

from collections.abc import Callable
from typing import Any, TypeVar

from sklearn.base import _fit_context
from sklearn.utils._param_validation import validate_params
from sklearn.utils.metaestimators import available_if

Function = TypeVar("Function", bound=Callable[..., Any])


def fitting(fit: Function) -> Function:
    """Checks the estimator's arguments first."""
    return _fit_context(prefer_skip_nested_validation=True)(fit)


def checking(constraints: dict[str, Any]) -> Callable[[Function], Function]:
    """Checks the function's arguments first."""
    return validate_params(constraints, prefer_skip_nested_validation=False)


def for_losses(*losses: str) -> Callable[[Function], Function]:
    """The method exists only under these losses."""
    return available_if(lambda estimator: estimator.loss in losses)
