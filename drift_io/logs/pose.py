"""A pose's unit, and which way its heading counts, found from how the car travels."""

import cmath
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drift_io.logs.messages import Row
from drift_io.logs.settings import PoseMount
from drift_io.logs.signals import (
    BLUR,
    FEWEST,
    Complex,
    Findings,
    Grid,
    correlation,
    interval,
    is_constant,
    known,
    nearest_unit,
    rate,
    regress,
    size,
)
from drift_io.logs.units import ANGLES, FORCES, LENGTHS, SPEEDS, wheel_readings
from drift_model.geography import EARTH_UNITS, east_north
from drift_model.path import wrap_angle
from drift_model.types import Array, PoseSample, PositionSample
from drift_model.vehicle import GRAVITY, Vehicle

# Each way of counting a heading: its sign, and the yaw at which it reads 0.
_HEADINGS = {"anticlockwise": (1, 0.0), "compass": (-1, math.pi / 2), "clockwise": (-1, 0.0)}
_SHORTEST_HOLD = 0.25
_SLOWEST_FIX = 2.5
_FASTEST = 130.0  # m/s
_HARDEST = 25.0  # m/s², held for half of the time.
_ASKEW = 0.1  # rad


@dataclass(frozen=True)
class PoseCalibration:
    """Turns rows of t, x, y and heading into the centre of gravity's pose."""

    scale: float = 1.0  # Metres per unit, or degrees if there is an `origin`.
    origin: tuple[float, ...] = ()
    mirrored: bool = False
    heading_scale: float = 1.0  # 0 if there is no heading.
    turn: float = 0.0
    point: complex = 0j
    fix_interval: float = 0.0  # Of a position that is slower than the rows which repeat it.

    def __call__(self, row: Row) -> PoseSample | PositionSample:
        t, x, y = row[0], row[1] * self.scale, row[2] * self.scale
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


class FreshPoses:
    """Tells a new pose from one that is only repeated under a fresh stamp, or has no fix."""

    def __init__(self, fix_interval: float, on_earth: bool) -> None:
        self._end = 3 if fix_interval else 4
        self._hold = max(_SHORTEST_HOLD, 2.5 * fix_interval)
        self._on_earth = on_earth
        self._last: Row = ()
        self._changed = -math.inf

    def __call__(self, row: Row) -> bool:
        if self._on_earth and not (row[1] or row[2]):
            return False
        values = tuple(value for value in row[1 : self._end] if value == value)
        if values != self._last:
            self._changed = row[0] if self._last or self._end == 3 else self._changed
            self._last = values
            return True
        return not 0 < row[0] - self._changed < self._hold


def fresh_poses(rows: Array, on_earth: bool) -> tuple[Array, float]:
    """The new poses among some rows, and the time between them if most rows only repeat."""
    moved = np.append(True, (np.diff(rows[:, 1:3], axis=0) != 0).any(axis=1))[: len(rows)]
    between = interval(rows[moved, 0])
    between = between if 1.5 * interval(rows[:, 0]) < between < _SLOWEST_FIX else 0.0
    is_fresh = FreshPoses(between, on_earth)
    return rows[np.array([is_fresh(row) for row in rows.tolist()], bool)], between


def blur_for(poses: Array, least: float = BLUR) -> float:
    """Smoothing under which a slow position still shows an acceleration."""
    step = interval(poses[:, 0])
    return least if step < 0.15 else max(least, 0.8 * min(step, _SLOWEST_FIX))


def _blur_for_noise(poses: Array) -> float:
    """Smoothing that leaves at most 2.5 m/s² of the position's noise in its acceleration."""
    steps = np.diff(poses[:, 1:3], 4, axis=0)
    if not np.isfinite(steps).any():
        return BLUR
    variance = (1.48 * np.nanmedian(abs(steps))) ** 2 / 70
    return float(min((0.21 * variance * interval(poses[:, 0]) / 2.5**2) ** 0.2, 1.0))


class _Heading(NamedTuple):
    """One reading of the heading, and how the car travels by it."""

    unit: str
    sign: int
    velocity: Complex  # In the frame that it gives.

    @property
    def spread(self) -> float:
        """0 if the car always travels one way in that frame, and 1 if every way alike."""
        return 1 - abs(np.nansum(self.velocity)) / (np.nansum(abs(self.velocity)) + 1e-300)


class PoseStudy:
    """Works out a `calibration`, a `grid` that suits the pose, and the `motion` on it.

    `tables` and `units` are `Calibration`'s. `mirrored` says that the other signals have
    outvoted the position about which way the car turns.
    """

    def __init__(
        self,
        tables: Mapping[str, Array],
        units: Mapping[str, str],
        given: PoseMount,
        vehicle: Vehicle,
        findings: Findings,
        mirrored: bool,
    ) -> None:
        self._tables, self._units, self._given = tables, units, given
        self._vehicle, self._findings = vehicle, findings
        self._slow = 0.2 * vehicle.speed_scale
        self.on_earth = (given.unit or units.get("pose")) in EARTH_UNITS
        rows, between = fresh_poses(tables["pose"], self.on_earth)
        self.calibration = PoseCalibration(mirrored=mirrored, heading_scale=0, fix_interval=between)
        if self.on_earth:
            self._find_plane(rows)
        else:
            self._set(scale=LENGTHS[self._find_unit(rows)])
        places = np.array([self.calibration(row) for row in rows.tolist()]).reshape(-1, 3)
        self.grid = Grid([*tables.values()], max(blur_for(rows), _blur_for_noise(places)))
        self._travel = self.grid.travel(places)
        if self.on_earth:
            self._check_plane()
        self._find_heading(rows)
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
                "log.pose.unit, or log.columns.latitude and log.columns.longitude"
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
        for role, columns, units in (
            ("wheel_speed", [1], wheels),
            ("speed", [1], SPEEDS),
            ("velocity", [1, 2], SPEEDS),
            ("truth", [4, 5], SPEEDS),
        ):
            stated = self._units.get(role)
            if (rows := self._tables.get(role)) is None or stated not in (None, *units):
                continue
            reading = grid.measured(rows[:, 0], np.linalg.norm(rows[:, columns], axis=1))
            if size(ratio := reading[fast] / speed[fast]) and size(reading):
                found.append((np.nanmedian(ratio), {stated: units[stated]} if stated else units))
        if (rows := self._tables.get("imu")) is not None:
            parts = [grid.measured(rows[:, 0], rows[:, column]) for column in (1, 2, 3)]
            parts = [part for part in parts if size(part)]
            body = rate(travel) * np.exp(-1j * np.angle(travel))
            turning = np.where(fast, body.imag, np.nan)
            best = max(
                parts, key=lambda part: abs(correlation(part, turning)), default=grid.blank()
            )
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
        stated, most = self._units.get("pose"), max(votes.values(), default=0)
        usual = self._given.unit or stated or "m"
        best = [unit for unit, count in votes.items() if count == most > 0]
        # One signal cannot outvote a unit that is stated: its own may be the wrong one.
        enough = most > bool(stated) or usual not in votes
        measured = usual if usual in best else best[0] if len(best) == 1 and enough else None
        unit = self._findings.unit(
            "pose.unit", self._given.unit, stated, measured, "against the other signals"
        )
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

    def _forwards(self) -> Complex:
        """The travel while the car moves, turned round where the wheels show it reversing."""
        travel = np.where(abs(self._travel) > self._slow, self._travel, np.nan)
        if (rows := self._tables.get("wheel_speed")) is None:
            return travel
        wheel = self.grid.measured(*rows.T)
        return np.where(wheel * np.sign(np.nansum(wheel)) < -0.05 * size(wheel), -travel, travel)

    def _read_headings(self, rows: Array) -> list[_Heading]:
        """The readings that fit the travel about as well as the best, most likely first."""
        travel, raw, given = self._forwards(), rows[:, 3], self._given
        units = ["deg", "rad"] if np.nanmax(abs(raw)) > 2.1 * math.pi else ["rad", "deg"]
        if stated := given.heading_unit or self._units.get("heading"):
            units = [stated, *(unit for unit in units if unit != stated and not given.heading_unit)]
        signs = [_HEADINGS[given.heading][0]] if given.heading else [1, -1]
        readings = []
        for unit in units:
            angle = self.grid.angle(rows[:, 0], raw * ANGLES[unit])
            readings += [
                _Heading(unit, sign, travel * np.exp(-1j * sign * angle)) for sign in signs
            ]
        if not size(travel):
            return readings
        # Radians read as degrees hardly turn, which suits a slalom that is drifted all too well.
        if units[0] == "rad" and min(r.spread for r in readings[: len(signs)]) < 0.3:
            readings = readings[: len(signs)] if np.nanmax(abs(raw)) < 7 else readings
        least = min(reading.spread for reading in readings)
        return [reading for reading in readings if reading.spread <= 2 * least + 5e-4]

    def _gentle(self, heading: _Heading, bend: float) -> Complex:
        """The velocity where the car hardly slides, and turns by less than `bend` a wheelbase."""
        speed = np.where(abs(self._travel) > self._slow, abs(self._travel), np.nan)
        course_rate = (rate(self._travel) * self._travel.conj()).imag / speed**2
        slip_rate = (rate(heading.velocity) * heading.velocity.conj()).imag / speed**2
        turning = np.maximum(abs(course_rate), abs(course_rate - slip_rate))
        limit = min(1.5, 0.3 * GRAVITY * self._vehicle.friction)
        gentle = (turning * speed < limit) & (turning * self._vehicle.wheelbase < bend * speed)
        return heading.velocity[gentle]

    def _zero_of(self, heading: _Heading) -> tuple[float, float]:
        """The yaw at which a heading reads 0: in whole quarter turns, and what is left over."""
        for bend, trusted in ((0.1, 0.0), (1.0, 0.35)):
            if len(gentle := self._gentle(heading, bend)) > 2 * FEWEST:
                # Doubled angles, since reversing says as much about the axis as driving does.
                axis = cmath.sqrt((gentle**2).sum())
                zero = cmath.phase(axis if (gentle.sum() / (axis or 1)).real >= 0 else -axis)
                square = round(zero / (math.pi / 2)) * math.pi / 2
                return square, (zero - square) * (abs(zero - square) > trusted)
        # In a drift the nose points into the turn, by up to about 70°.
        turning = np.sign((rate(self._travel) * self._travel.conj()).imag)
        zero = cmath.phase(np.nansum(heading.velocity * np.exp(0.45j * turning)))
        return round(zero / (math.pi / 2)) * math.pi / 2, 0.0

    def _is_course(self, heading: _Heading) -> bool:
        """Whether a receiver's "heading" follows the direction of travel, perhaps late."""
        speed = np.where(abs(self._travel) > 3 * self._slow, abs(self._travel), np.nan)
        turning = (rate(self._travel) * self._travel.conj()).imag / speed**2
        slip = np.angle(heading.velocity / (np.nansum(heading.velocity) or 1))
        slip = np.where(abs(slip) < 1.5, slip, np.nan)
        terms = [np.ones_like(speed), turning, rate(turning), turning * speed, turning / speed]
        keep = np.where(known(slip, *terms), 0.0, np.nan)
        late, sliding = (
            np.column_stack(some) @ regress(slip + keep, some)[0] + keep
            for some in (terms[:2], terms)
        )
        # A log that has the steering comes from the car's own sensors, and not a lone receiver.
        wired = self._tables.keys() & {"steering", "steering_command"}
        return size(late) < 0.15 and size(sliding - late) < (0.002 if wired else 0.04)

    def _find_heading(self, rows: Array) -> None:
        findings, given = self._findings, self._given
        if given.heading == "course":
            findings.conclude("pose.heading", "course", "given")
        if given.heading == "course" or not np.isfinite(rows[:, 3]).any():
            return
        readings = self._read_headings(rows)
        zeros = [self._zero_of(reading) for reading in readings]
        usual = [
            (reading.sign, square) in _HEADINGS.values() and abs(rest) < _ASKEW
            for reading, (square, rest) in zip(readings, zeros, strict=True)
        ]
        best = int(np.argmax(usual))
        heading, (square, rest) = readings[best], zeros[best]
        moved = size(heading.velocity) > 0
        if moved and is_constant(rows[:, 3]) and (heading.spread > 0.005 or not usual[best]):
            findings.doubts.append("the heading never changes while the car turns, and is left out")
            return
        gentle = self._gentle(heading, 1.0)
        scattered = abs((gentle**2).sum()) < 0.8 * (abs(gentle) ** 2).sum()
        scattered = scattered if len(gentle) > 2 * FEWEST else heading.spread > 0.5
        # In any slide the nose turns at least about as much as the course.
        turned = np.nanmax(raw := rows[:, 3] * ANGLES[heading.unit]) - np.nanmin(raw)
        if moved and (scattered or turned**2 < heading.spread - 0.01):
            (findings.doubts if given.heading else findings.questions).append(
                "the heading does not follow the direction of travel in any unit or sense; name "
                "the right one with log.columns.yaw, or leave it out with log.pose.heading=course"
            )
        elif not given.heading and self._units.get("nose") == "doubtful":
            if self._is_course(heading):
                findings.conclude("pose.heading", "course", "it follows the direction of travel")
                return
            findings.doubts.append(
                "the heading is taken to be the nose's, since it departs from the direction of "
                "travel; if it is a receiver's course, set log.pose.heading=course"
            )
        if len({reading.sign for reading in readings}) == 1 and moved and not given.heading:
            compass = (heading.sign, square) == _HEADINGS["compass"]
            if compass or not square:  # One that is turned as well may be either.
                findings.senses["compass" if compass else "heading"] = heading.sign
        self._settle_heading(heading, square, rest, moved)

    def _settle_heading(self, heading: _Heading, square: float, rest: float, moved: bool) -> None:
        findings, given, against = self._findings, self._given, "against the direction of travel"
        measured, stated = heading.unit if moved else None, self._units.get("heading")
        if not findings.unit("pose.heading_unit", given.heading_unit, stated, measured, against):
            findings.conclude("pose.heading_unit", heading.unit, "from its size")
        name: str = "anticlockwise" if heading.sign > 0 else "clockwise"
        if (heading.sign, square) == _HEADINGS["compass"] or (self.on_earth and heading.sign < 0):
            name = "compass"
        name = given.heading or name
        reason = "given" if given.heading else against if moved else "assumed"
        findings.conclude("pose.heading", name, reason)
        zero = _HEADINGS[name][1]
        found = wrap_angle(zero - square - rest)
        askew = "driving gently, the car moves {:.2f} rad left of the pose's heading"
        if given.yaw is not None:
            turn = findings.conclude("pose.yaw", given.yaw, "given")
        elif moved:
            turn = round(found, 3) if abs(rest) > _ASKEW else wrap_angle(zero - square)
            findings.conclude("pose.yaw", turn, against)
        else:
            turn = findings.conclude("pose.yaw", 0.0, "assumed")
        if moved and abs(wrap_angle(turn - found)) > 0.05:
            findings.doubts.append(
                askew.format(wrap_angle(turn - found))
                + f"; if that frame is turned on the car, set log.pose.yaw to {found:.2f}"
            )
        self._set(heading_scale=heading.sign * ANGLES[heading.unit], turn=turn - zero)
