"""The supervisor's states, the moves between them, the deadman and the watchdog."""

import collections
import math
from typing import Literal, NamedTuple

Mode = Literal["idle", "armed", "driving", "recovering", "stopped"]

_NEXT: dict[Mode, tuple[Mode, ...]] = {
    "idle": ("armed", "stopped"),
    "armed": ("driving", "idle", "stopped"),
    "driving": ("recovering", "stopped"),
    "recovering": ("stopped",),
    "stopped": ("idle",),
}
# The stock mux goes on masking commands for 0.2 s after the button is pressed.
_DEADMAN_SETTLING = 0.25
_WATCHDOG_BRAKING = 4.0  # Seconds, after which the motor is left to whoever drives by hand.


class Change(NamedTuple):
    mode: Mode
    reason: str


class Supervisor:
    """The only way back to driving is through idle and armed. `changes` is for a node to drain."""

    def __init__(self) -> None:
        self.mode: Mode = "idle"
        self.reason = "not armed"
        self.since = 0.0
        self.changes: collections.deque[Change] = collections.deque(maxlen=32)

    def move(self, mode: Mode, reason: str, clock: float) -> bool:
        """Make a move if it is allowed from the present mode."""
        if mode not in _NEXT[self.mode]:
            return False
        self.mode = mode
        self.reason = reason
        self.since = clock
        self.changes.append(Change(mode, reason))
        return True

    def add_to_reason(self, more: str) -> None:
        self.reason = f"{self.reason}; then {more}"
        self.changes.append(Change(self.mode, self.reason))


class Deadman:
    """A button that must be held, on a joystick that must keep reporting it."""

    def __init__(self) -> None:
        self._heard_at = -math.inf
        self._held_since = math.inf

    def report(self, held: bool, clock: float, timeout: float) -> None:
        if self.silent(clock, timeout) or not held:
            self._held_since = math.inf
        if held:
            self._held_since = min(self._held_since, clock)
        self._heard_at = clock

    def silent(self, clock: float, timeout: float) -> bool:
        return clock - self._heard_at > timeout + 1e-6

    def settled(self, clock: float) -> bool:
        return clock - self._held_since >= _DEADMAN_SETTLING


class Watchdog:
    """Decides, from the bridge's heartbeats, when another process must stop the car for it."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._heard_at = -math.inf
        self._tripped_at: float | None = None
        self.on_duty = False  # The car moves under the bridge's command, or is being braked for it.

    def hear(self, clock: float, *, moving: bool, driving: bool) -> None:
        """A bridge that comes back gets the car again only once it has given up driving."""
        self._heard_at = clock
        if self._tripped_at is None or not driving:
            self._tripped_at = None
            self.on_duty = moving

    def cuts(self, clock: float) -> bool:
        silent = clock - self._heard_at > self._timeout
        if self._tripped_at is None and self.on_duty and silent:
            self._tripped_at = clock
        if self._tripped_at is not None and clock - self._tripped_at > _WATCHDOG_BRAKING:
            self._tripped_at = None
            self.on_duty = False
        return self._tripped_at is not None
