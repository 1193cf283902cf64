"""Calls of the native solvers."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite

from . import _native
from ._certificate import Certificate, certificate_of
from ._remarks import told
from ._task import Data, Labels, Task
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
    loss: str
    baseline: str = "null"
    # Of a validation: the held-out losses by split and step, and the step that was refitted.
    losses: Any = None
    best: int = 0
    # Where each row was left out, the losses are by ridge and target, and so are any residuals.
    residuals: Any = None
    # What the strengths were multiplied by.
    unit: float = 1.0
    # The objective without coefficients.
    null: float = 0.0
    ridges: Any = None
    # Under a `rank_tolerance`.
    singular_values: Any = None
    rank: int = 0


def solve(X: Data, task: Task, *paths: Path) -> Fits:
    """Gives the job's warnings."""
    if task.start is not None and task.start.coefficients.size != task.outputs * X.shape[1]:
        shape = task.start.coefficients.shape
        raise ValueError(f"The warm start has the shape {shape}, but these data need {task.outputs, X.shape[1]}.")

    def run(task: Task, stop: _native.Cancel) -> "_native._Solved":
        if task.separate:
            each = np.ascontiguousarray(task.targets)
            return _native.solve(X, replace(task, targets=each[:0]), each, task.spec(), paths, stop)
        return _native.solve(X, task, None, task.spec(), paths, stop)

    is_small = max(X.size, X.shape[1] * task.outputs) <= SMALL
    if len(paths[0]) == 1 and is_small and task.splits is None and task.options.get("max_seconds") is None:
        started = time.perf_counter()
        solved = _explained(X, lambda: run(task.but(max_seconds=BRIEF), _native.Cancel()))
        # The limit must have had no say in the result.
        if time.perf_counter() - started < BRIEF:
            return _fits(solved, task)
    return _fits(_explained(X, lambda: interruptible(lambda stop: run(task, stop))), task)


def row_splits(splits: Iterable[tuple[Any, Any]], rows: int) -> list[tuple[Labels, Labels]]:
    """Masks and negative positions mean what they do to NumPy."""
    everyone = np.arange(rows, dtype=np.uintp)
    return [(everyone[training], everyone[held_out]) for training, held_out in splits]


def _fits(solved: "_native._Solved", task: Task) -> Fits:
    (coefficients, intercepts, loss, baseline), summaries, remarks, facts = solved
    told(remarks, facts.pop("status"), task.keywords)
    certificates = [*map(certificate_of, summaries)]
    facts["losses"] = np.array(facts["losses"])
    fits = Fits(coefficients, intercepts, certificates, loss, baseline, **facts)
    if task.options.get("single"):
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
