"""Line charts as inline SVG. Loading matplotlib would add half again to a run's time."""

import json
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drift_app.report import axes
from drift_app.report.axes import Axis
from drift_model.types import Array

# Charts against these labels follow the page's replay.
TIME = "time (s)"
DISTANCE = "distance (m)"

_MOST_POINTS = 1200
_MOST_DOTS = 3000
_FEW_DOTS = 200
_GREY = "#9aa5b1"


class Series(NamedTuple):
    """A line breaks at a value that is not finite. A `backdrop` is grey, and shows no values."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "dots", "backdrop"] = "line"


class _Drawn(NamedTuple):
    """The points of a series that are drawn."""

    indices: NDArray[np.intp]
    x: Array
    y: Array
    starts: NDArray[np.intp]  # Which of them begin a new line, the first aside.


def _thinned(y: Array) -> NDArray[np.intp]:
    """Indices of fewer points, keeping each stretch's extremes so that no spike is lost."""
    size = math.ceil(2 * len(y) / _MOST_POINTS)
    if size < 3:
        return np.arange(len(y))
    whole = len(y) // size * size
    blocks = y[:whole].reshape(-1, size)
    starts = np.arange(0, whole, size)
    extremes = [starts + blocks.argmin(1), starts + blocks.argmax(1)]
    return np.unique(np.concatenate([[0, len(y) - 1], *extremes, np.arange(whole, len(y))]))


def _drawn(series: Series) -> _Drawn:
    x = np.asarray(series.x, dtype=float)
    y = np.asarray(series.y, dtype=float)
    finite = np.isfinite(x) & np.isfinite(y)
    kept = np.flatnonzero(finite)
    if series.style == "dots":
        kept = kept[:: len(kept) // _MOST_DOTS + 1]
    elif series.style != "backdrop":
        kept = kept[_thinned(y[kept])]
    gaps_before = np.cumsum(~finite)[kept]
    return _Drawn(kept, x[kept], y[kept], np.flatnonzero(np.diff(gaps_before)) + 1)


def joined(rows: ArrayLike) -> Array:
    """Rows end to end, as one line with a break after each."""
    return np.pad(np.asarray(rows, dtype=float), ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def points_attribute(x: Array, y: Array, digits: int = 1) -> str:
    return " ".join(f"{a:.{digits}f},{b:.{digits}f}" for a, b in zip(x, y, strict=True))


def _path(style: str, colour: str, line: _Drawn, across: Axis, up: Axis) -> str:
    x = across.place(line.x)
    y = up.place(line.y)
    if style == "dots":
        inside = (line.x <= across.high) & (line.y <= up.high)
        inside &= (line.x >= across.low) & (line.y >= up.low)
        pieces = points_attribute(x[inside], y[inside]).split()
        style += " many" * (len(x) > _FEW_DOTS)
    else:
        pieces = list(map(points_attribute, np.split(x, line.starts), np.split(y, line.starts)))
    steps = "".join(f"M{piece}h0" for piece in pieces if piece)  # h0 shows a lone point.
    return f'<path class="series {style}" stroke="{colour}" d="{steps}"/>'


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def line_chart(
    title: str,
    x_label: str,
    series: Sequence[Series],
    limits: Sequence[float],
    *,
    tall: bool = False,
    log_x: bool = False,
    view: tuple[tuple[float, float], tuple[float, float]] | None = None,
    times: Array | None = None,
) -> str:
    """One chart. `limits` are drawn as red levels.

    `view` fixes the ranges of x and y. With `times`, one for each point of a series, a chart that
    is not against time follows the replay too.
    """
    lines = [_drawn(each) for each in series]
    bottom = axes.TALL if tall else axes.SHORT
    x_span, y_span = view or (
        axes.span((line.x for line in lines), 0.0, log_x),
        axes.span([*(line.y for line in lines), np.array(limits, dtype=float)], 0.06),
    )
    across = Axis(*x_span, axes.LEFT, axes.RIGHT, log_x)
    up = Axis(*y_span, bottom, axes.TOP)
    drawing = axes.grid(across.ticks(), up.ticks(), bottom, x_label)
    for level in up.place(limits):
        drawing += f'<path class="limit" d="M{axes.LEFT} {level:.1f}H{axes.RIGHT}"/>'
    legend: list[str] = []
    readable = []
    for each, line in zip(series, lines, strict=True):
        if each.style == "backdrop":
            drawing += _path(each.style, _GREY, line, across, up)
            continue
        colour = axes.colour(len(legend))
        drawing += _path(each.style, colour, line, across, up)
        legend.append(axes.legend_entry(each.label, colour, each.style if each.label else "none"))
        values = {"x": _rounded(line.x), "y": _rounded(line.y), "starts": line.starts.tolist()}
        if times is not None:
            values["t"] = _rounded(times[line.indices])
        scattered = each.style == "dots" or bool((np.diff(line.x) < 0).any())
        readable.append({"label": each.label, "colour": colour, "scattered": scattered, **values})
    if limits:
        legend.append(axes.legend_entry("limit", "#c62828", "dashed"))
    plot = {"across": across._asdict(), "up": up._asdict(), "series": readable}
    data = {"x": x_label, "plot": json.dumps(plot, separators=(",", ":"))}
    return axes.figure(title, legend, drawing, bottom, data)
