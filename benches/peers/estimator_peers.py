"""The peers with scikit-learn's interface or one like it: itself, skglm, celer, glum, cyanure and liblinear."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from problem import Fit, Matrix, Problem
from solvers import THREADS, Result, timed


def along_path(p: Problem, model: Any, set_penalty: Callable[[float], dict[str, Any]], X: Any = None) -> Result:
    """Fits a scikit-learn style estimator at each penalty, warm-started where it can be."""
    y = np.nonzero(p.y)[1] if p.loss == "multinomial" else p.y
    fits, total = [], 0.0
    for penalty in p.penalties:
        model.set_params(**set_penalty(penalty))
        total += timed(lambda: model.fit(p.X if X is None else X, y))[1]
        fits.append((model.coef_.T.copy(), np.array(getattr(model, "intercept_", 0.0))))
    return fits, total


def by_rows(X: Matrix) -> Matrix:
    return X.tocsr() if sp.issparse(X) else np.ascontiguousarray(X)


def elastic_net(p: Problem) -> Callable[[float], dict[str, float]]:
    return lambda l1: {"alpha": (l1 + p.l2) / len(p.y), **({"l1_ratio": l1 / (l1 + p.l2)} if p.l2 else {})}


def groups(p: Problem) -> list[list[int]]:
    return [list(range(s, min(s + p.group_size, p.X.shape[1]))) for s in p.group_starts]


def sklearn_cd(p: Problem, tol: float, gram: bool = False) -> Result:
    from sklearn.linear_model import ElasticNet

    model = ElasticNet(l1_ratio=1, tol=tol, max_iter=10**6, fit_intercept=p.intercept, warm_start=True, precompute=gram)
    return along_path(p, model, elastic_net(p))


def sklearn_path(p: Problem, tol: float) -> Result:
    """Coordinate descent on one Gram matrix for all the penalties, without the estimator's copies of the data."""
    from sklearn.linear_model import lasso_path

    def solve() -> list[Fit]:
        means, level = p.intercept * p.X.mean(axis=0), p.intercept * p.y.mean()
        alphas, centred = p.penalties / len(p.y), p.X - means
        _, path, _ = lasso_path(
            centred, p.y - level, alphas=alphas, precompute=True, copy_X=False, tol=tol, max_iter=10**6
        )
        return list(zip(path.T, level - means @ path))

    return timed(solve)


def sklearn_lars(p: Problem, tol: float) -> Result:
    """The exact piecewise linear path, read off at each penalty."""
    from scipy.interpolate import interp1d
    from sklearn.linear_model import lars_path

    alphas = p.penalties / len(p.y)

    def solve() -> list[Fit]:
        means, mean = p.X.mean(axis=0) * p.intercept, p.y.mean() * p.intercept
        options = {
            "Gram": "auto",
            "method": "lasso",
            "alpha_min": alphas[-1] * 0.999,
            "max_iter": 5000,
            "copy_X": False,
        }
        knots, _, path = lars_path(p.X - means, p.y - mean, **options)
        return [(x, mean - means @ x) for x in interp1d(knots, path)(np.clip(alphas, knots[-1], knots[0])).T]

    return timed(solve)


def sklearn_smooth(p: Problem, tol: float, solver: str) -> Result:
    from sklearn.linear_model import LogisticRegression, Ridge

    shared = {"solver": solver, "tol": tol, "max_iter": 10**5, "fit_intercept": p.intercept}
    model = Ridge(alpha=p.l2, **shared) if p.loss == "squared" else LogisticRegression(C=1 / p.l2, **shared)
    return along_path(p, model, lambda _: {}, p.X.tocsr() if sp.issparse(p.X) else None)


def working_set(p: Problem, tol: float, package: str) -> Result:
    """skglm and celer, which share their estimators' names."""
    library = import_module(package)
    shared = {"tol": tol, "max_iter": 1000, "fit_intercept": p.intercept, "warm_start": True}
    if p.loss == "logistic":
        model = library.SparseLogisticRegression(**shared)
    elif p.grouped:
        model = library.GroupLasso(groups=groups(p), weights=p.group_weights, **shared)
    else:
        model = (library.ElasticNet if p.l2 else library.Lasso)(**shared)
    return along_path(p, model, elastic_net(p))


def skglm_huber(p: Problem, tol: float) -> Result:
    from skglm import GeneralizedLinearEstimator
    from skglm.datafits import Huber
    from skglm.penalties import L1
    from skglm.solvers import AndersonCD

    solver = AndersonCD(tol=tol, max_iter=1000, fit_intercept=p.intercept, warm_start=True)
    model = GeneralizedLinearEstimator(Huber(p.loss_parameters["delta"]), solver=solver)
    return along_path(p, model, lambda l1: {"penalty": L1(l1 / len(p.y))})


def sparse_group(p: Problem, tol: float) -> Result:
    """skglm's sparse-group lasso, which it offers only in parts."""
    from skglm import GeneralizedLinearEstimator
    from skglm.datafits import QuadraticGroup
    from skglm.penalties import WeightedL1GroupL2
    from skglm.solvers import GroupBCD

    width = p.X.shape[1]
    layout = np.append(p.group_starts, width).astype(np.int32), np.arange(width, dtype=np.int32)
    weights = p.penalties[0] * p.group_weights, np.full(width, p.within)
    solver = GroupBCD(tol=tol, fit_intercept=False, ws_strategy="fixpoint")
    model = GeneralizedLinearEstimator(
        QuadraticGroup(*layout), WeightedL1GroupL2(1 / len(p.y), *weights, *layout), solver
    )
    # That penalty fails with an intercept, so the data are centred for it, off the clock.
    means, level = p.intercept * p.X.mean(axis=0), p.intercept * p.y.mean()
    fits, seconds = along_path(replace(p, X=np.asfortranarray(p.X - means), y=p.y - level), model, lambda _: {})
    return [(x, float(level - means @ x)) for x, _ in fits], seconds


def multi_task(p: Problem, tol: float, module: str) -> Result:
    estimator = import_module(module).MultiTaskLasso
    model = estimator(tol=tol, max_iter=10**5, fit_intercept=p.intercept, warm_start=True)
    return along_path(p, model, lambda strength: {"alpha": strength * p.group_weights[0] / len(p.y)})


def as_tabmat(X: Matrix) -> Any:
    """The layout in which glum is fastest: factors as codes, and other columns dense or sparse as suits each."""
    import tabmat

    if not sp.issparse(X):
        return X
    rows = X.tocsr()
    if np.all(rows.data == 1) and len(set(np.diff(rows.indptr))) == 1:
        factors = rows.indices.reshape(X.shape[0], -1).T
        if np.all(factors.max(axis=1)[:-1] < factors.min(axis=1)[1:]) and np.all(np.diff(X.indptr)):
            return tabmat.SplitMatrix([tabmat.CategoricalMatrix(codes) for codes in factors])
    return tabmat.from_csc(X)


def glum(p: Problem, tol: float) -> Result:
    from glum import GeneralizedLinearRegressor, TweedieDistribution

    family = {"squared": "normal", "logistic": "binomial"}.get(p.loss, p.loss)
    (l1,) = p.penalties
    model = GeneralizedLinearRegressor(
        family=TweedieDistribution(**p.loss_parameters) if p.loss == "tweedie" else family,
        alpha=(l1 + p.l2) / len(p.y),
        l1_ratio=l1 / (l1 + p.l2),
        fit_intercept=p.intercept,
        gradient_tol=tol,
        max_iter=1000,
        copy_X=False,
    )
    y = p.y.clip(min=0) if p.loss == "logistic" else p.y
    _, seconds = timed(partial(model.fit, as_tabmat(p.X), y, offset=p.offsets))
    return [(model.coef_, model.intercept_)], seconds


def cyanure(p: Problem, tol: float) -> Result:
    """Its intercept is unpenalised, as ours is. Each of its solvers goes by the rows."""
    from cyanure.estimators import Classifier, Regression

    l1 = p.penalties[0]
    penalty = "l2" if not l1 else "l1l2" if p.grouped else "elasticnet" if p.l2 else "l1"
    loss = "multiclass-logistic" if p.loss == "multinomial" else p.loss
    estimator = Regression if p.loss == "squared" else partial(Classifier, loss=loss)
    model = estimator(
        penalty=penalty,
        lambda_2=p.l2 / len(p.y) if l1 else 0,
        fit_intercept=p.intercept,
        tol=tol,
        max_iter=10**5,
        warm_start=len(p.penalties) > 1,
        n_threads=THREADS,
        safe=False,
        verbose=False,
    )
    scale = p.group_weights[0] / len(p.y)
    fits, seconds = along_path(p, model, lambda strength: {"lambda_1": (strength or p.l2) * scale}, by_rows(p.X))
    # Its coefficients are the transpose of scikit-learn's.
    return [(x.T, c) for x, c in fits], seconds


def liblinear(p: Problem, tol: float) -> Result:
    from liblinear import liblinearutil as ll

    data, fits, total = ll.problem(p.y, sp.csr_matrix(p.X)), [], 0.0
    bias = "-B 1 -R" if p.intercept else ""
    for penalty in p.penalties:
        method = 3 if p.loss == "hinge" else 6 if penalty else 0
        options = ll.parameter(f"-q -s {method} -c {1 / (penalty or p.l2)} -e {tol} {bias}")
        data.set_bias(options.bias)
        model, seconds = timed(partial(ll.train, data, options))
        x, c = model.get_decfun(model.get_labels().index(1))
        fits.append((np.pad(x, (0, p.X.shape[1] - len(x))), c))
        total += seconds
    return fits, total


def rehline(p: Problem, tol: float) -> Result:
    """The hinge without an intercept."""
    from rehline import plqERM_Ridge

    machine, rows = plqERM_Ridge({"name": "hinge"}, C=1 / p.l2, max_iter=10**6, tol=tol), by_rows(p.X)
    fitted, seconds = timed(lambda: machine.fit(rows, p.y))
    return [(fitted.coef_, np.zeros(1))], seconds
