"""A log in tables: one row for each instant, and an empty cell where a sensor had no sample."""

import contextlib
import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from drift_io.logs import units
from drift_io.logs.calibration import Calibration, best_stretch
from drift_io.logs.columns import Columns
from drift_io.logs.log import Log
from drift_io.logs.messages import Row
from drift_io.logs.roles import ROLES
from drift_io.logs.settings import LogSettings
from drift_io.logs.sheet import Run, Sheet, check_one_drive
from drift_io.logs.stretch import Findings, Stretch, in_stretches
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.geometry.geography import EARTH_UNITS

_TOGETHER = 0.1  # Seconds within which the parts of one sample may come on different rows.
_NEEDED = {"pose": ("x", "y"), "imu": ("ax", "ay", "yaw_rate"), "velocity": ("vx", "vy")}
_ON_PLANE = {"longitude": "x", "latitude": "y"}
_WHEELS = dict.fromkeys([*units.wheel_readings(1.0), "erpm"], 1.0)
# Signals that `Calibration` converts: what it calls their unit, and the units that it knows.
_STATED = {
    **dict.fromkeys(("x", "y"), ("pose", units.LENGTHS | EARTH_UNITS)),
    "yaw": ("heading", units.ANGLES),
    **dict.fromkeys(("ay", "ax", "az"), ("acceleration", units.FORCES)),
    **dict.fromkeys(("yaw_rate", "roll_rate", "pitch_rate"), ("rate", units.RATES)),
    **dict.fromkeys(("vx", "vy"), ("velocity", units.SPEEDS)),
    **dict.fromkeys(("true_vx", "true_vy"), ("truth", units.SPEEDS)),
    "wheel_speed": ("wheel_speed", _WHEELS),
    "speed": ("speed", units.SPEEDS),
}
_OTHER_UNITS = units.LENGTHS | units.ANGLES | units.RATES | units.SPEEDS | {"a": 1.0, "nm": 1.0}


class _Reader:
    def __init__(self, sheets: Sequence[Sheet], settings: LogSettings, vehicle: Vehicle) -> None:
        self.settings = settings
        self.vehicle = vehicle
        self.findings = Findings()
        for sheet in sheets:
            sheet.find_time(settings, self.findings)
        columns = Columns(sheets, settings, vehicle, self.findings)
        self.sources = dict(columns.sources)
        commanded = self._steering_is_a_command()
        if commanded:
            self.sources["steering_command"] = self.sources.pop("steering")
        self._check_drive_command()
        for signal, source in self.sources.items():
            smoothed = commanded and signal == "steering_command"
            reason = "it settles with no noise, as no sensor does" * smoothed
            label = columns.label(source)
            self.findings.conclude(f"columns.{signal}", label, reason or columns.reason(signal))
        self._note_missing(columns)
        self.label = self.sources.pop("run", None)
        self.units: dict[str, str] = {}
        self._place_on_earth()
        self.scales = {signal: self._scale(signal) for signal in _STATED if signal in self.sources}
        self.scales |= {s: self._scale(s) for s in self.sources if s not in _STATED}
        self._cast()
        self.numbers = {
            sheet: sorted({c for s in self.sources.values() if s.sheet is sheet for c in s.columns})
            for sheet in sheets
        }

    def _cast(self) -> None:
        """Give each role those of its signals that the log has."""
        held = {role: [s for s in row if s in self.sources] for role, row in ROLES.items()}
        self.roles = {
            role: signals
            for role, signals in held.items()
            if signals and (role == "imu" or set(signals) >= set(_NEEDED.get(role, ())))
        }

    def _steering_is_a_command(self) -> bool:
        """A filtered command creeps up to its level in steps finer than any sensor's."""
        given = self.settings.columns.steering, self.settings.columns.steering_command
        if "steering" not in self.sources or "steering_command" in self.sources or any(given):
            return False
        source = self.sources["steering"]
        angles = list[float]()
        with contextlib.suppress(InputError):  # `scan` reports it.
            for _, row in itertools.islice(source.sheet.table.rows(source.columns), 20_000):
                angles += filter(math.isfinite, row)
        steps = np.abs(np.diff(angles))
        moves = steps[steps > 0]
        if len(moves) < 100 or np.mean(moves < 1e-5 * np.ptp(angles)) < 0.1:
            return False
        self.findings.doubts.append(
            f"{source.label} looks like a command that was smoothed before it was "
            "logged, so lag and delay count from the smoothed signal; if it is a measured angle, "
            "name it with log.columns.steering"
        )
        return True

    def _check_drive_command(self) -> None:
        source = self.sources.get("drive_command")
        kind = self.vehicle.drive.command
        if source and source.name.core.startswith("torque" if kind == "wheel_speed" else "speed"):
            del self.sources["drive_command"]
            self.findings.doubts.append(
                f"{source.label} is left out: the vehicle's drive.command is {kind}"
            )

    def _note_missing(self, columns: Columns) -> None:
        used = {_ON_PLANE.get(signal, signal) for signal in self.sources}
        named = {_ON_PLANE.get(signal, signal) for signal, found in columns.named.items() if found}
        for role, needed in _NEEDED.items():
            missing = [signal for signal in needed if signal not in used]
            hinted = (used | named - {"yaw_rate"}) & set(needed)
            if (
                missing
                and hinted
                and all(getattr(self.settings.columns, s) is None for s in missing)
            ):
                unnamed = [signal for signal in missing if signal not in named] or missing
                keys = " and ".join(f"log.columns.{signal}" for signal in unnamed)
                self.findings.doubts.append(f"the {role} is left out until {keys} is set")
        if "x" in used and "yaw" not in used and (courses := columns.named.get("course")):
            self.findings.doubts.append(
                f"{courses[0].label} is taken for the direction of travel, which says nothing of "
                "where the car points; if it is the nose's, name it with log.columns.yaw"
            )

    def _place_on_earth(self) -> None:
        if "latitude" not in self.sources:
            return
        for signal, axis in _ON_PLANE.items():
            source = self.sources.pop(signal)
            unit = {"min": "arcmin"}.get(source.name.unit, source.name.unit)
            name = source.name._replace(unit=unit if unit in EARTH_UNITS else "deg")
            self.sources[axis] = source._replace(name=name)
        if (heading := self.sources.get("yaw")) and self.settings.columns.yaw is None:
            self.units["nose"] = "doubtful" if heading.name.core in ("heading", "hdg") else "sure"

    def _scale(self, signal: str) -> float:
        """What a column is multiplied by. `units` is told what that leaves it in."""
        source = self.sources[signal]
        unit, scale = units.RARE.get(source.name.unit, (source.name.unit, 1.0))
        key, known = _STATED.get(signal, (signal, _OTHER_UNITS))
        if signal == "steering_command" and source.name.core.startswith("servo"):
            self.units[signal] = "servo"
        elif unit in known and signal in _STATED:  # One sensor's columns share the first's unit.
            return scale * known[unit] / known[self.units.setdefault(key, unit)]
        elif unit in known:
            self.units[signal] = "rad" if unit in units.ANGLES else ""
            return scale * known[unit]
        elif unit:
            self.findings.doubts.append(f"the unit of {source.label} is not one that is known here")
        return 1.0

    def scan(self) -> dict[Sheet, list[Run]]:
        runs = {}
        for sheet, numbers in self.numbers.items():
            if not numbers:
                self.findings.doubts.append(f"{sheet.file.name} holds no signal that is used")
                continue
            label = self.label.columns[0] if self.label and self.label.sheet is sheet else None
            runs[sheet] = sheet.scan(numbers, label, self.findings)
        if len(runs) > 1:
            check_one_drive(runs)
        for signal, source in list(self.sources.items()):
            if source.sheet.empty & set(source.columns):
                self.findings.doubts.append(f"{source.label} holds no values, and is left out")
                del self.sources[signal]
        self._cast()
        return runs

    def _values(
        self, sheet: Sheet, runs: list[Run]
    ) -> Iterator[tuple[float, int, dict[str, float]]]:
        numbers = self.numbers[sheet]
        plan = [
            (signal, source, [*map(numbers.index, source.columns)], self.scales[signal])
            for signal, source in self.sources.items()
            if source.sheet is sheet
        ]
        for t, index, row in sheet.rows(runs, numbers):
            values = {
                signal: source.value(signal, [row[i] for i in places]) * scale
                for signal, source, places, scale in plan
            }
            yield t, index, {signal: value for signal, value in values.items() if value == value}

    def lines(self, runs: dict[Sheet, list[Run]]) -> Iterator[tuple[int, list[tuple[str, Row]]]]:
        """The rows of each role on each line of some runs, with the run's index."""
        streams = [self._values(sheet, own) for sheet, own in runs.items()]
        waiting: dict[str, tuple[float, float]] = {}
        for t, index, values in heapq.merge(*streams, key=lambda line: line[0]):
            rows = []
            for role, signals in self.roles.items():
                held = {signal: values[signal] for signal in signals if signal in values}
                if held and len(held) < len(signals) and role != "truth":
                    waiting |= {signal: (t, value) for signal, value in held.items()}
                    recent = [
                        s for s in signals if abs(waiting.get(s, (math.inf,))[0] - t) < _TOGETHER
                    ]
                    if len(recent) < len(signals):
                        continue
                    held = {signal: waiting.pop(signal)[1] for signal in signals}
                if held:
                    rows.append((role, (t, *(held.get(s, math.nan) for s in ROLES[role]))))
            yield index, rows

    def attempts(self, runs: dict[Sheet, list[Run]]) -> Iterator[Calibration]:
        stated = {key: unit for key, unit in self.units.items() if unit}
        silent = {role: np.empty((0, len(ROLES[role]) + 1)) for role in self.roles}
        start = max(own[0].start for own in runs.values()) if len(runs) > 1 else -math.inf
        for _, lines in itertools.groupby(self.lines(runs), lambda line: line[0]):
            rows = (row for _, own in lines for row in own if row[1][0] >= start)  # All speak.
            for tables in in_stretches(rows, self.settings.stretch):
                known = silent | tables, stated, self.settings, self.vehicle
                yield Calibration(Stretch(*known, Findings(), trusted=True))


def read_sheets(
    path: Path, sheets: Sequence[Sheet], settings: LogSettings, vehicle: Vehicle
) -> Log:
    """One drive, whose signals may be spread over several tables. `path` names it."""
    reader = _Reader(sheets, settings, vehicle)
    if not reader.roles.keys() - {"truth", "motor_current"}:
        raise InputError(
            f"{path}: no sensor is recognised among its columns; name them with log.columns.x, "
            f"log.columns.ax, log.columns.wheel_speed and the like. It has {sheets[0].listing()}"
        )
    every = reader.scan()
    calibration = best_stretch(reader.attempts(every), path)
    conclusions = dict.fromkeys((*reader.findings.conclusions, *calibration.findings.conclusions))

    def log_of(runs: dict[Sheet, list[Run]], name: str = "", parts: tuple[Log, ...] = ()) -> Log:
        return Log(
            path,
            calibration.converter.sensors,
            tuple(conclusions),
            (*reader.findings.doubts, *calibration.findings.doubts),
            min(run.start for own in runs.values() for run in own),
            max(run.end for own in runs.values() for run in own),
            lambda: calibration.converter.in_time_order(
                row for _, rows in reader.lines(runs) for row in rows
            ),
            name=name,
            parts=parts,
        )

    if len(every) > 1:
        return log_of(every)
    ((sheet, held),) = every.items()
    runs = [run for run in held if settings.run is None or run.name == str(settings.run)]
    if not runs:
        names = ", ".join(run.name for run in held[:20])
        raise InputError(f"{path}: log.run: there is no run {settings.run!r}; it has {names}")
    if len(runs) == 1:
        return log_of({sheet: runs}, runs[0].name if len(held) > 1 else "")
    return log_of({sheet: runs}, parts=tuple(log_of({sheet: [run]}, run.name) for run in runs))
