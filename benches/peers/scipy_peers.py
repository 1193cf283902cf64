"""SciPy's general methods, for the problems that no special package states, or states well."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from losses import Evaluation
from problem import Problem
from solvers import Result, timed


def krylov(p: Problem, tol: float, method: str) -> Result:
    from scipy.sparse import linalg

    solve = getattr(linalg, method)
    result, seconds = timed(lambda: solve(p.X, p.y, p.l2**0.5, tol, tol, 1e16, 10**6))
    return [(result[0], 0.0)], seconds


def normal_equations(p: Problem, tol: float) -> Result:
    from scipy.sparse.linalg import splu

    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    x, seconds = timed(lambda: splu(sp.csc_matrix(p.X.T @ p.X), **options).solve(p.X.T @ p.y))
    return [(x, 0.0)], seconds


def lbfgsb(function: Callable[[np.ndarray], Evaluation], bounds: np.ndarray, tol: float) -> tuple[np.ndarray, float]:
    """Minimises from zero, with a row of `bounds` for each variable."""
    from scipy.optimize import Bounds, minimize

    options = {"ftol": tol, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6}
    start, box = np.zeros(len(bounds)), Bounds(*bounds.T)
    return timed(lambda: minimize(function, start, method="L-BFGS-B", jac=True, bounds=box, options=options).x)


def box_with_intercept(p: Problem, lower: float, upper: float, count: int) -> np.ndarray:
    return np.vstack([np.tile([lower, upper], (count, 1)), [-np.inf, np.inf] if p.intercept else [0, 0]])


def exponential_lasso(p: Problem, tol: float) -> Result:
    """L-BFGS-B on the split x = u - v with u, v >= 0."""
    n, l1 = p.X.shape[1], p.penalties[0]

    def value_and_gradient(v: np.ndarray) -> Evaluation:
        terms = np.exp(np.minimum(-p.y * (p.X @ (v[:n] - v[n:-1]) + v[-1]), 50))
        gradient = p.X.T @ (-p.y * terms)
        return terms.sum() + l1 * v[:-1].sum(), np.r_[l1 + gradient, l1 - gradient, -p.y @ terms]

    v, seconds = lbfgsb(value_and_gradient, box_with_intercept(p, 0, np.inf, 2 * n), tol)
    return [(v[:n] - v[n:-1], v[-1])], seconds


def bounded_ridge(p: Problem, tol: float) -> Result:
    def value_and_gradient(v: np.ndarray) -> Evaluation:
        x = v[:-1]
        residuals = p.X @ x + v[-1] - p.y
        return (residuals @ residuals + p.l2 * (x @ x)) / 2, np.append(p.X.T @ residuals + p.l2 * x, residuals.sum())

    v, seconds = lbfgsb(value_and_gradient, box_with_intercept(p, p.lower, p.upper, p.X.shape[1]), tol)
    return [(v[:-1], v[-1])], seconds


def highs(p: Problem, tol: float, method: str) -> Result:
    """Solves the dual linear program, the smaller one, and reads the fit off its multipliers."""
    from scipy.optimize import linprog

    l1, (m, n) = p.penalties[0], p.X.shape
    At = sp.vstack([sp.csr_matrix(p.X.T), np.ones((int(p.intercept), m))])
    if p.loss == "absolute":
        slack = sp.eye(At.shape[0], n if l1 else 0)
        program = {"c": np.r_[-p.y, np.zeros(slack.shape[1])], "A_eq": sp.hstack([At, slack]).tocsc(),
                   "bounds": np.array([(-1, 1)] * m + [(-l1, l1)] * slack.shape[1])}  # fmt: skip
    else:
        program = {
            "c": np.r_[-p.y, p.y],
            "A_eq": sp.hstack([At, -At]).tocsc(),
            "A_ub": np.ones((1, 2 * m)),
            "b_ub": [1],
        }
    result, seconds = timed(lambda: linprog(**program, b_eq=np.zeros(At.shape[0]), method=method))
    x = -result.eqlin.marginals
    return [(x[:n], x[n] if p.intercept else 0.0)], seconds
