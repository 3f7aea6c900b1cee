"""`drift run`, with and without nodes, as a user starts and interrupts it."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from open_files import network_sockets, opened
from rosbags.highlevel import AnyReader

from drift_app.graph.keeper import port_files
from drift_app.graph.nodes import STACK
from drift_app.graph.processes import launch_environment, node_environment
from drift_app.report.words import in_words
from drift_io.logs.bag import Bag
from drift_io.topics import stages

ENVIRONMENT = {**os.environ, **node_environment()}
SHORT = ("clothoid", "--set", "run.duration=3.5", "--set", "sensors.pose_latency=0.03")


@contextlib.contextmanager
def drift_run(*arguments):
    if "--ros" in arguments:
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    with subprocess.Popen(
        [sys.executable, "-m", "drift_tools", "run", *map(str, arguments)],
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(*arguments):
    with drift_run(*arguments) as process:
        output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    return output


def read_until(process, text):
    output = ""
    while text not in output:
        line = process.stdout.readline()
        assert line, output
        output += line
    return output


def children(process):
    """The command lines of a process's children, by id."""
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == process.pid:
                found[int(stat.parent.name)] = (stat.parent / "cmdline").read_text()
    return found


def alive(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def topics_of(bag):
    with AnyReader([bag]) as reader:
        topics = {}
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append(bytes(data))
    return topics


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("in_process")
    finished(*SHORT, "--record", "--out", folder)
    return folder


@pytest.fixture(scope="module")
def with_nodes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with_nodes")
    assert "report.html" in finished(*SHORT, "--ros", "--record", "--out", folder)
    return folder


def test_lockstep_gives_the_in_process_result(in_process, with_nodes):
    for name in ("truth.csv", "control.csv"):
        here, there = (
            np.genfromtxt(folder / name, delimiter=",", names=True)
            for folder in (in_process, with_nodes)
        )
        for column in set(here.dtype.names) - {"step_ms"}:
            # Yaw travels as a quaternion, which rounds its last bit.
            np.testing.assert_allclose(there[column], here[column], 1e-6, 1e-5, err_msg=column)
    here, there = (json.loads((f / "summary.json").read_text()) for f in (in_process, with_nodes))
    assert here.keys() == there.keys()
    assert there["sideslip_peak_rad"] > 0.4


def test_the_bag_holds_the_run_and_its_configuration(in_process):
    topics = topics_of(in_process / "bag")
    settings = stages.CONFIGURATION.decode(topics["/configuration"][0])
    assert settings == yaml.safe_load((in_process / "config.yaml").read_text())
    control = np.genfromtxt(in_process / "control.csv", delimiter=",", names=True)
    steering = [stages.COMMAND.decode(data).steering for data in topics["/command"]]
    np.testing.assert_allclose(steering, control["steering_command"], atol=1e-9)


def test_the_nodes_record_the_same_bag(in_process, with_nodes):
    here, there = topics_of(in_process / "bag"), topics_of(with_nodes / "bag")
    assert here.keys() - {"/tf"} == there.keys() - {"/tf"}
    for name in (
        "pose",
        "imu",
        "wheel_speed",
        "steering",
        "estimate",
        "reference",
        "plan",
        "clock",
    ):
        assert len(there[f"/{name}"]) == len(here[f"/{name}"]), name


def test_replaying_the_nodes_bag_gives_their_estimates(with_nodes, tmp_path):
    replay = [sys.executable, "-m", "drift_tools", "replay", with_nodes / "bag", "--out", tmp_path]
    subprocess.run([*replay, "--vehicle", "bmw_320i"], env=ENVIRONMENT, check=True)
    live, again = (
        np.genfromtxt(file, delimiter=",", names=True)
        for file in (with_nodes / "control.csv", tmp_path / "estimate.csv")
    )
    live = live[np.isin(live["t"], again["t"])]
    assert len(live) > 150
    for column in ("x", "yaw", "vy"):
        replayed = np.interp(live["t"], again["t"], again[column])
        np.testing.assert_allclose(replayed, live[column], atol=1e-6)


def test_a_run_that_is_killed_leaves_its_bag(tmp_path):
    with drift_run("clothoid", "--record", "--out", tmp_path) as process:
        reached = float(re.findall(r"([\d.]+) s", read_until(process, "30% driving"))[-1])
        process.kill()
    times = [stages.CLOCK.decode(m[2]) for m in Bag(tmp_path / "bag").as_written({"/clock"})]
    assert times[-1] >= reached - 1.0


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "a node dies"])
def test_nothing_outlives_the_command(how, tmp_path):
    with drift_run("donut", "--ros", "--out", tmp_path) as process:
        domain = int(re.search(r"ROS_DOMAIN_ID=(\d+)", read_until(process, "driving"))[1])
        family = children(process)
        nodes = {name: pid for pid, line in family.items() for name in STACK if f".{name}" in line}
        assert nodes.keys() == STACK.keys()
        files = opened(family)
        assert not files & network_sockets()
        owned = {Path(file[:-3]) for file in files if re.fullmatch("/dev/shm/fast.*_el", file)}
        segments = {file: file.stat().st_ino for file in owned}
        assert len(segments) > len(STACK)
        os.kill(nodes["path_reference"], signal.SIGSTOP)  # A frozen node must end too.
        if how == "a node dies":
            os.kill(nodes["drift_controller"], signal.SIGKILL)
        else:
            process.send_signal(getattr(signal, how))
        output = process.communicate(timeout=60)[0]
    expected = {"SIGINT": 130, "SIGTERM": 143, "SIGHUP": 129, "SIGKILL": -9, "a node dies": 1}
    assert process.returncode == expected[how], output
    assert "Traceback" not in output
    if how == "a node dies":
        assert "the node drift_controller was killed by signal 9" in output
    deadline = time.monotonic() + (30 if how == "SIGKILL" else 0)
    while any(map(alive, family)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, family))
    assert not port_files(domain)
    for file, inode in segments.items():
        with contextlib.suppress(FileNotFoundError):
            assert file.stat().st_ino != inode or Path(f"{file}_el").exists(), "nobody owns it"


def test_bad_input_is_refused_before_any_node_starts(tmp_path):
    with drift_run("clothoid", "--ros", "--set", "plant.type=mujoco", "--out", tmp_path) as process:
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 2
    assert "ROS_DOMAIN_ID" not in output and "Traceback" not in output


def test_a_real_time_run_reports_its_timing_and_exits_as_its_verdict_says(tmp_path):
    """Its figures follow the machine's load. test_deadline_figures.py holds their arithmetic."""
    with drift_run(*SHORT, "--ros", "--realtime", "--out", tmp_path) as process:
        output = process.communicate(timeout=300)[0]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert process.returncode == (0 if summary["completed"] else 1), output
    for key in ("latency_ms_p50", "deadlines_missed_share"):
        label, text = in_words(key, summary[key])
        assert re.search(f"{label} +{re.escape(text)}", output), output


def test_a_launch_avoids_shared_memory_unless_the_user_has_chosen_it(monkeypatch):
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "SHM")
    assert launch_environment()["FASTDDS_BUILTIN_TRANSPORTS"] == "SHM"
    monkeypatch.delenv("FASTDDS_BUILTIN_TRANSPORTS")
    assert launch_environment()["FASTDDS_BUILTIN_TRANSPORTS"] == "UDPv4"


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("supervisor.time_limit=2.5", "the time limit is reached"),
        ("plant.mishaps=[{part: body, kind: lifted, start: 0}]", "do not move the car"),
        ("start.yaw=3", "faces the wrong way"),
    ],
)
def test_the_nodes_stop_the_car_as_one_process_does(tmp_path, setting, reason):
    drives = []
    for flags in ((), ("--ros",)):
        folder = tmp_path / f"run{len(flags)}"
        with drift_run("f1tenth_rwd_donut", "--set", setting, "--out", folder, *flags) as process:
            assert reason in process.communicate(timeout=300)[0]
        control = np.genfromtxt(folder / "control.csv", delimiter=",", names=True)
        drives.append(control["drive_command"])
    np.testing.assert_allclose(*drives, atol=1e-3)
