"""Times Ordinate against the fastest peers, all to the same independently computed accuracy.

`cargo xtask race` runs this. docs/performance.md has the method.
"""

import argparse
import fnmatch
import json
import math
import os
import statistics
import tomllib
import warnings
from pathlib import Path
from typing import Any

# Some hosts set these for old builds of OpenBLAS. They would slow the peers, and must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

from problem import Problem, load
from report import HEADER, Row, chart
from solvers import Solver, ordinate, peers_for
from tuning import ACCURACY, LADDER, excess, tune


def race(name: str, problem: Problem, reference: dict[str, Any], rounds: int) -> Row:
    def is_accurate(tol: float) -> bool:
        return excess(problem.objectives(ordinate(problem, tol)[0]), reference["optimum"]) <= ACCURACY

    loosest = next(filter(is_accurate, LADDER), None)
    ranked = sorted((run["seconds"], peer, run["tol"]) for peer, run in reference["peers"].items() if run)
    if loosest is None or not ranked:
        raise SystemExit(f"{name}: {'no peer' if loosest else 'Ordinate never'} came within {ACCURACY} of the optimum")
    entrants: dict[str, tuple[Solver, float]] = {"ordinate": (ordinate, loosest), "certified": (ordinate, ACCURACY)}
    entrants |= {peer: (peers_for(problem)[peer], tol) for time, peer, tol in ranked[:2] if time < 2 * ranked[0][0]}
    best = dict.fromkeys(entrants, math.inf)
    for _ in range(rounds):
        for entrant, (solver, tol) in entrants.items():
            best[entrant] = min(best[entrant], solver(problem, tol)[1])
    ours, certified = best.pop("ordinate"), best.pop("certified")
    peer = min(best, key=best.__getitem__)
    return Row(name, ours, certified, peer, best[peer])


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask race", description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="case names; * matches anything")
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--cases", type=Path, default=Path(__file__).with_name("cases.toml"))
    parser.add_argument("--rounds", type=int, default=3, help="timed runs of each solver; the fastest counts")
    parser.add_argument("--tune", action="store_true", help="first find the optima and the peers' tolerances again")
    parser.add_argument("--chart", type=Path, help="draw the ratios to this SVG file")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    cases = tomllib.loads(options.cases.read_text())
    names = [name for name in cases if any(fnmatch.fnmatch(name, pattern) for pattern in options.patterns)]
    absent = sorted({cases[name]["data"] for name in names if not (options.data / cases[name]["data"]).exists()})
    if absent or not names or options.rounds < 1:
        parser.error(f"{options.data} lacks {', '.join(absent)}" if absent else "there is nothing to run")
    saved = options.cases.with_suffix(".json")
    references = json.loads(saved.read_text()) if saved.exists() else {}

    print(HEADER)
    rows = []
    for name in names:
        problem = load(cases[name], options.data.resolve())
        if options.tune or name not in references:
            references[name] = tune(problem)
            lines = (f"{json.dumps(case)}: {json.dumps(found)}" for case, found in references.items())
            saved.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        rows.append(race(name, problem, references[name], options.rounds))
        print(rows[-1].markdown(), flush=True)
    ratios = [row.ratio for row in rows]
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, worst {min(ratios):.2f}, of {len(rows)} cases.")
    if options.chart:
        options.chart.write_text(chart(rows))


if __name__ == "__main__":
    main()
