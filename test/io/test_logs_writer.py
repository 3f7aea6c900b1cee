import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

from drift_io.logs.bag import Bag
from drift_io.logs.messages import standard_types
from drift_io.logs.reader import open_log
from drift_io.logs.settings import LogSettings
from drift_io.logs.writer import BagWriter
from drift_io.topics.stages import WHEELS
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.types import Command, ImuSample, PoseSample, SteeringSample, WheelSample

ROOT = Path(__file__).parents[2]
TYPES = {name.rpartition("/")[2]: kind for name, kind in standard_types().types.items()}
RECORDER = """
import os, pathlib, resource, sys, time
from drift_io.logs.writer import BagWriter
folder, limit = pathlib.Path(sys.argv[1]), int(sys.argv[2])
if limit:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
with BagWriter(folder) as bag:
    for count in range(1, 2001):
        bag.write("noise", count / 100, os.urandom(300), "std_msgs/msg/String")
        if bag.error:
            break
    print(count, bag.error, flush=True)
    sys.stdin.read()
"""


def header(t):
    return TYPES["Header"](TYPES["Time"](*divmod(round(t * 1e9), 10**9)), "")


def joints(t, names, position=(), velocity=()):
    arrays = (np.array(values, float) for values in (position, velocity, ()))
    return TYPES["JointState"](header(t), names, *arrays)


def pose(x, y, yaw):
    turn = TYPES["Quaternion"](0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    return TYPES["Pose"](TYPES["Point"](x, y, 0), turn)


def odometry(t, x):
    twist = TYPES["Twist"](TYPES["Vector3"](3, -1, 0), TYPES["Vector3"](0, 0, 2))
    covariance = np.zeros(36)
    placed = TYPES["PoseWithCovariance"](pose(x, 0, 0), covariance)
    return TYPES["Odometry"](header(t), "", placed, TYPES["TwistWithCovariance"](twist, covariance))


def test_our_own_bag_comes_back_as_written_and_other_tools_read_it(tmp_path):
    car, expected, vector, none = load_vehicle("f1tenth"), [], TYPES["Vector3"], np.zeros(9)
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("car/configuration", 0, TYPES["String"]("seed: 3"))
        for t in (step / 50 for step in range(100)):
            level = TYPES["Quaternion"](0, 0, 0, 1)
            imu = TYPES["Imu"](header(t), level, none, vector(0, 0, t), none, vector(1, 2, 0), none)
            raw = standard_types().serialize_cdr(imu, imu.__msgtype__)
            names = ["steering", "drive", "handbrake", *(f"torque_{w}" for w in WHEELS)]
            bag.write("car/imu", t + 0.03, raw, imu.__msgtype__)
            bag.write("car/state", t, odometry(t, 99))
            bag.write("car/truth", t, odometry(t, 7))
            bag.write("car/pose", t, TYPES["PoseStamped"](header(t), pose(t, 2, 0.5)))
            bag.write("car/wheel_speed", t, joints(t, ["wheel"], velocity=[-40]))
            bag.write("car/steering", t, joints(t, ["steering"], [0.1]))
            bag.write("car/command", t, joints(t, names, [0.2, 10, 1, 1, 2, 3, 4]))
            expected += [ImuSample(t, 1, 2, t), PoseSample(t, t, 2, 0.5), WheelSample(t, -2)]
            expected += [SteeringSample(t, 0.1), Command(t, 0.2, 10, 1, (1, 2, 3, 4))]
    log = open_log(tmp_path, LogSettings(), car)
    assert list(log) == list(log) == expected
    assert (log.configuration, log.warnings, bag.error) == ("seed: 3", (), None)
    assert next(log.truth()) == (0, 7, 0, 0, 3, -1, 2)
    with AnyReader([tmp_path / "bag"]) as reader:
        decoded = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]
        assert len(decoded) == reader.message_count == 701
    with open(tmp_path / "bag/bag_0.mcap", "rb") as stream:
        assert len(list(make_reader(stream, validate_crcs=True).iter_messages())) == 701
    with pytest.raises(InputError, match="never overwritten"):
        BagWriter(tmp_path / "bag")


def recorder(folder, limit):
    command = [sys.executable, "-c", RECORDER, str(folder), str(limit)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe, text=True)


@pytest.mark.parametrize(("idle", "kept"), [(False, 1970), (True, 2000)])
def test_a_killed_recorder_leaves_its_last_second(tmp_path, idle, kept):
    with recorder(tmp_path / "bag", 0) as process:
        assert process.stdout.readline() == "2000 None\n"
        deadline = time.monotonic() + 60
        while idle and Bag(tmp_path / "bag").counts.total() < kept and time.monotonic() < deadline:
            time.sleep(0.1)
        process.kill()
    bag = Bag(tmp_path / "bag")
    assert bag.counts.total() >= kept
    assert "truncated" in bag.warnings[0]


def test_a_refused_write_stops_the_recording_and_not_the_run(tmp_path):
    with recorder(tmp_path / "bag", 200_000) as process:
        count, error = process.communicate("")[0].split(" ", 1)
    assert process.returncode == 0
    assert "recording stopped early" in error
    assert 0 <= int(count) - Bag(tmp_path / "bag").counts.total() < 100
