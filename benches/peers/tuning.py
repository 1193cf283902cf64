"""Finds the loosest tolerance at which each peer comes within ACCURACY of the optimum."""

import multiprocessing
import os
import signal
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from problem import Problem
from solvers import Solver, ordinate, peers_for

ACCURACY = 1e-6
LADDER = [10.0**-power for power in range(1, 15)]
LONGEST_RUN_SECONDS = 60


def excess(objectives: Any, optimum: Any) -> float:
    return float(np.max((np.array(objectives) - optimum) / np.abs(optimum)))


def compile_skglm(problem: Problem) -> None:
    """Has skglm compile on a corner of the data, so that no timed run includes that."""
    if solver := peers_for(problem).get("skglm"):
        rows = np.concatenate([np.argsort(problem.y)[:10], np.argsort(problem.y)[-10:]])
        corner = problem.X[rows][:, :40]
        corner = np.asfortranarray(corner) if isinstance(corner, np.ndarray) else corner.tocsc()
        small = replace(problem, X=corner, y=problem.y[rows])
        solver(replace(small, penalties=small.zeroing_penalty() * np.array([0.2, 0.1])), 1e-8)


def descend(problem: Problem, solver: Solver, ladder: list[float], results: Connection) -> None:
    os.setsid()
    for tol in ladder:
        try:
            fits, seconds = solver(problem, tol)
            results.send((tol, seconds, problem.objectives(fits)))
        except Exception:  # noqa: BLE001, as a peer may refuse one tolerance and accept the next
            results.send((tol, 0.0, np.full(len(problem.penalties), np.inf)))


def first_accurate(problem: Problem, peer: str, optimum: np.ndarray, limit: float) -> dict[str, float] | None:
    """Runs in a child process, so that a peer that has already lost by `limit` seconds can be ended."""
    # These two bound a squared change, so their loose tolerances are never accurate.
    ladder = LADDER[5:] if peer.startswith(("glmnet", "adelie")) else LADDER
    ladder = ladder[:1] if peer.startswith(("highs", "sklearn-lars", "scipy-splu")) else ladder
    context = multiprocessing.get_context("fork")
    received, sent = context.Pipe(duplex=False)
    child = context.Process(target=descend, args=(problem, peers_for(problem)[peer], ladder, sent))
    child.start()
    try:
        for _ in ladder:
            # The margin covers starting R, and converting the data.
            if not received.poll(2 * limit + 10):
                return None
            tol, seconds, objectives = received.recv()
            if excess(optimum, objectives.clip(max=1e300)) > ACCURACY / 100:
                raise RuntimeError(f"{peer} found a point below the optimum that Ordinate certified")
            if excess(objectives, optimum) <= ACCURACY:
                return {"tol": tol, "seconds": round(seconds, 4)}
            if seconds > limit:
                return None
        return None
    finally:
        if child.pid:
            os.killpg(child.pid, signal.SIGKILL)
        child.join()


def tune(problem: Problem) -> dict[str, Any]:
    """The optimum, and each peer's first accurate run. A peer that takes twice the fastest's time has none."""
    optimum = problem.objectives(ordinate(problem, 1e-10)[0])
    compile_skglm(problem)
    peers: dict[str, dict[str, float] | None] = {}
    for peer in sorted(peers_for(problem), key=lambda name: not name.startswith(("glmnet", "liblinear"))):
        limit = min([LONGEST_RUN_SECONDS] + [2 * run["seconds"] for run in peers.values() if run])
        peers[peer] = first_accurate(problem, peer, optimum, limit)
    return {"optimum": optimum.tolist(), "peers": peers}
