"""The package and the command make the same of each job in the table that the command's own tests run."""

import json
import os
import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ordinate
from ordinate import _native
from ordinate.linear_model import LinearEstimator

FOLDER = Path(__file__).parents[2] / "crates/ordinate-cli/tests/jobs"
DATA = FOLDER / "shops.csv"
SPECS = [job["spec"] for job in json.loads((FOLDER / "table.json").read_text())]


def words(text):
    """Without the spelling of options."""
    text = re.sub(r"--no-(\w+)", r"\1 False", text).replace("--standardize", "standardize True")
    return re.findall(r"[^\W_]+", re.sub(r"(--\S+) [A-Z]+\b", r"\1", text).replace("max-iterations", "max-iter"))


def by_command(spec, model):
    """Its report, and the words of each note, warning or error with its help."""
    flags = [
        f"--{key.replace('_', '-')}" + ("" if item is True else f"={item}")
        for key, value in spec.items()
        for item in (value if isinstance(value, list) else [value])
        if key != "task"
    ]
    line = [os.environ["ORDINATE"], spec["task"], DATA, "--json", "--model", model, *flags]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    said = re.findall(r"^(note|warning|error): (.*\n(?:help: .*\n)?)", done.stderr, re.MULTILINE)
    return json.loads(done.stdout or "null"), [(kind, words(text)) for kind, text in said if "train chose" not in text]


@pytest.mark.usefixtures("command")
@pytest.mark.filterwarnings("ignore:.*the model is unfinished")
@pytest.mark.parametrize("spec", SPECS, ids=json.dumps)
def test_every_job_has_the_commands_outcome_and_warnings(spec, tmp_path):
    theirs, said = by_command(spec, tmp_path / "m.json")
    if theirs is None:
        with pytest.raises(ValueError) as error:
            _native.run(DATA, json.dumps(spec), "{}", _native.Cancel())
        assert [("error", words(str(error.value)))] == said[-1:]
        return
    described, _, remarks, record, _ = _native.run(DATA, json.dumps(spec), "{}", _native.Cancel())
    assert json.loads(record)["report"] | {"seconds": 0} == theirs | {"seconds": 0}
    assert np.array_equal(ordinate.Model(described).coef_, ordinate.load_model(tmp_path / "m.json", step=-1).coef_)
    texts = [(kind, f"{text} help: {advice}" if advice else text) for kind, text, advice, _ in remarks]
    assert [(kind.replace("shortfall", "warning"), words(text)) for kind, text in texts] == said


def publicly(spec):
    options = {key: value for key, value in spec.items() if key not in ("task", "polish", "no_standardize")}
    if spec["task"] == "train":
        return ordinate.train(DATA, standardize=False if "no_standardize" in spec else None, **options)
    X = pd.read_csv(DATA).drop(columns=options.pop("ignore"))
    arguments = {key.replace("iterations", "iter"): np.ravel(value)[0].item() for key, value in options.items()}
    return LinearEstimator(**arguments).fit(X.drop(columns="sales"), X["sales"])


@pytest.mark.usefixtures("command")
@pytest.mark.filterwarnings("ignore:.*the model is unfinished")
@pytest.mark.parametrize(
    "spec", [spec for spec in SPECS if spec["task"] == "train" or "polish" in spec], ids=json.dumps
)
def test_train_and_the_general_estimator_are_such_jobs(spec, tmp_path):
    theirs, said = by_command(spec, tmp_path / "m.json")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = publicly(spec)
    assert (model.certificate_.status, model.certificate_.objective) == (theirs["status"], theirs["objective"])
    assert np.array_equal(model.coef_, ordinate.load_model(tmp_path / "m.json").coef_)
    ours = [words(re.sub(r"^Objective did not converge.*", "", str(warning.message))) for warning in caught]
    assert ours == [text for kind, text in said if kind == "warning"]
