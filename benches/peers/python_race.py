"""Times `fit` in Ordinate's Python package and in scikit-learn, on generated data: python python_race.py"""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from ordinate import linear_model as ours
from sklearn import linear_model as theirs
from sklearn.datasets import make_classification, make_regression

# Each side repeats its fit for about so many seconds, and its best time counts.
SECONDS = 1.0


def cases() -> Iterator[tuple[str, dict[str, Any], Any, Any]]:
    for shape in [(100, 400), (20_000, 200)]:
        X, Y = make_regression(*shape, n_targets=20, noise=5, random_state=0)
        for name in ("Lasso", "LassoCV", "Ridge"):
            yield name, {}, X, Y[:, 0]
        for name in ("Lasso", "MultiTaskLasso", "Ridge"):
            yield name, {}, X, Y
    for classes in (2, 10):
        X, y = make_classification(20_000, 200, n_informative=50, n_classes=classes, random_state=0)
        yield "LogisticRegression", {}, X, y
    X = sp.random(5000, 20_000, 0.002, format="csr", random_state=np.random.default_rng(0))
    yield "Ridge", {}, X, X @ np.cos(np.arange(20_000))
    X, y = make_regression(2000, 20, noise=5, random_state=0)
    yield "QuantileRegressor", {"alpha": 0.01}, X, y


def best_time(estimator: Any, X: Any, y: Any) -> float:
    times: list[float] = []
    while sum(times) < SECONDS:
        started = time.perf_counter()
        estimator.fit(X, y)
        times.append(time.perf_counter() - started)
    return min(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, options, X, y in cases():
        own, other = (best_time(getattr(side, name)(**options), X, y) for side in (ours, theirs))
        shape = f"{X.shape[0]} x {X.shape[1]}, {y.size // len(y)} targets"
        print(f"{name:20} {shape:26} {1e3 * own:8.1f} ms {1e3 * other:8.1f} ms {other / own:6.2f}", flush=True)
