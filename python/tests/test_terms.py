"""Terms, constraints and the losses that came with them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, special, stats

import ordinate
from ordinate.linear_model import LinearEstimator

SIZES = ["small", "medium", "large", "huge"]


@pytest.fixture
def frame(random):
    size, age = random.integers(4, size=400), random.uniform(0, 6, 400)
    y = np.sin(age) + np.sqrt(size) + 0.1 * random.normal(size=400)
    return pd.DataFrame({"age": age, "size": pd.Categorical.from_codes(size, SIZES, ordered=True), "y": y})


def test_train_finds_a_curve_and_its_file_predicts_alike(frame, tmp_path, command):
    model = ordinate.train(frame, target="y", smooth={"age": 12}, fused="size", increasing="size")
    curve = model.effects_["age"]
    assert np.ptp(curve["effects"] - np.sin(curve["values"])) < 0.15
    assert 3 < model.curves_["s(age)"]["degrees_of_freedom"] < 10
    ordinate.save_model(model, tmp_path / "m.json")
    frame.to_csv(tmp_path / "d.csv", index=False)
    printed = command("predict", tmp_path / "m.json", tmp_path / "d.csv")
    assert np.array(printed.split(), float) == pytest.approx(model.predict(frame), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
@pytest.mark.parametrize("is_saved", [False, True])
def test_ordered_categories_keep_their_order(frame, tmp_path, library, is_saved):
    if library == "polars":
        frame = pl.DataFrame({"size": pl.Series(list(frame["size"]), dtype=pl.Enum(SIZES)), "y": frame.y.to_numpy()})
    if library == "arrow":
        frame = pytest.importorskip("pyarrow").table(frame).to_pandas(types_mapper=pd.ArrowDtype)
    if is_saved:
        (frame.write_parquet if library == "polars" else frame.to_parquet)(tmp_path / "d.parquet")
    names = ordinate.read(tmp_path / "d.parquet" if is_saved else frame, target="y").feature_names
    assert names[-4:] == [f"size={size}" for size in SIZES]


def test_a_term_needs_the_order_of_text(frame):
    frame["size"] = frame["size"].astype(str)
    with pytest.raises(ValueError, match="order of the levels"):
        ordinate.train(frame, target="y", fused="size")
    model = ordinate.train(frame, target="y", fused="size", order={"size": SIZES}, bands={"age": [2, 4]})
    assert model.feature_names_ == ["age=[-inf,2)", "age=[2,4)", "age=[4,inf)", *(f"size>={at}" for at in SIZES[1:])]


def test_constraints_by_name_hold(frame):
    rows = [{f"size={size}": 1 for size in SIZES} | {"lower": 1, "upper": 1}, {"age": 1, "lower": 0, "upper": np.inf}]
    for given in rows, pd.DataFrame(rows):
        model = ordinate.train(frame, target="y", constraints=given)
        assert (model.coef_[0], model.coef_[1:].sum()) == (0, pytest.approx(1, abs=1e-12))


def test_an_estimator_takes_scipys_constraints(random):
    X, y = random.normal(size=(60, 5)), random.normal(size=60)
    rule = optimize.LinearConstraint([[1, 1, 1, 1, 1], [1, -1, 0, 0, 0]], [1, 0.3], [1, np.inf])
    model = LinearEstimator(constraints=rule, lower=0, fit_intercept=False, tol=1e-12).fit(X, y)
    apart = [{"type": "eq", "fun": lambda w: w.sum() - 1}, {"type": "ineq", "fun": lambda w: w[0] - w[1] - 0.3}]
    best = optimize.minimize(
        lambda w: np.sum((X @ w - y) ** 2) / 2, np.zeros(5), bounds=[(0, None)] * 5, constraints=apart, tol=1e-12
    )
    assert model.coef_ == pytest.approx(best.x, abs=1e-5)


def likeliest(surprise, start):
    return optimize.minimize(surprise, start, method="Nelder-Mead", options={"xatol": 1e-8, "maxiter": 9999}).x


def test_ordinal_is_the_likeliest(random, tmp_path):
    X = random.normal(size=(300, 1)) + 1e4
    codes = np.digitize(X[:, 0] - 1e4 + random.logistic(size=300), [-1, 0.5, 1])

    def chances(own):
        return np.diff(special.expit(np.r_[-np.inf, own[1:], np.inf] - own[0] * (X - 1e4)), axis=1)

    best = likeliest(lambda own: -np.log(chances(own)[np.arange(300), codes]).sum(), [1, -1, 0.5, 1])
    model = LinearEstimator("ordinal").fit(X, pd.Series(pd.Categorical.from_codes(codes, SIZES, ordered=True)))
    ordinate.save_model(model, tmp_path / "m.json")
    for own in model, ordinate.load_model(tmp_path / "m.json"):
        assert own.predict_proba(X) == pytest.approx(chances(best), abs=1e-6)
        assert list(own.predict(X)) == [SIZES[at] for at in chances(best).argmax(axis=1)]
    with pytest.raises(ValueError, match="order of the classes"):
        model.fit(X, np.array(SIZES)[codes])


def test_theta_is_the_likeliest(random):
    x = random.normal(size=300)
    y = random.poisson(np.exp(1 + x / 2) * random.gamma(3, 1 / 3, 300))

    def surprise(own):
        return -stats.nbinom.logpmf(y, own[2], own[2] / (own[2] + np.exp(own[0] + own[1] * x))).sum()

    model = LinearEstimator("negative-binomial").fit(x[:, None], y)
    assert [model.intercept_, *model.coef_, model.theta_] == pytest.approx(likeliest(surprise, [1, 0.5, 3]), rel=1e-4)


def test_probit_and_binomial_predict_their_groups_shares():
    X, y = np.repeat([[0.0], [1.0]], 4, axis=0), np.array([0, 0, 0, 1, 0, 1, 1, 1])
    assert LinearEstimator("probit").fit(X, y).predict_proba(X)[[0, 4], 1] == pytest.approx([0.25, 0.75])
    shares = LinearEstimator("binomial").fit(X, y / 2, sample_weight=np.full(8, 2))
    assert shares.predict(X)[[0, 4]] == pytest.approx([0.125, 0.375])
