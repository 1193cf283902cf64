"""Repeats that fit in a given time."""

from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def shares(cases: Sequence[Item], seconds: float) -> Iterator[tuple[Item, float]]:
    """Each case with its deadline, which gives it an equal part of the time that is left."""
    end = perf_counter() + seconds
    for done, case in enumerate(cases):
        now = perf_counter()
        yield case, now + (end - now) / (len(cases) - done)


def after(seconds: float) -> float:
    return perf_counter() + seconds


def turns(sides: Sequence[Item], work: Callable[[Item], Outcome], most: int, deadline: float) -> list[list[Outcome]]:
    """Each side's outcomes, from at least one round. Taking turns spreads a machine's slow spells over all sides."""
    outcomes: list[list[Outcome]] = [[] for _ in sides]
    for _ in range(most):
        start = perf_counter()
        for side, found in zip(sides, outcomes):
            found.append(work(side))
        if after(perf_counter() - start) > deadline:
            break
    return outcomes
