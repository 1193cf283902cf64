"""The peers that are built around paths, adelie and glmnet, and R's other peer, quantreg."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from problem import Problem
from solvers import CORES, THREADS, Result, timed

# No ridge strength zeroes a model, so a ramp down to one starts this many doublings above it.
RIDGE_RAMP_STEPS = 10


def with_warm_up(p: Problem, ramp: bool) -> np.ndarray:
    """The penalties, after a halving ramp for the solvers that are built around paths."""
    top = p.zeroing_penalty()
    steps = int(np.log2(top / p.penalties[0])) if ramp else 0
    return np.concatenate([top * 0.5 ** np.arange(steps), p.penalties])


def adelie_family(p: Problem) -> Any:
    from adelie import glm

    match p.loss:
        case "squared":
            return glm.gaussian(p.y) if p.outputs == 1 else glm.multigaussian(p.y)
        case "logistic":
            return glm.binomial(p.y.clip(min=0))
        case "cox":
            return glm.cox(start=np.zeros(len(p.y)), stop=p.y, status=p.events, tie_method="efron")
    return getattr(glm, p.loss)(p.y)


@contextmanager
def pinned() -> Iterator[None]:
    """adelie pins its caller to the first core for good. Every later solver, and Ordinate, would inherit that."""
    try:
        import adelie  # noqa: F401

        os.sched_setaffinity(0, {min(CORES)})
        yield
    finally:
        os.environ.pop("OMP_PROC_BIND", None)
        os.sched_setaffinity(0, CORES)


@pinned()
def adelie(p: Problem, tol: float, ramp: bool) -> Result:
    import adelie as ad

    mix = p.penalties[-1] / (p.penalties[-1] + p.l2)
    glm = adelie_family(p)
    X = (ad.matrix.sparse if sp.issparse(p.X) else ad.matrix.dense)(p.X, method="naive", n_threads=THREADS)
    # Its loss is a mean over the outputs as well as the rows.
    strengths = with_warm_up(p, ramp) / mix / p.y.size
    state, seconds = timed(lambda: ad.grpnet(
        X, glm, groups=p.group_starts, alpha=mix, penalty=p.group_weights, intercept=p.intercept,
        lmda_path=strengths, offsets=p.offsets, tol=tol, irls_tol=tol, max_iters=10**7,
        early_exit=False, progress_bar=False, n_threads=THREADS))  # fmt: skip
    return list(zip(state.betas.toarray(), state.intercepts))[-len(p.penalties) :], seconds


def in_r(p: Problem, arguments: list[str], **arrays: Any) -> tuple[np.ndarray, float]:
    """The fits, indexed by penalty, by intercept and then feature, and by output; and the seconds."""
    matrix = {"data": p.X.data, "indices": p.X.indices, "indptr": p.X.indptr} if sp.issparse(p.X) else {"data": p.X.T}
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"y": p.y.T, "shape": p.X.shape, **matrix, **arrays}.items():
            if values is not None:
                np.asarray(values, float).tofile(Path(folder) / name)
        script = Path(__file__).with_name("peers.R")
        subprocess.run(["Rscript", script, folder, *arguments], check=True, capture_output=True)
        result = np.fromfile(Path(folder) / "result")
    return result[1:].reshape(-1, p.outputs, p.X.shape[1] + 1).swapaxes(1, 2), float(result[0])


def glmnet(p: Problem, tol: float, ramp: bool) -> Result:
    # glmnet scales y to unit variance, which rescales the ridge term alone.
    l2 = p.l2 * (p.y.std() if p.loss == "squared" else 1)
    mix = p.penalties[-1] / (p.penalties[-1] + l2)
    if mix:
        strengths = with_warm_up(p, ramp) * p.group_weights[0] / mix
    else:
        strengths = l2 * np.exp2(np.arange(RIDGE_RAMP_STEPS + 1 if ramp else 1))[::-1]
    gaussian = "gaussian" if p.outputs == 1 else "mgaussian"
    family = {"squared": gaussian, "logistic": "binomial"}.get(p.loss, p.loss)
    fits, seconds = in_r(
        p,
        ["glmnet", repr(tol), family, "grouped" if p.grouped else "ungrouped"],
        strengths=strengths / len(p.y),
        options=[mix, p.intercept, p.lower, p.upper],
        offsets=p.offsets,
        events=p.events,
    )
    return [(fit[1:], fit[0]) for fit in fits[-len(p.penalties) :]], seconds


def quantreg(p: Problem, tol: float, method: str) -> Result:
    fits, seconds = in_r(p, ["quantreg", repr(tol), method])
    return [(fit[1:], fit[0]) for fit in fits], seconds
