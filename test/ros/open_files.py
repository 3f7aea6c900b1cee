"""What processes hold open, as Linux tells it."""

import contextlib
import os
from pathlib import Path


def opened(pids):
    targets = set()
    for link in (link for pid in pids for link in Path(f"/proc/{pid}/fd").iterdir()):
        with contextlib.suppress(OSError):
            targets.add(os.readlink(link))
    return targets


def network_sockets():
    return {
        f"socket:[{line.split()[9]}]"
        for table in Path("/proc/net").glob("[ut][dc]p*")
        for line in table.read_text().splitlines()[1:]
    }
