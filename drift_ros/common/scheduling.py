"""How a node asks Linux for the processor."""

import contextlib
import enum
import os
import resource
import signal
import struct
from collections.abc import Callable, Iterator

_SLEEP_LIMIT = "/dev/cpu_dma_latency"
_LONGEST_BURST = 250_000  # µs without waiting, after which a node has lost its claim to priority.


class Urgency(enum.Enum):
    """A value is a place below `controller.priority`. The bridge must outrank what it watches."""

    BRIDGE = 0
    SENSING = 1
    CONTROL = 2
    REFERENCE = 3  # Little work, but the car stops if it is starved.
    LOCALISING = 4  # It can skip scans, and a search of the map must not hold up the others.
    SIMULATION = 5
    BACKGROUND = None


def _set_policy(policy: int, priority: int = 0) -> None:
    """For every thread, since the middleware's own carry each message."""
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setscheduler(int(thread), policy, os.sched_param(priority))


def stay_in_background() -> None:
    """Keep a fair share of the processor, but never interrupt others."""
    with contextlib.suppress(OSError):
        _set_policy(os.SCHED_BATCH)


def take_priority(priority: int, demoted: Callable[[], None] = lambda: None) -> bool:
    """Run ahead of ordinary programs, if permitted. A node that stops waiting is demoted."""

    def demote(*_: object) -> None:
        give_up_priority()
        demoted()

    signal.signal(signal.SIGXCPU, demote)
    try:
        most = resource.getrlimit(resource.RLIMIT_RTTIME)[1]
        resource.setrlimit(resource.RLIMIT_RTTIME, (_LONGEST_BURST, most))
        _set_policy(os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, priority)
    except (OSError, ValueError):
        return False
    return True


def give_up_priority() -> None:
    if has_priority():
        _set_policy(os.SCHED_OTHER)


@contextlib.contextmanager
def without_priority() -> Iterator[None]:
    """For work that may take long, and must not keep a more urgent node from the processor."""
    policy = os.sched_getscheduler(0)
    priority = os.sched_getparam(0).sched_priority
    give_up_priority()
    try:
        yield
    finally:
        if priority:
            _set_policy(policy, priority)


def has_priority() -> bool:
    return os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO


def keep_cores_awake() -> bool:
    """Until this process ends, if permitted. Waking a core can take longer than a whole step."""
    try:
        os.write(os.open(_SLEEP_LIMIT, os.O_WRONLY), struct.pack("i", 0))
    except OSError:
        return False
    return True
