"""The figure of eight, the slalom, and the room beside a curve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_model.errors import InputError
from drift_model.geometry.path import Path
from drift_model.schema import validate
from drift_planning.manoeuvre.corridor import least_between, measure_room
from drift_planning.manoeuvre.request import runs
from drift_planning.manoeuvre.settings import ManoeuvreSettings, Obstacle
from drift_planning.paths import figure_of_eight, slalom
from drift_planning.settings import PathSettings

curvatures = st.floats(0.005, 2) | st.floats(-2, -0.005)


@given(curvatures, st.floats(0.1, 4))
def test_a_figure_of_eight_closes(curvature, transition):
    knots = figure_of_eight(curvature, transition, 1.0).knots
    assert np.hypot(knots.x[-1], knots.y[-1]) * abs(curvature) < 1e-6
    assert knots.heading[-1] == pytest.approx(0, abs=1e-9)
    assert knots.curvature.max() == pytest.approx(-knots.curvature.min())
    assert knots.curvature[len(knots.s) // 4] == pytest.approx(curvature)


@given(curvatures, st.integers(2, 7), st.floats(0.1, 1.5), st.floats(0.25, 1))
def test_a_slalom_turns_each_way_in_turn(curvature, bends, swing, share):
    knots = slalom(curvature, 4 * swing * share, bends, swing, 1.0).knots
    assert len(runs(knots.curvature / curvature > 0.5)) == (bends + 1) // 2
    assert len(runs(knots.curvature / curvature < -0.5)) == bends // 2
    assert np.ptp(knots.heading) == pytest.approx(2 * swing)


@given(st.lists(st.floats(-9, 9), min_size=2, max_size=30), st.floats(-2, 32), st.floats(0, 9))
def test_least_between_is_never_above_the_line_through_the_values(values, start, length):
    s, values = np.arange(len(values), dtype=float), np.array(values)
    least = least_between(s, values, np.array([start]), np.array([start + length]))[0]
    assert least <= np.interp(np.linspace(start, start + length, 50), s, values).min() + 1e-9
    nearby = (s >= min(start, s[-1]) - 1) & (s <= max(start + length, 0) + 1)
    assert least >= values[nearby].min()


@given(st.floats(-2, 2), st.floats(-0.4, 0.4))
def test_room_is_measured_along_the_curves_own_normal(offset, angle):
    road, s = Path.clothoid(0, 0, 100, 5.0), np.linspace(40, 42, 5)
    line = road.sample(s)._replace(y=offset + 0 * s, heading=angle + 0 * s)
    room = measure_room(line, road, s, ())
    assert room.left == pytest.approx((5 - offset) / np.cos(angle), abs=1e-4)
    assert room.right == pytest.approx((5 + offset) / np.cos(angle), abs=1e-4)


@given(st.floats(20, 30), st.floats(0, 1), st.sampled_from([-1, 1]))
def test_even_a_thin_post_narrows_its_own_side(x, radius, side):
    road, s = Path.clothoid(0, 0, 100, 5.0), np.arange(0, 50, 0.6)
    room = measure_room(road.sample(s), road, s, [Obstacle(x=x, y=3 * side, radius=radius)])
    near, far = (room.left, room.right)[::side]
    assert np.interp(x, s, near) == pytest.approx(3 - radius)
    assert near[np.abs(s - x) > radius + 0.7] == pytest.approx(5)
    assert far == pytest.approx(5)


@pytest.mark.parametrize(
    ("section", "data", "words"),
    [
        (PathSettings, {"type": "figure8", "curvature": 0}, "a figure8 needs a curvature"),
        (PathSettings, {"type": "slalom", "swing": 0.1}, "four times its swing"),
        (ManoeuvreSettings, {"waypoints": [{"s": 5, "sideslip": 0}] * 2}, "s must increase"),
        (ManoeuvreSettings, {"obstacles": [{"x": 0, "y": 0}]}, "obstacles.0.radius: is required"),
        (ManoeuvreSettings, {"obstacles": [{"x": 0, "y": 0, "radius": 1}] * 1001}, "limit of 1000"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(section, data, words):
    with pytest.raises(InputError, match=words):
        validate(section, data, "mine.yaml")
