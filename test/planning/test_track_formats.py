import json
import math
import re
import zipfile

import numpy as np
import pytest

from drift_app.loading import load_config
from drift_app.scene import build_path
from drift_model.errors import InputError
from drift_planning.tracks.track_file import read_track

ANGLE = np.linspace(0, 2 * np.pi, 200, endpoint=False)
LINE = 120 * (np.cos(ANGLE) - 1) + 70j * np.sin(ANGLE)
LEFT = 1j * (TANGENT := -120 * np.sin(ANGLE) + 70j * np.cos(ANGLE)) / abs(TANGENT)
LENGTH = abs(TANGENT).mean() * 2 * np.pi


def degrees(points):
    """Longitude and latitude near the equator, where WGS 84 has these radii."""
    return [(20 + math.degrees(p.real / 6378137), math.degrees(p.imag / 6335439)) for p in points]


def table(header, *columns):
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    return header + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows)


def kml(*lines):
    marks = "".join(
        f"<Placemark><name>n{i}</name><LineString><coordinates>"
        + " ".join(f"{lon},{lat},0" for lon, lat in degrees(line))
        + "</coordinates></LineString></Placemark>"
        for i, line in enumerate(lines)
    )
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2">{marks}</kml>'


def gpx(line):
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lon, lat in degrees(line))
    return f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'


def waypoints(line):
    return {"wpnts": [{"x_m": p.real, "y_m": p.imag, "d_right": 4, "d_left": 4} for p in line]}


def read(folder, text, **options):
    (folder / "track").write_text(text, "utf-8")
    return read_track(folder / "track", half_width=3, **options)


def check(path, half_width=3.0):
    assert path.closed and path.length == pytest.approx(LENGTH, rel=2e-3)
    assert path.knots.heading[0] == pytest.approx(np.pi / 2, abs=0.02)
    assert path.knots.curvature.min() > 0
    np.testing.assert_allclose([path.knots.left, path.knots.right], half_width, atol=0.05)


EDGES = LINE + 4 * LEFT, LINE - 4 * LEFT
PARTS = [part for edge in EDGES for part in (edge.real, edge.imag)]
FORZA = {"global_traj_wpnts_iqp": waypoints(0.9 * LINE), "centerline_waypoints": waypoints(LINE)}
CONES = "tag,x,y\n" + "".join(
    f"{tag},{p.real},{p.imag}\n" for tag, edge in zip("by", EDGES, strict=True) for p in edge
)
FILES = {
    "degrees": (table("Longitude,Latitude", *np.transpose(degrees(LINE))), 3),
    "gpx": (gpx(LINE), 3),
    "kml": (kml(LINE), 3),
    "geojson": (json.dumps({"geometry": {"type": "LineString", "coordinates": degrees(LINE)}}), 3),
    "forza": (json.dumps(FORZA), 4),
    "speed": (table("x,y,speed", LINE.real, LINE.imag, 20), 3),
    "game": (table("", LINE.real, 0.7 + 0.01 * np.sin(ANGLE), LINE.imag), 3),
    "named game": (table("x,y,z", LINE.real, 0, LINE.imag), 3),
    "vectors": ("".join(f"({p.real}, 0.5, {p.imag})\n" for p in LINE), 3),
    "equal widths": (table("", LINE.real, LINE.imag, 4, 4), 4),
    "one lap": (table("t,x,y", ANGLE[:-1], LINE.real[:-1], LINE.imag[:-1]), 3),
    "quaternion": (table("x,y,z,w", LINE.real, LINE.imag, 0.6, 0.8), 3),
    "edges": (table("left_x,left_y,right_x,right_y", *PARTS), 4),
    "bare edges": (table("", *PARTS), 4),
    "kml edges": (kml(EDGES[0], EDGES[1][::-2]), 4),
    "short names": (table("x,y,w_r,w_l", LINE.real, LINE.imag, 4, 4), 4),
    "lane": (table("x,y,laneWidth", LINE.real, LINE.imag, 8), 4),
    "json degrees": (json.dumps([{"lon": x, "lat": y, "width": 8} for x, y in degrees(LINE)]), 4),
    "cones": (CONES, 4),
    "line and edges": (table("x,y,x_o,y_o,x_i,y_i", LINE.real, LINE.imag, *PARTS), 4),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_road(tmp_path, name):
    check(read(tmp_path, FILES[name][0]), FILES[name][1])


def test_edges_in_two_files_and_a_packed_kml(tmp_path):
    with zipfile.ZipFile(tmp_path / "other.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(np.roll(EDGES[1], 70)))
    check(read(tmp_path, gpx(EDGES[0]), other_edge=tmp_path / "other.kmz"), 4)


@pytest.mark.parametrize(
    "text",
    [
        table("x,y,speed,breite", LINE.real, LINE.imag, 20, 8),
        table("x,y,inner,outer", LINE.real, LINE.imag, 4, 4),
        table(
            "x [cm],y [cm],room_left_mm,room_right_mm", 100 * LINE.real, 100 * LINE.imag, 4e3, 4e3
        ),
        table("x,y,z,w", LINE.real, LINE.imag, 0, 8),
        table("", LINE.real, LINE.imag, np.angle(TANGENT), 8),
        table("t,x,y,rpm,tarmac_width", ANGLE, LINE.real, LINE.imag, 3000, 8),
    ],
    ids=range(6),
)
def test_a_column_that_may_be_a_width_is_mentioned_and_the_advice_works(tmp_path, caplog, text):
    check(read(tmp_path, text))
    columns = caplog.text.partition("width there, set path.columns = ")[2].split()[0]
    check(read(tmp_path, text, columns=columns), 4)


@pytest.mark.parametrize(
    "document",
    [
        [{"x": p.real, "y": p.imag, "speed": 20, "room": 8} for p in LINE],
        {"room_width": 8, "x": list(LINE.real), "y": list(LINE.imag)},
        {
            "properties": {"stroke-width": 2, "room_width": 8},
            "geometry": {"type": "LineString", "coordinates": degrees(LINE)},
        },
    ],
)
def test_what_may_be_a_width_in_a_document_is_mentioned(tmp_path, caplog, document):
    check(read(tmp_path, json.dumps(document)))
    assert re.search(r"'room\w*' is ignored", caplog.text)


def test_columns_that_are_no_widths_pass_in_silence(tmp_path, caplog):
    header = "s_m,x_m,y_m,psi_rad,kappa_radpm,vx_mps,note"
    check(read(tmp_path, table(header, ANGLE, LINE.real, LINE.imag, 1, 0.01, 20, -1)))
    assert not caplog.text


def test_a_speed_is_told_from_a_width_and_that_is_said(tmp_path, caplog):
    small = LINE / 30
    path = read(tmp_path, table("", small.real, small.imag, 3 + 4 * np.sin(ANGLE) ** 2))
    assert path.knots.left == pytest.approx(3, abs=0.01)
    assert "path.columns = x,y,speed" in caplog.text


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        (table("", LINE.real, LINE.imag, 20), "x,y,width or x,y,speed", {"columns": "x,y,speed"}),
        (table("", *np.transpose(degrees(LINE))), "lat,lon or lon,lat", {"columns": "lon,lat"}),
        (table("", *np.transpose(degrees(LINE)), 99 + ANGLE), "lat,lon or", {"columns": "lon,lat"}),
        (table("X,Y", *np.transpose(degrees(LINE))), "as if it were in", {"columns": "lon,lat"}),
        (table("", 1 + ANGLE, LINE.real, LINE.imag), "path.columns", {"columns": "t,x,y"}),
        (kml(*EDGES, LINE), "path.line to one or two of 1 n0, 2 n1, 3 n2", {"line": "n2"}),
        (kml(LINE, LINE + 30), "do not run side by side.*path.line", {"line": "1"}),
    ],
    ids=range(7),
)
def test_what_cannot_be_told_is_asked_and_the_advice_works(tmp_path, text, message, cure):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    check(read(tmp_path, text, **cure))


@pytest.mark.parametrize("header", ["", "x,y", "Spa\n# x,y"])
@pytest.mark.parametrize("row", ["0.O,0.0", "0.0,O", "0.0", "0.0,", ",0.0", "0.0;0.0", "#REF!,0"])
def test_a_damaged_first_row_is_never_dropped(tmp_path, header, row):
    text = table(f"{header}\n{row}".strip(), LINE.real[1:], LINE.imag[1:])
    with pytest.raises(InputError, match=f"line {len(header.splitlines()) + 1}, column"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gpx(LINE)[:-30], "is not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><kml/>', "entities"),
        (kml(LINE).replace("20.0,", "2O.0,", 1), "point 1: '2O.0' is not a number"),
        (json.dumps(FORZA).replace('"y_m": 0.0,', "", 1), "y_m, point 1: 'None' is not a number"),
        ("[" * 100_000, "is not valid JSON"),
        ("lat,lon\n0,0\n" + "48,11\n" * 5, "line 2: is tens of kilometres from the other points"),
    ],
    ids=range(6),
)
def test_damaged_documents_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_lap_from_a_log_that_starts_in_the_pits(tmp_path):
    angle = np.arange(-1.0, 20.0, 0.01)
    pits = 30 * np.clip(np.maximum(-angle, angle - 19), 0, 1) ** 2
    driven = (120 + pits) * np.cos(angle) + 1j * (70 + pits) * np.sin(angle)
    longitude, latitude = np.transpose(degrees(driven))
    latitude[700] = longitude[700] = 0  # A lost fix.
    (tmp_path / "log.csv").write_text(table("time,lat,lon", 5 * angle, latitude, longitude))
    path = build_path(load_config("track", {"path.file": str(tmp_path / "log.csv")}))
    assert path.closed and path.length == pytest.approx(LENGTH, rel=0.01)
