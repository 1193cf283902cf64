"""Tables that are printed as their rows come."""

import math


def header(labels: list[str], figures: list[str]) -> None:
    """Starts a table with columns of text, and then columns of numbers."""
    print()
    row(*labels, *figures)
    print("|" + "---|" * len(labels) + "--:|" * len(figures), flush=True)


def row(*cells: str | float) -> None:
    print("| " + " | ".join(cell if isinstance(cell, str) else number(cell) for cell in cells) + " |", flush=True)


def note(text: str) -> None:
    print(f"\n{text}", flush=True)


def number(value: float) -> str:
    """A count in full, and a measurement to at least three digits."""
    if isinstance(value, int) or value == 0 or not math.isfinite(value):
        return f"{value:,.0f}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"
