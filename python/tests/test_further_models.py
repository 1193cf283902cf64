"""The estimators that scikit-learn lacks, against closed forms and general solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard
from scipy.optimize import linprog, minimize
from sklearn import linear_model as theirs
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning

from ordinate import linear_model as ours

# Centred columns with X'X = n I, under which each penalty acts on its own part of the truth.
ORTHOGONAL = hadamard(8)[:, 1:7].astype(float)
TRUTH = np.array([3, -4, 0.3, 0.4, 1.5, -2.5])


@pytest.mark.parametrize("groups", [2, list("bbaacc"), [[2, 3], [1, 0], [4, 5]]])
def test_the_group_lasso_shrinks_each_norm(groups):
    weights = np.array([1.0, 2.0, 0.5])
    given = weights if groups == 2 else weights[[1, 0, 2]]
    model = ours.GroupLasso(0.5, groups=groups, group_weights=given).fit(ORTHOGONAL, ORTHOGONAL @ TRUTH)
    norms = np.linalg.norm(TRUTH.reshape(3, 2), axis=1)
    assert_allclose(model.coef_, TRUTH * np.repeat(np.maximum(1 - 0.5 * weights / norms, 0), 2), atol=1e-7)


@pytest.mark.parametrize(("groups", "words"), [([[0, 1], [1, 2]], "each of the columns"), ([0, 1], "6 columns")])
def test_groups_that_do_not_divide_the_columns_are_refused(groups, words):
    with pytest.raises(ValueError, match=words):
        ours.GroupLasso(groups=groups).fit(ORTHOGONAL, np.arange(8))


def test_mcp_and_scad_are_their_thresholding_rules():
    mcp, scad = (kind(1.0).fit(ORTHOGONAL, ORTHOGONAL @ TRUTH) for kind in (ours.MCPRegressor, ours.SCADRegressor))
    assert_allclose(mcp.coef_, [3, -4, 0, 0, 0.5 * 1.5, -1.5 * 1.5], atol=1e-4)
    assert_allclose(scad.coef_, [(2.7 * 3 - 3.7) / 1.7, -4, 0, 0, 0.5, -(2.7 * 2.5 - 3.7) / 1.7], atol=1e-4)
    assert mcp.certificate_.gap is None is mcp.dual_gap_


def test_minimax_regression_is_its_linear_program(data):
    (X, y), ones = data, np.ones((80, 1))
    rows = np.block([[X, -X, ones, -ones], [-X, X, -ones, -ones]])
    best = linprog([0.1] * 24 + [0, 1], rows, np.r_[y, -y], bounds=[(0, None)] * 24 + [(None, None)] * 2).fun
    model = ours.MinimaxRegressor(0.1).fit(X, y)
    assert np.abs(y - model.predict(X)).max() + 0.1 * np.abs(model.coef_).sum() == pytest.approx(best, rel=1e-6)


def test_cox_regression_maximises_the_partial_likelihood(data, random):
    X, times, events = data[0][:, :4], np.ceil(20 * np.exp(-data[1] / 4)), random.random(80) < 0.7
    strata, starts = np.array(["b", "a"] * 40), times * random.uniform(0, 0.5, 80)
    at_risk = (times >= times[:, None]) & (starts < times[:, None]) & (strata == strata[:, None])

    def objective(coef):
        return np.mean(events * (np.log(at_risk @ np.exp(X @ coef)) - X @ coef)) + 0.05 * coef @ coef

    records = np.array(list(zip(events, times, strict=True)), [("dead", bool), ("days", float)])
    for y in (np.column_stack([times, events]), records):
        model = ours.CoxRegression(0.1, l1_ratio=0, ties="breslow").fit(X, y, strata=strata, start=starts)
        assert_allclose(model.coef_, minimize(objective, np.zeros(4), tol=1e-9).x, atol=1e-5)
    risks = model.predict(X)
    hazard = np.sum((events & (times <= 12) & (strata == "b")) / (at_risk @ np.exp(risks)))
    assert model.predict_survival(X[:1], [12], strata=["b"])[0, 0] == pytest.approx(np.exp(-hazard * np.exp(risks[0])))
    pairs = events[:, None] & ((times > times[:, None]) | ((times == times[:, None]) & ~events))
    pairs &= at_risk
    assert model.score(X, y, strata=strata, start=starts) == pytest.approx((risks[:, None] > risks)[pairs].mean())
    with pytest.raises(ValueError, match="stratum of row 0"):
        model.predict_survival(X[:1], [12], strata=["c"])


@pytest.mark.parametrize("solver", ["auto", "ucdc", "icd", "fcd", "pcdm", "prcd"])
def test_every_solver_reaches_the_optimum(data, solver):
    model = ours.LinearEstimator(l1=8, solver=solver, tol=1e-9).fit(*data)
    assert_allclose(model.coef_, theirs.Lasso(0.1, tol=1e-12).fit(*data).coef_, atol=1e-4)


def test_the_smoothing_solver_has_a_true_gap(data):
    best = theirs.QuantileRegressor(alpha=0.05).fit(*data)
    least = np.abs(data[1] - best.predict(data[0])).sum() + 8 * np.abs(best.coef_).sum()
    found = ours.LinearEstimator("absolute", l1=8, solver="spcdm", tol=1e-2).fit(*data).certificate_
    assert found.objective - found.gap <= least <= found.objective <= 1.02 * least


def test_a_relaxed_fit_is_least_squares_on_the_lassos_features(data):
    (X, y), used = data, theirs.Lasso(0.3).fit(*data).coef_ != 0
    model = ours.LinearEstimator(l1=24, relax=True).fit(X, y)
    assert_allclose(model.predict(X), theirs.LinearRegression().fit(X[:, used], y).predict(X[:, used]), atol=1e-6)


def test_offsets_are_exposures(data, random):
    X, exposure = data[0][:, :3], random.uniform(1, 9, 80)
    counts = random.poisson(exposure * np.exp(X[:, 0] / 3))
    rates = theirs.PoissonRegressor(alpha=0, tol=1e-10, solver="newton-cholesky").fit(X, counts / exposure, exposure)
    model = ours.LinearEstimator("poisson").fit(X, counts, offset=np.log(exposure))
    assert_allclose(model.predict(X, np.log(exposure)), exposure * rates.predict(X), rtol=1e-6)
    with pytest.raises(ValueError, match="need offset="):
        model.predict(X)


@pytest.mark.parametrize(("loss", "edges"), [("logistic", [2]), ("multinomial", [1, 4])])
def test_a_loss_for_classes_makes_a_classifier(data, loss, edges):
    X, y = data[0], np.array(list("cab"))[np.digitize(data[1], edges)]
    model, other = ours.LinearEstimator(loss, l2=2).fit(X, y), theirs.LogisticRegression(C=0.5, tol=1e-10).fit(X, y)
    assert is_classifier(model)
    assert model.predict(X).tolist() == other.predict(X).tolist()
    assert_allclose(model.predict_proba(X), other.predict_proba(X), atol=1e-5)


def test_a_time_limit_is_reported(data):
    with pytest.warns(ConvergenceWarning, match="raise max_seconds="):
        assert ours.LinearEstimator(l1=1, max_seconds=0).fit(*data).certificate_.status == "time-limit"
