"""The one form of every benchmark's result: runs, grouped into rows and judged against aims."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from drift_model import statistics
from drift_model.schema import Section
from drift_tools.common.sweep import NOT_MEASURED, Record

# From a row's values and a number format, to a cell's text and the figures that its aim applies to.
Statistic = Callable[[list[Any], str], tuple[str, list[float]]]


def span(values: list[float], form: str) -> tuple[str, list[float]]:
    ends = [float(np.min(values)), float(np.max(values))]
    texts = dict.fromkeys("n/a" if math.isnan(end) else format(end, form) for end in ends)
    return " to ".join(texts), ends


def mean_and_worst(values: list[float], form: str) -> tuple[str, list[float]]:
    usual, (average, _) = mean(values, form)
    worst, (most, _) = largest(values, form)
    return f"{usual} ({worst})", [average, most]


def count(values: list[Any], _: str) -> tuple[str, list[float]]:
    """How many are true. The aim is a share."""
    true = sum(value == 1 for value in values)
    return f"{true} of {len(values)}", [true / len(values)]


def words(values: list[Any], _: str) -> tuple[str, list[float]]:
    return ", ".join(dict.fromkeys(map(str, values))), []


def _single(reduce: Callable[[Any], Any]) -> Statistic:
    return lambda values, form: span([reduce(values)], form)


mean = _single(np.mean)
median = _single(np.median)
largest = _single(np.max)
smallest = _single(np.min)
total = _single(np.sum)
rms = _single(statistics.rms)


class Cell(Section):
    text: str
    figures: tuple[float | None, ...] = ()
    missed: bool = False


class Table(Section):
    method: str
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    problems: tuple[str, ...] = ()  # What went wrong, run by run.
    not_measured: tuple[str, ...] = ()

    @property
    def missed(self) -> bool:
        return any(cell.missed for row in self.rows for cell in row)

    def texts(self, mark: str) -> list[list[str]]:
        """The rows, with each miss put into the template `mark`."""
        return [[mark.format(c.text) if c.missed else c.text for c in row] for row in self.rows]

    def markdown(self) -> str:
        rows = [self.header, ["---"] * len(self.header), *self.texts("**{}**")]
        grid = "\n".join(f"| {' | '.join(map(plain, row))} |" for row in rows if self.rows)
        notes = "\n".join(f"- {plain(note)}" for note in (*self.problems, *self.not_measured))
        return "\n\n".join(filter(None, (self.method, grid, notes)))


def plain(text: str) -> str:
    """On one line, and unable to end a cell or begin a tag."""
    return " ".join(text.replace("|", "\\|").replace("<", "\\<").split())


@dataclasses.dataclass(frozen=True)
class Figure:
    """A figure of each run. A run that lacks it misses the aim, and one with None is left out."""

    title: str
    key: str | Callable[[Record], Any]
    statistic: Statistic = span
    form: str = ".3f"
    # The aim: a limit, or the key under which a run has its own.
    most: float | str | None = None
    least: float | str | None = None
    where: Record = dataclasses.field(default_factory=dict)  # Only the runs with these labels.
    on_page: bool = True

    def but(self, **changes: Any) -> "Figure":
        return dataclasses.replace(self, **changes)

    def _values(self, runs: Iterable[Record]) -> dict[float | None, list[Any]]:
        """By the limit that they have to meet."""
        aim = self.least if self.most is None else self.most
        values: dict[float | None, list[Any]] = {}
        for run in (run for run in runs if self.where.items() <= run.items()):
            value = self.key(run) if callable(self.key) else run.get(self.key, math.nan)
            if value is not None:
                values.setdefault(run.get(aim) if isinstance(aim, str) else aim, []).append(value)
        return values

    def aim(self, runs: Iterable[Record]) -> str:
        """In words, unless some of the runs have none."""
        found = self._values(runs)
        limits = [limit for limit in found if limit is not None]
        if not limits or None in found:
            return ""
        is_share = self.statistic is count or "%" in self.form
        if self.most is not None and limits == [0]:
            return "none"
        if self.most is None and is_share and limits == [1]:
            return "all"
        text = span([100 * limit if is_share else limit for limit in limits], "g")[0]
        return ("≥" if self.most is None else "≤") + text + "%" * is_share

    def shared_aim(self, rows: Iterable[Sequence[Record]]) -> str:
        aims = {self.aim(runs) for runs in rows if self._values(runs)}
        return aims.pop() if len(aims) == 1 else ""

    def cell(self, runs: Sequence[Record], with_aim: bool = False) -> Cell:
        if not (values := self._values(runs)):
            return Cell(text="")
        text, numbers = self.statistic([v for each in values.values() for v in each], self.form)
        missed = any(
            not (number >= limit if self.most is None else number <= limit)
            for limit, each in values.items()
            if limit is not None
            for number in self.statistic(each, self.form)[1]
        )
        if with_aim and (aim := self.aim(runs)):
            text += f" [{aim}]"
        finite = (number if math.isfinite(number) else None for number in numbers)
        return Cell(text=text, figures=tuple(finite), missed=missed)


def tally(title: str, key: str, value: object = True, **options: Any) -> Figure:
    """The number of runs that have this value."""
    return Figure(title, lambda run: run.get(key) == value, total, ".0f", **options)


COMPLETED = Figure("Completed", "completed", count, least=1)
LATERAL = Figure("Mean lateral, m", "lateral_mean_m", most="lateral_aim")
RMS_LATERAL = Figure("RMS lateral, m", "lateral_rms_m", most="lateral_rms_aim")
MOST_LATERAL = Figure("Largest lateral, m", "lateral_max_m", largest, on_page=False)
SIDESLIP = Figure("Sideslip error, rad", "sideslip_rms_error_rad", most="sideslip_aim")
STEERING = Figure("Steering activity, rad/s", "steering_activity", on_page=False)


def aims(lateral: float | None, sideslip: float | None) -> Record:
    """The labels that `LATERAL` and `SIDESLIP` are judged by."""
    return {"lateral_aim": lateral, "sideslip_aim": sideslip}


@dataclasses.dataclass(frozen=True)
class Finding:
    """Runs, and how to show them: a row for each set of values of the labels `by`.

    The results page pools the same runs into rows by the labels `page`, or with None omits them.
    """

    method: str
    runs: Sequence[Record]
    by: Sequence[str]
    columns: Sequence[Figure]
    page: Sequence[str] | None = None

    def table(self) -> Table:
        troubled = (run for run in self.runs if run.get("problem"))
        problems = tuple(f"{_name(run, self.by)}: {run['problem']}" for run in troubled)
        return self._table(self.by, self.columns).model_copy(update={"problems": problems})

    def page_table(self) -> Table:
        return self._table(self.page or (), [each for each in self.columns if each.on_page])

    def _table(self, by: Sequence[str], figures: Sequence[Figure]) -> Table:
        measured = [run for run in self.runs if NOT_MEASURED not in run]
        groups: dict[tuple[str, ...], list[Record]] = {}
        for run in measured:
            groups.setdefault(tuple(str(run[key]) for key in by) or ("Measured",), []).append(run)
        shared = [figure.shared_aim(groups.values()) for figure in figures]
        rows = [
            (
                *(Cell(text=name) for name in names),
                *(figure.cell(runs, not aim) for figure, aim in zip(figures, shared, strict=True)),
            )
            for names, runs in groups.items()
        ]
        if any(shared):
            rows.append(tuple(Cell(text=text) for text in ("Aim", *[""] * (len(by) - 1), *shared)))
        header = (
            *([key[0].upper() + key[1:] for key in by] or [""]),
            *(each.title for each in figures),
        )
        return Table(method=self.method, header=header, rows=tuple(rows), not_measured=self._gaps())

    def _gaps(self) -> tuple[str, ...]:
        names: dict[str, dict[str, None]] = {}
        for run in (run for run in self.runs if NOT_MEASURED in run):
            names.setdefault(run[NOT_MEASURED], {})[_name(run, self.by)] = None
        return tuple(f"Not measured ({'; '.join(names[cause])}): {cause}" for cause in names)


def _name(run: Record, by: Sequence[str]) -> str:
    return (
        ", ".join(str(run[key]) for key in dict.fromkeys(("scenario", *by)) if key in run) or "all"
    )
