"""Fixed effects with clustered errors, against pyfixest. Both start from one frame in memory."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import ordinate
import pandas as pd
import pyfixest

from figures.markdown import header, note, row
from figures.setting import Setting, read_table

FACTORS = ["aircraft", "route", "day"]
# It prints what a fit adds to the peak of a process that holds the frame, in MB.
PEAK = """
import re, sys, pandas, ordinate
frame = pandas.read_pickle(sys.argv[1])
status = lambda key: int(re.search(key + r":\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1024
open("/proc/self/clear_refs", "w").write("5")
before = status("VmRSS")
ordinate.fit(frame, absorb=sys.argv[2:], errors="robust", cluster_column=sys.argv[2])
print(status("VmHWM") - before)
"""


def ours(frame: pd.DataFrame) -> Any:
    model = ordinate.fit(frame, absorb=FACTORS, errors="robust", cluster_column="aircraft")
    return [[own[key] for own in (model.inference_ or {})["table"]] for key in ("estimate", "standard_error")]


def theirs(frame: pd.DataFrame) -> Any:
    with warnings.catch_warnings(action="ignore"):
        model = pyfixest.feols(f"y ~ dep_delay + air_time | {' + '.join(FACTORS)}", frame, vcov={"CRV1": "aircraft"})
    return [model.coef().to_numpy(), model.se().to_numpy()]


def timed(fit: Callable[[pd.DataFrame], Any], frame: pd.DataFrame, rounds: int) -> tuple[float, Any]:
    runs = []
    for _ in range(rounds):
        start, found = time.perf_counter(), fit(frame)
        runs.append((time.perf_counter() - start, found))
    return min(runs, key=lambda run: run[0])


def measure(setting: Setting) -> None:
    flights = read_table(setting.data / "flights.csv.xz")
    flights = flights.head(30_000) if setting.quick else flights
    day = flights.month * 100 + flights.day
    factors = {"aircraft": flights.tailnum, "route": flights.origin + "-" + flights.dest, "day": day}
    once = flights[["dep_delay", "air_time"]].assign(**factors, y=flights.y)
    noise = np.random.default_rng(0).normal(size=(10, len(once)))
    copies = [once.assign(y=once.y + own) for own in noise]
    fleets = [copy.assign(aircraft=copy.aircraft + f"/{at}") for at, copy in enumerate(copies)]

    note(
        "Times are the least of five, but for pyfixest's long ones. The difference is the largest in the estimates and the errors, as a part of them."
    )
    header(["Rows"], ["Seconds", "pyfixest's", "Difference", "Added MB"])
    for name, parts in ("The flights", [once]), ("Ten times", copies), ("Ten times, of as many fleets", fleets):
        frame = pd.concat(parts, ignore_index=True).astype(dict.fromkeys(FACTORS, "category"))
        (seconds, found), (peer, expected) = (
            timed(fit, frame, setting.rounds(5 if fit is ours or len(parts) == 1 else 1)) for fit in (ours, theirs)
        )
        frame.to_pickle(setting.scratch / "frame")
        peak = subprocess.check_output([sys.executable, "-c", PEAK, setting.scratch / "frame", *FACTORS])
        row(name, seconds, peer, f"{np.abs(np.divide(found, expected) - 1).max():.0e}", float(peak))
