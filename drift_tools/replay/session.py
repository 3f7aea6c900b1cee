"""The stack's own objects, stepped through one run of a log."""

import math
from typing import NamedTuple

from drift_app.assembly import build_estimator
from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_app.stack import Sensing, Stack
from drift_estimation.estimator import StateEstimator
from drift_estimation.log_estimator import LogEstimator
from drift_io.logs.log import Log, Truth
from drift_model.schema import updated
from drift_model.types import (
    Command,
    Fault,
    PlanColumn,
    PoseSample,
    PositionSample,
    Reading,
    State,
)
from drift_tools.replay.periods import Period

SCORED_SPEED = 1.0  # m/s. Slower than this, sideslip means little.

_NEEDS = {
    Fault.POSE_LOST: {"pose", "position"},
    Fault.IMU_LOST: {"imu"},
    Fault.WHEEL_LOST: {"wheel_speed"},
    Fault.STEERING_LOST: {"steering", "steering_command"},
}
_UNKNOWN = 1e3  # The deviation of what has not been estimated yet.
_VAGUE_SPEED = 0.15  # Of the speed.
_VAGUE_SIDESLIP = 0.1  # rad, so that an error of 10° is rare.
_VAGUE_WITH_POSE = 0.12  # That filter allows for manoeuvres so sudden that its errors are smaller.


class Estimate(NamedTuple):
    """A row of estimate.csv."""

    t: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    sideslip: float
    wheel_speed: float
    steering: float
    friction: float
    valid: int
    faults: int
    x_deviation: float
    y_deviation: float
    yaw_deviation: float
    vx_deviation: float
    vy_deviation: float
    yaw_rate_deviation: float
    sideslip_deviation: float


class Shadow(NamedTuple):
    """The further columns with a scenario: what was sent, planned, and let through."""

    sent_steering: float
    sent_drive: float
    planned: int
    planned_steering: float
    planned_drive: float
    shadow_steering: float
    shadow_drive: float


def _sideslip_deviation(state: State) -> float:
    (xx, xy), (_, yy) = state.covariance[3:5, 3:5].tolist()
    across = state.vy**2 * xx - 2 * state.vx * state.vy * xy + state.vx**2 * yy
    return min(math.sqrt(abs(across)) / state.speed**2, math.pi) if state.speed > 1e-9 else math.pi


class Session:
    """With `shadow`, the planner, controller and supervisor run too, and nothing obeys them."""

    def __init__(self, config: Config, log: Log, shadow: bool) -> None:
        self._config = config
        self._sensors = log.sensors
        self.stack = Stack(config) if shadow else None
        self._estimator: StateEstimator | LogEstimator
        if self.stack:
            self._estimator = self.stack.estimator
        elif "pose" in log.sensors:
            self._estimator = build_estimator(config)
        else:
            has = "position" in log.sensors, "speed" in log.sensors
            self._estimator = LogEstimator(config.vehicle, config.estimator, *has)
        self._sensing = Sensing(self._estimator, None if shadow else build_localiser(config))
        self._excused = Fault.OUTLIER
        for fault, sensors in _NEEDS.items():
            self._excused |= Fault.NONE if sensors & log.sensors else fault
        self._last_sent: Command | None = None
        self._pose_slot: int | None = None
        self._armed = False
        self.state = State(t=0.0, valid=False)
        self.shadow: Shadow | None = None

    def _is_kept(self, sample: Reading | PositionSample) -> bool:
        rate = self._config.replay.pose_rate
        if rate is None or not isinstance(sample, PoseSample | PositionSample):
            return True
        before = self._pose_slot
        self._pose_slot = math.floor(sample.t * rate + 1e-4)
        return self._pose_slot != before

    def step(self, period: Period) -> Estimate:
        for change in period.changes:
            ours = ("estimator.", "vehicle.")
            values = {k: v for k, v in change.settings.items() if str(k).startswith(ours)}
            self._config = updated(self._config, values, "a change recorded in the bag")
            self._estimator.configure(self._config.vehicle, self._config.estimator)
        samples: list[Reading] = []
        for event in period.events:
            if isinstance(event, Command):
                self._estimator.add(event)
                if self.stack and all(map(math.isfinite, event[:4])):
                    self.stack.control.record(event)
                    self._last_sent = event
            elif isinstance(event, Truth) or not self._is_kept(event):
                continue
            elif not isinstance(event, PositionSample):
                samples.append(event)
            elif isinstance(self._estimator, LogEstimator):
                self._estimator.add(event)
        if self.stack:
            self._step_in_shadow(self.stack, period, samples)
        else:
            for sample in samples:
                self._sensing.add(sample)
            self.state = self._sensing.estimate(period.t)
            if period.sent:
                self._estimator.add(period.sent)
        return self._row(self.state)

    def _step_in_shadow(self, stack: Stack, period: Period, samples: list[Reading]) -> None:
        t = period.t
        vehicle = self._config.vehicle
        self._last_sent = period.sent or self._last_sent
        if period.sent:
            sent = period.sent
        elif self._last_sent:
            sent = self._last_sent._replace(t=t)
        else:  # With no commands logged, the actuators are taken to stay where they are.
            by_speed = vehicle.drive.command == "wheel_speed"
            drive = by_speed * self.state.wheel_speed / vehicle.drive.gain
            sent = Command(t, vehicle.steering.command(self.state.steering), drive)
        if not self._armed:
            stack.bridge.arm(t)
            self._armed = True
        command = stack.step(t, samples, sent)
        self.state = stack.state
        plan = stack.plan
        wish = (0, 0.0, 0.0)
        if plan and plan.t == t:
            steering = vehicle.steering.command(float(plan[PlanColumn.STEERING][0]))
            wish = 1, steering, float(plan[PlanColumn.DRIVE][0])
        self.shadow = Shadow(sent.steering, sent.drive, *wish, command.steering, command.drive)

    def _row(self, state: State) -> Estimate:
        variances = state.covariance.diagonal().tolist()
        started = any(variances)
        deviations = [math.sqrt(abs(v)) if started else _UNKNOWN for v in variances]
        vehicle = self._config.vehicle
        blind = not self._sensors & {"pose", "position"}
        # The model filter settles on some speed and sideslip even where nothing shows them.
        if blind and not self._sensors & {"wheel_speed", "velocity"}:
            deviations[:2] = deviations[3:5] = _UNKNOWN, _UNKNOWN
        elif blind and not self._sensors & {"imu", "velocity", "steering", "steering_command"}:
            deviations[:3] = _UNKNOWN, _UNKNOWN, math.pi
            deviations[4:] = _UNKNOWN, _UNKNOWN
        # A sensor that the log never had widens the deviations, and they then decide.
        sure = max(deviations[3:5]) < _VAGUE_SPEED * max(state.speed, vehicle.speed_scale)
        doubt = _sideslip_deviation(state) if deviations[4] != _UNKNOWN else math.pi
        vague = _VAGUE_WITH_POSE if "pose" in self._sensors else _VAGUE_SIDESLIP
        sure &= doubt * state.speed < vague * max(state.speed, SCORED_SPEED)
        valid = state.valid or (sure and not state.faults & ~self._excused)
        sideslip = state.sideslip if state.speed > 0.1 * vehicle.speed_scale else 0.0
        return Estimate(
            *(state.t, state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate, sideslip),
            *(state.wheel_speed, state.steering, state.friction),
            int(valid),
            int(state.faults),
            *deviations,  # type: ignore[call-arg]
            doubt,
        )
