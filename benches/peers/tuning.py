"""The references: each case's optimum, and the loosest tolerance at which each peer comes within ACCURACY of it."""

import json
import multiprocessing
import os
import signal
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from accuracy import Run, WrongOptimum, best_run, contenders, ladder_of, peer_run, time_limit
from lineup import compile_skglm, peers_for
from problem import Problem
from solvers import ordinate

TIGHT_TOLERANCE = 1e-10
# For importing a peer or starting R, and converting the data.
START_UP_SECONDS = 10


@dataclass
class Reference:
    optimum: np.ndarray
    peers: dict[str, Run | None]  # None for a peer that had lost by the time it was ended


def read_references(file: Path) -> dict[str, Reference]:
    saved = json.loads(file.read_text()) if file.exists() else {}
    return {
        name: Reference(np.array(case["optimum"]), {peer: run and Run(**run) for peer, run in case["peers"].items()})
        for name, case in saved.items()
    }


def write_references(file: Path, references: dict[str, Reference]) -> None:
    def fields(run: Run) -> dict[str, Any]:
        shortfall = {} if run.accurate else {"excess": float(f"{run.excess:.3g}")}
        return {"tol": run.tol, "seconds": round(run.seconds, 4), **shortfall}

    def line(name: str, case: Reference) -> str:
        peers = {peer: run and fields(run) for peer, run in case.peers.items()}
        return f"{json.dumps(name)}: {json.dumps({'optimum': case.optimum.tolist(), 'peers': peers})}"

    file.write_text("{\n" + ",\n".join(line(name, case) for name, case in references.items()) + "\n}\n")


def descend(problem: Problem, peer: str, optimum: np.ndarray, limit: float, results: Connection) -> None:
    os.setsid()
    for tol in ladder_of(peer):
        try:
            run = peer_run(problem, peer, peers_for(problem)[peer], tol, optimum)
        except WrongOptimum:
            results.send(None)
            return
        results.send(run)
        if run.accurate or run.seconds > limit:
            return


def runs_of(problem: Problem, peer: str, optimum: np.ndarray, limit: float) -> Iterator[Run]:
    """A peer's runs down its ladder, from a child process, so that one that has lost can be ended."""
    context = multiprocessing.get_context("fork")
    received, sent = context.Pipe(duplex=False)
    child = context.Process(target=descend, args=(problem, peer, optimum, limit, sent))
    child.start()
    sent.close()
    try:
        with suppress(EOFError):
            while received.poll(2 * limit + START_UP_SECONDS):
                if (run := received.recv()) is None:
                    raise WrongOptimum(f"{peer} found a point below Ordinate's optimum")
                yield run
    finally:
        # The group holds any R process too.
        with suppress(ProcessLookupError):
            if child.pid:
                os.killpg(child.pid, signal.SIGKILL)
        child.join()


def tune(problem: Problem) -> Reference:
    """If no peer reaches the optimum, each keeps the tolerance that gives its best answer soonest.

    Call this before any peer has run in this process: OpenMP hangs in a child that is forked after its threads start.
    """
    optimum = problem.objectives(ordinate(problem, TIGHT_TOLERANCE)[0])
    lineup = peers_for(problem)
    if "skglm" in lineup:
        compile_skglm(problem)
    peers: dict[str, Run | None] = {}
    # The likely winners go first, as they set the limit for the rest.
    likely = ("glum", "sklearn-path", "glmnet", "liblinear")
    for peer in sorted(lineup, key=lambda name: [*map(name.startswith, likely), True].index(True)):
        peers[peer] = best_run(runs_of(problem, peer, optimum, time_limit(peers)))
    kept = contenders(peers)
    return Reference(optimum, {peer: kept.get(peer) for peer in peers})
