"""Judging goals without a path: a steady turn and a parking place."""

import contextlib
import math

import numpy as np

from drift_app.config import Config
from drift_app.judges.task import COMPLETED, MOVING, has_spun, settled_rows, sideslip_of
from drift_app.scene import build_simulator
from drift_control.fused_nmpc.controller import fusion_of
from drift_model.car.fused_model import wheel_torques
from drift_model.errors import SetupError
from drift_model.geometry.frenet import sample_rows
from drift_model.geometry.path import wrap_angle
from drift_model.statistics import rms
from drift_model.types import Array, Column, Command, Reference
from drift_planning.planner import Planner
from drift_sim.plant import Truth

_TURN_TIME = 7.0  # Seconds for which a turn is scored, unless `run.duration` says otherwise.
_REST = 0.01  # Speed scales, of the centre of gravity and of each axle about it.
_OVERTIME = 6.0  # Time scales past the plan's end in which the car must come to rest.


def _add_sideslip(truth: dict[str, Array], config: Config) -> Array:
    """Add the sideslip, and return it as it is measured from the car's axis, reversing too."""
    truth["sideslip"] = sideslip_of(truth, config.vehicle.speed_scale, MOVING)
    return np.asarray(np.arcsin(np.sin(truth["sideslip"])))


class YawRateTask:
    """Once settled, the mean yaw rate and forward speed must be within the goal's tolerance."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._config = config
        self._goal = config.goal
        self._duration = config.run.duration or config.run.settling_time + _TURN_TIME
        self._settled = min(config.run.settling_time, self._duration / 2)
        self._sums = np.zeros(2)
        self._count = 0
        self.progress = 0.0

    def judge(self, t: float, truth: Truth) -> str | None:
        if not math.isfinite(sum(truth)):
            return f"the simulation diverged at {t:.2f} s"
        self.progress = min(t / self._duration, 1.0)
        if has_spun(truth, self._config.vehicle.speed_scale):
            return f"spun at {t:.2f} s"
        if t >= self._settled:
            self._sums += truth.yaw_rate, truth.vx
            self._count += 1
        if t < self._duration - 1e-9:
            return None
        goal = self._goal
        for held, wanted, unit in zip(
            self._sums / self._count, (goal.yaw_rate, goal.speed), ("rad/s", "m/s"), strict=True
        ):
            if wanted and abs(held / wanted - 1) > goal.tolerance:
                return f"missed the goal: held {held:.2f} {unit}, not {wanted:g}"
        return COMPLETED

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        _add_sideslip(truth, self._config)
        goal = self._goal
        settled = settled_rows(truth, self._settled)
        yaw_rate, vx, vy = (truth[name][settled] for name in ("yaw_rate", "vx", "vy"))
        figures = {
            "yaw_rate_mean_rad_s": yaw_rate.mean(),
            "yaw_rate_rms_error_rad_s": rms(yaw_rate - goal.yaw_rate),
            "forward_speed_mean_m_s": vx.mean(),
        }
        if goal.speed:
            figures["forward_speed_rms_error_m_s"] = rms(vx - goal.speed)
        # A gripping car's sideslip is into the turn, and a drifting car's out of it.
        figures["signed_sideslip_mean_rad"] = np.arctan2(vy, vx).mean()
        rear = np.arctan2(vy - self._config.vehicle.cg_to_rear * yaw_rate, vx)
        figures["rear_slip_angle_mean_rad"] = np.abs(rear).mean()
        return {name: float(value) for name, value in figures.items()}


def drive_open_loop(config: Config, route: Reference, duration: float) -> list[Truth]:
    """The truth of each period when the plan's own inputs are sent, with no feedback."""
    vehicle = config.vehicle
    period = config.controller.period
    times: Array = period * np.arange(round(duration / period), dtype=np.float64)
    # Give the plan its due: send each input early enough for the known dead time and lag.
    ahead = sample_rows(route.table, times + period + vehicle.steering.lag, Column.TIME)
    rows = sample_rows(route.table, times, Column.TIME)
    course_rate = rows[:, Column.CURVATURE] * rows[:, Column.SPEED]
    lateral = course_rate * rows[:, Column.SPEED] * np.cos(rows[:, Column.SIDESLIP])
    drive = rows[:, Column.DRIVE]
    torques = wheel_torques(vehicle, fusion_of(vehicle, config.fused_nmpc), drive, lateral)
    simulator = build_simulator(config, route)
    truths = [simulator.truth]
    for index, t in enumerate(times.tolist()):
        steering = vehicle.steering.command(float(ahead[index, Column.STEERING]))
        wheels = () if torques is None else tuple(torques[index].tolist())
        simulator.send(Command(t, steering, float(drive[index]), 0.0, wheels))
        simulator.advance(period)
        truths.append(simulator.truth)
    return truths


class ParkingTask:
    """Be at rest at the goal when the plan ends, or very soon after."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._config = config
        self._goal = config.goal
        self._route = planner.route
        self._deadline = config.run.duration or (
            config.goal.time + _OVERTIME * config.vehicle.time_scale
        )
        self._period = config.controller.period
        self._was_still = False
        self.progress = 0.0

    def _errors(self, x: float, y: float, yaw: float) -> tuple[float, float]:
        goal = self._goal
        return math.hypot(x - goal.x, y - goal.y), wrap_angle(yaw - goal.yaw)

    def judge(self, t: float, truth: Truth) -> str | None:
        if not math.isfinite(sum(truth)):
            return f"the simulation diverged at {t:.2f} s"
        goal = self._goal
        vehicle = self._config.vehicle
        self.progress = min(t / goal.time, 1.0)
        speed = math.hypot(truth.vx, truth.vy)
        still = (
            max(speed, abs(truth.yaw_rate) * vehicle.wheelbase / 2) < _REST * vehicle.speed_scale
        )
        # Two periods running, so that a change of direction does not pass for rest.
        at_rest = still and self._was_still
        self._was_still = still
        distance, turn = self._errors(truth.x, truth.y, truth.yaw)
        near = distance <= goal.position_tolerance * vehicle.wheelbase
        parked = at_rest and near and abs(turn) <= goal.yaw_tolerance
        if parked and t >= (self._config.run.duration or goal.time) - 1e-9:
            return COMPLETED
        if t < self._deadline - 1e-9:
            return None
        doing = "stopped" if at_rest else f"still moving at {speed:.2f} m/s,"
        return f"missed the goal: {doing} {distance:.2f} m and {abs(turn):.2f} rad from it"

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        t = truth["t"]
        route = self._route
        pose = ("x", "y", "yaw")
        rows = sample_rows(route.table, t, Column.TIME)
        sideslip, truth["s"] = _add_sideslip(truth, self._config), rows[:, Column.S]
        prefixes = [""]
        # A Gazebo server's machine may lack the library that a second copy of the car needs.
        with contextlib.suppress(SetupError):
            blind = drive_open_loop(self._config, route, (len(t) - 1) * self._period)
            for name in pose:
                truth[f"open_loop_{name}"] = np.array([getattr(each, name) for each in blind])
            prefixes.append("open_loop_")
        figures: dict[str, float] = {}
        for prefix in prefixes:
            distance, turn = self._errors(*(float(truth[prefix + name][-1]) for name in pose))
            figures |= {f"{prefix}position_error_m": distance, f"{prefix}heading_error_rad": turn}
        on_time = (float(np.interp(self._goal.time, t, truth[name])) for name in pose)
        return figures | {
            "position_error_on_time_m": self._errors(*on_time)[0],
            "final_speed_m_s": math.hypot(truth["vx"][-1], truth["vy"][-1]),
            "sideslip_peak_rad": float(np.abs(sideslip).max()),
            "yaw_rate_peak_rad_s": float(np.abs(truth["yaw_rate"]).max()),
        }
