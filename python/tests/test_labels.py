"""The estimators on frames, and on arguments that carry labels."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model as theirs

from ordinate import linear_model as ours


@pytest.fixture
def frame(data):
    return pd.DataFrame(data[0][:, :3], columns=["c", "a", "b"]), data[1]


@pytest.mark.parametrize("labelled", [dict, pd.Series])
@pytest.mark.parametrize(
    ("name", "values"), [("penalty_factors", [0, 9, 1]), ("lower", [3, 0, -1]), ("upper", [0.1, -2, 5])]
)
def test_values_follow_their_labels(frame, labelled, name, values):
    by_name = labelled(dict(sorted(zip("cab", values, strict=True))))
    expected = ours.Lasso(0.2, **{name: values}).fit(*frame).coef_
    assert_allclose(ours.Lasso(0.2, **{name: by_name}).fit(*frame).coef_, expected)
    assert_allclose(ours.Lasso(0.2, **{name: pd.Series(values)}).fit(*frame).coef_, expected)
    with pytest.raises(ValueError, match=f"{name} has no value for the column 'c'"):
        ours.Lasso(**{name: labelled({"a": 1, "b": 1, "d": 1})}).fit(*frame)
    with pytest.raises(ValueError, match=f"{name} has labels .* no column has a name"):
        ours.Lasso(**{name: by_name}).fit(frame[0].to_numpy(), frame[1])


@pytest.mark.parametrize(
    "groups", [{"a": "q", "b": "p", "c": "q"}, pd.Series({"b": "p", "c": "q", "a": "q"}), {"q": ["a", "c"], "p": ["b"]}]
)
def test_groups_and_their_weights_follow_their_labels(frame, groups):
    expected = ours.GroupLasso(0.3, groups=[[0, 1], [2]], group_weights=[2, 0.1]).fit(*frame).coef_
    for weights in {"q": 2, "p": 0.1}, pd.Series({"p": 0.1, "q": 2}):
        assert_allclose(ours.GroupLasso(0.3, groups=groups, group_weights=weights).fit(*frame).coef_, expected)
    with pytest.raises(ValueError, match="group_weights has no value for the group 'p'"):
        ours.GroupLasso(groups=groups, group_weights={"q": 1, "r": 1}).fit(*frame)


def test_ridges_and_offsets_follow_the_targets_names(frame):
    X, Y = frame[0], pd.DataFrame({"v": frame[1], "u": -frame[1]})
    assert_allclose(ours.Ridge(pd.Series({"u": 1, "v": 90})).fit(X, Y).coef_, ours.Ridge([90, 1]).fit(X, Y).coef_)
    offset = pd.DataFrame({"u": X.a, "v": 0.0})
    model = ours.LinearEstimator().fit(X, Y, offset=offset)
    assert_allclose(model.coef_, theirs.LinearRegression().fit(X, Y - offset[["v", "u"]]).coef_, atol=1e-6)


@pytest.mark.parametrize("name", ["sample_weight", "offset", "strata", "start"])
def test_rows_in_another_order_are_refused(frame, name):
    X, side = frame[0], pd.Series(np.arange(80) % 2 / 1e3 + 1e-3)
    model, times = ours.LinearEstimator("cox", l2=1), 1 + np.exp(frame[1])
    model.fit(X, times, **{name: side})
    with pytest.raises(ValueError, match=f"{name} has the labels of the rows, but in another order"):
        model.fit(X, times, **{name: side[::-1]})


def test_numbered_columns_in_another_order_are_refused(frame):
    X = frame[0].set_axis([5, 6, 7], axis=1)
    with pytest.raises(ValueError, match="same order"):
        ours.Ridge().fit(X, frame[1]).predict(X[[7, 6, 5]])


@pytest.mark.parametrize("levels", [[1, 2, 5], [0.5, 2.5], [False, True]])
def test_numeric_categories_are_numbers_where_scikit_learn_says_so(frame, levels):
    X, y = frame[0].assign(a=pd.Categorical(np.resize(levels, 80))), frame[1]
    model, other = ours.Ridge().fit(X, y), theirs.Ridge().fit(X, y)
    assert_allclose(model.coef_, other.coef_)
    assert_allclose(model.predict(X), other.predict(X))
    assert len(ours.Ridge().fit(X.assign(b=pd.Categorical(["u", "v"] * 40)), y).coef_) == 4
    assert len(ours.GroupLasso().fit(X, y).coef_) == 2 + len(levels)


@pytest.mark.parametrize("fill", [0, 2])
@pytest.mark.parametrize("beside", [{}, {"a": np.arange(80.0)}, {"a": pd.Categorical(["u", "v"] * 40)}])
def test_sparse_columns_are_their_values(frame, fill, beside):
    dense = frame[0].where(frame[0] > 1, fill)
    thin = dense.astype(pd.SparseDtype(float, fill)).assign(**beside)
    model, expected = ours.Ridge(tol=1e-8).fit(thin, frame[1]), ours.Ridge().fit(dense.assign(**beside), frame[1])
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    assert_allclose(model.predict(thin), expected.predict(dense.assign(**beside)), atol=1e-4)


def test_a_sparse_column_that_fills_with_nan_lacks_values(frame):
    with pytest.raises(ValueError, match="NaN"):
        ours.Ridge().fit(frame[0].where(frame[0] > 1).astype("Sparse[float]"), frame[1])


def test_times_are_no_numbers(frame):
    X = frame[0].assign(a=pd.to_timedelta(np.arange(80), unit="D"))
    for data in X, X[["a"]], pl.from_pandas(X):
        with pytest.raises(ValueError, match="'a' holds times"):
            ours.Ridge().fit(data, frame[1])


def test_fields_of_records_are_read_by_their_strides(data):
    X, y = data
    records = np.zeros(80, [("y", float), ("pad", np.int8), ("w", float), ("more", np.int16)])
    records["y"], records["w"] = y, 1 + np.arange(80) % 3
    expected = ours.Lasso(0.1).fit(X, y, records["w"].copy()).coef_
    assert_allclose(ours.Lasso(0.1).fit(X, records["y"], records["w"]).coef_, expected)


def test_a_level_in_another_case_matches_if_only_one_can_be_meant():
    def colours(*names):
        return pd.DataFrame({"colour": pd.Categorical(names)})

    model = ours.Ridge(1e-9).fit(colours("green", "Tan", "TAN"), [1, 2, 6])
    assert_allclose(model.predict(colours("Green", "TAN")), [1, 6])
    with pytest.warns(UserWarning, match="did not see.*tan"):
        assert_allclose(model.predict(colours("tan")), [3])


def test_rows_without_weight_do_not_stand_in_for_an_unseen_level():
    X = pd.DataFrame({"kind": pd.Categorical(list("abbb"))})
    model = ours.Ridge(1e-9).fit(X, [0, 4, 4, 4], [1, 1, 0, 0])
    with pytest.warns(UserWarning, match="did not see"):
        assert_allclose(model.predict(pd.DataFrame({"kind": pd.Categorical(["c"])})), [2])
