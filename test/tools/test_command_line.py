import csv
import json
import subprocess
import sys

import pytest
from cars import LOW_CAR
from click.testing import CliRunner

from drift_model.storage.resources import shipped
from drift_tools.bench.command import command as bench
from drift_tools.cli import drift

HOSTILE = "<img src=x onerror=alert(1)>"
VEHICLE, SCENARIO = shipped("vehicles")["f1tenth"], shipped("scenarios")["donut"]


def invoke(*arguments):
    return CliRunner().invoke(drift, list(map(str, arguments)), catch_exceptions=False)


def header(file):
    with open(file) as stream:
        return next(csv.reader(stream))


def test_a_run_writes_its_files_and_never_overwrites_them(tmp_path):
    arguments = ("run", "clothoid", "--set", "run.duration=1", "--set", f"name={HOSTILE}")
    result = invoke(*arguments, "--seed", 7, "--out", tmp_path)
    assert result.exit_code == 0
    assert str(tmp_path / "report.html") in result.output
    assert header(tmp_path / "truth.csv")[:7] == ["t", "x", "y", "yaw", "vx", "vy", "yaw_rate"]
    assert header(tmp_path / "reference.csv")[:4] == ["s", "x", "y", "sideslip"]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["version"], summary["seed"], summary["completed"]) == (1, 7, True)
    report = (tmp_path / "report.html").read_text()
    assert HOSTILE not in report
    assert "&lt;img src=x" in report
    assert "://" not in report

    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    again = invoke(*arguments, "--out", tmp_path)
    assert (again.exit_code, "never overwritten" in again.output) == (2, True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["clothid"], 2, "did you mean 'clothoid'"),
        (["clothoid", "--set", "plant.friction=0.9"], 2, "did you mean 'plant.friction_scale'"),
        (["clothoid", "--set", "plant.delay"], 2, "expected KEY=VALUE"),
        (["clothoid", "--with", "absent.yaml"], 2, "absent.yaml: cannot be read"),
        (["clothoid", "--with", "~nobody_here/a.yaml"], 2, "a.yaml: cannot be read"),
        (["clothoid", "--set", "path.file=absent.csv"], 2, "absent.csv"),
        (["track", "--set", "path.file="], 2, "expected a file, or null"),
        (["clothoid", "--set", "plant=two_track"], 2, "did you mean 'plant.type'"),
        (["clothoid.yaml"], 2, "did you mean 'clothoid'"),
        (["f1tenth"], 2, "is one of the shipped vehicles, not of the scenarios"),
        ([VEHICLE], 2, "is a vehicle file"),
        (["clothoid", "--with", VEHICLE], 2, f"use it with --set vehicle={VEHICLE}"),
        (["clothoid", "--set", f"vehicle={SCENARIO}"], 2, "not a vehicle file"),
        (
            ["clothoid", "--set", "vehicle.steering.min=-0.2"],
            1,
            "rad of steering; the car has 0.20",
        ),
    ],
)
def test_a_refused_run_says_why_and_leaves_nothing(tmp_path, arguments, status, message):
    result = invoke("run", *arguments, "--out", tmp_path / "out")
    assert (result.exit_code, message in result.output) == (status, True)
    assert not (tmp_path / "out").exists()


def test_a_failed_run_exits_1_with_its_report(tmp_path):
    result = invoke("run", "clothoid", "--set", "plant.friction_scale=0.1", "--out", tmp_path)
    assert result.exit_code == 1
    assert (tmp_path / "report.html").exists()


def test_a_run_that_never_drifted_says_so_first_and_still_exits_0(tmp_path):
    changes = ("--set", "plant.differential=limited_slip", "--set", "run.duration=7")
    changes += ("--set", f"vehicle={LOW_CAR}", "--set", "reference.sideslip=0.5")
    changes += ("--set", "nmpc={horizon: 5.5, weights: {course: 150}}")
    result = invoke("run", "f1tenth_donut", *changes, "--out", tmp_path)
    assert result.exit_code == 0
    first, _, cause, advice, *figures = result.stdout.splitlines()
    assert first == "f1tenth_donut: did not drift, but completed the run"
    assert cause.startswith("Likely cause: The steering was at its limit")
    assert advice.startswith("What to try: Use a wider path")
    assert not any("_" in line for line in figures[:-1])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["outcome"], summary["drifted"]) == ("completed", False)
    assert summary["likely_cause"] in cause
    assert summary["likely_cause"] in (tmp_path / "report.html").read_text()


def test_a_file_is_no_folder_for_results(tmp_path):
    (tmp_path / "out").write_text("kept")
    result = invoke("run", "clothoid", "--out", tmp_path / "out")
    assert (result.exit_code, "a file, not a folder" in result.output) == (2, True)
    assert (tmp_path / "out").read_text() == "kept"


@pytest.mark.parametrize(("key", "other"), [("vehicle", False), ("plant.vehicle", True)])
def test_a_simulated_car_that_is_not_the_vehicle_is_pointed_out(tmp_path, key, other):
    changes = ("--set", f"{key}=drift_coupe", "--set", "path.file=absent.csv")
    result = invoke("run", "clothoid", *changes, "--out", tmp_path)
    assert ("The simulated car is plant.vehicle" in result.output) == other


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (RuntimeError("Error in Function::call:\nKeyboardInterrupt"), 130, "interrupted"),
        (PermissionError(13, "Permission denied", "a.npz"), 2, "a.npz: Permission denied"),
        (RuntimeError("a fault of ours"), 1, ""),
    ],
)
def test_what_ends_a_command_midway_gives_its_status(monkeypatch, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr("drift_model.storage.files.read_yaml", fail)
    result = CliRunner().invoke(drift, ["list"])
    assert (result.exit_code, message in result.output) == (status, True)


def test_list_names_what_is_shipped():
    assert {"clothoid", "donut", "bmw_320i", "f1tenth"} <= set(invoke("list").output.split())


@pytest.mark.parametrize("name", sorted(set(bench.commands) - {"faults"}))  # That one is a node.
def test_every_benchmark_loads_and_explains_itself(name):
    result = invoke("bench", name, "--help")
    assert result.exit_code == 0
    assert f"bench {name} [OPTIONS]" in result.output


def test_an_unknown_part_of_a_benchmark_is_bad_input():
    result = invoke("bench", "racecar", "donut")
    assert result.exit_code == 2
    assert "no part donut; the parts are donuts, parking" in result.output


@pytest.mark.parametrize("words", [(), ("bench",)])
def test_help_loads_none_of_the_heavy_libraries(words):
    command = [sys.executable, "-X", "importtime", "-m", "drift_tools", *words, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "casadi", "pydantic", "rich", "yaml"}
