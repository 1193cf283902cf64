"""The folder in which one page's commands run."""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parents[2]
SECONDS = 600
TOO_LONG = f"no end after {SECONDS} s"


@dataclass
class Outcome:
    fault: str | None
    stdout: str
    stderr: str


class Scratch:
    def __init__(self, parent: Path, binary: Path, data: Path | None) -> None:
        self.parent, self.folder = parent, parent / "page"
        shutil.copytree(ROOT / "data", self.folder / "data")
        for file in data.iterdir() if data else []:
            if file.name != "data":
                (self.folder / file.name).symlink_to(file)
        (parent / "bin").mkdir()
        (parent / "bin/ordinate").symlink_to(binary)
        self.environment = os.environ | {
            "PATH": os.pathsep.join([str(parent / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]),
            "ORDINATE": str(binary),
            "SCRATCH": str(self.folder),
            "DATA": str(data or ""),
            "MPLBACKEND": "agg",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "OMPI_MCA_btl": "self,vader",
        }
        self.logs = [parent / "stdout", parent / "stderr"]
        self.python: tuple[subprocess.Popen[str], IO[str]] | None = None

    def run(self, *command: str) -> Outcome:
        process = self._start(list(command), subprocess.DEVNULL)
        try:
            status = process.wait(SECONDS)
            fault = f"exit {status}" if status else None
        except subprocess.TimeoutExpired:
            fault = TOO_LONG
        finally:
            _end(process)
        return self._outcome(fault)

    def run_python(self, page: Path, line: int, text: str) -> Outcome:
        if self.python is None:
            ours, theirs = os.pipe()
            command = [sys.executable, "-W", "error", str(Path(__file__).with_name("interpreter.py")), str(theirs)]
            self.python = self._start(command, subprocess.PIPE, theirs), os.fdopen(ours)
            os.close(theirs)
        process, replies = self.python
        print(json.dumps([str(page), line, text]), file=process.stdin, flush=True)
        if not select.select([replies], [], [], SECONDS)[0]:
            return self._outcome(TOO_LONG)
        return self._outcome({"0\n": None, "1\n": "an exception"}.get(replies.readline(), "Python ended"))

    def close(self) -> None:
        if self.python:
            _end(self.python[0])
            self.python[1].close()

    def _start(self, command: list[str], stdin: int, *descriptors: int) -> subprocess.Popen[str]:
        with self.logs[0].open("a") as stdout, self.logs[1].open("a") as stderr:
            return subprocess.Popen(
                command,
                cwd=self.folder,
                env=self.environment,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                pass_fds=descriptors,
                text=True,
                start_new_session=True,
            )

    def _outcome(self, fault: str | None) -> Outcome:
        stdout, stderr = (log.read_text("utf-8", "replace") for log in self.logs)
        for log in self.logs:
            log.write_text("")
        return Outcome(fault, stdout, stderr)


def _end(process: subprocess.Popen[str]) -> None:
    """Ends it and whatever it started."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
