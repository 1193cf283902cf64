"""Writes the data sets of more.toml that are not in cases.toml: python make_data.py FOLDER"""

import gzip
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import dump_svmlight_file

# Where Debian's package dataset-fashion-mnist puts it.
FASHION = Path("/usr/share/datasets/fashion-mnist")
SHIRT = 6


def write_table(path: Path, features: np.ndarray, targets: np.ndarray, style: str) -> None:
    header = ",".join([f"x{column}" for column in range(features.shape[1])] + ["y"])
    np.savetxt(path, np.column_stack([features, targets]), style, ",", header=header, comments="")


def fashion(path: Path) -> None:
    """Tall and dense: shirts against the other garments."""
    pixels = np.frombuffer(gzip.decompress((FASHION / "train-images-idx3-ubyte.gz").read_bytes()), np.uint8, offset=16)
    labels = np.frombuffer(gzip.decompress((FASHION / "train-labels-idx1-ubyte.gz").read_bytes()), np.uint8, offset=8)
    write_table(path, pixels.reshape(len(labels), -1), np.where(labels == SHIRT, 1, -1), "%d")


def correlated(path: Path) -> None:
    """Neighbouring columns correlate by 0.99, and all pairs by at least 0.5."""
    random = np.random.default_rng(0)
    features = random.standard_normal((500, 5000))
    for column in range(1, features.shape[1]):
        features[:, column] = 0.98 * features[:, column - 1] + np.sqrt(1 - 0.98**2) * features[:, column]
    features += random.standard_normal((len(features), 1))
    signal = features[:, ::100] @ random.standard_normal(50)
    write_table(path, features, np.sign(signal + random.standard_normal(len(signal))), "%.6g")


def minority(path: Path) -> None:
    """Sparse, with one row in a thousand in the positive class."""
    random = np.random.default_rng(1)
    rows, columns, per_row = 100_000, 5000, 30
    places = np.repeat(np.arange(rows), per_row), (columns * random.random(rows * per_row) ** 3).astype(int)
    features = sp.csr_matrix((random.random(rows * per_row).round(3) + 0.001, places), shape=(rows, columns))
    signal = features[:, :200] @ random.standard_normal(200) + random.standard_normal(rows)
    dump_svmlight_file(features, np.where(signal > np.quantile(signal, 0.999), 1, -1), str(path), zero_based=False)


if __name__ == "__main__":
    for name, write in {"fashion.csv": fashion, "correlated.csv": correlated, "minority.svm": minority}.items():
        write(Path(sys.argv[1]) / name)
