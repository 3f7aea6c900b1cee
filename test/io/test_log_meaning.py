"""However a log is disguised, it reads as the clean one does, or the message names the disguise."""

import math
import os

import numpy as np
import pytest
import yaml
from simulated_drive import LARGE, SMALL, drive, read, samples, write

from drift_io.logs.log import Truth
from drift_model.errors import InputError
from drift_model.types import ImuSample, PoseSample, PositionSample, SteeringSample, WheelSample

SEEDS = int(os.environ.get("DRIFT_PROPERTY_SEEDS", "32"))
DEGREES = 180 / math.pi
NAMES = {
    "t": ["t", "Time", "timestamp", "elapsed_time"],
    "x y yaw": ["x y yaw", "pos_x pos_y psi", "pose_x pose_y pose_theta", "PosX PosY Heading"],
    "ax ay az gyro_z": [
        "ax ay az gyro_z",
        "imu1_a_x imu1_a_y imu1_a_z imu1_av_z",
        "LongAcc LatAcc VertAcc YawRate",
        "accelX accelY accelZ gyroZ",
    ],
    "wheel_speed": ["wheel_speed", "v_wheel", "WheelSpeed"],
    "steering": ["steering", "delta", "SteeringAngle"],
    "vx vy": ["vx vy", "vel_x vel_y", "gt_vx gt_vy"],
}
SENSORS = [name for group in NAMES for name in group.split()]


def scaled(names, factor, unit=""):
    def change(signals, units):
        for name in names.split():
            signals[name] = signals[name] * factor
            units[name] = unit

    return change


def turned(first, second, angle):
    def change(signals, _):
        vector = (signals[first] + 1j * signals[second]) * np.exp(1j * angle(signals))
        signals[first], signals[second] = vector.real, vector.imag

    return change


def compass(signals, units):
    signals["yaw"], units["yaw"] = (90 - DEGREES * signals["yaw"]) % 360, "deg"


def heading_from(zero):
    return lambda signals, _: signals.update(yaw=signals["yaw"] - zero)


def dead(names):
    return scaled(names, 0.0)


# For each signal: the words of which a message about it must hold one, and its disguises.
DISGUISES = {
    "time": (["log.time_unit"], [scaled("t", 1e3, "ms"), scaled("t", 1e6, "us")]),
    "position": (
        ["log.pose."],
        [scaled("x y", k, u) for k, u in ((100, "cm"), (1e3, "mm"), (1 / 0.3048, "ft"))]
        + [scaled("y", -1)],
    ),
    "heading": (
        ["heading", "log.pose."],
        [
            scaled("yaw", DEGREES, "deg"),
            scaled("yaw", -1),
            compass,
            dead("yaw"),
            heading_from(math.pi / 2),
            heading_from(math.pi),
            heading_from(0.6),
        ],
    ),
    "accelerometer": (
        ["log.imu.", "accelerometer"],
        [scaled("ax ay az", 1 / 9.81, "g"), scaled("ay", -1), scaled("ax", -1), dead("ax ay az")]
        + [turned("ax", "ay", lambda _, a=a: a) for a in (math.pi / 2, math.pi)],
    ),
    "gyro": (
        ["log.imu.", "gyro"],
        [scaled("gyro_z", DEGREES, "deg/s"), scaled("gyro_z", -1), dead("gyro_z")],
    ),
    "wheel": (
        ["wheel"],
        [scaled("wheel_speed", k, u) for k, u in ((3.6, "km/h"), (1 / 0.44704, "mph"), (-1, ""))]
        + [scaled("wheel_speed", 4300), dead("wheel_speed")],
    ),
    "steering": (
        ["steering"],
        [
            scaled("steering", DEGREES, "deg"),
            scaled("steering", 15 * DEGREES, "deg"),
            scaled("steering", 15),
            scaled("steering", -1),
            scaled("steering", 3.0),
            dead("steering"),
        ],
    ),
    "velocity": (
        ["velocity"],
        [scaled("vx vy", 3.6, "km/h"), scaled("vy", -1), turned("vx", "vy", lambda s: s["nose"])],
    ),
}
OMISSIONS = ["", "", "x y yaw", "az", "ax ay az gyro_z", "steering", "wheel_speed", "vx vy"]


def disguised(seed, file):
    """A log with up to three disguises, new names and a new order; and the words for them."""
    random = np.random.default_rng(seed)
    large = bool(random.integers(2))
    clean = drive(large)
    signals, units, words = {**clean, "nose": clean["yaw"]}, {}, []
    for kind in random.choice(list(DISGUISES), random.integers(1, 4), replace=False):
        own, changes = DISGUISES[kind]
        changes[random.integers(len(changes))](signals, units)
        words += own
    omitted, stated, columns = random.choice(OMISSIONS).split(), random.random() < 0.4, {}
    for group, spellings in NAMES.items():
        for name, spelt in zip(group.split(), random.choice(spellings).split(), strict=True):
            unit = f" [{units[name]}]" if stated and units.get(name) else ""
            if name not in omitted:
                columns[spelt + unit] = signals[name]
    columns |= {"imu_acc_y": 0 * clean["t"], "battery": 12 - clean["t"] / 100}
    write(file, {name: columns[name] for name in random.permutation(list(columns))})
    return LARGE if large else SMALL, clean, words


def misreadings(log, clean):
    """The signals that a log gives, but not as they were."""
    wrong = []
    for kind, names, share in (
        (PoseSample, "x y", 0.02),
        (PositionSample, "x y", 0.02),
        (ImuSample, "ax ay gyro_z", 0.05),
        (WheelSample, "wheel_speed", 0.03),
        (SteeringSample, "steering", 0.1),
        (Truth, "- - - vx vy", 0.05),
    ):
        rows = samples(log, kind)
        for column, name in enumerate(["t", *names.split()] if len(rows) else []):
            if name != "-" and np.isfinite(rows[:, column]).any():
                error = np.linalg.norm(rows[:, column] - clean[name])
                wrong += [name] * bool(error > share * np.linalg.norm(clean[name]))
        if kind is PoseSample and len(rows):
            wrong += ["yaw"] * bool(
                abs(np.angle(np.exp(1j * (rows[:, 3] - clean["yaw"])))).max() > 0.03
            )
    return wrong


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_disguised_log_reads_clean_or_the_disguise_is_named(tmp_path, seed):
    car, clean, words = disguised(seed, tmp_path / "log.csv")
    try:
        log = read(tmp_path / "log.csv", car)
    except InputError as error:
        assert any(word in str(error) for word in words), error
        return
    if wrong := misreadings(log, clean):
        warnings = [warning for warning in log.warnings if "the log has no" not in warning]
        assert any(word in warning for word in words for warning in warnings), (wrong, log)
        assert "pose" not in log.sensors, (wrong, log)  # With a pose, everything can be told.


@pytest.mark.parametrize("seed", range(SEEDS // 8))
def test_what_is_printed_can_be_given_back(tmp_path, seed):
    car, _, _ = disguised(seed, tmp_path / "log.csv")
    try:
        log = read(tmp_path / "log.csv", car, time_unit="s" if seed % 2 else None)
    except InputError as error:
        assert "set log." in str(error) or "with log." in str(error)
        return
    given = {found.setting[4:]: yaml.safe_load(found.shown) for found in log.conclusions}
    again = read(tmp_path / "log.csv", car, **given)
    assert again.sensors == log.sensors
    for kind in (PoseSample, ImuSample, WheelSample, SteeringSample, Truth):
        np.testing.assert_allclose(samples(again, kind), samples(log, kind), atol=2e-3)
