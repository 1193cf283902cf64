"""How good a fit is, and the warnings if it falls short."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sklearn.exceptions import ConvergenceWarning

from . import _native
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
    aliased : Unpenalised features that earlier ones determine, and that are held at 0.
    references : The levels that are held at 0, so that the other levels of their columns are compared with them.
    """

    status: str
    objective: float
    gap: float | None
    iterations: int
    dependent: tuple[int, ...] = ()
    aliased: tuple[int, ...] = ()
    references: tuple[int, ...] = ()


def certificate_of(summary: "_native._Summary") -> Certificate:
    return Certificate(*summary[:4], *map(tuple, summary[4]))


def judged(summary: "_native._Summary", task: Task, null: float) -> Certificate:
    """A fit that fell short of the solver's aim has still converged if it keeps the gap that was promised."""
    status, objective, gap, *_ = summary
    if status in ("stalled", "iteration-limit") and gap is not None:
        allowed = task.promised * abs(objective) + min(task.promised, 1e-12) * abs(null) + task.negligible
        status = "converged" if gap <= allowed else status
    return replace(certificate_of(summary), status=status)


def warn_of_shortfalls(certificates: Sequence[Certificate], name: Callable[[int], object] = int) -> None:
    """Warns once, however many fits fell short. A feature is called by its `name`."""
    short = [certificate for certificate in certificates if certificate.status != "converged"]
    if short:
        first = short[0]
        gap = "unknown" if first.gap is None else f"{first.gap:.3e}"
        share = f" {len(short)} of {len(certificates)} fits fell short." if len(certificates) > 1 else ""
        advice = ADVICE.get(first.status, first.status)
        message = f"Objective did not converge. {advice}{share} Duality gap: {gap}, objective: {first.objective:.3e}"
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    if dependent := [*map(name, sorted({at for certificate in certificates for at in certificate.dependent}))]:
        message = f"The features {dependent} are nearly combinations of others. The gap is that of a fit without them."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    if aliased := sorted({at for certificate in certificates for at in certificate.aliased}):
        message = f"Earlier features determine {[*map(name, aliased[:12])]}, whose coefficients are held at 0."
        warnings.warn(message, stacklevel=4)
