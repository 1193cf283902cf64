"""Every loss with every kind of penalty on each data set, once, with a limit on the solving time."""

from collections import Counter
from itertools import product

from figures.commands import Failed, report
from figures.markdown import header, note, number, row
from figures.setting import Setting

SECONDS = 12
DATA = ["reuters.svm.gz", "adult.svm.gz", "dorothea.svm.gz", "arcene.csv.gz", "madelon.csv.gz", "leukemia.csv.gz"]
LOSSES = [
    "squared",
    "huber --delta 0.1",
    "logistic",
    "exponential",
    "squared-hinge",
    "absolute",
    "quantile --quantile 0.9",
    "max",
]
PENALTIES = [
    "--l1-fraction 0.02",
    "--l1-fraction 0.02 --standardize",
    "--l1-fraction 0.0003",
    "--l2 1",
    "--group-fraction 0.05 --group-size 10",
    "--lower=0 --l2 0.01",
]


def measure(setting: Setting) -> None:
    statuses: Counter[str] = Counter()
    successes = []
    header(["Not certified", "Loss", "Penalty", "Status"], ["Seconds", "Gap over objective"])
    for data in DATA[:1] if setting.quick else DATA:
        file, name = setting.file(data), data.split(".")[0]
        for loss, penalty in product(LOSSES, PENALTIES):
            labels = name, f"`{loss}`", f"`{penalty}`"
            try:
                fit = report("fit", file, "--loss", *loss.split(), *penalty.split(), "--max-seconds", SECONDS)
            except Failed as failure:
                statuses["failed"] += 1
                row(*labels, str(failure), "", "")
                continue
            status, gap, seconds = fit["status"], fit["gap"], fit["seconds"]["solve"]
            if status == "converged":
                status = "converged without a gap" if gap is None else "certified"
            statuses[status] += 1
            if status == "certified":
                successes.append((seconds, ", ".join(labels)))
            else:
                row(*labels, status, seconds, f"{gap / fit['objective']:.0e}" if gap and fit["objective"] else "")

    shown = list(dict.fromkeys(["certified", "stalled", "time-limit", *statuses]))
    header([], [f"Fits, with {SECONDS} s each", *map(str.capitalize, shown)])
    row(statuses.total(), *(statuses[status] for status in shown))
    if successes:
        seconds, slowest = max(successes)
        note(f"The slowest success takes {number(seconds)} s: {slowest}.")
    if statuses["failed"]:
        raise SystemExit("some fits ended with an error")
