"""Ends a run's processes and removes what they leave, however their parent ends.

It runs as a script, on the standard library alone: `keeper.py DOMAIN FOLDER`. The parent writes a
process id on each line of its input, and the end of that input is the signal to clean up.
"""

import collections
import contextlib
import fcntl
import os
import re
import select
import shutil
import signal
import sys
import time
from pathlib import Path

_SHARED_MEMORY = Path("/dev/shm")
_GRACE = 5.0  # Seconds between SIGTERM and SIGKILL.
_SIGHTINGS = 20  # Looks at a process, once it has joined DDS, by which it has all of its files.


def port_files(domain: int) -> list[Path]:
    """Fast DDS's queues and locks for a domain, which RTPS gives 250 ports."""
    first = 7400 + 250 * domain
    found = (
        (file, re.search(r"fast(?:rtps|dds)_port(\d+)", file.name))
        for file in _SHARED_MEMORY.glob("*fast*_port*")
    )
    return [file for file, port in found if port and first <= int(port[1]) < first + 250]


def _birth(pid: int) -> str | None:
    """When a live process started, which tells it from a later one with its id."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text("utf-8").rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] in "ZX" else fields[19]


def _owned_files(pid: int) -> set[str]:
    """The segments and queues that a process owns: Fast DDS holds a lock file open for each."""
    found = set()
    with contextlib.suppress(OSError):
        for descriptor in list(os.scandir(f"/proc/{pid}/fd")):
            with contextlib.suppress(OSError):
                target = os.readlink(descriptor)
                if own := re.fullmatch(r"/dev/shm/(fast(?:rtps|dds)_\w+)_el", target):
                    found.add(own[1])
    return found


def _remove_unless_taken(name: str) -> None:
    """Some ports are shared by all domains, so another program may own this one by now."""
    lock = _SHARED_MEMORY / f"{name}_el"
    with contextlib.suppress(OSError), open(lock, "a") as held:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        for file in (_SHARED_MEMORY / name, _SHARED_MEMORY / f"sem.{name}_mutex", lock):
            file.unlink(missing_ok=True)


class _Keeper:
    def __init__(self) -> None:
        self._births: dict[int, str | None] = {}
        self._sightings: collections.Counter[int] = collections.Counter()
        self._owned: set[str] = set()

    def _living(self) -> list[int]:
        return [pid for pid, birth in self._births.items() if birth and _birth(pid) == birth]

    def _note_files(self, pids: list[int]) -> None:
        for pid in pids:
            files = _owned_files(pid)
            self._owned |= files
            self._sightings[pid] += bool(files)

    def watch(self) -> None:
        """A process that is killed can no longer be asked, so its files are noted as it starts."""
        pending = b""
        while True:
            starting = [pid for pid in self._living() if self._sightings[pid] < _SIGHTINGS]
            self._note_files(starting)
            if select.select([0], [], [], 0.1 if starting else None)[0]:
                if not (data := os.read(0, 4096)):
                    return
                *lines, pending = (pending + data).split(b"\n")
                self._births.update({int(line): _birth(int(line)) for line in lines})

    def end_processes(self) -> None:
        # SIGCONT lets a frozen process act on SIGTERM.
        for numbers in ((signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)):
            self._note_files(self._living())
            for pid in self._living():
                for number in numbers:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(pid, number)
            deadline = time.monotonic() + _GRACE
            while self._living() and time.monotonic() < deadline:
                time.sleep(0.02)

    def remove_shared_memory(self, domain: int) -> None:
        for name in self._owned:
            _remove_unless_taken(name)
        for file in port_files(domain):
            with contextlib.suppress(OSError):
                file.unlink()


if __name__ == "__main__":
    for ignored in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ignored, signal.SIG_IGN)
    keeper = _Keeper()
    keeper.watch()
    keeper.end_processes()
    keeper.remove_shared_memory(int(sys.argv[1]))
    shutil.rmtree(sys.argv[2], ignore_errors=True)
