"""The least solving time of `path --steps 50`, and of `cv` with the same flags, in turns."""

from functools import partial
from pathlib import Path

from figures.commands import cost
from figures.markdown import header, row
from figures.setting import Setting
from figures.timing import shares, turns

SECONDS = 55
# The largest come last, and get the time that the others leave.
CASES = [
    ("diamonds.csv.gz", "squared --standardize"),
    ("leukemia.csv.gz", "squared"),
    ("madelon.csv.gz", "squared"),
    ("arcene.csv.gz", "logistic"),
    ("adult.svm.gz", "squared"),
    ("adult.svm.gz", "logistic"),
    ("reuters.svm.gz", "squared"),
    ("reuters.svm.gz", "logistic"),
    ("derived/claims.svm", "squared"),
    ("derived/fashion-coats.csv", "squared"),
]


def solving(file: Path, loss: str, command: str) -> float:
    scaling = [] if "--standardize" in loss else ["--no-standardize"]
    path = ["--steps", "50", "--min-fraction", "0.01"]
    return cost(command, file, "--loss", *loss.split(), *scaling, *path, "--json")["solve"]


def measure(setting: Setting) -> None:
    files = {data: setting.file(data) for data, _ in CASES}
    header(["Data", "Loss"], ["Path, ms", "Cross-validation, ms", "Ratio", "Runs"])
    for (data, loss), deadline in shares(CASES, SECONDS):
        path, cv = turns(["path", "cv"], partial(solving, files[data], loss), setting.rounds(4), deadline)
        name = Path(data).name.split(".")[0]
        row(f"`{name}`", f"`{loss}`", 1e3 * min(path), 1e3 * min(cv), min(cv) / min(path), len(cv))
