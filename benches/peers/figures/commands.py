"""Runs `ordinate` and `xtask generate`."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from figures import watch

ORDINATE = os.environ.get("ORDINATE", "target/release/ordinate")
XTASK = os.environ.get("XTASK", "target/release/xtask")
NOT_CONVERGED = 3

Shape = tuple[int, int, int]  # rows, columns, entries in a row
Cost = dict[str, float]  # wall, read and solve in seconds; peak and private in MB


class Failed(Exception):
    pass


def output(*command: object, stdin: IO[bytes] | None = None, allow: int = 0) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=stdin or subprocess.DEVNULL, check=False, capture_output=True, text=True)
    if done.returncode not in (0, allow):
        raise Failed(f"exit {done.returncode}: {' '.join(done.stderr.split())}")
    return done.stdout


def report(*arguments: object) -> dict[str, Any]:
    """What `--json` prints, whether or not the fit converges."""
    return json.loads(output(ORDINATE, *arguments, "--json", "--quiet", allow=NOT_CONVERGED))


def cost(*arguments: object, launcher: Sequence[str] = (), stdin: IO[bytes] | None = None) -> Cost:
    """What a run takes, which must succeed. Only `--json` adds the times of reading and solving."""
    printed = output(sys.executable, "-I", "-S", watch.__file__, *launcher, ORDINATE, *arguments, stdin=stdin)
    own, watched = printed.rstrip().rsplit("\n", 1)
    return json.loads(watched) | (json.loads(own)["seconds"] if "--json" in arguments else {})


def medians(costs: list[Cost], *fields: str) -> list[float]:
    return [statistics.median(each[field] for each in costs) for field in fields]


def generator(shape: Shape) -> list[str]:
    return [XTASK, "generate", *map(str, shape)]


def generate(shape: Shape, folder: Path) -> Path:
    """Replaces the folder's generated file, so that only one at a time takes up the disk and the cache."""
    path = folder / "generated.svm"
    with path.open("wb") as file:
        subprocess.run(generator(shape), stdout=file, check=True)
        # Otherwise it is written back during the timed runs.
        os.fsync(file)
    return path
