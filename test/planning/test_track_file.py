import os
import pathlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drift_model.errors import InputError
from drift_model.geometry.path import Path
from drift_planning.tracks import track_file

DATA = pathlib.Path(os.environ.get("DRIFT_DATA_DIR", "../shared/data"))
CLOTHOID = Path.clothoid(1 / 40, 1 / 21, 265, 3)
CIRCLE = Path.circle(1 / 30, 3)
ANGLE = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
EIGHT = Path.through(60 * np.sin(ANGLE), 30 * np.sin(2 * ANGLE), 3, 3, closed=True)
RADIUS = 80 + 20 * np.cos(3 * ANGLE)
CIRCUIT = Path.through(RADIUS * np.cos(ANGLE), RADIUS * np.sin(ANGLE), 3, 3, closed=True)


def spaced(path, count):
    return path.sample(np.linspace(0, path.length, count, endpoint=not path.closed))


def read(folder, columns, header="", digits="%.17g", half_width=3.0, **options):
    file = folder / "track.csv"
    np.savetxt(file, np.column_stack(np.broadcast_arrays(*columns)), digits, ",", header=header)
    if "names" in options:
        options["columns"] = options.pop("names")
    return track_file.read_track(file, half_width=half_width, **options)


def errors(found, true, scale=1.0):
    """The largest sideways error, and that of curvature as a share of the largest curvature."""
    at = found.sample(np.linspace(0, found.length, 500))
    s, lateral = true.project(at.x / scale, at.y / scale, at.s / scale)
    bend = at.curvature * scale - true.sample(s).curvature
    return abs(lateral).max(), abs(bend).max() / abs(true.knots.curvature).max()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    true=st.sampled_from([CLOTHOID, CIRCLE, EIGHT, Path.clothoid(-0.05, -0.05, 280, 3)]),
    count=st.integers(80, 400) | st.integers(400, 3000),
    scale=st.sampled_from([0.05, 1.0]),
    digits=st.sampled_from(["%.17g", "%.6f"]),
)
def test_clean_points_are_left_alone(tmp_path_factory, true, count, scale, digits):
    at = spaced(true, count)
    found = read(tmp_path_factory.getbasetemp(), [at.x * scale, at.y * scale], digits=digits)
    assert found.closed == true.closed
    assert found.length == pytest.approx(true.length * scale, rel=1e-4)
    assert found.knots.heading[0] == pytest.approx(at.heading[0], abs=1e-3)
    assert np.hypot(found.knots.x[0], found.knots.y[0]) < 1e-4
    assert np.less(errors(found, true, scale), (0.003, 0.02)).all()


@pytest.mark.parametrize(("true", "count"), [(CIRCLE, 8), (CLOTHOID, 14), (EIGHT, 32)])
def test_sparse_clean_points(tmp_path, true, count):
    at = spaced(true, count)
    found = read(tmp_path, [at.x, at.y])
    assert found.closed == true.closed
    assert np.less(errors(found, true), (0.1, 0.1)).all()


@pytest.mark.parametrize("count", range(12, 80, 3))
def test_a_coarse_shape_is_not_taken_for_noise(tmp_path, count):
    at = spaced(EIGHT, count)
    found = read(tmp_path, [at.x, at.y])
    assert abs(found.project(at.x, at.y, at.s * found.length / EIGHT.length)[1]).max() < 1e-3


@pytest.mark.parametrize("true", [CLOTHOID, CIRCLE, EIGHT, CIRCUIT])
@pytest.mark.parametrize("count", [300, 3000])
@pytest.mark.parametrize("fault", ["noise", "uneven", "rounded"])
def test_rough_points_give_usable_curvature(tmp_path, true, count, fault):
    random = np.random.default_rng(count)
    at = spaced(true, count)
    if fault == "uneven":
        at = true.sample(np.sort(np.r_[0, random.uniform(0, at.s[-1], count), at.s[-1]]))
    noise = random.normal(0, 0.03 * (fault != "rounded"), (2, len(at.s)))
    digits = "%.1f" if fault == "rounded" else "%.6f"
    found = read(tmp_path, [at.x + noise[0], at.y + noise[1]], digits=digits)
    assert found.closed == true.closed
    assert found.length == pytest.approx(true.length, abs=0.3)
    assert np.less(errors(found, true), (0.07, 0.12)).all()


def test_edges_stay_where_the_file_put_them(tmp_path):
    at = spaced(CIRCLE, 200)
    wobble = np.random.default_rng(0).normal(0, 0.1, 200)
    found = read(
        tmp_path, [*CIRCLE.to_world(at.s, wobble), 2 + wobble, 4 - wobble], "x,y,right,left"
    )
    np.testing.assert_allclose(found.knots.right, 2, atol=0.05)
    np.testing.assert_allclose(found.knots.left, 4, atol=0.05)


@pytest.mark.parametrize("with_header", [True, False])
@pytest.mark.parametrize(
    ("header", "right", "left"),
    [
        ("x_m,y_m", 3, 3),
        ("X,Y,Width", 2.5, 2.5),
        ("x_m, y_m, w_tr_right_m, w_tr_left_m", 1, 4),
        ("x,y,z,right,left", 1, 4),
        ("s_m,x_m,y_m,psi_rad,kappa_radpm,vx_mps,ax_mps2", 3, 3),
        ("x,y,yaw,speed", 3, 3),
    ],
)
def test_known_formats(tmp_path, header, right, left, with_header):
    at = CIRCUIT.sample(np.repeat(np.linspace(0, CIRCUIT.length, 200), 2))
    known = {"x": at.x, "y": at.y, "s": at.s, "yaw": at.heading % (2 * np.pi), "speed": 2}
    known |= {"width": 5, "right": 1, "left": 4}
    names = [name.strip().lower().removeprefix("w_tr_") for name in header.split(",")]
    columns = [known.get(name.removesuffix("_m"), 0) for name in names]
    if with_header or right == 3:
        found = read(tmp_path, columns, header if with_header else "")
    else:  # A width is never guessed, and the advice works.
        with pytest.raises(
            InputError, match=f"path.columns, such as {','.join(names).replace('_m', '')}"
        ):
            read(tmp_path, columns)
        found = read(tmp_path, columns, names=header)
    assert found.closed
    assert errors(found, CIRCUIT)[0] < 1e-3
    assert (found.knots.right[9], found.knots.left[9]) == pytest.approx((right, left), abs=1e-3)


@pytest.mark.parametrize("true", [CIRCUIT, EIGHT, CIRCLE])
def test_a_log_of_several_laps_gives_one(tmp_path, true):
    s = np.r_[np.zeros(300), np.arange(0, 2.6 * true.length, 0.4)]
    x, y = true.to_world(s, 0.4 * np.sin(s / 47))
    noise = np.random.default_rng(1).normal(0, 0.02, (2, len(s)))
    columns = [x + noise[0], y + noise[1], true.sample(s).heading, np.sign(s)]
    found = read(tmp_path, columns)
    assert found.closed
    assert found.length == pytest.approx(true.length, rel=0.01)
    assert np.less(errors(found, true), (0.9, 0.25)).all()
    assert read(tmp_path, columns, closed=False).length == pytest.approx(s[-1], rel=0.01)


def test_straights_given_by_their_ends_stay_straight(tmp_path):
    bend = 20 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 20)) + 100
    points = np.r_[bend, -bend]
    found = read(tmp_path, [points.real, points.imag])
    assert found.closed
    assert abs(found.knots.y).max() < 20.05


def test_ambiguous_columns_are_asked_for(tmp_path):
    along = np.arange(20.0)
    columns = [along * np.cos(1.1), along * np.sin(1.1), 1.1, 2.0]
    with pytest.raises(InputError, match=r"path\.columns"):
        read(tmp_path, columns)
    assert read(tmp_path, columns, names="x,y,right,left").knots.left[0] == pytest.approx(2)
    assert read(tmp_path, columns, names="x, y, yaw, speed").knots.left[0] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1\n1,1\n", "two or more different points"),
        ("a,b\n1,2\n2,3\n", "no x and y"),
        ("x,y\n0,0\n1,\n2,0\n", "line 3, column 'y': needs a number"),
        ("x,y\n0,0\n1,inf\n", "line 3.*beyond the limit"),
        ("x,y,right,left\n0,0,1,1\n1,0,1,-1\n", "line 3, column 'left'.*negative"),
        ("0,0\n9,0\n18,0\n9,1\n0,1\n-30,1\n", "line 3: the path turns back"),
        ("0,0\n" * 200_001, "limit of 200000 points"),
    ],
    ids=range(7),
)
def test_bad_tracks_are_explained(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        track_file.read_track(tmp_path / "bad.csv", half_width=1)


def test_two_points_in_millimetres_are_a_straight(tmp_path):
    assert read(tmp_path, [[0, 3000], [0, 4000]], "x [mm],y_mm").length == pytest.approx(5)


@pytest.mark.skipif(not DATA.is_dir(), reason="no public data at DRIFT_DATA_DIR")
def test_a_real_race_line_matches_its_own_curvature():
    file = DATA / "tracks/f1tenth/Oschersleben_raceline.csv"
    s, curvature = np.loadtxt(file, delimiter=";", usecols=(0, 4), unpack=True)
    found = track_file.read_track(file, half_width=1)
    assert found.closed
    assert found.length == pytest.approx(s[-1], abs=0.02)
    np.testing.assert_allclose(found.sample(s).curvature, curvature, atol=0.01)
