"""scikit-learn's linear models on Ordinate's solvers, and further ones in their style.

The former derive from scikit-learn's classes, and replace `fit`. Every estimator also takes `penalty_factors`, `lower`,
`upper`, `standardize` and `n_jobs`, and has the attributes `certificate_` and `dual_gap_`.
"""

from ._cox import CoxRegression
from ._elastic_net import ElasticNet, Lasso, MultiTaskElasticNet, MultiTaskLasso
from ._elastic_net_cv import ElasticNetCV, LassoCV, MultiTaskElasticNetCV, MultiTaskLassoCV
from ._general import LinearEstimator
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._nonsmooth import MinimaxRegressor, QuantileRegressor
from ._paths import enet_path, lasso_path
from ._ridge import Ridge
from ._structured import GroupLasso, MCPRegressor, SCADRegressor

__all__ = [
    "CoxRegression",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearEstimator",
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
    "SCADRegressor",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]
