"""Estimates beside what the car really did, scored as they pass so that memory stays flat."""

import collections
import math
from typing import Any

import numpy as np

from drift_app.config import Config
from drift_estimation.noise import in_order
from drift_io.logs.log import Truth
from drift_model.types import Array, Fault, PoseSample
from drift_tools.replay.periods import Period
from drift_tools.replay.session import SCORED_SPEED, Estimate, Shadow

_BATCH = 500
_LOOK_AHEAD = 1.0  # Seconds of later poses that a row waits for.
_MOST_TRACED = 4000
_MOTION = ("x", "y", "yaw", "vx", "vy", "yaw_rate")


def _centred_differences(poses: Array, reach: float) -> Array:
    """Rows of t, vx, vy and yaw rate from the poses about `reach` seconds either side."""
    t = poses[:, 0]
    interval = float(np.median(np.diff(poses[:, 0])))
    k = max(round(reach / interval), 1)
    place = poses[:, 1] + 1j * poses[:, 2]
    yaw = np.unwrap(poses[:, 3])
    span = t[2 * k :] - t[: -2 * k]
    velocity = (place[2 * k :] - place[: -2 * k]) / span * np.exp(-1j * yaw[k:-k])
    turning = (yaw[2 * k :] - yaw[: -2 * k]) / span
    return np.column_stack([t[k:-k], velocity.real, velocity.imag, turning])[
        span < 4 * k * interval
    ]


def _at(t: Array, rows: Array) -> Array:
    """Rows without their time, interpolated; NaN in a gap."""
    if len(rows) < 2:
        return np.full((len(t), 3), np.nan)
    stamps = rows[:, 0]
    gaps = np.diff(stamps, prepend=-np.inf, append=np.inf)[stamps.searchsorted(t - 1e-6)]
    values = np.column_stack([np.interp(t, stamps, column) for column in rows.T[1:]])
    return np.where(gaps[:, None] <= 3 * np.median(np.diff(stamps)), values, np.nan)


class Tally:
    """Running sums, from which the figures of a run or of a whole log come."""

    def __init__(self) -> None:
        self._squares: dict[str, float] = collections.defaultdict(float)
        self._counts: collections.Counter[str] = collections.Counter()
        self.faults: collections.Counter[str] = collections.Counter()
        self.rows = self.valid = self.planned = 0
        self.largest_difference: float | None = None  # From the recorded estimates.

    def add(self, name: str, errors: Array) -> None:
        errors = errors[np.isfinite(errors)]
        self._squares[name] += float(errors @ errors)
        self._counts[name] += len(errors)

    def figures(self) -> dict[str, float]:
        figures = {"valid_share": self.valid / max(self.rows, 1)}
        figures |= {k: math.sqrt(self._squares[k] / n) for k, n in self._counts.items() if n}
        if self.largest_difference is not None:
            figures["largest_difference_from_recorded"] = self.largest_difference
        return figures


class Comparison:
    """One run's rows against its truth, or else against centred differences of its pose."""

    def __init__(self, config: Config, whole: Tally) -> None:
        self._config = config
        self.tally = Tally()
        self._tallies = self.tally, whole
        self._rows: list[tuple[float, ...]] = []
        self._names: tuple[str, ...] = ()
        self._poses: list[Any] = []
        self._truth: list[Any] = []
        self._trace: list[Array] = []
        self._stride = 1
        self.source = ""

    def add(self, period: Period, estimate: Estimate, shadow: Shadow | None) -> None:
        if period.fresh:
            self.score()
            self._poses = []
            self._truth = []
        self._poses += [event for event in period.events if isinstance(event, PoseSample)]
        self._truth += [event for event in period.events if isinstance(event, Truth)]
        self._names = Estimate._fields + (Shadow._fields if shadow else ())
        self._rows.append((*estimate, *(shadow or ())))
        if recorded := period.recorded:
            apart = max(abs(getattr(recorded, key) - getattr(estimate, key)) for key in _MOTION)
            for tally in self._tallies:
                tally.largest_difference = max(tally.largest_difference or 0.0, apart)
        if len(self._rows) % _BATCH == 0:
            self.score(period.t - _LOOK_AHEAD)

    def _reference(self, t: Array) -> Array:
        truth = np.array(self._truth).reshape(-1, 7)
        poses = np.array(self._poses).reshape(-1, 4)
        if len(velocities := in_order(truth[:, [0, 4, 5]])):
            self.source = "the log's true velocities"
            turning = _at(t, in_order(truth[:, [0, 6, 6, 6]]))
            return np.column_stack([_at(t, velocities)[:, :2], turning[:, 0]])
        true_poses = in_order(truth[:, :4])
        poses = true_poses if len(true_poses) else in_order(poses)
        if len(poses) < 3:
            return np.full((len(t), 3), np.nan)
        self.source = f"centred differences of the {'true ' * bool(len(true_poses))}pose"
        reach = min(max(5 * self._config.estimator.position_noise, 0.02), 0.15)
        return _at(t, _centred_differences(poses, reach))

    def score(self, until: float = math.inf) -> None:
        """Score the rows before a time, and let go of them."""
        rows = np.array([row for row in self._rows if row[0] < until])
        if not len(rows):
            return
        self._rows = [row for row in self._rows if row[0] >= until]
        reference = self._reference(rows[:, 0])
        for kept in (self._poses, self._truth):
            kept[:] = [entry for entry in kept if abs(entry.t - until) < 2 * _LOOK_AHEAD]
        columns = dict(zip(self._names, rows.T, strict=True))
        numbers = self.tally.rows + np.arange(len(rows))
        self._keep(np.column_stack([rows, reference, numbers]))
        for tally in self._tallies:
            self._count(tally, columns, reference)

    def _count(self, tally: Tally, rows: dict[str, Array], reference: Array) -> None:
        (vx, vy, yaw_rate) = reference.T
        vehicle = self._config.vehicle
        fast = np.hypot(vx, vy) > SCORED_SPEED
        rolling = np.arctan(vehicle.cg_to_rear / vehicle.wheelbase * np.tan(rows["steering"]))
        estimated = np.arctan2(rows["vy"], rows["vx"])
        for name, sideslip, keep in (
            ("sideslip_rms_error_deg", estimated, fast),
            ("sideslip_rms_error_while_valid_deg", estimated, fast & (rows["valid"] > 0)),
            ("zero_sideslip_baseline_deg", 0.0, fast),
            ("kinematic_baseline_deg", rolling, fast),
        ):
            error = (sideslip - np.arctan2(vy, vx) + math.pi) % math.tau - math.pi
            tally.add(name, np.degrees(error[keep]))
        tally.add(
            "speed_rms_error_m_s", (np.hypot(rows["vx"], rows["vy"]) - np.hypot(vx, vy))[fast]
        )
        tally.add("yaw_rate_rms_error_rad_s", (rows["yaw_rate"] - yaw_rate)[fast])
        if "planned" in rows:
            planned = rows["planned"] > 0
            tally.planned += int(planned.sum())
            for name in ("steering", "drive"):
                apart = rows[f"planned_{name}"] - rows[f"sent_{name}"]
                tally.add(f"planned_{name}_rms_difference", apart[planned])
        tally.rows += len(vx)
        tally.valid += int(rows["valid"].sum())
        for fault in Fault:
            if count := np.count_nonzero(rows["faults"].astype(int) & fault.value):
                tally.faults[str(fault.name).lower()] += int(count)

    def _keep(self, table: Array) -> None:
        self._trace.append(table[table[:, -1] % self._stride == 0])
        if sum(map(len, self._trace)) > _MOST_TRACED:
            self._stride *= 2
            whole = np.concatenate(self._trace)
            self._trace = [whole[whole[:, -1] % self._stride == 0]]

    def trace(self) -> dict[str, Array]:
        """The scored rows for a report, thinned evenly if there are many."""
        names = (*self._names, "true_vx", "true_vy", "true_yaw_rate", "number")
        return dict(zip(names, np.concatenate(self._trace).T, strict=True)) if self._trace else {}
