"""Judging a run along a path."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from drift_app.config import Config
from drift_app.judges.task import COMPLETED, STALL_TIME, has_spun, settled_rows, sideslip_of
from drift_app.scene import true_vehicle
from drift_model.car.sideslip import DRIFTING, SPUN
from drift_model.geometry.frenet import Follower, project, sample_rows
from drift_model.geometry.path import wrap_angle
from drift_model.statistics import rms
from drift_model.types import Array, Column
from drift_planning.planner import Planner
from drift_sim.plant import Truth


def holds_drift(sideslip: Array | float, wanted: Array | float) -> NDArray[np.bool_]:
    """Where a drift is asked for, at least half of it counts as holding it."""
    return np.asarray(sideslip * np.sign(wanted) > np.abs(wanted) / 2)


class PathTask:
    """Follow the route to its end, or for `run.duration`, with the whole body on the road."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._settings = config.run
        self._path = planner.path
        self._route = planner.route
        vehicle = true_vehicle(config)
        self._speed_scale = vehicle.speed_scale
        self._corners = [
            complex(vehicle.body_centre + along * vehicle.length / 2, across * vehicle.width / 2)
            for along in (-1, 1)
            for across in (-1, 1)
        ]
        self._reach = max(map(abs, self._corners))
        self._narrowest = float(self._route.table[:, [Column.LEFT, Column.RIGHT]].min())
        self._spin = max(SPUN, float(np.abs(self._route[Column.SIDESLIP]).max()) + 0.3)
        self._end = float(self._route[Column.S][-1])
        self._end_tolerance = vehicle.wheelbase if self._route[Column.SPEED][-1] < 0.5 else 0.0
        self._follower = Follower()
        self._stations: list[float] = []
        self._furthest = -math.inf
        self._furthest_at = 0.0
        self.progress = 0.0

    def _overhang(self, truth: Truth, s: float) -> float:
        """How far the body's worst corner is past the road's edge; negative while inside."""
        route = self._route
        turn = complex(math.cos(truth.yaw), math.sin(truth.yaw))
        worst = -1e9
        for corner in self._corners:
            offset = corner * turn
            point = project(route.table, truth.x + offset.real, truth.y + offset.imag, s)
            side = Column.LEFT if point.lateral > 0 else Column.RIGHT
            worst = max(worst, abs(point.lateral) - route.at(point.s, side))
        return worst

    def _find_start(self, truth: Truth) -> None:
        """A search from the route's first row misses a car that starts part-way along it."""
        point = project(self._route.table, truth.x, truth.y, 0.0)
        if abs(point.lateral) > self._narrowest or math.cos(truth.yaw - point.heading) < 0.5:
            s = self._path.locate(truth.x, truth.y, truth.yaw)
            self._route = dataclasses.replace(self._route, s=s)

    def judge(self, t: float, truth: Truth) -> str | None:
        if not math.isfinite(sum(truth)):
            self._stations.append(self._stations[-1])
            return f"the simulation diverged at {t:.2f} s"
        if not self._stations:
            self._find_start(truth)
        s, lateral, _, _ = self._follower.project(self._route, truth.x, truth.y)
        self._stations.append(s)
        duration = self._settings.duration
        self.progress = min(max(s / self._end, t / duration if duration else 0.0), 1.0)
        where = f"at {s:.1f} m, {t:.2f} s"
        speed = math.hypot(truth.vx, truth.vy)
        if has_spun(truth, self._speed_scale, self._spin):
            return f"spun {where}"
        if abs(lateral) + self._reach > self._narrowest and self._overhang(truth, s) > 0:
            return f"left the road {where}"
        arrived = s >= self._end or (s >= self._end - self._end_tolerance and speed < 0.05)
        if arrived:
            return COMPLETED
        if duration and t >= duration - 1e-9:
            stalled = t - self._furthest_at > STALL_TIME / 2
            return f"stopped short {where}" if stalled else COMPLETED
        if s > self._furthest + 0.1 * self._reach:
            self._furthest = s
            self._furthest_at = t
        return f"stopped short {where}" if t - self._furthest_at > STALL_TIME else None

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        s, lateral = self._path.project(truth["x"], truth["y"], self._stations)
        wanted = sample_rows(self._route.table, s)[:, Column.SIDESLIP]
        sideslip = sideslip_of(truth, self._speed_scale)
        error = np.array([wrap_angle(value) for value in sideslip - wanted])
        truth.update(s=s, lateral_error=lateral, sideslip=sideslip, sideslip_error=error)
        settled = settled_rows(truth, self._settings.settling_time)
        # A small lateral error with no sideslip is not a drift.
        asked = settled & (np.abs(wanted) > DRIFTING)
        held = holds_drift(sideslip, wanted)[asked]
        ending = held[-math.ceil(len(held) / 10) :]
        drifting = (
            {"drifting_share": held.mean(), "final_drifting_share": ending.mean()}
            if asked.any()
            else {}
        )
        return {
            "lateral_mean_m": float(np.abs(lateral).mean()),
            "lateral_rms_m": rms(lateral),
            "lateral_max_m": float(np.abs(lateral).max()),
            "sideslip_rms_error_rad": rms(error[settled]),
            **{name: float(share) for name, share in drifting.items()},
            "sideslip_mean_rad": float(np.abs(sideslip[settled]).mean()),
            "sideslip_peak_rad": float(np.abs(sideslip).max()),
            "yaw_rate_peak_rad_s": float(np.abs(truth["yaw_rate"]).max()),
            "distance_m": float(s[-1] - s[0]),
        }
