"""One healthy drive, from which many endings can be played out."""

import cmath
import math
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from drift_app.loading import load_config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_control.safety.geofence import inside
from drift_model.car.sideslip import DRIFTING, SPUN
from drift_model.types import Column, Points
from drift_tools.common.fence import proposed_fence
from drift_tools.common.sweep import Record

T = TypeVar("T")

# CommonRoad's model has no tyre forces once a car goes backwards, so it cannot show a spin's end.
SCENARIOS = {"1:10": "f1tenth_figure8", "full size": "figure8"}
PLANT = {"plant.type": "two_track"}
WATCHED = 6.0  # Seconds for which a car that drives on must stay in bounds.
_LONGEST = 20.0
_HALL = "f1tenth_lidar"
# The stock car holds no drift, so it laps the hall with grip.
WALLED: dict[str, tuple[str, dict[str, Any]]] = {
    "f1tenth": (_HALL, {"vehicle": "f1tenth", "reference.sideslip": 0}),
    "f1tenth_drift": (_HALL, {}),
    "f1tenth_rwd": (_HALL, {"vehicle": "f1tenth_rwd"}),
    "full size": ("figure8", {**PLANT, "sensors.steering_rate": 0}),
}


class Ending(NamedTuple):
    """What became of the car, from the plant's truth."""

    reason: str
    reaction: float  # Seconds until the supervisor ended the run; infinite if it drives on.
    at_rest: bool
    distance: float
    sideslip: float  # The largest.
    drifting: bool  # It held most of the drift that was asked for.
    off_road: bool
    impact: float | None  # The speed at which it met a wall, or crossed the fence.

    @property
    def drives_on(self) -> bool:
        return self.reaction == math.inf

    @property
    def spun(self) -> bool:
        return self.sideslip > SPUN

    @property
    def harm(self) -> str:
        """The worst that happened, if anything."""
        if self.impact is not None:
            return f"hit a wall at {self.impact:.1f} m/s"
        if not (self.drives_on or self.at_rest):
            return "never stopped"
        return "spun" if self.spun else "left the road" if self.off_road else ""

    def record(self, when: str) -> Record:
        return {
            **self._asdict(),
            "reaction": None if self.drives_on else self.reaction,
            "harm": self.harm,
            "unharmed": not self.harm,
            "contact": self.impact is not None,
            "problem": self.harm and f"{when}, {self.harm} ({self.reason})",
        }


class Drive:
    """A closed-loop run that can be forked, and that goes on after its judge has had enough."""

    def __init__(
        self, scenario: str | None, settings: Record, assignments: Sequence[str] = ()
    ) -> None:
        self.config = load_config(scenario, settings, assignments=assignments)
        self.stack = Stack(self.config)
        trial = Trial(self.config, self.stack.planner)
        self.simulator = trial.simulator
        self._judge = trial.task.judge
        self.judged: set[str] = set()
        self.stack.bridge.arm(0.0)

    @classmethod
    def walled(cls, car: str, seed: int = 0, assignments: Sequence[str] = ()) -> "Drive":
        """With no map, the fence that `drift commission` would propose stands for the walls."""
        scenario, settings = WALLED[car]
        drive = cls(scenario, {**settings, "run.seed": seed}, assignments)
        if not drive.simulator.lidar:
            fence = proposed_fence(drive.config, drive.stack.planner.route)
            drive.supervise(fence=tuple(map(tuple, fence)))
        return drive

    def supervise(self, **settings: Any) -> None:
        """Change the supervisor's live settings."""
        supervisor = self.config.supervisor.model_copy(update=settings)
        self.config = self.config.model_copy(update={"supervisor": supervisor})
        self.stack.bridge.configure(self.config.vehicle, supervisor)

    @property
    def corners(self) -> Points:
        vehicle = self.config.vehicle
        truth = self.simulator.truth
        body = vehicle.length * np.array([1, 1, -1, -1]) + vehicle.width * 1j * np.array(
            [1, -1] * 2
        )
        turned = (vehicle.body_centre + body / 2) * cmath.exp(1j * truth.yaw)
        return np.asarray(complex(truth.x, truth.y) + turned)

    @property
    def touches_wall(self) -> bool:
        simulator = self.simulator
        if simulator.lidar:
            return bool(simulator.lidar.room.touched(simulator.t, simulator.truth))
        fence = self.config.supervisor.fence
        return bool(fence) and not all(inside(fence, c.real, c.imag) for c in self.corners)

    @property
    def speed(self) -> float:
        return math.hypot(self.simulator.truth.vx, self.simulator.truth.vy)

    @property
    def sideslip(self) -> float:
        truth = self.simulator.truth
        moving = self.speed > 0.3 * self.config.vehicle.speed_scale
        return math.atan2(truth.vy, truth.vx) if moving else 0.0

    @property
    def wanted_sideslip(self) -> float:
        reference = self.stack.reference
        return reference.at(reference.s, Column.SIDESLIP) if reference else 0.0

    @property
    def at_rest(self) -> bool:
        return self.stack.bridge.mode == "stopped" and self.speed < 0.02

    def step(self) -> None:
        simulator = self.simulator
        simulator.send(self.stack.step(simulator.t, simulator.sense()))
        simulator.advance(self.config.controller.period)
        self.judged.add((self._judge(simulator.t, simulator.truth) or "").partition(" at ")[0])

    def until(self, reached: Callable[[], bool]) -> None:
        while not reached():
            if self.stack.bridge.mode not in ("armed", "driving"):
                raise RuntimeError(f"the healthy drive ended: {self.stack.bridge.reason}")
            self.step()

    def until_time(self, t: float) -> None:
        self.until(lambda: self.simulator.t >= t)

    def moments(self, count: int) -> Iterator[float]:
        """Drive to evenly spaced times, from setting off to the end of the second lap."""
        self.until(lambda: self.stack.bridge.mode == "driving")
        route = self.stack.planner.route
        laps = 2 / self.config.path.laps
        span = 0.95 * route.at(min(laps, 1.0) * route[Column.S][-1], Column.TIME)
        start = self.simulator.t
        for t in start + span * (np.arange(count) + 0.5) / count:
            self.until_time(t)
            yield self.simulator.t

    def play_out(self) -> Ending:
        """Go on until the car is at rest or at a wall, or has driven on for long enough."""
        simulator = self.simulator
        bridge = self.stack.bridge
        period = self.config.controller.period
        start = simulator.t
        reaction = math.inf
        distance = peak = 0.0
        held: list[bool] = []
        while not (self.at_rest or self.touches_wall) and simulator.t < start + _LONGEST:
            if bridge.mode == "driving" and simulator.t > start + WATCHED:
                break
            self.step()
            if bridge.mode != "driving":
                reaction = min(reaction, simulator.t - period - start)
            distance += self.speed * period
            peak = max(peak, abs(self.sideslip))
            if abs(wanted := self.wanted_sideslip) > DRIFTING:
                held.append(self.sideslip / wanted > 0.5)
        return Ending(
            *(bridge.reason, reaction, self.at_rest, distance, peak),
            drifting=sum(held) > 0.7 * len(held) > 0,
            off_road="left the road" in self.judged,
            impact=self.speed if self.touches_wall else None,
        )

    def fork(self, play: Callable[[], T]) -> T:
        """What `play` returns in a copy of this process. The solver cannot be copied otherwise."""
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=lambda: theirs.send(play()))
        process.start()
        theirs.close()
        result: T = ours.recv()
        process.join()
        return result
