"""The shapes in which loggers and tools save a drive. Each is made from one simulation."""

import datetime
import math
import os
import re
from pathlib import Path

import numpy as np
import pytest
from simulated_drive import EPOCH, LARGE, SMALL, concluded, drive, on_earth, read, samples, write

from drift_io.logs.log import Truth
from drift_io.logs.reader import drives
from drift_io.logs.sheet import Sheet
from drift_model.errors import InputError
from drift_model.storage.clock import clock_time
from drift_model.types import ImuSample, PoseSample, PositionSample, SteeringSample, WheelSample

INI = Path(os.environ.get("DRIFT_DATA_DIR", "../shared/data")) / "ini"
D = drive()
T = D["t"]
LATITUDE, LONGITUDE = on_earth(D["x"] - D["x"][0], D["y"] - D["y"][0])
COURSE = (90 - np.degrees(D["yaw"] + np.arctan2(D["vy"], D["vx"]))) % 360
NOISE = np.random.default_rng(1).normal(0, 0.01, len(T))
POSE = {name: D[name] for name in ("x", "y", "yaw")}
IMU = {name: D[name] for name in ("ax", "ay", "az", "gyro_z")}


def clock(form, start=EPOCH):
    first = datetime.datetime.fromtimestamp(start, datetime.timezone.utc)
    return [format(first + datetime.timedelta(seconds=t), form) for t in T.round(3)]


def check(log, *kinds):
    """That a log holds just these kinds of sample, with the simulation's values."""
    expected = {
        PoseSample: ([D["x"], D["y"], D["yaw"]], 0.01),
        PositionSample: ([D["x"], D["y"]], 0.02),
        ImuSample: ([D["ax"], D["ay"], D["gyro_z"]], 0.1),
        WheelSample: ([D["wheel_speed"]], 0.1),
        SteeringSample: ([D["steering"]], 0.003),
    }
    for kind, (columns, tolerance) in expected.items():
        rows = samples(log, kind)
        assert bool(len(rows)) == (kind in kinds), (kind, log)
        if len(rows):
            np.testing.assert_allclose(rows[:, 0] - rows[0, 0], T, atol=2e-3)
            np.testing.assert_allclose(rows[:, 1:].T, columns, atol=tolerance)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2020-09-13T12:26:40.25Z", EPOCH + 0.25),
        ("2020-09-13 14:26:40,5+02:00", EPOCH + 0.5),
        ("2020-09-13T07:26:40-0500", EPOCH),
        ("20200913T122640.125", EPOCH + 0.125),
        ("2020/09/13/12:26:40.123456789", EPOCH + 0.123456789),
        ("01/02/2020 00:01:02.5", 62.5),
        ("12:01:02 AM", 62),
        ("1:00:00.5 pm", 13 * 3600 + 0.5),
        ("01:02.5", 62.5),
    ],
)
def test_clock_times(text, seconds):
    assert clock_time(text).seconds == pytest.approx(seconds, abs=1e-6)


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S.%fZ", "%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f"])
def test_a_drive_through_midnight(tmp_path, form):
    times = clock(form, EPOCH // 86400 * 86400 - 7)
    check(read(write(tmp_path / "log.csv", {"Time": times, **POSE})), PoseSample)


def test_a_clock_written_as_one_number_is_noticed(tmp_path):
    times = [float(text) for text in clock("%H%M%S.%f", EPOCH + 15)]
    check(read(write(tmp_path / "log.csv", {"utc": times, **POSE})), PoseSample)


def test_racebox(tmp_path):
    columns = {"Record": 1 + np.arange(len(T)), "Time": clock("%Y-%m-%dT%H:%M:%S.%fZ")}
    columns |= {"Latitude": LATITUDE, "Longitude": LONGITUDE, "Speed": D["vx"] / 0.44704}
    columns |= {f"GForce{axis.upper()}": D[f"a{axis}"] / 9.81 for axis in "xyz"}
    columns |= {"GyroX": 0 * T, "GyroY": 0 * T, "GyroZ": np.degrees(D["gyro_z"])}
    above = "Format,RaceBox CSV\nLaps,2\nLap 1, 14.0, sectors, 1.0,1.0,1.0,0,1.0,2,3,4,5\n\n"
    check(read(write(tmp_path / "log.csv", columns, above)), PositionSample, ImuSample)


def test_aim_derives_its_accelerations_and_heading_from_the_fixes(tmp_path):
    columns = {"Time": T, "GPS Speed": 3.6 * D["vx"], "GPS LatAcc": -D["ay"] / 9.81}
    columns |= {"GPS LonAcc": D["ax"] / 9.81, "GPS Gyro": -np.degrees(D["r"])}
    columns |= {"GPS Heading": COURSE, "GPS Latitude": LATITUDE, "GPS Longitude": LONGITUDE}
    above = '"Format","AiM CSV File"\n"Time","1:34 PM"\n"Beacon Markers",1,2,3,4,5,6,7\n\n'
    log = read(
        write(tmp_path / "log.csv", columns, above, "s,km/h,g,g,deg/s,deg,deg,deg\n,,1,2,3\n")
    )
    check(log, PositionSample)
    assert "log.columns.yaw" in log.warnings[0]


def test_motec_with_a_steering_wheel_and_no_gyro(tmp_path):
    columns = {"Time": T, "Engine RPM": 300 * D["vx"], "Ground Speed": 3.6 * D["vx"]}
    columns |= {
        f"Wheel Speed {w}": 3.6 * D["wheel_speed"] * (1 + (w[0] == "F")) for w in ("FL", "RL", "RR")
    }
    columns |= {"G Force Lat": D["ay"] / 9.81, "Steering Angle": 13 * np.degrees(D["steering"])}
    above = (
        '"Format","MoTeC CSV File",,,"Workbook",""\n"Sample Rate","50","Hz",,"End Time","16","s"\n'
    )
    log = read(
        write(tmp_path / "log.csv", columns, above, '"s","rpm"' + ',"km/h"' * 4 + ',"G","deg"\n')
    )
    assert log.sensors == {"wheel_speed", "steering"}
    np.testing.assert_allclose(samples(log, WheelSample)[:, 1], D["wheel_speed"])
    assert concluded(log)["steering_ratio"] == pytest.approx(13, rel=0.1)


def test_vbox_with_a_tilted_logger(tmp_path):
    cos, sin = math.cos(0.4), math.sin(0.4)  # Its nose points down.
    columns = {"sats": 0 * T + 9, "time": clock("%H%M%S.%f"), "lat": 60 * LATITUDE}
    columns |= {"long": -60 * LONGITUDE, "velocity": 3.6 * D["vx"], "heading": COURSE}
    columns |= {"LongAcc": (cos * D["ax"] - sin * D["az"]) / 9.81, "LatAcc": D["ay"] / 9.81}
    columns["VertAcc"] = (sin * D["ax"] + cos * D["az"]) / 9.81
    for axis, share in zip("xyz", (-sin, 0, cos), strict=True):
        columns[f"{axis}-rotation-gyroscope"] = share * np.degrees(D["gyro_z"])
    above = "File created on 13/09/2020 @ 12:26\n\n[header]\n" + "channel\n" * 300
    above += "[laptiming]\nStart +02743.9 -000784.3 +02743.9 -000784.3 ¬ Start\n[column names]\n"
    log = read(write(tmp_path / "log.vbo", columns, above, "\n[data]\n", " "))
    check(log, PositionSample, ImuSample)
    assert concluded(log)["imu.pitch"] == pytest.approx(0.4, abs=0.02)


def test_vesc_tool_repeats_its_slow_fixes(tmp_path):
    held = np.arange(len(T)) // 10 * 10
    columns = {"ms_today": 4e7 + 1e3 * T, "erpm": 2100 * D["wheel_speed"], "yaw": 0.01 * T}
    columns |= {f"acc{axis.upper()}": D[f"a{axis}"] / 9.81 for axis in "xyz"}
    columns |= {"gyroZ": np.degrees(D["gyro_z"]), "gnss_gVel": D["vx"][held]}
    columns |= {
        "gnss_lat": LATITUDE[held] * (T >= 1),
        "gnss_lon": LONGITUDE[held] * (T >= 1),
        "": T * np.nan,
    }
    log = read(write(tmp_path / "log.csv", columns, separator=";"))
    assert log.sensors == {"position", "imu", "wheel_speed"}
    np.testing.assert_allclose(samples(log, PositionSample)[:, 0] - 4e4, T[50::10])
    assert concluded(log)["wheel_gain"] == pytest.approx(2100, rel=0.02)


def ros_fields():
    half, zero = D["yaw"] / 2, 0 * T
    turn = {"x": zero, "y": zero, "z": np.sin(half), "w": np.cos(half)}
    pose = {"position.x": D["x"], "position.y": D["y"]} | {
        f"orientation.{k}": v for k, v in turn.items()
    }
    imu = {f"linear_acceleration.{axis}": D[f"a{axis}"] for axis in "xyz"}
    imu |= {
        "angular_velocity.x": zero,
        "angular_velocity.y": zero,
        "angular_velocity.z": D["gyro_z"],
    }
    odometry = {f"pose.pose.{name}": 1.1 * values for name, values in pose.items()}
    odometry |= {"twist.twist.linear.x": D["wheel_speed"], "twist.twist.linear.y": zero}
    return {
        "mocap": {f"pose.{name}": values for name, values in pose.items()},
        "imu": imu,
        "odom": odometry | {"twist.twist.angular.z": D["r"]},
    }


def test_rostopic_writes_a_file_for_each_topic(tmp_path):
    stamps = [str(EPOCH * 10**9 + round(t * 1e9)) for t in T]
    for topic, fields in ros_fields().items():
        columns = {
            "%time": stamps,
            "field.header.stamp": stamps,
            "field.header.frame_id": ["a"] * len(T),
        }
        write(tmp_path / f"{topic}.csv", columns | {f"field.{k}": v for k, v in fields.items()})
    check(read(tmp_path), PoseSample, ImuSample, WheelSample)
    files = sorted(tmp_path.iterdir())
    assert drives(files) == [files]
    assert "log.topics.pose" in read(tmp_path / "odom.csv").warnings[0]
    assert "pose" in read(tmp_path / "odom.csv", topics__pose="odom").sensors


def test_plotjuggler_writes_a_row_for_each_message(tmp_path):
    columns = {"__time": EPOCH + np.repeat(T, 3) + np.tile([0.001, 0.002, 0.003], len(T))}
    for slot, (topic, fields) in enumerate(ros_fields().items()):
        for name, values in (fields | {"header.stamp": EPOCH + T}).items():
            column = columns[f"/{topic}/{name.replace('.', '/')}"] = np.full(3 * len(T), np.nan)
            column[slot::3] = values
    check(read(write(tmp_path / "log.csv", columns)), PoseSample, ImuSample, WheelSample)


def test_several_files_of_one_drive(tmp_path):
    files = [
        write(tmp_path / "pose.csv", {"t": EPOCH + T, **POSE}),
        write(
            tmp_path / "Accelerometer.csv",
            {"time": clock("%FT%T.%f"), **{k: D[f"a{k}"] for k in "xyz"}},
        ),
        write(tmp_path / "gyro.csv", {"t_ms": 1e3 * (EPOCH + T), "gyro_z": D["gyro_z"]}),
        write(tmp_path / "can.csv", {"t": EPOCH + T, "steering": D["steering"]}),
    ]
    write(tmp_path / "laps.csv", {"lap": [1, 2], "best": [3, 4]})
    for given in (files, tmp_path):
        check(read(given), PoseSample, ImuSample, SteeringSample)
    assert drives(files) == [files] and drives([files[0]] * 2) == [files[:1]] * 2
    write(files[3], {"t": T, "steering": D["steering"]})
    with pytest.raises(InputError, match="must share a clock"):
        read(files)


def test_a_receivers_heading_is_a_course_unless_it_shows_sideslip(tmp_path):
    columns = {"t": T, "lat": LATITUDE, "lon": LONGITUDE, "steering": D["steering"]}
    check(
        read(write(tmp_path / "a.csv", columns | {"heading": COURSE})),
        PositionSample,
        SteeringSample,
    )
    nose = (90 - np.degrees(D["yaw"])) % 360
    check(read(write(tmp_path / "b.csv", columns | {"heading": nose})), PoseSample, SteeringSample)


def test_an_empty_column_is_left_out(tmp_path):
    log = read(write(tmp_path / "log.csv", {"t": T, **POSE, **IMU, "az": T * np.nan}))
    check(log, PoseSample, ImuSample)
    assert "az holds no values" in log.warnings[0]


def test_a_quaternion_in_plain_columns(tmp_path):
    turn = {"qw": np.cos(D["yaw"] / 2), "qx": 0 * T, "qy": 0 * T, "qz": np.sin(D["yaw"] / 2)}
    check(read(write(tmp_path / "log.csv", {"t": T, "x": D["x"], "y": D["y"], **turn})), PoseSample)


def test_of_like_names_the_one_that_agrees_is_taken(tmp_path):
    columns = {"t": T, **POSE, "steering": D["steering"][::-1], "steer_angle": D["steering"]}
    log = read(
        write(tmp_path / "log.csv", columns | {"wheel_speed": 0 * T, "v_wheel": D["wheel_speed"]})
    )
    check(log, PoseSample, SteeringSample, WheelSample)
    assert "steering is outvoted" in str(log.conclusions)


@pytest.mark.parametrize("ahead", [-LARGE.cg_to_rear, LARGE.cg_to_front])
def test_a_pose_on_an_axle_is_moved_with_its_velocity(tmp_path, ahead):
    point = D["x"] + 1j * D["y"] + ahead * np.exp(1j * D["yaw"])
    columns = {"t": T, "x": point.real, "y": point.imag, "yaw": D["yaw"], **IMU}
    log = read(
        write(tmp_path / "log.csv", columns | {"vx": D["vx"], "vy": D["vy"] + ahead * D["r"]})
    )
    assert concluded(log)["pose.x"] == pytest.approx(ahead, abs=0.1)
    np.testing.assert_allclose(samples(log, Truth)[:, 5], D["vy"], atol=0.05)


@pytest.mark.parametrize(
    ("changes", "message", "cure"),
    [
        ({"t": T * 2.5}, "a second lasts 2.5 by", {"rate": 50}),
        ({"t": T.round()}, "rounded so coarsely", {"rate": 50}),
        ({"t": -T}, "time runs backwards", {"rate": 50}),
        ({"x": D["x"] / 20, "y": D["y"] / 20}, "position is out by 20", None),
        ({"yaw": np.roll(D["yaw"], 200) * 5}, "heading does not follow", {"columns.yaw": "none"}),
        ({"gyro_z": np.sin(9 * T)}, "gyro does not follow", {"columns.yaw_rate": "none"}),
        ({"ax": NOISE, "ay": NOISE[::-1]}, "accelerometer does not", {"columns.ay": "none"}),
        ({"steering": NOISE / 20}, "steering hardly moves", {"columns.steering": "none"}),
        ({"wheel_speed": NOISE}, "^[^\n]*wheel speed does not follow[^\n]*$", None),
        ({"wheel_speed": 15 + 0 * T}, "wheel speed does not follow", None),
        ({"x": LONGITUDE, "y": LATITUDE}, "log.pose.unit", {"pose.unit": "deg"}),
    ],
    ids=range(11),
)
def test_the_cause_is_named_and_the_advice_works(tmp_path, changes, message, cure):
    columns = {"t": T, **POSE, **IMU, "wheel_speed": D["wheel_speed"], **changes}
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "log.csv", columns))
    if cure:
        log = read(tmp_path / "log.csv", **cure)
        np.testing.assert_allclose(samples(log, WheelSample).T, [T, D["wheel_speed"]], atol=1e-9)


@pytest.mark.skipif(not INI.is_dir(), reason="no public data at DRIFT_DATA_DIR")
def test_a_real_log_with_dead_columns():
    found = concluded(read(INI / "laps_a.csv", SMALL))
    chosen = [found[f"columns.{name}"] for name in ("yaw", "ay", "yaw_rate")]
    assert chosen == ["pose_theta", "imu1_a_y", "imu1_av_z"]
    assert found["pose.x"] == -SMALL.cg_to_rear  # Its localiser gives base_link.


@pytest.mark.parametrize(
    ("header", "signal"),
    [
        ("long", "longitude"),
        ("Long G", "ax"),
        ("Lat (g)", "ay"),
        ("Yaw (deg/s)", "yaw_rate"),
        ("angular_velocity.x", "roll_rate"),
        ("Tire Road Velocity X", ""),
        ("Wheel Angular Speed RL", "wheel_rl"),
        ("target_steering_angle", ""),
    ],
)
def test_names_that_look_like_others(tmp_path, header, signal):
    assert Sheet(write(tmp_path / "log.csv", {"t": T[:3], header: T[:3]})).names[1].signal == signal


def test_a_game_engine_logs_its_height_as_y(tmp_path):
    columns = {"t": T, "pos_x": D["x"], "pos_y": 0.4 + 0.01 * np.sin(T), "pos_z": D["y"]}
    check(read(write(tmp_path / "log.csv", columns | {"yaw": D["yaw"]})), PoseSample)


def test_a_donut_shows_neither_a_tilted_imu_nor_another_unit_of_wheel_speed(tmp_path):
    rate = 2.5 + 0.4 * np.sin(2 * T)
    yaw = 2.5 * T - 0.2 * np.cos(2 * T)
    centre = -1j * np.exp(1j * (yaw - 0.6))
    force = np.gradient(np.gradient(centre, T), T) * np.exp(-1j * yaw)
    tracked = centre - 0.15 * np.exp(1j * yaw)
    columns = {"t": T, "x": tracked.real, "y": tracked.imag, "yaw": yaw, "wheel_speed": 1.9 * rate}
    columns |= {"ax": force.real, "ay": force.imag, "az": D["az"], "gyro_z": rate}
    log = read(write(tmp_path / "log.csv", columns), SMALL)
    np.testing.assert_allclose(samples(log, ImuSample)[:, 1:].T, [force.real, force.imag, rate])
    np.testing.assert_allclose(samples(log, WheelSample)[:, 1], 1.9 * rate)


def test_a_pose_beside_the_imu_is_named(tmp_path):
    point = D["x"] + 1j * D["y"] + 0.8j * np.exp(1j * D["yaw"])
    log = read(
        write(tmp_path / "log.csv", {"t": T, **POSE, **IMU, "x": point.real, "y": point.imag})
    )
    assert re.search(r"0\.(79|80|81) m to its left.*log\.pose\.y", log.warnings[0])


@pytest.mark.parametrize(
    ("steering", "warning"),
    [(1.3 * D["steering"], "times what the curvature"), (D["steering"] + 0.05, "goes straight")],
    ids=range(2),
)
def test_a_steering_sensor_that_is_a_little_out_is_named(tmp_path, steering, warning):
    log = read(write(tmp_path / "log.csv", {"t": T, **POSE, "steering": steering}))
    assert warning in log.warnings[0]


def test_steady_commands_under_a_noisy_pose_are_not_taken_for_dead(tmp_path):
    yaw = 0.8 * T
    noise = np.random.default_rng(0).normal(0, 0.04, (3, len(T)))
    columns = {"t": T, "x": 1.5 * np.sin(yaw) + noise[0], "y": -1.5 * np.cos(yaw) + noise[1]}
    columns |= {"yaw": yaw + noise[2], "wheel_speed": 1.2 + 0 * T, "steering": 0.2 + 0 * T}
    log = read(write(tmp_path / "log.csv", columns), SMALL)
    assert log.sensors == {"pose", "wheel_speed", "steering"}
    assert concluded(log)["wheel_gain"] == 1


def test_a_clock_that_is_too_slow_for_its_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"steps by 20 s.*log\.time_unit"):
        read(write(tmp_path / "log.csv", {"t [s]": 1e3 * T, **POSE}))


def test_a_bagpy_folder_with_plain_numbers_beside_its_odometry(tmp_path):
    columns = {"Time": EPOCH + T, "header.seq": 50 * T, "pose.x": D["x"], "pose.y": D["y"]}
    turn = {"x": 0 * T, "y": 0 * T, "z": np.sin(D["yaw"] / 2), "w": np.cos(D["yaw"] / 2)}
    columns |= {f"orientation.{axis}": values for axis, values in turn.items()}
    write(tmp_path / "odom.csv", columns)
    for name in ("gap", "gap_angle"):
        write(tmp_path / f"{name}.csv", {"Time": EPOCH + T, "data": NOISE})
    check(read(tmp_path), PoseSample)
    write(tmp_path / "again.csv", columns)
    with pytest.raises(InputError, match=r"again\.csv and odom\.csv hold the same signals"):
        read(tmp_path)
