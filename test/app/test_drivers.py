"""What real lidar, GNSS and tracker drivers send, in a closed loop and in a bag."""

import math
import re

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from drift_app import load_config, simulate
from drift_app.drives import open_drive
from drift_io.logs.writer import BagWriter
from drift_io.topics.lidar import reading_topics
from drift_io.topics.sensors import POSE
from drift_model.statistics import rms
from drift_model.types import PoseSample
from drift_sim.sensing.lidar_settings import RPLIDAR
from drift_tools.common.log_configuration import Loaded
from drift_tools.replay.run import prepare, replay

EPOCH = 1000.0
TWO_ANTENNAS = {"gnss.baseline_yaw": 0.0, "run.duration": 7}


def heard_in(scenario, settings):
    """The result, and each sample with its time of arrival."""
    heard = []

    def observe(trial, stack, samples, command):
        heard.extend((trial.t, sample) for sample in samples)

    return simulate(load_config(scenario, settings), observe), heard


def bag_of(folder, result, heard, rewrite=lambda sample, data: data):
    topics = reading_topics(result.config.vehicle)
    with BagWriter(folder / "bag") as bag:
        for t, sample in heard:
            topic = topics[type(sample)]
            data = rewrite(sample, topic.encode(sample._replace(t=sample.t + EPOCH)))
            bag.write(f"/car/{topic.name}", t + EPOCH, data, topic.kind)
    return folder / "bag"


def replayed(bag, config, after):
    replay(prepare(bag, Loaded(config), shadow=False), bag.with_name("estimate.csv"))
    table = np.genfromtxt(bag.with_name("estimate.csv"), delimiter=",", names=True)
    return table[table["t"] > EPOCH + after]


def errors(name, t, values, truth):
    error = values - np.interp(t - EPOCH, truth["t"], truth[name])
    return np.angle(np.exp(1j * error)) if name == "yaw" else error


def pose_errors(log, truth):
    t, x, y, _ = np.array([each for each in log if isinstance(each, PoseSample)]).T
    return np.hypot(errors("x", t, x, truth), errors("y", t, y, truth))


@pytest.mark.parametrize("seed", [0, 1])
def test_an_rplidar_drifts_the_donut(seed):
    settings = {"sensors.lidar": RPLIDAR, "run.duration": 12, "run.seed": seed}
    result = simulate(load_config("f1tenth_lidar_donut", settings))
    assert result.completed
    assert result.figures["lateral_mean_m"] < 0.04


def test_an_rplidar_drifts_laps_and_its_bag_replays(tmp_path):
    settings = {"vehicle": "f1tenth_rwd", "path.laps": 2}
    result, heard = heard_in("f1tenth_lidar", {**settings, "sensors.lidar": RPLIDAR})
    assert result.completed
    assert result.figures["lateral_mean_m"] < 0.04
    bag = bag_of(tmp_path, result, heard)
    config = load_config("f1tenth_lidar", settings)
    assert rms(pose_errors(open_drive(bag, config), result.truth)) < 0.025
    table = replayed(bag, config, after=2)
    assert table["valid"].all()
    assert rms(errors("vy", table["t"], table["vy"], result.truth)) < 0.06


@pytest.mark.parametrize("driver", ["mirrored", "ublox_2_3_0"])
def test_a_mirrored_heading_drifts_and_its_bag_replays(driver, tmp_path):
    settings = {**TWO_ANTENNAS, "sensors.gnss.heading_driver": driver}
    result, heard = heard_in("clothoid_gnss", settings)
    assert result.completed
    assert result.figures["lateral_mean_m"] < 0.1
    config = load_config("clothoid_gnss", {**TWO_ANTENNAS, "log.imu.yaw": 0.0})
    table = replayed(bag_of(tmp_path, result, heard), config, after=1)
    assert table["valid"].all()
    assert rms(errors("yaw", table["t"], table["yaw"], result.truth)) < 0.008


@pytest.mark.parametrize(
    ("start", "outcome"), [(0, "without setting off: "), (4, r"stopped short at 4\.[34]\d s: ")]
)
def test_rtk_float_that_understates_its_error_is_not_driven_on(start, outcome):
    receiver = {"float_stated": 0.05, "outages": [{"kind": "float", "start": start}]}
    result = simulate(load_config("clothoid_gnss", {"sensors.gnss": receiver, "run.duration": 5}))
    assert re.search(f"{outcome}the GNSS fix is too poor", result.outcome)


def hidden(*spells):
    faults = [{"sensor": "pose", "kind": "nan", "start": t, "duration": span} for t, span in spells]
    return {"sensors.faults": faults, "run.duration": 9}


def test_a_briefly_hidden_body_is_drifted_through_and_its_bag_replays(tmp_path):
    result, heard = heard_in("f1tenth_donut", hidden((1.0, 0.015), (3.0, 0.015), (6.0, 0.2)))
    assert result.completed
    assert result.figures["lateral_mean_m"] < 0.03

    types = get_typestore(Stores.ROS2_HUMBLE)

    def as_vicon(sample, data):
        if not (isinstance(sample, PoseSample) and math.isnan(sample.x)):
            return data
        message = types.deserialize_cdr(data, POSE.kind)
        place, turn = message.pose.position, message.pose.orientation
        place.x = place.y = turn.z = turn.w = 0.0
        turn.x = 1.0
        return bytes(types.serialize_cdr(message, POSE.kind))

    bag = bag_of(tmp_path, result, heard, as_vicon)
    config = load_config("f1tenth_donut")
    assert pose_errors(open_drive(bag, config), result.truth).max() < 0.05
    table = replayed(bag, config, after=0.5)
    assert table["valid"].all()
    assert rms(errors("vy", table["t"], table["vy"], result.truth)) < 0.05


def test_a_body_that_stays_hidden_stops_the_car():
    assert (
        "s: the pose is lost" in simulate(load_config("f1tenth_donut", hidden((4, None)))).outcome
    )


def test_a_run_with_no_imu_says_so():
    result = simulate(load_config("f1tenth_donut", {"sensors.imu_rate": 0, "run.duration": 5}))
    assert "without setting off: the IMU" in result.outcome
