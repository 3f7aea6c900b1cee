import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drift_model.car.vehicle import load_vehicle
from drift_model.geometry.path import Path
from drift_planning.even_line import even_line

CAR = load_vehicle("f1tenth")
REACH = np.hypot(CAR.length, CAR.width) / 2


def wavy_loop(depth, waves, hand, half_width):
    bearings = hand * np.linspace(0, 2 * np.pi, 120, endpoint=False)
    points = 3 * (1 + depth * np.cos(waves * bearings)) * np.exp(1j * bearings)
    return Path.through(points.real, points.imag, half_width, half_width, closed=True)


def offsets(road, x, y):
    return road.project(x, y, np.linspace(0, road.length, len(x)))[1]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.03, 0.1), st.integers(2, 3), st.sampled_from((-1, 1)), st.floats(0.2, 0.9))
def test_it_evens_the_curvature_within_its_leeway_and_keeps_the_edges(depth, waves, hand, leeway):
    road = wavy_loop(depth, waves, hand, 0.8)
    line = even_line(road, CAR, leeway).knots
    assert np.ptp(line.curvature) < 0.9 * np.ptp(road.knots.curvature)
    assert np.abs(offsets(road, line.x, line.y)).max() < leeway * (0.8 - REACH) + 0.005
    for side, room in ((1, line.left), (-1, line.right)):
        x = line.x - side * room * np.sin(line.heading)
        y = line.y + side * room * np.cos(line.heading)
        assert offsets(road, x, y) == pytest.approx(side * 0.8, abs=0.005)


@pytest.mark.parametrize("road", [Path.circle(0.5, 1.0), wavy_loop(0.1, 3, 1, REACH / 2)])
def test_a_circle_and_a_road_with_no_room_stay_as_they_are(road):
    line = even_line(road, CAR, 0.9).knots
    assert np.abs(offsets(road, line.x, line.y)).max() < 0.002


def test_an_open_road_keeps_its_ends():
    s = np.linspace(0, 12, 200)
    road = Path.from_curvature(s, 0.5 * np.sin(2 * s), 1.0)
    line = even_line(road, CAR, 0.5)
    assert not line.closed
    assert np.ptp(line.knots.curvature) < np.ptp(road.knots.curvature)
    for name in ("x", "y"):
        ends = getattr(road.knots, name)[[0, -1]]
        assert getattr(line.knots, name)[[0, -1]] == pytest.approx(ends, abs=1e-4)
