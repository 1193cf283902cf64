"""Terms against mgcv, and constraints against glum.

Seeded splits leave a fifth of the claims unseen, and 30% of the other tables' rows. Losses there are computed here from the
predictions: the mean deviance of the claims, and else the mean squared error or the log loss.
"""

import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor
from sklearn import datasets as bundled
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.model_selection import train_test_split

from figures.commands import ORDINATE, cost, output, report
from figures.markdown import header, note, row
from figures.setting import Setting, read_table

SMOOTH = ["VehAge", "DrivAge", "Density", "BonusMalus"]
POISSON = ["--loss", "poisson", "--target", "ClaimNb", "--exposure-column", "Exposure"]
# gam takes minutes on more rows.
MOST_ROWS = 8000


def mgcv(folder: Path, function: str, family: str, formula: str) -> tuple[np.ndarray, float]:
    """Its predictions for the unseen rows, and the seconds of its fit."""
    words = ["Rscript", str(Path(__file__).resolve().with_suffix(".R")), function, family, formula]
    seconds = subprocess.run(words, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout
    return np.fromfile(folder / "predicted"), float(seconds)


def split(frame: pd.DataFrame, folder: Path, part: float, seed: int) -> pd.DataFrame:
    """Writes both parts, and returns the unseen one."""
    seen, unseen = train_test_split(frame, test_size=part, random_state=seed)
    for name in frame.select_dtypes(exclude="number"):
        unseen = unseen[unseen[name].isin(seen[name])]
    seen.to_csv(folder / "seen.csv", index=False)
    unseen.to_csv(folder / "unseen.csv", index=False)
    return unseen


def predicted(folder: Path, *flags: str) -> np.ndarray:
    return np.array(output(ORDINATE, "predict", folder / "model.json", folder / "unseen.csv", *flags).split(), float)


def smooth_claims(setting: Setting, claims: pd.DataFrame) -> None:
    folder = setting.scratch
    counts = split(claims, folder, 0.2, 0).ClaimNb
    note("Smooth ages, density and bonus, with the choice of smoothness. Seconds are the least of three.")
    header(["Fit"], ["Held-out deviance", "Seconds", "With reading", "Peak MB"])
    flags = ["fit", folder / "seen.csv", *POISSON, *(f"--smooth={name}" for name in SMOOTH), "--json"]
    runs = [cost(*flags, "--model", folder / "model.json") for _ in range(setting.rounds(3))]
    least = [min(run[field] for run in runs) for field in ("solve", "wall", "peak")]
    row("Ordinate", f"{mean_poisson_deviance(counts, predicted(folder)):.5f}", *least)
    others = " + ".join(name for name in claims if name not in [*SMOOTH, "Exposure", "ClaimNb"])
    for label, basis in ("its defaults", ""), ("the same splines", ", k = 20, bs = 'cr'"):
        formula = " + ".join([f"ClaimNb ~ offset(log(Exposure)) + {others}", *(f"s({name}{basis})" for name in SMOOTH)])
        fits = [mgcv(folder, "bam", "poisson", formula) for _ in range(setting.rounds(3))]
        deviance = mean_poisson_deviance(counts, fits[0][0])
        row(f"`bam`, {label}", f"{deviance:.5f}", min(fit[1] for fit in fits), "", "")


def constrained_claims(setting: Setting, claims: pd.DataFrame) -> None:
    folder, areas = setting.scratch, [f"Area={area}" for area in sorted(claims.Area.unique())]
    X = pd.get_dummies(claims.drop(columns=["Exposure", "ClaimNb"]), prefix_sep="=", dtype=float)
    rules = pd.DataFrame(0.0, range(len(areas) + 1), X.columns)
    rules.loc[: len(areas) - 2, areas] = -np.diff(np.eye(len(areas)), axis=0)
    rules.loc[len(areas) - 1, ["VehGas=Diesel", "VehGas=Regular"]] = [1, -1]
    rules.loc[len(areas), ["VehAge", "DrivAge"]] = [-1, 1]
    rules.assign(upper=0).to_csv(folder / "rules.csv", index=False)
    claims.to_csv(folder / "all.csv", index=False)
    flags = ["fit", folder / "all.csv", *POISSON, "--l2", 1, "--constraints", folder / "rules.csv"]
    flags += ["--coefficients", folder / "ours.csv"]
    ours = min((report(*flags) for _ in range(setting.rounds(3))), key=lambda run: float(run["seconds"]["solve"]))

    note(f"A ridge of 1 on all the claims, under {len(rules)} inequalities. Seconds are without reading.")
    header(["Fit"], ["Objective", "Largest violation", "Seconds"])
    found = pd.read_csv(folder / "ours.csv", index_col="feature").coefficient.reindex(X.columns, fill_value=0)
    row("Ordinate", f"{ours['objective']:.3f}", f"{max(0, (rules @ found).max()):.1g}", ours["seconds"]["solve"])
    limits = {"A_ineq": rules.to_numpy(), "b_ineq": np.zeros(len(rules))}
    peer = GeneralizedLinearRegressor(family="poisson", alpha=1 / len(X), l1_ratio=0, **limits)
    offsets, start = np.log(claims.Exposure.to_numpy()), time.perf_counter()
    peer.fit(X, claims.ClaimNb, offset=offsets)
    seconds, means = time.perf_counter() - start, peer.predict(X, offset=offsets)
    objective = (len(X) * mean_poisson_deviance(claims.ClaimNb, means) + peer.coef_ @ peer.coef_) / 2
    row("glum", f"{objective:.3f}", f"{max(0, (rules.to_numpy() @ peer.coef_).max()):.1g}", seconds)


def tables(setting: Setting) -> Iterator[tuple[str, pd.DataFrame, str]]:
    """Each with its target. Rows with gaps are left out, since mgcv cannot predict them."""

    def of_r(package: str, name: str) -> pd.DataFrame:
        file = setting.scratch / "table.csv"
        output("Rscript", "-e", f"write.csv({package}::{name}, '{file}', row.names = FALSE)")
        return read_table(file)

    def shared(name: str) -> pd.DataFrame:
        return read_table(setting.raw_table(name))

    yield "diabetes", bundled.load_diabetes(as_frame=True).frame, "target"
    yield "Pima", pd.concat([of_r("MASS", "Pima.tr"), of_r("MASS", "Pima.te")]), "type"
    if not setting.quick:
        yield "Boston", of_r("MASS", "Boston"), "medv"
        yield "quakes", of_r("datasets", "quakes"), "mag"
        yield "housing", shared("housing.csv"), "median_house_value"
        yield "diamonds", shared("diamonds.csv.gz"), "y"
        yield "flights", shared("flights.csv.xz").drop(columns=["tailnum", "dest", "hour", "minute"]), "y"
        sparse = ["time", "edu", "pafi", "alb", "bili", "ph", "glucose", "bun", "urine", "adlp", "adls", "income"]
        yield "support", shared("support.csv.gz").drop(columns=[*sparse, "dzclass"]), "event"


def additive_losses(frame: pd.DataFrame, target: str, folder: Path, seed: int) -> list[float]:
    """Those of `train --additive`, plain `train` and `gam`, and then the seconds of the first and the last."""
    is_binary = frame[target].nunique() == 2
    frame = frame.assign(**{target: pd.factorize(frame[target], sort=True)[0]}) if is_binary else frame
    y, measure = split(frame, folder, 0.3, seed)[target], log_loss if is_binary else mean_squared_error
    losses, seconds = [], []
    for more in ["--additive"], []:
        flags = ["--target", target, "--loss", "logistic" if is_binary else "squared", "--model", folder / "model.json"]
        seconds.append(report("train", folder / "seen.csv", *flags, *more)["seconds"]["solve"])
        losses.append(measure(y, predicted(folder, *["--probabilities"] * is_binary)))
    seen = read_table(folder / "seen.csv").drop(columns=target)
    counts = seen.select_dtypes("number").nunique()
    terms = [f"s({name}, k = {min(10, counts[name])})" if counts.get(name, 0) >= 5 else name for name in seen]
    theirs, time_taken = mgcv(folder, "gam", "binomial" if is_binary else "gaussian", f"{target} ~ {' + '.join(terms)}")
    return [*losses, measure(y, theirs), seconds[0], time_taken]


def additive(setting: Setting) -> None:
    note(
        "`train --additive` against `gam(select = TRUE)` and plain `train`. Ratios are of the means over three splits."
    )
    header(["Table"], ["Rows", "Loss over `gam`'s", "Over plain `train`'s", "Seconds", "`gam`'s seconds"])
    ratios = []
    for name, whole, target in tables(setting):
        frame = whole.dropna().sample(frac=1, random_state=0).head(MOST_ROWS)
        splits = [additive_losses(frame, target, setting.scratch, seed) for seed in range(setting.rounds(3))]
        ours, plain, theirs, *seconds = np.mean(splits, axis=0)
        ratios.append((ours / theirs, ours / plain))
        row(name, len(frame), *ratios[-1], *seconds)
    row("Geometric mean", "", *(statistics.geometric_mean(column) for column in zip(*ratios)), "", "")


def measure(setting: Setting) -> None:
    claims = read_table(setting.data / "claims.csv.gz").drop(columns="Amount")
    if setting.quick:
        # Half with claims, since a region without any has no best rate.
        claims = claims.groupby(claims.ClaimNb > 0).sample(10_000, random_state=0)
    smooth_claims(setting, claims)
    constrained_claims(setting, claims)
    additive(setting)
