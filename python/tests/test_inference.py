"""Standard errors and tables, from frames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import ordinate


@pytest.fixture
def frame(random):
    x, g = random.normal(size=200), random.choice(["a", "b", "c"], 200)
    years = random.uniform(0.5, 2, 200)
    return pd.DataFrame({"x": x, "g": g, "years": years, "y": random.poisson(years * np.exp(0.5 * x + (g == "b")))})


@pytest.mark.parametrize("rows", [8, 300_000])
def test_a_line_has_scipys_errors(random, rows):
    x = random.normal(size=rows)
    y = 2 * x / np.sqrt(rows) + random.normal(size=rows)
    row, line = (
        ordinate.fit(pl.DataFrame({"x": x, "y": y}), errors="classical").table().loc["x"],
        stats.linregress(x, y),
    )
    upper = line.slope + stats.t.ppf(0.975, rows - 2) * line.stderr
    assert list(row[["estimate", "standard_error", "p", "upper"]]) == pytest.approx(
        [line.slope, line.stderr, line.pvalue, upper], rel=1e-6
    )


def test_the_table_has_every_level_and_the_summary_every_estimate(frame):
    model = ordinate.fit(frame, loss="poisson", exposure_column="years", errors="robust", level=0.9)
    table = model.table()
    assert list(table.index) == ["(intercept)", "x", "g=a", "g=b", "g=c"]
    assert list(table.kind) == ["intercept", "number", "reference", "indicator", "indicator"]
    assert list(table.exposure[2:]) == pytest.approx(list(frame.groupby("g").years.sum()))
    rate = table.ratio["(intercept)"] * table.ratio["x"] ** 2 * table.ratio["g=c"]
    assert model.predict(pd.DataFrame({"x": [2.0], "g": ["c"]}), rate=True) == pytest.approx([rate])
    lines = [line.split() for line in repr(model.summary()).splitlines()]
    assert ["coef", "std", "err", "z", "P>|z|", "[0.05", "0.95]"] in lines
    assert float(next(line for line in lines if line[0] == "g=b")[2]) == pytest.approx(
        table.standard_error["g=b"], 1e-4
    )


def test_a_curve_has_the_band_of_mgcv():
    rows = np.arange(300)
    frame = pd.DataFrame({"x": rows / 50, "y": np.sin(rows / 50) + 2 * np.sin((rows**2 + 1) * 1.7)})
    model = ordinate.fit(frame, smooth={"x": 10}, errors="classical")
    effect, reach = model.effects_["x"], stats.t.ppf(0.975, model.inference_["degrees_of_freedom"])
    # By predict(gam(y ~ s(x, bs = "cr", k = 10), method = "REML"), type = "terms", se.fit = TRUE) at 0 and 2.99.
    assert effect["effects"][[0, 100]] == pytest.approx([0.47928, -0.03126], abs=1e-3)
    assert ((effect["upper"] - effect["effects"]) / reach)[[0, 100]] == pytest.approx([0.33204, 0.14798], rel=1e-3)


def test_train_gives_no_naive_errors(frame):
    with pytest.raises(ValueError, match="errors='debiased'"):
        ordinate.train(frame, errors="classical")
    with pytest.raises(ValueError, match="errors="):
        ordinate.train(frame).summary()
    debiased = ordinate.train(frame, loss="poisson", errors="debiased").table()
    plain = ordinate.fit(frame, loss="poisson", errors="classical").table()
    assert list(debiased.p.dropna()) == pytest.approx(list(plain.p.dropna()), rel=1e-4)
