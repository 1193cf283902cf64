#!/usr/bin/env python3
"""Runs the code in README.md and docs/, compares its output, and follows the links.

ORDINATE names the command. Python blocks run under this interpreter, so install the package there.

Every block is fenced, with one of these tags:

  sh      Runs under `bash -euo pipefail`. A page's blocks run in order in one scratch folder, which has data/ and links
          to the files of --data. Lines that install or take long need an entry in stand-ins.toml.
  python  Runs in that folder, in one namespace for the page. Warnings are errors.
  r       Runs there under Rscript.
  rust    A doctest: crates/ordinate/src/lib.rs must include the page.
  text    The output of the block before it, under the same heading: its standard output, or its standard error and
          then that. `…` skips lines, or part of one. Numbers may differ by 3%, and times and gaps by any amount.
  json    Must parse.
  math    A formula.

A page with `<!-- needs: FILE FILE -->` reads those files from --data. Without that folder, its commands are skipped.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
import tomllib
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import outputs
import pages
from pages import Block, Page
from scratch import ROOT, Outcome, Scratch

COMMANDS = ("sh", "python", "r")
STAND_INS = Path(__file__).resolve().with_name("stand-ins.toml")
DOCTESTS = ROOT / "crates/ordinate/src/lib.rs"
CI = ROOT / ".ci/run"
HEAVY = re.compile(r"(?<![\w.-])(?:(?:cargo|rustup|apt|apt-get|micromamba|maturin|pip3?|pytest|sudo)\s|benches/|\.ci/)")

StandIns = dict[str, dict[str, str]]


@dataclass
class Tally:
    passed: int = 0
    failed: int = 0

    def add(self, path: Path, line: int | None, fault: str | None) -> None:
        if fault is None:
            self.passed += 1
        else:
            self.failed += 1
            print(f"FAILED {name_of(path)}{f':{line}' if line else ''}: {fault}", flush=True)


def name_of(path: Path) -> str:
    return str(path.relative_to(ROOT) if path.is_relative_to(ROOT) else path)


def shell_lines(block: Block) -> list[str]:
    """With each continued line joined to the next."""
    return re.sub(r" +\\\n\s*", " ", block.text).splitlines()


def script_of(block: Block, stand_ins: StandIns) -> str:
    script = []
    for line in shell_lines(block):
        if (entry := stand_ins.get(line.strip())) is None:
            script.append(line)
        else:
            script.append(f"(cd {shlex.quote(str(ROOT))}; {entry['run']}\n)" if "run" in entry else ":")
    return "\n".join(script)


def stand_in_fault(line: str, entry: dict[str, str], documented: set[str]) -> str | None:
    if set(entry) not in ({"run"}, {"ci"}):
        return f"`{line}` needs either `run` or `ci`"
    if line not in documented:
        return f"no page has `{line}`"
    if "ci" in entry and entry["ci"] not in (step.strip() for step in CI.read_text("utf-8").splitlines()):
        return f"{name_of(CI)} has no line `{entry['ci']}`"
    return None


def form_fault(page: Page, block: Block, before: Block | None, stand_ins: StandIns) -> str | None:
    """What can be found wrong with a block without running it."""
    match block.tag:
        case "sh":
            for line in map(str.strip, shell_lines(block)):
                if HEAVY.search(line) and not line.startswith("#") and line not in stand_ins:
                    return f"`{line}` needs an entry in {name_of(STAND_INS)}"
        case "text":
            if before is None or before.tag not in COMMANDS or before.heading != block.heading:
                return "a text block must follow the command that prints it"
        case "rust":
            if f'/{name_of(page.path)}"' not in DOCTESTS.read_text("utf-8"):
                return f"{name_of(DOCTESTS)} does not include this page, so its Rust is not tested"
        case "json":
            try:
                json.loads(block.text)
            except ValueError as error:
                return f"not JSON: {error}"
        case "python" | "r" | "math":
            pass
        case unknown:
            return f"the tag `{unknown}` is unknown" if unknown else "the fence has no tag"
    return None


def run(page: Page, block: Block, scratch: Scratch, stand_ins: StandIns) -> Outcome:
    if block.tag == "python":
        return scratch.run_python(page.path, block.line, block.text)
    if block.tag == "sh":
        return scratch.run("bash", "-euo", "pipefail", "-c", script_of(block, stand_ins))
    if shutil.which("Rscript") is None:
        return Outcome("Rscript is not installed", "", "")
    source = scratch.parent / "block.R"
    source.write_text(block.text, "utf-8")
    return scratch.run("Rscript", str(source))


def with_output(fault: str | None, outcome: Outcome) -> str | None:
    tail = outcome.stdout.splitlines()[-30:] + outcome.stderr.splitlines()[-30:]
    return fault and "\n".join([fault, *(textwrap.indent(line, "    ") for line in tail)])


def output_fault(shown: str, outcome: Outcome) -> str | None:
    if outputs.difference(shown, outcome.stderr + outcome.stdout) is None:
        return None
    return outputs.difference(shown, outcome.stdout)


def check_blocks(page: Page, scratch: Scratch | None, stand_ins: StandIns, tally: Tally) -> None:
    """Nothing runs after a command has failed, since later ones may need its files."""
    outcome = None
    for before, block in zip([None, *page.blocks], page.blocks, strict=False):
        fault = form_fault(page, block, before, stand_ins)
        if fault is None and block.tag in (*COMMANDS, "text"):
            if scratch is None:
                continue
            if block.tag in COMMANDS:
                outcome = run(page, block, scratch, stand_ins)
            assert outcome is not None
            fault = with_output(
                outcome.fault or (output_fault(block.text, outcome) if block.tag == "text" else None), outcome
            )
        tally.add(page.path, block.line, fault)
        if fault and block.tag in COMMANDS:
            scratch = None


def check_page(page: Page, binary: Path, data: Path | None, stand_ins: StandIns, tally: Tally) -> None:
    for line, fault in page.faults:
        tally.add(page.path, line, fault)
    for line, link in page.links:
        tally.add(page.path, line, page.link_fault(link))
    if page.needs and data is None:
        print(f"skipped the commands of {name_of(page.path)}: they need --data with {', '.join(page.needs)}")
        check_blocks(page, None, stand_ins, tally)
        return
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as parent, closing(Scratch(Path(parent), binary, data)) as scratch:
        check_blocks(page, scratch, stand_ins, tally)
    print(f"{time.monotonic() - start:5.1f} s  {name_of(page.path)}", flush=True)


def check_manual(paths: list[Path], binary: Path, data: Path | None, tally: Tally) -> None:
    manual = [pages.read(path) for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]]
    stand_ins: StandIns = tomllib.loads(STAND_INS.read_text("utf-8"))
    scripts = [block for page in manual for block in page.blocks if block.tag == "sh"]
    documented = {line.strip() for block in scripts for line in shell_lines(block)}
    for line, entry in stand_ins.items():
        tally.add(STAND_INS, None, stand_in_fault(line, entry, documented))
    for page in [pages.read(path.resolve()) for path in paths] or manual:
        check_page(page, binary, data, stand_ins, tally)


def check_release(binary: Path, data: Path | None, tally: Tally) -> None:
    """The commands of the release's manual must still work, whatever they print. Those that install or measure are left out."""
    commit = (ROOT / ".ci/release/commit").read_text("utf-8").strip()
    archive = subprocess.run(["git", "archive", commit, "README.md", "docs"], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for page in map(pages.read, sorted(Path(folder).rglob("*.md"))):
            blocks = [block for block in page.blocks if block.tag in COMMANDS]
            heavy = [line.strip() for block in blocks for line in shell_lines(block) if HEAVY.search(line)]
            light = replace(page, blocks=blocks, links=[], faults=[])
            check_page(light, binary, data, {line: {} for line in heavy}, tally)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of public data files")
    parser.add_argument("--released", action="store_true", help="run the commands of the release's manual instead")
    parser.add_argument("pages", nargs="*", type=Path, metavar="PAGE", help="default: README.md and all of docs/")
    arguments = parser.parse_args()
    binary = shutil.which(os.environ.get("ORDINATE", ""))
    if binary is None:
        parser.error("ORDINATE must name a build of the command")
    if absent := [str(path) for path in arguments.pages if not path.is_file()]:
        parser.error(f"no such page: {', '.join(absent)}")
    data = arguments.data.resolve() if arguments.data and arguments.data.is_dir() else None

    tally = Tally()
    if arguments.released:
        check_release(Path(binary).resolve(), data, tally)
    else:
        check_manual(arguments.pages, Path(binary).resolve(), data, tally)
    print(f"{tally.passed} passed, {tally.failed} failed")
    return int(tally.failed > 0)


if __name__ == "__main__":
    sys.exit(main())
