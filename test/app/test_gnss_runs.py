"""Drifting and stopping on one antenna, and reading such a drive from bags."""

import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from drift_app.closed_loop import simulate
from drift_app.drives import open_drive
from drift_app.loading import load_config
from drift_app.recording import StackRecorder
from drift_io.logs.writer import BagWriter
from drift_io.topics import gnss
from drift_io.topics.lidar import reading_topics
from drift_model.errors import InputError
from drift_model.statistics import rms
from drift_model.types import GnssHeading, GnssVelocity, PoseSample
from drift_sim.sensing.faults import SensorFault
from drift_sim.sensing.gnss_settings import Outage
from drift_tools.bench.forked_drive import PLANT, Drive
from drift_tools.bench.gnss import fail
from drift_tools.common.log_configuration import Loaded, load_for_log
from drift_tools.replay.run import prepare, replay

SCENARIO = "clothoid_gnss"
EPOCH = 1000.0
SQUARE_IMU = {"log.imu.yaw": 0.0}  # A log that is all one drift cannot show this.


@pytest.fixture(scope="module")
def drift(tmp_path_factory):
    """The result, our own bag of it, and each sample with its time of arrival."""
    config = load_config(SCENARIO)
    folder = tmp_path_factory.mktemp("gnss") / "own"
    heard = []
    with StackRecorder(folder, config) as recorder:

        def observe(trial, stack, samples, command):
            recorder(trial, stack, samples, command)
            heard.extend((trial.t, sample) for sample in samples)

        return simulate(config, observe), folder, heard


def test_the_clothoid_is_drifted_on_one_antenna(drift):
    result, _, heard = drift
    assert not any(isinstance(sample, PoseSample | GnssHeading) for _, sample in heard)
    assert result.completed
    assert result.figures["lateral_mean_m"] < 0.1
    assert result.figures["sideslip_rms_error_rad"] < 0.03


def test_a_car_at_rest_does_not_set_off_on_one_antenna():
    result = simulate(load_config(SCENARIO, {"start.speed": 0, "run.duration": 1.5}))
    assert result.outcome == "stopped short without setting off: the heading is not known"
    assert not result.control["drive_command"].any()


@pytest.fixture(scope="module")
def drifting():
    car = Drive(SCENARIO, PLANT)
    car.until(lambda: car.simulator.t >= 4)
    assert abs(car.sideslip) > 0.5
    return car


@pytest.mark.parametrize(
    ("failure", "reason"),
    [
        (Outage(kind="silent", start=4), "the GNSS fix is lost or frozen"),
        (Outage(kind="float", start=4), "the GNSS fix is too poor to drift on"),
        (Outage(kind="jump", start=4), "the pose jumped"),
        (SensorFault(sensor="imu", kind="frozen", start=4), "the IMU is frozen"),
    ],
)
def test_a_failure_in_a_drift_is_named_and_the_car_stops_without_a_spin(drifting, failure, reason):
    ending = drifting.fork(lambda: fail(drifting, failure))
    assert ending["reason"].startswith(reason)
    assert ending["noticed_s"] < 0.45
    assert ending["at_rest"]
    assert not ending["spun"]


def test_our_own_bag_replays_as_it_ran_with_no_settings(drift, tmp_path):
    _, bag, _ = drift
    job = prepare(bag, load_for_log(bag, None), shadow=False)
    assert replay(job, tmp_path / "estimate.csv").tally.largest_difference < 1e-6


@pytest.fixture(scope="module")
def nmea_bag(drift, tmp_path_factory):
    """As nmea_navsat_driver would write it, with a heading that is a bearing."""
    result, _, heard = drift
    folder = tmp_path_factory.mktemp("gnss") / "nmea"
    topics = {**reading_topics(result.config.vehicle), GnssVelocity: gnss.NMEA_VELOCITY}
    types = get_typestore(Stores.ROS2_HUMBLE)
    with BagWriter(folder) as bag:
        for t, sample in heard:
            topic = topics[type(sample)]
            data = topic.encode(sample._replace(t=sample.t + EPOCH))
            bag.write(f"/car/{topic.name}", t + EPOCH, data, topic.kind)
            if topic is gnss.NMEA_VELOCITY:
                yaw = np.interp(sample.t, result.truth["t"], result.truth["yaw"])
                data = gnss.NMEA_HEADING.encode(GnssHeading(sample.t + EPOCH, 0.0))
                heading = types.deserialize_cdr(data, gnss.NMEA_HEADING.kind)
                bearing = math.radians(90 - math.degrees(yaw))
                heading.quaternion.z = math.sin(bearing / 2)
                heading.quaternion.w = math.cos(bearing / 2)
                bag.write("/car/heading", t + EPOCH, heading)
    return folder


def error_of(name, t, values, truth):
    error = values - np.interp(t - EPOCH, truth["t"], truth[name])
    return rms(np.angle(np.exp(1j * error)) if name == "yaw" else error)


def test_a_driver_s_bag_replays_with_its_compass_heading(drift, nmea_bag, tmp_path):
    config = load_config(SCENARIO, {**SQUARE_IMU, "gnss.baseline_yaw": 0.0})
    replay(prepare(nmea_bag, Loaded(config), shadow=False), tmp_path / "estimate.csv")
    table = np.genfromtxt(tmp_path / "estimate.csv", delimiter=",", names=True)[30:]
    assert table["valid"].all()
    assert error_of("yaw", table["t"], table["yaw"], drift[0].truth) < 0.01


def test_a_bag_of_one_antenna_gives_poses_to_identify_from(drift, nmea_bag):
    log = open_drive(nmea_bag, load_config(SCENARIO, SQUARE_IMU))
    assert "/car/heading is not used without gnss.baseline_yaw" in log.warnings
    t, x, y, yaw = np.array([each for each in log if isinstance(each, PoseSample)]).T
    assert len(t) > 150
    for name, values, most in (("x", x, 0.1), ("y", y, 0.1), ("yaw", yaw, 0.03)):
        assert error_of(name, t, values, drift[0].truth) < most


def test_a_bag_says_what_its_fixes_need(nmea_bag, tmp_path):
    with pytest.raises(InputError, match=r"log\.gnss_velocity_topic: 'v' .* has /car/vel"):
        open_drive(nmea_bag, load_config(SCENARIO, {"log.gnss_velocity_topic": "v"}))
    (tmp_path / "drive.csv").write_text("t,x,y\n0,0,0\n")
    with pytest.raises(InputError, match=r"gnss\.origin needs a bag"):
        open_drive(tmp_path / "drive.csv", load_config(SCENARIO))
