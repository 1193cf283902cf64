"""The race's table and chart."""

import math
from dataclasses import dataclass
from html import escape

HEADER = "| Case | Ordinate, ms | Certified, ms | Fastest peer | Its ms | Ratio |\n|---|--:|--:|---|--:|--:|"


@dataclass
class Row:
    case: str
    seconds: float
    certified_seconds: float
    peer: str
    peer_seconds: float

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds

    def markdown(self) -> str:
        times = self.seconds, self.certified_seconds, self.peer_seconds
        ours, certified, theirs = (f"{1e3 * time:,.{1 if time < 0.1 else 0}f}" for time in times)
        return f"| {self.case} | {ours} | {certified} | {self.peer} | {theirs} | {self.ratio:.1f} |"


def chart(rows: list[Row]) -> str:
    """A bar for each ratio, on a logarithmic axis."""
    left, width, top, pitch = 190, 440, 34, 19
    low = min(0, math.floor(math.log2(min(row.ratio for row in rows))))
    high = max(1, math.ceil(math.log2(max(row.ratio for row in rows))))
    bottom = top + pitch * len(rows)

    def across(ratio: float) -> float:
        return round(left + width * (math.log2(ratio) - low) / (high - low), 1)

    def text(x: float, y: float, words: str, anchor: str) -> str:
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'

    parts = ['<rect width="100%" height="100%" fill="white"/>']
    parts.append(text(left, 20, "Times faster than the fastest peer, at equal accuracy", "start"))
    for tick in (2.0**power for power in range(low, high + 1)):
        parts.append(f'<path d="M{across(tick)} {top}V{bottom}" stroke="#ddd"/>')
        parts.append(text(across(tick), bottom + 15, f"{tick:g}", "middle"))
    for place, row in enumerate(sorted(rows, key=lambda row: -row.ratio)):
        middle, end = top + pitch * place + 10, across(row.ratio)
        parts.append(f'<path d="M{across(1)} {middle}H{end}" stroke="#0072b2" stroke-width="13"/>')
        parts.append(text(left - 6, middle + 4, row.case, "end"))
        parts.append(text(max(end, across(1)) + 5, middle + 4, f"{row.ratio:.1f}× {row.peer}", "start"))
    frame = f'viewBox="0 0 {left + width + 110} {bottom + 24}" font-family="sans-serif" font-size="12"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', *parts, "</svg>\n"])
