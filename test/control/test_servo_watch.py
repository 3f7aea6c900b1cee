"""The test of the servo, on a weaving car that differs from its file and on real logs."""

import math

import numpy as np
import pytest

from drift_control.safety.servo_watch import ServoWatch
from drift_model.car.servo import Servo
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated
from drift_model.types import Command, State
from drift_sim.mishaps import KINDS, Mishap, Mishaps
from drift_sim.plant import Start
from drift_sim.plants.mismatch import mismatched
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.settings import PlantSettings

CAR = load_vehicle("f1tenth")
PERIOD, FAILS_AT = 0.02, 4.0


def weave(kind, seconds):
    """The time, the suspicion and the error of the watch's angle, in each period."""
    settings = PlantSettings(
        friction_scale=0.85, tyre_stiffness_scale=1.2, steering_gain_scale=0.93, inertia_scale=1.15
    )
    plant = TwoTrackPlant(mismatched(CAR, settings), settings, Start(0, 0, 0, 2.0), 0)
    failure = [Mishap(part="servo", kind=kind, start=FAILS_AT)] if kind else []
    mishaps, watch = Mishaps(plant, CAR, failure), ServoWatch(CAR)
    random = np.random.default_rng(0)
    truth, last, rows = plant.truth(), State(t=0.0, vx=2.0, wheel_speed=2.0), []
    for t in np.arange(0.0, seconds, PERIOD).tolist():
        command = Command(t, 0.2 * math.cos(3 * t), 2.0)
        truth = mishaps.advance(t, command, PERIOD, truth)
        noises = {"ax": 0.2, "ay": 0.2, "yaw_rate": 0.02, "vx": 0.02, "vy": 0.02}
        seen = {name: random.normal(getattr(truth, name), size) for name, size in noises.items()}
        angle = Servo.steering(CAR).after(last.steering, command.steering, PERIOD)
        state = State(t=t + PERIOD, **seen, wheel_speed=truth.wheel_speed, steering=angle)
        watch.follow(state, last)
        last = state
        rows.append((t, watch.suspicion, watch.angle - truth.steering))
    return np.transpose(rows)


def test_a_servo_that_works_is_not_suspected():
    assert weave(None, 30)[1].max() < 0.3


@pytest.mark.parametrize("kind", KINDS["servo"])
def test_a_servo_that_fails_while_it_is_needed_is_found_within_600_ms(kind):
    t, suspicion, error = weave(kind, FAILS_AT + 1)
    assert FAILS_AT < t[np.argmax(suspicion >= 1)] <= FAILS_AT + 0.6
    assert abs(error[-1]) < 0.05


@pytest.mark.parametrize("name", ["xray_duck_all_test.csv", "hoons_all_test.csv"])
def test_a_real_car_s_servo_is_not_blamed_for_a_rough_vehicle_file(data_dir, name):
    measured = {"mass": 5.1, "yaw_inertia": 0.096, "cg_to_front": 0.165, "cg_to_rear": 0.165}
    servo = {"steering.min": -0.55, "steering.max": 0.55, "steering.lag": 0.05, "steering.rate": 6}
    car = updated(CAR, {**measured, **servo, "friction": 0.55})
    log = np.loadtxt(data_dir / "poznan" / name, delimiter=",", skiprows=1)
    for run in np.unique(log[:, 11]):
        rows = log[log[:, 11] == run]
        watch, last = ServoWatch(car), State(t=0.0)
        for row in ((rows[:-1:2] + rows[1::2]) / 2).tolist():
            _, vx, vy, _, wheel_speed, _, command, _, ax, ay, yaw_rate, *_ = row
            angle = Servo.steering(car).after(last.steering, command, PERIOD)
            motion = {"vx": vx, "vy": vy, "yaw_rate": yaw_rate, "wheel_speed": wheel_speed}
            state = State(t=last.t + PERIOD, ax=ax, ay=ay, steering=angle, **motion)
            watch.follow(state, last)
            last = state
            assert watch.suspicion < 1, (run, state.t)
