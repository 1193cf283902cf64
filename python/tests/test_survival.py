"""The forms in which a Cox model takes its times, events and strata."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import ordinate
from ordinate import linear_model as ours

KINDS = [lambda: ours.CoxRegression(0), lambda: ours.LinearEstimator("cox")]


@pytest.fixture
def rows(random):
    x = random.normal(size=60)
    return pd.DataFrame(
        {
            "x": x,
            "days": np.ceil(9 * random.exponential(np.exp(-x))),
            "died": random.integers(4, size=60).clip(max=1),
            "ward": random.choice(["east", "west"], 60),
            "year": random.choice([2020, 2021], 60),
        }
    )


def test_every_front_end_has_one_rule_for_ties(rows):
    X, y = rows[["x"]], rows[["days", "died"]]
    efron = ours.CoxRegression(0, ties="efron").fit(X, y).coef_
    assert abs(efron - ours.CoxRegression(0, ties="breslow").fit(X, y).coef_) > 1e-2
    for kind in KINDS:
        assert_allclose(kind().fit(X, y).coef_, efron, rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_events_are_not_taken_for_weights(rows, kind):
    with pytest.raises(ValueError, match="sample_weight, and not the events"):
        kind().fit(rows[["x"]], rows.days, rows.died)
    model = kind().fit(rows[["x"]], rows.days, sample_weight=rows.died)
    with pytest.raises(ValueError, match="sample_weight, and not the events"):
        model.score(rows[["x"]], rows.days, rows.died)


def test_events_may_count_from_one(rows):
    X, y = rows[["x"]], rows[["days", "died"]]
    model = ours.CoxRegression(0).fit(X, y + [0, 1])
    assert_allclose(model.coef_, ours.CoxRegression(0).fit(X, y).coef_)
    assert model.score(X, y + [0, 1]) == model.score(X, y)
    with pytest.raises(ValueError, match="concordance is undefined"):
        model.score(X, y.assign(died=1))
    with pytest.raises(ValueError, match="two columns"):
        model.fit(X, y.assign(died=np.arange(60) % 3))


def test_durations_of_any_unit_are_one_time(rows, tmp_path):
    X, start = rows[["x"]], np.full(60, 0.5)
    in_days = ours.CoxRegression(0).fit(X, rows[["days", "died"]], start=start)
    expected = in_days.predict_survival(X, [4])
    y = pd.DataFrame({"died": rows.died, "time": pd.to_timedelta(rows.days, unit="D")})
    for form in y, y.to_records(index=False), pl.from_pandas(y), y[["time", "died"]].to_numpy():
        model = ours.CoxRegression(0).fit(X, form, start=np.full(60, 12, "timedelta64[h]"))
        for times in np.array([96], "timedelta64[h]"), [pd.Timedelta(days=4)], datetime.timedelta(4):
            assert_allclose(model.predict_survival(X, times), expected, rtol=1e-6)
    ordinate.save_model(model, tmp_path / "m.json")
    assert_allclose(ordinate.load_model(tmp_path / "m.json").predict_survival(X, times), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="times holds numbers"):
        model.predict_survival(X, [4])
    with pytest.raises(ValueError, match="times holds durations"):
        in_days.predict_survival(X, times)
    with pytest.raises(ValueError, match="start holds numbers"):
        model.fit(X, y, start=start)


def test_several_columns_of_strata_are_their_combinations(rows):
    X, y, both = rows[["x"]], rows[["days", "died"]], rows[["ward", "year"]]
    joined = rows.ward + rows.year.astype(str)
    expected = ours.CoxRegression(0).fit(X, y, strata=joined)
    for strata in both.to_numpy(), [rows.ward, rows.year], pl.from_pandas(both), both:
        model = ours.CoxRegression(0).fit(X, y, strata=strata)
        assert_allclose(model.predict_survival(X, [4], strata), expected.predict_survival(X, [4], joined))
        assert model.score(X, y, strata=strata) == expected.score(X, y, strata=joined)
    assert_allclose(model.predict_survival(X, [4], both[["year", "ward"]]), expected.predict_survival(X, [4], joined))


@pytest.mark.parametrize(
    "labels",
    [[1.0, np.nan], ["a", None], ["a", np.nan], ["a", ""], pd.array([1, None]), pd.to_datetime(["2020-01-01", None])],
)
def test_a_gap_is_no_stratum(rows, labels):
    with pytest.raises(ValueError, match="strata lacks a value in row 1"):
        ours.CoxRegression().fit(rows[["x"]], rows[["days", "died"]], strata=list(labels) * 30)


@pytest.mark.parametrize("kind", KINDS)
def test_the_score_compares_within_strata(rows, kind):
    model = kind().fit(rows[["x"]], rows[["days", "died"]], strata=rows.ward)
    # Within each ward the order is right, but every pair across them is wrong.
    X, y = pd.DataFrame({"x": [2.0, 1, 4, 3]}), [[1, 1], [2, 1], [3, 1], [4, 1]]
    assert model.score(X, y, strata=["north", "north", "south", "south"]) == 1
    with pytest.raises(ValueError, match="needs strata="):
        model.score(X, y)


def test_several_columns_of_strata_go_through_a_model_file(rows, tmp_path):
    data = ordinate.read(rows, target="days", event_column="died", strata_column=["ward", "year"])
    assert data.strata.tolist() == rows[["ward", "year"]].astype(str).to_numpy().tolist()
    for X, strata, origin in (data.X, data.strata, data), (rows[["x"]], rows[["year", "ward"]], None):
        model = ours.CoxRegression(0).fit(X, data.y, strata=strata)
        ordinate.save_model(model, tmp_path / "m.json", data=origin)
        found = ordinate.load_model(tmp_path / "m.json").predict_survival(rows, [4])
        assert_allclose(found, model.predict_survival(X, [4], strata))
