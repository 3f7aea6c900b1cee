import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from drift_app import load_config, simulate
from drift_app.graph.processes import node_environment
from drift_tools.cli import drift

pytest.importorskip("gpytorch")

SLIPPERY = ("two_layer_clothoid", "--set", "plant.friction_scale=0.97", "--set", "run.duration=6")


def invoke(*arguments, status=0):
    result = CliRunner().invoke(drift, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    invoke("run", *SLIPPERY, "--record", "--out", folder)
    return folder


def test_a_lap_of_learning_halves_the_error_on_another_seed_and_the_other_hand(tmp_path):
    output = invoke("learn", *SLIPPERY, "--laps", 1, "--out", tmp_path / "learn")
    assert "lap 1: completed" in output
    before, after = summary(tmp_path / "learn")["rounds"]
    assert before["accepted"] and after["lateral_mean_m"] < before["lateral_mean_m"] / 2
    (tmp_path / "learn").rename(tmp_path / "moved")
    right = "--set", "path.curvature=-0.025", "--set", "path.end_curvature=-0.0476", "--seed", 7
    learned = "--with", tmp_path / "moved" / "learned.yaml"
    invoke("run", *SLIPPERY, *right, *learned, "--out", tmp_path / "run")
    assert summary(tmp_path / "run")["lateral_mean_m"] < before["lateral_mean_m"] / 2
    assert summary(tmp_path / "run")["sideslip_mean_rad"] > 0.55
    assert "another vehicle" in invoke(
        "run", "clothoid", *learned, "--out", tmp_path / "x", status=2
    )


def test_the_nmpc_learns_from_a_bag_and_drives_with_the_model(recorded, tmp_path):
    nmpc = *SLIPPERY, "--set", "controller.type=nmpc"
    invoke("learn", *nmpc, recorded / "bag", "--out", tmp_path / "learn")
    invoke("run", *nmpc, "--with", tmp_path / "learn" / "learned.yaml", "--out", tmp_path / "run")
    assert summary(tmp_path / "run")["sideslip_mean_rad"] > 0.55


def test_bad_requests_are_refused_and_nothing_is_replaced(recorded, tmp_path):
    out, notes = ("--out", tmp_path / "out"), tmp_path / "notes.txt"
    notes.write_text("mine")
    assert "not a model" in invoke("learn", *SLIPPERY, "--publish", notes, *out, status=2)
    assert notes.read_text() == "mine"
    assert "takes no learned" in invoke("learn", "racecar_donut", *out, status=2)
    assert "either" in invoke("learn", *SLIPPERY, recorded / "bag", "--laps", 2, *out, status=2)
    invoke("run", *SLIPPERY, "--set", "run.duration=1", "--record", "--out", tmp_path / "short")
    assert "needs 40" in invoke("learn", *SLIPPERY, tmp_path / "short" / "bag", *out, status=2)


def test_a_model_trained_in_another_process_is_swapped_into_the_running_nodes(recorded, tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    trained, watched = tmp_path / "trained.npz", tmp_path / "car.npz"
    invoke("learn", *SLIPPERY, recorded / "bag", "--publish", trained, "--out", tmp_path / "learn")
    settings = f"learning.model={watched}", "learning.watch=true", "run.duration=9"
    arguments = [*SLIPPERY, "--ros", "--out", str(tmp_path / "run")]
    arguments += [part for setting in settings for part in ("--set", setting)]
    with subprocess.Popen(
        [sys.executable, "-m", "drift_tools", "run", *arguments],
        env={**os.environ, **node_environment()},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        for line in process.stderr:
            if re.match(r" *[3-9]\d%", line) and trained.exists():
                trained.replace(watched)
    assert process.returncode == 0
    assert summary(tmp_path / "run")["residual_swaps"] == 1
    truth, control = (
        np.genfromtxt(tmp_path / "run" / name, delimiter=",", names=True)
        for name in ("truth.csv", "control.csv")
    )
    error = np.abs(truth["lateral_error"])
    assert error.max() > 0.5 and error[-25:].max() < 0.2
    assert np.diff(control["t"]) == pytest.approx(0.02)
    assert np.isfinite(control["step_ms"][10:]).all()


def test_a_model_that_tracks_worse_is_neither_written_nor_published(tmp_path):
    right_file = "f1tenth_donut", "--set", "run.duration=12"
    invoke("run", *right_file, "--record", "--out", tmp_path / "run")
    for name, source in (("laps", ("--laps", 1)), ("log", (tmp_path / "run" / "bag",))):
        out = "--out", tmp_path / name, "--publish", tmp_path / "car.npz"
        assert "Nothing usable" in invoke("learn", *right_file, *source, *out, status=1)
        assert not summary(tmp_path / name)["learned"]
        assert not [*tmp_path.rglob("*.npz"), *tmp_path.rglob("learned.yaml")]


@pytest.mark.parametrize("scenario", ["f1tenth_rwd_donut", "figure8"])
def test_watching_a_file_that_is_yet_to_come_changes_nothing(scenario, tmp_path):
    watch = {"learning.model": str(tmp_path / "car.npz"), "learning.watch": True}
    plain, watching = (
        simulate(load_config(scenario, {"run.duration": 5, **changes})) for changes in ({}, watch)
    )
    for name in ("x", "y", "vy"):
        assert watching.truth[name] == pytest.approx(plain.truth[name], abs=1e-5)
