"""The localiser on maps of any resolution, with the grey and ragged walls that mapping leaves."""

import cmath

import numpy as np
import pytest
from scipy import ndimage

from drift_estimation.lidar.matching import Matcher
from drift_estimation.lidar.search import Search
from drift_estimation.lidar.sweep import Motion, Scanner
from drift_estimation.lidar.walls import Walls
from drift_model.car.vehicle import load_vehicle
from drift_model.geometry.occupancy import FREE, UNKNOWN, WALL, OccupancyMap
from drift_model.geometry.path import wrap_angle
from drift_model.scans import LidarSettings
from drift_model.types import ScanSample

SCANNER = Scanner(load_vehicle("f1tenth"), LidarSettings())
BEAMS = np.radians(np.linspace(-135, 135, 1081))


def room(at):
    """The distance to the nearest wall: a room with a cut corner, a pillar and a thin barrier."""
    walls = np.minimum(3.5 - abs(at.real), 2.5 - abs(at.imag))
    walls = np.minimum(walls, (4.5 - at.real - at.imag) / 2**0.5)
    barrier = abs(at - at.real.clip(-1.5, 0.5) - 0.8j) - 0.03
    return np.minimum(walls, np.minimum(abs(at + 2.2 + 1.5j) - 0.3, barrier))


def corridor(at):
    return 1 - abs(at.imag)


def mapped(depth, resolution, random, size=4.5):
    axis = np.arange(-size, size, resolution) + resolution / 2
    yaw = random.uniform(0, 6)
    inside = depth((axis + 1j * axis[:, None]) * cmath.exp(1j * yaw))
    ragged = ndimage.gaussian_filter(random.normal(size=inside.shape), 0.01 / resolution)
    inside += 0.005 * ragged / ragged.std()
    cells = np.full(inside.shape, UNKNOWN, np.int8)
    cells[(inside > random.uniform(0.02, 0.05)) & (random.random(cells.shape) > 0.05)] = FREE
    cells[(inside <= 0) & (inside > -max(0.02, 1.5 * resolution))] = WALL
    return OccupancyMap(cells, resolution, -size * (1 + 1j) * cmath.exp(1j * yaw), yaw)


def sweep_at(depth, car, random, reach=10.0):
    blank = SCANNER.sweep(ScanSample(0.0, BEAMS[0], np.diff(BEAMS)[0], 0.0, np.ones(1081)), car)
    scanner = car.place(np.array([blank.scanner]))[0]
    ranges = np.zeros(len(BEAMS))
    for _ in range(300):
        ranges += depth(scanner + ranges * np.exp(1j * (BEAMS + car.yaw)))
    ranges = np.where(ranges < reach, ranges + random.normal(0, 0.01, len(BEAMS)), np.inf)
    return SCANNER.sweep(ScanSample(0.0, BEAMS[0], np.diff(BEAMS)[0], 0.0, ranges), car).thinned()


@pytest.mark.parametrize("resolution", [0.005, 0.01, 0.02, 0.025, 0.05])
@pytest.mark.parametrize("seed", range(2))
def test_the_car_is_found_whatever_the_size_of_the_cells(resolution, seed):
    random = np.random.default_rng(seed)
    search = Search(Matcher(Walls(mapped(room, resolution, random))))
    for position in (0j, 2 - 1j, -2.5 + 1.6j):
        car = Motion(0.0, position, random.uniform(-3, 3))
        best = search.places(sweep_at(room, car, random), Motion(0.0, 0j, 0.0))[0]
        assert best.score > 0.9
        assert abs(best.motion.position - position) < 0.015
        assert abs(wrap_angle(best.motion.yaw - car.yaw)) < 0.005


@pytest.mark.parametrize("resolution", [0.005, 0.02, 0.05])
def test_ragged_walls_do_not_fix_a_place_along_a_corridor(resolution):
    random = np.random.default_rng(0)
    matcher = Matcher(Walls(mapped(corridor, resolution, random)))
    car = Motion(0.0, 0j, 0.1)
    match = matcher.match(sweep_at(corridor, car, random, reach=3.5), car, 0.1)
    assert match.score > 0.9
    across, along = np.linalg.eigvalsh(match.covariance[:2, :2])
    assert along > 1 and across < 0.03**2
