import os
import subprocess

import numpy as np
import pytest


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def data(random):
    """Columns that are correlated and not centred, and a target of four of them."""
    X = random.normal(size=(80, 12)) + 0.6 * random.normal(size=(80, 1)) + 1
    return X, X[:, :4] @ [2, -1, 0.5, 1] + random.normal(size=80)


@pytest.fixture
def command():
    """Runs the command that $ORDINATE names, and returns its output."""
    if "ORDINATE" not in os.environ:
        pytest.skip("set ORDINATE to the command's binary")
    return lambda *words: (
        subprocess.run([os.environ["ORDINATE"], *map(str, words)], check=True, capture_output=True, text=True).stdout
    )
