import csv
import dataclasses
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.recording import StackRecorder
from drift_io.logs.writer import BagWriter
from drift_io.topics.sensors import POSE
from drift_io.topics.stages import CHANGES, CONFIGURATION
from drift_model.schema import updated
from drift_model.storage.tables import write_table
from drift_model.types import Fault, ImuSample, PoseSample, WheelSample
from drift_tools.cli import drift
from drift_tools.common.log_configuration import load_for_log
from drift_tools.replay.periods import periods
from drift_tools.replay.playing import player_command
from drift_tools.replay.run import prepare, replay

SLIDE, GENTLE = "iros_xray_duck_fixix_22_10", "iros_xray_duck_fixix_22_9"
MOTION = ("t", "x", "y", "yaw", "vx", "vy", "yaw_rate")


def run_command(*arguments):
    return CliRunner().invoke(drift, ["replay", *map(str, arguments)])


def read(file):
    return np.genfromtxt(file, delimiter=",", names=True)


def job_for(log, *assignments, vehicle="f1tenth"):
    return prepare(log, load_for_log(log, vehicle, assignments=assignments), shadow=False)


def rows_of(job, folder, damage=lambda entry: entry):
    entries = [damaged for entry in job.log.entries() if (damaged := damage(entry))]
    log = dataclasses.replace(job.log, entries=lambda: iter(entries))
    outcome = replay(job._replace(log=log), folder / "estimate.csv")
    rows = read(folder / "estimate.csv")
    assert all(np.isfinite(rows[name]).all() for name in rows.dtype.names)
    return rows, outcome


def flagged(rows, fault):
    return rows["faults"].astype(int) & fault > 0


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A run with a late pose and its own estimator settings, one of which changes on the way."""
    changes = {"run.duration": 4, "sensors.pose_latency": 0.03, "estimator.gyro_noise": 0.007}
    config, bag = load_config("f1tenth_donut", changes), tmp_path_factory.mktemp("own")

    def observe(trial, stack, *rest):
        recorder(trial, stack, *rest)
        if trial.t == 2:
            change = {"estimator.jerk_noise": 3.0}
            stack.estimator.configure(config.vehicle, updated(config, change).estimator)
            recorder.write(CHANGES.name, trial.t, CHANGES.encode(change), CHANGES.kind)

    with StackRecorder(bag, config) as recorder:
        return bag, simulate(config, observe)


@pytest.fixture(scope="module")
def slide(data_dir, tmp_path_factory):
    job = job_for(data_dir / "poznan" / "bags" / SLIDE)
    return job, rows_of(job, tmp_path_factory.mktemp("slide"))[0], job.log.start + 2.8


@pytest.mark.parametrize("vehicle", [[], ["--vehicle", "f1tenth_drift"]])
def test_our_own_bag_gives_that_runs_estimates_again(own, tmp_path, vehicle):
    bag, result = own
    done = run_command(bag, *vehicle, "--out", tmp_path)
    assert done.exit_code == 0 and "warning" not in done.output, done.output
    rows = read(tmp_path / "estimate.csv")
    assert rows.dtype.names[:7] == MOTION
    for name in (*MOTION, "friction", "steering", "valid"):
        assert rows[name] == pytest.approx(result.control[name], abs=1e-9), name


def test_in_shadow_the_stack_asks_again_for_what_it_sent(own, tmp_path):
    bag, result = own
    assert run_command(bag, "--scenario", "f1tenth_donut", "--out", tmp_path).exit_code == 0
    rows = read(tmp_path / "estimate.csv")
    for name in ("steering", "drive"):
        assert rows[f"shadow_{name}"] == pytest.approx(result.control[f"{name}_command"], abs=1e-6)
    assert rows["planned"].mean() > 0.9


def test_given_settings_beat_recorded_ones_with_a_warning(own):
    job = job_for(own[0], "estimator.gyro_noise=0.1", vehicle="f1tenth_drift")
    assert (job.config.estimator.gyro_noise, job.config.estimator.position_noise) == (0.1, 0.002)
    assert "other values of estimator.gyro_noise" in job.warnings[0]


def test_a_truncated_bag_gives_what_it_holds(own, tmp_path):
    data = next(own[0].glob("*.mcap")).read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: len(data) // 2])
    done = run_command(
        tmp_path / "cut.mcap", "--vehicle", "f1tenth_drift", "--out", tmp_path / "out"
    )
    assert done.exit_code == 0 and "truncated" in done.output
    rows = read(tmp_path / "out" / "estimate.csv")
    assert 50 < len(rows) < 150
    assert rows["vy"] == pytest.approx(own[1].control["vy"][: len(rows)], abs=1e-9)


@pytest.mark.parametrize(
    ("missing", "fault"),
    [("imu", Fault.IMU_LOST), ("wheel_speed", Fault.WHEEL_LOST), ("pose", Fault.POSE_LOST)],
)
def test_a_missing_sensor_is_flagged_and_the_estimate_goes_on(own, tmp_path, missing, fault):
    job = job_for(own[0], f"log.topics.{missing}=none", vehicle="f1tenth_drift")
    rows, outcome = rows_of(job, tmp_path)
    assert flagged(rows, fault).all() and rows["valid"][50:].mean() > 0.9
    figures = outcome.tally.figures()
    assert figures["sideslip_rms_error_deg"] < 4 < 15 < figures["zero_sideslip_baseline_deg"]


def test_a_slow_imu_that_is_repeated_on_every_row_is_believed(tmp_path):
    t = np.arange(0, 12, 0.01)
    noise = np.random.default_rng(0).normal(size=(6, len(t)))
    yaw = np.sin(t)
    place = np.cumsum(2 * np.exp(1j * yaw)) * 0.01
    imu = np.array([2 * noise[3], 2 * np.cos(t) + 2 * noise[4], np.cos(t) + 0.03 * noise[5]])
    pose = np.array([place.real, place.imag, yaw]) + 1e-3 * noise[:3]
    rows = np.column_stack([t, pose.T, imu.T[np.arange(len(t)) // 10 * 10]])
    write_table(tmp_path / "log.csv", ["t", "x", "y", "yaw", "ax", "ay", "gyro_z"], rows.tolist())
    job = job_for(tmp_path / "log.csv")
    assert job.config.estimator.acceleration_noise == pytest.approx(2, rel=0.25)
    assert rows_of(job, tmp_path)[0]["valid"].mean() > 0.95


def test_silence_before_a_bags_sensors_is_not_played(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("configuration", 0.0, CONFIGURATION.encode({}), CONFIGURATION.kind)
        for t in np.arange(1000, 1001, 0.1):
            bag.write("pose", t, POSE.encode(PoseSample(t, 0.0, 0.0, 0.0)), POSE.kind)
    words = player_command(job_for(tmp_path / "bag").log, "replay", "1")
    assert words[words.index("--start-offset") + 1] == "1000"


def test_no_topic_of_the_bag_is_played_under_its_own_name(own):
    words = player_command(job_for(own[0]).log, "replay", "1")
    topics = words[words.index("--topics") + 1 : words.index("--remap")]
    assert "/command" in topics and "/plan" not in topics
    assert words[words.index("--remap") + 1 :] == [f"{t}:=/replay/log{t}" for t in topics]


@pytest.mark.parametrize(("bag", "limit"), [(SLIDE, 3.0), (GENTLE, 1.5)])
@pytest.mark.parametrize("thinned", [[], ["--set", "replay.pose_rate=10"]])
def test_real_bags_with_no_other_flag(data_dir, tmp_path, bag, limit, thinned):
    log = data_dir / "poznan" / "bags" / bag
    done = run_command(log, "--vehicle", "f1tenth", "--out", tmp_path, *thinned)
    assert done.exit_code == 0 and "estimator.acceleration_noise = " in done.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["sideslip_rms_error_deg"] < limit < summary["zero_sideslip_baseline_deg"]
    assert summary["valid_share"] > 0.7 and read(tmp_path / "estimate.csv")["t"][0] > 1.7e9


def test_estimates_do_not_depend_on_what_comes_later(slide, tmp_path):
    job, clean, when = slide
    rows, _ = rows_of(job, tmp_path, lambda entry: entry if entry.t < when else None)
    assert len(rows) > 100 and (rows == clean[: len(rows)]).all()


def sideslip_change(rows, clean):
    return np.degrees(np.abs(rows["sideslip"] - clean["sideslip"]))


@pytest.mark.parametrize(("gap", "lost"), [(0.25, False), (0.7, True)])
def test_a_gap_in_a_real_pose(slide, tmp_path, gap, lost):
    job, clean, when = slide

    def damage(entry):
        return None if isinstance(entry, PoseSample) and when < entry.t < when + gap else entry

    rows, _ = rows_of(job, tmp_path, damage)
    end = rows["t"].searchsorted(when + gap) - 1
    assert flagged(rows, Fault.POSE_LOST).any() == lost == (not rows["valid"][end])
    assert rows["vy_deviation"][end] > 1.5 * clean["vy_deviation"][end]
    assert sideslip_change(rows, clean).max() < 8 and rows["valid"][-1]
    assert sideslip_change(rows, clean)[-20:].max() < 0.5


@pytest.mark.parametrize(
    ("kind", "change", "fault"),
    [
        (PoseSample, {"x": 30.0}, Fault.OUTLIER),
        (ImuSample, {"ay": 120.0, "yaw_rate": 20.0}, Fault.OUTLIER),
        (WheelSample, {"speed": 9.0}, Fault.OUTLIER),
        (ImuSample, {"ax": math.nan}, Fault.NOT_FINITE),
        (PoseSample, {"t": 4e9}, Fault.NONE),
    ],
)
def test_a_spike_in_a_real_log(slide, tmp_path, kind, change, fault):
    job, clean, when = slide
    victim = next(entry for entry in job.log if isinstance(entry, kind) and entry.t > when)
    rows, _ = rows_of(job, tmp_path, lambda e: e._replace(**change) if e == victim else e)
    assert sideslip_change(rows, clean).max() < 0.3
    new = (rows["faults"] != clean["faults"]) & flagged(rows, fault)
    assert new.any() == bool(fault) and (np.abs(rows["t"][new] - when) < 0.2).all()


def test_a_jump_of_a_real_pose(slide, tmp_path):
    job, clean, when = slide

    def damage(entry):
        moved = isinstance(entry, PoseSample) and entry.t > when
        return entry._replace(x=entry.x + 1.0) if moved else entry

    rows, _ = rows_of(job, tmp_path, damage)
    jumped = flagged(rows, Fault.POSE_JUMP) & (rows["t"] > when - 1)
    assert 0 < rows["t"][jumped][0] - when < 0.1 and not rows["valid"][jumped].any()
    assert sideslip_change(rows, clean).max() < 3 and rows["valid"][-1]
    assert rows["x"][-1] - clean["x"][-1] == pytest.approx(1.0, abs=0.01)


def test_damage_to_a_real_log_with_no_pose(data_dir, tmp_path):
    job = job_for(data_dir / "poznan" / "xray_duck_all_test.csv", "log.run=0")
    clean, _ = rows_of(job, tmp_path)

    def damage(entry):
        if isinstance(entry, ImuSample) and 10 < entry.t < 11:
            return None
        return (
            entry._replace(speed=60.0) if isinstance(entry, WheelSample) and entry.t == 5 else entry
        )

    rows, _ = rows_of(job, tmp_path, damage)
    at = rows["t"].searchsorted
    assert flagged(rows, Fault.OUTLIER)[at(5.03)] and flagged(rows, Fault.IMU_LOST)[at(10.9)]
    assert not rows["valid"][at(10.9)] and rows["valid"][at(12)]
    change = sideslip_change(rows, clean)
    assert change[: at(10)].max() < 0.5 and change[at(13) :].mean() < 0.3


stamps = st.lists(st.floats(-0.03, 0.05) | st.sampled_from([-50.0, 50.0, 1e9]), max_size=80)


@given(stamps)
def test_periods_hold_nothing_from_their_future_whatever_the_stamps_do(steps):
    samples = [WheelSample(t, index) for index, t in enumerate(np.cumsum(steps).tolist())]
    cut = list(periods(samples, 0.02, follow=False))
    taken = [event.speed for period in cut for event in period.events]
    assert len(taken) == len(set(taken)) and len(cut) < 400
    for before, period in zip([None, *cut], cut, strict=False):
        assert all(event.t <= period.t + 1e-6 for event in period.events)
        assert period.fresh or period.t - before.t == pytest.approx(0.02, abs=1e-4)


def straight_csv(file, runs):
    with open(file, "w") as stream:
        rows = [[t, 2 * t, 0, 0, name] for name, times in runs for t in times.round(2)]
        csv.writer(stream).writerows([["t", "x", "y", "yaw", "run"], *rows])
    return file


def test_names_from_a_log_stay_text_and_results_are_kept(tmp_path):
    t, out = np.arange(0, 2, 0.01), tmp_path / "out"
    log = straight_csv(tmp_path / "log.csv", [("=1+1", t), ("<script>x", t)])
    assert run_command(log, "--vehicle", "f1tenth", "--out", out).exit_code == 0
    with open(out / "estimate.csv") as stream:
        rows = list(csv.DictReader(stream))
    assert rows[0]["run"] == "'=1+1" and float(rows[-1]["vx"]) == pytest.approx(2, abs=0.01)
    assert "<script>x" not in (out / "report.html").read_text()
    again = run_command(log, "--vehicle", "f1tenth", "--out", out)
    assert again.exit_code == 2 and "never overwritten" in again.output


def test_a_long_silence_starts_the_estimator_again(tmp_path):
    t = np.append(np.arange(0, 2, 0.01), np.arange(1e6, 1e6 + 2, 0.01))
    rows, outcome = rows_of(job_for(straight_csv(tmp_path / "log.csv", [("a", t)])), tmp_path)
    assert 195 < len(rows) < 205 and "time jumps" in outcome.warnings[0]
    assert rows["vx"][-1] == pytest.approx(2, abs=0.01)


def test_a_foreign_log_needs_a_vehicle(tmp_path):
    done = run_command(straight_csv(tmp_path / "log.csv", [("a", np.arange(0, 1, 0.01))]))
    assert done.exit_code == 2 and "give --vehicle" in done.output
