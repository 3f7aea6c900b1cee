"""Closed loops and bags in which the lidar gives the only pose."""

import cmath
import math

import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.typesys import Stores, get_typestore

from drift_app import load_config, simulate
from drift_app.assembly import build_bridge
from drift_app.drives import open_drive
from drift_app.maps import drawn_map
from drift_app.report.walls import walls_drawing
from drift_io.logs.writer import BagWriter
from drift_io.topics.lidar import SCAN
from drift_io.topics.sensors import IMU
from drift_model.errors import InputError
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import ImuSample, PoseSample, ScanSample
from drift_tools.bench.lidar_laps import replay_laps
from drift_tools.common.log_configuration import Loaded
from drift_tools.replay.run import prepare, replay

DONUT = "f1tenth_lidar_donut"
SHORT = {"run.duration": 7, "run.settling_time": 4}


def on_donut(angle, radius=1.5, **box):
    place = 1.5j - 1j * cmath.rect(radius, angle)
    return {"x": place.real, "y": place.imag, **box}


@pytest.fixture(scope="module")
def drift():
    """A box stands just outside the body's sweep."""
    config = load_config(DONUT, {**SHORT, "sensors.lidar.boxes": [on_donut(4.0, 2.25, size=0.2)]})
    readings = []
    return simulate(config, lambda _, __, samples, ___: readings.extend(samples)), readings


def test_the_car_drifts_on_scans_alone_and_passes_what_is_beside_its_way(drift):
    result, readings = drift
    assert result.completed
    assert not any(isinstance(each, PoseSample) for each in readings)
    assert result.figures["sideslip_rms_error_rad"] < 0.04
    assert result.figures["lateral_mean_m"] < 0.03


def test_a_box_on_the_path_stops_the_car_short_of_it(drift):
    truth = drift[0].truth
    angle = np.interp(4.0, truth["t"], truth["s"]) / 1.5 + 3.0
    settings = {**SHORT, "run.duration": 10, "sensors.lidar.boxes": [on_donut(angle, start=4.0)]}
    outcome = simulate(load_config(DONUT, settings)).outcome
    assert "an obstacle is in the way" in outcome and "hit" not in outcome
    blind = simulate(load_config(DONUT, {**settings, "lidar.obstacles": False}))
    assert blind.outcome.startswith("hit a box")


def test_being_lost_stops_the_car():
    cover = {"x": 0, "y": 1.5, "size": 4.4, "yaw": 0.4, "start": 4.0}  # Screens all round it.
    settings = {**SHORT, "sensors.lidar.boxes": [cover], "lidar.obstacles": False}
    assert "the car is lost" in simulate(load_config(DONUT, settings)).outcome


def test_the_car_does_not_set_off_in_a_symmetric_room(tmp_path):
    Image.fromarray(np.pad(np.full((130, 160), 255, np.uint8), 2)).save(tmp_path / "plain.png")
    keys = {"image": "plain.png", "resolution": 0.05, "origin": [-4, -1.8, 0]}
    (tmp_path / "plain.yaml").write_text(yaml.safe_dump(keys))
    settings = {"lidar.map": str(tmp_path / "plain.yaml"), "run.duration": 1}
    result = simulate(load_config(DONUT, settings))
    assert "without setting off: two places" in result.outcome
    assert not result.control["drive_command"].any()


def test_arming_is_refused_while_two_places_fit():
    bridge = build_bridge(load_config(DONUT))
    sighting = Sighting(0.0, Whereabouts.AMBIGUOUS, 0.9, None, np.empty(0, complex))
    bridge.receive_sighting(sighting)
    assert "two places" in bridge.arm(0.0)
    bridge.receive_sighting(sighting._replace(whereabouts=Whereabouts.FOUND))
    assert bridge.arm(0.0) is None


def test_the_map_moves_with_the_path_s_origin():
    plain = drawn_map(load_config(DONUT))
    moved = drawn_map(load_config(DONUT, {"f1tenth.origin": {"x": 2, "y": 1, "yaw": math.pi / 2}}))
    assert moved.to_grid(np.array([1 + 0j])) == pytest.approx(plain.to_grid(np.array([2 + 2j])))
    assert walls_drawing(plain).count("M") == 4  # Both faces of the outer wall and of the island.


@pytest.fixture(scope="module")
def bag(drift, tmp_path_factory):
    """As a stock car's drivers would write it: the IMU in g and deg/s, and nothing else."""
    folder = tmp_path_factory.mktemp("lidar") / "bag"
    types = get_typestore(Stores.ROS2_HUMBLE)
    with BagWriter(folder) as writer:
        for each in drift[1]:
            if isinstance(each, ScanSample):
                data = SCAN.encode(each._replace(t=each.t + 1000))
                writer.write("/car/scan", each.t + 1000.03, data, SCAN.kind)
            elif isinstance(each, ImuSample):
                imu = types.deserialize_cdr(IMU.encode(each._replace(t=each.t + 1000)), IMU.kind)
                force = imu.linear_acceleration
                force.x, force.y, force.z = force.x / 9.81, force.y / 9.81, 1.0
                imu.angular_velocity.z = math.degrees(each.yaw_rate)
                writer.write("/sensors/imu/raw", each.t + 1000, imu)
    return folder


def test_a_bag_of_scans_and_an_imu_replays(drift, bag, tmp_path):
    result = drift[0]
    config = load_config(None, {"lidar.map": result.config.lidar.map}, vehicle="f1tenth")
    replay(prepare(bag, Loaded(config), shadow=False), tmp_path / "estimate.csv")
    table = np.genfromtxt(tmp_path / "estimate.csv", delimiter=",", names=True)[100:]
    assert table["valid"].all()
    for name, most in (("x", 0.03), ("y", 0.03), ("sideslip", 0.04)):
        error = table[name] - np.interp(table["t"] - 1000, result.truth["t"], result.truth[name])
        assert np.sqrt(np.mean(error**2)) < most


def test_a_bag_says_what_its_scans_need(bag):
    with pytest.raises(InputError, match=r"pose from /car/scan, set lidar\.map"):
        open_drive(bag, load_config("f1tenth_donut"))
    with pytest.raises(InputError, match=r"log\.scan_topic: 'front' .* has /car/scan"):
        open_drive(bag, load_config(DONUT, {"log.scan_topic": "front"}))


def test_real_laps_are_followed_with_their_pose_hidden(data_dir):
    found = replay_laps(data_dir / "ini/laps_b.csv", data_dir / "ini/IPZ20.yaml")
    assert found.found_after < 2
    assert found.lost_for == 0
    assert np.median(found.distances) < 0.1
