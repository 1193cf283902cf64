"""Least squares, its leave-one-out choice of a ridge, Huber's regression and the support vector classifier."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sklearn import linear_model as theirs
from sklearn import svm
from sklearn.exceptions import ConvergenceWarning

from ordinate import linear_model as ours

LAYOUTS = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array]


def data(rows, columns, targets=3, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, columns)) * random.uniform(0.2, 5, columns) + random.normal(size=columns)
    Y = X[:, :3] @ random.normal(size=(3, targets)) + random.normal(size=(rows, targets)) + 7
    return X, Y, random.integers(0, 4, rows).astype(float)


def ridge(X, Y, weights, alpha, intercept=True):
    """By the singular values of the stacked system, which gives the least norm."""
    x, y = (np.average(own, 0, weights) * intercept for own in (X, Y))
    roots, columns = np.sqrt(weights)[:, None], X.shape[1]
    stacked = np.vstack([roots * (X - x), np.sqrt(alpha) * np.eye(columns)])
    coef = np.linalg.lstsq(stacked, np.vstack([roots * (Y - y), np.zeros((columns, Y.shape[1]))]), rcond=1e-11)[0]
    return coef, y - x @ coef


def objectives(X, Y, weights, alpha, coef, intercept):
    X, coef = X.astype(np.longdouble), coef.astype(np.longdouble)
    return ((weights @ (X @ coef + intercept - Y) ** 2 + alpha * (coef**2).sum(0)) / 2).astype(float)


def check_certificates(model, X, Y, weights, alpha, best):
    found = objectives(X, Y, weights, alpha, model.coef_.T, model.intercept_)
    least, null = objectives(X, Y, weights, alpha, *best), weights @ Y**2
    for own, objective, optimum, scale in zip(model.certificate_, found, least, null, strict=True):
        assert own.status == "converged"
        assert own.objective == pytest.approx(objective, rel=1e-9, abs=1e-25 * scale)
        assert objective - own.gap <= optimum * (1 + 1e-9) + 1e-25 * scale


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(200, 30), (30, 200), (41, 40)])
@pytest.mark.parametrize("alpha", [0, 1e-7, 3, 1e9])
@pytest.mark.parametrize("intercept", [True, False])
def test_many_targets_have_the_closed_forms_optima(layout, shape, alpha, intercept):
    X, Y, weights = data(*shape, targets=150)
    Y[:, 1], Y[:, 2] = 5, X @ np.ones(shape[1])
    model = ours.Ridge(alpha, fit_intercept=intercept) if alpha else ours.LinearRegression(fit_intercept=intercept)
    model.fit(layout(X), Y, weights)
    best = ridge(X, Y, weights, alpha, intercept)
    assert_allclose(model.coef_.T, best[0], atol=1e-6)
    check_certificates(model, X, Y, weights, alpha, best)


@pytest.mark.parametrize("shape", [(200, 30), (30, 200)])
def test_far_and_constant_columns_leave_the_certificates_true(shape):
    X, Y, weights = data(*shape)
    X[:, 0], X[:, 1], X[:, 2] = X[:, 0] + 1e8, 3, X[:, 2] + 900
    check_certificates(ours.Ridge(2).fit(X, Y, weights), X, Y, weights, 2, ridge(X, Y, weights, 2))


@pytest.mark.parametrize("kind", [ours.Ridge, ours.Lasso])
def test_hashed_features_keep_their_places_under_several_targets(kind):
    (X, Y, _), places = data(30, 20), np.random.default_rng(1).choice(50_000, 20, replace=False)
    hashed = sparse.csr_array((X.ravel(), np.tile(places, 30), np.arange(31) * 20), (30, 50_000))
    model, plain = kind(0.1, tol=1e-10).fit(hashed, Y), kind(0.1, tol=1e-10).fit(X, Y)
    assert_allclose(model.coef_[:, places], plain.coef_, atol=1e-7)
    assert np.count_nonzero(model.coef_) == np.count_nonzero(plain.coef_)
    hashed.data[23] = np.nan
    with pytest.raises(ValueError, match=f"row 1.*column {places[3]}"):
        kind().fit(hashed, Y)


@pytest.mark.parametrize("correlation", [0, 0.999])
def test_a_lasso_of_many_targets_equals_its_fits_of_each(correlation):
    X, Y, weights = data(3000, 40, targets=24)
    X = X * (1 - correlation) + correlation * X[:, :1]
    model = ours.ElasticNet(0.001, tol=1e-8, n_jobs=3).fit(X, Y, weights)
    for own, y in zip(model.certificate_, Y.T, strict=True):
        alone = ours.ElasticNet(0.001, tol=1e-12).fit(X, y, weights).certificate_.objective
        assert own.objective - own.gap <= alone * (1 + 1e-12) and own.objective == pytest.approx(alone, rel=2e-8)


def test_indicators_of_every_level_get_the_least_norm_and_their_rank():
    X, Y, _ = data(9000, 4)
    X = np.hstack([X, np.eye(6)[np.arange(9000) % 6], X[:, :1]])
    found, wanted = (side.LinearRegression().fit(X, Y) for side in (ours, theirs))
    assert_allclose(found.coef_, wanted.coef_, atol=1e-10)
    assert found.rank_ == wanted.rank_ == 9 and len(found.certificate_[0].dependent) == 2
    assert_allclose(found.singular_, wanted.singular_, atol=1e-7 * wanted.singular_[0])


@pytest.mark.parametrize("degree", [6, 9, 14])
def test_the_gap_of_a_polynomial_holds_without_its_dependent_powers(degree):
    (_, Y, weights), x = data(500, 3), np.linspace(0, 3, 500)
    X = x[:, None] ** np.arange(1, degree + 1)
    model = ours.LinearRegression().fit(X, Y, weights)
    kept = np.delete(X, model.certificate_[0].dependent, axis=1)
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * np.column_stack([np.ones(500), kept]))[0]
    weighted = np.sqrt(weights)[:, None] * Y
    least = ((weighted - basis @ (basis.T @ weighted)) ** 2).sum(0) / 2
    assert (model.rank_ < degree) == (degree == 14)
    assert_allclose(objectives(X, Y, weights, 0, model.coef_.T, model.intercept_), least, rtol=1e-6)
    assert all(
        own.objective - own.gap <= best * (1 + 1e-9) for own, best in zip(model.certificate_, least, strict=True)
    )


def test_units_do_not_decide_the_rank():
    X, Y, _ = data(100, 4)
    units = np.array([1e9, 1, 1e-9, 1])
    assert_allclose(ours.LinearRegression().fit(X * units, Y).coef_ * units, ours.LinearRegression().fit(X, Y).coef_)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(40, 7), (14, 40)])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_shortcut_equals_leaving_out_each_row(layout, shape, intercept):
    (X, Y, weights), alphas = data(*shape), [0.01, 3, 500]
    model = ours.RidgeCV(alphas, fit_intercept=intercept, store_cv_results=True, alpha_per_target=True)
    model.fit(layout(X), Y, weights)
    errors = np.empty((*Y.shape, 3))
    for row, at in np.ndindex(len(X), 3):
        coef, level = ridge(X, Y, weights * (np.arange(len(X)) != row), alphas[at], intercept)
        errors[row, :, at] = weights[row] * (X[row] @ coef + level - Y[row]) ** 2
    assert_allclose(model.cv_results_, errors, rtol=1e-7, atol=1e-12)
    assert_allclose(model.alpha_, np.take(alphas, errors.sum(0).argmin(1)))
    for at, alpha in enumerate(model.alpha_):
        assert_allclose(model.coef_[at], ridge(X, Y, weights, alpha, intercept)[0][:, at], atol=1e-9)


def test_the_shortcut_refuses_what_it_does_not_hold_for():
    X, Y, _ = data(30, 4)
    with pytest.raises(ValueError, match="needs a ridge on every feature, and no bounds"):
        ours.RidgeCV(lower=0).fit(X, Y)
    assert ours.RidgeCV(lower=0, cv=3).fit(X, Y).coef_.min() == 0


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    "name, options",
    [
        ("RidgeClassifier", {"class_weight": "balanced"}),
        ("RidgeClassifierCV", {"alphas": [0.1, 100, 1e4]}),
        ("RidgeClassifierCV", {"alphas": [0.1, 100, 1e4], "cv": 3, "scoring": "accuracy"}),
        ("LinearSVC", {"tol": 1e-10, "C": 0.1, "intercept_scaling": 3, "class_weight": {"a": 3}}),
        ("LinearSVC", {"tol": 1e-10, "C": 0.1, "loss": "hinge", "max_iter": 10**6}),
        ("LinearSVC", {"tol": 1e-10, "C": 0.1, "penalty": "l1", "max_iter": 10**6, "fit_intercept": False}),
    ],
)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_classifiers_agree_with_scikit_learns(classes, name, options, layout):
    X, Y, _ = data(120, 5, targets=classes)
    labels = np.array(list("abcd"))[(Y - Y.mean(0)).argmax(1)]
    found = getattr(ours, name)(**options).fit(layout(X), labels)
    with warnings.catch_warnings(action="ignore"):
        wanted = getattr(svm if name == "LinearSVC" else theirs, name)(**options).fit(X, labels)
    assert_allclose(found.decision_function(X), wanted.decision_function(X), atol=1e-4)
    assert list(found.predict(X)) == list(wanted.predict(X))


@pytest.mark.parametrize("shape", [(150, 4), (30, 20), (12, 40)])
@pytest.mark.parametrize("epsilon", [1, 1.35, 4])
@pytest.mark.parametrize("alpha", [1e-4, 30])
def test_hubers_gap_holds_over_the_scale_too(shape, epsilon, alpha):
    X, Y, weights = data(*shape)
    y = Y[:, 0] + 50 * (np.arange(len(X)) % 9 == 1)

    def objective(coef, intercept, scale):
        sizes = np.abs(y - X @ coef - intercept) / scale
        inner = np.minimum(sizes, epsilon)
        return (scale * weights @ (1 + inner * (2 * sizes - inner)) + alpha * coef @ coef) / 2

    model = ours.HuberRegressor(epsilon=epsilon, alpha=alpha).fit(X, y, weights)
    own, start = model.certificate_, np.r_[model.coef_, model.intercept_, np.log(model.scale_)]
    assert own.status == "converged"
    assert own.objective == pytest.approx(objective(model.coef_, model.intercept_, model.scale_), rel=1e-7)
    with warnings.catch_warnings(action="ignore"):
        peer = theirs.HuberRegressor(epsilon=epsilon, alpha=alpha, max_iter=2000, tol=1e-9).fit(X, y, weights)
        further = optimize.minimize(lambda at: objective(at[:-2], at[-2], np.exp(at[-1])), start, tol=1e-14).fun
    least = min(further, objective(peer.coef_, peer.intercept_, peer.scale_))
    assert own.objective - own.gap <= least * (1 + 1e-7) and own.gap <= 1e-5 * own.objective + 1e-9


def test_hubers_gap_holds_far_from_the_best_scale():
    X, Y, _ = data(150, 4)
    best = ours.HuberRegressor().fit(X, Y[:, 0]).certificate_.objective
    for steps in 1, 2:
        with pytest.warns(ConvergenceWarning):
            own = ours.HuberRegressor(max_iter=steps).fit(X, Y[:, 0]).certificate_
        assert own.objective - own.gap <= best < own.objective and own.iterations == steps


@pytest.mark.parametrize("rows, columns", [(40, 120), (200, 15)])
@pytest.mark.parametrize("l1_ratio", [0.5, 1])
def test_several_tasks_reach_the_optimum_of_their_sparse_twin(rows, columns, l1_ratio):
    X, Y, weights = data(rows, columns, targets=5)
    options = {"l1_ratio": l1_ratio, "standardize": True, "penalty_factors": np.linspace(0.5, 2, columns)}
    own = ours.MultiTaskElasticNet(0.2, **options).fit(X, Y, weights).certificate_
    twin = ours.MultiTaskElasticNet(0.2, tol=1e-12, **options).fit(sparse.csc_array(X), Y, weights).certificate_
    assert own.objective == pytest.approx(twin.objective, rel=1e-4) and own.status == "converged"


def test_an_iteration_is_a_bounded_number_of_passes():
    random = np.random.default_rng(0)
    rows, words = np.repeat(np.arange(3000), 200), random.zipf(1.3, 600_000) % 20_000
    X = sparse.csr_array((np.ones(len(rows)), (rows, words)))
    y = random.integers(0, 2, 3000)
    with pytest.warns(ConvergenceWarning):
        short = ours.LogisticRegression(C=100, max_iter=1).fit(X, y)
    whole = ours.LogisticRegression(C=100).fit(X, y)
    assert short.n_iter_ == 1 < whole.n_iter_ < 100
    assert short.certificate_.objective - short.certificate_.gap <= whole.certificate_.objective


def test_a_validation_that_runs_out_of_iterations_keeps_its_grid():
    X, Y, _ = data(50, 80)
    with pytest.warns(ConvergenceWarning):
        model = ours.LassoCV(max_iter=1, tol=0).fit(X, Y[:, 0])
    assert model.mse_path_.shape == (100, 5) and model.alpha_ == model.alphas_[model.mse_path_.mean(1).argmin()]
