"""scikit-learn's linear models on Ordinate's solvers, and further ones in their style.

The former derive from scikit-learn's classes, and replace `fit`. Every estimator also takes `penalty_factors`, `lower`,
`upper`, `standardize` and `n_jobs`, and has the attributes `certificate_` and `dual_gap_`. The other names of
`sklearn.linear_model` are its own, exported again.
"""

from typing import Any

from sklearn import linear_model as _theirs

from ._cox import CoxRegression
from ._elastic_net import ElasticNet, Lasso, MultiTaskElasticNet, MultiTaskLasso
from ._elastic_net_cv import ElasticNetCV, LassoCV, MultiTaskElasticNetCV, MultiTaskLassoCV
from ._general import LinearEstimator
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._huber import HuberRegressor
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._nonsmooth import MinimaxRegressor, QuantileRegressor
from ._paths import enet_path, lasso_path
from ._ridge import LinearRegression, Ridge, RidgeClassifier
from ._ridge_cv import RidgeClassifierCV, RidgeCV
from ._structured import GroupLasso, MCPRegressor, SCADRegressor
from ._svm import LinearSVC

__all__ = [
    "CoxRegression",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GroupLasso",
    "HuberRegressor",
    "Lasso",
    "LassoCV",
    "LinearEstimator",
    "LinearRegression",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MCPRegressor",
    "MinimaxRegressor",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "RidgeCV",
    "RidgeClassifier",
    "RidgeClassifierCV",
    "SCADRegressor",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]
__all__ += [name for name in _theirs.__all__ if name not in __all__]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(_theirs, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
