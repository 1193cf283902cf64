"""Which peers can state a problem, in each of their modes that could be the fastest."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from estimator_peers import (
    cyanure,
    glum,
    liblinear,
    multi_task,
    rehline,
    skglm_huber,
    sklearn_cd,
    sklearn_lars,
    sklearn_path,
    sklearn_smooth,
    sparse_group,
    working_set,
)
from path_peers import adelie, glmnet, quantreg
from problem import Problem
from scipy_peers import bounded_ridge, exponential_lasso, highs, krylov, normal_equations
from solvers import Solver

Lineup = dict[str, Solver]


def is_tall(p: Problem) -> bool:
    return bool(p.X.shape[0] > p.X.shape[1])


def path_solvers(p: Problem) -> Lineup:
    """Each takes a single penalty directly, or by a ramp down to it."""
    modes = {"": False} if len(p.penalties) > 1 else {"-ramp": True, "": False}
    found: Lineup = {}
    if not p.bounded and (p.grouped or p.outputs == 1):
        found |= {f"adelie{suffix}": partial(adelie, ramp=ramp) for suffix, ramp in modes.items()}
    if p.group_size == 1:
        found |= {f"glmnet{suffix}": partial(glmnet, ramp=ramp) for suffix, ramp in modes.items()}
    return found


def linear_programs(p: Problem) -> Lineup:
    found: Lineup = {method: partial(highs, method=method) for method in ("highs-ipm", "highs-ds")}
    if p.loss == "absolute" and not sp.issparse(p.X) and not p.penalties[0]:
        found |= {f"quantreg-{method}": partial(quantreg, method=method) for method in ("fn", "pfn")}
    return found


def smooth_solvers(p: Problem) -> Lineup:
    """For a ridge penalty or none."""
    if p.loss == "squared" and not p.intercept:
        direct: Lineup = {} if p.l2 else {"scipy-splu": normal_equations}
        return direct | {f"scipy-{method}": partial(krylov, method=method) for method in ("lsqr", "lsmr")}
    if p.loss == "squared":
        methods = ["cholesky"] * (not sp.issparse(p.X)) + ["lsqr", "sparse_cg"]
    else:
        methods = ["newton-cholesky"] * (p.X.shape[1] * p.outputs < 2000) + ["newton-cg", "lbfgs"]
    return {f"sklearn-{method}": partial(sklearn_smooth, solver=method) for method in methods}


def sparse_solvers(p: Problem) -> Lineup:
    """For an L1 or group penalty."""
    found = path_solvers(p)
    if p.loss == "multinomial":
        return found
    if p.outputs > 1:
        modules = {"sklearn": "sklearn.linear_model", "skglm": "skglm"}
        return found | {peer: partial(multi_task, module=module) for peer, module in modules.items()}
    found["skglm"] = partial(working_set, package="skglm")
    if p.loss == "logistic":
        return found
    found["celer"] = partial(working_set, package="celer")
    if p.grouped:
        return found
    found["sklearn"] = sklearn_cd
    if not sp.issparse(p.X):
        found |= {"sklearn-gram": partial(sklearn_cd, gram=True)} if is_tall(p) else {}
        found |= {"sklearn-path": sklearn_path} if is_tall(p) and not p.l2 else {}
        found |= {} if p.l2 else {"sklearn-lars": sklearn_lars}
    return found


def peers_for(p: Problem) -> Lineup:
    match p.loss:
        case "absolute" | "max":
            return linear_programs(p)
        case "exponential":
            return {"scipy-lbfgsb": exponential_lasso}
        case "huber":
            return {"skglm": skglm_huber}
        case "hinge":
            return {"liblinear": liblinear, "rehline": rehline}
        case "cox":
            return path_solvers(p)
        case "poisson" if p.penalties[0]:
            return {"glum": glum, **path_solvers(p)}
        case "poisson" | "gamma" | "tweedie":
            return {"glum": glum}
    if p.within:
        return {"skglm": sparse_group}
    if p.bounded:
        return path_solvers(p) | ({} if p.penalties[0] else {"scipy-lbfgsb": bounded_ridge})
    found = sparse_solvers(p) if p.penalties[0] else smooth_solvers(p)
    if p.loss == "logistic":
        found["liblinear"] = liblinear
    if p.group_size == 1 and (p.penalties[0] or p.l2):
        if p.outputs == 1 or p.loss == "multinomial":
            found["cyanure"] = cyanure
        # It forms a Hessian for each penalty, which pays only on tall data.
        if p.outputs == 1 and is_tall(p) and len(p.penalties) == 1:
            found["glum"] = glum
    return found


def compile_skglm(problem: Problem) -> None:
    """Has skglm compile on a corner of the data, so that no timed run includes that."""
    order = np.argsort(problem.y if problem.outputs == 1 else problem.y[:, 0])
    rows = np.concatenate([order[:10], order[-10:]])
    corner = problem.X[rows]
    # Empty columns would leave it nothing to do, and so some functions uncompiled.
    corner = corner[:, np.argsort(-np.ravel(abs(corner).sum(axis=0)))[:40]]
    corner = corner.tocsc() if sp.issparse(corner) else np.asfortranarray(corner)
    small = replace(problem, X=corner, y=problem.y[rows])
    peers_for(problem)["skglm"](replace(small, penalties=small.zeroing_penalty() * np.array([0.2, 0.1])), 1e-8)
