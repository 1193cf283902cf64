"""Compares what a command printed with what the manual shows."""

import math
import re

TOLERANCE = 0.03
SKIP = "…"
NUMBER = r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
TIME = re.compile(rf"{NUMBER} ?(?:µs|ms|s|min)\b")
GAP = re.compile(rf"""(\bgap\b["']?[ :=]*){NUMBER}(?:, or {NUMBER})?""")


def lines_of(text: str) -> list[str]:
    """Without blank lines, alignment, times and gaps."""
    lines = (" ".join(line.split()) for line in text.splitlines())
    return [GAP.sub(r"\1GAP", TIME.sub("TIME", line)) for line in lines if line]


def same_line(shown: str, printed: str) -> bool:
    pattern = ".*".join(
        f"({NUMBER})".join(re.escape(words) for words in re.split(NUMBER, part)) for part in shown.split(SKIP)
    )
    match = re.fullmatch(pattern, printed)
    return match is not None and all(
        math.isclose(float(ours.replace(",", "")), float(theirs.replace(",", "")), rel_tol=TOLERANCE)
        for ours, theirs in zip(re.findall(NUMBER, shown), match.groups(), strict=True)
    )


def difference(shown: str, printed: str) -> str | None:
    """Where the two part, if they do."""
    lines = lines_of(printed)
    # The counts of printed lines that the shown ones so far can account for.
    reached = {0}
    for line in lines_of(shown):
        if line == SKIP:
            reached = set(range(min(reached), len(lines) + 1))
            continue
        reached = {at + 1 for at in reached if at < len(lines) and same_line(line, lines[at])}
        if not reached:
            return f"this line was not printed in its place: {line}"
    return None if len(lines) in reached else f"this line is not shown: {lines[max(reached)]}"
