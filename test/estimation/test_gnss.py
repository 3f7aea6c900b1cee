"""The GNSS estimator on a kinematic car that is driven by hand."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_app.assembly import build_estimator
from drift_app.loading import load_config
from drift_estimation.gnss.receiver import FloatWatch, trouble_with
from drift_model.errors import InputError
from drift_model.geometry.geography import east_north, latitude_longitude
from drift_model.gnss import GnssSettings
from drift_model.types import Fault, GnssFix
from drift_sim.plant import LEVEL, Truth
from drift_sim.sensing.gnss import Receiver
from drift_sim.sensing.sensors import Sensors

ORIGIN = (48.0, 11.0)
YAW = 2.5


class Car:
    """Its rear axle goes where it points, turned by `slip`."""

    def __init__(self, settings=None, true_mount=None, speed=0.0, slip=0.0, signed_wheels=True):
        config = load_config("clothoid_gnss", {"sensors.pose_rate": 0, **(settings or {})})
        mount = config.gnss.model_copy(update=true_mount)
        self.estimator = build_estimator(config)
        self.sensors = Sensors(config.sensors, 1, config.vehicle.wheelbase)
        random = np.random.default_rng(1)
        self.receiver = Receiver(config.sensors.gnss, mount, config.vehicle, random)
        self.to_rear = config.vehicle.cg_to_rear
        self.signed_wheels = signed_wheels
        self.tick = 0
        self.place = 30 - 20j
        self.yaw = YAW
        self.speed = speed
        self.slip = slip

    def drive(self, duration, acceleration=0.0, yaw_rate=0.0):
        """The states on the way."""
        states = []
        for _ in range(round(duration * 500)):
            self.tick += 2
            self.speed += acceleration * 0.002
            self.yaw += yaw_rate * 0.002
            body = cmath.rect(self.speed, self.slip) + 1j * self.to_rear * yaw_rate
            self.place += body * cmath.rect(0.002, self.yaw)
            force = cmath.rect(acceleration, self.slip) + 1j * yaw_rate * body
            wheel_speed = self.speed if self.signed_wheels else abs(self.speed)
            pose = self.place.real, self.place.imag, self.yaw
            motion = body.real, body.imag, yaw_rate, force.real, force.imag
            truth = Truth(*pose, *motion, wheel_speed, 0.0)
            self.sensors.measure(self.tick, truth)
            self.receiver.follow(self.tick, truth, LEVEL)
            if self.tick % 20 == 0:
                for sample in (*self.sensors.deliver(self.tick), *self.receiver.deliver(self.tick)):
                    self.estimator.add(sample)
                states.append(self.estimator.estimate(self.tick / 1000))
        return states

    def is_at(self, state):
        turn = math.remainder(state.yaw - self.yaw, math.tau)
        return state.valid and abs(complex(state.x, state.y) - self.place) < 0.1 > 3 * abs(turn)


def test_one_antenna_knows_no_heading_at_rest_and_keeps_the_one_found_by_rolling():
    car = Car()
    standing = car.drive(2)
    assert not any(state.valid for state in standing)
    assert Fault.HEADING_UNKNOWN in standing[-1].faults
    car.drive(2, acceleration=1)
    assert car.is_at(car.drive(2, acceleration=-1)[-1])
    car.drive(15)
    car.estimator.restart()
    assert car.is_at(car.drive(0.4)[-1])


def test_a_car_that_reverses_does_not_take_its_course_for_its_heading():
    car = Car(speed=-2.0)
    assert car.is_at(car.drive(2)[-1])


def test_reversing_on_a_wheel_speed_with_no_sign_is_found_out_before_the_car_is_at_rest():
    car = Car(speed=-2.0, signed_wheels=False)
    car.drive(2)
    car.drive(2, acceleration=1)
    assert not any(state.valid for state in car.drive(1))


def test_a_car_that_already_slides_gives_no_heading():
    car = Car(speed=12.0, slip=-0.6)
    assert not any(state.valid for state in car.drive(2, yaw_rate=0.6))


def test_two_antennas_give_a_heading_at_rest():
    car = Car({"gnss.baseline_yaw": math.pi / 2})
    assert car.is_at(car.drive(1)[-1])


def test_a_wrong_baseline_is_named_once_the_car_rolls():
    car = Car({"gnss.baseline_yaw": 0.0}, true_mount={"baseline_yaw": 0.3})
    car.drive(1)
    states = car.drive(3, acceleration=1)
    assert not any(state.valid for state in states[-50:])
    assert Fault.HEADING_WRONG in states[-1].faults


def test_stamps_of_arrival_are_put_right_and_another_clock_is_named():
    car = Car({"sensors.gnss.stamp_delay": 0.08, "gnss.latency": 0.08}, speed=10.0)
    assert car.is_at(car.drive(1)[-1])
    car = Car({"sensors.gnss.stamp_delay": 1.0}, speed=10.0)
    assert Fault.FIX_MISTIMED in car.drive(1)[-1].faults


def test_one_poor_fix_is_bridged_and_the_estimate_returns_after_many():
    outages = [
        {"kind": "float", "start": 1, "duration": 0.1},
        {"kind": "plain", "start": 2, "duration": 3},
    ]
    car = Car({"sensors.gnss.outages": outages}, speed=5.0)
    assert all(state.valid for state in car.drive(2)[40:])
    assert Fault.FIX_POOR in car.drive(3)[-1].faults
    assert car.is_at(car.drive(1)[-1])


@pytest.mark.parametrize(
    ("changes", "settings", "fault"),
    [
        ({}, {}, Fault.NONE),
        ({"status": -1}, {}, Fault.FIX_LOST),
        ({"latitude": math.nan}, {}, Fault.FIX_LOST),
        ({"latitude": 0.0, "longitude": 0.0}, {}, Fault.FIX_LOST),
        ({"status": 1}, {}, Fault.FIX_POOR),
        ({"status": 1}, {"require_rtk": False}, Fault.NONE),
        ({"north_variance": 16.0}, {}, Fault.FIX_POOR),
        ({"north_variance": math.nan}, {}, Fault.FIX_POOR),
        ({"north_variance": math.inf}, {}, Fault.FIX_POOR),
        (
            {"east_variance": 0.005, "north_variance": 0.005, "covariance": 0.004},
            {},
            Fault.FIX_POOR,
        ),
        ({"east_variance": 0.0}, {}, Fault.FIX_POOR),
        ({"east_variance": 0.0}, {"unstated_deviation": 0.02}, Fault.NONE),
    ],
)
def test_a_fix_is_judged_by_its_status_and_its_covariance(changes, settings, fault):
    fix = GnssFix(0.0, *ORIGIN, 2, 4e-4, 4e-4)._replace(**changes)
    assert trouble_with(fix, GnssSettings(origin=ORIGIN, **settings)) == fault


@given(st.floats(-85, 85), st.floats(-180, 180), st.complex_numbers(max_magnitude=4000))
def test_the_projection_is_undone(latitude, longitude, place):
    origin = latitude, longitude
    back = east_north(*latitude_longitude(place.real, place.imag, origin), origin)
    assert abs(complex(*back) - place) < 1e-3


def test_a_lidar_and_a_receiver_cannot_both_give_the_pose():
    with pytest.raises(InputError, match="set only one"):
        load_config("f1tenth_lidar_donut", {"gnss.origin": ORIGIN})


def two_antennas(driver, baseline_yaw=0.0, **car):
    return Car({"gnss.baseline_yaw": baseline_yaw, "sensors.gnss.heading_driver": driver}, **car)


@pytest.mark.parametrize("baseline_yaw", [0.0, math.pi / 2])
def test_ublox_s_mirrored_heading_is_right_even_at_rest(baseline_yaw):
    car = two_antennas("ublox_2_3_0", baseline_yaw)
    assert car.is_at(car.drive(1)[-1])


@pytest.mark.parametrize("acceleration", [0.5, 3.0, -1.0])
@pytest.mark.parametrize("yaw", [0.0, 0.1, math.pi / 2, 2.5, -3.1])
@pytest.mark.parametrize("driver", ["correct", "mirrored"])
def test_motion_settles_the_sense_of_a_heading_and_no_sensor_is_blamed(driver, yaw, acceleration):
    car = two_antennas(driver)
    car.yaw = yaw
    car.drive(1)
    states = car.drive(2.5, acceleration) + car.drive(2, yaw_rate=0.15)
    assert not any(state.faults & (Fault.IMU_WRONG | Fault.HEADING_WRONG) for state in states)
    assert car.is_at(states[-1])
    assert car.estimator.positioning.baseline.mirrored == (driver == "mirrored")


def test_a_moving_car_never_starts_from_a_mirrored_heading():
    for slip, yaw_rate in ((0.0, 0.0), (-0.6, 0.6)):
        car = two_antennas("mirrored", speed=12.0, slip=slip)
        for _ in range(100):
            state = car.drive(0.02, yaw_rate=yaw_rate)[-1]
            assert not state.valid or abs(math.remainder(state.yaw - car.yaw, math.tau)) < 0.05
        assert state.valid


def test_a_reversed_gyro_is_not_taken_for_a_mirrored_heading():
    reversed_imu = {"sensors.faults": [{"sensor": "imu", "kind": "reversed", "start": 0}]}
    car = Car({"gnss.baseline_yaw": 0.0, **reversed_imu}, speed=8.0)
    car.yaw = 0.0
    car.drive(1)
    assert Fault.IMU_WRONG in car.drive(3, yaw_rate=0.3)[-1].faults
    assert not car.estimator.positioning.baseline.mirrored


def test_a_deviation_that_rises_above_the_receiver_s_usual_one_is_rtk_float():
    def faults(deviations, **settings):
        watch = FloatWatch(GnssSettings(origin=ORIGIN, **settings))
        fixes = (GnssFix(i / 10, *ORIGIN, 2, each**2, each**2) for i, each in enumerate(deviations))
        return [watch.trouble_with(fix) for fix in fixes]

    creeping = np.linspace(0.008, 0.035, 50)
    assert faults(creeping)[-1] == Fault.FIX_POOR
    assert not any(faults(creeping, require_rtk=False))
    assert not any(faults([0.008, 0.02, 0.008]) + faults([0.025, 0.035]))
    assert faults([0.008, 0.03, 0.008]) == [Fault.NONE, Fault.FIX_POOR, Fault.NONE]
