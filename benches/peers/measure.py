"""Measures the figures in docs/ that are not from the race, and prints them as Markdown. It needs Linux.

ORDINATE and XTASK name the binaries. A case is repeated only as often as the time for its table allows.
"""

import argparse
import importlib
import os
import tempfile
import time
import warnings
from pathlib import Path

# Some hosts set these for old builds of OpenBLAS. They would slow the peers, and must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

from figures.setting import Setting

NAMES = ["grid", "threads", "validation", "train", "terms", "errors", "folded", "python", "scale", "processes"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=NAMES, metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--quick", action="store_true", help="only check the scripts, on small inputs")
    parser.add_argument("--billion", action="store_true", help="add 10^9 nonzeros to scale, with 25 GB in TMPDIR")
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    warnings.simplefilter("ignore")

    if options.quick:
        print("The inputs are small stand-ins, so these figures mean nothing.\n")
    for name in options.names:
        # Imported late, as each needs other peers.
        module = importlib.import_module(f"figures.{name}")
        print(f"## {name}\n\n{module.__doc__}".rstrip(), flush=True)
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            module.measure(Setting(options.data.resolve(), Path(scratch), options.quick, options.billion))
        print(f"\nThat took {time.perf_counter() - start:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
