"""The race as an SVG chart: for each suite, a strip of dots on a logarithmic axis of ratios."""

import itertools
import math
from collections.abc import Callable, Iterator
from html import escape
from statistics import geometric_mean

from report import Row, by_suite

WIDTH, LEFT, RIGHT, TOP, FOOT, PITCH = 760, 112, 748, 32, 24, 51
RADIUS, LETTER_WIDTH = 3.5, 6.2
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555"


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y}" {style}>{escape(words)}</text>'


def dot(x: float, y: float, filled: bool = True, colour: str = BLUE) -> str:
    return (
        f'<circle cx="{x:.1f}" cy="{y}" r="{RADIUS - 0.5}" stroke="{colour}" fill="{colour if filled else "white"}"/>'
    )


def mean_mark(x: float, y: float, reach: int) -> str:
    return f'<path d="M{x:.1f} {y - reach}v{2 * reach}" stroke="black" stroke-width="2"/>'


def swarm(places: list[float]) -> list[int]:
    """For ascending places along a strip, heights that keep the dots apart where there is room."""
    latest = dict.fromkeys((0, -6, 6, -12, 12), -math.inf)
    heights = []
    for x in places:
        free = (height for height, last in latest.items() if x - last > 2 * RADIUS)
        heights.append(next(free, min(latest, key=latest.__getitem__)))
        latest[heights[-1]] = x
    return heights


def strip(suite: str, rows: list[Row], top: int, across: Callable[[float], float]) -> Iterator[str]:
    rows, middle = sorted(rows, key=lambda row: row.ratio), top + 33
    places, mean = [across(row.ratio) for row in rows], geometric_mean(row.ratio for row in rows)
    yield f'<path d="M12 {top}H{RIGHT}" stroke="#ddd"/>'
    yield text(12, top + 22, f"{suite.capitalize()} ({len(rows)})", 'font-size="12" font-weight="bold"')
    yield text(12, top + 38, f"mean {mean:.1f}×", 'font-size="12"')
    yield mean_mark(across(mean), middle, 15)
    for row, x, height in zip(rows, places, swarm(places)):
        yield dot(x, middle + height, not row.peer_excess, BLUE if row.ratio >= 1 else ORANGE)
    free_from: float = LEFT
    for row in rows[:1] + rows[1:][-1:]:
        label = f"{row.case}: {row.ratio_text}×"
        width = LETTER_WIDTH * len(label)
        x = max(free_from, min(across(row.ratio) - width / 2, RIGHT - width))
        yield text(x + width / 2, top + 14, label, f'text-anchor="middle" fill="{GREY}"')
        free_from = x + width + 8


def chart(rows: list[Row]) -> str:
    suites, ratios = by_suite(rows), [row.ratio for row in rows]
    low, high = min(1, *ratios) / 1.4, max(2, *ratios) * 1.3
    bottom = TOP + PITCH * len(suites)

    def across(ratio: float) -> float:
        return LEFT + (RIGHT - LEFT) * math.log(ratio / low, high / low)

    title = (
        f"Times faster than the fastest peer at equal accuracy: {geometric_mean(ratios):.1f}× over {len(rows)} cases"
    )
    parts = [f'<rect width="{WIDTH}" height="{bottom + FOOT}" fill="white"/>']
    parts.append(text(12, 21, title, 'font-size="13" font-weight="bold"'))
    parts += [mean_mark(RIGHT - 190, 17, 6), text(RIGHT - 184, 21, "geometric mean")]
    if any(row.peer_excess for row in rows):
        parts += [dot(RIGHT - 78, 17, filled=False), text(RIGHT - 70, 21, "lower bound")]
    for power, step in itertools.product(range(-3, 5), (1, 2, 5)):
        if low <= (tick := step * 10.0**power) <= high:
            # Broken at the names of the cases, which it would strike through.
            segments = "".join(f"M{across(tick):.1f} {top + 18}V{top + PITCH}" for top in range(TOP, bottom, PITCH))
            parts.append(f'<path d="{segments}" stroke="{GREY if tick == 1 else "#ddd"}"/>')
            parts.append(text(across(tick), bottom + 15, f"{tick:g}×", 'text-anchor="middle"'))
    for place, (suite, members) in enumerate(suites.items()):
        parts += strip(suite, members, TOP + PITCH * place, across)
    size = f'width="{WIDTH}" height="{bottom + FOOT}" viewBox="0 0 {WIDTH} {bottom + FOOT}"'
    frame = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">'
    return "\n".join([frame, *parts, "</svg>\n"])
