"""The faults that `drift bench faults` has its node inject."""

import signal
from typing import Any, NamedTuple

from drift_app.f1tenth.nodes import BRIDGE

CONTROLLER = "drift_controller"
ESTIMATOR = "state_estimator"
PLANNER = "equilibrium_planner"
RIDDEN_GAP = 0.3  # s
REACTION_AIM = 0.1  # s


class Case(NamedTuple):
    reason: str  # What the supervisor must say; empty if it must drive on.
    node: str = ""
    signal: int = 0
    sensor: tuple[Any, Any] | None = None
    hidden_for: float = 0.0  # How long the fault cannot be told from normal running.
    cuts: bool = False  # Drive must go at once.


CASES = {
    "controller killed": Case("stale", CONTROLLER, signal.SIGKILL),
    "controller frozen": Case("stale", CONTROLLER, signal.SIGSTOP),
    "estimator killed": Case("estimator is silent", ESTIMATOR, signal.SIGKILL),
    "estimator frozen": Case("estimator is silent", ESTIMATOR, signal.SIGSTOP),
    "pose lost": Case("pose is lost", sensor=("pose", "gap"), hidden_for=RIDDEN_GAP),
    "pose frozen": Case("pose is lost", sensor=("pose", "frozen"), hidden_for=RIDDEN_GAP),
    "pose jumps": Case("pose jumped", sensor=("pose", "jump")),
    "NaN in pose": Case("pose is lost", sensor=("pose", "nan"), hidden_for=RIDDEN_GAP),
    "NaN in IMU": Case("not finite", sensor=("imu", "nan")),
    "NaN in wheel speed": Case("not finite", sensor=("wheel", "nan")),
    # The planner is held still, so that a reference on which every solve fails is the last.
    "solver fails": Case("cannot solve", PLANNER, signal.SIGSTOP),
    "joystick lost": Case("joystick is silent", hidden_for=0.1, cuts=True),
    "deadman released": Case("deadman was released", cuts=True),
    "stop service": Case("stop service", cuts=True),
    "clock jumps back": Case("clock jumped"),
    "bridge SIGINT": Case("shutting down", BRIDGE, signal.SIGINT, cuts=True),
    "bridge SIGTERM": Case("shutting down", BRIDGE, signal.SIGTERM, cuts=True),
    "pose gap of 0.3 s": Case("", sensor=("pose", "gap")),
}
