"""The simulated F1TENTH car has the stock stack's quirks."""

import math

import pytest

from drift_model.car.vehicle import load_vehicle
from drift_model.types import PoseSample
from drift_sim.f1tenth import DEADMAN_BUTTON, MANUAL_BUTTON, Core, Muxed, RawImu, RawPose, StockCar
from drift_sim.f1tenth_settings import StockCarSettings
from drift_sim.plant import Start
from drift_sim.sensing.faults import FaultInjector, SensorFault
from drift_sim.sensing.settings import SensorSettings
from drift_sim.settings import PlantSettings


def stock_car(latency=0.0, **settings):
    sensors = SensorSettings(noise_scale=0, pose_latency=latency)
    built = StockCarSettings(**settings)
    car = StockCar(load_vehicle("f1tenth"), PlantSettings(), sensors, built, Start(0, 0, 0, 0), 0)
    car.buttons = None
    return car


def run(car, duration, action=lambda: None):
    for _ in range(round(duration / 0.01)):
        action()
        car.advance(0.01)
    return car.truth


def last(car, kind):
    return [message for message in car.publish() if isinstance(message, kind)][-1]


def test_speed_ramps_and_is_capped_and_reported_in_erpm():
    car = stock_car()
    speeds = [run(car, 0.3, lambda: car.drive(0, 9.0)).wheel_speed for _ in range(10)]
    assert speeds[1] - speeds[0] == pytest.approx(0.3 * 5.4, rel=0.1)
    assert last(car, Core).erpm == pytest.approx(23250, abs=20)


def test_a_speed_in_the_dead_band_moves_nothing():
    car = stock_car()
    assert run(car, 1.0, lambda: car.drive(0, 0.15)).x == 0


@pytest.mark.parametrize(("asked", "reached"), [(1.0, 0.313), (-1.0, -0.263)])
def test_the_servo_clips_lags_and_starts_late(asked, reached):
    car = stock_car()
    car.drive(asked, 0.0)
    assert run(car, 0.03).steering == 0
    assert run(car, 0.16).steering == pytest.approx(reached * (1 - 1 / math.e), abs=0.003)
    assert run(car, 2.0).steering == pytest.approx(reached, abs=0.001)


def test_the_last_command_is_held_for_a_second_and_then_the_car_coasts():
    car = stock_car()
    car.drive(0.3, 1.0)
    held = run(car, 1.0)
    assert held.wheel_speed == pytest.approx(1.0, abs=0.01)
    coasting = run(car, 2.0, lambda: car.servo(0.15))  # The servo does not feed the time-out.
    assert 0.1 < coasting.wheel_speed < 0.99
    assert coasting.steering == pytest.approx(0.313, abs=0.001)


def test_the_mux_masks_drive_until_the_deadman_has_been_held_for_its_time_out():
    car = stock_car()
    car.press()
    assert run(car, 0.5, lambda: car.drive(0, 1.0)).x == 0
    car.press(DEADMAN_BUTTON)
    assert run(car, 0.18, lambda: car.drive(0, 1.0)).x == 0
    assert run(car, 0.5, lambda: car.drive(0, 1.0)).vx > 0.9
    car.stick = Muxed(0.0, 0.5)
    car.press(DEADMAN_BUTTON, MANUAL_BUTTON)
    assert run(car, 1.0, lambda: car.drive(0, 1.0)).vx == pytest.approx(0.5, abs=0.01)


def test_a_lost_joystick_lets_drive_through():
    car = stock_car()
    car.press()
    car.buttons = None
    assert run(car, 1.0, lambda: car.drive(0, 1.0)).vx > 0.9


def test_negative_current_does_not_brake_and_the_brake_does_not_reverse():
    car = stock_car()
    run(car, 0.5, lambda: car.motor_current(20))
    before = run(car, 0.3, lambda: car.motor_current(-50)).vx
    assert before == pytest.approx(0.5 * 20 * 0.02 / 0.05 / (3.54 + 0.48), rel=0.05)
    assert run(car, 0.5, lambda: car.motor_current(-50)).vx == pytest.approx(before, rel=0.01)
    assert run(car, 2.0, lambda: car.motor_brake(30)).vx == pytest.approx(0, abs=1e-3)


def test_the_imu_is_in_g_and_degrees_on_the_boards_own_axes():
    car = stock_car(imu_roll=math.pi)
    truth = run(car, 2.0, lambda: car.drive(0.3, 1.0))
    imu = last(car, RawImu)
    assert imu.acceleration == pytest.approx((truth.ax / 9.81, -truth.ay / 9.81, -1))
    assert imu.rate[2] == pytest.approx(-math.degrees(truth.yaw_rate))


def test_the_particle_filter_gives_the_laser_stamped_on_publication():
    car = stock_car(latency=0.04, pose_source="particle_filter")
    run(car, 0.04)
    assert last(car, RawPose) == pytest.approx((0.04, 0.27 - 0.145, 0, 0))


@pytest.mark.parametrize(
    ("kind", "xs"),
    [("gap", [0, 3]), ("frozen", [0, 0, 0, 3]), ("jump", [0, 11, 12, 3]), ("nan", [0, -1, -1, 3])],
)
def test_a_fault_lasts_for_its_duration(kind, xs):
    injector = FaultInjector([SensorFault(sensor="pose", kind=kind, start=1, duration=2, size=10)])
    poses = filter(None, [injector.apply(PoseSample(t, t, 0, 0)) for t in range(4)])
    assert [-1 if math.isnan(pose.x) else pose.x for pose in poses] == xs
