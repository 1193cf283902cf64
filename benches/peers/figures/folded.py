"""MCP and SCAD under the squared loss, against skglm's compiled `AndersonCD`, both at a tolerance of 10⁻⁶.

The objectives are computed here from the coefficients. The least solving time counts.
"""

import statistics
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from skglm import GeneralizedLinearEstimator
from skglm.datafits import Quadratic
from skglm.penalties import SCAD, MCPenalty
from skglm.solvers import AndersonCD

from figures.markdown import header, note, number, row
from figures.setting import Setting
from figures.timing import shares, turns
from problem import Fit, Problem
from solvers import run_ordinate, timed

SECONDS = 80
TOLERANCE = 1e-6
DATA = ["leukemia.csv.gz", "reuters.svm.gz", "derived/reuters-scaled.svm"]
FRACTIONS = [0.1, 0.03]
CONCAVITY = {"mcp": 3.0, "scad": 3.7}


def objective(p: Problem, shape: str, fit: Fit) -> float:
    """As a mean over the rows."""
    (x, intercept), strength, gamma = fit, p.penalties[0] / len(p.y), CONCAVITY[shape]
    # Both penalties are the lasso's less a parabola, and flat beyond gamma times the strength.
    size = np.minimum(np.abs(x), gamma * strength)
    relief = size**2 / gamma if shape == "mcp" else np.maximum(size - strength, 0) ** 2 / (gamma - 1)
    return float(np.mean((p.X @ x + intercept - p.y) ** 2) / 2 + np.sum(strength * size - relief / 2))


def ordinate(p: Problem, shape: str) -> tuple[Fit, float]:
    fits, report = run_ordinate(p, TOLERANCE, "--shape", shape, "--concavity", str(CONCAVITY[shape]))
    if report["status"] != "converged":
        raise SystemExit(f"{p.file.name} with {shape}: {report['status']}")
    return fits[0], report["seconds"]["solve"]


def skglm(p: Problem, shape: str) -> tuple[Fit, float]:
    penalty = (MCPenalty if shape == "mcp" else SCAD)(p.penalties[0] / len(p.y), CONCAVITY[shape])
    model = GeneralizedLinearEstimator(Quadratic(), penalty, AndersonCD(tol=TOLERANCE, fit_intercept=True))
    seconds = timed(partial(model.fit, p.X, p.y))[1]
    return (model.coef_, model.intercept_), seconds


def compare(p: Problem, shape: str, rounds: int, deadline: float) -> tuple[float, float, float]:
    """Ordinate's objective over skglm's, and their seconds."""
    # Numba compiles for each penalty and kind of matrix, which is not to be timed.
    strongest = np.argsort(np.abs(p.X.T @ (p.y - p.y.mean())))[-20:]
    skglm(replace(p, X=p.X[:, np.sort(strongest)]), shape)
    sides = turns([ordinate, skglm], lambda solver: solver(p, shape), rounds, deadline)
    (ours, our_time), (theirs, their_time) = (min(runs, key=lambda run: run[1]) for runs in sides)
    return objective(p, shape, ours) / objective(p, shape, theirs), our_time, their_time


def measure(setting: Setting) -> None:
    cases = list(product(DATA[:1] if setting.quick else DATA, FRACTIONS, CONCAVITY))
    problems = {
        (data, fraction): setting.problem({"data": data, "loss": "squared", "fraction": fraction})
        for data, fraction, _ in cases
    }
    gains, lower = [], 0
    header(["Data", "Shape"], ["Fraction", "Objective against skglm's", "Ordinate, ms", "skglm, ms", "Ratio"])
    for (data, fraction, shape), deadline in shares(cases, SECONDS):
        share, ours, theirs = compare(problems[data, fraction], shape, setting.rounds(3), deadline)
        gains.append(theirs / ours)
        lower += share < 1 - TOLERANCE
        name = Path(data).name.split(".")[0]
        row(name, shape.upper(), str(fraction), f"{share - 1:+.2%}", 1e3 * ours, 1e3 * theirs, gains[-1])
    row("Geometric mean", "", "", "", "", "", statistics.geometric_mean(gains))
    note(f"The objective is lower in {lower} of {len(cases)}. The least ratio is {number(min(gains))}.")
