"""The simulated side of a run: the car, its judge, and the record of what happened."""

import array
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from drift_app.assembly import build_task
from drift_app.config import Config
from drift_app.judges.task import COMPLETED, Task
from drift_app.judges.tipping import TippingJudge
from drift_app.scene import build_simulator, true_vehicle
from drift_control.safety.bounds import PLAN_OVER, TIME_IS_UP
from drift_model.statistics import rms
from drift_model.types import Array, Command, Reading, Reference, State
from drift_planning.planner import Planner
from drift_sim.plant import Truth

_ESTIMATES = (
    *("x", "y", "yaw", "vx", "vy", "yaw_rate", "wheel_speed", "steering", "drive"),
    *("friction", "drive_gain", "delay", "valid", "locking", "wheel_inertia"),
)
_RESIDUALS = ("residual_vx", "residual_vy", "residual_yaw_rate", "residual_wheel_speed")
_COMMANDS = ("steering_command", "drive_command", "handbrake_command")
_CONTROL = ("t", *_ESTIMATES, *_RESIDUALS, *_COMMANDS, "step_ms")
_STARTING_TIME = 1.0  # Seconds. A shorter run may fairly end before the car has set off.
_STOPPING_TIME = 30.0  # Seconds that a stopped stack gets to bring the car to rest.


class Stop(NamedTuple):
    """When the supervisor gave up, and why."""

    t: float
    reason: str


@dataclass(frozen=True)
class Result:
    """A finished run. `truth` and `control` map column names to a value for each period."""

    config: Config
    outcome: str
    figures: dict[str, float]
    truth: dict[str, Array]
    control: dict[str, Array]  # The estimate, the commands and the time of each control step.
    route: Reference
    status: dict[str, float | str] = field(default_factory=dict)  # The controller's own word.
    stop: Stop | None = None

    @property
    def completed(self) -> bool:
        return self.outcome == COMPLETED


def _columns(names: tuple[str, ...], values: "array.array[float]") -> dict[str, Array]:
    return dict(zip(names, np.array(values).reshape(-1, len(names)).T, strict=True))


def command_activity(
    config: Config, control: dict[str, Array], stopped_at: float = math.inf
) -> dict[str, float]:
    """RMS rates of the commands: steering in rad/s, and drive in `Vehicle.drive_scale` a second.

    They count from the settling time until the stack stops; in a shorter run, from the start.
    """
    t = control["t"][1:]
    driving = t < stopped_at
    settled = driving & (t > config.run.settling_time)
    counted = settled if settled.any() else driving

    def rate(name: str) -> float:
        steps = np.diff(control[name])[counted]
        return rms(steps) / config.controller.period if len(steps) else 0.0

    return {
        "steering_activity": rate("steering_command"),
        "drive_activity": rate("drive_command") / config.vehicle.drive_scale,
    }


class Scorer:
    """Judges a run from the truth of each period, and keeps the record of it."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._config = config
        self._route = planner.route
        self.task: Task = build_task(config, planner)
        self._tipping = TippingJudge(true_vehicle(config))
        self._truth = array.array("d")
        self._control = array.array("d")
        self._stopped: Stop | None = None
        self.outcome: str | None = None
        self.t = 0.0

    def note(self, state: State, command: Command, step_ms: float = math.nan) -> None:
        self._control.append(state.t)
        self._control.extend([getattr(state, name) for name in _ESTIMATES])
        self._control.extend((*state.residual, *command[1:4], step_ms))

    def note_stop(self, reason: str) -> None:
        """The stack has given up; the run goes on until the car is at rest."""
        stopped = self._stopped
        if stopped and stopped.reason == TIME_IS_UP:  # A fault on the way to rest still counts.
            self._stopped = stopped._replace(reason=reason)
        elif reason != PLAN_OVER:  # Then the judge says whether the car did what was planned.
            self._stopped = stopped or Stop(self.t, reason)

    def _outcome_of(self, truth: Truth) -> str | None:
        outcome = self.task.judge(self.t, truth)
        return self._tipping.judge(self.t, truth) or outcome

    def judge(self, t: float, truth: Truth) -> None:
        self.t = t
        self._truth.extend((self.t, *truth))
        self.outcome = self._outcome_of(truth)
        if self._stopped:
            when, reason = self._stopped
            at_rest = math.hypot(truth.vx, truth.vy) < 0.05
            if self.outcome or at_rest or self.t > when + _STOPPING_TIME:
                then = f"; then {self.outcome}" if self.outcome not in (None, COMPLETED) else ""
                unharmed = self.outcome == COMPLETED or (at_rest and not then)
                parking = self._config.reference.type == "parking"  # That has a place to reach.
                done = reason == TIME_IS_UP and unharmed and not parking
                short = f"stopped short at {when:.2f} s: {reason}{then}"
                self.outcome = COMPLETED if done else short

    def result(self, status: dict[str, float | str] | None = None) -> Result:
        truth = _columns(("t", *Truth._fields), self._truth)
        control = _columns(_CONTROL, self._control)
        stopped_at = self._stopped.t if self._stopped else math.inf
        activity = command_activity(self._config, control, stopped_at)
        figures = {**self.task.score(truth), **activity, "duration_s": self.t}
        steps = control["step_ms"][np.isfinite(control["step_ms"])]
        if len(steps):
            median, high = np.percentile(steps, (50, 99)).tolist()
            figures.update(step_ms_p50=median, step_ms_p99=high, step_ms_max=float(steps.max()))
        outcome = self.outcome or f"interrupted at {self.t:.2f} s"
        return Result(
            self._config, outcome, figures, truth, control, self._route, status or {}, self._stopped
        )


class Trial(Scorer):
    """Until there is an `outcome`: `sense`, let the stack answer, `note` it, and `advance`."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self.simulator = build_simulator(config, planner.route)
        super().__init__(config, planner)
        self.waiting_for = ""  # Why the stack has not set off.
        self.judge(self.simulator.t, self.simulator.truth)

    def sense(self) -> list[Reading]:
        return self.simulator.sense()

    def advance(self, command: Command | None) -> None:
        """Send a command, if there is a new one, and simulate a period."""
        if command is not None:
            self.simulator.send(command)
        self.simulator.advance(self._config.controller.period)
        self.judge(self.simulator.t, self.simulator.truth)

    def _outcome_of(self, truth: Truth) -> str | None:
        outcome = super()._outcome_of(truth)
        lidar = self.simulator.lidar
        if lidar and (thing := lidar.room.touched(self.t, truth)):
            return f"hit {thing} at {self.t:.2f} s"
        too_short = outcome == COMPLETED and self.t < _STARTING_TIME - 1e-9
        if outcome and self.waiting_for and not (self._stopped or too_short):
            return f"stopped short without setting off: {self.waiting_for}"
        return outcome
