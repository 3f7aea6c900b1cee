"""One table of a log: the time of each of its rows, and the runs that they make."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from drift_io.logs.names import plain_name, read_names
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.signals import interval
from drift_io.logs.stretch import Findings
from drift_io.logs.units import SECONDS
from drift_model.errors import InputError
from drift_model.storage.clock import DAY, clock_time
from drift_model.storage.tables import Table, split_name

MAX_RUNS = 1000

_HEAD_ROWS = 2000
_SLOWEST_STEP = 0.9  # A bare number that steps by more may be a count, or milliseconds.
_LONGEST_STEP = 15.0  # Seconds, in a unit that is stated.


@dataclasses.dataclass
class Run:
    name: str
    first_line: int
    last_line: int
    start: float
    end: float


def _from_hhmmss(value: float) -> float:
    return value // 10000 * 3600 + value // 100 % 100 * 60 + value % 100


class Sheet:
    """A table with the meaning of its header. `find_time` must come before any row is read."""

    def __init__(self, file: Path) -> None:
        self.table = Table(file)
        self.file = file
        self.names = read_names(self.table)
        self._time: tuple[int, ...] = ()  # None for a fixed rate; two for seconds and nanoseconds.
        self._unit = "s"
        self._rate = 0.0
        self.empty: set[int] = set()  # The columns in which `scan` found no number.
        self._dawn = -math.inf  # A time of day before this is the next day's.

    def label(self, column: int) -> str:
        """What `log.columns` would call a column."""
        names = self.table.names
        unique = names and names[column] and names.count(names[column]) == 1
        return names[column] if unique else str(column + 1)

    def find(self, given: str | int) -> tuple[int, ...]:
        """The columns that a setting names, or none."""
        headers = self.table.names
        for spell in (str.strip, lambda text: split_name(text)[0], lambda t: plain_name(t)[0]):
            if (wanted := spell(str(given))) in (spelt := list(map(spell, headers))):
                return (spelt.index(wanted),)
        if str(given).strip().isdecimal() and 1 <= int(given) <= self.table.width:
            return (int(given) - 1,)
        parts = [self.find(part) for part in str(given).split(",")] if "," in str(given) else [()]
        return tuple(itertools.chain(*parts)) if all(parts) else ()

    def holds_sensor(self, settings: LogSettings) -> bool:
        named = (self.find(given) for key, given in settings.columns if given and key != "t")
        return any(name.signal not in ("", "t", "nanoseconds") for name in self.names) or any(named)

    def listing(self) -> str:
        return (", ".join(self.table.names) or f"columns 1 to {self.table.width} and no header")[
            :400
        ]

    def _time_options(self, given: str | int | None) -> list[tuple[int, ...]]:
        if given is not None:
            if not (columns := self.find(given)):
                raise InputError(
                    f"{self.file}: log.columns.t: no column {given!r}; it has {self.listing()}"
                )
            return [columns[:2]]
        options: list[tuple[int, ...]] = []
        for index, name in enumerate(self.names):
            if name.signal == "t" or name.core in ("time_sec", "stamp_sec", "stamp_secs"):
                fine = [later.signal for later in self.names[index + 1 : index + 2]]
                options.append((index, index + 1) if fine == ["nanoseconds"] else (index,))
        if not options and self.names and self.names[0].core in ("", "unnamed_0"):
            return [(0,)]  # As pandas writes its index.
        return options

    def _head(self) -> list[float]:
        times = []
        for line, cells in itertools.islice(self.table.cells(), _HEAD_ROWS):
            try:
                times.append(self.time(line, cells))
            except InputError:
                if not times:
                    raise
        return times

    def _find_unit(self, stated: str | None, findings: Findings) -> None:
        self._unit = "s"
        first = next(self.table.cells())[1][self._time[0] :][:1]
        clock = clock_time("".join(first))
        if clock or len(self._time) > 1:
            self._dawn = clock.seconds - DAY / 2 if clock and not clock.dated else -math.inf
            return
        times = np.array(self._head())
        step = interval(times)
        reason = "as its name says"
        jumps = np.diff(times)[times[1:] // 100 > times[:-1] // 100]
        if stated in (*SECONDS, "hhmmss"):
            unit = str(stated)
            if unit in SECONDS and step * SECONDS[unit] > _LONGEST_STEP:
                raise InputError(
                    f"{self.file}: time steps by {step:g} {unit}, which is too slow to show how a "
                    "car moves; set log.time_unit if that unit is wrong"
                )
        elif len(jumps) and (abs(jumps - 40 - step) % 4000 < 1).all():
            unit = "hhmmss"
            reason = "it jumps from 59 to the next hundred"
        elif unix := [u for u in ("s", "ms", "us", "ns") if 1e9 < times[0] * SECONDS[u] < 5e9]:
            unit = unix[0]
            reason = "as a Unix time"
        elif step < _SLOWEST_STEP:
            unit = "s"
            reason = "from its steps"
        elif usual := [u for u in ("ms", "us", "ns") if 0.002 <= step * SECONDS[u] <= 0.5]:
            rate = 1 / (step * SECONDS[usual[0]])
            why = f"time steps by {step:g}, which makes {rate:.3g} Hz in {usual[0]}"
            self._unit = findings.assume("time_unit", usual[0], why)
            return
        else:
            self._check_steps()
            raise InputError(
                f"{self.file}: time steps by {step:g}, which is too slow for seconds; set "
                "log.time_unit, or log.columns.t if that column is not time, or else log.rate"
            )
        self._unit = findings.conclude("time_unit", unit, reason)
        if unit == "hhmmss":
            self._dawn = _from_hhmmss(times[0]) - DAY / 2

    def _check_steps(self) -> None:
        times = np.array(self._head())
        steps = np.diff(times)
        column = f"{self.file}, column {self.label(self._time[0])!r}"
        if len(steps) > 10 and np.mean(steps < 0) > 0.9:
            raise InputError(f"{column}: time runs backwards; sort the rows, oldest first")
        if (
            len(steps) > 10
            and np.mean(steps == 0) > 0.4
            and not 0 < interval(times) < _SLOWEST_STEP
        ):
            raise InputError(
                f"{column}: time is rounded so coarsely that most rows repeat it; save it with "
                "more digits, name another with log.columns.t, or give the rows' log.rate"
            )

    def find_time(self, settings: LogSettings, findings: Findings, unit: str | None = None) -> None:
        """Take the first column of time that works. `unit` is the one that its format implies."""
        if settings.rate:
            self._rate = findings.conclude("rate", settings.rate, "given")
            return
        given = settings.columns.t
        errors = []
        for option in self._time_options(None if given == OFF else given):
            self._time = option
            found = Findings()
            stated = settings.time_unit or unit or (self.names and self.names[self._time[0]].unit)
            try:
                self._find_unit(stated or None, found)
                self._check_steps()
            except InputError as error:
                errors.append(error)
                continue
            label = ",".join(map(self.label, self._time))
            findings.conclude("columns.t", label, "by its name" if given is None else "given")
            findings.doubts += found.doubts
            for conclusion in found.conclusions:
                reason = "given" if settings.time_unit else conclusion.reason
                findings.conclusions.append(conclusion._replace(reason=reason))
            return
        raise (
            errors[0]
            if errors
            else InputError(
                f"{self.file}: no column is named as time; set log.columns.t, or log.rate if there "
                f"is none. It has {self.listing()}"
            )
        )

    def time(self, line: int, cells: Sequence[str]) -> float:
        if self._rate:
            return (line - self.table.first_line) / self._rate
        cell = "".join(cells[self._time[0] :][:1])
        if ":" in cell or "T" in cell:
            if not (clock := clock_time(cell)):
                place = self.table.place(line, self._time[0])
                raise InputError(f"{place}: {cell[:40]!r} is not a time")
            t = clock.seconds
        else:
            t, *fine = self.table.numbers(line, cells, self._time)
            t = _from_hhmmss(t) if self._unit == "hhmmss" else t * SECONDS[self._unit]
            t += sum(fine) * 1e-9
        if not math.isfinite(t):
            raise InputError(f"{self.table.place(line, self._time[0])}: needs a time")
        return t + DAY if t < self._dawn else t

    def scan(self, columns: Sequence[int], label: int | None, findings: Findings) -> list[Run]:
        """Check every row, and find where the run's name changes or time starts again."""
        table = self.table
        runs = list[Run]()
        broken = None
        short = 0
        self.empty = set(columns)
        for line, cells in table.cells():
            if broken:
                raise broken
            try:
                t = self.time(line, cells)
                numbers = table.numbers(line, cells, columns)
            except InputError as error:
                broken = error  # Forgiven on the last line, where a logger was stopped.
                continue
            if self.empty:
                self.empty -= set(itertools.compress(columns, map(math.isfinite, numbers)))
            short = line if len(cells) < table.width else 0
            name = "" if label is None else "".join(cells[label : label + 1]).strip()
            if not runs or (name and name != runs[-1].name) or t < runs[-1].end - 1:
                if len(runs) >= MAX_RUNS:
                    raise InputError(
                        f"{table.file}, line {line}: time goes back or the run changes more "
                        f"than the limit of {MAX_RUNS} times"
                    )
                runs.append(Run(name or str(len(runs) + 1), line, line, t, t))
            runs[-1].last_line = line
            runs[-1].end = t
        if broken and not runs:
            raise broken
        if broken:
            findings.doubts.append(f"the last row is left out: {broken}")
        elif short > runs[-1].first_line:  # Its last number may have lost digits.
            runs[-1].last_line -= 1
            findings.doubts.append(f"{table.file}, line {short}: is cut short and left out")
        return runs

    def rows(
        self, runs: Sequence[Run], columns: Sequence[int]
    ) -> Iterator[tuple[float, int, list[float]]]:
        """The time, the run's index and the numbers in `columns`, for each row of some runs."""
        index = 0
        for line, cells in self.table.cells():
            while line > runs[index].last_line:
                index += 1
                if index == len(runs):
                    return
            if line >= runs[index].first_line:
                yield self.time(line, cells), index, self.table.numbers(line, cells, columns)


def check_one_drive(runs: dict[Sheet, list[Run]]) -> None:
    """Files that each hold some signals must hold one run each, on one clock."""
    for sheet, own in runs.items():
        if len(own) > 1:
            raise InputError(
                f"{sheet.file}, line {own[1].first_line}: a second run begins, but files that are "
                "read together must each hold one"
            )
    late = max(runs, key=lambda sheet: runs[sheet][0].start)
    early = min(runs, key=lambda sheet: runs[sheet][0].end)
    if runs[late][0].start > runs[early][0].end:
        raise InputError(
            f"{late.file}: begins at {runs[late][0].start:.1f} s, after {early.file.name} ends at "
            f"{runs[early][0].end:.1f} s; the files of one drive must share a clock"
        )
