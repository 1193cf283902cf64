"""Runs a page's Python blocks in one namespace.

Each line of standard input is a block as JSON: its page, line and text. The descriptor in the argument gets a line with
0 or 1 after each.
"""

import json
import os
import sys
import traceback


def main() -> None:
    scope = {"__name__": "__main__"}
    sys.path[0] = os.getcwd()
    with os.fdopen(int(sys.argv[1]), "w") as replies:
        for request in sys.stdin:
            page, line, text = json.loads(request)
            status = 0
            try:
                exec(compile("\n" * line + text, page, "exec"), scope)  # noqa: S102
            except Exception:  # noqa: BLE001
                traceback.print_exc()
                status = 1
            sys.stdout.flush()
            print(status, file=replies, flush=True)


if __name__ == "__main__":
    main()
