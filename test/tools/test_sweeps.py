import json
import os
import signal
from pathlib import Path

import pytest
from click.testing import CliRunner

import drift_model
from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.loading import load_config
from drift_tools.bench import robustness
from drift_tools.bench.runner import drive
from drift_tools.cli import drift
from drift_tools.common.sweep import Workers, scenario_job

JOBS = [
    scenario_job(load_config("clothoid", {"run.seed": seed, "run.duration": 2}))
    for seed in range(6)
]


def run_scenario(job):
    return drive(Config.model_validate(job))


def untimed(results):
    return [{k: v for k, v in each.items() if not k.startswith("step_ms")} for each in results]


@pytest.fixture(scope="module")
def expected():
    return untimed(map(run_scenario, JOBS))


def test_an_interrupted_sweep_resumes_without_repeating_a_run(tmp_path, expected):
    def interrupt(share, _):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Workers() as workers:
        workers.map(run_scenario, JOBS, tmp_path, interrupt)
    assert len(list(tmp_path.glob("*.json"))) == 3
    reports = []
    with Workers() as workers:
        results = workers.map(run_scenario, JOBS, tmp_path, lambda *report: reports.append(report))
    assert len(reports) == 3
    assert untimed(results) == expected


def test_a_dask_cluster_gives_the_same_results_with_a_worker_killed_midway(tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_one(*_):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with Workers(cluster.scheduler_address) as workers:
            results = workers.map(run_scenario, JOBS, progress=kill_one)
    assert not victims
    assert untimed(results) == expected


def test_random_plants_are_seeded_in_range_and_undeclared():
    config = load_config("clothoid")
    planner = build_planner(config)
    drawn = [robustness.random_plant(config, planner.route, run) for run in range(50)]
    assert drawn[7] == robustness.random_plant(config, planner.route, 7) != drawn[8]
    assert {key.split(".")[0] for key in drawn[0]} == {"run", "plant", "sensors"}
    frictions = [each["plant.friction_scale"] for each in drawn]
    assert 0.8 <= min(frictions) < 0.85 < 1.1 < max(frictions) <= 1.15


def test_a_run_that_grips_does_not_count_as_drifting():
    done = {"completed": True, "outcome": "completed", "drifting_share": 0.95}
    assert robustness.verdict({**done, "final_drifting_share": 1.0}) == "drifting"
    assert robustness.verdict({**done, "final_drifting_share": 0.2}) == "gave up the drift"


def test_bench_robustness_writes_every_run(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_WORKERS", "1")
    arguments = ["--scenario", "clothoid", "--runs", "2", "--set", "run.duration=0.2"]
    result = CliRunner().invoke(drift, ["bench", "robustness", *arguments, "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert json.loads((tmp_path / "summary.json").read_text())["scenarios"]["clothoid"]["runs"] == 2
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == 1 + 2 + 48


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="a wet patch costs this car its drift on most laps"
)
def test_random_rear_drive_cars_drift_through_a_wet_patch(tmp_path):
    arguments = ["--quick", "--scenario", "f1tenth_rwd_donut", "--runs=6", "--out", str(tmp_path)]
    CliRunner().invoke(drift, ["bench", "robustness", *arguments], catch_exceptions=False)
    figures = json.loads((tmp_path / "summary.json").read_text())["scenarios"]["f1tenth_rwd_donut"]
    assert figures["drifting_in_bounds"] >= 0.99 and not figures["spun"]


def test_bench_speed_compares_three_solvers_on_one_problem(tmp_path):
    arguments = ["--scenario", "clothoid", "--set", "run.duration=0.4", "--out", str(tmp_path)]
    result = CliRunner().invoke(drift, ["bench", "speed", *arguments])
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    for name in ("step", "solver", "ipopt", "fatrop"):
        assert (
            0 < summary[f"{name}_ms_p50"] <= summary[f"{name}_ms_p99"] < summary[f"{name}_ms_max"]
        )
    assert summary["ipopt_over_step"] == summary["ipopt_ms_p50"] / summary["step_ms_p50"]
    assert [row["solver"] for row in summary["hurried"]] == ["ipopt", "fatrop"]
    errors = [row["lateral_max_m"] for row in summary["closed_loop"]]
    assert errors[1] == pytest.approx(errors[2], abs=0.02)
    assert errors[0] == pytest.approx(errors[1], abs=0.05)  # Its first solve takes a few periods.


def test_bench_methods_runs_each_controller_that_applies(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_WORKERS", "1")
    arguments = ["--scenario", "clothoid", "--set", "run.duration=0.4", "--out", str(tmp_path)]
    counts = ["--budget=0", "--seeds=1", "--laps=1"]
    result = CliRunner().invoke(drift, ["bench", "methods", *counts, *arguments])
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [row["controller"] for row in summary["left_out"]] == ["taught"]
    assert len(summary["methods"]) == 5
    errors = {row["controller"]: row["lateral_rms_m"] for row in summary["methods"]}
    assert len(set(errors.values())) == 5
    trials = [{"run.seed": 100, "plant.friction_scale": scale} for scale in (1, 0.9)]
    runs = [drive(load_config("clothoid", {"run.duration": 0.4, **each})) for each in trials]
    assert errors["nmpc"] == pytest.approx(sum(run["lateral_rms_m"] for run in runs) / 2)


def test_a_stored_result_is_not_reused_after_its_track_file_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_WORKERS", "1")
    track = tmp_path / "track.csv"

    def read(job):
        return {"text": Path(job["path"]["file"]).read_text()}

    for text in ("0,0\n50,0\n", "0,0\n80,0\n"):
        track.write_text(text)
        with Workers() as workers:
            results = workers.map(read, [{"path": {"file": str(track)}}], tmp_path / "store")
        assert results == [{"text": text}]


@pytest.mark.parametrize(
    "changed", ["drift_sim/plants/two_track.c", "drift_control/nmpc/tuning.py"]
)
def test_a_resumed_sweep_runs_again_what_other_code_gave(tmp_path, monkeypatch, changed):
    monkeypatch.setattr(drift_model, "__file__", str(tmp_path / "drift_model" / "__init__.py"))
    source = tmp_path / changed
    source.parent.mkdir(parents=True)
    runs = []

    def count(job):
        runs.append(job)
        return {"run": len(runs)}

    def sweep(code):
        source.write_text(code)
        return Workers(count=1).map(count, [{}], tmp_path / "store")[0]["run"]

    assert [sweep("old"), sweep("old"), sweep("new")] == [1, 1, 2]
