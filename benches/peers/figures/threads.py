"""What threads gain on the heavy and the fresh cases: two by the clock, and sixteen by a rehearsal."""

import re
import statistics
import subprocess
import tomllib
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from figures.markdown import header, note, row
from figures.setting import Setting
from figures.timing import after, turns
from problem import Problem
from solvers import ordinate_command, run_ordinate

SECONDS_EACH = 12
DEFAULT_TOLERANCE = 1e-6
# A quicker fit has too little to share.
LEAST_SECONDS = 0.1
MANY = 16
PHASE = re.compile(r'phase="(.+?)" work=(\S+) span=(\S+) regions=\d+ bytes=(\d+)')


@dataclass
class Timing:
    """The span of a real run is its time by the clock."""

    span: float
    work: float = 0
    read: int = 0
    phases: tuple[tuple[str, float, float], ...] = ()


def timing(problem: Problem, scratch: Path, side: tuple[int, bool]) -> Timing:
    threads, is_rehearsed = side
    flags = ["--threads", str(threads)]
    if not is_rehearsed:
        report = run_ordinate(problem, DEFAULT_TOLERANCE, *flags)[1]
        if report["status"] != "converged":
            raise SystemExit(f"{problem.file.name} with {threads} threads: {report['status']}")
        return Timing(report["seconds"]["solve"])
    command = ordinate_command(problem, DEFAULT_TOLERANCE, scratch / "model.json")
    found = PHASE.findall(
        subprocess.run([*command, *flags, "--rehearse", "-v"], check=True, capture_output=True, text=True).stderr
    )
    phases = tuple((name, float(work), float(span)) for name, work, span, _ in found)
    return Timing(
        sum(span for *_, span in phases),
        sum(work for _, work, _ in phases),
        sum(int(each[3]) for each in found),
        phases,
    )


def measure(setting: Setting) -> None:
    cases = tomllib.loads((Path(__file__).parents[1] / "cases.toml").read_text())
    chosen = [
        name
        for name, case in cases.items()
        if case["suite"] == "heavy" or (case["suite"] == "fresh" and not setting.quick)
    ]
    ratios = []
    works: dict[str, float] = defaultdict(float)
    spans: dict[str, float] = defaultdict(float)
    header(
        ["Case"],
        [
            "One, ms",
            "Two, ms",
            "Gain",
            "Span over clock, at 2",
            f"Projected gain at {MANY}",
            "Its work",
            "Its GB/s",
            "Runs",
        ],
    )
    for name in chosen:
        timed = partial(timing, setting.problem(cases[name]), setting.scratch)
        if not setting.quick and min(timed((1, False)).span for _ in range(2)) < LEAST_SECONDS:
            continue
        runs = turns([(1, False), (2, False), (2, True), (MANY, True)], timed, setting.rounds(5), after(SECONDS_EACH))
        one, two, foreseen, many = (min(side, key=lambda run: run.span) for side in runs)
        ratios.append([one.span / two.span, foreseen.span / two.span, one.span / many.span, many.work / one.span])
        row(name, 1e3 * one.span, 1e3 * two.span, *ratios[-1], many.read / many.span / 1e9, len(runs[0]))
        for phase, work, span in many.phases:
            works[phase] += work / many.work
            spans[phase] += span / many.work
    row("Geometric mean", "", "", *map(statistics.geometric_mean, zip(*ratios)), "", "")
    note(f"By phase, on {MANY} threads. Each case counts alike.")
    header(["Phase"], ["Work, %", "Span, %", "Work over span"])
    for phase, span in sorted(spans.items(), key=lambda pair: -pair[1]):
        row(phase, 100 * works[phase] / sum(works.values()), 100 * span / sum(spans.values()), works[phase] / span)
