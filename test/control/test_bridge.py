"""The supervisor's states and the bridge's limits, on hand-made states and plans."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from drift_control.safety.bounds import Site
from drift_control.safety.bridge import ActuatorBridge
from drift_control.safety.geofence import Road
from drift_control.safety.limits import Limiter
from drift_control.safety.recovery import deceleration
from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.walls import Walls
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.geometry.occupancy import FREE, WALL, OccupancyMap
from drift_model.geometry.path import Path
from drift_model.schema import validate
from drift_model.storage.resources import shipped
from drift_model.types import Fault, ImuSample, Plan, State, WheelSample

CARS = {name: load_vehicle(name) for name in shipped("vehicles")}
SQUARE = ((-5, -5), (5, -5), (5, 5), (-5, 5))


def plan(t, steering=0.1, drive=1.0, torques=None):
    return Plan(t, np.array([[0.0, steering, drive, 0, 0, 0, 0]]), torques)


class Bench:
    def __init__(self, car="f1tenth", road=None, deadman=False, walls=None, **settings):
        supervisor = SupervisorSettings(**settings)
        self.bridge = ActuatorBridge(CARS[car], supervisor, site=Site(road, walls=walls))
        self.t = 0.0
        if deadman:
            self.bridge.require_deadman()
            self.bridge.receive_deadman(False)

    def run(self, steps=1, held=None, planning=True, drive=1.0, **state):
        for _ in range(steps):
            self.t += 0.02
            if held is not None:
                self.bridge.receive_deadman(held)
            self.bridge.receive_state(State(t=self.t, **state))
            if planning:
                self.bridge.receive_plan(plan(self.t, drive=drive))
            command = self.bridge.step(self.t)
        return command

    def drive(self, **inputs):
        assert self.bridge.arm(self.t) is None
        command = self.run(30, **inputs)
        assert self.bridge.mode == "driving", self.bridge.waiting_for
        assert command.drive > 0
        return self


def test_nothing_moves_until_armed():
    bench = Bench()
    assert bench.run(10)[1:3] == (0.0, 0.0)
    assert bench.bridge.mode == "idle"


@pytest.mark.parametrize("ahead", [0.0, 0.002, 0.015])
def test_following_the_car_while_the_controller_solves_changes_no_command(ahead):
    plain, early = Bench().drive(), Bench().drive()
    for step in range(1, 20):
        t = plain.t + 0.02 * step
        commands = []
        for bench in plain, early:
            bench.bridge.receive_state(State(t=t - ahead, vx=1.0))
            if bench is early:
                bench.bridge.follow(t - ahead)
            bench.bridge.receive_plan(plan(t - ahead, steering=0.1 + 0.005 * step))
            commands.append(bench.bridge.step(t))
        assert commands[1][:3] == pytest.approx(commands[0][:3])
    assert early.bridge.mode == "driving"


def test_a_state_that_comes_after_the_car_was_followed_is_still_judged():
    bench = Bench(max_speed=2.0).drive()
    bench.bridge.follow(bench.t + 0.019)
    bench.run(vx=3.0)
    assert "speed cap" in bench.bridge.reason


def test_a_hang_after_the_car_was_followed_cuts_the_drive():
    bench = Bench().drive(vx=1.0)
    bench.bridge.follow(bench.t + 0.02)
    assert bench.bridge.step(bench.t + 1.0).drive == 0
    assert "hung" in bench.bridge.reason


def test_a_plan_from_before_arming_is_not_followed():
    bench = Bench()
    bench.run()
    bench.bridge.arm(bench.t)
    assert bench.run(planning=False).drive == 0
    assert bench.bridge.mode == "armed"


def test_it_does_not_set_off_on_a_first_plan_that_is_about_to_go_stale():
    bench = Bench()
    bench.bridge.arm(0.0)
    bench.run(3, planning=False)
    bench.bridge.receive_plan(plan(0.0))
    assert bench.run(2, planning=False).drive == 0
    assert bench.bridge.mode == "armed"
    assert bench.run().drive > 0


def test_it_sets_off_on_late_plans_once_they_have_kept_coming():
    bench = Bench()
    bench.bridge.arm(0.0)
    for _ in range(7):
        bench.bridge.receive_plan(plan(bench.t - 0.04))
        bench.run(planning=False)
    assert bench.bridge.mode == "driving"


def test_only_reset_and_arm_restart_a_stopped_car():
    bench = Bench().drive(vx=1.0)
    bridge = bench.bridge
    assert "stop first" in bridge.reset()
    bridge.stop("asked")
    assert bench.run(50, vx=1.0).drive == 0
    assert "reset first" in bridge.arm(bench.t)
    assert "still moving" in bridge.reset()
    bench.run()
    assert bridge.reset() is None
    assert bench.run(50).drive == 0
    bench.drive()
    modes = [change.mode for change in bridge.take_changes()]
    assert modes == ["armed", "driving", "stopped", "idle", "armed", "driving"]


@pytest.mark.parametrize("car", CARS)
def test_stop_cuts_full_drive_in_one_step(car):
    full = CARS[car].drive.command_range[1]
    bench = Bench(car).drive(drive=full, vx=3.0, vy=-1.5, wheel_speed=4.0)
    bench.bridge.stop("asked")
    assert bench.run(drive=full, vx=3.0, vy=-1.5, wheel_speed=4.0).drive <= 0


def test_a_stale_plan_is_acted_on_within_100_ms():
    bench = Bench().drive(vx=2.0)
    bench.run(4, planning=False, vx=2.0)
    assert bench.bridge.mode == "driving"
    bench.run(planning=False, vx=2.0)
    assert bench.bridge.mode == "recovering"
    assert "stale" in bench.bridge.reason


def test_recovery_never_speeds_the_wheels_up():
    bench = Bench().drive(vx=1.0)
    assert bench.run(5, vx=4.0, valid=False, faults=Fault.IMU_LOST).drive <= 1.0
    assert bench.bridge.reason == "the IMU is lost"


def test_a_recovery_that_does_not_end_gives_way_to_a_stop():
    bench = Bench().drive(vx=1.0)
    assert bench.run(300, planning=False, vx=1.0).drive == 0
    assert bench.bridge.reason.endswith("then the recovery took too long")


@pytest.mark.parametrize(
    ("jump", "mode"), [(-100, "recovering"), (-0.03, "recovering"), (2, "stopped")]
)
def test_a_jump_of_the_clock_ends_the_run(jump, mode):
    bench = Bench().drive(vx=2.0)
    bench.t += jump
    bench.run(vx=2.0)
    assert bench.bridge.mode == mode
    assert "clock" in bench.bridge.reason


@pytest.mark.parametrize("first", ["state", "plan"])
def test_a_jump_back_is_named_when_an_input_shows_it_before_the_clock(first):
    bench = Bench().drive(vx=2.0)
    if first == "state":
        bench.bridge.receive_state(State(t=bench.t - 20, vx=2.0))
    else:
        bench.bridge.receive_plan(plan(bench.t - 20))
    bench.bridge.step(bench.t)
    assert bench.bridge.mode == "recovering"
    assert "clock jumped by -20 s" in bench.bridge.reason


def test_the_deadman_must_be_held_before_and_while_driving():
    bench = Bench(deadman=True)
    bench.bridge.arm(0.0)
    assert bench.run(50, held=False).drive == 0
    assert bench.run(12, held=True).drive == 0  # The mux still masks commands.
    assert bench.run(10, held=True).drive > 0
    assert bench.run(held=False, vx=1.0).drive == 0
    assert bench.run(50, held=True).drive == 0
    assert bench.bridge.reason == "the deadman was released"


def test_a_silent_joystick_stops_the_car_and_forbids_arming():
    bench = Bench(deadman=True).drive(held=True, vx=1.0)
    assert bench.run(7, vx=1.0).drive > 0
    assert bench.run(1, vx=1.0).drive == 0
    bench.run()
    bench.bridge.reset()
    assert bench.bridge.arm(bench.t) == "the joystick is silent"


def test_a_forgotten_car_disarms():
    bench = Bench(deadman=True, arm_timeout=1.0)
    bench.bridge.arm(0.0)
    bench.run(60, held=False)
    assert bench.bridge.mode == "idle"


def test_an_interlock_forbids_arming_and_ends_a_run():
    bench = Bench()
    bench.bridge.interlock("unchecked")
    assert bench.bridge.arm(0.0) == "unchecked"
    bench.bridge.interlock(None)
    bench.drive(vx=1.0).bridge.interlock("overheated")
    assert (bench.bridge.mode, bench.bridge.reason) == ("recovering", "overheated")


@pytest.mark.parametrize(
    ("settings", "state", "reason"),
    [
        ({"max_speed": 2.0}, {"vx": 1.8, "vy": 1.0}, "speed cap"),
        ({"fence": SQUARE}, {"x": 3.5, "vx": 2.5}, "stopping distance"),
        ({"fence": SQUARE}, {"y": -4.0, "vx": 0.5, "vy": -2.0}, "stopping distance"),
        ({"fence": SQUARE}, {"x": 6.0, "vx": 1.0}, "outside"),
        ({"time_limit": 0.6}, {"vx": 1.0}, "time limit"),
        ({}, {"vx": math.nan}, "not finite"),
    ],
)
def test_each_bound_ends_the_run(settings, state, reason):
    bench = Bench(**settings).drive(vx=1.0)
    bench.run(3, **state)
    assert bench.bridge.mode == "recovering"
    assert reason in bench.bridge.reason


def test_driving_away_from_the_fence_is_allowed():
    Bench(fence=SQUARE).drive(x=4.5, yaw=math.pi, vx=2.5)


def test_a_fence_must_enclose_something():
    with pytest.raises(InputError, match="fence: encloses no area"):
        validate(SupervisorSettings, {"fence": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "site.yaml")


def test_the_whole_road_may_be_used_but_not_left():
    road = Road(Path.clothoid(0, 0, 10, 1.0), 10)
    bench = Bench(road=road).drive(y=1.0, vx=1.0)
    bench.run(y=1.2, vx=1.0)
    assert bench.bridge.reason == "the car is off the road"


def test_a_car_off_the_road_does_not_set_off():
    bench = Bench(road=Road(Path.clothoid(0, 0, 10, 1.0), 10))
    bench.bridge.arm(0.0)
    assert bench.run(10, y=3.0).drive == 0
    assert bench.bridge.waiting_for == "the car is off the road"


@pytest.mark.parametrize(("closed", "start"), [(False, 0.0), (True, 0.0), (True, 4.0)])
def test_the_run_ends_with_the_route(closed, start):
    path = Path.circle(0.5, 1.0) if closed else Path.clothoid(0.1, 0.3, 20, 1.0)
    distance = path.length * (2 if closed else 1)
    bench = Bench(road=Road(path, distance))
    bench.bridge.arm(0.0)
    for s in np.arange(start, 40, 0.1):
        at = path.sample(s)
        bench.run(x=float(at.x), y=float(at.y), yaw=float(at.heading), vx=5.0)
        if bench.bridge.mode != "driving":
            break
    assert bench.bridge.reason.startswith("finished")
    assert s == pytest.approx(start + distance + 0.35, abs=0.1)


def test_the_dead_band_is_never_asked_for():
    sent = [Bench().drive().run(20, drive=speed).drive for speed in (0.05, 0.15, 0.25)]
    assert sent == [0.0, 0.2, 0.25]


def test_a_rolling_start_is_not_braked():
    bench = Bench()
    bench.bridge.arm(0.0)
    assert bench.run(drive=3.0, vx=3.0, wheel_speed=3.0).drive == 3.0


def test_commands_move_no_faster_than_the_actuators():
    car = CARS["electric_1580"]
    limiter, before = Limiter(car, 0.02), 0.0
    for _ in range(10):
        limiter.advance(0.02)
        command = limiter.command(0.0, 0.5, 0.0, 0.0, (650.0, 650.0, 0.0, -100.0))
        assert command.steering - before == pytest.approx(0.02 * car.steering.rate)
        assert sum(command.wheel_torques) == pytest.approx(command.drive)
        before = command.steering
    assert command.wheel_torques == (650.0, 650.0, 0.0, -100.0)


ANYTHING = st.floats() | st.floats(-5, 5)


@given(
    st.sampled_from(sorted(CARS)),
    st.lists(st.tuples(st.integers(0, 5), ANYTHING, ANYTHING, ANYTHING), max_size=25),
)
@example("bmw_320i", [(0, 3.0, 0.0, 1.0)])  # Turning on the spot, beside the fence.
def test_no_input_gets_a_bad_command_out(name, events):
    car = CARS[name]
    bench = Bench(name, road=Road(Path.circle(0.1, 5.0), 1e3), fence=SQUARE).drive(vx=1.0)
    bridge, (low, high) = bench.bridge, car.drive.command_range
    for kind, a, b, c in events:
        bench.t += 0.02
        if kind == 0:
            bridge.receive_state(State(t=bench.t, x=a, vx=b, yaw_rate=c, friction=a, delay=b))
        elif kind == 1:
            bridge.receive_plan(plan(bench.t, a, b))
        elif kind == 2:
            bridge.receive_plan(plan(bench.t, a, b, np.array([[a, b, c, 0.0]])))
        elif kind == 3:
            bridge.receive_sample(ImuSample(bench.t, a, b, c))
        elif kind == 4:
            bridge.receive_sample(WheelSample(a, b))
        else:
            bridge.receive_plan(Plan(a, np.array([b, c])))
        command = bridge.step(bench.t)
        assert car.steering.min <= command.steering <= car.steering.max
        assert low <= command.drive <= high
        assert all(low / 4 <= torque <= high / 4 for torque in command.wheel_torques)


@pytest.mark.parametrize("period", [0.005, 0.01, 0.02])
def test_one_period_of_ramp_is_enough_to_set_off(period):
    car = CARS["f1tenth"]
    assert Limiter(car, period).command(0.0, 0.0, car.drive.ramp * period).drive == 0.2


@pytest.mark.parametrize("order", ["stop", "recover"])
@pytest.mark.parametrize("car", CARS)
def test_the_car_brakes_by_the_deadline_while_its_sensors_show_an_endless_slide(car, order):
    vehicle, speed = CARS[car], 1.5 * CARS[car].speed_scale
    slide = {"vx": speed, "vy": -0.7 * speed, "yaw_rate": 0.3 / vehicle.time_scale}
    slide |= {"wheel_speed": 1.4 * speed, "friction": vehicle.friction}
    full = vehicle.drive.command_range[1]
    bench = Bench(car).drive(drive=full, **slide)
    getattr(bench.bridge, order)("asked")
    drives = [bench.run(**slide).drive for _ in range(round(4.3 * vehicle.time_scale / 0.02))]
    assert drives == sorted(drives, reverse=True)
    slowing = deceleration(vehicle, vehicle.friction, 0.6) / 2
    if vehicle.drive.command == "torque":
        assert drives[0] <= 0
        assert drives[-1] == pytest.approx(-slowing * vehicle.mass * vehicle.wheel_radius)
    else:
        assert bench.run(round(full / slowing / 0.02), **slide).drive == 0


def test_a_route_that_crosses_the_fence_is_named_on_arming():
    bench = Bench(road=Road(Path.clothoid(0, 0, 10, 1.0), 10), fence=SQUARE)
    bench.bridge.arm(0.0)
    assert "crosses supervisor.fence near (4.7" in bench.bridge.reason


def test_a_car_that_rests_just_short_of_the_end_is_not_driven_on():
    bench = Bench(road=Road(Path.clothoid(0, 0, 2, 1.0), 2))
    bench.bridge.arm(0.0)
    for x in np.arange(0, 1.9, 0.02):
        bench.run(x=x, vx=1.0)
    assert bench.run(3, x=1.9).drive == 0
    assert (bench.bridge.mode, bench.bridge.reason) == ("stopped", "finished: the plan is over")


def test_a_car_that_has_spun_is_not_driven_on():
    bench = Bench(road=Road(Path.clothoid(0, 0, 10, 1.0), 10)).drive(vx=1.0)
    bench.run(vx=-0.2, vy=-2.0)
    assert bench.bridge.reason == "the car has spun"


def test_motors_brake_a_reversing_car_only_if_two_sources_agree():
    def torque(rim):
        bench = Bench("racecar").drive(vx=1.0)
        bench.bridge.recover("asked")
        bench.bridge.receive_sample(WheelSample(bench.t, rim))
        return bench.run(vx=-1.0, wheel_speed=-1.0).drive

    assert torque(-1.0) > 0
    assert torque(1.0) <= 0


def test_a_car_that_has_turned_back_is_not_driven_on():
    bench = Bench(road=Road(Path.circle(0.1, 5.0), 1e3)).drive(vx=1.0)
    bench.run(yaw=3.0, vx=1.0)
    assert "going the wrong way" in bench.bridge.reason


@pytest.mark.parametrize(("yaw", "mode"), [(0.0, "stopped"), (math.pi, "driving")])
def test_the_drive_is_cut_when_no_stop_can_clear_a_wall(yaw, mode):
    cells = np.full((100, 100), FREE, np.int8)
    cells[:, 60] = WALL  # At x = 1 m.
    walls = Walls(CARS["f1tenth"], OccupancyMap(cells, 0.05, -2 - 2j))
    bench = Bench(walls=walls).drive(yaw=yaw, vx=1.0)
    bench.run(yaw=yaw, vx=3.5)
    assert bench.bridge.mode == mode


def test_a_fault_during_an_ordinary_stop_takes_the_car_from_the_controller():
    road = Road(Path.circle(0.5, 1.0), 1e3)
    bridge = ActuatorBridge(
        CARS["f1tenth"], SupervisorSettings(time_limit=0.7), site=Site(road), controller_stops=True
    )
    bench = Bench()
    bench.bridge = bridge
    slide = {"vx": 2.0, "vy": -1.0, "drive": 3.0}
    assert bench.drive(**slide).run(20, **slide).drive == 3.0
    assert bridge.mode == "recovering"
    assert bench.run(10, planning=False, **slide).drive < 3.0
    assert "time limit is reached; then the plan is stale" in bridge.reason
