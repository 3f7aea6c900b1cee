"""A log in a CSV file: one row for each instant, and an empty cell where a sensor had no sample."""

import contextlib
import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drift_io.logs.calibration import Calibration, best_stretch
from drift_io.logs.log import Log
from drift_io.logs.messages import Row
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.signals import Findings
from drift_model.errors import InputError
from drift_model.tables import Table, split_name
from drift_model.vehicle import GRAVITY, Vehicle

MAX_RUNS = 1000

_MOST_ROWS = 100_000
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_SCALES = _SECONDS | {
    **dict.fromkeys(["m", "rad", "m/s", "rad/s", "m/s2", "m/s^2", "m/s²", "a", "nm", "-"], 1.0),
    **dict.fromkeys(["deg", "°", "deg/s", "°/s"], math.pi / 180),
    "mm": 1e-3,
    "cm": 0.01,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "g": GRAVITY,
}
_SUFFIXES = {"mps": "m/s", "mps2": "m/s2", "radps": "rad/s", "rad_s": "rad/s", "dps": "deg/s"}
_SUFFIXES |= {"deg_s": "deg/s", "m_s": "m/s", "m_s2": "m/s2", "kph": "km/h", "kmh": "km/h"}
_SUFFIXES |= {unit: unit for unit in ("s", "ms", "us", "ns", "m", "mm", "rad", "deg", "g", "rpm")}
_ACCELERATION = "(imu_)?(a|acc|accel|acceleration|linear_acceleration)_?{}(_imu)?"
_TRUE = "(true|truth|gt)_({0})|({0})_(true|truth|gt)"
_SPELLINGS = {
    "t": "t|time|timestamp|stamp|time_stamp|seconds",
    "run": "run(_?id)?",
    "x": "(pos_?|position_|pose_)?x",
    "y": "(pos_?|position_|pose_)?y",
    "yaw": "(pose_)?yaw|heading|psi|theta",
    **{f"a{axis}": _ACCELERATION.format(axis) for axis in "xyz"},
    "yaw_rate": "(r|yaw_?rate)_imu|imu_(r|yaw_?rate)|(imu_)?(g|w|gyro?|angular_velocity)_?z|gyro",
    "wheel_speed": "omega_wheels?|wheels?_?speed|v_wheels?|erpm",
    "steering": "delta|steer(ing)?(_?angle)?",
    "steering_command": "(delta|steer(ing)?)_(cmd|command)|servo(_position)?(_command)?",
    "drive_command": "(drive|speed|torque)_(cmd|command)",
    "motor_current": "iq|motor_current|current(_motor)?",
    **{f"true_{name}": _TRUE.format(name) for name in ("x", "y", "yaw")},
    "true_vx": _TRUE.format("v_?x") + "|v_?x",
    "true_vy": _TRUE.format("v_?y") + "|v_?y",
    "true_yaw_rate": _TRUE.format("r|yaw_?rate") + "|r|yaw_?rate",
}
# The signals in each role's row. A role needs all of them, except those in `_OPTIONAL`.
_ROLES = {
    "pose": ("x", "y", "yaw"),
    "velocity": ("vx", "vy"),
    "imu": ("ax", "ay", "az", "gx", "gy", "yaw_rate"),
    **{
        name: (name,)
        for name in (
            "wheel_speed",
            "steering",
            "motor_current",
            "drive_command",
            "steering_command",
        )
    },
    "truth": ("true_x", "true_y", "true_yaw", "true_vx", "true_vy", "true_yaw_rate"),
}
_OPTIONAL = {"az": 0.0, "gx": 0.0, "gy": 0.0} | dict.fromkeys(_ROLES["truth"], math.nan)


def _name_and_unit(header: str) -> tuple[str, str]:
    name, unit = split_name(header)
    if match := re.fullmatch(f"(.+?)_({'|'.join(_SUFFIXES)})", name):
        return match[1], unit or _SUFFIXES[match[2]]
    return name, unit


def _find_columns(table: Table, settings: LogSettings) -> dict[str, int]:
    names = [_name_and_unit(header)[0] for header in table.names]
    columns: dict[str, int] = {}
    for signal, given in settings.columns:
        if given is None or given == OFF:
            continue
        spelt = [split_name(header)[0] for header in table.names]
        wanted = split_name(str(given))[0]
        if wanted in spelt or wanted in names:
            columns[signal] = (spelt if wanted in spelt else names).index(wanted)
        elif wanted.isdecimal() and 1 <= int(given) <= table.width:
            columns[signal] = int(given) - 1
        else:
            found = ", ".join(table.names) or f"columns 1 to {table.width} and no header"
            raise InputError(
                f"{table.file}: log.columns.{signal}: no column {given!r}; it has {found[:400]}"
            )
    taken = set(columns.values())

    def recognise(signal: str, spelling: str) -> None:
        matches = [i for i, name in enumerate(names) if re.fullmatch(spelling, name)]
        matches = [column for column in matches if column not in taken]
        if getattr(settings.columns, signal) is not None or signal in columns or not matches:
            return
        if len(matches) > 1:
            both = " or ".join(repr(table.names[column]) for column in matches)
            raise InputError(f"{table.file}: {signal} could be {both}; set log.columns.{signal}")
        columns[signal] = matches[0]
        taken.add(matches[0])

    for signal, spelling in _SPELLINGS.items():
        recognise(signal, spelling)
        if signal == "yaw_rate" and "ax" in columns:  # The only rate beside an accelerometer.
            recognise(signal, "r|yaw_?rate")
    if "t" not in columns and names and re.fullmatch("|unnamed_0", names[0]):
        columns["t"] = 0  # As pandas writes its index.
    if "t" not in columns:
        raise InputError(f"{table.file}: no column is named as time; set log.columns.t")
    return columns


@dataclasses.dataclass
class _Run:
    name: str
    first_line: int
    last_line: int
    start: float
    end: float


class _Reader:
    def __init__(self, file: Path, settings: LogSettings, vehicle: Vehicle) -> None:
        self.table, self.settings, self.vehicle = Table(file), settings, vehicle
        self.findings = Findings()
        self.columns = _find_columns(self.table, settings)
        commanded = self._steering_is_a_command()
        if commanded:
            self.columns["steering_command"] = self.columns.pop("steering")
        self.roles = {role: row for role, row in _ROLES.items() if self._has(role, row)}
        self.signals = ["t", *(s for row in self.roles.values() for s in row if s in self.columns)]
        self.units: dict[str, str] = {}
        for signal in (*self.signals, *(["run"] if "run" in self.columns else [])):
            reason = "by its name" if getattr(settings.columns, signal) is None else "given"
            if commanded and signal == "steering_command":
                reason = "it settles with no noise, as no sensor does"
            name = self._header(signal) or str(self.columns[signal] + 1)
            self.findings.conclude(f"columns.{signal}", name, reason)
        self.scales = [self._time_scale(), *map(self._scale, self.signals[1:])]

    def _header(self, signal: str) -> str:
        return self.table.names[self.columns[signal]] if self.table.names else ""

    def _steering_is_a_command(self) -> bool:
        """A filtered command creeps up to its level in steps finer than any sensor's."""
        given = self.settings.columns.steering, self.settings.columns.steering_command
        if "steering" not in self.columns or "steering_command" in self.columns or any(given):
            return False
        angles: list[float] = []
        with contextlib.suppress(InputError):  # `scan` reports it.
            for _, row in itertools.islice(self.table.rows([self.columns["steering"]]), 20_000):
                angles += filter(math.isfinite, row)
        steps = np.abs(np.diff(angles))
        moves = steps[steps > 0]
        if len(moves) < 100 or np.mean(moves < 1e-5 * np.ptp(angles)) < 0.1:
            return False
        self.findings.doubts.append(
            f"{self._header('steering')} looks like a command that was smoothed before it was "
            "logged, so lag and delay count from the smoothed signal; if it is a measured angle, "
            "name it with log.columns.steering"
        )
        return True

    def _has(self, role: str, signals: tuple[str, ...]) -> bool:
        present = [signal for signal in signals if signal in self.columns]
        missing = [s for s in signals if s not in self.columns and s not in _OPTIONAL]
        if present and missing:
            keys = " and ".join(f"log.columns.{signal}" for signal in missing)
            self.findings.doubts.append(f"the {role} is left out until {keys} is set")
        elif present and role == "drive_command":
            by_speed = self.vehicle.drive.command == "wheel_speed"
            name = split_name(self._header(role))[0]
            if name.startswith("torque" if by_speed else "speed"):
                self.findings.doubts.append(
                    f"{self._header(role)} is left out: the vehicle's drive.command is "
                    f"{self.vehicle.drive.command}"
                )
                return False
        return bool(present) and not missing

    def _scale(self, signal: str) -> float:
        name, unit = _name_and_unit(self._header(signal))
        if signal == "wheel_speed":
            unit = "erpm" if name == "erpm" else unit
            if unit in ("m/s", "rad/s", "km/h", "rpm", "erpm"):
                self.units[signal] = unit
            return 1.0
        if signal == "steering_command" and name.startswith("servo"):
            self.units[signal] = "servo"
            return 1.0
        if (signal in ("ax", "ay", "az") and self.settings.imu.acceleration_unit) or (
            signal == "yaw_rate" and self.settings.imu.rate_unit
        ):
            return 1.0
        if unit and unit not in _SCALES:
            self.findings.doubts.append(f"the unit of {self._header(signal)} is taken to be SI")
        return _SCALES.get(unit, 1.0)

    def _time_scale(self) -> float:
        unit = self.settings.time_unit or _name_and_unit(self._header("t"))[1]
        if unit in _SECONDS:
            return _SECONDS[unit]
        head = itertools.islice(self.table.rows([self.columns["t"]]), 200)
        times = np.unique([t for _, (t,) in head if math.isfinite(t)])
        if len(times) < 2 or np.median(np.diff(times)) < 0.9:
            return 1.0
        for unit in ("ms", "us", "ns"):
            if 1e9 < times[0] * _SECONDS[unit] < 5e9:
                return _SECONDS[self.findings.conclude("time_unit", unit, "as a Unix time")]
        raise InputError(
            f"{self.table.file}: time steps by {np.median(np.diff(times)):g}, which is too slow "
            "for seconds; set log.time_unit, or log.columns.t if that column is not time"
        )

    def scan(self) -> list[_Run]:
        """Check every row, and find where the run's name changes or time starts again."""
        table, runs, broken = self.table, list[_Run](), None
        numbers = [self.columns[signal] for signal in self.signals]
        label, short = self.columns.get("run"), 0
        for line, cells in table.cells():
            if broken:
                raise broken
            try:
                t = table.numbers(line, cells, numbers)[0] * self.scales[0]
                if not math.isfinite(t):
                    raise InputError(f"{table.place(line, numbers[0])}: needs a time")
            except InputError as error:
                broken = error  # Forgiven on the last line, where a logger was stopped.
                continue
            short = line if len(cells) < table.width else 0
            name = "" if label is None else "".join(cells[label : label + 1]).strip()
            if not runs or (name and name != runs[-1].name) or t < runs[-1].end - 1:
                if len(runs) >= MAX_RUNS:
                    raise InputError(
                        f"{table.file}, line {line}: time goes back or the run changes more "
                        f"than the limit of {MAX_RUNS} times"
                    )
                runs.append(_Run(name or str(len(runs) + 1), line, line, t, t))
            runs[-1].last_line, runs[-1].end = line, t
        if broken and not runs:
            raise broken
        if broken:
            self.findings.doubts.append(f"the last row is left out: {broken}")
        elif short > runs[-1].first_line:  # Its last number may have lost digits.
            runs[-1].last_line -= 1
            self.findings.doubts.append(f"{table.file}, line {short}: is cut short and left out")
        return runs

    def lines(self, runs: list[_Run]) -> Iterator[tuple[int, list[tuple[str, Row]]]]:
        """The rows of each role on each line of some runs, with the run's index."""
        numbers = [self.columns[signal] for signal in self.signals]
        index = 0
        for line, cells in self.table.cells():
            while line > runs[index].last_line:
                index += 1
                if index == len(runs):
                    return
            if line < runs[index].first_line:
                continue
            raw = self.table.numbers(line, cells, numbers)
            values = _OPTIONAL | {
                signal: value * scale
                for signal, value, scale in zip(self.signals, raw, self.scales, strict=True)
            }
            rows = []
            for role, signals in self.roles.items():
                row = [values[signal] for signal in signals]
                if not (all if role == "truth" else any)(map(math.isnan, row)):
                    rows.append((role, (values["t"], *row)))
            yield index, rows

    def attempts(self, runs: list[_Run]) -> Iterator[tuple[Calibration, None]]:
        def stretch(item: tuple[int, tuple[int, list[tuple[str, Row]]]]) -> tuple[float, ...]:
            count, (index, rows) = item
            elapsed = rows[0][1][0] - runs[index].start
            return index, elapsed // self.settings.stretch, count // _MOST_ROWS

        filled = (line for line in self.lines(runs) if line[1])
        for _, group in itertools.groupby(enumerate(filled), stretch):
            gathered: dict[str, list[Row]] = {role: [] for role in self.roles if role != "truth"}
            for _, (_, rows) in group:
                for role, row in rows:
                    gathered.get(role, []).append(row)
            if not any(gathered.values()):
                continue
            tables = {
                role: np.array(rows).reshape(-1, len(self.roles[role]) + 1)
                for role, rows in gathered.items()
            }
            yield (
                Calibration(
                    tables,
                    self.units,
                    self.settings,
                    self.vehicle,
                    Findings(),
                    pose_ahead=self.settings.pose.x or 0.0,
                    trusted=True,
                ),
                None,
            )


def read_csv_log(file: Path, settings: LogSettings, vehicle: Vehicle) -> Log:
    reader = _Reader(file, settings, vehicle)
    if not reader.roles.keys() - {"truth", "motor_current"}:
        raise InputError(
            f"{file}: no sensor is recognised among its columns; name them with log.columns.x, "
            "log.columns.ax, log.columns.wheel_speed and the like"
        )
    every = reader.scan()
    calibration, _ = best_stretch(reader.attempts(every), file)
    runs = [run for run in every if settings.run is None or run.name == str(settings.run)]
    if not runs:
        names = ", ".join(run.name for run in every[:20])
        raise InputError(f"{file}: log.run: there is no run {settings.run!r}; it has {names}")

    def log_of(runs: list[_Run], name: str = "", parts: tuple[Log, ...] = ()) -> Log:
        return Log(
            file,
            frozenset(reader.roles),
            (*reader.findings.conclusions, *calibration.findings.conclusions),
            (*reader.findings.doubts, *calibration.findings.doubts),
            min(run.start for run in runs),
            max(run.end for run in runs),
            lambda: calibration.convert(row for _, rows in reader.lines(runs) for row in rows),
            name=name,
            parts=parts,
        )

    if len(runs) == 1:
        return log_of(runs, runs[0].name if len(every) > 1 else "")
    return log_of(runs, parts=tuple(log_of([run], run.name) for run in runs))
