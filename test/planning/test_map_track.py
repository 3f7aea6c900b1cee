"""The centre line and widths of a loop on a map."""

import math

import numpy as np
import pytest

from drift_app.loading import load_config
from drift_app.scene import build_path
from drift_model.errors import InputError
from drift_model.occupancy import FREE, UNKNOWN, WALL, OccupancyMap
from drift_planning.map_track import track_on

AXIS = 0.05 * (np.arange(240) - 119.5)
PLACES = AXIS + 1j * AXIS[:, None]
RADII = np.abs(PLACES)


def ring(beyond=UNKNOWN, walls=False):
    """Barriers at radii of 2 and 4 m."""
    cells = np.where((RADII > 2) & (RADII < 4), FREE, beyond)
    cells[(abs(RADII - 1.95) < 0.05) | (abs(RADII - 4.05) < 0.05) | walls] = WALL
    return cells.astype(np.int8)


def track(cells, clockwise=False, start=None):
    return track_on(OccupancyMap(cells, 0.05, -6 - 6j), 0.3, clockwise, start)


@pytest.mark.parametrize("beyond", [UNKNOWN, FREE, WALL])
@pytest.mark.parametrize("clockwise", [False, True])
def test_a_ring_gives_its_middle_circle(beyond, clockwise):
    path = track(ring(beyond), clockwise, start=-2.5j)
    knots = path.knots
    assert path.closed
    assert np.hypot(knots.x, knots.y) == pytest.approx(3, abs=0.03)
    assert knots.curvature == pytest.approx(-1 / 3 if clockwise else 1 / 3, abs=0.02)
    assert np.append(knots.left, knots.right) == pytest.approx(1, abs=0.06)
    assert (knots.x[0], knots.y[0]) == pytest.approx((0, -3), abs=0.1)


def test_unseen_specks_and_narrow_gaps_change_nothing():
    cells = ring(FREE)
    cells[(abs(PLACES.imag) < 0.1) & (RADII > 1)] = FREE
    cells[(np.random.default_rng(0).random(cells.shape) < 0.02) & (cells == FREE)] = UNKNOWN
    assert track(cells).length == pytest.approx(6 * math.pi, abs=0.2)


def test_a_post_is_passed_on_its_wider_side_and_stays_off_the_road():
    posts = np.array([2.7, -3.3])
    path = track(ring(walls=(abs(PLACES[..., None] - posts) < 0.08).any(axis=2)))
    s, lateral = path.project(posts, [0, 0], [path.locate(x, 0, x) for x in posts])
    at = path.sample(s)
    assert lateral[0] > at.left[0] > 0.35
    assert -lateral[1] > at.right[1] > 0.35


def test_a_room_without_an_island_is_refused():
    cells = np.where(RADII < 4, FREE, WALL).astype(np.int8)
    with pytest.raises(InputError, match="has no loop"):
        track(cells)


def test_the_settings_choose_the_direction_and_the_start():
    settings = {"path.direction": "clockwise", "path.start": [8, 2]}
    knots = build_path(load_config("f1tenth_lidar", settings)).knots
    assert (knots.x[0], knots.y[0]) == pytest.approx((8, 2), abs=0.3)
    assert knots.heading[-1] - knots.heading[0] == pytest.approx(-math.tau)
    with pytest.raises(InputError, match="only for a map"):
        load_config("f1tenth_donut", settings)
