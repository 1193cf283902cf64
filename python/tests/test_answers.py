"""The estimators that scikit-learn has give its optima, and true gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import lsq_linear
from sklearn import linear_model as theirs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

from ordinate import linear_model as ours

TIGHT = {"tol": 1e-12, "max_iter": 100_000}
NEWTON = {"tol": 1e-12, "solver": "newton-cholesky"}
TARGETS = {
    "one": lambda y: y,
    "three": lambda y: np.column_stack([y, y[::-1], 1e-4 * y**2]),
    "amounts": lambda y: np.exp(y / 4),
    "two classes": lambda y: np.where(y > 2, "yes", "no"),
    "three classes": lambda y: np.digitize(y, [1, 4]),
}
CASES = [
    ("Lasso", {"alpha": 0.1, **TIGHT}, "one"),
    ("Lasso", {"alpha": 1e-4, "positive": True, **TIGHT}, "three"),
    ("ElasticNet", {"alpha": 0.1, "l1_ratio": 0.3, "fit_intercept": False, **TIGHT}, "one"),
    ("MultiTaskLasso", {"alpha": 0.2, **TIGHT}, "three"),
    ("MultiTaskElasticNet", {"alpha": 0.2, **TIGHT}, "three"),
    ("Ridge", {"alpha": 3.0}, "three"),
    ("Ridge", {"alpha": [1.0, 0.0, 50.0]}, "three"),
    ("QuantileRegressor", {"alpha": 0.02, "quantile": 0.8}, "one"),
    ("PoissonRegressor", {"alpha": 0.1, **NEWTON}, "amounts"),
    ("GammaRegressor", {"alpha": 0.1, **NEWTON}, "amounts"),
    ("TweedieRegressor", {"alpha": 0.1, "power": 1.3, **NEWTON}, "amounts"),
    ("TweedieRegressor", {"alpha": 0.1, **NEWTON}, "one"),
    ("LogisticRegression", {"C": 0.5, "class_weight": "balanced", **NEWTON}, "two classes"),
    ("LogisticRegression", {"C": 0.5, **NEWTON}, "three classes"),
    ("LogisticRegression", {"l1_ratio": 0.6, "solver": "saga", **TIGHT}, "three classes"),
]


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("name", "options", "targets"), CASES)
def test_the_optimum_is_scikit_learns(data, random, name, options, targets, is_weighted):
    X, y, weights = data[0], TARGETS[targets](data[1]), random.uniform(0, 3, 80) if is_weighted else None
    own, other = (getattr(side, name)(**options).fit(X, y, sample_weight=weights) for side in (ours, theirs))
    assert own.coef_.shape == other.coef_.shape
    assert_allclose(own.coef_, other.coef_, atol=1e-6)
    assert_allclose(own.intercept_, other.intercept_, atol=1e-5)
    assert own.score(X, y) == pytest.approx(other.score(X, y), abs=1e-6)


@pytest.mark.parametrize("shape", [(4000, 40), (150, 900)])
@pytest.mark.parametrize(("name", "options"), [("Ridge", {}), ("ElasticNet", {"alpha": 0.01, "tol": 1e-12})])
def test_large_targets_that_share_their_work_get_their_own_optima(random, shape, name, options):
    X = random.normal(size=shape) + 3
    Y = (X[:, :5] @ random.normal(size=(5, 4)) + random.normal(size=(len(X), 4))) * [1, 100, 0.1, 1] + [0, 0, 0, 1e4]
    together = getattr(ours, name)(**options).fit(X, Y)
    for at, y in enumerate(Y.T):
        alone = getattr(ours, name)(**options).fit(X, y)
        assert_allclose(together.predict(X)[:, at], alone.predict(X), atol=1e-4 * y.std())
        assert together.certificate_[at].objective == pytest.approx(alone.certificate_.objective, rel=1e-8)


def test_an_unpenalised_wide_fit_has_the_least_norm(random):
    X, y = random.normal(size=(10, 30)) * np.geomspace(0.2, 5, 30), random.normal(size=10)
    assert_allclose(ours.Ridge(0, fit_intercept=False).fit(X, y).coef_, np.linalg.pinv(X) @ y, atol=1e-7)


@pytest.mark.parametrize(
    "cv",
    [
        KFold(4, shuffle=True, random_state=0),
        ShuffleSplit(3, test_size=0.2, train_size=0.5, random_state=0),
        TimeSeriesSplit(3),
        [(np.arange(120) % 50, np.r_[40:80, 75:80]), (np.arange(80) >= 20, np.arange(-80, -60))],
    ],
)
@pytest.mark.parametrize(("name", "targets"), [("ElasticNetCV", "one"), ("MultiTaskElasticNetCV", "three")])
def test_cross_validation_is_scikit_learns_on_any_splits(data, random, cv, name, targets):
    X, y, weights = data[0], TARGETS[targets](data[1]), random.uniform(0.1, 3, 80)
    options = {"l1_ratio": [0.3, 1.0], "alphas": 8, "cv": cv, **TIGHT}
    own, other = (getattr(side, name)(**options).fit(X, y, sample_weight=weights) for side in (ours, theirs))
    for attribute in ("alphas_", "mse_path_", "alpha_", "l1_ratio_", "coef_", "intercept_"):
        assert_allclose(getattr(own, attribute), getattr(other, attribute), rtol=1e-5, atol=1e-6)


def test_folds_that_share_cross_products_score_as_scikit_learns(random):
    X = random.integers(0, 9, size=(6000, 70)).astype(float)
    y = X[:, :9].sum(axis=1) + 5 * random.normal(size=6000)
    own, other = (side.ElasticNetCV(alphas=20, tol=1e-9).fit(X, y) for side in (ours, theirs))
    assert_allclose(own.mse_path_, other.mse_path_, rtol=1e-6)


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("targets", ["two classes", "three classes"])
def test_logistic_cross_validation_is_scikit_learns(data, targets, legacy):
    options = {"Cs": [0.01, 0.3, 5], "l1_ratios": [0.0], "scoring": "neg_log_loss", "use_legacy_attributes": legacy}
    own, other = (
        side.LogisticRegressionCV(**options, **NEWTON).fit(data[0], TARGETS[targets](data[1]))
        for side in (ours, theirs)
    )
    for attribute in ("scores_", "coefs_paths_", "C_", "coef_", "intercept_"):
        found = [getattr(model, attribute) for model in (own, other)]
        assert_allclose(*(list(value.values()) if isinstance(value, dict) else value for value in found), atol=1e-6)


@pytest.mark.parametrize("targets", ["one", "three"])
def test_a_path_is_scikit_learns(data, targets):
    own, other = (side.enet_path(data[0], TARGETS[targets](data[1]), alphas=9, **TIGHT) for side in (ours, theirs))
    assert_allclose(own[0], other[0])
    assert_allclose(own[1], other[1], atol=1e-5)


def lasso_objective(model, X, y):
    coef, intercept = model.coef_.astype(float), float(model.intercept_)
    return np.sum((X.astype(float) @ coef + intercept - y) ** 2) / 2 + len(y) * model.alpha * np.abs(coef).sum()


@pytest.mark.parametrize(("level", "dtype"), [(0, np.float32), (1e6, np.float64)])
def test_the_certificate_is_of_the_coefficients_as_they_are_stored(data, level, dtype):
    """Far from zero, 32 bits cannot hold the intercept well enough."""
    X, y = (data[0] + level).astype(np.float32), data[1]
    model = ours.Lasso(0.05, tol=1e-8).fit(X, y)
    assert model.coef_.dtype == dtype
    assert model.certificate_.objective == pytest.approx(lasso_objective(model, X, y), rel=1e-9 if level else 1e-14)


def test_a_fit_that_is_cut_short_warns_and_has_a_true_gap(random):
    X = sparse.random(300, 2000, 0.1, format="csr", random_state=0)
    y = random.normal(size=300)
    best = lasso_objective(theirs.Lasso(0.002, **TIGHT).fit(X, y), X, y)
    with pytest.warns(ConvergenceWarning, match="increase the number of iterations"):
        short = ours.Lasso(0.002, max_iter=1).fit(X, y)
    assert short.certificate_.status == "iteration-limit"
    assert 1e-3 < lasso_objective(short, X, y) - best <= short.certificate_.gap == pytest.approx(300 * short.dual_gap_)
    assert ours.Lasso(0.002).fit(X, y).certificate_.gap <= 1e-4 * np.sum((y - y.mean()) ** 2)


def test_separable_classes_without_a_penalty_warn():
    with pytest.warns(ConvergenceWarning, match="no best model"):
        model = ours.LogisticRegression(C=np.inf).fit([[0], [1], [2], [3]], [0, 0, 1, 1])
    assert model.predict([[0], [3]]).tolist() == [0, 1]


def test_bounds_are_those_of_bounded_least_squares(data):
    (X, y), upper = data, np.linspace(0.1, 1, 12)
    model = ours.Ridge(0, fit_intercept=False, lower=-0.2, upper=upper).fit(X, y)
    assert_allclose(model.coef_, lsq_linear(X, y, (-0.2, upper), method="bvls").x, atol=1e-7)


def test_factors_and_standardising_are_a_rescaling_of_the_columns(data):
    (X, y), factors = data, np.r_[np.inf, np.linspace(0.5, 2, 11)]
    scales = factors * X.std(axis=0)
    expected = theirs.Lasso(0.1, **TIGHT).fit(X / scales, y).coef_ / scales
    assert_allclose(ours.Lasso(0.1, penalty_factors=factors, standardize=True).fit(X, y).coef_, expected, atol=1e-8)
    together = ours.MultiTaskLasso(0.1, penalty_factors=factors, standardize=True).fit(X, y[:, None])
    assert_allclose(together.coef_[0], expected, atol=1e-6)


def test_a_loss_that_is_not_convex_is_refused(data):
    with pytest.raises(ValueError, match="power=3"):
        ours.TweedieRegressor(power=3).fit(data[0], np.exp(data[1]))


@pytest.mark.parametrize(("alpha", "scale"), [(1, 1e4), (1, 1e6), (1e-8, 1), (0, 1)])
def test_a_faint_ridge_on_wide_data_still_decides_the_coefficients(random, alpha, scale):
    X, y = scale * random.normal(size=(100, 2000)), random.normal(size=100)
    expected = X.T @ np.linalg.solve(X @ X.T + alpha * np.eye(100), y)
    found = ours.Ridge(alpha, fit_intercept=False).fit(X, y).coef_
    assert np.linalg.norm(found - expected) < 1e-6 * np.linalg.norm(expected)


@pytest.mark.parametrize("edges", [[2], [1, 4]])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_a_class_without_weight_has_no_chance(data, edges, class_weight):
    X, y = data[0], np.digitize(data[1], edges)
    model = ours.LogisticRegression(class_weight=class_weight).fit(X, y, sample_weight=y > 0)
    chances = model.predict_proba(X)
    assert chances[:, 0].max() < 1e-30
    if len(edges) == 2 and class_weight is None:
        # Two multinomial outputs split the difference, which halves its ridge.
        expected = theirs.LogisticRegression(C=2, **NEWTON).fit(X[y > 0], y[y > 0]).predict_proba(X)
        assert_allclose(chances[:, 1:], expected, atol=1e-6)


@pytest.mark.parametrize("kind", [ours.PoissonRegressor, ours.GammaRegressor])
def test_constant_targets_converge(data, kind):
    assert_allclose(kind().fit(data[0], np.full(80, 3.0)).predict(data[0]), 3)


def test_without_an_intercept_a_fold_may_lack_a_class(data):
    X, y, rows = data[0][:, :4], np.digitize(data[1], [1, 4]), np.arange(80)
    options = {"l1_ratios": [0], "scoring": "accuracy", "use_legacy_attributes": False, "fit_intercept": False}
    model = ours.LogisticRegressionCV(Cs=[0.5], cv=[(rows[y > 0], rows[y == 0])], **options).fit(X, y)
    assert_allclose(
        model.coef_, theirs.LogisticRegression(C=0.5, fit_intercept=False, tol=1e-10).fit(X, y).coef_, atol=1e-4
    )
