"""What every chart shares: its axes, its legend and its place on the page."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drift_model.types import Array

WIDTH = 520
LEFT = 52
RIGHT = 506
TOP = 8
SHORT = 176  # The bottom of the plot, in a short chart and in a tall one.
TALL = 300
_COLOURS = ("#1565c0", "#e65100", "#2e7d32", "#8e24aa", "#00838f", "#6d4c41", "#d81b60", "#827717")

Ticks = Iterable[tuple[float, str]]  # A place on the chart, and its label.


class Axis(NamedTuple):
    """Puts the values from `low` to `high` at the places from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False

    def place(self, values: ArrayLike) -> Array:
        """Values beyond the axis are put at its ends."""
        shown = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        span = np.array([self.low, self.high])
        if self.log:
            return np.interp(np.log(shown), np.log(span), (self.start, self.end))
        return np.interp(shown, span, (self.start, self.end))

    def ticks(self) -> Ticks:
        values = _round_values(self.low, self.high)
        if self.log and self.high > 5 * self.low:
            powers = np.arange(math.floor(math.log10(self.low)), math.log10(self.high))
            steps: Array = np.array([1.0, 2.0, 5.0] if len(powers) < 4 else [1.0])
            values = np.outer(10.0**powers, steps).ravel()
            values = values[(values >= self.low) & (values <= self.high)]
        return [(float(self.place(value)), f"{value:.6g}") for value in values]


def _round_values(low: float, high: float) -> Array:
    rough = (high - low) / 7
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(size for size in (1, 2, 5, 10) if size * power >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64) * step


def span(values: Iterable[Array], margin: float, log: bool = False) -> tuple[float, float]:
    """A range that holds these finite values, with a share of it to spare at each end."""
    every = np.concatenate([np.zeros(0), *values])
    if log:
        low, high = span([np.log(every[every > 0])], margin)
        return math.exp(low), math.exp(high)
    low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
    pad = margin * (high - low) if high - low > 1e-9 * max(abs(high), 1) else 0.1 * abs(high) or 1
    return low - pad, high + pad


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def legend_entry(label: str, swatch: str, kind: str = "") -> str:
    """`swatch` is a CSS background of our own making."""
    key = f'<i class="{kind}" style="background:{swatch}"></i>'
    return f'<span class="key">{key}{html.escape(label)}<output></output></span>'


def grid(across: Ticks, up: Ticks, bottom: float, x_label: str, y_label: str = "") -> str:
    parts = []
    for x, label in across:
        parts.append(f'<path class="grid" d="M{x:.1f} {TOP}V{bottom}"/>')
        parts.append(f'<text x="{x:.1f}" y="{bottom + 14}">{html.escape(label)}</text>')
    for y, label in up:
        parts.append(f'<path class="grid" d="M{LEFT} {y:.1f}H{RIGHT}"/>')
        parts.append(f'<text class="y" x="{LEFT - 5}" y="{y + 4:.1f}">{html.escape(label)}</text>')
    parts.append(f'<text x="{(LEFT + RIGHT) / 2}" y="{bottom + 31}">{html.escape(x_label)}</text>')
    if y_label:
        turn = f"translate(12 {(TOP + bottom) / 2}) rotate(-90)"
        parts.append(f'<text transform="{turn}">{html.escape(y_label)}</text>')
    return "".join(parts)


def figure(
    title: str, legend: Sequence[str], drawing: str, bottom: float, data: Mapping[str, str]
) -> str:
    """A whole chart. `data` is left on it for charts.js."""
    attributes = "".join(f' data-{name}="{html.escape(text)}"' for name, text in data.items())
    return (
        f"<figure><figcaption><b>{html.escape(title)}</b>{''.join(legend)}</figcaption>"
        f'<svg class="chart" role="img" aria-label="{html.escape(title)}" '
        f'viewBox="0 0 {WIDTH} {bottom + 36}"{attributes}>{drawing}</svg></figure>'
    )
