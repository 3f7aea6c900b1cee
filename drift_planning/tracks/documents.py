"""Tracks in GPX, KML and JSON, each of which may hold several lines."""

import dataclasses
import json
import pathlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import gpxpy
import numpy as np

from drift_model.errors import InputError
from drift_model.storage.files import detect_encoding, read_head, read_text
from drift_model.types import Array
from drift_planning.tracks.line import MAX_METRES, MAX_TRACK_BYTES, MAX_TRACK_POINTS, Line
from drift_planning.tracks.table import layout_from_names, lines_of, may_be_width

CENTRE_LINE = "centerline_waypoints"  # In ForzaETH's file, beside its race lines.

_XML = (".gpx", ".kml", ".kmz")
_DEEPEST = 6
_XML_DECLARATION = re.compile(r"\s*<\?xml[^>]*>")


def is_document(file: pathlib.Path) -> bool:
    head = read_head(file, 4096)
    text = head.decode(detect_encoding(head), errors="replace").lstrip("\ufeff \t\r\n")
    return file.suffix.lower() in (*_XML, ".json", ".geojson") or bool(
        re.match(r"[<{]|\[\s*[\[{]", text)
    )


def _numbers(values: Any, source: str) -> Array:
    if len(values) > MAX_TRACK_POINTS:
        raise InputError(f"{source}: has more than the limit of {MAX_TRACK_POINTS} points")
    numbers = np.empty(len(values))
    for index, value in enumerate(values):
        try:
            numbers[index] = float(value)
        except (TypeError, ValueError, OverflowError):
            numbers[index] = np.nan
        if isinstance(value, bool) or not abs(numbers[index]) <= MAX_METRES:
            raise InputError(f"{source}, point {index + 1}: {str(value)[:40]!r} is not a number")
    return numbers


def _on_earth(pairs: list[Any], name: str, file: pathlib.Path, driven: bool = False) -> Line:
    """A line from pairs of longitude and latitude."""
    source = f"{file}: {name[:60]!r}" if name else str(file)
    pairs = [
        [*pair, None, None] if isinstance(pair, list | tuple) else [pair] * 2 for pair in pairs
    ]
    longitude, latitude = (_numbers([pair[i] for pair in pairs], source) for i in (0, 1))
    for index in np.flatnonzero((abs(latitude) > 90) | (abs(longitude) > 360))[:1]:
        raise InputError(f"{source}, point {index + 1}: is not a longitude and latitude in degrees")
    return Line(longitude + 1j * latitude, name, on_earth=True, driven=driven)


def _gpx_lines(text: str, file: pathlib.Path) -> list[Line]:
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError, OverflowError) as error:
        raise InputError(f"{file}: is not valid GPX: {error}") from None
    found: list[tuple[str | None, list[Any]]] = [
        (track.name, [point for segment in track.segments for point in segment.points])
        for track in gpx.tracks
    ]
    found += [(route.name, route.points) for route in gpx.routes]
    return [
        _on_earth(
            [(point.longitude, point.latitude) for point in points],
            name or "",
            file,
            driven=points[0].time is not None,
        )
        for name, points in found or [("", gpx.waypoints)]
        if points
    ]


def _kml_lines(root: ElementTree.Element, file: pathlib.Path) -> Iterator[Line]:
    pins = []
    for mark in root.iterfind(".//{*}Placemark"):
        name = (mark.findtext("{*}name") or "").strip()
        for shape in ("LineString", "LinearRing", "Point"):
            for element in mark.iterfind(f".//{{*}}{shape}/{{*}}coordinates"):
                tuples = re.sub(r"\s*,\s*", ",", " ".join((element.text or "").split())).split()
                pairs = [each.split(",") for each in tuples]
                if shape == "Point":
                    pins += pairs
                else:
                    yield _on_earth(pairs, name, file)
        if fixes := [(fix.text or "").split() for fix in mark.iterfind(".//{*}coord")]:
            yield _on_earth(fixes, name, file, driven=True)
    if root.find(".//{*}LineString") is None and len(pins) > 10:
        yield _on_earth(pins, "points", file)


def _xml_lines(text: str, file: pathlib.Path) -> list[Line]:
    if "<!ENTITY" in text:
        raise InputError(f"{file}: defines XML entities, which no track needs")
    text = _XML_DECLARATION.sub("", text, count=1)  # It is already decoded.
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{file}: is not valid XML: {error}") from None
    if root.tag.rpartition("}")[2] == "gpx":
        return _gpx_lines(text, file)
    return list(_kml_lines(root, file))


def _is_length(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= MAX_METRES


def _columns_line(columns: dict[str, Any], name: str, file: pathlib.Path) -> list[Line]:
    """The lines in lists of numbers that are named as a table's columns would be."""
    source = f"{file}: {name[:60]}".removesuffix(": ")
    keys = list(columns)
    layout = layout_from_names(keys, source)
    values = {
        role: _numbers(columns[keys[column]], f"{source}: {keys[column]}") * scale
        for role, (column, scale) in layout.items()
        if role not in ("z", "yaw", "side") and keys[column].lower() != "w"
    }
    edges = {"left_x", "left_y", "right_x", "right_y"}
    if not any(values.keys() >= roles for roles in ({"x", "y"}, {"lat", "lon"}, edges)):
        return []
    if len({len(column) for column in values.values()}) > 1:
        raise InputError(f"{source}: its lists differ in length")
    for role in values.keys() & {"left", "right", "width", "half_width"}:
        for index in np.flatnonzero(values[role] < 0)[:1]:
            raise InputError(f"{source}, point {index + 1}: a width cannot be negative")
    if ("left" in values) != ("right" in values):
        raise InputError(f"{source}: has the width of only one side")
    if "x" not in values and "lat" in values:  # This names a point that is not on Earth.
        _on_earth(list(zip(values["lon"], values["lat"], strict=True)), name, file)
    taken = {keys[layout[role][0]] for role in layout.keys() & {*values, "yaw"}}
    unused = tuple(
        key
        for key, column in columns.items()
        if key not in taken
        and may_be_width(key, np.array([value for value in column[:200] if _is_length(value)]))
    )
    return [
        dataclasses.replace(line, name=line.name or name, unused=unused)
        for line in lines_of(values)
    ]


def _with_stated_widths(lines: list[Line], data: dict[str, Any]) -> list[Line]:
    """Note a width that is given once for the whole line. A stroke is only how it is drawn."""
    properties = data.get("properties")
    stated = data | properties if isinstance(properties, dict) else data
    keys = [key for key in stated if re.search("(?i)(?<!stroke.)width", key)]
    return [dataclasses.replace(line, unused=(*line.unused, *keys)) for line in lines]


def _json_lines(data: Any, name: str, file: pathlib.Path, depth: int = 0) -> list[Line]:
    """Lines anywhere in a document: GeoJSON's, lists of points, or named lists of numbers."""
    if depth > _DEEPEST or not data or name.endswith("markers") or "_markers_" in name:
        return []
    if isinstance(data, dict):
        shape = data.get("coordinates")
        if data.get("type") in ("LineString", "Polygon", "MultiLineString") and shape:
            parts = (
                [shape] if data["type"] == "LineString" or not isinstance(shape, list) else shape
            )
            return [
                _on_earth(part if isinstance(part, list) else [part], "", file) for part in parts
            ]
        lists = {k: v for k, v in data.items() if isinstance(v, list) and v}
        flat = {k: v for k, v in lists.items() if not isinstance(v[0], list | dict)}
        lines = _columns_line(flat, name, file) or [
            line
            for key, value in data.items()
            for line in _json_lines(value, name if key == "wpnts" else key, file, depth + 1)
        ]
        return _with_stated_widths(lines, data)
    if not isinstance(data, list):
        return []
    if isinstance(data[0], list) and len(data[0]) == 2 and not isinstance(data[0][0], list | dict):
        rows = [row if isinstance(row, list) and len(row) == 2 else [row] * 2 for row in data]
        return _columns_line(dict(zip("xy", zip(*rows, strict=True), strict=True)), name, file)
    if isinstance(data[0], dict):
        points = [point if isinstance(point, dict) else {} for point in data]
        keys = dict.fromkeys([*points[0], *points[-1]])
        if lines := _columns_line({k: [each.get(k) for each in points] for k in keys}, name, file):
            return lines
    return [line for item in data[:100] for line in _json_lines(item, name, file, depth + 1)]


def _unpacked(file: pathlib.Path) -> str:
    try:
        with zipfile.ZipFile(file) as archive:
            name = next(name for name in archive.namelist() if name.lower().endswith(".kml"))
            with archive.open(name) as stream:
                data = stream.read(MAX_TRACK_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, StopIteration, RuntimeError, EOFError, OSError):
        raise InputError(f"{file}: is not a KMZ archive that holds a KML file") from None
    if len(data) > MAX_TRACK_BYTES:
        raise InputError(f"{file}: unpacks to more than the limit of {MAX_TRACK_BYTES / 1e6:g} MB")
    return data.decode(detect_encoding(data), errors="replace")


def read_document_lines(file: pathlib.Path) -> list[Line]:
    packed = file.suffix.lower() == ".kmz"
    text = (_unpacked(file) if packed else read_text(file, MAX_TRACK_BYTES)).strip()
    if text.startswith("<") or file.suffix.lower() in _XML:
        lines = _xml_lines(text, file)
    else:
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file}: is not valid JSON: {error}") from None
        lines = _json_lines(data, "", file)
    if not (lines := [line for line in lines if len(line.points) > 1]):
        raise InputError(
            f"{file}: holds no line of points; expected a GPX track or route, a KML or GeoJSON "
            "line, or JSON waypoints with x and y"
        )
    return lines
