"""A script that ends the simulators of a run that was killed before it could do so itself.

It reads a process group's id on each line when the group starts, and the negated id when it has
ended. The input closes when the run's process is gone, whatever the cause.
"""

import contextlib
import os
import signal
import sys

if __name__ == "__main__":
    groups = set()
    for group in map(int, sys.stdin):
        if group > 0:
            groups.add(group)
        else:
            groups.discard(-group)
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
