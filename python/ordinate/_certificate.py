"""How good a fit is."""

from dataclasses import dataclass

from . import _native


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
