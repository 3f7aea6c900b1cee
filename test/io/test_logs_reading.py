import math
import os
import sqlite3
from pathlib import Path

import numpy as np
import pytest
import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from drift_io.logs.bag import Bag
from drift_io.logs.log import MotorCurrent, Truth
from drift_io.logs.messages import known_layouts
from drift_io.logs.reader import open_log
from drift_io.logs.settings import LogSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.storage.tables import write_table
from drift_model.types import Command, ImuSample, PoseSample, WheelSample

DATA = Path(os.environ.get("DRIFT_DATA_DIR", "../shared/data")) / "poznan"
CAR = load_vehicle("f1tenth")
EPOCH = 1_700_000_000
VESC = "vesc_msgs/msg/VescStateStamped"
ACKERMANN = "ackermann_msgs/msg/AckermannDriveStamped"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no public data at DRIFT_DATA_DIR")


def read(path, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return open_log(path, updated(LogSettings(), changes), CAR)


def table(log, kind):
    return np.array([entry[:4] for entry in log if isinstance(entry, kind)])


def concluded(log):
    return {found.setting.removeprefix("log."): found.value for found in log.conclusions}


class Drive:
    """A car that stands for a while and then weaves without sliding, at 100 Hz."""

    def __init__(self, standing=0.0, moving=10.0):
        self.t = np.arange(0, standing + moving, 0.01)
        since = np.maximum(self.t - standing, 0)
        self.speed = np.tanh(since) ** 2 * (1.6 + 0.6 * np.sin(0.9 * since))
        self.steering = 0.2 * np.sin(1.7 * since) + 0.05 * np.sin(4 * since)
        self.rate = self.speed * np.tan(self.steering) / CAR.wheelbase
        self.yaw = (np.cumsum(self.rate) - self.rate / 2) * 0.01
        velocity = self.speed * np.exp(1j * self.yaw)
        self.place = (np.cumsum(velocity) - velocity / 2) * 0.01
        self.force = np.gradient(self.speed, 0.01) + 1j * self.speed * self.rate


def make(store, kind, values):
    """A message that is zero but for some dotted fields."""
    fields = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        inner = {k.partition(".")[2]: v for k, v in values.items() if k.startswith(f"{name}.")}
        if node.name == "NAME":
            fields[name] = make(store, detail, inner)
        elif node.name == "BASE":
            fields[name] = values.get(name, "" if detail[0] == "string" else 0)
        else:
            fields[name] = np.zeros(detail[1])
    return store.types[kind](**fields)


def messages(drive, yaw=0.0, up=1, vesc_units=False, late=0.0, erpm=4300, pose="/mocap", tag=""):
    """Topic, type, time of arrival and fields of each message of an F1TENTH car."""
    noise = np.random.default_rng(0).normal
    for i, t in enumerate(drive.t):

        def head(frame="", t=t):
            seconds, rest = divmod(EPOCH * 10**9 + round(t * 1e9), 10**9)
            stamp = {"header.stamp.sec": seconds, "header.stamp.nanosec": rest}
            return stamp | {"header.frame_id": frame}

        def at(prefix, place, heading):
            return {
                f"{prefix}.position.x": place.real + noise(0, 0.002),
                f"{prefix}.position.y": place.imag + noise(0, 0.002),
                f"{prefix}.orientation.z": math.sin(heading / 2),
                f"{prefix}.orientation.w": math.cos(heading / 2),
            }

        force = drive.force[i] * np.exp(-1j * yaw) + noise(0, 0.2) + 1j * noise(0, 0.2)
        g, degrees = (9.81, 180 / math.pi) if vesc_units else (1, 1)
        imu = {
            "linear_acceleration.x": force.real / g,
            "linear_acceleration.y": up * force.imag / g,
            "linear_acceleration.z": up * 9.81 / g,
            "angular_velocity.z": up * (drive.rate[i] + noise(0, 0.01)) * degrees,
        }
        yield "/sensors/imu/raw", "sensor_msgs/msg/Imu", t, head(t=t + late) | imu
        if i % 2:
            continue
        if pose:
            values = head("map") | at("pose", drive.place[i], drive.yaw[i])
            yield pose, "geometry_msgs/msg/PoseStamped", t, values
        if tag:
            values = head("map") | at("pose", 2 * drive.place[-i], drive.yaw[-i])
            yield tag, "geometry_msgs/msg/PoseStamped", t, values
        wheels = head("odom") | at("pose.pose", t + 0j, 0) | {"twist.twist.linear.x": -1.0}
        yield "/odom", "nav_msgs/msg/Odometry", t, wheels
        core = {"state.speed": erpm * drive.speed[i], "state.current_motor": 7.0}
        yield "/sensors/core", VESC, t, head() | core
        servo = {"data": 0.48 - 1.05 * drive.steering[i]}
        yield "/sensors/servo_position_command", "std_msgs/msg/Float64", t, servo
        yield "/drive", ACKERMANN, t, head() | {"drive.speed": drive.speed[i]}


def record(path, items, container="mcap", compression=None, layout=0):
    ros1 = container == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    store.register(list(known_layouts(VESC))[layout] | next(known_layouts(ACKERMANN)))
    if ros1:
        writer = rosbag1.Writer(path := path.with_suffix(".bag"))
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
        writer.chunk_threshold = 100_000
    else:
        plugin = rosbag2.StoragePlugin[container.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    topics = {}
    with writer:
        for topic, kind, t, values in items:
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=store)
            serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
            data = serialize(make(store, kind, values), kind)
            writer.write(topics[topic], EPOCH * 10**9 + round(t * 1e9) + 10**6, data)
    return path


DRIVE = Drive()
MESSAGES = list(messages(DRIVE))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return list(read(record(tmp_path_factory.mktemp("plain") / "bag", MESSAGES)))


@pytest.mark.parametrize(
    ("container", "compression"),
    [
        *(("mcap", mode) for mode in (None, "FILE", "MESSAGE", "STORAGE")),
        *(("sqlite3", mode) for mode in (None, "FILE", "MESSAGE")),
        *(("ros1", mode) for mode in (None, "BZ2", "LZ4")),
    ],
)
def test_every_container_whole_bare_and_cut(tmp_path, plain, container, compression):
    path = record(tmp_path / "bag", MESSAGES, container, compression)
    log = read(path)
    assert (list(log), log.warnings) == (plain, ())
    file = path if path.is_file() else next(path.glob("bag*")).rename(tmp_path / "bare")
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4 + 1])
    cut = Bag(file)
    assert "truncated" in cut.warnings[0]
    assert len(MESSAGES) / 2 < cut.counts.total() <= len(MESSAGES)
    assert table(read(file), PoseSample)[:200].tolist() == table(plain, PoseSample)[:200].tolist()


@pytest.mark.parametrize("container", ["mcap", "sqlite3", "ros1"])
def test_corrupt_bytes_never_give_a_traceback(tmp_path, container):
    path = record(tmp_path / "bag", MESSAGES[:300], container)
    file = path if path.is_file() else next(path.glob("bag*"))
    whole, random, opened = file.read_bytes(), np.random.default_rng(0), 0
    for _ in range(25):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(0, len(data), 8)] = random.integers(0, 256, 8)
        file.write_bytes(data[: random.integers(10, 2 * len(data))].tobytes())
        try:
            opened += bool(list(read(file, imu__yaw=0.0)))
        except InputError as error:
            assert str(file) in str(error)
    assert opened or container == "mcap"


def test_a_killed_sqlite_recorder_keeps_its_write_ahead_log(tmp_path, plain):
    file = next(record(tmp_path / "bag", MESSAGES, "sqlite3").glob("*.db3"))
    database = sqlite3.connect(file)
    rows = database.execute("SELECT * FROM messages").fetchall()
    database.executescript("DELETE FROM messages; PRAGMA journal_mode=WAL")
    with database:
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    before = file.read_bytes()
    assert list(read(file)) == plain
    assert file.read_bytes() == before
    database.close()


def test_a_cut_sqlite_bag_keeps_its_long_messages_in_order(tmp_path):
    """They overflow a page, and so many need a tree whose upper pages the cut removes."""
    file = next(record(tmp_path / "bag", MESSAGES[:6], "sqlite3").glob("*.db3"))
    written = [(1, EPOCH * 10**9 + n, bytes([1 + n % 200]) * 7000) for n in range(1200)]
    database = sqlite3.connect(file)
    with database:
        database.execute("DELETE FROM messages")
        database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", written)
    database.close()
    os.truncate(file, file.stat().st_size // 3)
    found = [message[1:] for message in Bag(file).as_written({MESSAGES[0][0]})]
    assert len(found) > 380 and found == [message[1:] for message in written[: len(found)]]


def test_the_pose_of_a_hidden_body_is_skipped(tmp_path):
    hidden = {f"pose.{name}": 0.0 for name in ("position.x", "orientation.z", "orientation.w")}
    hidden["pose.orientation.x"] = 1.0
    items = [
        (topic, kind, t, values | hidden if topic == "/mocap" and 3 < t < 3.5 else values)
        for topic, kind, t, values in MESSAGES
    ]
    poses = table(read(record(tmp_path / "bag", items)), PoseSample)
    assert len(poses) == 476 and np.isfinite(poses).all()


def test_damaged_poses_do_not_spoil_the_calibration(tmp_path):
    def damaged():
        for topic, kind, t, values in messages(DRIVE, yaw=1.0, late=0.02):
            if topic == "/mocap":
                values["pose.position.x"] += 0.5 * (t > 7) + 3 * (t == 5)
            if topic != "/mocap" or not 2 < t < 3:
                yield topic, kind, t, values

    found = concluded(read(record(tmp_path / "bag", damaged())))
    assert found["imu.yaw"] == pytest.approx(1.0, abs=0.03)
    assert found["imu.time_offset"] == pytest.approx(-0.02, abs=0.003)
    assert found["wheel_gain"] == pytest.approx(4300, rel=0.01)


def test_split_bags_are_joined_in_numeric_order(tmp_path, plain):
    (folder := tmp_path / "bag").mkdir()
    for part in range(12):
        source = record(tmp_path / f"p{part}", MESSAGES[part * 300 :][:300])
        packed = zstandard.compress(next(source.glob("*.mcap")).read_bytes())
        (folder / f"bag_{part}.mcap.zstd").write_bytes(packed)
    assert list(read(folder)) == plain


def test_a_bag_written_topic_by_topic_is_read_by_arrival(tmp_path, plain):
    events = list(read(record(tmp_path / "bag", sorted(MESSAGES, key=lambda m: m[0]))))
    assert np.diff([event.t for event in events]).min() > -0.002
    assert [e for e in events if isinstance(e, ImuSample)] == [
        e for e in plain if isinstance(e, ImuSample)
    ]


@pytest.mark.parametrize("layout", range(3))
def test_vesc_types_without_definitions(tmp_path, layout):
    path = record(tmp_path / "bag", MESSAGES, "sqlite3", layout=layout)
    database = sqlite3.connect(next(path.glob("*.db3")))
    database.executescript("DROP TABLE message_definitions")
    database.close()
    log = read(path)
    np.testing.assert_allclose(table(log, WheelSample)[:, 1], DRIVE.speed[::2], rtol=0.01)
    assert next(e for e in log.entries() if isinstance(e, MotorCurrent)).amperes == 7


@pytest.mark.parametrize(
    ("yaw", "up", "vesc_units", "late", "erpm"),
    [
        (math.pi, 1, False, 0.0, 4300),
        (math.pi / 2, -1, True, 0.033, -4300),
        (-0.6, 1, True, -0.12, 3500),
        (2.2, -1, False, -5000.0, -5000),
    ],
)
def test_mounting_units_clock_and_gains_are_found(tmp_path, yaw, up, vesc_units, late, erpm):
    log = read(record(tmp_path / "bag", messages(DRIVE, yaw, up, vesc_units, late, erpm)))
    imu, found = table(log, ImuSample), concluded(log)
    assert found["topics.pose"] == "/mocap"
    assert found["imu.yaw"] == pytest.approx(yaw, abs=0.02)
    assert found["imu.time_offset"] == pytest.approx(-late, abs=0.002)
    assert found["wheel_gain"] == pytest.approx(erpm, rel=0.01)
    np.testing.assert_allclose(imu[:, 0] - EPOCH, DRIVE.t, atol=0.002)
    np.testing.assert_allclose(imu[:, 3], DRIVE.rate, atol=0.05)
    assert np.std(imu[:, 1] + 1j * imu[:, 2] - DRIVE.force) < 0.3
    commands = table(log, Command)[1::2]
    np.testing.assert_allclose(commands[1:, 1], DRIVE.steering[2::2], atol=0.03)
    np.testing.assert_allclose(commands[:, 2], DRIVE.speed[::2], atol=0.06)


def test_without_a_pose_the_wheels_show_the_mounting(tmp_path):
    items = messages(DRIVE, -math.pi / 2, -1, True, erpm=-4300, pose=None)
    log = read(record(tmp_path / "bag", items))
    found = concluded(log)
    assert "pose" not in log.sensors  # Wheel odometry is no pose.
    assert (found["imu.yaw"], found["imu.up"]) == (-math.pi / 2, "-z")
    assert found["wheel_gain"] == pytest.approx(-4300, rel=0.03)


def test_steady_sideslip_is_not_taken_for_a_turned_imu(tmp_path):
    donut, one = Drive(moving=4), np.ones(400)
    donut.speed, donut.rate, donut.yaw = 2.7 * one, 1.8 * one, 1.8 * donut.t
    donut.place = -1.5j * np.exp(1j * (donut.yaw - 0.6))
    donut.force = 4.86j * np.exp(-0.6j) * one
    assert concluded(read(record(tmp_path / "seen", messages(donut))))["imu.yaw"] == 0
    with pytest.raises(InputError, match=r"sliding car; set log\.imu\.yaw"):
        read(record(tmp_path / "blind", messages(donut, pose=None)))


def test_a_long_wait_before_driving_is_skipped(tmp_path):
    path = record(tmp_path / "bag", messages(Drive(standing=12), yaw=math.pi))
    assert concluded(read(path, stretch=6))["imu.yaw"] == math.pi


def test_a_standing_car_is_asked_about_and_settings_answer(tmp_path):
    path = record(tmp_path / "bag", messages(Drive(standing=4, moving=0)))
    with pytest.raises(InputError, match=r"set log\.imu\.yaw"):
        read(path)
    log = read(path, imu__yaw=1.0, wheel_gain=-10, imu__time_offset=0.5, pose__x=0.1)
    assert table(log, ImuSample)[0, 0] == EPOCH + 0.5
    assert table(log, PoseSample)[0, 1] == pytest.approx(-0.1, abs=0.01)
    assert "imu" not in read(path, topics__imu="none").sensors
    with pytest.raises(InputError, match=r"log\.topics\.imu.*has /sensors/imu/raw"):
        read(path, topics__imu="/imu")


def test_the_gyro_tells_our_car_from_another(tmp_path):
    path = record(tmp_path / "bag", messages(DRIVE, pose="/b", tag="/a"))
    assert "log.topics.pose = /b (by type and content)" in map(str, read(path).conclusions)
    with pytest.raises(InputError, match=r"set log\.topics\.pose"):
        read(path, topics__imu="none")


def test_csv_names_units_runs_and_a_cut_row(tmp_path):
    file, d = tmp_path / "log.csv", DRIVE
    names = [
        "Time [ms]",
        "Accel X",
        "accel_y",
        "Gyro Z (deg/s)",
        "wheel_speed",
        "v_x",
        "vy",
        "note",
    ]
    columns = [d.t * 1e3, d.force.real, d.force.imag, np.degrees(d.rate), d.speed / 0.05, d.speed]
    rows = [[*row, 0.0, "dry"] for row in np.column_stack(columns).tolist()]
    write_table(file, names, [*rows, *rows, [10_000, 1.5]])
    file.write_text(file.read_text().replace(",", ";").replace(".", ","), "utf-16")
    log = read(file)
    assert log.sensors == {"imu", "wheel_speed", "truth"}
    assert "cut short" in log.warnings[0]
    assert len(log.runs()) == 2
    for run in (*log.runs(), read(file, run=2)):
        expected = np.column_stack([d.t, d.force.real, d.force.imag, d.rate])
        np.testing.assert_allclose(table(run, ImuSample), expected, atol=1e-9)
        np.testing.assert_allclose(table(run, WheelSample)[:, 1], d.speed)
        assert [truth.vx for truth in run.truth()] == d.speed.tolist()
    assert not any(isinstance(event, Truth) for event in log)
    assert "velocity" in read(file, columns__vx="V_X", columns__vy=7).sensors


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", r"log\.columns\.t"),
        ("t,b\n0,2\n", "no sensor is recognised"),
        (",delta\n0,0\n1,0\n2,0\n", r"log\.time_unit"),
        ("t,delta,steer\n0,0,0\n", r"log\.columns\.steering"),
        ("t,delta\n0,0\n0.1,x\n0.2,0\n", "line 3, column 'delta'"),
        ("t,delta\n" + "".join(f"{i / 100},12\n" for i in range(99)), "too large for radians"),
    ],
    ids=range(6),
)
def test_bad_csv_logs_are_explained(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "log.csv")


@pytest.mark.parametrize("name", ["absent", ".", "empty.mcap"])
def test_what_is_no_log_is_explained(tmp_path, name):
    if name == "empty.mcap":
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=str(tmp_path)):
        read(tmp_path / name)


@needs_data
@pytest.mark.parametrize("imu", [None, "/vesc/imu"])
@pytest.mark.parametrize("bag", ["10", "9"])
def test_real_bags_whose_imu_faces_backwards(bag, imu):
    found = concluded(read(DATA / f"bags/iros_xray_duck_fixix_22_{bag}", topics__imu=imu))
    assert (found["imu.yaw"], found["imu.up"]) == (math.pi, "z")
    assert found["imu.acceleration_unit"] == ("g" if imu else "m/s2")
    assert found["steering_gain"] < 0
    assert bag == "9" or found["wheel_gain"] == pytest.approx(4100, rel=0.05)


@needs_data
def test_a_real_csv_needs_no_settings():
    log = read(DATA / "hoons_all_test.csv")
    assert log.sensors == {"imu", "wheel_speed", "steering_command", "truth", "motor_current"}
    assert [run.name for run in log.runs()] == ["4", "21", "22"]
    assert table(log, WheelSample)[0].tolist() == [28.13, 0.728257718051656]
