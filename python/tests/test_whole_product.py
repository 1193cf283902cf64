"""Python takes what the command takes, and each scores the other's models."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model as theirs

import ordinate
from ordinate import linear_model as ours


@pytest.fixture
def frame(data, random, tmp_path):
    X, y = data
    frame = pd.DataFrame(X[:, :4], columns=list("abcd")).assign(town=random.choice(list("pqr"), len(y)), y=y)
    frame.to_csv(tmp_path / "rows.csv", index=False)
    return frame.astype({"town": "category"})


def test_every_flag_is_a_keyword(command):
    flags = set(
        re.findall(r"^ +(?:-\w, )?--([\w-]+)", command("fit", "--help") + command("cv", "--help"), re.MULTILINE)
    )
    spelled = {
        "max-iterations": "max_iter",
        "no-intercept": "fit_intercept",
        "lower-bounds": "lower",
        "upper-bounds": "upper",
    }
    arguments = {"loss", "standardize", "no-standardize", "folds", "seed", "threads"}
    the_commands_own = {"help", "quiet", "verbose", "json", "distributed", "split", "resume"}
    keywords = {spelled.get(flag, flag.replace("-", "_")) for flag in flags - arguments - the_commands_own}
    assert keywords == set(ordinate.TrainOptions.__annotations__)


@pytest.mark.parametrize(
    "options, flags, lines",
    [
        ({"penalty_factors": {"a": 0, "town": 2, "town=q": np.inf}}, ["--penalty-factors"], "0 1 1 1 2 inf 2"),
        ({"penalty_factors": [0, 1, 1, 1, 2, np.inf, 2]}, ["--penalty-factors"], "0 1 1 1 2 inf 2"),
        ({"lower": pd.Series({"b": 0.0}), "upper": 1.5}, ["--upper", 1.5, "--lower-bounds"], "-inf 0" + " -inf" * 5),
        ({"groups": {"one": ["a", "c"]}}, ["--groups"], "1 2 1 3 4 4 4"),
        ({"groups": {"a": 7, "c": 7}, "choose": "best"}, ["--choose", "best", "--groups"], "1 2 1 3 4 4 4"),
        ({"groups": list("uvuwttt"), "max_iter": 999}, ["--groups"], "1 2 1 3 4 4 4"),
        (
            {"groups": {"x": ["a", "b"], "z": ["c", "d"]}, "group_weights": {"z": 5, "town": 1, "x": 0.5}},
            ["--groups", "GROUPS", "--group-weights"],
            "0.5 5 1",
        ),
    ],
)
def test_train_takes_by_name_what_the_command_takes_from_files(frame, tmp_path, command, options, flags, lines):
    for name, words in ("side", lines), ("groups", "1 1 2 2 3 3 3"):
        (tmp_path / name).write_text("\n".join(words.split()))
    flags = [tmp_path / "groups" if flag == "GROUPS" else flag for flag in flags]
    report = json.loads(command("train", tmp_path / "rows.csv", "--threads", 1, "--json", *flags, tmp_path / "side"))
    assert ordinate.train(frame, n_jobs=1, **options).certificate_.objective == pytest.approx(report["objective"])


def test_a_name_that_is_no_column_is_refused(frame):
    with pytest.raises(ValueError, match="twon"):
        ordinate.train(frame, penalty_factors={"twon": 0})


def test_train_writes_the_commands_files(frame, tmp_path, command):
    endings = {"report": "html", "plot": "svg", "table": "csv", "coefficients": "csv", "trace": "csv", "model": "json"}
    files = [{name: tmp_path / f"{side}-{name}.{end}" for name, end in endings.items()} for side in ("own", "its")]
    ordinate.train(tmp_path / "rows.csv", smooth="a", n_jobs=1, **files[0])
    flags = [word for name, file in files[1].items() for word in (f"--{name}", file)]
    command("train", tmp_path / "rows.csv", "--smooth", "a", "--threads", 1, *flags)
    for name in endings:
        own, its = (side[name].read_text().split("How it was fitted")[0] for side in files)
        assert own == its, name
    assert 'loss="squared"' in files[0]["report"].read_text()
    with pytest.raises(ValueError, match="table= would overwrite"):
        ordinate.train(tmp_path / "rows.csv", table=tmp_path / "rows.csv")


@pytest.mark.parametrize("name, options", [("Poisson", {}), ("Gamma", {}), ("Tweedie", {"power": 1.5})])
def test_an_exposure_is_a_rate_with_a_weight(frame, random, tmp_path, command, name, options):
    X, years = frame[list("abcd")], pd.Series(random.uniform(0.2, 3, len(frame)), name="years")
    y = years * np.exp(frame.y / 8)
    model = getattr(ours, f"{name}Regressor")(alpha=0.1, **options).fit(X, y, exposure=years)
    peer = getattr(theirs, f"{name}Regressor")(alpha=0.1 / years.mean(), tol=1e-10, **options).fit(X, y / years, years)
    assert_allclose(model.predict(X, exposure=1), peer.predict(X), rtol=1e-6)
    assert model.score(X, y, exposure=years) == pytest.approx(peer.score(X, y / years, years))
    with pytest.raises(ValueError, match="need exposure="):
        model.predict(X)
    ordinate.save_model(model, tmp_path / "model.json")
    X.assign(years=years).to_csv(tmp_path / "new.csv", index=False)
    printed = np.array(command("predict", tmp_path / "model.json", tmp_path / "new.csv").split(), float)
    assert_allclose(printed, model.predict(X, exposure=years))


@pytest.mark.parametrize("power", [0, 1, 1.5, 2])
def test_an_offset_stands_for_a_coefficient_that_is_held(data, power):
    X, y = data[0][:, :4], np.exp(data[1] / 8)
    held = {"lower": [0.3, *[-np.inf] * 3], "upper": [0.3, *[np.inf] * 3]}
    whole, offset = ours.TweedieRegressor(power=power, **held).fit(X, y), 0.3 * X[:, 0]
    model = ours.TweedieRegressor(power=power).fit(X[:, 1:], y, offset=offset)
    assert_allclose(model.predict(X[:, 1:], offset), whole.predict(X), rtol=1e-6)
    constant = ours.TweedieRegressor(power=power, alpha=1e12).fit(X[:, 1:], y, offset=offset)
    assert constant.score(X[:, 1:], y, offset=offset) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "kind", [ours.RidgeClassifier, ours.RidgeClassifierCV, ours.LinearSVC, ours.LogisticRegression]
)
def test_the_command_scores_a_classifier(frame, tmp_path, command, kind, classes):
    X, labels = frame.drop(columns="y"), pd.qcut(frame.y, classes, labels=False).map(dict(enumerate("nsw")))
    model, files = kind().fit(X, labels), [tmp_path / "model.json", tmp_path / "new.csv"]
    ordinate.save_model(model, files[0])
    X.assign(y=labels).to_csv(files[1], index=False)
    assert (
        command("predict", *files).split() == list(model.predict(X)) == list(ordinate.load_model(files[0]).predict(X))
    )
    assert json.loads(command("score", *files, "--json"))["error_rate"] == pytest.approx(1 - model.score(X, labels))


@pytest.mark.parametrize("kind", [ours.LinearRegression, ours.RidgeCV, ours.HuberRegressor, ours.Lasso])
def test_the_command_scores_a_regressor(frame, tmp_path, command, kind):
    model = kind().fit(X := frame.drop(columns="y"), frame.y)
    ordinate.save_model(model, tmp_path / "model.json")
    report = json.loads(command("score", tmp_path / "model.json", tmp_path / "rows.csv", "--json"))
    assert report["r_squared"] == pytest.approx(model.score(X, frame.y))


def test_every_coefficient_has_a_name(frame, data, tmp_path):
    X = frame.drop(columns="y")
    _, coefficients, _, names = ours.lasso_path(X, frame.y, alphas=3, return_names=True)
    assert names == [*"abcd", "town=p", "town=q", "town=r"] and len(coefficients) == len(names)
    assert ours.LinearSVC().fit(X, frame.y > 2).feature_names_ == names
    trained = ordinate.train(frame, smooth="a", interaction=[["b", "town"]])
    assert len(set(trained.feature_names_)) == len(trained.coef_)
    ordinate.save_model(ours.Ridge().fit(*data), tmp_path / "model.json")
    assert ordinate.load_model(tmp_path / "model.json").feature_names_[:2] == ["feature 1", "feature 2"]
