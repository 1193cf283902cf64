"""What the coefficients mean: reference levels, aliased columns, free features and exposures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ordinate
from ordinate import linear_model as ours


@pytest.fixture
def groups():
    """The levels' means are 1, 4 and 10."""
    return pd.DataFrame({"g": pd.Categorical(list("abc") * 10), "y": [0.0, 3, 9, 2, 5, 11] * 5})


@pytest.mark.parametrize(
    "model", [ours.LinearEstimator(tol=1e-12), ours.LinearEstimator(solver="ucdc", tol=1e-12), ours.Ridge(0)]
)
def test_an_unpenalised_factor_is_compared_with_its_first_level(groups, model):
    model.fit(groups[["g"]], groups.y)
    assert_allclose([*model.coef_, model.intercept_], [0, 3, 9, 1], atol=1e-4)
    assert model.certificate_.references == (0,)


def test_train_takes_a_reference_level(groups):
    model = ordinate.train(groups, reference={"g": "c"})
    assert model.coef_[2] == 0
    assert_allclose(model.coef_, [-9, -6, 0], atol=0.5)


def test_a_column_that_earlier_ones_determine_is_held_and_named(data):
    X = pd.DataFrame(data[0][:, :2].round(), columns=["a", "b"]).assign(total=lambda rows: rows.a + rows.b)
    y = X.a + 3 * X.b
    with pytest.warns(UserWarning, match="total"):
        assert_allclose(ours.LinearEstimator().fit(X, y).coef_, [1, 3, 0], atol=1e-6)
    # scikit-learn's estimators keep its answer, which has the least norm.
    assert_allclose(ours.Ridge(0).fit(X, y).coef_, [-1 / 3, 5 / 3, 4 / 3], atol=1e-6)


@pytest.mark.parametrize("model", [ours.GroupLasso(1), ours.LinearEstimator(group=4)])
def test_a_factor_of_0_frees_a_column_from_its_own_group(model):
    X, y = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]]), [7, 3, -3, -7]
    assert_allclose(model.set_params(penalty_factors=[0, 1]).fit(X, y).coef_, [5, 1], atol=1e-5)
    model.set_params(penalty_factors=None, group_weights=[np.inf, 1])
    assert_allclose(model.fit(X, y).coef_, [0, 1], atol=1e-5)


def test_an_exposure_weights_the_rate_and_may_be_0_in_new_rows():
    rows = pd.DataFrame({"x": [0.0, 0, 1, 1] * 20, "years": [0.25, 1.75] * 40, "cost": [6.0, 2, 10, 10] * 20})
    model = ordinate.train(rows, exposure_column="years", loss="tweedie")
    assert_allclose(model.predict(pd.DataFrame({"x": [0, 1, 1], "years": [1, 2, 0]})), [4, 20, 0], rtol=0.03)
    assert_allclose(ordinate.read(rows, exposure_column="years").exposure, rows.years)


def test_options_settle_what_train_would_ask_about(random):
    rows = pd.DataFrame({"day": ["1/2/2020", "2/3/2021", "3/4/2020"], "y": [1.5, 2.5, 3.5]})
    with pytest.raises(ValueError, match="date_order='day-first'"):
        ordinate.train(rows)
    assert ordinate.train(rows, date_order="day-first").choices_["date"] == ["day"]

    rows = pd.DataFrame({"id": np.arange(30) ** 2, "x": random.normal(size=30), "time": random.random(30) + 1})
    rows["state"] = ["dead", "alive", "dead"] * 10
    assert ordinate.train(rows, event_column="state", event="dead", numeric="id").feature_names_ == ["id", "x"]


def test_the_first_level_is_the_one_that_a_category_declares(groups):
    X = groups[["g"]].assign(g=groups.g.cat.set_categories(["unused", "b", "c", "a"]))
    model = ours.LinearEstimator().fit(X, groups.y)
    assert_allclose([*model.coef_, model.intercept_], [-3, 0, 6, 4], atol=1e-4)
