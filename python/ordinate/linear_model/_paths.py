"""The functions that solve a whole path."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ARRAY, COUNT, NONE, check_arguments, words
from .._estimator import Estimator, mean_gap
from .._solving import solve
from .._task import SQUARED, Data, Parts
from ._grid import Grid, along_paths, tie_outputs

RULES = {
    "n_alphas": COUNT | words("deprecated"),
    "alphas": COUNT | ARRAY | NONE | words("warn"),
    **dict.fromkeys(("Xy", "coef_init"), NONE | ARRAY),
}


@dataclass(kw_only=True, eq=False, repr=False)
class _Path(Estimator):
    """The arguments of `ElasticNet` which a path takes."""

    tol: float = 1e-4
    max_iter: int | None = 1000
    random_state: Any = None
    selection: str = "cyclic"
    positive: bool = False


def _steps(n_alphas: int | str, alphas: Any) -> Any:
    if n_alphas != "deprecated":
        message = "'n_alphas' was deprecated in 1.9 and will be removed in 1.11. Pass the count as 'alphas'."
        warnings.warn(message, FutureWarning, stacklevel=3)
    if alphas is None:
        message = "'alphas=None' is deprecated and will be removed in 1.11. Pass alphas=100."
        warnings.warn(message, FutureWarning, stacklevel=3)
    if alphas is None or isinstance(alphas, str):
        return 100 if n_alphas == "deprecated" else n_alphas
    return alphas


def enet_path(
    X: Data,
    y: ArrayLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | str = "deprecated",
    alphas: ArrayLike | None = "warn",
    precompute: ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """As `sklearn.linear_model.enet_path`: the alphas, the coefficients and the dual gaps, without an intercept.

    `params` also takes `penalty_factors`, `lower`, `upper`, `standardize` and `n_jobs`. With `return_names=True`, the
    name of each coefficient comes last.
    """
    check_arguments("enet_path", locals(), RULES)
    return_names = params.pop("return_names", False)
    grid, sample_weight = Grid(_steps(n_alphas, alphas), eps, [l1_ratio]), params.pop("sample_weight", None)
    params.pop("do_screening", None)
    if unexpected := sorted(params.keys() - set(_Path._keywords())):
        raise ValueError(f"Unexpected parameters in params: {unexpected}")
    settings = _Path(positive=positive, **params)
    settings._check_arguments()
    X, targets = settings._read(X, y, sample_weight, several=True)
    task = settings._task(X, SQUARED, targets, sample_weight)
    if targets.ndim > 1:
        if positive:
            raise ValueError("positive=True is not allowed for multi-output (y.ndim != 1)")
        tie_outputs(task, X.shape[1])
    if coef_init is not None:
        task.start = Parts(SQUARED, np.asarray(coef_init, np.float64), np.zeros(task.outputs))
    fits = solve(X, along_paths(task, grid), *grid.paths(task.total))
    coefficients = np.moveaxis(fits.coefficients if targets.ndim > 1 else fits.coefficients[:, 0], 0, -1)
    gaps = np.array([mean_gap(fit, task.total) for fit in fits.certificates])
    iterations = [[fit.iterations for fit in fits.certificates]] if return_n_iter else []
    names = [settings._names()] if return_names else []
    return grid.values(fits.unit, task.total)[0], coefficients, gaps, *iterations, *names


def lasso_path(
    X: Data,
    y: ArrayLike,
    *,
    eps: float = 1e-3,
    n_alphas: int | str = "deprecated",
    alphas: ArrayLike | None = "warn",
    precompute: ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """`enet_path` with `l1_ratio=1`."""
    ignored: dict[str, Any] = {"precompute": precompute, "Xy": Xy, "copy_X": copy_X, "verbose": verbose}
    grid: dict[str, Any] = {"eps": eps, "n_alphas": n_alphas, "alphas": alphas, "l1_ratio": 1.0}
    return enet_path(
        X, y, coef_init=coef_init, return_n_iter=return_n_iter, positive=positive, **grid, **ignored, **params
    )
