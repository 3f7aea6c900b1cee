"""What must keep reporting for the car to drive: the deadman, and the bridge to its watchdog."""

import math

# The stock mux goes on masking commands for 0.2 s after the button is pressed.
_DEADMAN_SETTLING = 0.25
_WATCHDOG_BRAKING = 4.0  # Seconds, after which the motor is left to whoever drives by hand.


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
