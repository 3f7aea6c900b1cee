"""A line of points as some file gives it, before it is tidied and smoothed."""

import dataclasses
import functools
import logging
import pathlib
from collections.abc import Sequence
from dataclasses import dataclass

from drift_model.errors import InputError
from drift_model.geometry.geography import east_north
from drift_model.types import Array, Points

MAX_TRACK_BYTES = 20_000_000
MAX_TRACK_POINTS = 200_000
MAX_METRES = 1e8


class LogAsTrack(InputError):
    """The file is a recording that only the log reader can place."""


@functools.lru_cache(maxsize=256)  # Each stage of a run reads the track for itself.
def tell(file: pathlib.Path, note: str) -> None:
    """Say, once, how a track file was understood."""
    text = f"{file.name}: {note}"
    logging.getLogger(__name__).warning("".join(c if c.isprintable() else "?" for c in text))


@dataclass(frozen=True)
class Line:
    points: Points  # x + iy in metres, or longitude + i·latitude in degrees if `on_earth`.
    name: str = ""
    on_earth: bool = False
    left: Array | None = None
    right: Array | None = None
    driven: bool = False  # A recording, whose laps differ a little.
    surveyed: bool = False  # Projected from degrees, so driven or else traced by hand.
    rows: Sequence[int] = ()  # The line of the file that holds each point.
    unused: tuple[str, ...] = ()  # What a document holds beside it that may be a width.

    def place(self, index: int) -> str:
        return f"line {self.rows[index]}" if self.rows else f"point {index + 1}"

    def projected(self, origin: Sequence[float]) -> "Line":
        if not self.on_earth:
            return self
        east, north = east_north(self.points.imag, self.points.real, origin)
        return dataclasses.replace(self, points=east + 1j * north, on_earth=False, surveyed=True)
