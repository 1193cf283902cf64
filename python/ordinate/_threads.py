"""How many threads a fit takes, and which one it runs on."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from ._native import Cancel

Result = TypeVar("Result")


def thread_count(n_jobs: int | None) -> int:
    """None is joblib's `n_jobs` if one is configured, or else -1. That is every core that the limits on OpenMP allow,
    which is how joblib's workers and threadpoolctl state theirs."""
    if n_jobs == 0:
        raise ValueError("n_jobs == 0 has no meaning; use a positive count, or -1 for every core")
    if (asked := int(n_jobs or get_active_backend()[1] or -1)) > 0:
        return min(asked, 1024)
    libraries, cores = _machine()
    limit = min((library.get_num_threads() for library in libraries), default=cores)
    return max(1, (limit if os.getenv("OMP_NUM_THREADS") else min(limit, cores)) + asked + 1)


@cache
def _machine() -> tuple[list[Any], int]:
    """The OpenMP libraries that scikit-learn has loaded, and the cores. Looking takes longer than a small fit."""
    return ThreadpoolController().select(user_api="openmp").lib_controllers, cpu_count()


def with_memory_errors(call: Callable[[], Result]) -> Result:
    """An argument that there is no memory to copy reaches Python as a TypeError, with that as its cause."""
    try:
        return call()
    except TypeError as error:
        cause = error.__cause__
        while isinstance(cause, TypeError):
            cause = cause.__cause__
        if isinstance(cause, MemoryError):
            raise cause from None
        raise


def interruptible(work: Callable[[Cancel], Result]) -> Result:
    """Python handles signals only on its main thread, and not during a native call. So that thread only waits.

    After an exception it cancels the work, but leaves it to end alone: a large factorisation cannot stop halfway.
    """
    cancel = Cancel()
    if threading.current_thread() is not threading.main_thread():
        return work(cancel)
    results: list[Result] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(work(cancel))
        except BaseException as error:  # noqa: BLE001 (the caller raises it)
            errors.append(error)

    worker = threading.Thread(target=run, name="ordinate", daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            # A wait without a timeout misses a signal on Windows, or one that went to another thread.
            worker.join(0.1)
    finally:
        cancel.set()
    if errors:
        raise errors.pop()
    return results[0]
