"""`ordinate train`, told only the target, against the defaults of `cv.glmnet` at `lambda.min`.

Seeded splits leave 30% of the rows unseen, and of each class. The loss there is the mean squared error or the log loss,
computed here from the predictions. A table's ratio is of the means over its splits, and below 1 favours `train`.
"""

import io
import statistics
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn import datasets as bundled
from sklearn.model_selection import train_test_split

from figures.commands import ORDINATE, Failed, cost, output, report
from figures.markdown import header, note, number, row
from figures.setting import Setting, read_table
from figures.timing import after, turns
from problem import read

SPLITS = 5
# The package, the table, its target, and the columns that name the rows or give the target away.
R_TABLES = [
    ("datasets", "airquality", "Ozone", []),
    ("MASS", "biopsy", "class", ["ID"]),
    ("datasets", "iris", "Species", []),
    ("datasets", "quakes", "mag", []),
    ("MASS", "birthwt", "bwt", ["low"]),
    ("MASS", "Boston", "medv", []),
    ("MASS", "Cars93", "Price", ["Model", "Make", "Min.Price", "Max.Price"]),
    ("MASS", "cpus", "perf", ["name", "estperf"]),
    ("MASS", "fgl", "type", []),
    ("MASS", "Pima.te", "type", []),
    ("MASS", "quine", "Days", []),
    ("MASS", "UScrime", "y", []),
    ("MASS", "crabs", "sp", ["index"]),
]
# Their losses are near zero, so their ratios would swamp the mean.
NEARLY_SEPARABLE = {"crabs", "wine", "leukemia"}
# Each split of these takes both sides many seconds.
FEWER_SPLITS = {"digits": 1}


@dataclass
class Table:
    name: str
    frame: pd.DataFrame
    target: str
    has_classes: bool


@dataclass
class Glmnet:
    """The process that runs train.R, and the folder through which it gets its arrays."""

    process: subprocess.Popen[str]
    folder: Path

    def ask(self, call: str) -> float:
        assert self.process.stdin and self.process.stdout
        print(call, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            raise Failed(f"R ended during {call}")
        return float(answer)

    def validate(self, X: Any, y: np.ndarray, classes: int, rows: int, seed: int) -> float:
        (self.folder / "indptr").unlink(missing_ok=True)
        parts = {"data": X.data, "indices": X.indices, "indptr": X.indptr} if sp.issparse(X) else {"data": X}
        for name, values in (parts | {"y": y}).items():
            np.asarray(values, float).ravel("F").tofile(self.folder / name)
        family = {0: "gaussian", 2: "binomial"}.get(classes, "multinomial")
        return self.ask(f"validate('{family}', {rows}, {seed})")


def tables(setting: Setting, glmnet: Glmnet) -> Iterator[Table]:
    for package, name, target, unused in R_TABLES[: 3 if setting.quick else None]:
        glmnet.ask(f"export('{package}', '{name}')")
        frame = read_table(glmnet.folder / "table.csv").drop(columns=unused).dropna(subset=target)
        yield Table(name, frame, target, not pd.api.types.is_numeric_dtype(frame[target]))
    for name in ["diabetes"] if setting.quick else ["diabetes", "breast_cancer", "wine", "digits"]:
        yield Table(name, getattr(bundled, f"load_{name}")(as_frame=True).frame, "target", name != "diabetes")
    yield Table("housing", read_table(setting.raw_table("housing.csv")), "median_house_value", False)
    yield Table("leukemia", read_table(setting.file("leukemia.csv.gz")), "y", True)


def encoded(table: Table, seen: int) -> np.ndarray:
    """glmnet needs indicators for text, and its gaps filled, here by the means of the first `seen` rows."""
    X = pd.get_dummies(table.frame.drop(columns=table.target), dtype=float).to_numpy(float)
    return np.where(np.isnan(X), np.nanmean(X[:seen], axis=0), X)


def loss(predicted: np.ndarray, y: np.ndarray, classes: int) -> float:
    """With classes, `y` has their places in sorted order, and `predicted` has no column for the first of two."""
    if not classes:
        return float(np.mean((predicted[:, 0] - y) ** 2))
    chances = np.column_stack([1 - predicted, predicted]) if classes == 2 else predicted
    return float(-np.mean(np.log(np.maximum(chances[np.arange(len(y)), y], 1e-15))))


def split_losses(table: Table, seed: int, glmnet: Glmnet) -> tuple[float, float] | None:
    """Ordinate's loss and glmnet's, or nothing if Ordinate refuses the unseen rows."""
    strata = table.frame[table.target] if table.has_classes else None
    seen, unseen = train_test_split(table.frame, test_size=0.3, random_state=seed, stratify=strata)
    both = Table(table.name, pd.concat([seen, unseen]), table.target, table.has_classes)
    y, labels = both.frame[table.target].to_numpy(), np.empty(0)
    if table.has_classes:
        labels, y = np.unique(y, return_inverse=True)

    seen_file, unseen_file, model = (glmnet.folder / name for name in ("seen.csv", "unseen.csv", "model.json"))
    seen.to_csv(seen_file, index=False)
    unseen.to_csv(unseen_file, index=False)
    report("train", seen_file, "--target", table.target, "--model", model)
    try:
        printed = output(ORDINATE, "predict", model, unseen_file, *["--probabilities"] * table.has_classes)
    except Failed as failure:
        print(f"{table.name}, split {seed}: {failure}", file=sys.stderr)
        return None
    frame = pd.read_csv(io.StringIO(printed), header=0 if len(labels) > 2 else None)
    ours = (frame[labels.astype(str)] if len(labels) > 2 else frame).to_numpy()

    glmnet.validate(encoded(both, len(seen)), y, len(labels), len(seen), seed)
    theirs = np.fromfile(glmnet.folder / "predicted").reshape(-1, len(unseen)).T
    return loss(ours, y[len(seen) :], len(labels)), loss(theirs, y[len(seen) :], len(labels))


def accuracy(setting: Setting, glmnet: Glmnet) -> None:
    ratios, worst_splits = {}, {}
    header(["Table", "Splits"], ["`train`", "`cv.glmnet`", "Ratio", "Worst split"])
    for table in tables(setting, glmnet):
        tried = setting.rounds(FEWER_SPLITS.get(table.name, SPLITS))
        found = np.array([losses for seed in range(tried) if (losses := split_losses(table, seed, glmnet))])
        if not len(found):
            raise Failed(f"`predict` refused every split of {table.name}")
        ours, theirs = found.mean(axis=0)
        ratios[table.name], worst_splits[table.name] = ours / theirs, np.max(found[:, 0] / found[:, 1])
        splits = str(len(found)) + (f", and {tried - len(found)} that `predict` refused" if len(found) < tried else "")
        row(table.name, splits, ours, theirs, ratios[table.name], worst_splits[table.name])

    header(["Tables", "Best", "Worst", "Worst split"], ["Count", "Geometric mean"])
    for label, apart in ("Ordinary", False), ("Nearly separable", True):
        names = [name for name in ratios if (name in NEARLY_SEPARABLE) == apart]
        extremes = []
        for pick, values in (min, ratios), (max, ratios), (max, worst_splits):
            value, name = pick((values[name], name) for name in names)
            extremes.append(f"{number(value)}, {name}")
        row(label, *extremes, len(names), statistics.geometric_mean(ratios[name] for name in names))


def speed(setting: Setting, glmnet: Glmnet) -> None:
    def compare(name: str, arguments: list[object], X: Any, y: np.ndarray, classes: int) -> None:
        def once(side: str) -> dict[str, float]:
            if side == "glmnet":
                return {"solve": glmnet.validate(X, y, classes, len(y), 0)}
            return cost("train", *arguments, "--json")

        ours, theirs = turns(["ordinate", "glmnet"], once, setting.rounds(3), after(4))
        shown = (ours, "solve"), (ours, "wall"), (theirs, "solve")
        row(name, *(min(run[field] for run in runs) for runs, field in shown), len(ours))

    note("The least seconds on all the rows.")
    header(["Data"], ["`train`, solving", "With reading twice", "`cv.glmnet`, without reading", "Runs"])
    file = setting.raw_table("housing.csv")
    housing = Table("housing", read_table(file), "median_house_value", False)
    X, y = encoded(housing, len(housing.frame)), housing.frame[housing.target].to_numpy()
    compare("housing", [file, "--target", housing.target], X, y, 0)
    for data in "leukemia.csv.gz", "reuters.svm.gz":
        file = setting.file(data)
        X, y = read(file, None)
        compare(data.split(".")[0], [file], X, y, 2)


def measure(setting: Setting) -> None:
    command = ["Rscript", str(Path(__file__).resolve().with_suffix(".R"))]
    with subprocess.Popen(command, cwd=setting.scratch, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:
        for table in accuracy, speed:
            table(setting, Glmnet(r, setting.scratch))
