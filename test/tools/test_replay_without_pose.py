"""What replay can and cannot know when a log lacks a heading or a speed."""

import os
import subprocess
import sys

import numpy as np
import pytest

from drift_model.storage.tables import write_table
from drift_tools.common.log_configuration import load_for_log
from drift_tools.replay.periods import periods
from drift_tools.replay.run import prepare
from drift_tools.replay.session import Estimate, Session

STEP = 0.02
T = np.arange(0, 14, STEP)
ENTERED = (1 + np.tanh(T - 5)) / 2  # A straight, and then a left-hand drift.
SPEED = 14 + 2 * np.sin(0.8 * T) * (1 - ENTERED)
SIDESLIP = -0.55 * ENTERED
COURSE = 0.4 + np.cumsum(ENTERED * 8.5 / SPEED) * STEP
YAW = COURSE - SIDESLIP
TRAVEL = SPEED * np.exp(1j * COURSE)
PLACE = (np.cumsum(TRAVEL) - TRAVEL / 2) * STEP
FORCE = np.gradient(TRAVEL, STEP) * np.exp(-1j * YAW)


def noisy(values, deviation):
    return values + np.random.default_rng(len(str(deviation))).normal(0, deviation, len(T))


IMU = {
    "ax": noisy(FORCE.real, 0.1),
    "ay": noisy(FORCE.imag, 0.15),
    "gyro_z": noisy(np.gradient(YAW, STEP), 0.004),
}


def fixes(every=5):
    fresh = np.where(np.arange(len(T)) % every, np.nan, 0.0)
    return {  # At the equator.
        "lat": np.degrees(noisy(PLACE.imag, 0.03) / 6335439) + fresh,
        "long": 20 + np.degrees(noisy(PLACE.real, 0.035) / 6378137) + fresh,
    }


def written(folder, columns, start=0.0):
    rows = np.transpose([T, *columns.values()])[start <= T]
    write_table(folder / "log.csv", ["t", *columns], rows.tolist())
    return folder / "log.csv"


def replayed(folder, columns, start=0.0):
    """The estimates as columns, and their error in sideslip."""
    file = written(folder, columns, start)
    job = prepare(file, load_for_log(file, "drift_coupe", None, (), ()), shadow=False)
    session = Session(job.config, job.log, shadow=False)
    rows = [session.step(period) for period in periods(job.log.entries(), STEP, False)]
    found = Estimate(*np.transpose(rows))
    return found, found.sideslip - np.interp(found.t, T, SIDESLIP)


@pytest.mark.parametrize(("every", "degrees"), [(5, 2.5), (50, 5.0)])
def test_a_gps_logger_with_an_imu_shows_the_drift(tmp_path, every, degrees):
    found, error = replayed(tmp_path, fixes(every) | IMU)
    valid = found.valid == 1
    assert valid[found.t > 4].mean() > 0.9
    assert np.degrees(np.sqrt(np.mean(error[valid] ** 2))) < degrees
    assert np.mean(abs(error) < 3 * found.sideslip_deviation) > 0.95


@pytest.mark.parametrize("columns", [fixes(), {"speed [km/h]": 3.6 * SPEED} | IMU], ids=range(2))
def test_a_drift_that_nothing_shows_is_not_marked_valid(tmp_path, columns):
    found, error = replayed(tmp_path, columns)
    assert found.valid[(found.t > 2) & (found.t < 3.5)].all()
    assert not found.valid[found.t > 8].any()
    assert np.mean(abs(error) < 3 * found.sideslip_deviation) > 0.95


@pytest.mark.parametrize("start", [0.0, 7.0, 8.0])
@pytest.mark.parametrize(
    "columns",
    [
        fixes(50),
        fixes(50) | IMU,
        fixes(5) | IMU,
        {"wheel_speed": noisy(SPEED * (1 + 0.2 * ENTERED), 0.05)} | IMU,
        {"wheel_speed": noisy(SPEED, 0.05), "steering": noisy(-0.3 * ENTERED, 0.002)},
    ],
    ids=range(5),
)
def test_a_sideslip_that_is_far_out_is_not_valid(tmp_path, columns, start):
    found, error = replayed(tmp_path, columns, start)
    assert not found.valid[abs(error) > np.radians(10)].any()


def test_an_imu_alone_shows_no_speed(tmp_path):
    found, _ = replayed(tmp_path, IMU)
    assert not found.valid.any()
    assert found.vx_deviation.min() > SPEED.max()


def test_a_report_is_written_in_an_ascii_locale(tmp_path):
    file = written(tmp_path, fixes())
    command = ["replay", file, "--vehicle", "drift_coupe", "--out", tmp_path / "out"]
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run(
        [sys.executable, "-m", "drift_tools", *command], env=os.environ | plain, check=True
    )
    assert "°" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_log_that_begins_in_reverse_ends_the_right_way_round(tmp_path):
    speed = np.clip(2 * T - 6, -3, 8)
    rest = np.zeros(len(T))
    columns = {
        "lat": noisy(rest, 0.03) / 111e3,
        "long": 20 + noisy(np.cumsum(speed) * STEP, 0.035) / 111.3e3,
        "ax": noisy(np.gradient(speed, STEP), 0.1),
        "ay": noisy(rest, 0.15),
        "gyro_z": noisy(rest, 0.004),
    }
    found, _ = replayed(tmp_path, columns)
    assert not found.valid[abs(found.sideslip) > 1].any()
    assert found.valid[-1] and found.vx[-1] == pytest.approx(8, abs=0.5)
