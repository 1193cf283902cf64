"""Where a measurement gets its inputs, which are small stand-ins under --quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import dump_svmlight_file

from datasets import locate
from problem import Problem, load


@dataclass
class Setting:
    data: Path
    scratch: Path
    quick: bool
    billion: bool

    def file(self, name: str) -> Path:
        return self.stand_in(name) if self.quick else locate(name, self.data)

    def problem(self, case: dict[str, Any]) -> Problem:
        if self.quick:
            return load(case | {"data": self.stand_in(case["data"]).name}, self.scratch)
        return load(case, self.data)

    def raw_table(self, name: str) -> Path:
        """A table whose own columns matter, so its stand-in is its first rows."""
        path = locate(name, self.data)
        if self.quick:
            read_table(path, 500).to_csv(self.scratch / name, index=False)
        return self.scratch / name if self.quick else path

    def rounds(self, most: int) -> int:
        return 1 if self.quick else most

    def stand_in(self, name: str) -> Path:
        """Generated data in the format of `name`. Its targets are ±1, which suit every loss that is used."""
        random = np.random.default_rng(0)
        X = random.standard_normal((120, 20)).round(3) * (random.random((120, 20)) < 0.3)
        y = np.where(X[:, :4].sum(axis=1) + random.standard_normal(120) > 0, 1, -1)
        path = self.scratch / ("stand-in.csv" if ".csv" in name else "stand-in.svm")
        if path.suffix == ".csv":
            pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv(path, index=False)
        else:
            dump_svmlight_file(X, y, str(path), zero_based=False)
        return path


def read_table(file: Path, rows: int | None = None) -> pd.DataFrame:
    # By default pandas would also take a level called "None" for a gap.
    return pd.read_csv(file, nrows=rows, keep_default_na=False, na_values=["", "NA"])
