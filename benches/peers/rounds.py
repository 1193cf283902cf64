"""Times one case. race.py states the rules."""

import sys
from functools import partial

from accuracy import ACCURACY, LADDER, Run, best_run, checked_run, contenders, ladder_of, peer_run, time_limit
from lineup import compile_skglm, peers_for
from problem import Problem
from report import Row
from solvers import Solver, certified, ordinate
from tuning import Reference

SINGLE_RUN_SECONDS = 5


def could_win(seconds: float, fastest: float) -> bool:
    """Generous, as saved times are from another machine and a first run is a cold one."""
    return seconds <= 2 * fastest + 0.1


class Peers:
    """The peers of one case, with the runs of each so far."""

    def __init__(self, problem: Problem, reference: Reference) -> None:
        self.problem = problem
        self.optimum = reference.optimum
        self.saved = contenders(reference.peers)
        self.runs: dict[str, list[Run]] = {}

    def best(self) -> dict[str, Run | None]:
        return {peer: best_run(runs) for peer, runs in self.runs.items()}

    def run(self, peer: str) -> None:
        """One run, and more down the ladder while the peer is inaccurate and has not lost."""
        runs, saved = self.runs.setdefault(peer, []), self.saved[peer]
        if peer == "skglm" and not runs:
            compile_skglm(self.problem)
        start = runs[-1].tol if runs else saved.tol
        for tol in [start, *(tighter for tighter in ladder_of(peer) if tighter < start)]:
            runs.append(peer_run(self.problem, peer, peers_for(self.problem)[peer], tol, self.optimum))
            # Tuning has already been down the ladder of a peer that falls short.
            if runs[-1].accurate or not saved.accurate:
                return
            print(f"{peer} is {runs[-1].excess:.1e} above the optimum at the tolerance {tol:g}", file=sys.stderr)
            if runs[-1].seconds > time_limit(self.best()):
                return

    def first_round(self) -> None:
        """By their saved times, the fastest peer that does as well as it did then, and those close behind it."""
        leader = None
        for peer, saved in self.saved.items():
            if leader and not could_win(saved.seconds, leader.seconds):
                return
            self.run(peer)
            run = best_run(self.runs[peer])
            if not leader and run and (run.accurate or not saved.accurate):
                leader = saved

    def later_round(self) -> None:
        ranked = contenders(self.best())
        fastest = min((run.seconds for run in ranked.values()), default=0)
        for peer, run in ranked.items():
            if run.seconds <= SINGLE_RUN_SECONDS and could_win(run.seconds, fastest):
                self.run(peer)


def race(name: str, suite: str, problem: Problem, reference: Reference, rounds: int) -> Row:
    def first_accurate(solver: Solver, ladder: list[float]) -> Run:
        for run in map(partial(checked_run, problem, solver, optimum=reference.optimum), ladder):
            if run.accurate:
                return run
        raise RuntimeError(f"Ordinate is not within {ACCURACY:g} of the optimum at the tolerance {ladder[-1]:g}")

    peers = Peers(problem, reference)
    ours: list[Run] = []
    proofs: list[Run] = []
    for turn in range(rounds):
        ours.append(first_accurate(ordinate, LADDER[LADDER.index(ours[-1].tol) :] if ours else LADDER))
        proofs.append(first_accurate(certified, [ACCURACY]))
        if turn == 0:
            peers.first_round()
        else:
            peers.later_round()
    ranked = contenders(peers.best())
    if not ranked:
        raise RuntimeError("no peer gave an answer")
    peer, run = next(iter(ranked.items()))
    seconds, certified_seconds = (min(run.seconds for run in runs) for runs in (ours, proofs))
    return Row(name, suite, seconds, certified_seconds, peer, run.seconds, 0.0 if run.accurate else run.excess)
