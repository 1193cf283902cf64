"""Decorators with types, so that a checker still sees the signatures that they wrap."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar, cast

from sklearn.utils.metaestimators import available_if

Function = TypeVar("Function", bound=Callable[..., Any])


def fitting(fit: Function) -> Function:
    """Checks the estimator's arguments first."""

    @wraps(fit)
    def checked(estimator: Any, *data: Any, **more: Any) -> Any:
        estimator._check_arguments()
        return fit(estimator, *data, **more)

    return cast(Function, checked)


def with_callbacks(fit: Function) -> Function:
    """Ends any callbacks after it, in the versions of scikit-learn that have them."""
    return import_module("sklearn.callback").with_callbacks(fit) if find_spec("sklearn.callback") else fit


def for_losses(*losses: str) -> Callable[[Function], Function]:
    """The method exists only under these losses."""
    return available_if(lambda estimator: estimator.loss in losses)
