"""Which columns of a log's tables hold which signal: by name, and then by what agrees."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drift_io.logs.agreement import Traces, are_alike, credible, traces_of
from drift_io.logs.motion import Grid
from drift_io.logs.names import Name
from drift_io.logs.roles import ROLES, SINGLE
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.sheet import Sheet
from drift_io.logs.signals import FEWEST, is_constant
from drift_io.logs.stretch import Findings
from drift_io.topics.topic import yaw_of
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.geometry.geography import is_y_up
from drift_model.types import Array

# The ways in which each part of a sensor may be logged: the signals it needs, and those it may add.
PARTS: dict[str, tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]] = {
    "position": ((("x", "y"), ()), (("longitude", "latitude"), ())),
    "heading": ((("yaw",), ()),),
    "velocity": ((("vx", "vy"), ()),),
    "force": ((("ay",), ("ax", "az")),),
    "gyro": ((("yaw_rate",), ("roll_rate", "pitch_rate")),),
    **{name: (((name,), ()),) for name in (*SINGLE, *ROLES["truth"], "run")},
}
_WITNESSES = ("position", "heading", "force", "gyro", "wheel_speed", "speed", "steering")
_DECISIVE = {*_WITNESSES, "steering_command", "drive_command"} - {"speed"}  # Never guessed.
_SECOND_HAND = re.compile("odom|est|filt|calc|ekf")
_STATE_RATES = re.compile("r|yaw_?rate|yaw_?vel.*|omega|d?psi(_?dot)?|yaw_?dot|n_?yaw")
_SAMPLED_ROWS = 12_000
_MOST_SAMPLES = 10
_MOST_OPTIONS = 8


class Source(NamedTuple):
    """Where one signal is. Several columns are a quaternion for the yaw, and else are averaged."""

    sheet: Sheet
    columns: tuple[int, ...]
    name: Name

    @property
    def label(self) -> str:
        return ",".join(map(self.sheet.label, self.columns))

    def value(self, signal: str, numbers: Sequence[float]) -> float:
        if len(numbers) == 1:
            return numbers[0] * self.name.sign
        if signal.endswith("yaw"):
            return yaw_of(*(0.0, 0.0, *numbers)[-4:])
        return sum(numbers) / len(numbers)


Option = dict[str, Source]  # The signals of one part, from one sensor.


def _named(sheets: Sequence[Sheet], vehicle: Vehicle) -> dict[str, list[Source]]:
    """Every column that is named as a signal, with quaternions and wheels put together."""
    found: dict[str, list[Source]] = {}
    for sheet in sheets:
        families: dict[str, dict[str, int]] = {}
        for column, name in enumerate(sheet.names):
            families.setdefault(name.family, {}).setdefault(name.signal, column)
            found.setdefault(name.signal, []).append(Source(sheet, (column,), name))
        rear = ("wheel_rl", "wheel_rr")
        front = ("wheel_fl", "wheel_fr")
        wheels = (rear,) if vehicle.drive.layout == "rear" else (front + rear, rear, front)
        for held, (signal, groups) in itertools.product(
            families.values(),
            (("yaw", (("qx", "qy", "qz", "qw"), ("qz", "qw"))), ("wheel_speed", wheels)),
        ):
            for group in [group for group in groups if held.keys() >= set(group)][:1]:
                columns = tuple(held[member] for member in group)
                found.setdefault(signal, []).append(Source(sheet, columns, sheet.names[columns[0]]))
    return found


def _given(sheets: Sequence[Sheet], settings: LogSettings) -> dict[str, Source]:
    sources = {}
    for signal, given in settings.columns:
        if given is None or given == OFF or signal == "t":
            continue
        file, _, rest = str(given).partition(":")
        places = [(sheet, sheet.find(rest)) for sheet in sheets if sheet.file.name == file]
        places += [(sheet, sheet.find(given)) for sheet in sheets]
        sheet, columns = next((place for place in places if place[1]), (sheets[0], ()))
        if not columns:
            raise InputError(
                f"{sheet.file}: log.columns.{signal}: no column {given!r}; it has {sheet.listing()}"
            )
        if signal.endswith("yaw") and len(columns) not in (1, 2, 4):
            raise InputError(f"{sheet.file}: log.columns.{signal}: a quaternion is x,y,z,w or z,w")
        name = sheet.names[columns[0]] if sheet.names else Name("", "", "", "")
        sources[signal] = Source(sheet, columns, name)
    return sources


class Columns:
    """Chooses the `sources` of each signal among the columns of one drive's tables."""

    def __init__(
        self, sheets: Sequence[Sheet], settings: LogSettings, vehicle: Vehicle, findings: Findings
    ) -> None:
        self._sheets = sheets
        self._settings = settings
        self._findings = findings
        self._given = _given(sheets, settings)
        taken = {(s.sheet, column) for s in self._given.values() for column in s.columns}
        self.named = {
            signal: [s for s in sources if (s.sheet, s.columns[0]) not in taken]
            for signal, sources in _named(sheets, vehicle).items()
            if getattr(settings.columns, signal, None) != OFF
        }
        self.named |= {signal: [source] for signal, source in self._given.items()}
        self._options = {part: self._find_options(part)[:_MOST_OPTIONS] for part in PARTS}
        self._place_state_rates()
        self._reasons: dict[str, str] = {}
        self._turn_upright()
        self._choose()
        self.sources = {k: v for o in self._options.values() if o for k, v in o[0].items()}
        self._adopt_spare_rate()

    def reason(self, signal: str) -> str:
        if signal in self._given:
            return "given"
        return self._reasons.get(signal, "by its name")

    def _find_options(self, part: str) -> list[Option]:
        options = []
        for needed, extra in PARTS[part]:
            for first in self.named.get(needed[0], ()):
                option = {needed[0]: first}
                for signal in (*needed[1:], *extra):
                    able = self.named.get(signal, [])
                    kin = [s for s in able if s.name.family == first.name.family]
                    kin = [s for s in kin if s.sheet is first.sheet] or kin
                    lone = len(able) == 1 and (signal in needed or signal == "ax")
                    if match := kin or able * (lone or signal in self._given):
                        option[signal] = match[0]
                if option.keys() >= set(needed):
                    options.append(option)
        chosen = [option for option in options if option.keys() & self._given.keys()]

        def rank(option: Option) -> tuple[bool, int, int]:
            family = next(iter(option.values())).name.family
            return (
                bool(_SECOND_HAND.search(family)),
                -len(option),
                len(family.split("_")) * bool(family),
            )

        return sorted(chosen or options, key=rank)

    def _turn_upright(self) -> None:
        """In a game engine's log y is the height, and the car drives on x and z."""
        for option in self._options["position"] if "y" not in self._given else ():
            x, y = option.get("x"), option.get("y")
            for z in self.named.get("z", ()):
                if x and y and x.sheet is y.sheet is z.sheet and z.name.family == y.name.family:
                    rows = []
                    with contextlib.suppress(InputError):  # Reported if the column is chosen.
                        every = x.sheet.table.rows([*x.columns, *y.columns, *z.columns])
                        for _, row in itertools.islice(every, _SAMPLED_ROWS):
                            rows += [row] * all(abs(value) < 1e12 for value in row)
                    if rows and is_y_up(*np.transpose(rows)):
                        option["y"] = z
                        self._reasons["y"] = f"{y.label} hardly changes, and is taken for a height"

    def _is_state(self, option: Option) -> bool:
        """Whether a yaw rate is named as the car's state, rather than as a gyro's reading."""
        name = option["yaw_rate"].name
        given = "yaw_rate" in self._given
        return not given and "imu" not in name.family and bool(_STATE_RATES.fullmatch(name.core))

    def _place_state_rates(self) -> None:
        """A bare yaw rate is the gyro only beside an accelerometer, and then as a last resort."""
        gyros = self._options["gyro"]
        self._spare = [option["yaw_rate"] for option in gyros if self._is_state(option)]
        sensed = any("ax" in option for option in self._options["force"])
        gyros[:] = sorted((o for o in gyros if sensed or not self._is_state(o)), key=self._is_state)

    def _adopt_spare_rate(self) -> None:
        spare = [source for source in self._spare if source != self.sources.get("yaw_rate")]
        if spare and self._settings.columns.true_yaw_rate is None:
            self.sources.setdefault("true_yaw_rate", spare[0])

    def _samples(self) -> Iterator[dict[Source, Array]]:
        """Rows of time and value for every option, one piece of the log after another."""
        wanted = {s: k for o in itertools.chain(*self._options.values()) for k, s in o.items()}
        streams = {sheet: sheet.table.cells() for sheet in self._sheets}
        for _ in range(_MOST_SAMPLES):
            rows: dict[Source, list[tuple[float, float]]] = {source: [] for source in wanted}
            for sheet, stream in streams.items():
                own = [source for source in wanted if source.sheet is sheet]
                latest = -math.inf
                for line, cells in itertools.islice(stream, _SAMPLED_ROWS):
                    t = math.nan
                    with contextlib.suppress(InputError):  # Reported if the column is chosen.
                        t = sheet.time(line, cells)
                    if t < latest - 1:
                        break
                    latest = max(latest, t)
                    for source in own:
                        try:
                            numbers = sheet.table.numbers(line, cells, source.columns)
                        except InputError:
                            continue
                        rows[source].append((t, source.value(wanted[source], numbers)))
            if not any(rows.values()):
                return
            tables = {source: np.array(found).reshape(-1, 2) for source, found in rows.items()}
            yield {source: t[np.isfinite(t).all(axis=1)] for source, t in tables.items()}

    def _traces(self, part: str, option: Option, sample: dict[Source, Array], grid: Grid) -> Traces:
        tables = [sample[source] for source in option.values()]
        if not all(map(len, tables)):
            return {}
        t = tables[0][:, 0]
        rows = np.column_stack([t, *(np.interp(t, *table.T) for table in tables)])
        if "latitude" in option:
            rows[:, 1] *= math.cos(math.radians(np.median(rows[:, 2])))
        return traces_of(part, rows, grid)

    def _choose(self) -> None:
        """Leave one option for each part: alive, not outvoted, and first among its like."""
        open_parts = [part for part, options in self._options.items() if len(options) > 1]
        dead = set(open_parts)
        for sample in self._samples() if open_parts else ():
            if not any(map(len, sample.values())):
                continue
            grid = Grid([*sample.values()])
            traces = {
                part: [self._traces(part, option, sample, grid) for option in options]
                for part, options in self._options.items()
                if part in (*_WITNESSES, *open_parts)
            }
            for part in [*open_parts]:
                leads = [sample[next(iter(option.values()))] for option in self._options[part]]
                if len(leads[0]) < FEWEST or not all(is_constant(rows[:, 1]) for rows in leads):
                    dead.discard(part)
                others = [traces[other] for other in _WITNESSES if other != part]
                if (best := self._best(part, traces[part], others, sample)) is not None:
                    self._options[part] = [self._options[part][best]]
                    traces[part] = [traces[part][best]]
                    open_parts.remove(part)
            if not open_parts:
                return
        for part in (part for part in open_parts if part not in dead):
            signal = next(iter(self._options[part][0]))
            sources = [next(iter(option.values())) for option in self._options[part]]
            names = " or ".join(repr(self.label(source)) for source in sources)
            raise InputError(
                f"{sources[0].sheet.file}: {signal} could be {names}, and the other signals do "
                f"not tell which; set log.columns.{signal}"
            )

    def label(self, source: Source) -> str:
        """What `log.columns` would call a source."""
        return f"{source.sheet.file.name}:" * (len(self._sheets) > 1) + source.label

    def _best(
        self,
        part: str,
        traces: list[Traces],
        witnesses: list[list[Traces]],
        sample: dict[Source, Array],
    ) -> int | None:
        options = self._options[part]
        leads = [next(iter(option.values())) for option in options]
        alive = [i for i, lead in enumerate(leads) if not is_constant(sample[lead][:, 1])]
        if not alive:
            return None if part in _DECISIVE else 0
        kept = [alive[i] for i in credible([traces[i] for i in alive], witnesses)]
        # The gyro beside the accelerometer, and the heading beside the position, are one sensor's.
        mate = self._options[{"gyro": "force", "heading": "position"}.get(part, part)]
        family = next(iter(mate[0].values())).name.family if len(mate) == 1 else None
        kin = [i for i in kept if leads[i].name.family == family and family]
        if part == "gyro":
            kin = kin or [i for i in kept if not self._is_state(options[i])]
        best, *rest = kin or kept
        if part in _DECISIVE and not all(are_alike(traces[best], traces[i]) for i in rest):
            return None
        fates = {i: "dead" if i not in alive else "outvoted" for i in range(len(options))}
        fates |= dict.fromkeys(kept, "also likely")
        beaten = [f"{self.label(leads[i])} is {fate}" for i, fate in fates.items() if i != best]
        self._reasons |= dict.fromkeys(options[best], "by name and content")
        self._reasons[next(iter(options[best]))] += "; " + ", ".join(beaten)
        return best
