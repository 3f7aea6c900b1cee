"""Charts made of rectangles: bars, and maps of cells. Each rectangle carries its own readout."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drift_app.report import axes
from drift_app.report.axes import Axis
from drift_app.report.chart import points_attribute
from drift_app.report.words import number
from drift_model.types import Array

_RAMP = np.array([(250, 245, 180), (127, 205, 187), (29, 145, 192), (30, 50, 130)])
_EMPTY = "#dfe3e8"
_MOST_LABELS = 8
_LABEL_LETTERS = 72  # That fit across a chart.


class Side(NamedTuple):
    """One side of a map: the rising values at the middle of its cells, however they are spaced."""

    label: str
    values: Sequence[float]


def _block(x: Array, y: Array, fill: str, readout: Sequence[str]) -> str:
    tip = html.escape("\n".join(filter(None, readout)))
    return (
        f'<rect x="{x.min():.1f}" y="{y.min():.1f}" width="{np.ptp(x):.1f}" '
        f'height="{np.ptp(y):.1f}" fill="{fill}" stroke="{fill}" data-tip="{tip}"/>'
    )


def bar_chart(
    title: str, groups: Sequence[str], bars: Mapping[str, Sequence[float]], log: bool = False
) -> str:
    """`bars` gives each name a height in each group, or NaN where it has none."""
    heights = np.array(list(bars.values()), dtype=float)
    low, high = axes.span([heights[np.isfinite(heights)], np.zeros(1)], 0.06, log)
    up = Axis(low / 2 if log else 0.0, high, axes.SHORT, axes.TOP, log)
    across = Axis(-0.5, len(groups) - 0.5, axes.LEFT, axes.RIGHT)
    room = max(_LABEL_LETTERS // len(groups), 2)
    names = [name if len(name) <= room else name[: room - 1] + "…" for name in groups]
    labels = zip(across.place(range(len(groups))), names, strict=True)
    drawing = axes.grid(labels, up.ticks(), axes.SHORT, "")
    edges = np.linspace(-0.42, 0.42, len(bars) + 1)
    legend = []
    for index, (name, row) in enumerate(bars.items()):
        legend.append(axes.legend_entry(name, axes.colour(index), "block"))
        for group, height in enumerate(row):
            if math.isfinite(height):
                x = across.place(group + edges[index : index + 2])
                readout = (groups[group], f"{name}: {number(height)}")
                drawing += _block(x, up.place((0, height)), axes.colour(index), readout)
    return axes.figure(title + ", log scale" * log, legend, drawing, axes.SHORT, {})


def _shade(share: float) -> str:
    stops = np.linspace(0, 1, len(_RAMP))
    return "#" + "".join(f"{round(np.interp(share, stops, part)):02x}" for part in _RAMP.T)


def _cells(
    x: Side, y: Side, cells: Sequence[Sequence[tuple[str, str]]], dots: ArrayLike = ()
) -> str:
    """`cells` has a row for each of y's values, of a colour and a readout for each of x's."""
    across = Axis(-0.5, len(x.values) - 0.5, axes.LEFT, axes.RIGHT)
    up = Axis(-0.5, len(y.values) - 0.5, axes.TALL, axes.TOP)

    def ticks(side: Side, axis: Axis) -> axes.Ticks:
        indices = range(0, len(side.values), math.ceil(len(side.values) / _MOST_LABELS))
        return [(float(axis.place(index)), number(side.values[index])) for index in indices]

    def place(side: Side, axis: Axis, values: Array) -> Array:
        return axis.place(np.interp(values, side.values, range(len(side.values))))

    drawing = axes.grid(ticks(x, across), ticks(y, up), axes.TALL, x.label, y.label)
    edges = np.array([-0.5, 0.5])
    for row, line in enumerate(cells):
        for column, (fill, text) in enumerate(line):
            where = (
                f"{x.label}: {number(x.values[column])}",
                f"{y.label}: {number(y.values[row])}",
            )
            sides = (across.place(column + edges), up.place(row + edges))
            drawing += _block(*sides, fill, (*where, text))
    dot_x, dot_y = np.reshape(dots, (-1, 2)).T
    for point in points_attribute(place(x, across, dot_x), place(y, up, dot_y)).split():
        drawing += f'<circle class="mark" r="3" transform="translate({point})"/>'
    return drawing


def value_map(
    title: str,
    x: Side,
    y: Side,
    values: ArrayLike,
    *,
    notes: Sequence[Sequence[str | None]] | None = None,
    dots: ArrayLike = (),
) -> str:
    """Cells shaded by `values`, a row for each of y's. `dots` are pairs of x and y to mark.

    A cell that is NaN is grey, and shows its entry of `notes` under the pointer.
    """
    table = np.asarray(values, dtype=float)
    finite = table[np.isfinite(table)]
    low, high = axes.span([finite], 0.0)

    def cell(row: int, column: int) -> tuple[str, str]:
        value = table[row, column]
        if not math.isfinite(value):
            return _EMPTY, (notes[row][column] or "") if notes else ""
        return _shade((value - low) / (high - low)), f"{title}: {number(value)}"

    cells = [[cell(row, column) for column in range(len(x.values))] for row in range(len(y.values))]
    ramp = f"linear-gradient(90deg,{','.join(map(_shade, np.linspace(0, 1, len(_RAMP))))})"
    legend = (
        [axes.legend_entry(f"{number(low)} to {number(high)}", ramp, "ramp")] if len(finite) else []
    )
    return axes.figure(title, legend, _cells(x, y, cells, dots), axes.TALL, {})


def class_map(
    title: str, x: Side, y: Side, classes: Sequence[Sequence[str]], colours: Mapping[str, str]
) -> str:
    """Cells coloured by their class, a row for each of y's values."""
    cells = [[(colours[name], name) for name in row] for row in classes]
    legend = [axes.legend_entry(name, fill, "block") for name, fill in colours.items()]
    return axes.figure(title, legend, _cells(x, y, cells), axes.TALL, {})
