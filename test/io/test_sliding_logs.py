"""A log in plain SI units reads back as it was written, however the car slid."""

import contextlib
import math
from pathlib import Path

import numpy as np
import pytest
from simulated_drive import SMALL, concluded, drive, read, samples, write

from drift_app.closed_loop import simulate
from drift_app.drives import open_drive
from drift_app.loading import load_config
from drift_app.scene import build_simulator
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.storage.resources import shipped
from drift_model.types import (
    Column,
    Command,
    ImuSample,
    PoseSample,
    Reference,
    SteeringSample,
    WheelSample,
)
from drift_sim.drivers.novice import NoviceDriver
from drift_tools.common.log_configuration import load_for_log

COLUMNS = {
    PoseSample: ["x", "y", "yaw"],
    ImuSample: ["ax", "ay", "gyro_z"],
    WheelSample: ["wheel_speed"],
    SteeringSample: ["steering"],
    Command: ["steering_cmd"],
}
SCANNER = Path(__file__).parent / "inputs" / "turned_scanner"


class Enough(Exception):
    pass


def check_unchanged(folder, entries, car, seed):
    """Whole with the car's own file, and less a sensor with only its mass and wheelbase."""
    (folder / "car.yaml").write_text(f"mass: {car.mass}\nwheelbase: {car.wheelbase}\n")
    weighed = load_for_log(folder, str(folder / "car.yaml")).config.vehicle
    for missing, vehicle in ((None, car), ((ImuSample, PoseSample)[seed % 2], weighed)):
        rows = {}
        kept = [entry for entry in entries if type(entry) in COLUMNS.keys() - {missing}]
        for entry in kept:
            values = zip(COLUMNS[type(entry)], entry[1:], strict=False)
            rows.setdefault(round(entry.t, 6), {}).update(values)
        times = sorted(rows)
        names = sorted({name for row in rows.values() for name in row})
        table = {name: [rows[t].get(name, math.nan) for t in times] for name in names}
        log = read(write(folder / "log.csv", {"t": times, **table}), vehicle)
        for kind in {type(entry) for entry in kept}:
            names = COLUMNS[kind]
            written = [[t, *map(rows[t].get, names)] for t in times if names[0] in rows[t]]
            found = [e[: 1 + len(names)] for e in log.entries() if type(e) is kind]
            np.testing.assert_allclose(found, written, atol=0.011, err_msg=str(log))


@pytest.mark.parametrize(("seed", "scenario"), [*enumerate(shipped("scenarios"))])
def test_every_shipped_scenario(tmp_path, seed, scenario):
    config = load_config(scenario, {"run.seed": seed})
    entries = []

    def observe(trial, _, sensed, command):
        entries.extend([*sensed, command])
        if trial.t > 15:
            raise Enough

    with contextlib.suppress(Enough):
        simulate(config, observe)
    check_unchanged(tmp_path, entries, config.vehicle, seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("car", ["f1tenth_rwd", "f1tenth_drift", "bmw_320i", "drift_coupe"])
def test_a_novice_who_spins(tmp_path, car, seed):
    slippery = {"run.seed": seed, "plant.friction_scale": 1 - 0.12 * seed}
    config = load_config(None, slippery, vehicle=car)
    simulator = build_simulator(config, Reference(0.0, 0.0, np.zeros((1, len(Column)))))
    driver = NoviceDriver(config.vehicle, seed, config.controller.period)
    entries = []
    while simulator.t < 45:
        command = driver.command(simulator.t, simulator.truth)
        entries += [*simulator.sense(), command]
        simulator.send(command)
        simulator.advance(config.controller.period)
    check_unchanged(tmp_path, entries, config.vehicle, seed)


def donut(spin, sideslip=-0.7):
    """Three seconds round a circle with the nose along it, and then a drift."""
    t = np.arange(0, 12, 0.01)
    place = -0.6j * np.exp(2.5j * t)
    yaw = 2.5 * t - sideslip * (1 + np.tanh(3 * (t - 3))) / 2
    return {"t": t, "x": place.real, "y": place.imag, "yaw": yaw, "wheel_speed": 1.5 * spin + 0 * t}


@pytest.mark.parametrize("spin", [1.3, 1 / 0.44704, 3.6])
def test_wheels_that_spin_by_the_ratio_of_a_unit(tmp_path, spin):
    log = read(write(tmp_path / "log.csv", donut(spin)), SMALL)
    assert concluded(log)["wheel_gain"] == 1
    assert "log.wheel_gain" in log.warnings[0]


@pytest.mark.parametrize("lock", [0.4, 0.5])
@pytest.mark.parametrize("gripping", [True, False])
def test_a_stick_is_not_taken_for_radians(tmp_path, lock, gripping):
    car = updated(SMALL, {"steering.min": -lock, "steering.max": lock})
    signals = drive(large=False, lock=lock / 1.7) if gripping else donut(1.5)
    angle = signals["steering"] if gripping else -lock * np.clip(1.2 * np.sin(signals["t"]), -1, 1)
    columns = {name: signals[name] for name in ("t", "x", "y", "yaw")}
    log = read(write(tmp_path / "log.csv", columns | {"steering_cmd": angle / lock}), car)
    assert concluded(log)["steering_gain"] == 1 / lock


def test_a_stick_on_a_car_of_unknown_lock_is_asked_about(tmp_path):
    car = updated(SMALL, {"unidentified": [{"key": "steering.max", "reason": "left out"}]})
    columns = donut(1.5)
    columns["steering_cmd"] = np.clip(1.2 * np.sin(columns["t"]), -1, 1)
    with pytest.raises(InputError, match=r"set log\.steering_gain"):
        read(write(tmp_path / "log.csv", columns), car)
    assert concluded(read(tmp_path / "log.csv", car, steering_gain=2.5))["steering_gain"] == 2.5


@pytest.mark.parametrize("rows", [1.4, 2, 5, 12.5])
@pytest.mark.parametrize(
    ("kind", "held"),
    [
        (ImuSample, "ax ay az gyro_z"),
        (ImuSample, "ax ay az"),
        (PoseSample, "x y yaw"),
        (PoseSample, "yaw"),
        (WheelSample, "wheel_speed"),
        (SteeringSample, "steering"),
    ],
)
def test_a_held_value_is_one_sample(tmp_path, kind, held, rows):
    clean = drive()
    columns = {name: clean[name] for name in clean.keys() - {"vx", "vy", "r"}}
    measured = np.unique(np.ceil(np.arange(0, len(clean["t"]) - 1, rows)).astype(int))
    latest = measured[measured.searchsorted(np.arange(len(clean["t"])), "right") - 1]
    columns |= {name: clean[name][latest] for name in held.split()}
    found = samples(read(write(tmp_path / "log.csv", columns)), kind)
    expected = np.transpose([clean[name][measured] for name in ("t", *COLUMNS[kind])])
    np.testing.assert_allclose(found, expected, atol=0.011)


def test_a_value_that_is_only_rounded_leaves_no_gaps(tmp_path):
    clean = drive()
    columns = {name: clean[name] for name in ("t", "x", "y", "yaw")}
    columns["wheel_speed"] = (2 * np.maximum(clean["vx"], 8)).round() / 2
    gaps = np.diff(samples(read(write(tmp_path / "log.csv", columns)), WheelSample)[:, 0])
    assert gaps.max() < 2.5 * np.median(gaps)


@pytest.mark.parametrize("given", [0.0, 2.9, -2.9])
def test_a_turned_scanner_is_named_and_the_advice_works(given):
    def opened(yaw):
        settings = {"lidar.map": str(SCANNER / "map.yaml"), "lidar.yaw": yaw}
        return open_drive(SCANNER / "drive.bag", load_config(None, settings, vehicle="f1tenth"))

    with pytest.raises(InputError, match=r"add \S+ to lidar\.yaw") as refusal:
        opened(given)
    advised = given + float(str(refusal.value).split()[-3])
    assert abs(advised) == pytest.approx(math.pi, abs=0.02)
    assert not any("yaw" in warning for warning in opened(advised).warnings)
