"""Calls of the native solvers."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite

from . import _native
from ._certificate import Certificate, judged
from ._task import Data, Floats, Labels, Task
from ._threads import Result, interruptible, with_memory_errors

# Strengths, each with its ridge.
Path: TypeAlias = list[tuple[float, float]]

# A fit of so few entries is first given this long on the caller's thread, as starting another would take longer.
SMALL = 50_000
BRIEF = 0.01


@dataclass
class Fits:
    """Several fits. The arrays are by fit, output and feature."""

    coefficients: NDArray[Any]
    intercepts: NDArray[Any]
    certificates: list[Certificate]
    # What the strengths were multiplied by.
    unit: float
    # The objective without coefficients.
    null: float
    loss: str
    baseline: str


@dataclass
class Choice:
    """Held-out losses by split and step, the best step and its refit, and the certificates of all the splits' fits."""

    losses: Floats
    best: int
    refit: Fits
    certificates: list[Certificate]


def solve(X: Data, task: Task, path: Path, *, relative: bool = False) -> Fits:
    """`relative` strengths are multiples of the least one that zeroes every coefficient."""
    if task.start is not None and task.start.coefficients.size != task.outputs * X.shape[1]:
        shape = task.start.coefficients.shape
        raise ValueError(f"The warm start has the shape {shape}, but these data need {task.outputs, X.shape[1]}.")
    if len(path) == 1 and X.size <= SMALL and task.seconds is None:
        started = time.perf_counter()
        solved = _explained(X, lambda: _native.solve(X, replace(task, seconds=BRIEF), path, relative, _native.Cancel()))
        # The limit must have had no say in the result.
        if time.perf_counter() - started < BRIEF:
            return _fits(solved, task)
    return _fits(_explained(X, lambda: interruptible(lambda stop: _native.solve(X, task, path, relative, stop))), task)


def solve_splits(
    X: Data, task: Task, splits: list[tuple[Labels, Labels]], paths: list[Path], *, relative: bool, choose: bool
) -> Choice:
    """Unless it is to `choose`, every split's fits stand in place of the refit."""
    solved, losses, best, summaries = _explained(
        X, lambda: interruptible(lambda stop: _native.solve_splits(X, task, splits, paths, relative, choose, stop))
    )
    refit = _fits(solved, task)
    certificates = [judged(summary, task, refit.null) for summary in summaries]
    return Choice(np.reshape(losses, (len(splits), -1)), best, refit, certificates)


def row_splits(splits: Iterable[tuple[Any, Any]], rows: int) -> list[tuple[Labels, Labels]]:
    """Masks and negative positions mean what they do to NumPy."""
    everyone = np.arange(rows, dtype=np.uintp)
    return [(everyone[training], everyone[held_out]) for training, held_out in splits]


def _fits(solved: "_native._Solved", task: Task) -> Fits:
    unit, null, (coefficients, intercepts, loss, baseline), summaries = solved
    certificates = [judged(summary, task, null) for summary in summaries]
    fits = Fits(coefficients, intercepts, certificates, unit, null, loss, baseline)
    if task.single is not None:
        with np.errstate(over="ignore", under="ignore"):
            narrow = coefficients.astype(np.float32), intercepts.astype(np.float32)
        # The certificates are of the numbers as they are.
        if np.array_equal(narrow[0], coefficients) and np.array_equal(narrow[1], intercepts):
            fits.coefficients, fits.intercepts = narrow
    return fits


def _explained(X: Data, call: Callable[[], Result]) -> Result:
    """The native module looks for NaN as it reads, which saves a pass. Its finding gets scikit-learn's words."""
    try:
        return with_memory_errors(call)
    except _native.NotFinite as found:
        place = str(found)
    try:
        assert_all_finite(X, input_name="X")
    except ValueError as error:
        raise ValueError(f"{error}\nIn X, {place}.") from None
    raise ValueError(f"In X, {place}.")
