#!/usr/bin/env python3
"""Runs an ordinate command on two simulated machines over several links, beside the cost model's prediction.

sudo benches/network/measure.py target/release/ordinate fit tall.svm --l1-fraction 0.1 --split rows
"""

import argparse
import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from links import ADDRESSES, DEVICE, SUBNET, Link, machines, namespace, run

LINKS = [Link(), Link(rate=1e9), Link(rate=1e8), Link(delay=1e-3), Link(delay=1e-2), Link(delay=1e-3, rate=1e8)]
# Open MPI starts its daemon with this in place of ssh. It tells machines apart by their host names.
AGENT = f"""#!/bin/sh
host=$1; shift
exec ip netns exec {namespace("$host")} unshare --uts sh -c "hostname $host; $*"
"""
# Open MPI's daemons give up on each other after 5 s of silence and three probes.
KEEPALIVE = {"oob_tcp_keepalive_time": "5", "oob_tcp_keepalive_intvl": "1", "oob_tcp_keepalive_probes": "3"}


def start(command: list[str], agent: Path) -> subprocess.Popen[str]:
    settings = {"plm_rsh_agent": str(agent), "pml": "ob1", "btl": "tcp,self", "btl_tcp_if_include": SUBNET}
    options = [word for pair in (settings | KEEPALIVE).items() for word in ("--mca", *pair)]
    mpirun = ["mpirun", "--allow-run-as-root", "--bind-to", "none", "--host", ",".join(ADDRESSES), *options]
    inside = ["ip", "netns", "exec", namespace(ADDRESSES[0])]
    line = [*inside, *mpirun, *command, "--distributed", "--threads", "1", "--json"]
    return subprocess.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def report(command: list[str], agent: Path) -> dict[str, Any]:
    output, messages = start(command, agent).communicate()
    if not output:
        raise SystemExit(messages)
    found = json.loads(output)
    return found | {"time": found["seconds"]["read"] + found["seconds"]["solve"]}


def compare(command: list[str], agent: Path, runs: int) -> None:
    print("| Delay, ms | Mbit/s | Rounds | MB | Measured, s | Predicted, s |\n|---|---|---|---|---|---|")
    alone = 0.0
    for link in LINKS:
        with machines(link):
            best = min((report(command, agent) for _ in range(runs)), key=lambda found: found["time"])
        alone = alone or best["time"]
        predicted = alone + best["rounds"] * link.delay + (8 * best["bytes"] / link.rate if link.rate else 0)
        traffic = f"{best['rounds']:,} | {best['bytes'] / 1e6:.1f}"
        print(f"| {1e3 * link.delay:g} | {link.rate / 1e6:g} | {traffic} | {best['time']:.2f} | {predicted:.2f} |")


def fail(command: list[str], agent: Path, failure: str) -> None:
    """The command must run for over three seconds."""
    second = namespace(ADDRESSES[1])
    with machines(Link()):
        job = start(command, agent)
        time.sleep(3)
        pids = subprocess.run(["ip", "netns", "pids", second], capture_output=True, text=True, check=True).stdout
        if failure == "machine":
            # It falls silent, as one does that loses power.
            run(f"ip -n {second} link set {DEVICE} down")
        for pid in map(int, pids.split()):
            if failure == "process" and Path(f"/proc/{pid}/exe").resolve() == Path(command[0]).resolve():
                os.kill(pid, signal.SIGKILL)
        started = time.perf_counter()
        job.wait()
        seconds = time.perf_counter() - started
        for pid in map(int, pids.split()):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    print(f"{job.communicate()[1]}\nexit {job.returncode}, {seconds:.1f} s after the {failure} died")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=3, help="on each link, of which the best counts")
    parser.add_argument("--fail", choices=["process", "machine"], help="kill the second, and time the job's end")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        agent = Path(folder, "agent")
        agent.write_text(AGENT)
        agent.chmod(0o700)
        if arguments.fail:
            fail(arguments.command, agent, arguments.fail)
        else:
            compare(arguments.command, agent, arguments.runs)


if __name__ == "__main__":
    main()
