"""The library's remarks as warnings."""

import warnings
from collections.abc import Container

from sklearn.exceptions import ConvergenceWarning

from . import _native


def told(
    remarks: "list[_native._Said]", status: str = "converged", known: Container[str] | None = None, depth: int = 5
) -> list[str]:
    """Warns of those that matter, and returns the texts of all. Help is left out if it names options not `known`."""
    texts, shortfalls = [], []
    for kind, text, advice, keywords in remarks:
        is_useful = advice is not None and (known is None or all(keyword in known for keyword in keywords))
        texts.append(f"{text}\nhelp: {advice}" if is_useful else text)
        if kind == "warning":
            warnings.warn(texts[-1], stacklevel=depth)
        shortfalls += texts[-1:] if kind == "shortfall" else []
    if shortfalls:
        # Code that filters scikit-learn's warning goes by these words.
        more = " You might want to increase the number of iterations." if status == "iteration-limit" else ""
        opening = [] if status == "converged" else [f"Objective did not converge.{more}"]
        warnings.warn("\n".join(opening + shortfalls), ConvergenceWarning, stacklevel=depth)
    return texts
