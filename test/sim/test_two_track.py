import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.schema import updated
from drift_model.storage.resources import shipped
from drift_model.types import Command
from drift_sim.plant import Start, Truth
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.settings import PlantSettings

CARS = {name: load_vehicle(name) for name in shipped("vehicles")}
COUPE, ELECTRIC, SMALL = CARS["drift_coupe"], CARS["electric_1580"], CARS["f1tenth"]
IDEAL_COUPE = updated(COUPE, {"drag": 0, "rolling_resistance": 0})
COAST = Command(0, 0, 0)

seeded = settings(max_examples=40)
cars = st.sampled_from(sorted(CARS)).map(CARS.get)
speeds = st.floats(-2, 3)  # In speed scales.
differentials = st.sampled_from(["open", "limited_slip", "locked"])
# Steering, drive and handbrake as shares of their ranges.
moves = st.lists(
    st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.sampled_from([0, 0, 1])),
    min_size=2,
    max_size=4,
)


def plant(vehicle, speed=0.0, seed=0, **changes):
    return TwoTrackPlant(vehicle, PlantSettings(**changes), Start(0, 0, 0, speed), seed)


def hold(car, command, duration):
    """The truth every 10 ms, as columns."""
    rows = []
    for _ in range(round(duration * 100)):
        car.advance(command, 0.01)
        rows.append(car.truth())
    return Truth(*np.array(rows).T)


def commands(vehicle, moves):
    for steering, drive, handbrake in moves:
        steering *= min(-vehicle.steering.min, vehicle.steering.max)
        command = Command(0, steering, drive * vehicle.drive.command_range[1], handbrake)
        yield from [command] * round(100 * vehicle.time_scale)


@seeded
@given(cars, speeds, differentials, moves)
def test_mirrored_steering_gives_mirrored_motion(vehicle, speed, differential, moves):
    left, right = (
        plant(vehicle, speed * vehicle.speed_scale, differential=differential) for _ in range(2)
    )
    for command in commands(vehicle, moves):
        left.advance(command, 0.01)
        right.advance(command._replace(steering=-command.steering), 0.01)
    mirror = np.array([1, -1, -1, 1, -1, -1, 1, -1, 1, -1])
    assert np.array(left.truth()) == pytest.approx(mirror * right.truth(), abs=1e-3)


@seeded
@given(cars, speeds, differentials, moves, st.floats(0.2, 2))
def test_no_tyre_exceeds_its_friction(vehicle, speed, differential, moves, scale):
    changes = {"differential": differential, "friction_scale": scale, "load_sensitivity": 0}
    car = plant(vehicle, speed * vehicle.speed_scale, **changes)
    limit = vehicle.friction * scale * (1 + 1e-9)
    for command in commands(vehicle, moves):
        car.advance(command, 0.01)
        wheels = car.wheels()
        assert np.all(np.hypot(wheels.force_x, wheels.force_y) <= limit * np.array(wheels.load))
        assert sum(wheels.load) == pytest.approx(vehicle.mass * GRAVITY)


@seeded
@given(cars, speeds, differentials, moves)
def test_energy_never_grows_without_drive(vehicle, speed, differential, moves):
    vehicle = updated(vehicle, {"drive.command": "torque", "drag": 0, "rolling_resistance": 0})
    car = plant(vehicle, speed * vehicle.speed_scale, differential=differential)

    def energy():
        truth, spins = car.truth(), np.array(car.wheels().speed) / vehicle.wheel_radius
        body = vehicle.mass * (truth.vx**2 + truth.vy**2) + vehicle.yaw_inertia * truth.yaw_rate**2
        return (body + vehicle.axle_inertia / 2 * spins @ spins) / 2

    for command in commands(vehicle, moves):
        before = energy()
        car.advance(command._replace(drive=min(command.drive, 0)), 0.01)
        assert energy() <= before * (1 + 1e-9) + 1e-9


def commonroad(steering, acceleration, speed, times):
    car = parameters_vehicle2()
    start = init_std([0, 0, steering, speed, 0, 0, 0], car)
    return solve_ivp(
        lambda _, state: vehicle_dynamics_std(list(state), [0, acceleration], car),
        (0, times[-1]),
        start,
        "LSODA",
        times,
        rtol=1e-7,
        atol=1e-9,
    ).y


@pytest.mark.parametrize(
    ("speed", "steering", "acceleration"),
    [(10, 0, 3), (25, 0, -5), (20, 0.02, 0), (15, -0.06, 0), (8, 0.15, 0.5), (20, 0.04, 0.3)],
)
def test_agrees_with_commonroad_while_the_tyres_grip(speed, steering, acceleration):
    instant = {"steering.rate": 100, "steering.lag": 0, "drive.torque_rate": 1e7}
    vehicle = updated(CARS["bmw_320i"], instant)
    car = plant(vehicle, speed, differential="open", load_sensitivity=0)
    torque = acceleration * vehicle.mass * vehicle.wheel_radius
    ours = hold(car, Command(0, steering, torque), 3)
    times = np.arange(1, 301) / 100
    x, y, _, their_speed, _, yaw_rate, sideslip, *_ = commonroad(
        steering, acceleration, speed, times
    )
    errors = [
        np.abs(np.hypot(ours.vx, ours.vy) - their_speed).max(),
        np.abs(ours.yaw_rate - yaw_rate).max(),
        np.abs(np.arctan2(ours.vy, ours.vx) - sideslip).max(),
        np.hypot(ours.x - x, ours.y - y).max(),
    ]
    assert np.all(np.array(errors) < [0.03, 0.008, 0.0015, 0.3])


@pytest.mark.parametrize("name", CARS)
@pytest.mark.parametrize("direction", [1, -1])
def test_brakes_stop_the_car_and_hold_it(name, direction):
    vehicle = CARS[name]
    car = plant(vehicle, direction * vehicle.speed_scale)
    braking = Command(0, 0, vehicle.drive.command_range[0], 1)
    assert np.all(direction * hold(car, braking, 6).wheel_speed > -1e-3)
    stopped = car.truth()
    held = hold(car, braking._replace(steering=0.25), 2)
    assert np.abs([held.x - stopped.x, held.y, held.vx, held.ax, held.wheel_speed]).max() < 1e-5


@pytest.mark.parametrize("name", ["drift_coupe", "f1tenth_rwd"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_crawl_follows_the_steering_geometry(name, direction):
    vehicle = updated(CARS[name], {"drive.command": "torque", "rolling_resistance": 0})
    car = plant(vehicle, direction * 0.1 * vehicle.speed_scale, differential="open")
    car.advance(Command(0, 0.15, 0), 1)
    truth = car.truth()
    assert truth.yaw_rate == pytest.approx(truth.vx * math.tan(0.15) / vehicle.wheelbase, rel=0.02)


def test_a_launch_accelerates_the_body_and_the_wheels():
    car = plant(IDEAL_COUPE, mass_scale=1.2)
    car.advance(Command(0, 0, 1000), 2)
    mass = 1.2 * COUPE.mass + 2 * COUPE.axle_inertia / COUPE.wheel_radius**2
    acceleration = 1000 / COUPE.wheel_radius / mass
    assert car.truth().ax == pytest.approx(acceleration, rel=1e-3)
    assert car.wheels().torque == pytest.approx((0, 0, 500, 500), abs=1e-3)
    moment = 1.2 * COUPE.mass * (GRAVITY * COUPE.cg_to_front + acceleration * COUPE.cg_height)
    assert sum(car.wheels().load[2:]) == pytest.approx(moment / COUPE.wheelbase, rel=1e-3)


def test_drag_and_rolling_resistance_slow_a_coasting_car():
    car = plant(COUPE, 30)
    car.advance(COAST, 1)
    force = COUPE.drag * car.truth().vx ** 2 + COUPE.rolling_resistance * COUPE.mass * GRAVITY
    mass = COUPE.mass + 2 * COUPE.axle_inertia / COUPE.wheel_radius**2
    assert car.truth().ax == pytest.approx(-force / mass, rel=2e-3)


def test_the_handbrake_locks_the_rear_and_spins_the_car_smoothly():
    car = plant(COUPE, 30, friction_scale=0.7)
    car.advance(Command(0, 0.1, 0, 1), 0.7)
    assert car.wheels().speed[2:] == pytest.approx((0, 0), abs=1e-6)
    assert min(car.wheels().speed[:2]) > 20
    spin = hold(car, Command(0, 0.1, 0, 1), 10)
    assert spin.vx.min() < -5
    assert np.hypot(spin.ax, spin.ay).max() < 0.75 * GRAVITY
    assert math.hypot(spin.vx[-1], spin.vy[-1]) < 1e-6


def test_differentials_share_torque_across_split_friction():
    ice = {"x": 0, "y": 1e4, "radius": 1e4, "friction_scale": 0.2}
    wheels = {}
    for kind in ("open", "limited_slip", "locked"):
        car = plant(COUPE, 5, differential=kind, differential_locking=0.3, patches=[ice])
        car.advance(Command(0, 0, 1400), 0.5)
        wheels[kind] = car.wheels()
    assert wheels["open"].torque[2:] == pytest.approx((700, 700), rel=1e-3)
    assert wheels["open"].speed[2] > 2 * wheels["open"].speed[3]
    preload = 0.02 * COUPE.mass * GRAVITY * COUPE.wheel_radius
    assert np.diff(wheels["limited_slip"].torque[2:]) == pytest.approx(420 + preload, rel=1e-3)
    assert wheels["locked"].speed[2] == pytest.approx(wheels["locked"].speed[3])


def test_one_motor_turns_both_axles_alike():
    car = plant(SMALL, 2)
    car.advance(Command(0, 0.3, 4), 2)
    assert sum(car.wheels().speed[:2]) == pytest.approx(sum(car.wheels().speed[2:]))


def test_four_motors_have_their_own_torques_and_limits():
    car = plant(ELECTRIC, 10)
    car.advance(Command(0, 0, 0, 0, (-100, 2000, 50, 300)), 0.5)
    assert car.wheels().torque == pytest.approx((-100, 650, 50, 300))
    assert car.truth().yaw_rate > 0.05


def test_power_and_the_torque_curve_cap_the_drive():
    car = plant(COUPE, 50)
    car.advance(Command(0, 0, 4500), 1)
    power = sum(car.wheels().torque) * car.truth().wheel_speed / COUPE.wheel_radius
    assert power == pytest.approx(COUPE.drive.max_power, rel=1e-3)
    points = (0, 2600), (10, 2000), (20, 1000)
    car = plant(ELECTRIC, torque_curve=[{"wheel_speed": s, "torque": t} for s, t in points])
    for _ in range(10):
        car.advance(Command(0, 0, 2600), 1)
        wanted = np.interp(car.wheels().speed, *np.transpose(points)) / 4
        assert car.wheels().torque == pytest.approx(wanted, rel=2e-3)


def test_steering_has_gain_offset_limit_rate_and_lag():
    vehicle = updated(SMALL, {"steering.gain": 1.2, "steering.offset": 0.02})
    steering = hold(plant(vehicle), Command(0, 5, 0), 2).steering
    assert steering[-1] == pytest.approx(1.2 * 0.313 + 0.02, rel=1e-4)
    assert steering[15] == pytest.approx(steering[-1] * (1 - 1 / math.e), rel=1e-3)
    assert hold(plant(COUPE), Command(0, -1, 0), 0.2).steering[-1] == pytest.approx(-0.5)


def test_torque_has_gain_rate_and_lag():
    car = plant(updated(COUPE, {"drive.gain": 0.5}))
    car.advance(Command(0, 0, 4500), 0.1)
    ramp_through_lag = 25000 * (0.1 - 0.05 * (1 - math.exp(-2)))
    assert sum(car.wheels().torque) == pytest.approx(0.5 * ramp_through_lag, rel=0.01)


@pytest.mark.parametrize("name", ["f1tenth", "f1tenth_rwd"])
def test_the_speed_loop_has_ramp_cap_dead_band_and_lag(name):
    car = plant(CARS[name])
    assert not hold(car, Command(0, 0, 0.19), 0.5).wheel_speed.any()
    speed = hold(car, Command(0, 0, 9), 5).wheel_speed
    assert speed[59] - speed[39] == pytest.approx(0.2 * 5.4, rel=0.02)
    assert speed[-1] == pytest.approx(5.04, rel=1e-4)
    step = (5.04 - hold(car, Command(0, 0, 5.02), 0.5).wheel_speed) / 0.02
    assert 0.01 * np.argmax(step > 0.63) == pytest.approx(SMALL.drive.lag, abs=0.015)


def test_the_speed_loop_is_limited_by_torque():
    car = plant(updated(SMALL, {"drive.max_torque": 0.2}))
    car.advance(Command(0, 0, 2), 1)
    assert sum(car.wheels().torque) == pytest.approx(0.2)
    assert hold(car, Command(0, 0, 2), 3).wheel_speed.max() < 2.02


@pytest.mark.parametrize("reference", ["road", "rim"])
def test_gravel_follows_the_published_curve(reference):
    car = plant(ELECTRIC, 10, slip_reference=reference, load_sensitivity=0)
    car.advance(Command(0, 0, 1600), 2)
    rim, vx = car.wheels().speed[3], car.truth().vx
    slip = 1.5289 * (rim - vx) / (rim if reference == "rim" else vx)
    wanted = 0.6 * math.sin(1.0901 * math.atan(slip + 0.95084 * (slip - math.atan(slip))))
    assert car.wheels().force_x[3] / car.wheels().load[3] == pytest.approx(wanted, rel=2e-3)


def test_a_rough_road_is_seeded_and_has_the_asked_spread():
    def loads(seed):
        car = plant(IDEAL_COUPE, 20, seed, roughness=0.1)
        return np.array([car.advance(COAST, 0.01) or car.wheels().load[0] for _ in range(2000)])

    assert np.array_equal(loads(1), loads(1))
    assert not np.allclose(loads(1), loads(2))
    assert loads(1).std() / loads(1).mean() == pytest.approx(0.1, rel=0.15)


def test_added_mass_loads_its_own_axle():
    plain, loaded = plant(ELECTRIC), plant(ELECTRIC, added_mass_front=150, added_mass_rear=50)
    loaded.advance(COAST, 0.1)
    extra = np.subtract(loaded.wheels().load, plain.wheels().load) / GRAVITY
    assert extra == pytest.approx([75, 75, 25, 25])


def test_the_result_does_not_depend_on_how_time_is_cut():
    whole, cut = plant(COUPE, 15), plant(COUPE, 15)
    whole.advance(Command(0, 0.2, 3000), 1)
    hold(cut, Command(0, 0.2, 3000), 1)
    assert whole.truth() == cut.truth()


@pytest.mark.parametrize(
    "command", [Command(0, math.nan, 0), Command(0, 0, math.inf), Command(0, 0, 2, 0, (1, 1))]
)
def test_a_malformed_command_is_not_hidden(command):
    with pytest.raises(ValueError, match="finite values and four wheel torques"):
        plant(ELECTRIC).advance(command, 0.01)
