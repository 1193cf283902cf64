"""Runs a solver at a tolerance, and judges its answer by the independent objective."""

import math
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from problem import Problem
from solvers import CORES, Solver

ACCURACY = 1e-6
LADDER = [float(f"1e-{power}") for power in range(1, 15)]
LONGEST_RUN_SECONDS = 60


@dataclass(frozen=True)
class Run:
    tol: float
    seconds: float
    excess: float = 0.0  # of the objective over the optimum, relatively, at the penalty where that is worst

    @property
    def accurate(self) -> bool:
        return self.excess <= ACCURACY


class WrongOptimum(RuntimeError):
    pass


def ladder_of(solver: str) -> list[float]:
    """The tolerances to try, loosest first."""
    if solver.startswith(("highs", "sklearn-lars", "sklearn-cholesky", "scipy-splu")):
        return LADDER[:1]
    # These two bound a squared change, so their loose tolerances are never accurate.
    return LADDER[5:] if solver.startswith(("glmnet", "adelie")) else LADDER


def checked_run(problem: Problem, solver: Solver, tol: float, optimum: np.ndarray) -> Run:
    if os.sched_getaffinity(0) != CORES:
        sys.exit("a peer has pinned this process to fewer cores, which would slow every other solver")
    fits, seconds = solver(problem, tol)
    excesses = (problem.objectives(fits) - optimum) / np.abs(optimum)
    if excesses.min() < -ACCURACY / 100:
        raise WrongOptimum("an answer is below the saved optimum; if the data differ, pass --tune")
    return Run(tol, seconds, float(excesses.max()))


def peer_run(problem: Problem, name: str, solver: Solver, tol: float, optimum: np.ndarray) -> Run:
    try:
        return checked_run(problem, solver, tol, optimum)
    except WrongOptimum:
        raise
    except Exception as error:  # noqa: BLE001, as a peer may refuse one tolerance and accept the next
        print(f"{name} failed at the tolerance {tol:g}: {error!r:.300}", file=sys.stderr)
        return Run(tol, 0.0, math.inf)


def best_run(runs: Iterable[Run]) -> Run | None:
    """One solver's fastest accurate run, or failing that its fastest to the best answer that it gave."""
    answered = [run for run in runs if math.isfinite(run.excess)]
    least = min((run.excess for run in answered), default=0)
    enough = ACCURACY if least <= ACCURACY else least + ACCURACY
    return min((run for run in answered if run.excess <= enough), key=lambda run: run.seconds, default=None)


def contenders(runs: dict[str, Run | None]) -> dict[str, Run]:
    """The accurate peers, or all that answered if none is accurate; the fastest first."""
    answered = sorted(((peer, run) for peer, run in runs.items() if run), key=lambda entry: entry[1].seconds)
    return {peer: run for peer, run in answered if run.accurate} or dict(answered)


def time_limit(runs: dict[str, Run | None]) -> float:
    """The time beyond which a peer has lost to these, and need not try a tighter tolerance."""
    return min([LONGEST_RUN_SECONDS, *(2 * run.seconds for run in runs.values() if run and run.accurate)])
