"""The reader, `train`, the model file and the charts."""

import gzip
import io
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import ordinate
from ordinate import linear_model as ours
from ordinate.plot import plot_path, plot_validation


@pytest.fixture
def table(data, random):
    X, y = data
    town = random.choice(["Zug", "NA", "9", "10", "Ål, Hol"], 80)
    frame = pd.DataFrame({"size": X[:, 0], "town": pd.Categorical(town), "age": 1e3 * X[:, 1]})
    return frame, y + 3 * (town == "10")


def numbers(text):
    return np.loadtxt(io.StringIO(text), delimiter=",")


def test_a_compressed_libsvm_file_is_a_sparse_matrix(tmp_path):
    (tmp_path / "rows.gz").write_bytes(gzip.compress(b"2.5 1:3 4:-1\n-1 2:0.5\n0 4:2\n"))
    data = ordinate.read(tmp_path / "rows.gz")
    assert data.X.toarray().tolist() == [[3, 0, 0, -1], [0, 0.5, 0, 0], [0, 0, 0, 2]]
    assert data.y.tolist() == [2.5, -1, 0]


def test_a_table_keeps_its_names_classes_and_side_columns(tmp_path):
    (tmp_path / "t.csv").write_text("kind;w;size;colour\nb;1;1,5;red\na;2;;blue\nc;3;2,5;red\na;4;0,5;blue\n")
    data = ordinate.read(tmp_path / "t.csv", target="kind", loss="multinomial", weight_column="w", missing="drop")
    assert data.feature_names == ["size", "colour=blue", "colour=red"]
    assert (data.X @ np.eye(3)).tolist() == [[1.5, 0, 1], [2.5, 0, 1], [0.5, 1, 0]]
    assert (data.y.tolist(), data.sample_weight.tolist(), data.dropped) == (["b", "c", "a"], [1, 3, 4], [1])


def test_errors_name_the_place_and_the_argument(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        ordinate.read(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="(?s)row 2, column \"a\".*missing='mean'"):
        ordinate.read(pd.DataFrame({"a": [1, 2, None], "y": [1, 2, 3]}))
    with pytest.raises(TypeError, match="tagret"):
        ordinate.read(tmp_path / "absent.csv", tagret="y")


@pytest.mark.parametrize("convert", [pd.DataFrame, lambda frame: pl.DataFrame(frame.to_dict("list"))])
def test_train_on_a_frame_is_the_command_on_its_file(table, tmp_path, command, convert):
    frame, file = table[0].assign(price=table[1]), tmp_path / "houses.csv"
    frame.loc[3, "size"] = None
    frame.to_csv(file, index=False)
    command("train", file, "--na", "?", "--model", tmp_path / "command.json")
    model = pickle.loads(pickle.dumps(ordinate.train(convert(frame), target="price")))
    assert (model.loss, model.choices_["standardize"], model.certificate_.status) == ("squared", True, "converged")
    assert_array_equal(model.coef_, ordinate.load_model(tmp_path / "command.json").coef_)
    ordinate.save_model(model, tmp_path / "python.json")
    assert_allclose(
        model.predict(convert(frame[["age", "town", "size"]])),
        numbers(command("predict", tmp_path / "python.json", file)),
    )


def test_train_keeps_the_type_of_its_classes(table):
    for labels in (table[1] > 3, np.where(table[1] > 3, 7, 0), np.where(table[1] > 3, "01", "02")):
        frame = table[0].assign(label=labels)
        assert np.mean(ordinate.train(frame).predict(frame) == labels) > 0.7


@pytest.mark.parametrize("is_frame", [False, True])
@pytest.mark.parametrize(
    ("estimator", "convert"),
    [
        (ours.LassoCV(), lambda y: y),
        (ours.Ridge(), lambda y: np.column_stack([y, -y])),
        (ours.PoissonRegressor(), np.abs),
        (ours.LogisticRegression(), lambda y: np.where(y > 3, "dear", "cheap")),
        (ours.LogisticRegression(), lambda y: np.array([10, 9, 2])[np.digitize(y, [1, 4])]),
        (ours.CoxRegression(), np.exp),
    ],
)
def test_the_command_predicts_as_the_estimator_does(table, tmp_path, command, estimator, convert, is_frame):
    X, y, saved = table[0] if is_frame else table[0][["size", "age"]].to_numpy(), convert(table[1]), tmp_path / "m.json"
    expected = estimator.fit(X, y).predict(X)
    ordinate.save_model(estimator, saved)
    pd.DataFrame(X).to_csv(tmp_path / "new.csv", index=False, header=is_frame)
    printed, model = command("predict", saved, tmp_path / "new.csv"), ordinate.load_model(saved)
    for found in (printed.split() if y.dtype.kind == "U" else numbers(printed), model.predict(X)):
        (assert_array_equal if y.dtype.kind == "U" else assert_allclose)(found, expected)
    if hasattr(estimator, "classes_"):
        assert_allclose(model.predict_proba(X), estimator.predict_proba(X))


def test_a_stratified_model_of_a_file_goes_to_the_command_and_back(table, tmp_path, command, random):
    file, saved = tmp_path / "patients.csv", tmp_path / "m.json"
    table[0].assign(
        ward=random.choice(["x", "y"], 80), died=random.integers(2, size=80), days=np.exp(-table[1])
    ).to_csv(file, index=False)
    data = ordinate.read(file, event_column="died", strata_column="ward", na="?")
    estimator = ours.CoxRegression().fit(data.X, data.y, strata=data.strata)
    ordinate.save_model(estimator, saved, data=data)
    expected = estimator.predict_survival(data.X, [0.1, 1], data.strata)
    assert_allclose(numbers(command("predict", saved, file, "--times", "0.1,1")), expected)
    assert_allclose(ordinate.load_model(saved).predict_survival(file, [0.1, 1]), expected)


def test_a_path_needs_a_step_and_exposures_come_from_their_column(table, tmp_path, command):
    file, saved = tmp_path / "claims.csv", tmp_path / "m.json"
    frame = table[0][["size"]].assign(years=np.linspace(1, 2, 80), claims=np.abs(table[1]))
    frame.to_csv(file, index=False)
    command("path", file, "--loss", "poisson", "--exposure-column", "years", "--steps", 3, "--model", saved)
    with pytest.raises(ValueError, match="steps 0 to 2"):
        ordinate.load_model(saved)
    model, expected = ordinate.load_model(saved, step=-1), numbers(command("predict", saved, file, "--step", 3))
    assert_allclose(model.predict(frame), expected)
    assert_allclose(model.predict(frame[["size"]], offset=np.log(frame.years)), expected)
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        ordinate.load_model(saved, step=0)


def test_the_charts_draw_the_numbers(data, table):
    alphas, coefs, _ = ours.lasso_path(*data, alphas=7)
    lines = plot_path(alphas, coefs, list("abcdefghijkl"), ax=Figure().subplots()).lines
    assert_array_equal(next(line for line in lines if line.get_label() == "b").get_ydata(), coefs[1])
    net = ours.ElasticNetCV(l1_ratio=[0.5, 1], alphas=5).fit(*data)
    logistic = ours.LogisticRegressionCV(l1_ratios=[0, 1], scoring="neg_log_loss", use_legacy_attributes=True)
    logistic.fit(data[0], data[1] > 2)
    trained = ordinate.train(table[0].assign(price=table[1]))
    for model, means, chosen in [
        (net, net.mse_path_[0].mean(axis=1)[::-1], net.alpha_),
        (logistic, logistic.scores_[True][:, :, 0].mean(axis=0), logistic.C_[0]),
        (trained, trained.validation_["loss"][trained.validation_["l2"] == 0][::-1], trained.choices_["l1"]),
    ]:
        lines = plot_validation(model, ax=Figure().subplots()).lines
        assert_allclose(lines[0].get_ydata(), means)
        assert lines[-1].get_xdata()[0] == chosen


def reloaded(model, tmp_path, **options):
    ordinate.save_model(model, tmp_path / "m.json", **options)
    return ordinate.load_model(tmp_path / "m.json")


@pytest.mark.parametrize("library", [pd, pl])
def test_every_row_of_a_frame_is_accounted_for(data, tmp_path, library):
    x, y = data[0][:, 0], data[1]
    holed = library.DataFrame({"x": [np.nan, 1, -999, np.nan]})
    model = ordinate.train(library.DataFrame({"x": x, "y": y}), na=-999, missing="mean")
    assert_allclose(model.predict(holed), model.predict(np.array([[x.mean()], [1], [x.mean()], [x.mean()]])))
    for refusing, options in [
        (reloaded(ours.Ridge().fit(library.DataFrame({"x": x}), y), tmp_path), {}),
        (model, {"missing": "drop"}),
    ]:
        with pytest.raises(ValueError, match="row 0"):
            refusing.predict(holed, **options)
    rows = library.DataFrame({"x": [1.0, np.nan, 2, np.nan, 4], "y": [1.0, np.nan, 2, 3, 5]})
    assert ordinate.read(rows, missing="drop").dropped == [1, 3]


def test_a_model_of_a_frame_knows_the_usual_marks_in_a_file(table, tmp_path):
    model = ordinate.train(table[0].assign(y=table[1]))
    (tmp_path / "new.csv").write_text("size,town,age\nNA,NA,1\n")
    assert model.predict(tmp_path / "new.csv") == model.predict(
        pd.DataFrame({"size": [np.nan], "town": "NA", "age": 1})
    )


@pytest.mark.parametrize(
    "levels",
    [
        ["a", " a", "b "],
        ["e\u0301", "\xe9", "x\xa0y"],
        [1.0, 2.0, 2.5],
        ["a\rb", "c\nd", 'e"'],
        pd.date_range("2024-01-01", periods=3),
    ],
)
def test_levels_mean_the_same_in_a_model_file(tmp_path, levels):
    frame = pd.DataFrame({7: pd.Categorical(list(levels) * 5), 3: np.arange(15.0)})
    estimator = ours.Ridge().fit(frame, np.arange(15) % 3)
    assert_allclose(reloaded(estimator, tmp_path).predict(frame[[3, 7]]), estimator.predict(frame))


@pytest.mark.parametrize("classes", [["0", "1"], ["1.10", "9", "10"], [10, 20, 30], [False, True], [0.0, 1.0]])
def test_classes_keep_their_type(data, tmp_path, classes):
    frame = pd.DataFrame(data[0][:, :4]).add_prefix("x")
    y = np.array(classes)[np.digitize(data[1], [1, 4][: len(classes) - 1])]
    for model in (ordinate.train(frame.assign(y=pd.Categorical(y))), ours.LogisticRegression().fit(frame, y)):
        assert np.mean(reloaded(model, tmp_path).predict(frame) == y) > 0.7


def test_a_datasets_schema_is_saved_only_as_far_as_the_fit_used_it(table, tmp_path):
    frame = table[0][["size", "age"]].assign(years=2.0, site=[1, 2, 3, 2] * 20, died=1, y=np.exp(table[1] / 4))
    data = ordinate.read(frame, exposure_column="years", strata_column="site", event_column="died")
    plain = ours.Ridge().fit(data.X, data.y[:, 0])
    assert_allclose(reloaded(plain, tmp_path, data=data).predict(frame), plain.predict(data.X))
    some = (frame.site > 1).to_numpy()
    cox = ours.CoxRegression().fit(data.X[some], data.y[some], strata=frame.site[some])
    expected = cox.predict_survival(data.X[some], [2], frame.site[some])
    assert_allclose(reloaded(cox, tmp_path, data=data).predict_survival(frame[some], [2]), expected)
    with pytest.raises(ValueError, match="another order"):
        reloaded(ours.Ridge().fit(frame[["age", "size"]], frame.y), tmp_path, data=data)
