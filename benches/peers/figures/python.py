"""The whole of `fit` in Ordinate's package and in scikit-learn, at their default tolerances.

They take turns, and the least time counts. Dense arrays are in C order, and sparse ones in CSR.
"""

import multiprocessing
import os
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from ordinate import linear_model as ours
from scipy.special import logsumexp
from sklearn import linear_model as theirs
from sklearn import svm
from sklearn.datasets import make_classification, make_regression

from figures.markdown import header, row
from figures.setting import Setting
from figures.timing import after, turns
from figures.watch import kibibytes
from problem import read
from solvers import timed

Options = dict[str, Any]

FASHION = "derived/fashion-coats.csv"
REAL: list[tuple[str, Options, str, str]] = [
    ("Lasso", {"alpha": 0.1}, "diabetes.csv", "float64"),
    ("Lasso", {"alpha": 0.01}, "leukemia.csv.gz", "float64"),
    ("Lasso", {"alpha": 0.1}, FASHION, "float64"),
    ("Lasso", {"alpha": 0.1}, FASHION, "float32"),
    ("Lasso", {"alpha": 5e-5}, "reuters.svm.gz", "float64"),
    ("LassoCV", {}, "leukemia.csv.gz", "float64"),
    ("LassoCV", {}, FASHION, "float64"),
    ("ElasticNetCV", {"l1_ratio": [0.2, 0.6, 1]}, "madelon.csv.gz", "float64"),
    ("LogisticRegression", {"C": 5, "l1_ratio": 1, "solver": "liblinear"}, "reuters.svm.gz", "float64"),
    ("LogisticRegression", {"C": 10}, "reuters.svm.gz", "float64"),
    ("LogisticRegression", {"C": 3}, "derived/news-classes.svm", "float64"),
    ("Ridge", {"alpha": 1000}, FASHION, "float64"),
]
COLUMNS = ["Ordinate, s", "scikit-learn, s", "Ratio"]


def call(name: str, options: Options) -> str:
    return f"`{name}({', '.join(f'{key}={value!r}' for key, value in options.items())})`"


def arrays(setting: Setting, data: str, dtype: str) -> tuple[Any, np.ndarray]:
    X, y = read(setting.file(data), None)
    return X.tocsr().astype(dtype) if sp.issparse(X) else np.ascontiguousarray(X, dtype), y


def objective(name: str, model: Any, X: Any, y: np.ndarray) -> float:
    """What the estimator minimises, in 64 bits. For cross-validation, that is the held-out error."""
    if name.endswith("CV"):
        return model.mse_path_.mean(axis=-1).min()
    x = model.coef_.astype(float)
    margins, l1, l2 = X @ x.T + model.intercept_, np.abs(x).sum(), np.square(x).sum()
    if name == "LogisticRegression":
        scores = np.column_stack([np.zeros(len(y)), margins]) if len(model.classes_) == 2 else margins
        loss = logsumexp(scores, axis=1).sum() - scores[y[:, None] == model.classes_].sum()
        return model.C * loss + model.l1_ratio * l1 + (1 - model.l1_ratio) * l2 / 2
    squares = np.square(margins - y).sum()
    return {"Lasso": squares / (2 * len(y)) + model.alpha * l1, "Ridge": squares + model.alpha * l2}[name]


def race(models: list[Any], X: Any, y: np.ndarray, rounds: int, seconds: float) -> tuple[float, float, float]:
    own, other = map(min, turns(models, lambda model: timed(partial(model.fit, X, y))[1], rounds, after(seconds)))
    return own, other, other / own


def real(setting: Setting) -> None:
    ratios = []
    header(["Estimator", "Data"], [*COLUMNS, "Objective against scikit-learn's"])
    for name, options, data, dtype in REAL:
        X, y = arrays(setting, data, dtype)
        models = [getattr(side, name)(**options) for side in (ours, theirs)]
        times = race(models, X, y, setting.rounds(1000), 3)
        own, other = (objective(name, model, X, y) for model in models)
        ratios.append(times[-1])
        row(call(name, options), f"{Path(data).name.split('.')[0]}, `{dtype}`", *times, f"{own / other - 1:+.1e}")
    row("Geometric mean", "", "", "", statistics.geometric_mean(ratios), "")


def generated_cases(shrink: int) -> Iterator[tuple[str, Options, Any, np.ndarray]]:
    for rows, columns in (100, 400), (20_000 // shrink, 200):
        X, Y = make_regression(rows, columns // shrink, n_targets=20, noise=5, random_state=0)
        X = np.ascontiguousarray(X)
        for name in ("Lasso", "LassoCV", "Ridge", "RidgeCV", "LinearRegression", "HuberRegressor"):
            yield name, {}, X, Y[:, 0]
        for name in ("Lasso", "MultiTaskLasso", "Ridge"):
            yield name, {}, X, Y
    for classes in (2, 10):
        X, y = make_classification(20_000 // shrink, 200, n_informative=50, n_classes=classes, random_state=0)
        for name in ("LogisticRegression", "RidgeClassifier", "LinearSVC"):
            yield name, {}, np.ascontiguousarray(X), y
    X = sp.random(5000 // shrink, 20_000 // shrink, 0.002, format="csr", random_state=np.random.default_rng(0))
    yield "Ridge", {}, X, X @ np.cos(np.arange(X.shape[1]))
    X, y = make_regression(2000 // shrink, 20, noise=5, random_state=0)
    yield "QuantileRegressor", {"alpha": 0.01}, np.ascontiguousarray(X), y


def generated(setting: Setting) -> None:
    header(["Estimator", "Generated data"], COLUMNS)
    for name, options, X, y in generated_cases(20 if setting.quick else 1):
        data = "{:,} × {:,}".format(*X.shape) + (", sparse" if sp.issparse(X) else "")
        data += f", {y.shape[1]} targets" if y.ndim == 2 else ""
        data += f", {len(set(y))} classes" if y.dtype.kind == "i" else ""
        models = [getattr(side, name)(**options) for side in (ours, svm if name == "LinearSVC" else theirs)]
        row(call(name, options), data, *race(models, X, y, setting.rounds(1000), 2))


def peak_over_array(name: str, options: Options, file: Path, y: np.ndarray) -> float:
    """Runs in a fresh process. Unlike ru_maxrss, VmHWM owes nothing to the parent."""
    before = kibibytes(os.getpid(), "VmRSS")
    X = np.load(file)
    getattr(ours, name)(**options).fit(X, y)
    return 1024 * (kibibytes(os.getpid(), "VmHWM") - before) / X.nbytes


def memory(setting: Setting) -> None:
    file = setting.scratch / "features.npy"

    def fit_each(data: str, X: np.ndarray, y: np.ndarray, estimators: dict[str, Options]) -> None:
        np.save(file, np.ascontiguousarray(X, "float32"))
        for name, options in list(estimators.items())[: 1 if setting.quick else None]:
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                row(call(name, options), data, fresh.apply(peak_over_array, (name, options, file, y)))

    header(["Estimator", "`float32` data"], ["Rise of the peak over the array's size, the array included"])
    estimators: dict[str, Options] = {"Lasso": {"alpha": 0.1}, "Ridge": {"alpha": 1000}}
    fit_each(
        "fashion-coats", *arrays(setting, FASHION, "float32"), estimators | {"LogisticRegression": {}, "LassoCV": {}}
    )
    rows, columns = (500, 60) if setting.quick else (50_000, 500)
    X, y = make_classification(rows, columns, n_informative=50, n_classes=10, random_state=0)
    fit_each(f"{rows:,} × {columns}, 10 classes", X, y, {"LogisticRegression": {}})


def measure(setting: Setting) -> None:
    for table in real, generated, memory:
        table(setting)
