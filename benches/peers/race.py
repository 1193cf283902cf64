"""Times Ordinate against the fastest peers, all to the same independently computed accuracy.

- Every timed answer must be within 1e-6 of the optimum. Ordinate starts from its loosest tolerance and a peer from
  its saved one, and each tightens that tenfold until it is so.
- The solvers take turns, and the best of three rounds counts. A peer that takes over 5 s runs once.
- A peer runs while its time, at first the saved one, is within twice the fastest peer's and a tenth of a second.
- If no peer reaches the optimum, Ordinate still must, and the fastest peer is timed to the best answer that it
  gives. That ratio is marked as a lower bound.

`cargo xtask race` runs this. docs/performance.md has the method.
"""

import argparse
import fnmatch
import os
import subprocess
import sys
import tomllib
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

# Some hosts set these for old builds of OpenBLAS. They would slow the peers, and must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

from chart import chart
from datasets import CACHE, locate
from problem import SIDE_FILES, load
from report import read_results, tables, write_results
from rounds import race
from tuning import read_references, tune, write_references

Cases = dict[str, dict[str, Any]]

PYTHON_PEERS = ["adelie", "celer", "cyanure", "glum", "liblinear-official", "rehline", "scikit-learn", "scipy", "skglm"]
R_VERSIONS = """
stopifnot(packageVersion("glmnet") >= "5.0", nzchar(system.file(package = "survival")))
for (peer in c("glmnet", "quantreg")) writeLines(paste(peer, packageDescription(peer)$Version))
"""


def peer_versions() -> list[str]:
    """Ends the race if a peer is absent, as that would flatter Ordinate."""
    try:
        in_r = subprocess.run(["Rscript", "-e", R_VERSIONS], check=True, stdout=subprocess.PIPE, text=True).stdout
        return sorted([*in_r.splitlines(), *(f"{peer} {version(peer)}" for peer in PYTHON_PEERS)])
    except PackageNotFoundError as error:
        sys.exit(f"{error.name} is missing; install benches/peers/requirements.txt")
    except (OSError, subprocess.CalledProcessError):
        sys.exit("the race needs Rscript on the PATH, with glmnet 5.0 or later, survival and quantreg")


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run_cases(cases: Cases, options: argparse.Namespace) -> list[str]:
    """Saves each result as it comes, and returns the names of the cases that failed."""
    progress(f"Peers: {', '.join(peer_versions())}")
    folder = options.data.resolve()
    try:
        for name in {case[key] for case in cases.values() for key in ("data", *SIDE_FILES) if key in case}:
            locate(name, folder)
    except FileNotFoundError as error:
        sys.exit(str(error))

    references_file = options.cases.with_suffix(".json")
    references = read_references(references_file)
    for name, case in cases.items():
        if options.tune or name not in references:
            progress(f"Tuning {name}")
            references[name] = tune(load(case, folder))
            write_references(references_file, references)

    results, failed = read_results(options.results), []
    for name, case in cases.items():
        try:
            results[name] = race(name, case["suite"], load(case, folder), references[name], options.rounds)
            progress(results[name].markdown())
        except RuntimeError as error:
            progress(f"{name} failed: {error}")
            results.pop(name, None)
            failed.append(name)
        write_results(options.results, results)
    return failed


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("cargo xtask race", None, __doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"], help="case names; * matches anything")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of data sets")
    parser.add_argument(
        "--suite", action="append", help="only standard, shapes, heavy, families or fresh; may be repeated"
    )
    parser.add_argument(
        "--cases",
        type=Path,
        metavar="FILE",
        default=Path(__file__).with_name("cases.toml"),
        help="the cases, with their references in a JSON file beside them",
    )
    parser.add_argument(
        "--rounds", type=int, metavar="N", default=3, help="timed runs of each solver; the fastest counts"
    )
    parser.add_argument(
        "--results",
        type=Path,
        metavar="FILE",
        default=CACHE.with_name("race.json"),
        help="where each case's latest result is kept [default: target/race.json]",
    )
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the ratios to this SVG file")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--tune", action="store_true", help="first find the optima and the peers' tolerances again")
    mode.add_argument("--resume", action="store_true", help="run only the cases that have no saved result")
    mode.add_argument("--redraw", action="store_true", help="run nothing, and report the saved results")
    return parser


def main() -> None:
    parser = arguments()
    options = parser.parse_intermixed_args()
    warnings.simplefilter("ignore")

    every_case: Cases = tomllib.loads(options.cases.read_text())
    suites = {case["suite"] for case in every_case.values()}
    if unknown := set(options.suite or []) - suites:
        parser.error(f"there is no suite {min(unknown)}; choose from {', '.join(sorted(suites))}")
    cases = {
        name: case
        for name, case in every_case.items()
        if case["suite"] in (options.suite or suites)
        and any(fnmatch.fnmatch(name, pattern) for pattern in options.patterns)
    }
    if not cases or options.rounds < 1:
        parser.error("there is nothing to run")

    done = read_results(options.results) if options.resume else {}
    pending = {name: case for name, case in cases.items() if name not in done}
    failed = run_cases(pending, options) if pending and not options.redraw else []
    results = read_results(options.results)
    if rows := [results[name] for name in cases if name in results]:
        print(tables(rows))
        if options.chart:
            options.chart.write_text(chart(rows), encoding="utf-8")
    if lacking := [name for name in cases if name not in results]:
        sys.exit(f"{'Failed' if failed else 'No saved result'}: {', '.join(lacking)}")


if __name__ == "__main__":
    main()
