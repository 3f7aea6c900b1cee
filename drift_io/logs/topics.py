"""Which topic of someone else's bag plays which role, by type and by content."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drift_io.logs.agreement import Traces, credible, traces_of
from drift_io.logs.motion import Grid
from drift_io.logs.settings import OFF, Topics
from drift_io.logs.signals import size
from drift_io.logs.stretch import Findings
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

# For each role, the kinds of message that can play it, with their columns and unit.
_CASTING: dict[str, dict[str, tuple[tuple[int, ...], str]]] = {
    "imu": {"imu": ((1, 2, 3, 4, 5, 6), "")},
    "pose": {"pose": ((1, 2, 3), "m"), "odometry": ((1, 2, 3), "m"), "fix": ((1, 2, 3), "deg")},
    "velocity": {"twist": ((1, 2), "m/s"), "odometry": ((4, 5), "m/s")},
    "wheel_speed": {
        "vesc": ((1,), "erpm"),
        "joints": ((1,), "rad/s"),
        "odometry": ((4,), "m/s"),
        "twist": ((1,), "m/s"),
        "number": ((1,), ""),
    },
    "steering": {"joints": ((2,), "rad"), "number": ((1,), "")},
    "drive_command": {"ackermann": ((2,), "m/s"), "number": ((1,), "")},
    "steering_command": {"ackermann": ((1,), "ackermann"), "number": ((1,), "")},
    "truth": {"odometry": ((1, 2, 3, 4, 5, 6), ""), "pose": ((1, 2, 3, 4, 5, 6), "")},
}
_WITNESSES = {"imu": ("imu",), "pose": ("pose", "fix"), "wheel_speed": ("vesc",), "steering": ()}
_WISHED = re.compile(r"goal|target|initial|setpoint|desired|reference|waypoint|cmd|command|plan")
_TRUTH = re.compile(r"(^|/)(ground_?)?truth(/|$)")
_MUX_OUTPUT = re.compile(r"ackermann_cmd$|mux/output$|ackermann_drive_out$")
_MOTOR_SPEED = re.compile(r"motor/speed$")
_SERVO_POSITION = re.compile(r"servo[/_]position(_command)?$")


class Tap(NamedTuple):
    """Where a role's values are in a topic's rows."""

    topic: str
    columns: tuple[int, ...]
    unit: str = ""


@dataclass(frozen=True)
class Candidate:
    topic: str
    kind: str
    frame: str
    rows: Array  # Time, then the kind's values.

    def holds(self, column: int) -> bool:
        return bool(np.nan_to_num(self.rows[:, column]).any())

    @property
    def is_dead_reckoning(self) -> bool:
        """Odometry made from wheel speed and steering, which is wrong whenever the car slides."""
        absolute = re.search("map|world|earth|mocap", self.frame)
        return (
            self.kind == "odometry"
            and not self.holds(5)
            and not absolute
            and (self.holds(4) or not self.holds(1))
        )


def can_play(role: str, kind: str) -> bool:
    return kind in _CASTING[role]


class Casting:
    """Chooses `taps` from one stretch of each topic."""

    def __init__(
        self, candidates: list[Candidate], given: Topics, vehicle: Vehicle, findings: Findings
    ) -> None:
        self._all = sorted(candidates, key=lambda candidate: -len(candidate.rows))
        self._given = given
        self._vehicle = vehicle
        self._findings = findings
        self._grid = Grid([candidate.rows for candidate in candidates])
        self._chosen: dict[str, Candidate] = {}
        self.taps: dict[str, Tap] = {}
        rankings: dict[str, Callable[[list[Candidate]], list[Candidate]]] = {
            "imu": self._rank_imu,
            "pose": self._rank_pose,
            "velocity": self._rank_velocity,
            "wheel_speed": self._rank_wheel_speed,
            "steering": self._rank_steering,
            "drive_command": lambda able: self._rank_commands(able, _MOTOR_SPEED),
            "steering_command": lambda able: self._rank_commands(able, _SERVO_POSITION),
            "truth": lambda able: [c for c in able if _TRUTH.search(c.topic)],
        }
        for role, kinds in _CASTING.items():
            name = getattr(given, role)
            able = [candidate for candidate in self._all if candidate.kind in kinds]
            if name is None:
                options = self._credible(role, rankings[role](able))
            else:
                options = [c for c in able if name != OFF and c.topic.strip("/") == name.strip("/")]
            if options:
                others = ", ".join(option.topic for option in options[1:4])
                reason = "given" if name else "by type and content"
                self._cast(role, options[0], reason + (f", before {others}" if others else ""))
        wheel = self._chosen.get("wheel_speed")
        if wheel and wheel.kind == "vesc":
            self.taps["motor_current"] = Tap(wheel.topic, (2,))

    def _traces(self, role: str, candidate: Candidate) -> Traces:
        columns, _ = _CASTING[role][candidate.kind]
        return traces_of(role, candidate.rows[:, [0, *columns]], self._grid)

    def _credible(self, role: str, options: list[Candidate]) -> list[Candidate]:
        """Those that the other kinds of sensor do not outvote."""
        if len(options) < 2 or role not in _WITNESSES:
            return options
        witnesses = [
            [self._traces(other, c) for c in self._sensors(self._all) if c.kind in kinds]
            for other, kinds in _WITNESSES.items()
            if other != role and (role != "pose" or other == "imu")  # Two cars may share a speed.
            if getattr(self._given, other) != OFF
        ]
        return [options[i] for i in credible([self._traces(role, c) for c in options], witnesses)]

    def _cast(self, role: str, chosen: Candidate, reason: str) -> None:
        columns, unit = _CASTING[role][chosen.kind]
        if chosen.kind == "number" and "servo" in chosen.topic:
            unit = "servo"
        elif role == "drive_command" and _MOTOR_SPEED.search(chosen.topic):
            unit = "erpm"
        if role == "drive_command" and unit and self._vehicle.drive.command != "wheel_speed":
            self._findings.doubts.append(
                f"{chosen.topic} commands a speed, but the vehicle is commanded by torque, "
                "so it is left out"
            )
            return
        self._chosen[role] = chosen
        self.taps[role] = Tap(chosen.topic, columns, unit)
        self._findings.conclude(f"topics.{role}", chosen.topic, reason)

    def _sensors(self, able: list[Candidate]) -> list[Candidate]:
        return [
            candidate
            for candidate in able
            if not _WISHED.search(candidate.topic) and not _TRUTH.search(candidate.topic)
        ]

    def _rank_imu(self, able: list[Candidate]) -> list[Candidate]:
        alive = [c for c in able if c.holds(1) or c.holds(2) or c.holds(3)]
        return sorted(alive, key=lambda c: not (c.holds(4) or c.holds(5) or c.holds(6)))

    def _rank_pose(self, able: list[Candidate]) -> list[Candidate]:
        fixes = [c for c in self._sensors(able) if c.kind == "fix" and c.holds(1)]
        reckoned = [c for c in self._sensors(able) if c.is_dead_reckoning and c.holds(1)]
        able = [
            candidate
            for candidate in self._sensors(able)
            if not candidate.is_dead_reckoning
            and candidate.kind != "fix"
            and len(candidate.rows) > 2
            and (candidate.kind, candidate.topic.rpartition("/")[2]) != ("odometry", "state")
        ]
        if reckoned and not able and not fixes:
            self._findings.doubts.append(
                f"{reckoned[0].topic} has no sideways speed, so it is taken for wheel odometry, "
                "which is blind to sliding; if it is a real pose, name it with log.topics.pose"
            )
        if len(able) < 2:
            return able or fixes
        # A tracker may follow several bodies. Ours moves, and turns as our gyro does.
        motions = {c.topic: self._grid.motion(c.rows) for c in able}
        fastest = max(size(motion.velocity) for motion in motions.values())
        able = [c for c in able if size(motions[c.topic].velocity) >= 0.3 * fastest]
        turning = {c.topic: motions[c.topic].yaw_rate for c in able}
        able = self._credible("pose", able)
        first = motions[able[0].topic].velocity
        if fastest > 0.1 and any(
            size(abs(motions[c.topic].velocity) - abs(first)) > 0.3 * fastest
            or size(turning[c.topic] - turning[able[0].topic]) > 0.1 + size(turning[c.topic]) / 2
            for c in able[1:]
        ):
            names = ", ".join(c.topic for c in able)
            self._findings.questions.append(f"any of {names} could be the car; set log.topics.pose")
        # Odometry is usually some other filter's output, so a plain pose comes first.
        return sorted(able, key=lambda c: c.kind == "odometry" and "map" not in c.frame)

    def _rank_velocity(self, able: list[Candidate]) -> list[Candidate]:
        able = [c for c in self._sensors(able) if c.kind == "twist" and c.holds(2)]
        pose = self._chosen.get("pose")
        if pose is None or pose.kind == "fix" or not able:
            return able
        moved = self._grid.motion(pose.rows).velocity

        def agrees(rows: Array) -> bool:  # A twist in the world's frame does not.
            vx, vy = (self._grid.measured(rows[:, 0], rows[:, i]) for i in (1, 2))
            return 0 < size(vx + 1j * vy - moved) < 0.1 * size(moved)

        return [candidate for candidate in able if agrees(candidate.rows)]

    def _rank_wheel_speed(self, able: list[Candidate]) -> list[Candidate]:
        able = self._sensors(able)
        return [
            *(c for c in able if c.kind == "vesc"),
            *(c for c in able if c.kind == "joints" and np.isfinite(c.rows[:, 1]).any()),
            *(c for c in able if c.is_dead_reckoning),
            *(c for c in able if c.kind == "number" and re.search("wheel_?speed$", c.topic)),
        ]

    def _rank_steering(self, able: list[Candidate]) -> list[Candidate]:
        able = self._sensors(able)
        return [
            *(c for c in able if c.kind == "joints" and np.isfinite(c.rows[:, 2]).any()),
            *(c for c in able if c.kind == "number" and c.topic.endswith("steering_angle")),
        ]

    def _rank_commands(self, able: list[Candidate], low_level: re.Pattern[str]) -> list[Candidate]:
        """What leaves the multiplexer reached the car; what enters it may not have."""
        drives = [c for c in able if c.kind == "ackermann"]
        inputs = [c for c in drives if not _MUX_OUTPUT.search(c.topic)]
        return [
            *(c for c in drives if _MUX_OUTPUT.search(c.topic)),
            *(c for c in able if c.kind == "number" and low_level.search(c.topic)),
            *sorted(inputs, key=lambda c: not (c.holds(1) or c.holds(2))),
        ]
