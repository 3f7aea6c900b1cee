"""Judging a taught run, with the state errors that Acosta and Kanarachos report."""

import math

import numpy as np

from drift_app.config import Config
from drift_app.judges.path import PathTask
from drift_app.judges.task import COMPLETED, MOVING, STALL_TIME, has_spun, settled_rows
from drift_model.geometry.frenet import sample_rows
from drift_model.statistics import rms
from drift_model.types import Array, Column, Reference
from drift_planning.planner import Planner
from drift_sim.plant import Truth


def state_errors(config: Config, route: Reference, truth: dict[str, Array]) -> dict[str, float]:
    """RMS errors from the route after settling, as percentages of the route's largest value."""
    settled = settled_rows(truth, config.run.settling_time)
    rows = sample_rows(route.table, truth["s"][settled])
    wanted = {"sideslip": rows[:, Column.SIDESLIP]}
    if not config.taught.recognise_terrain:  # Else the route's speeds may be another terrain's.
        wanted["yaw_rate"] = rows[:, Column.YAW_RATE]
        wanted["vx"] = rows[:, Column.SPEED] * np.cos(rows[:, Column.SIDESLIP])
    return {
        f"{name}_nrmse_percent": 100 * rms(truth[name][settled] - values) / size
        for name, values in wanted.items()
        if (size := float(np.abs(values).max())) > 0
    }


class TaughtPathTask(PathTask):
    def __init__(self, config: Config, planner: Planner) -> None:
        super().__init__(config, planner)
        self._config = config

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        figures = super().score(truth)
        lateral = truth["lateral_error"][settled_rows(truth, self._config.run.settling_time)]
        figures["lateral_settled_max_m"] = float(np.abs(lateral).max())
        return figures | state_errors(self._config, self._route, truth)


class OpenLoopTask:
    """Cover the route's length without spinning. There is no road to leave."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._config = config
        self._route = planner.route
        self._speed_scale = config.vehicle.speed_scale
        self._stations: list[float] = []
        self._t = self._moved_at = self.progress = 0.0

    def judge(self, t: float, truth: Truth) -> str | None:
        speed = math.hypot(truth.vx, truth.vy) if math.isfinite(sum(truth)) else 0.0
        s = self._stations[-1] + speed * (t - self._t) if self._stations else 0.0
        self._stations.append(s)
        self._t = t
        self._moved_at = t if speed > MOVING * self._speed_scale else self._moved_at
        timed = t / (self._config.run.duration or math.inf)
        self.progress = min(max(s / float(self._route[Column.S][-1]), timed), 1.0)
        if not math.isfinite(sum(truth)):
            return f"the simulation diverged at {t:.2f} s"
        if has_spun(truth, self._speed_scale):
            return f"spun at {s:.1f} m, {t:.2f} s"
        if t - self._moved_at > STALL_TIME:
            return f"stopped short at {s:.1f} m, {t:.2f} s"
        return COMPLETED if self.progress > 1 - 1e-9 else None

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        s = np.array(self._stations)
        sideslip = np.arctan2(truth["vy"], truth["vx"])
        error = sideslip - sample_rows(self._route.table, s)[:, Column.SIDESLIP]
        truth.update(s=s, sideslip=sideslip, sideslip_error=error)
        settled = settled_rows(truth, self._config.run.settling_time)
        return {
            "sideslip_rms_error_rad": rms(error[settled]),
            "sideslip_mean_rad": float(np.abs(sideslip[settled]).mean()),
            "distance_m": float(s[-1]),
            **state_errors(self._config, self._route, truth),
        }
