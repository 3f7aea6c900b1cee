"""The centre line and widths of a loop on a map."""

import json
import math
import re

import numpy as np
import pytest

from drift_app.loading import load_config
from drift_app.scene import build_path
from drift_model.errors import InputError
from drift_model.geometry.occupancy import FREE, UNKNOWN, WALL, OccupancyMap
from drift_planning.tracks.map_track import track_on

AXIS = 0.05 * (np.arange(240) - 119.5)
PLACES = AXIS + 1j * AXIS[:, None]
RADII = np.abs(PLACES)


def ring(beyond=UNKNOWN, walls=False):
    """Barriers at radii of 2 and 4 m."""
    cells = np.where((RADII > 2) & (RADII < 4), FREE, beyond)
    cells[(abs(RADII - 1.95) < 0.05) | (abs(RADII - 4.05) < 0.05) | walls] = WALL
    return cells.astype(np.int8)


def track(cells, clockwise=False, start=None):
    return track_on(OccupancyMap(cells, 0.05, -6 - 6j), 0.3, clockwise, start)[0]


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


def drawn(resolution, depth, fringe=0.0, size=7.0):
    """A map of the places where `depth` is above zero, with grey before its walls."""
    axis = np.arange(-size, size, resolution) + resolution / 2
    inside = depth(axis + 1j * axis[:, None])
    cells = np.full(inside.shape, UNKNOWN, np.int8)
    cells[inside > fringe] = FREE
    cells[(inside <= 0) & (inside > -max(0.03, 1.5 * resolution))] = WALL
    return OccupancyMap(cells, resolution, -size * (1 + 1j))


def lane(places, radius, half_width, straight=0.0):
    from_axis = abs(places - places.real.clip(-straight, straight))
    return half_width - abs(from_axis - radius)


def box(places, half_length, half_width):
    return np.minimum(half_length - abs(places.real), half_width - abs(places.imag))


def advised_start(text):
    return complex(*json.loads(re.search(r"path\.start to (\[.*?\])", str(text))[1]))


@pytest.mark.parametrize("resolution", [0.005, 0.01, 0.02, 0.03, 0.05, 0.1])
@pytest.mark.parametrize("seed", range(2))
def test_any_resolution_and_fringe_give_the_same_lap(resolution, seed):
    random = np.random.default_rng([seed, round(1000 * resolution)])
    radius, straight, fringe = random.uniform((1.2, 0.5, 0.02), (1.6, 1.4, 0.05))
    turn = np.exp(7j * random.random())
    grid = drawn(resolution, lambda at: lane(at * turn, radius, 0.7, straight), fringe, size=4)
    grid.cells[(random.random(grid.cells.shape) < 0.03) & (grid.cells == FREE)] = UNKNOWN
    path, note = track_on(grid, 0.33, False, None)
    assert path.length == pytest.approx(2 * math.pi * radius + 4 * straight, rel=0.015)
    widths = path.knots.left + path.knots.right
    assert 1.25 - resolution < np.median(widths) <= widths.max() < 1.4 + resolution
    assert f"the {path.length:.1f} m loop round the island" in note


@pytest.mark.parametrize("seed", range(8))
def test_a_way_round_a_post_is_no_track_unless_it_is_asked_for(seed):
    random = np.random.default_rng(seed)
    post, radius = complex(*random.uniform(-1, 1, 2)), random.uniform(0.05, 0.4)
    room = random.uniform(2.5, 6, 2)
    grid = drawn(0.05, lambda at: np.minimum(box(at, *room), abs(at - post) - radius))
    with pytest.raises(InputError, match=r"has no loop.*looks like a post") as error:
        track_on(grid, 0.33, False, None)
    knots = track_on(grid, 0.33, False, advised_start(error.value))[0].knots
    assert np.ptp(np.unwrap(np.angle(knots.x + 1j * knots.y - post))) == pytest.approx(math.tau)


def test_a_track_is_preferred_to_a_larger_room_with_a_post():
    def depth(at):
        room = np.minimum(box(at - 2j, 6, 3.5), abs(at - 1j) - 0.15)
        return np.maximum(room, lane(at + 4.5j, 1.2, 0.6, 2))

    path, _ = track_on(drawn(0.05, depth), 0.33, False, None)
    assert path.length == pytest.approx(2.4 * math.pi + 8, rel=0.02)


def test_a_ring_of_cones_is_a_track_and_a_pillar_by_the_wall_is_not():
    cones = 2 * np.exp(1j * np.linspace(0, math.tau, 14, endpoint=False))

    def depth(at):
        things = np.minimum(abs(at[..., None] - cones).min(axis=2) - 0.1, abs(at - 4 - 4j) - 0.4)
        return np.minimum(box(at, 5, 5), things)

    knots = track_on(drawn(0.05, depth), 0.33, False, None)[0].knots
    assert np.hypot(knots.x, knots.y) == pytest.approx(3.8, abs=0.6)


def test_the_track_where_mapping_began_is_preferred_to_the_walkway_round_it():
    def depth(at):
        return np.maximum(lane(at - 2j, 2, 0.7), lane(at - 2j, 3.8, 0.9))

    grid = drawn(0.05, depth)
    path, note = track_on(grid, 0.33, False, None)
    assert path.length == pytest.approx(2 * math.tau, rel=0.01)
    other, _ = track_on(grid, 0.33, False, advised_start(note))
    assert other.length == pytest.approx(3.8 * math.tau, rel=0.01)


def test_an_open_door_on_a_white_page_keeps_the_track():
    cells = ring(FREE)
    cells[(abs(PLACES.imag) < 0.6) & (RADII > 3)] = FREE
    assert track(cells).length == pytest.approx(6 * math.pi, abs=0.2)


def test_a_loop_that_is_edged_with_grey_is_refused_for_that():
    cells = ring()
    cells[(RADII > 4) & (abs(PLACES.real) > 0.5) & (abs(PLACES.imag) > 0.5)] = UNKNOWN
    with pytest.raises(InputError, match="of its outer edge is wall") as error:
        track(cells)
    assert track(cells, start=advised_start(error.value)).closed


def test_the_settings_choose_the_direction_and_the_start():
    settings = {"path.direction": "clockwise", "path.start": [8, 2]}
    knots = build_path(load_config("f1tenth_lidar", settings | {"path.leeway": 0})).knots
    assert (knots.x[0], knots.y[0]) == pytest.approx((8, 2), abs=0.3)
    assert knots.heading[-1] - knots.heading[0] == pytest.approx(-math.tau)
    with pytest.raises(InputError, match="only for a map"):
        load_config("f1tenth_donut", settings)
