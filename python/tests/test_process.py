"""Threads, signals, forks and memory."""

import gzip
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import ordinate
from ordinate import _native
from ordinate import linear_model as ours
from ordinate._task import SQUARED, Task
from ordinate._threads import thread_count

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and /proc")


def run(script):
    start = "import os, signal, threading, time, numpy as np; from ordinate.linear_model import *\n"
    start += "random = np.random.default_rng(0)\n"
    done = subprocess.run(
        [sys.executable, "-Wignore::DeprecationWarning", "-c", start + textwrap.dedent(script)],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@on_linux
@pytest.mark.parametrize("shape", [(40, 60), (400, 600)])
def test_another_thread_runs_and_interrupts_a_fit_that_would_not_end(shape):
    """The fit's own thread must end too."""
    script = f"""
        X = random.normal(size={shape}) + 1e3 * random.normal(size=({shape[0]}, 1))
        endless = LinearEstimator("absolute", l1=1e-3, solver="spcdm", tol=0, max_iter=10**18)
        # A background job inherits a SIGINT that is ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            endless.fit(X, random.normal(size=len(X)))
        except KeyboardInterrupt:
            print("interrupted", hasattr(endless, "coef_"))
        while any(thread.name == "ordinate" for thread in threading.enumerate()):
            time.sleep(0.01)
    """
    assert run(script) == "interrupted False\n"


@on_linux
def test_a_forked_child_fits_on_threads_of_its_own():
    script = """
        X, y = random.normal(size=(3000, 400)), random.normal(size=3000)
        fit = lambda: Lasso(0.01, n_jobs=2).fit(X, y).coef_
        expected = fit()
        if (child := os.fork()) == 0:
            os._exit(0 if np.array_equal(fit(), expected) else 1)
        print(os.waitpid(child, 0)[1])
    """
    assert run(script) == "0\n"


@on_linux
@pytest.mark.parametrize(
    "estimator", ["Lasso(0.01)", "Lasso(0.8)", "Ridge()", "LassoCV()", "LogisticRegression(l1_ratio=1)"]
)
def test_a_float32_array_in_c_order_is_not_copied(estimator):
    script = f"""
        peak = lambda: 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
        before = peak()
        X = random.standard_normal((100_000, 500), np.float32)
        y = X @ random.standard_normal(500, np.float32) + 20 * random.normal(size=len(X))
        model = {estimator}
        model.fit(X, y > 0 if hasattr(model, "predict_proba") else y)
        print((peak() - before) / X.nbytes)
    """
    assert 1 < float(run(script)) < 1.5


@pytest.mark.parametrize(
    "make",
    [
        lambda: ours.LassoCV(alphas=10, n_jobs=3),
        lambda: ours.LinearEstimator(l1=30, solver="pcdm", tol=1e-3, random_state=5, n_jobs=2),
    ],
)
def test_concurrent_fits_give_the_same_bits(random, make):
    X = random.normal(size=(1500, 300))
    y = X[:, :20].sum(axis=1) + random.normal(size=1500)
    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(lambda _: make().fit(X, y).coef_.tobytes(), range(4)))
    assert found == {make().fit(X, y).coef_.tobytes()}


def test_the_seed_reaches_the_solver(data):
    first, second = (
        ours.LinearEstimator(l1=8, solver="ucdc", tol=1e-2, random_state=seed).fit(*data) for seed in (1, 2)
    )
    assert not np.array_equal(first.coef_, second.coef_)


def test_threads_follow_n_jobs_and_the_limits_around():
    assert thread_count(3) == 3
    with threadpool_limits(1):
        assert thread_count(None) == thread_count(-1) == 1
    with joblib.parallel_config(n_jobs=5):
        assert thread_count(None) == 5
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)(joblib.delayed(thread_count)(None) for _ in range(2)) == [1, 1]
    with pytest.raises(ValueError, match="n_jobs == 0"):
        ours.Lasso(n_jobs=0).fit([[0], [1]], [0, 1])


@on_linux
def test_one_job_starts_no_helpers(random):
    X, y = random.normal(size=(4000, 500)), random.normal(size=4000)

    def most_threads(n_jobs):
        with ThreadPoolExecutor(1) as pool:
            before, seen = set(os.listdir("/proc/self/task")), set()
            fit = pool.submit(ours.LassoCV(n_jobs=n_jobs, alphas=20).fit, X, y)
            while not fit.done():
                seen |= set(os.listdir("/proc/self/task")) - before
        return len(seen)

    assert most_threads(1) == 1 < most_threads(3)


CAPPED = """
import resource, sys
import numpy as np
import ordinate
from ordinate.linear_model import Lasso, LogisticRegression

X, y = np.arange(400_000.0).reshape(-1, 2) % 7, np.arange(200_000) % 2000
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[2]) * 2**20,) * 2)
for work in (lambda: LogisticRegression(n_jobs=2).fit(X, y), lambda: ordinate.read(sys.argv[1], n_jobs=2)):
    try:
        work()
    except MemoryError as error:
        print(error)
print(Lasso(1e-9).fit([[0], [1]], [0, 2]).coef_.round())
"""


@on_linux
@pytest.mark.parametrize("megabytes", [30, 100, 700])
def test_a_lack_of_memory_is_an_exception(tmp_path, megabytes):
    (tmp_path / "d.gz").write_bytes(gzip.compress(b"1,0,0,0,0,0,0,0,0,2\n" * 100_000) * 200)
    words = [sys.executable, "-c", CAPPED, tmp_path / "d.gz", str(megabytes)]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert printed.count("out of memory") == 2
    assert printed.endswith("[2.]\n")


def test_a_step_that_was_not_finished_says_so(tmp_path, data, command):
    np.savetxt(tmp_path / "d.csv", np.column_stack(data), delimiter=",")
    with pytest.raises(subprocess.CalledProcessError):
        command("path", tmp_path / "d.csv", "--l1", "1e9,1,0.5", "--max-seconds", 0, "--model", tmp_path / "m.json")
    with pytest.warns(ConvergenceWarning, match="unfinished"):
        ordinate.load_model(tmp_path / "m.json", step=1)
    with pytest.raises(ValueError, match="step 2 was not done"):
        ordinate.load_model(tmp_path / "m.json", step=-1)


def test_cancelled_work_starts_no_further_fold_and_reads_no_further_rows(data):
    stop = _native.Cancel()
    stop.set()
    rows = np.arange(len(data[1]), dtype=np.uintp)
    task = Task(SQUARED, data[1], splits=[(rows, rows)] * 100, options={"task": "cv"})
    with pytest.raises(ValueError, match="interrupted"):
        _native.solve(data[0], task, None, task.spec(), [[(1, 0)]], stop)
    with pytest.raises(ValueError, match="interrupted"):
        _native.read(Path(__file__).parents[2] / "data/breast_cancer.csv", "{}", None, stop)
