"""Runs the command lines of cases.toml, and compares what they do with what the release did, in command.json."""

import argparse
import json
import math
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
RECORD = HERE / "command.json"
CASES = tomllib.loads((HERE / "cases.toml").read_text())
# The keys whose values are promised. Of the others, only the type is.
EXACT = {"status", "solver", "criterion", "format", "name", "role", "rows", "features", "objective"}
TYPES = {bool: "a boolean", int: "a number", float: "a number", str: "a string", type(None): "null"}
PATIENCE = 100

Facts = dict[str, Any]


def leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    match value:
        case dict():
            for key, inner in value.items():
                yield from leaves(f"{name}.{key}", inner)
        case list():
            # How many numbers a list holds depends on the solver's luck, but each object in one has its own keys.
            for at, inner in enumerate(value):
                if at == 0 or isinstance(inner, dict):
                    yield from leaves(f"{name}[{at}]", inner)
        case _:
            yield name, value if name.rpartition(".")[2] in EXACT else TYPES[type(value)]


def parse(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


@dataclass
class Command:
    binary: Path
    folder: Path

    def run(self, line: str) -> subprocess.CompletedProcess[str]:
        arguments, table = [str(self.binary), *shlex.split(line)], CASES["files"]["table"]
        return subprocess.run(
            arguments, cwd=self.folder, input=table, capture_output=True, text=True, timeout=PATIENCE, check=False
        )

    def observe(self, line: str) -> Facts:
        for path in self.folder.glob("out*"):
            path.unlink()
        done = self.run(line)
        facts: Facts = {"exit": done.returncode}
        if "--json" in line:
            facts.update(leaves("report", parse(done.stdout)))
        if line.startswith("predict"):
            facts.update((f"line {at}", parse(text)) for at, text in enumerate(done.stdout.splitlines(), 1))
        for path in sorted(self.folder.glob("out*")):
            text = path.read_text()
            if path.suffix == ".csv":
                facts.update(
                    (f"{path.name} column {at}", name) for at, name in enumerate(text.split()[0].split(","), 1)
                )
            else:
                facts.update(leaves(path.name, parse(text)))
        if line in CASES["outputs"]:
            return facts
        # Where an unconverged fit stops is the solver's own affair.
        promised = "^exit|^line|status$" + ("|objective$" if done.returncode == 0 else "")
        return {name: fact for name, fact in facts.items() if re.search(promised, name)}

    def interrupt(self) -> Facts:
        arguments = [str(self.binary), "fit", "-"]
        with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0) as child:
            assert child.stdin
            # More than a pipe holds, so the command is reading by the time that this returns.
            child.stdin.write(b"1 1:1\n" * 100_000)
            child.send_signal(signal.SIGINT)
            return {"exit": child.wait(PATIENCE)}

    def cases(self) -> dict[str, Facts]:
        facts = {line: self.observe(line) for line in CASES["outputs"] + CASES["answers"]}
        return facts | {"fit - (then Ctrl-C)": self.interrupt()}

    def spellings(self) -> dict[str, list[str]]:
        """For each subcommand, every flag and choice in its help. A flag's value is borrowed from the cases."""
        words = [word for line in CASES["outputs"] + CASES["answers"] for word in shlex.split(line.replace("=", " "))]
        found: dict[str, list[str]] = {}
        for name in re.findall(r"^  (?!help|ordinate)([a-z]+) ", self.run("-h").stdout, re.MULTILINE):
            found[name] = []
            pattern = r"^ +(?:(-\w), )?(--[\w-]+)?(?:\.\.\.)? ?(<\S+>)?  .*?(?:\[possible values: (.*)\])?$"
            for short, flag, value, choices in re.findall(pattern, self.run(f"{name} -h").stdout, re.MULTILINE):
                if choices:
                    found[name] += [f"{flag} {choice}".strip() for choice in choices.split(", ")]
                elif flag and value:
                    if flag not in words:
                        raise SystemExit(f"error: no line of cases.toml uses {flag}")
                    found[name].append(f"{flag}={shlex.quote(words[words.index(flag) + 1])}")
                else:
                    found[name] += filter(None, [short, flag])
        return found


def agrees(released: Any, found: Any) -> bool:
    if isinstance(released, float) and isinstance(found, float | int):
        return math.isclose(released, found, rel_tol=1e-3, abs_tol=1e-3)
    return released == found


def breaks(command: Command, release: Any) -> Iterator[str]:
    for name, spellings in release["spellings"].items():
        # The arguments are parsed in order, so the help is reached only if the flag and its value are accepted.
        refused = (each for each in spellings if command.run(f"{name} {each} --help").returncode != 0)
        yield from (f"ordinate {name} refuses {each}" for each in refused)
    today = command.cases()
    for line, facts in release["cases"].items():
        found = today.get(line, {})
        for name, released in facts.items():
            if name not in found or not agrees(released, found[name]):
                yield f"ordinate {line}\n    {name} was {released}, and is {found.get(name, 'missing')}"
                if name == "exit":
                    break


def record(command: Command) -> None:
    def section(entries: dict[str, Any]) -> str:
        return ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())

    spellings, cases = section(command.spellings()), section(command.cases())
    RECORD.write_text(f'{{"spellings": {{\n{spellings}\n}}, "cases": {{\n{cases}\n}}}}\n')


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--record", action="store_true", help="take this binary for the release")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, text in CASES["files"].items():
            Path(folder, name).write_text(text)
        command = Command(arguments.binary.resolve(), Path(folder))
        if arguments.record:
            record(command)
            return 0
        release = json.loads(RECORD.read_text())
        found = list(breaks(command, release))
    spellings, cases = sum(map(len, release["spellings"].values())), len(release["cases"])
    print(
        *found, f"command: {spellings} flags and choices and {cases} runs of the release, {len(found)} broken", sep="\n"
    )
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
