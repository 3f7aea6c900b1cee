"""A heading's unit, sense and zero, found from the direction in which the car travels."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from drift_io.logs.motion import Grid
from drift_io.logs.signals import (
    FEWEST,
    Complex,
    calm,
    is_constant,
    known,
    proportion,
    rate,
    regress,
    size,
    turn_rate,
)
from drift_io.logs.stretch import Stretch, Study
from drift_io.logs.units import ANGLES
from drift_model.car.vehicle import GRAVITY
from drift_model.geometry.geography import EARTH_UNITS
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array

# Each way of counting a heading: its sign, and the yaw at which it reads 0.
_HEADINGS = {"anticlockwise": (1, 0.0), "compass": (-1, math.pi / 2), "clockwise": (-1, 0.0)}
_ASKEW = 0.1  # rad


class _Heading(NamedTuple):
    """One reading of the heading, and how the car travels by it."""

    unit: str
    sign: int
    velocity: Complex  # In the frame that it gives.

    @property
    def spread(self) -> float:
        """0 if the car always travels one way in that frame, and 1 if every way alike."""
        return 1 - abs(np.nansum(self.velocity)) / (np.nansum(abs(self.velocity)) + 1e-300)


class _Zero(NamedTuple):
    """The yaw at which a heading reads 0: in whole quarter turns, and what is left over."""

    square: float
    rest: float = 0.0
    sure: bool = True  # Whether the rest cannot be sideslip.


class HeadingStudy(Study):
    """Finds the `scale` and `turn` by which yaw = scale · heading - turn.

    `rows` are the fresh poses, and `travel` is their velocity on the grid. The scale is 0 if there
    is no heading, or it says nothing of where the car points.
    """

    def __init__(self, stretch: Stretch, rows: Array, travel: Complex, grid: Grid) -> None:
        super().__init__(stretch)
        self._travel = travel
        self._grid = grid
        self._given = stretch.settings.pose
        self.scale = self.turn = 0.0
        self._find_heading(rows)

    def _forwards(self) -> Complex:
        """The travel while the car moves, turned round where the wheels show it reversing."""
        travel = np.where(abs(self._travel) > self._slow, self._travel, np.nan)
        if (rows := self._tables.get("wheel_speed")) is None:
            return travel
        wheel = self._grid.measured(*rows.T)
        if proportion(abs(wheel), abs(self._travel))[1] < 0.9:  # It may be dead.
            return travel
        return np.where(wheel * np.sign(np.nansum(wheel)) < -0.05 * size(wheel), -travel, travel)

    def _read_headings(self, rows: Array) -> list[_Heading]:
        """The readings that fit the travel about as well as the best, most likely first."""
        travel = self._forwards()
        raw = rows[:, 3]
        given = self._given
        units = ["deg", "rad"] if np.nanmax(abs(raw)) > 2.1 * math.pi else ["rad", "deg"]
        if stated := given.heading_unit or self._units.get("heading"):
            units = [stated, *(unit for unit in units if unit != stated and not given.heading_unit)]
        signs = [_HEADINGS[given.heading][0]] if given.heading else [1, -1]
        readings = []
        for unit in units:
            angle = self._grid.angle(rows[:, 0], raw * ANGLES[unit])
            readings += [_Heading(unit, s, travel * np.exp(-1j * s * angle)) for s in signs]
        if not size(travel):
            return readings
        # Radians read as degrees hardly turn, which suits a slalom that is drifted all too well.
        if units[0] == "rad" and min(r.spread for r in readings[: len(signs)]) < 0.3:
            readings = readings[: len(signs)] if np.nanmax(abs(raw)) < 7 else readings
        least = min(reading.spread for reading in readings)
        return [reading for reading in readings if reading.spread <= least + min(least, 0.1) + 5e-4]

    def _gentle(self, heading: _Heading, bend: float, side: int) -> Complex:
        """The velocity where the car hardly slides, and turns by less than `bend` a wheelbase."""
        speed = np.where(abs(self._travel) > self._slow, abs(self._travel), np.nan)
        course_rate, slip_rate = (
            calm(turn_rate(velocity + 0 * speed)) for velocity in (self._travel, heading.velocity)
        )
        turning = np.maximum(abs(course_rate), abs(course_rate - slip_rate))
        limit = min(1.5, 0.3 * GRAVITY * self._vehicle.friction)
        gentle = (turning * speed < limit) & (turning * self._vehicle.wheelbase < bend * speed)
        return heading.velocity[gentle & (side * course_rate >= 0)]

    def _zero_of(self, heading: _Heading) -> _Zero:
        travel = self._forwards()
        lever = self._vehicle.wheelbase * (0.75 if self._stretch.scanned else 1.25)
        for bend, scatter, least in ((0.1, _ASKEW, 0.0), (1.0, 0.35, _ASKEW)):
            every = {side: self._gentle(heading, bend, side) for side in (1, -1)}
            sides = {side: gentle for side, gentle in every.items() if len(gentle) > FEWEST}
            if sum(map(len, sides.values())) < 2 * FEWEST:
                continue
            # Doubled angles, since reversing says as much about the axis as driving does.
            axis = cmath.sqrt(sum((gentle**2).sum() for gentle in sides.values()))
            zero = cmath.phase(axis if np.nansum(heading.velocity / axis).real >= 0 else -axis)
            apart = (abs(np.angle((gentle / axis) ** 2)) / 2 for gentle in sides.values())
            if (spread := max(np.quantile(each, 0.75) for each in apart)) < scatter:
                # A drift on ice is gentle too, but its sideslip changes sides with the turn.
                sliding = all(-1.4 < side * zero < 0 for side in sides)
                square = 0.0 if sliding else round(zero / (math.pi / 2)) * math.pi / 2
                # A point ahead of the rear axle moves into the turn.
                swing = lever * np.nanmedian(abs(turn_rate(travel) / abs(travel)))
                rest = zero - square
                rolling = all(0 < side * rest < swing for side in sides)
                rolling |= bool(square and abs(rest) < 2 * swing)
                turned = abs(rest) > max(least, spread) and not (least and rolling)
                return _Zero(square, rest if turned else 0.0, not sliding)
        # In a drift the nose points into the turn, by up to about 70°.
        turning = np.sign(turn_rate(self._travel))
        zero = cmath.phase(np.nansum(heading.velocity * np.exp(0.45j * turning)))
        return _Zero(round(zero / (math.pi / 2)) * math.pi / 2)

    def _is_course(self, heading: _Heading) -> bool:
        """Whether a receiver's "heading" follows the direction of travel, perhaps late."""
        speed = np.where(abs(self._travel) > 3 * self._slow, abs(self._travel), np.nan)
        turning = turn_rate(self._travel + 0 * speed)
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
        findings = self._findings
        given = self._given
        if given.heading == "course":
            findings.conclude("pose.heading", "course", "given")
        if given.heading == "course" or not np.isfinite(rows[:, 3]).any():
            return
        readings = self._read_headings(rows)
        zeros = [self._zero_of(reading) for reading in readings]
        usual = [
            (reading.sign, square) in _HEADINGS.values() and abs(rest) < _ASKEW
            for reading, (square, rest, _) in zip(readings, zeros, strict=True)
        ]
        best = int(np.argmax(usual))
        heading = readings[best]
        square = zeros[best].square
        moved = size(heading.velocity) > 0
        if moved and is_constant(rows[:, 3]) and (heading.spread > 0.005 or not usual[best]):
            findings.doubts.append("the heading never changes while the car turns, and is left out")
            return
        # In any slide the nose turns at least about as much as the course.
        turned = np.nanmax(raw := rows[:, 3] * ANGLES[heading.unit]) - np.nanmin(raw)
        if moved and (heading.spread > 0.7 or turned**2 < heading.spread - 0.01):
            (findings.doubts if given.heading else findings.questions).append(
                "the heading does not follow the direction of travel in any unit or sense; name "
                "the right one with log.columns.yaw, or leave it out with log.pose.heading=course"
            )
            if not given.heading:
                return  # So that no other signal is blamed for disagreeing with it.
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
        self._settle_heading(heading, zeros[best], moved)

    def _settle_heading(self, heading: _Heading, seen: _Zero, moved: bool) -> None:
        square, rest, sure = seen
        findings = self._findings
        given = self._given
        against = "against the direction of travel"
        measured = heading.unit if moved else None
        stated = self._units.get("heading")
        if not findings.unit("pose.heading_unit", given.heading_unit, stated, measured, against):
            findings.conclude("pose.heading_unit", heading.unit, "from its size")
        name: str = "anticlockwise" if heading.sign > 0 else "clockwise"
        on_earth = (given.unit or self._units.get("pose")) in EARTH_UNITS
        if (heading.sign, square) == _HEADINGS["compass"] or (on_earth and heading.sign < 0):
            name = "compass"
        name = given.heading or name
        reason = "given" if given.heading else against if moved else "assumed"
        findings.conclude("pose.heading", name, reason)
        zero = _HEADINGS[name][1]
        found = wrap_angle(zero - square - rest)
        if given.yaw is not None:
            turn = findings.conclude("pose.yaw", given.yaw, "given")
        elif moved:
            turn = round(found, 3) if sure and abs(rest) > _ASKEW else wrap_angle(zero - square)
            findings.conclude("pose.yaw", turn, against)
        else:
            turn = findings.conclude("pose.yaw", 0.0, "assumed")
        if moved and abs(left := wrap_angle(turn - found)) > 0.05:
            scanned = self._stretch.scanned
            advice = "add {:.2f} to lidar.yaw" if scanned else "set log.pose.yaw to {:.2f}"
            (findings.questions if scanned and abs(left) > _ASKEW else findings.doubts).append(
                f"driving gently, the car moves {left:.2f} rad left of the pose's heading; if the "
                f"{'scanner' if scanned else 'tracked frame'} is turned on the car, "
                + advice.format(found)
            )
        self.scale = heading.sign * ANGLES[heading.unit]
        self.turn = turn - zero
