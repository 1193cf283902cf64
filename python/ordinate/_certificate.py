"""How good a fit is, and the warnings if it falls short."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from sklearn.exceptions import ConvergenceWarning

from ._task import Task

ADVICE = {
    "iteration-limit": "You might want to increase the number of iterations.",
    "time-limit": "You might want to allow more time.",
    "stalled": "Rounding keeps the gap from falling further: raise tol, or rescale the features.",
    "no-minimiser": "It has no minimum, and falls as coefficients grow for ever: add a penalty or bounds.",
}


@dataclass(frozen=True)
class Certificate:
    """Why a fit stopped, and the proof of how near the optimum it is.

    Attributes
    ----------
    status : "converged", "iteration-limit", "time-limit", "stalled" or "no-minimiser".
    objective : The sum, not the mean, of the weighted losses, plus the penalty on that scale.
    gap : No coefficients have an objective below `objective - gap`, whatever the status. None if there is no such
        proof, as under MCP and SCAD.
    iterations : As the solver counts them.
    dependent : Unpenalised features that were taken for combinations of others. The gap holds without them.
    """

    status: str
    objective: float
    gap: float | None
    iterations: int
    dependent: tuple[int, ...] = ()


def judged(summary: tuple[str, float, float | None, int, list[int]], task: Task, null: float) -> Certificate:
    """A fit that fell short of the solver's aim has still converged if it keeps the gap that was promised."""
    status, objective, gap, iterations, dependent = summary
    if status in ("stalled", "iteration-limit") and gap is not None:
        allowed = task.promised * abs(objective) + min(task.promised, 1e-12) * abs(null) + task.negligible
        status = "converged" if gap <= allowed else status
    return Certificate(status, objective, gap, iterations, tuple(dependent))


def warn_of_shortfalls(certificates: Sequence[Certificate]) -> None:
    """Warns once, however many fits fell short."""
    short = [certificate for certificate in certificates if certificate.status != "converged"]
    if short:
        first = short[0]
        gap = "unknown" if first.gap is None else f"{first.gap:.3e}"
        share = f" {len(short)} of {len(certificates)} fits fell short." if len(certificates) > 1 else ""
        advice = ADVICE.get(first.status, first.status)
        message = f"Objective did not converge. {advice}{share} Duality gap: {gap}, objective: {first.objective:.3e}"
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    if dependent := sorted({feature for certificate in certificates for feature in certificate.dependent}):
        message = f"The features {dependent} are nearly combinations of others. The gap is that of a fit without them."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
