"""The least time to a certified answer on the race's heavy cases, with one thread and two in turns."""

import statistics
import tomllib
from functools import partial
from pathlib import Path

from figures.markdown import header, row
from figures.setting import Setting
from figures.timing import shares, turns
from problem import Problem
from solvers import run_ordinate

SECONDS = 105
DEFAULT_TOLERANCE = 1e-6


def solving(problem: Problem, threads: int) -> float:
    report = run_ordinate(problem, DEFAULT_TOLERANCE, "--threads", str(threads))[1]
    if report["status"] != "converged":
        raise SystemExit(f"{problem.file.name} with {threads} threads: {report['status']}")
    return report["seconds"]["solve"]


def measure(setting: Setting) -> None:
    cases = tomllib.loads((Path(__file__).parents[1] / "cases.toml").read_text())
    heavy = {name: setting.problem(case) for name, case in cases.items() if case["suite"] == "heavy"}
    gains = []
    header(["Case"], ["One, ms", "Two, ms", "Gain", "Runs"])
    for name, deadline in shares(list(heavy), SECONDS):
        one, two = turns([1, 2], partial(solving, heavy[name]), setting.rounds(5), deadline)
        gains.append(min(one) / min(two))
        row(name, 1e3 * min(one), 1e3 * min(two), gains[-1], len(one))
    row("Geometric mean", "", "", statistics.geometric_mean(gains), "")
