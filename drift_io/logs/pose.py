"""A position's unit and place on Earth, found against the car's other signals."""

import cmath
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from drift_io.logs.heading import HeadingStudy
from drift_io.logs.messages import Row
from drift_io.logs.motion import BLUR, Grid
from drift_io.logs.repeats import SLOWEST
from drift_io.logs.roles import PLACES, VELOCITIES
from drift_io.logs.signals import Complex, correlation, interval, rate, regress, size
from drift_io.logs.stretch import Stretch, Study
from drift_io.logs.units import FORCES, LENGTHS, SPEEDS, nearest_unit, wheel_readings
from drift_model.geometry.geography import EARTH_UNITS, east_north
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array, PoseSample, PositionSample

_FASTEST = 130.0  # m/s
_HARDEST = 25.0  # m/s², held for half of the time.


@dataclass(frozen=True)
class PoseCalibration:
    """Turns rows of t, x, y and heading into the centre of gravity's pose."""

    scale: float = 1.0  # Metres per unit, or degrees if there is an `origin`.
    origin: tuple[float, ...] = ()
    mirrored: bool = False
    heading_scale: float = 1.0  # 0 if there is no heading.
    turn: float = 0.0
    point: complex = 0j

    def is_lost(self, row: Row) -> bool:
        """A receiver with no fix gives zeros, and a tracker that sees no body gives no heading."""
        return bool(self.origin and not any(row[1:3])) or bool(
            self.heading_scale and row[3] != row[3]
        )

    def __call__(self, row: Row) -> PoseSample | PositionSample:
        t = row[0]
        x = row[1] * self.scale
        y = row[2] * self.scale
        if self.origin:
            x, y = map(float, east_north(y, x, self.origin)) if abs(y) <= 90 else (math.nan,) * 2
        y = -y if self.mirrored else y
        if not self.heading_scale:
            return PositionSample(t, x, y)
        yaw = row[3] * self.heading_scale
        if (self.point or self.turn) and math.isfinite(yaw):
            yaw = wrap_angle(yaw - self.turn)
            lever = self.point * cmath.exp(1j * yaw)
            x, y = x - lever.real, y - lever.imag
        return PoseSample(t, x, y, yaw)


def blur_for(poses: Array, least: float = BLUR) -> float:
    """Smoothing under which a slow position still shows an acceleration."""
    step = interval(poses[:, 0])
    return least if step < 0.15 else max(least, 0.8 * min(step, SLOWEST))


def _blur_for_noise(poses: Array, allowed: float) -> float:
    """Smoothing that leaves at most `allowed` m/s² of the position's noise in its acceleration."""
    steps = np.diff(poses[:, 1:3], 4, axis=0)
    if not np.isfinite(steps).any():
        return BLUR
    variance = (1.48 * np.nanmedian(abs(steps))) ** 2 / 70
    return float(min((0.21 * variance * interval(poses[:, 0]) / allowed**2) ** 0.2, 1.0))


class PoseStudy(Study):
    """Works out a `calibration`, a `grid` that suits the pose, and the `motion` on it.

    `mirrored` says that the other signals have outvoted the position about which way it turns.
    """

    def __init__(self, stretch: Stretch, mirrored: bool) -> None:
        super().__init__(stretch)
        self._given = stretch.settings.pose
        self.on_earth = (self._given.unit or self._units.get("pose")) in EARTH_UNITS
        rows = self._tables["pose"]
        if self.on_earth:
            rows = rows[rows[:, 1:3].any(axis=1)]
        elif (seen := np.isfinite(rows[:, 3])).any():
            rows = rows[seen]
        self.calibration = PoseCalibration(mirrored=mirrored, heading_scale=0)
        if self.on_earth:
            self._find_plane(rows)
        else:
            self._set(scale=LENGTHS[self._find_unit(rows)])
        places = np.array([self.calibration(row) for row in rows.tolist()]).reshape(-1, 3)
        # Without a heading, even the direction of travel rests on the positions' derivatives.
        headed = np.isfinite(rows[:, 3]).any() and not self.on_earth
        blur = max(blur_for(rows), _blur_for_noise(places, 2.5 if headed else 0.3))
        self.grid = Grid([*self._tables.values()], blur)
        self._travel = self.grid.travel(places)
        if self.on_earth:
            self._check_plane()
        heading = HeadingStudy(stretch, rows, self._travel, self.grid)
        self._set(heading_scale=heading.scale, turn=heading.turn)
        if self.calibration.heading_scale:
            yaw = rows[:, 3] * self.calibration.heading_scale - self.calibration.turn
            places = np.column_stack([places, yaw])
        self.motion = self.grid.motion(places, self._slow)

    def _set(self, **changes: float | tuple[float, ...]) -> None:
        self.calibration = dataclasses.replace(self.calibration, **changes)  # type: ignore[arg-type]

    def _find_plane(self, rows: Array) -> None:
        stated = self._units.get("pose")
        unit = str(self._findings.unit("pose.unit", self._given.unit, stated, None, ""))
        fixes = rows[np.isfinite(rows[:, 1:3]).all(axis=1), 2:0:-1] * EARTH_UNITS[unit]
        usual = np.median(fixes, axis=0) if len(fixes) else np.zeros(2)
        if abs(usual[0]) > 90 or abs(usual[1]) > 360:
            self._findings.questions.append(
                f"latitude {usual[0]:.8g} and longitude {usual[1]:.8g} are not on Earth; set "
                "log.pose.unit (to 1e-7deg or arcmin), or log.columns.latitude and longitude"
            )
        near = fixes[(abs(fixes - usual) < 0.1).all(axis=1)]
        origin = self._given.origin or tuple(near[0].round(7).tolist() if len(near) else (0, 0))
        reason = "given" if self._given.origin else "a first fix; x is east and y is north"
        self._findings.conclude("pose.origin", str(list(origin)), reason)
        self._set(scale=EARTH_UNITS[unit], origin=origin)

    def _readings(self, grid: Grid, travel: Complex) -> list[tuple[float, Mapping[str, float]]]:
        """What each other signal reads per unit of the position's, with the units it may have."""
        found: list[tuple[float, Mapping[str, float]]] = []
        speed = abs(travel)
        fast = speed > 0.3 * size(speed)
        wheels = {u: 1 / gain for u, gain in wheel_readings(self._vehicle.wheel_radius).items()}
        for role in ("wheel_speed", "speed", *VELOCITIES):
            units = wheels if role == "wheel_speed" else SPEEDS
            columns = [PLACES[signal][1] for signal in VELOCITIES.get(role, (role,))]
            stated = self._units.get(role)
            if (rows := self._tables.get(role)) is None or stated not in (None, *units):
                continue
            reading = grid.measured(rows[:, 0], np.linalg.norm(rows[:, columns], axis=1))
            if size(ratio := reading[fast] / speed[fast]) and size(reading):
                usual = float(np.nanmedian(ratio))
                plain = units[stated or "m/s"]
                units = {stated: plain} if stated else units
                slow = size(reading) * plain < 3 * self._vehicle.drive.max_wheel_speed
                if role == "wheel_speed" and slow and np.nanquantile(ratio, 0.8) * plain > 1:
                    units = units | {"spinning": 1 / (usual or 1)}  # Which suits metres.
                found.append((usual, units))
        if (rows := self._tables.get("imu")) is not None:
            parts = [grid.measured(rows[:, 0], rows[:, column]) for column in (1, 2, 3)]
            parts = [part for part in parts if size(part)]
            body = rate(travel) * np.exp(-1j * np.angle(travel))
            turning = np.where(fast, body.imag, np.nan)
            best = max(parts or [grid.blank()], key=lambda part: abs(correlation(part, turning)))
            if abs(correlation(best, turning)) > 0.8:
                gain = abs(regress(best, [turning, np.ones_like(turning)])[0][0])
                stated = self._units.get("acceleration")
                possible = {u: k for u, k in FORCES.items() if 0.2 < size(best) * k < _HARDEST}
                found.append((gain, {stated: FORCES[stated]} if stated else possible or FORCES))
        return found

    def _find_unit(self, rows: Array) -> str:
        """The length in which most other signals read as some usual unit."""
        grid = Grid([*self._tables.values()], blur_for(rows, 0.3))
        travel = grid.travel(rows)
        readings = self._readings(grid, travel)
        speed, force = (np.nanmedian(abs(x)) if size(x) else 0.0 for x in (travel, rate(travel)))
        votes = {
            unit: sum(bool(nearest_unit(reading / k, units, 1.2)) for reading, units in readings)
            for unit, k in LENGTHS.items()
            if speed * k < _FASTEST and force * k < _HARDEST
        }
        stated = self._units.get("pose")
        most = max(votes.values(), default=0)
        usual = self._given.unit or stated or "m"
        best = [unit for unit, count in votes.items() if count == most > 0]
        # One signal cannot outvote a unit that is stated: its own may be the wrong one.
        enough = most > bool(stated) or usual not in votes
        if best == ["ft"] and most == 1 and not (stated or self._given.unit) and "m" in votes:
            # Feet against km/h or mph look much like metres on a clock that is a little wrong.
            why = "one other signal suits a position in ft better than one in m"
            return self._findings.assume("pose.unit", usual, why, ask=True)
        measured = usual if usual in best else best[0] if len(best) == 1 and enough else None
        against = "against the other signals"
        unit = self._findings.unit("pose.unit", self._given.unit, stated, measured, against)
        if measured or self._given.unit:
            return str(unit)
        if usual not in votes or (best and enough):
            why = f"the position moves by {speed:.3g} a second, which does not suit {usual}"
            return self._findings.assume("pose.unit", usual, why, ask=True)
        if not stated and 0 < speed < 0.003 and any(reading > 300 for reading, _ in readings):
            why = "the position hardly changes while the car drives, as if it were in deg"
            return self._findings.assume("pose.unit", usual, why, ask=True)
        return unit or self._findings.conclude("pose.unit", usual, "assumed")

    def _check_plane(self) -> None:
        speed = np.nanmedian(abs(self._travel)) if size(self._travel) else 0.0
        readings = self._readings(self.grid, self._travel) if speed > 0.01 else []
        against = [not nearest_unit(reading, units, 1.5) for reading, units in readings]
        if speed > _FASTEST or (against and all(against) and max(r for r, _ in readings) > 30):
            why = (
                f"by its latitude and longitude the car goes at {speed:.3g} m/s, unlike its other "
                "signals; set log.pose.unit"
            )
            (self._findings.doubts if self._given.unit else self._findings.questions).append(why)
