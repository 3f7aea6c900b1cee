import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel

from drift_model.geometry.frenet import Follower, project, sample_rows
from drift_model.geometry.path import Path
from drift_model.types import Column, Reference

curvatures = st.floats(-0.08, 0.08)


def figure_of_eight():
    angle = np.linspace(0, math.tau, 200, endpoint=False)
    return Path.through(40 * np.sin(angle), 20 * np.sin(2 * angle), 3, 3, closed=True)


def reference_along(path, distance):
    points = path.sample(np.arange(0, distance, 0.5))
    table = np.zeros((len(points.s), len(Column)))
    table[:, : len(points)] = np.transpose(points)
    return Reference(0.0, 0.0, table)


def test_clothoid_follows_the_fresnel_integrals():
    s, scale = np.linspace(0, 100, 37), math.sqrt(math.pi / 1e-3)
    points = Path.clothoid(0, 0.1, 100, 3).sample(s)
    sine, cosine = fresnel(s / scale)
    assert points.x == pytest.approx(scale * cosine, abs=1e-6)
    assert points.y == pytest.approx(scale * sine, abs=1e-6)
    assert points.heading == pytest.approx(1e-3 * s**2 / 2)


@given(curvatures, curvatures, st.floats(-10, 130), st.floats(-4, 4), st.floats(-3, 3))
def test_projection_undoes_to_world_also_past_the_ends(start, end, s, lateral, miss):
    path = Path.clothoid(start, end, 120, 5)
    found = path.project(*path.to_world(s, lateral), s + miss)
    assert found == pytest.approx((s, lateral), abs=1e-4)


@given(curvatures, curvatures, st.floats(1, 110), st.floats(-4, 4))
def test_table_projection_agrees_with_the_curve(start, end, s, lateral):
    path = Path.clothoid(start, end, 120, 5)
    point = project(reference_along(path, 120).table, *path.to_world(s, lateral), s - 2)
    assert point[:3] == pytest.approx((s, lateral, path.sample(s).heading), abs=1e-3)


@given(curvatures, curvatures, st.floats(0, 120))
def test_opposite_curvature_mirrors_the_path(start, end, s):
    left, right = (Path.clothoid(k * start, k * end, 120, 5).sample(s) for k in (1, -1))
    assert (left.x, left.y, left.heading) == pytest.approx((right.x, -right.y, -right.heading))


def test_arc_length_and_heading_grow_over_laps():
    path = Path.circle(-0.1, 2)
    later = path.sample(3 * path.length + 5)
    assert (later.x, later.y) == pytest.approx((10 * math.sin(0.5), 10 * (math.cos(0.5) - 1)))
    assert later.heading == pytest.approx(-3 * math.tau - 0.5)


def test_a_spline_is_parametrised_by_arc_length():
    path = figure_of_eight()
    points = path.sample(np.linspace(0, path.length, 5001))
    assert np.hypot(np.diff(points.x), np.diff(points.y)) == pytest.approx(
        path.length / 5000, rel=1e-3
    )


def test_following_keeps_its_branch_through_crossings_and_laps():
    path = figure_of_eight()
    reference, follower = reference_along(path, 2.2 * path.length), Follower()
    for s in np.arange(0, 2.1 * path.length, 0.7):
        point = follower.project(reference, *path.to_world(s, 1.5))
        assert (point.s, point.lateral) == pytest.approx((s, 1.5), abs=0.01)


def test_locate_tells_the_branches_of_a_crossing_apart_by_course():
    path = figure_of_eight()
    assert path.locate(0, 0, math.pi / 4) == pytest.approx(0, abs=1e-3)
    assert path.locate(0, 0, 3 * math.pi / 4) == pytest.approx(path.length / 2, abs=1e-3)


def test_rows_are_interpolated_and_held_past_the_ends():
    table = np.array([[0.0, 1], [2, 5], [3, 0]])
    assert sample_rows(table, np.array([-1, 1, 2.5, 9]))[:, 1] == pytest.approx([1, 3, 2.5, 0])
