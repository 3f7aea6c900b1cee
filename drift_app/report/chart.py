"""Line charts as inline SVG. Loading matplotlib would add half again to a run's time."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drift_model.types import Array

_WIDTH, _HEIGHT = 520, 210
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 510, 8, 176
_COLOURS = ("#1565c0", "#e65100", "#2e7d32", "#8e24aa", "#00838f", "#6d4c41")
_MOST_POINTS = 1200


class Series(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "dots"] = "line"


def _ticks(low: float, high: float) -> Array:
    rough = (high - low) / 6
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(size for size in (1, 2, 5, 10) if size * power >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64) * step


def _span(values: Iterable[Array], margin: float) -> tuple[float, float]:
    every = np.concatenate([np.zeros(0), *values])
    low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
    pad = margin * (high - low) if high - low > 1e-9 * max(abs(high), 1) else 0.1 * abs(high) or 1
    return low - pad, high + pad


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Fewer points, keeping each stretch's extremes so that no spike is lost."""
    size = math.ceil(2 * len(x) / _MOST_POINTS)
    if size < 3:
        return x, y
    whole = len(x) // size * size
    blocks, starts = y[:whole].reshape(-1, size), np.arange(0, whole, size)
    keep = [[0], starts + blocks.argmin(1), starts + blocks.argmax(1), np.arange(whole, len(x))]
    indices = np.unique(np.concatenate(keep))
    return x[indices], y[indices]


def points_attribute(x: Array, y: Array, digits: int = 1) -> str:
    return " ".join(f"{a:.{digits}f},{b:.{digits}f}" for a, b in zip(x, y, strict=True))


def line_chart(title: str, x_label: str, series: Sequence[Series], limits: Sequence[float]) -> str:
    """One chart. `limits` are drawn as red levels."""
    lines = []
    for each in series:
        x, y = np.asarray(each.x, dtype=float), np.asarray(each.y, dtype=float)
        finite = np.isfinite(x) & np.isfinite(y)
        lines.append(_thinned(x[finite], y[finite]))
    x_span = _span((x for x, _ in lines), 0.0)
    y_span = _span([*(y for _, y in lines), np.array(limits, dtype=float)], 0.06)

    def across(x: ArrayLike) -> Array:
        return np.interp(np.asarray(x, dtype=float), x_span, (_LEFT, _RIGHT))

    def up(y: ArrayLike) -> Array:
        return np.interp(np.asarray(y, dtype=float), y_span, (_BOTTOM, _TOP))

    parts = []
    for tick in _ticks(*x_span):
        parts.append(f'<path class="grid" d="M{across(tick):.1f} {_TOP}V{_BOTTOM}"/>')
        parts.append(f'<text x="{across(tick):.1f}" y="{_BOTTOM + 14}">{tick:.6g}</text>')
    for tick in _ticks(*y_span):
        parts.append(f'<path class="grid" d="M{_LEFT} {up(tick):.1f}H{_RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 5}" y="{up(tick) + 4:.1f}">{tick:.6g}</text>')
    parts += [f'<path class="limit" d="M{_LEFT} {up(level):.1f}H{_RIGHT}"/>' for level in limits]
    legend = ""
    for index, (each, (x, y)) in enumerate(zip(series, lines, strict=True)):
        colour, points = _COLOURS[index % len(_COLOURS)], points_attribute(across(x), up(y))
        if each.style == "dots":
            dots = "".join(f"M{point}h0" for point in points.split())
            parts.append(f'<path class="dots" stroke="{colour}" d="{dots}"/>')
        else:
            parts.append(f'<polyline class="{each.style}" stroke="{colour}" points="{points}"/>')
        if each.label:
            legend += f'<span style="color:{colour}">{html.escape(each.label)}</span>'
    if limits:
        legend += '<span class="limit">limit</span>'
    parts.append(
        f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 3}">{html.escape(x_label)}</text>'
    )
    axis = f"{x_span[0]},{x_span[1]},{_LEFT},{_RIGHT},{_TOP},{_BOTTOM}"
    return (
        f"<figure><figcaption><b>{html.escape(title)}</b>{legend}</figcaption>"
        f'<svg class="chart" role="img" viewBox="0 0 {_WIDTH} {_HEIGHT}" data-axis="{axis}" '
        f'data-x="{html.escape(x_label)}">{"".join(parts)}</svg></figure>'
    )
