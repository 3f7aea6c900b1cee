"""A fitted path follows its points: traced circuits, polygons and recorded laps."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from drift_model.errors import InputError
from drift_model.geometry.path import Path
from drift_planning.tracks.smoothing import distances_along
from drift_planning.tracks.track_file import read_track


def read(folder, points, half_width, *more, header="x,y", **options):
    rows = np.column_stack(np.broadcast_arrays(points.real, points.imag, *more))
    np.savetxt(folder / "track.csv", rows, "%.6f", ",", header=header)
    return read_track(folder / "track.csv", half_width=half_width, **options)


def furthest(points, line):
    """The greatest distance from some points to a polyline."""
    s = distances_along(line)
    dense = np.interp(np.linspace(0, s[-1], 40_000), s, line)
    tree = KDTree(np.column_stack([dense.real, dense.imag]))
    return tree.query(np.column_stack([points.real, points.imag]))[0].max()


def apart(path, line):
    at = path.sample(np.linspace(0, path.length, 5000))
    return max(furthest(at.x + 1j * at.y, line), furthest(line, at.x + 1j * at.y))


def traced(random):
    """Corners of radius 15 to 60 m, clicked every 4 to 12 m, between straights of few points."""
    count = random.integers(4, 10)
    bearings = (np.arange(count) + random.uniform(-0.2, 0.2, count)) * 2 * np.pi / count
    apexes = random.uniform(500, 900, count) * np.exp(1j * bearings)
    points = []
    for before, apex, after in zip(np.roll(apexes, 1), apexes, np.roll(apexes, -1), strict=True):
        heading = (apex - before) / abs(apex - before)
        turn = np.angle((after - apex) / heading)
        radius = random.uniform(15, 60) * np.sign(turn)
        centre = apex + heading * radius * (1j - np.tan(turn / 2))
        clicks = int(radius * turn / random.uniform(4, 12)) + 1
        points += list(
            centre - 1j * heading * radius * np.exp(1j * np.linspace(0, turn, clicks + 1))
        )
        if random.random() < 0.4:
            points.append(apex + (after - apex) * random.uniform(0.4, 0.6))
    shake = random.choice([0.0, 0.1, 0.3]) * random.normal(size=(len(points), 2)) @ (1, 1j)
    return np.roll(points + shake, random.integers(len(points)))


@pytest.mark.parametrize("seed", range(24))
def test_a_traced_circuit_keeps_to_the_drawn_line(tmp_path, seed):
    points = traced(np.random.default_rng(seed))
    closed = seed % 3 > 0
    line = np.append(points, points[0]) if closed else points[: 3 * len(points) // 4]
    scale = (1.0, 0.1)[seed % 2]
    path = read(tmp_path, scale * line, 5 * scale, closed=None if closed else False)
    assert path.closed == closed
    assert apart(path, scale * line) < 1.0 * scale
    assert path.length == pytest.approx(scale * distances_along(line)[-1], rel=1e-3)
    assert abs(path.knots.curvature).max() * scale < 1 / 8


@pytest.mark.parametrize(
    "corners",
    [
        [0, 100, 100 + 100j, 100j, 0],
        [0, 300, 300 + 80j, 80j, 0],
        [0, 200, 100 + 170j, 0],
        [0, 200, 200 + 100j, 100 + 100j, 100 + 200j, 200j, 0],
        [0, 200, 200 + 150j],
        [0, 300, 310 + 5j, 600 + 5j],
    ],
)
def test_corners_of_one_point_are_rounded_within_the_road(tmp_path, corners):
    line = np.array(corners, complex)
    path = read(tmp_path, line, 5.0)
    assert apart(path, line) < 3.5
    assert abs(path.knots.curvature).max() < 1 / 1.5


def test_two_traced_edges_give_the_road_between_them(tmp_path):
    quarter = np.exp(1j * np.linspace(0, np.pi / 2, 7))
    centres = (300 + 100j, -300 + 100j, -300 - 100j, 300 - 100j)
    inner, middle, outer = (
        np.concatenate([centre + radius * quarter * 1j**k for k, centre in enumerate(centres)])
        for radius in (25, 30, 35)
    )
    path = read(tmp_path, inner, 3.0, outer.real, outer.imag, header="x_in,y_in,x_out,y_out")
    assert path.closed
    assert apart(path, np.append(middle, middle[0])) < 1.0
    assert path.knots.left + path.knots.right == pytest.approx(10, abs=0.5)


def test_straights_stay_straight_in_a_file_with_headings(tmp_path):
    angles = np.linspace(-np.pi / 2, np.pi / 2, 40)
    bend = 20 * np.exp(1j * angles) + 200
    yaw = np.r_[angles, angles + np.pi] + np.pi / 2
    path = read(tmp_path, np.r_[bend, -bend], 3.0, yaw, header="x,y,yaw")
    assert abs(path.knots.y).max() < 20.1


def test_a_long_step_that_closes_the_lap_is_mentioned(tmp_path, caplog):
    bend = 20 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 20)) + 100
    assert read(tmp_path, np.r_[bend, -bend], 3.0).closed
    assert "path.closed = true (a step of 200 m" in caplog.text


def test_a_gap_in_a_bend_is_bridged_by_the_bend(tmp_path):
    angles = np.r_[0:2:0.05, 2.8:4:0.05]
    path = read(tmp_path, 40 * np.exp(1j * angles), 3.0)
    assert path.knots.curvature == pytest.approx(1 / 40, rel=0.02)


def test_a_gap_in_a_recording_is_no_straight_and_is_mentioned(tmp_path, caplog):
    s = np.arange(200.0)
    true = Path.from_curvature(s, np.interp(s, [55, 70, 90, 105], [0, 0.05, 0.05, 0]), 3.0)
    at = true.sample(np.r_[0:60:0.5, 100:150:0.5])
    path = read(tmp_path, at.x + 1j * at.y, 3.0, at.heading, header="x,y,yaw", closed=False)
    assert furthest(path.knots.x + 1j * path.knots.y, true.knots.x + 1j * true.knots.y) < 1.0
    assert abs(path.knots.curvature).max() < 0.06
    assert "from the straight step to line 122" in caplog.text


def test_a_fix_that_is_off_the_road_is_named(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.3, (600, 2)) @ (1, 1j)
    points = 2000 * np.exp(1j * np.linspace(0, 3, 600)) + noise
    points[300] *= 1.005
    with pytest.raises(InputError, match=r"line 302: .* off the road; correct or remove"):
        read(tmp_path, points, 3.0)
    assert read(tmp_path, np.delete(points, 300), 3.0).length == pytest.approx(6000, abs=2)


ANGLES = np.linspace(0, 2 * np.pi, 400, endpoint=False)
LAPS = [
    Path.circle(1 / 1.6, 0.66),
    Path.through(4 * np.sin(ANGLES), 2.5 * np.cos(ANGLES), 0.66, 0.66, closed=True),
    Path.through(8 * np.sin(ANGLES), 4 * np.sin(2 * ANGLES), 0.66, 0.66, closed=True),
]


@pytest.mark.parametrize("seed", range(36))
def test_a_recorded_lap_closes_in_heading_and_position(tmp_path, seed):
    """The car sets off beside its line and askew, and has settled when it comes round again."""
    random = np.random.default_rng(seed)
    true = LAPS[seed % 3]
    scale = random.choice([1.0, 10.0])
    laps = random.choice([1.0, 1.02, 1.4, 2.5])
    s = np.arange(0, laps * true.length, random.choice([0.01, 0.03, 0.1]))
    settling = random.uniform(0.15, 0.4)
    askew, beside = random.uniform(-0.35, 0.35), random.uniform(-0.05, 0.05) * (laps > 1)
    lateral = (beside + (askew + beside / settling) * s) * np.exp(-s / settling)
    x, y = true.to_world(s + random.uniform(0, true.length), lateral)
    noise = random.choice([0.0, 0.002, 0.01]) * random.normal(size=(len(s), 2)) @ (1, 1j)
    points = scale * (x + 1j * y + noise)
    yaw = np.angle(np.gradient(x + 1j * y))
    path = read(tmp_path, points, 0.66 * scale, yaw, header="x,y,yaw")
    assert path.closed
    assert path.length == pytest.approx(scale * true.length, rel=0.015)
    assert abs(path.knots.curvature).max() * scale < 1.3 * abs(true.knots.curvature).max()
    assert furthest(path.knots.x + 1j * path.knots.y, points) < 0.12 * scale
    assert abs(complex(path.knots.x[0], path.knots.y[0]) - points[0]) < 0.15 * scale
