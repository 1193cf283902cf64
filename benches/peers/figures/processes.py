"""A lasso on generated text, by the plain command and by two MPI processes in turns, with one thread for each.

The figures are medians. The command must be built with the feature `mpi`.
"""

from functools import partial
from pathlib import Path

from figures.commands import Cost, cost, generate, medians
from figures.markdown import header, row
from figures.setting import Setting
from figures.timing import after, turns

# The split, its shape, the shape under --quick, and the seconds for it. Text under 2 MiB would not be divided.
CASES = [
    ("rows", (2_000_000, 10_000, 50), (10_000, 500, 50), 115),
    ("columns", (20_000, 500_000, 1000), (300, 10_000, 1000), 25),
]
# Naming the transport saves the time that Open MPI takes to look for others.
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader -n 2"


def lasso(file: Path, split: str, processes: int) -> Cost:
    fit = ["fit", file, "--l1-fraction", 0.1, "--threads", 1, "--json"]
    return cost(*fit) if processes == 1 else cost(*fit, "--distributed", "--split", split, launcher=MPIRUN.split())


def measure(setting: Setting) -> None:
    figures = ["Start to finish, s", "Reading, s", "Solving, s", "Peak of a process, MB", "Runs"]
    header(["Data", "Processes"], figures)
    for split, full, small, seconds in CASES:
        shape, deadline = small if setting.quick else full, after(seconds)
        run = partial(lasso, generate(shape, setting.scratch), split)
        for label, costs in zip(["1", f"2, by {split}"], turns([1, 2], run, setting.rounds(9), deadline)):
            row("`{} {} {}`".format(*shape), label, *medians(costs, "wall", "read", "solve", "peak"), len(costs))
