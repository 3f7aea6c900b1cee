"""The localiser on simulated scans, in rooms that differ from their maps."""

import cmath
import math

import numpy as np
import pytest

from drift_estimation.estimator import StateEstimator
from drift_estimation.lidar.localiser import Localiser
from drift_estimation.lidar.sweep import Motion
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.geometry.map_file import read_map
from drift_model.geometry.occupancy import FREE, WALL, OccupancyMap
from drift_model.geometry.path import wrap_angle
from drift_model.scans import LidarSettings, Whereabouts
from drift_model.storage.resources import resource
from drift_model.types import ImuSample, PoseSample, ScanSample, State, WheelSample
from drift_sim.plant import LEVEL, Tilt, Truth
from drift_sim.sensing.lidar import Lidar
from drift_sim.sensing.lidar_settings import RPLIDAR, Box, SimulatedLidar
from drift_sim.sensing.room import Room

CAR = load_vehicle("f1tenth")
HALL = read_map(resource("config", "maps", "hall.yaml"))
DONUT = Motion(0.0, 0j, 0.5, cmath.rect(4.5, -0.5), 3.0)
STILL = Motion(0.0, 1 + 0j, 0.3)
EXACT = {"warp": 0, "moved_barriers": 0, "people": 0, "misalignment": 0, "jitter": 0, "wobble": 0}


def sliding(t):
    turn = cmath.exp(3j * t)
    return DONUT._replace(t=t, position=1.5j - 1.5j * turn, yaw=0.5 + 3 * t)


def box_room(length, width, slant=0.0):
    """Centred on the origin, and at a slant to the grid."""
    axis = 0.05 * (np.arange(int(22 * length)) - 11 * length)
    places = (axis + 1j * axis[:, None]) * cmath.exp(-1j * slant)
    inside = (abs(places.real) < length / 2) & (abs(places.imag) < width / 2)
    corner = (axis[0] - 0.025) * (1 + 1j)
    return OccupancyMap(np.where(inside, FREE, WALL).astype(np.int8), 0.05, corner)


class Rig:
    """A car moved by hand. The localiser is told its true state, off by `error`."""

    def __init__(self, grid=HALL, room=None, mount=None, seed=0, **lidar):
        random = np.random.default_rng(seed)
        settings = SimulatedLidar(**lidar)
        mount = LidarSettings(**mount or {})
        route = np.array([sliding(t).position for t in np.linspace(0, 2.1, 50)])
        self.room = Room(room or grid, settings, CAR, route, random)
        self.lidar = Lidar(self.room, settings, mount, CAR, random)
        self.localiser = Localiser(CAR, mount, grid, silence=0.36)
        self.ticks = 0

    def run(self, motion_at, duration, error=0j, tilt=LEVEL, each=lambda t, sightings: None):
        sightings = []
        for _ in range(round(duration / 0.005)):
            t = 0.005 * self.ticks
            self.ticks += 1
            _, position, yaw, velocity, yaw_rate = motion_at(t)
            truth = Truth(
                position.real,
                position.imag,
                yaw,
                velocity.real,
                velocity.imag,
                yaw_rate,
                0,
                0,
                0,
                0,
            )
            self.lidar.follow(t, truth, tilt)
            new = [self.localiser.locate(scan) for scan in self.lidar.deliver(t)]
            each(t, new)
            sightings += new
            told = truth._replace(x=truth.x + error.real, y=truth.y + error.imag)
            state = dict(zip(Truth._fields[:6], told, strict=False))
            self.localiser.follow(State(t=t, **state, covariance=1e-3 * np.eye(6)))
        return sightings


def errors(sightings, motion_at):
    rows = []
    for fix in (each.fix for each in sightings if each.fix):
        true = motion_at(fix.t)
        miss = complex(fix.x, fix.y) - true.position
        rows.append((miss.real, miss.imag, wrap_angle(fix.yaw - true.yaw)))
    return np.array(rows)


@pytest.mark.parametrize(
    "mount", [{}, {"x": -0.1, "y": 0.1, "yaw": 2.0, "upside_down": True, "latency": 0.03}]
)
def test_the_skew_of_a_fast_slide_is_undone_wherever_the_scanner_sits(mount):
    sightings = Rig(mount=mount, **EXACT).run(sliding, 2.1)
    assert all(each.fix for each in sightings[20:])
    assert (np.abs(errors(sightings[22:], sliding)).max(axis=0) < (0.01, 0.01, 0.003)).all()


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("last_beam_first", [False, True])
def test_the_order_of_a_slow_scanner_s_beams_is_found_in_mid_slide(last_beam_first, upside_down):
    scanner = {**RPLIDAR, **EXACT, "last_beam_first": last_beam_first}
    rig = Rig(mount={"upside_down": upside_down}, **scanner)
    sightings = rig.run(sliding, 3.0)[-10:]
    assert rig.localiser.beams.reversed == last_beam_first
    assert all(each.fix for each in sightings)
    assert np.abs(errors(sightings, sliding)).max() < 0.015


@pytest.mark.parametrize("seed", range(4))
def test_a_poor_map_does_not_reverse_a_fast_scanner_s_beams(seed):
    rig = Rig(seed=seed, moved_barriers=8, warp=0.025)
    orders = []
    rig.run(sliding, 2.1, each=lambda *_: orders.append(rig.localiser.beams.reversed))
    assert not any(orders)


def test_the_covariance_is_honest_among_people_moved_barriers_and_floor_hits():
    surprises = []
    for seed in range(3):
        rig = Rig(seed=seed, people=6, moved_barriers=6, dropped=0.3)
        sightings = rig.run(sliding, 2.1, tilt=Tilt(0.02, 0.02))[30:]
        assert all(each.fix for each in sightings)
        for error, each in zip(errors(sightings, sliding), sightings, strict=True):
            assert np.hypot(*error[:2]) < 0.08
            surprises.append(error @ np.linalg.solve(each.fix.covariance, error))
    assert 0.75 < np.mean(surprises) < 9  # Three, were it exact.


def test_the_prediction_leaves_no_trace_in_the_pose():
    plain, misled = (Rig(**EXACT).run(sliding, 1.5, error) for error in (0j, 0.08 - 0.05j))
    assert errors(misled[20:], sliding) == pytest.approx(errors(plain[20:], sliding), abs=0.002)


@pytest.mark.parametrize("slant", [0.0, 0.05, 0.6])
def test_a_bare_corridor_needs_a_hint_and_fixes_nothing_along_it(slant):
    corridor = box_room(30, 2, slant)
    here = Motion(0.0, 0j, slant)
    rig = Rig(corridor, moved_barriers=0, people=0)
    assert not any(each.fix for each in rig.run(here.at, 0.3))
    assert rig.localiser.whereabouts is Whereabouts.AMBIGUOUS
    rig.localiser.suggest(PoseSample(0.0, 0.0, 0.1, slant + 0.1))
    fix = rig.run(here.at, 0.3)[-1].fix
    variances, directions = np.linalg.eigh(fix.covariance[:2, :2])
    assert variances[0] < 0.03**2 and variances[1] > 1
    assert abs(directions[:, 1] @ (math.cos(slant), math.sin(slant))) > 0.999
    assert math.hypot(fix.x, fix.y) < 0.2


def test_a_symmetric_room_is_ambiguous_until_a_first_guess_is_given():
    room = box_room(8, 6)
    sightings = Rig(room).run(STILL.at, 1.5)
    assert not any(each.fix for each in sightings)
    assert sightings[-1].whereabouts is Whereabouts.AMBIGUOUS
    guided = Rig(room, mount={"initial_pose": (1.6, 0.5, 0.0)}).run(STILL.at, 0.3)
    assert np.abs(errors(guided, STILL.at)).max() < 0.05


def test_a_map_of_another_place_gives_no_pose():
    assert not any(each.fix for each in Rig(room=box_room(4, 3.5)).run(STILL.at, 1.0))


def test_a_carried_car_is_lost_and_found_again_and_no_sensor_is_blamed():
    elsewhere = Motion(0.0, 7.5 + 4j, -2.0)
    estimator = StateEstimator(CAR, EstimatorSettings())
    states = []

    def estimate(t, sightings):
        for sample in (ImuSample(t, 0, 0, 0), WheelSample(t, 0), *(s.fix for s in sightings)):
            if sample:
                estimator.add(sample)
        states.append(estimator.estimate(t))

    rig = Rig()
    assert rig.run(STILL.at, 1.0, each=estimate)[-1].fix
    after = rig.run(elsewhere.at, 2.0, each=estimate)
    assert Whereabouts.LOST in {each.whereabouts for each in after}
    assert np.abs(errors(after[2:], elsewhere.at)).max() < 0.05
    assert states[-1].valid
    assert (states[-1].x, states[-1].y) == pytest.approx((7.5, 4), abs=0.05)


def test_a_box_is_reported_but_walls_dust_and_the_floor_are_not():
    rig = Rig(moved_barriers=0, people=0, stray=0.01)
    leaning = rig.run(sliding, 2.1, tilt=Tilt(0.03, 0.06))
    assert all(each.fix for each in leaning[40:])
    assert not any(len(each.obstacles) for each in leaning)
    rig.room.boxes.append(Box(x=1.5, y=1.5, size=0.1))
    seen = rig.run(sliding, 0.12)[-1].obstacles
    assert len(seen) and np.abs(seen - (1.5 + 1.5j)).max() < 0.13


def test_a_wide_barrier_that_looks_like_the_floor_is_reported_once_it_has_stood():
    rig = Rig(**EXACT)
    facing = Motion(0.0, -1 + 2j, math.pi / 2)
    rig.run(facing.at, 1.0)
    rig.room.boxes.append(Box(x=-1, y=13.8, size=20))
    assert len(rig.run(facing.at, 0.4)[-1].obstacles)


@pytest.mark.parametrize(
    "scan",
    [
        ScanSample(1.0, 0.0, 0.01, 0.0, np.empty(0)),
        ScanSample(1.0, 0.0, 0.01, math.nan, np.full(100, math.inf)),
        ScanSample(1.0, math.nan, 0.01, 0.0, np.ones(100)),
        ScanSample(1.0, 0.0, 0.0, 0.0, np.ones(100)),
        ScanSample(math.nan, 0.0, 0.01, 0.0, np.ones(100)),
        ScanSample(1.0, 0.0, 0.01, 1e9, np.linspace(-50, 50, 100)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_nonsense_gives_no_pose(scan):
    rig = Rig(**EXACT)
    assert rig.localiser.locate(scan).fix is None
    rig = Rig(**EXACT)
    assert rig.run(STILL.at, 0.6)[-1].fix
    assert rig.localiser.locate(scan).fix is None
