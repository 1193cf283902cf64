"""Runs a command, and then prints a line of JSON with its time and memory.

This is a small process of its own, because a child's ru_maxrss starts from the size of its parent.
"""

import json
import os
import sys
import threading
import time


def kibibytes(pid: int, field: str) -> int:
    """A field of the process's status, or 0 once it has ended."""
    try:
        with open(f"/proc/{pid}/status") as status:
            return next((int(line.split()[1]) for line in status if line.startswith(f"{field}:")), 0)
    except (FileNotFoundError, ProcessLookupError):
        return 0


def main(command: list[str]) -> None:
    start = time.perf_counter()
    pid = os.posix_spawnp(command[0], command, os.environ)
    private = [0]

    # The kernel keeps no peak of RssAnon.
    def sample() -> None:
        while True:
            private.append(kibibytes(pid, "RssAnon"))
            time.sleep(0.01)

    threading.Thread(target=sample, daemon=True).start()
    _, status, usage = os.wait4(pid, 0)
    wall = time.perf_counter() - start
    print("\n" + json.dumps({"wall": wall, "peak": usage.ru_maxrss * 1024e-6, "private": max(private) * 1024e-6}))
    sys.exit(os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    main(sys.argv[1:])
