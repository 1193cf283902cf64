"""The command's time and memory on large inputs. A peak is the whole process's, in MB of 10⁶ bytes."""

import math
import statistics
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from figures.commands import Cost, Failed, Shape, cost, generate, generator, medians
from figures.markdown import header, note, number, row
from figures.setting import Setting, read_table
from figures.timing import after, turns
from solvers import timed

PER_ROW = 100
DATA_LIMIT = "ulimit -d 400000"
LASSO = ["--l1-fraction", 0.3, "--threads", 2, "--json"]
# No coefficient is left, so the peak is that of reading.
ZEROING = ["--l1", 1e30, "--json"]
POISSON = "--loss poisson --target ClaimNb --exposure-column Exposure --ignore Amount --json"


def square(side: int) -> Shape:
    return side, side, PER_ROW


def nonzeros(side: int) -> str:
    return "10" + str(round(math.log10(side * PER_ROW))).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def size(file: Path) -> str:
    return f"{number(file.stat().st_size / 1e9)} GB"


def sizes(setting: Setting, sides: list[int]) -> Path:
    """Returns the last of the files."""
    note("Single runs of `fit --l1-fraction 0.1`. A cell is for one thread / two.")
    header(["Nonzeros"], ["Reading, s", "Solving, s", "The matrix, MB", "Peak, MB"])
    for side in sides:
        file = generate(square(side), setting.scratch)
        both = [cost("fit", file, "--l1-fraction", 0.1, "--threads", threads, "--json") for threads in (1, 2)]
        read, solve, peak = (" / ".join(number(run[field]) for run in both) for field in ("read", "solve", "peak"))
        # An entry has a value and a 32-bit row, and a column has its start.
        row(nonzeros(side), read, solve, (12 * PER_ROW + 8) * side / 1e6, peak)
    return file


def converted_row(side: int, file: Path, converting: list[Cost], fits: list[Cost]) -> None:
    took = "{} s, {} MB".format(*map(number, medians(converting, "wall", "peak")))
    row(nonzeros(side), f"{size(file)}, converted", took, *medians(fits, "read", "solve", "private"), len(fits))


def converted(setting: Setting, side: int, text: Path) -> None:
    arrow = setting.scratch / "generated.arrow"
    commands = [["fit", text, *LASSO], ["convert", text, arrow, "--threads", 2], ["fit", arrow, *LASSO]]
    note("Medians of `fit --l1-fraction 0.3` on two threads. Private is the peak of `RssAnon`, sampled every 10 ms.")
    header(["Nonzeros", "File", "Converting"], ["Reading, s", "Solving, s", "Private, MB", "Runs"])
    plain, converting, mapped = turns(commands, lambda command: cost(*command), setting.rounds(3), after(70))
    row(nonzeros(side), f"{size(text)} of text", "", *medians(plain, "read", "solve", "private"), len(plain))
    converted_row(side, arrow, converting, mapped)
    try:
        cost("fit", arrow, *LASSO, launcher=["sh", "-c", f'{DATA_LIMIT} && exec "$@"', "sh"])
        outcome = "solves"
    except Failed as failure:
        outcome = f"fails ({failure})"
    if setting.billion:
        text.unlink()
        arrow.unlink()
        with subprocess.Popen(generator(square(10 * side)), stdout=subprocess.PIPE) as source:
            piped = cost("convert", "-", arrow, "--threads", 2, stdin=source.stdout)
        if source.returncode:
            raise Failed("the generator ended early")
        converted_row(10 * side, arrow, [piped], [cost("fit", arrow, *LASSO)])
        note(f"A second fit opens the {nonzeros(10 * side)} in {number(cost('fit', arrow, *LASSO)['read'])} s.")
    arrow.unlink()
    note(f"The converted {nonzeros(side)} {outcome} under `{DATA_LIMIT}`.")


def quantile(setting: Setting) -> None:
    header(["A 0.9 quantile of"], ["Solving, s", "Peak, MB"])
    for rows in (200, 2000) if setting.quick else (200_000, 2_000_000):
        run = cost("fit", generate((rows, 20, 20), setting.scratch), "--loss", "quantile", "--quantile", 0.9, "--json")
        row(f"`generate {rows} 20 20`", run["solve"], run["peak"])


def reuters(setting: Setting) -> None:
    file, rounds = setting.file("reuters.svm.gz"), setting.rounds(5)
    header(["Reuters, as medians"], ["Reading, s", "Peak, MB"])
    fits = {"Reading alone": ZEROING, "Logistic lasso": ["--loss", "logistic", "--l1-fraction", 0.002, "--json"]}
    for label, flags in fits.items():
        row(label, *medians([cost("fit", file, *flags) for _ in range(rounds)], "read", "peak"))
    theirs = [timed(partial(load_svmlight_file, str(file)))[1] for _ in range(setting.rounds(3))]
    row("`load_svmlight_file`", statistics.median(theirs), "")


def repeated_files(setting: Setting) -> Iterator[tuple[str, int, Path, list[object]]]:
    """A file of each format, at two lengths, with its rows and flags."""
    X, y = load_svmlight_file(str(setting.file("reuters.svm.gz")))
    first, housing = np.arange(min(4000, len(y))), read_table(setting.raw_table("housing.csv"))
    libsvm, market, table, targets = (setting.scratch / f"repeated.{end}" for end in ("svm", "mtx", "csv", "txt"))
    for rows in first, np.tile(first, 10):
        dump_svmlight_file(X[rows], y[rows], str(libsvm), zero_based=False)
        yield "LIBSVM, from Reuters", len(rows), libsvm, []
    for rows in first, np.tile(first, 10):
        scipy.io.mmwrite(market, X[rows])
        np.savetxt(targets, y[rows], "%g")
        yield "Matrix Market, the same", len(rows), market, ["--targets", targets]
    names, body = housing.to_csv(index=False).split("\n", 1)
    for copies in 5, 50:
        table.write_text(f"{names}\n{body * copies}")
        flags: list[object] = ["--target", "median_house_value", "--missing", "mean"]
        yield "CSV, from California housing", copies * len(housing), table, flags


def readers(setting: Setting) -> None:
    header(["File"], ["Rows", "Median reading, s", "Peak, MB"])
    for label, rows, file, flags in repeated_files(setting):
        runs = [cost("fit", file, *flags, *ZEROING) for _ in range(setting.rounds(5))]
        row(label, rows, *medians(runs, "read", "peak"))


def claims(setting: Setting) -> None:
    file = setting.raw_table("claims.csv.gz")
    if setting.quick:
        # So few rows leave levels without a claim, and the unpenalised fit without a minimiser.
        read_table(file).eval("ClaimNb = ClaimNb + 1").to_csv(file, index=False)
    header(["Poisson, on the raw claims"], ["Start to finish, s", "Solving, s", "Peak, MB"])
    for command in "fit --standardize --l1-fraction 0.01", "fit", "cv --standardize":
        run = cost(*command.split(), file, *POISSON.split())
        row(f"`{command}`", run["wall"], run["solve"], run["peak"])


def measure(setting: Setting) -> None:
    sides = [100, 1000] if setting.quick else [10**4, 10**5, 10**6]
    converted(setting, sides[-1], sizes(setting, sides))
    for table in quantile, reuters, readers, claims:
        table(setting)
