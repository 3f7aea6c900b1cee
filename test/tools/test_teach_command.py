"""`drift teach`, its logs and its networks file."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.methods.taught import load_networks
from drift_estimation.teaching.networks_file import read_networks, write_networks
from drift_model.errors import InputError
from drift_model.storage.tables import write_table
from drift_sim.drivers.instrumented import demonstrate
from drift_tools.cli import drift
from drift_tools.teach.instrumented import COLUMNS, write_demonstration
from drift_tools.teach.logs import read_log

CONFIG = load_config("gravel_clothoid")


def teach(out, *arguments, scenario="gravel_clothoid"):
    words = ["teach", scenario, *arguments, "--out", out, "--set", "taught.ensemble=5"]
    return CliRunner().invoke(drift, list(map(str, words)))


def write_ordinary(file, drive):
    """What a car without wheel transducers logs."""
    names = ("t", "vx", "vy", "yaw_rate", "steering", "wheel_speed [m/s]")
    write_table(file, names, np.column_stack([*drive[:5], drive.wheel_speed.mean(axis=1)]).tolist())


@pytest.fixture(scope="module")
def drives():
    circles = [(radius, angle) for radius in (20, 45) for angle in (0.25, 0.45, 0.63)]
    return [
        demonstrate(CONFIG.vehicle, CONFIG.plant, *circle, 30, seed)
        for seed, circle in enumerate(circles)
    ]


@pytest.mark.parametrize("write", [write_demonstration, write_ordinary])
def test_logs_of_either_hand_teach_a_car_to_drift(tmp_path, drives, write):
    logs = [tmp_path / f"{index}.csv" for index in range(len(drives))]
    for index, (log, drive) in enumerate(zip(logs, drives, strict=True)):
        write(log, drive.mirrored() if index % 2 else drive)
    done = teach(tmp_path / "out", *logs, "--set", "taught.terrain=quarry")
    assert done.exit_code == 0, done.output
    assert "quarry: taught by 6 logs" in done.output

    changes = {"reference.sideslip": 0.5, "taught.sideslip_swing": 0, "run.duration": 10}
    result = simulate(load_config("gravel_circle", changes, files=[tmp_path / "out/taught.yaml"]))
    assert result.completed and result.figures["lateral_settled_max_m"] < 1
    assert result.figures["sideslip_rms_error_rad"] < math.radians(2)
    assert teach(tmp_path / "out", *logs).exit_code == 2


def test_a_log_with_no_steady_stretch_and_too_few_runs_are_both_named(tmp_path, drives):
    write_demonstration(tmp_path / "one.csv", drives[1])
    write_demonstration(tmp_path / "short.csv", type(drives[1])(*(v[:300] for v in drives[1])))
    done = teach(tmp_path / "out", tmp_path / "one.csv", tmp_path / "short.csv")
    assert done.exit_code == 2 and not (tmp_path / "out").exists()
    assert "short.csv: has no steady stretch" in done.output and "cover too little" in done.output


def test_a_spreadsheets_copy_with_units_reads_the_same(tmp_path, drives):
    rows = np.column_stack(drives[0])[:50]
    shown = rows * [1000, 3.6, 1, 1, 180 / math.pi, *[1] * 16]
    names = ["Time (ms)", "VX [km/h]", "vy", "Yaw rate (rad/s)", "steering (°)", *COLUMNS[5:]]
    lines = ["Run 1", ";".join(names), *(";".join(f"{v:.6f}" for v in row) for row in shown)]
    (tmp_path / "a.csv").write_text("\r\n".join(lines).replace(".", ","), encoding="utf-16")
    (drive,) = read_log(tmp_path / "a.csv", CONFIG).drives
    assert np.column_stack(drive) == pytest.approx(rows, abs=1e-5)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([*COLUMNS[:-1], "other"], "one column named 'force_y_rr'"),
        ([*COLUMNS[:-1], "force_y_rr (lbf)"], "unit is not known"),
        (["t", "vx", "vy", "yaw_rate", "steering"], "teaching needs wheel speed,"),
    ],
)
def test_a_log_that_lacks_something_says_what(tmp_path, drives, names, message):
    write_table(tmp_path / "a.csv", names, np.column_stack(drives[0])[:200, : len(names)].tolist())
    with pytest.raises(InputError, match=message):
        read_log(tmp_path / "a.csv", CONFIG)


def test_an_empty_column_is_named(tmp_path, drives):
    write_demonstration(tmp_path / "a.csv", drives[0]._replace(steering=np.nan * drives[0].t))
    with pytest.raises(InputError, match="column 'steering': is too often empty"):
        read_log(tmp_path / "a.csv", CONFIG)


def test_the_recognised_terrain_seeds_the_nmpcs_friction(tmp_path):
    done = teach(tmp_path, "--recognise", scenario="terrain_switch")
    assert done.exit_code == 0 and "Terrain: low_friction" in done.output
    seeded = load_config("terrain_switch", files=[tmp_path / "terrain.yaml"])
    assert (seeded.vehicle.friction, seeded.taught.terrain) == (0.2, "low_friction")


@pytest.fixture
def stored(tmp_path):
    write_networks(tmp_path / "networks.json", load_networks(CONFIG))
    return tmp_path / "networks.json"


def test_networks_come_back_exactly(stored):
    before, after = load_networks(CONFIG).lessons["gravel"], read_networks(stored).lessons["gravel"]
    for ours, theirs in zip(before.drift(0.03, -0.5), after.drift(0.03, -0.5), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("version", 2, "version: 2 is not a format"),
        ("lessons", [], "lessons: should be a group"),
        ("lessons.gravel.radius_range", [50, 10], "radius_range: should be two positive"),
        ("lessons.gravel.inputs.output_bias", [1, 2], r"output_bias: has the shape \(2,\)"),
        ("lessons.gravel.cornering.output_bias", [math.nan], "only numbers"),
        ("lessons.gravel.stiffness.hidden_bias", "ab", "array of numbers"),
        ("classifier", {"names": ["a"]}, "has no 'peak_frictions'"),
    ],
)
def test_a_damaged_networks_file_names_the_place(stored, place, value, message):
    part = data = json.loads(stored.read_text())
    *parents, name = place.split(".")
    for parent in parents:
        part = part[parent]
    part[name] = value
    stored.write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        read_networks(stored)
