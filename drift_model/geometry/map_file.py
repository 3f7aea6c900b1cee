"""ROS maps: a YAML file and its image, as map_server and Nav2 read them."""

import cmath
import functools
import math
import os
import struct
import warnings
from pathlib import Path, PureWindowsPath
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from drift_model.errors import InputError
from drift_model.geometry.occupancy import FREE, UNKNOWN, WALL, OccupancyMap
from drift_model.schema import Section, setting, validate
from drift_model.storage.files import read_yaml

MAX_MAP_CELLS = 25_000_000
MAX_IMAGE_BYTES = 200_000_000

_FORMATS = ("PPM", "PNG", "BMP", "JPEG")  # Pillow's PPM includes PGM.
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".ppm", ".pbm", ".pnm")
_SAVED_UNKNOWN = 205  # The grey that map savers write for what was never seen.
_BORDER = 4  # Unknown cells kept round the known ones.
_DAMAGED = (OSError, ValueError, SyntaxError, EOFError, IndexError, struct.error)


class _Description(Section):
    image: str = setting(..., "", "The image file.")
    resolution: float = setting(..., "m", "The side of a pixel.", 0.001, 10)
    origin: tuple[float, float, float] = setting(..., "", "The lower left corner: x, y and yaw.")
    negate: bool = setting(False, "", "Whether white is occupied.")
    occupied_thresh: float = setting(0.65, "", "A pixel more occupied is a wall.", 0, 1)
    free_thresh: float = setting(0.196, "", "A pixel less occupied is free.", 0, 1)
    mode: Literal["trinary", "scale", "raw"] = setting("trinary", "", "What the greys mean.")


class _Pixels(NamedTuple):
    grey: NDArray[np.uint8]
    opaque: NDArray[np.bool_] | bool


def _read_description(file: Path) -> _Description:
    data = read_yaml(file)
    if "image" not in data:
        raise InputError(f"{file}: is not a ROS map, which names its PGM or PNG under 'image'")
    # Mapping tools add keys of their own.
    known = {key: data[key] for key in _Description.model_fields if data.get(key) is not None}
    if isinstance(mode := known.get("mode"), str):
        known["mode"] = mode.lower()
    if isinstance(origin := known.get("origin"), list) and len(origin) == 3:
        # Cartographer and gmapping have both written a yaw of nan.
        unset = str(origin[2]).lstrip("+-.").lower() == "nan"
        known["origin"] = [*origin[:2], 0.0 if unset else origin[2]]
    elif origin is not None:
        raise InputError(f"{file}: origin: should be [x, y, yaw], not {origin!r:.60}")
    description = validate(_Description, known, str(file))
    if description.free_thresh > description.occupied_thresh:
        raise InputError(f"{file}: free_thresh: is above occupied_thresh")
    if max(map(abs, description.origin)) > 1e8:
        raise InputError(f"{file}: origin: is beyond the limit of 1e8")
    return description


def _find_image(file: Path, name: str) -> Path:
    """Another image may show another place, so one beside the file is named but never used."""
    named = file.parent / os.path.expanduser(name)
    if os.path.isfile(named):
        return named
    stems = (PureWindowsPath(name).stem.lower(), file.stem.lower())
    images = [each for each in file.parent.iterdir() if each.suffix.lower() in _IMAGE_SUFFIXES]
    images.sort(key=lambda each: (each.stem.lower() not in stems, each.name))
    beside = ", ".join(each.name for each in images[:8])
    raise InputError(
        f"{file}: image: {name!r:.200} does not exist; if it was moved or renamed, put its new "
        "name there" + (f" (beside this file: {beside})" if images else "")
    )


def _read_pixels(file: Path) -> _Pixels:
    too_many = f"is over the limit of {MAX_MAP_CELLS // 10**6} million pixels; crop it"
    try:
        if file.stat().st_size > MAX_IMAGE_BYTES:
            raise InputError(f"{file}: is larger than the limit of {MAX_IMAGE_BYTES // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=_FORMATS)
        with image:
            if image.width * image.height > MAX_MAP_CELLS:
                raise InputError(f"{file}: {image.width} × {image.height} {too_many}")
            if image.mode.startswith("I"):  # Sixteen bits.
                return _Pixels((np.asarray(image) >> 8).astype(np.uint8), True)
            if image.mode == "L" and "transparency" not in image.info:
                return _Pixels(np.asarray(image), True)
            colour = np.asarray(image.convert("RGBA"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{file}: {too_many}") from None
    except UnidentifiedImageError:
        raise InputError(f"{file}: is not a PGM, PNG, BMP or JPEG image") from None
    except _DAMAGED as error:
        raise InputError(f"{file}: is damaged, cut short or unreadable ({error})") from None
    grey = (colour[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3
    return _Pixels(grey.astype(np.uint8), colour[..., 3] == 255)


def _meaning_of_greys(description: _Description) -> NDArray[np.int8]:
    grey = np.arange(256)
    if description.mode == "raw":
        occupancy = np.where(grey <= 100, grey / 100, math.nan)
    else:
        occupancy = (grey if description.negate else 255 - grey) / 255
    meaning = np.full(256, UNKNOWN, np.int8)
    meaning[(occupancy < description.free_thresh) | (occupancy == 0)] = FREE
    meaning[(occupancy > description.occupied_thresh) | (occupancy == 1)] = WALL
    # Nav2 saves free_thresh: 0.25, under which its own grey for the unknown would be free.
    grey_unknown = 255 - _SAVED_UNKNOWN if description.negate else _SAVED_UNKNOWN
    if description.mode == "trinary" and meaning[grey_unknown] == FREE:
        meaning[grey_unknown] = UNKNOWN
    return meaning


@functools.lru_cache(maxsize=4)
def _load(file: Path, description: _Description, image: Path, _changed: int) -> OccupancyMap:
    pixels = _read_pixels(image)
    cells = np.where(pixels.opaque, _meaning_of_greys(description)[pixels.grey], np.int8(UNKNOWN))
    cells = cells[::-1]  # An image's first row is its top.
    for value, name in ((WALL, "walls"), (FREE, "free space")):
        if not (cells == value).any():
            raise InputError(
                f"{file}: {image.name} shows no {name}; check mode, negate and the thresholds"
            )
    known = cells != UNKNOWN
    rows = np.flatnonzero(known.any(axis=1))
    columns = np.flatnonzero(known.any(axis=0))
    cells = cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    cells = np.pad(cells, _BORDER, constant_values=UNKNOWN)
    cells.flags.writeable = False
    x, y, yaw = description.origin
    corner = complex(columns[0] - _BORDER, rows[0] - _BORDER)
    origin = complex(x, y) + corner * cmath.rect(description.resolution, yaw)
    return OccupancyMap(cells, description.resolution, origin, yaw)


def read_map(file: Path) -> OccupancyMap:
    """Read a map by its YAML file. It is cropped to what is known, with an unknown border."""
    if file.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError(f"{file}: is a map's image; give its YAML file, which holds the scale")
    description = _read_description(file)
    image = _find_image(file, description.image)
    return _load(file, description, image, image.stat().st_mtime_ns)
