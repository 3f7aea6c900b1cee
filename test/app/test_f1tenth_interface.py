"""The car's calibration, the conversion of its sensors, and the check of signs and units."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_app.assembly import build_planner
from drift_app.f1tenth.calibration import fitted_to_car, load_vesc
from drift_app.f1tenth.simulated import build_stock_car, weave
from drift_app.loading import load_config
from drift_io.f1tenth.inputs import CarInputs
from drift_io.f1tenth.vesc import Vesc, motor_command, read_vesc
from drift_model.errors import InputError
from drift_model.storage.resources import resource
from drift_model.types import Column, Command, Reference
from drift_sim import f1tenth

VESC_YAML = """\
/**:
  ros__parameters:
    speed_to_erpm_gain: 4352
    speed_to_erpm_offset: 220.0
    steering_angle_to_servo_gain: -1.1  # Measured in May.
    steering_angle_to_servo_offset: .495
    port: /dev/sensors/vesc
    current_min: 0.0
    current_max: 65.0
    brake_max: 50.0
    speed_min: -1.0e4
    speed_max: 17628.0
    servo_min: 0.22
    servo_max: 0.715
throttle_interpolator:
  ros__parameters:
    speed_max: 1.0
"""
PARTICLE_FILTER = {
    "sensors": {"pose_rate": 40, "position_noise": 0.03, "yaw_noise": 0.02, "pose_latency": 0.04},
    "f1tenth.simulated.pose_source": "particle_filter",
    "f1tenth.pose.x": 0.27,
    "f1tenth.pose.latency": 0.04,
}
CURRENT = {"f1tenth.command": "current", "f1tenth.torque_per_amp": 0.02}
CURRENT["vehicle.drive.command"] = "torque"

VICON = {"f1tenth.simulated.pose_source": "vicon"}


def pose_faults(kind, starts, duration=0.015, size=1.0):
    fault = {"sensor": "pose", "kind": kind, "duration": duration, "size": size}
    return {"sensors.faults": [{**fault, "start": float(start)} for start in starts]}


def config(changes=None):
    return load_config("f1tenth_donut", changes)


def saved(tmp_path, text=VESC_YAML, encoding="utf-8"):
    (tmp_path / "vesc.yaml").write_text(text, encoding=encoding)
    return tmp_path / "vesc.yaml"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (VESC_YAML, "utf-8"),
        (VESC_YAML.replace("\n", "\r\n"), "utf-16"),
        (VESC_YAML.replace("/**", "/car/vesc_driver_node"), "utf-8-sig"),
        (re.sub(r"(?m)^ +", "", VESC_YAML.split("ros__parameters:")[1]), "utf-8"),  # ROS 1.
    ],
)
def test_vesc_yaml_reads_the_same_however_it_is_saved(tmp_path, text, encoding):
    expected = Vesc(4352, 220, -1.1, 0.495, -1e4, 17628, 0.22, 0.715, 0, 65, 50)
    assert read_vesc(saved(tmp_path, text, encoding)) == expected


def test_a_nodes_own_parameter_wins_over_the_shared_one(tmp_path):
    text = VESC_YAML + "vesc_driver_node:\n  ros__parameters:\n    servo_max: 0.6\n"
    assert read_vesc(saved(tmp_path, text)).servo_max == 0.6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1.1 ", "-1,1 ", "steering_angle_to_servo_gain: should be a number"),
        ("4352", ".nan", "speed_to_erpm_gain: should be a number"),
        ("4352", "0", "speed_to_erpm_gain: cannot be 0"),
        ("servo_min", "servo_low", "lacks servo_min"),
        (".495", "0.8", "not between servo_min and servo_max"),
        ("17628.0", "0", "nowhere forwards"),
    ],
)
def test_a_bad_vesc_yaml_is_refused_with_its_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"vesc.yaml: .*{message}"):
        read_vesc(saved(tmp_path, VESC_YAML.replace(old, new)))


def test_the_vehicle_is_narrowed_to_the_drivers_limits(tmp_path):
    car = fitted_to_car(config({"f1tenth.vesc": str(saved(tmp_path))})).vehicle
    assert (car.steering.min, car.steering.max) == pytest.approx((-0.2, 0.25))
    assert car.drive.max_wheel_speed == pytest.approx(4.0)
    drive = fitted_to_car(config({"f1tenth.vesc": str(saved(tmp_path)), **CURRENT})).vehicle.drive
    assert (drive.max_torque, drive.brake_torque) == pytest.approx((1.3, 1.0))


def test_a_torque_is_never_sent_as_a_speed():
    with pytest.raises(InputError, match=r"vehicle\.drive\.command: wheel_speed"):
        fitted_to_car(config({"vehicle.drive.command": "torque"}))


def test_torque_becomes_current_or_brake():
    assert motor_command(Vesc(), 0.02, Command(0, 0.0, 0.5)) == pytest.approx((0.5304, 25, 0))
    assert motor_command(Vesc(), 0.02, Command(0, 1.0, -0.5)) == pytest.approx((0.15, 0, 25))
    backwards = Vesc(speed_to_erpm_gain=-4614, current_min=-20)
    assert motor_command(backwards, 0.02, Command(0, 0.0, 0.5)).current == -20


def test_the_erpm_offset_does_not_move_a_car_at_rest():
    vesc = Vesc(speed_to_erpm_gain=4352, speed_to_erpm_offset=220)
    assert [vesc.wheel_speed(erpm) for erpm in (0, 4572)] == [0, 1]


def inputs_for(settings):
    return CarInputs(settings.vehicle, settings.f1tenth, load_vesc(settings))


def quaternion(yaw):
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def test_the_lasers_pose_becomes_the_centre_of_gravitys_on_the_path():
    origin = {"f1tenth.origin": {"x": 2, "y": 1, "yaw": math.pi / 2}}
    inputs = inputs_for(config({**PARTICLE_FILTER, **origin}))
    pose = inputs.pose(5.0, 5.0, "/map", 2.0, 4.0, quaternion(math.pi / 2))
    assert pose == pytest.approx((4.96, 3 - (0.27 - 0.145), 0, 0))


def test_a_pose_in_another_frame_or_on_another_clock_is_reported():
    inputs = inputs_for(config())
    assert inputs.pose(5.0, 5.0, "odom", 0, 0, quaternion(0)) is None
    assert "'odom'" in inputs.verdict()
    inputs.pose(5.0, 9.0, "map", 0, 0, quaternion(0))
    assert "+4.0 s" in inputs.verdict()
    assert inputs.pose(5.0, 5.0, "map", 0, 0, (0, 0, 0, 0)) is None


def test_an_imu_off_the_centre_does_not_report_its_own_swing():
    inputs = inputs_for(config({"f1tenth.imu": {"x": 0.1, "rate_unit": "rad/s"}}))
    assert inputs.imu(0.0, (-0.4 / 9.81, 0, 1), (0, 0, 2)) == pytest.approx((0, 0, 0, 2))


ANGLE = st.floats(-math.pi, math.pi)
STOCK = config({"world": None})  # Exact geometry is checked on an exactly mounted IMU.


def stock_car(settings):
    return build_stock_car(settings, Reference(0, 0, np.zeros((1, len(Column)))))


@given(ANGLE, ANGLE, ANGLE)
def test_any_mounting_is_undone(roll, pitch, yaw):
    angles = {"roll": roll, "pitch": pitch, "yaw": yaw}
    built = STOCK.f1tenth.simulated.model_copy(update={f"imu_{k}": v for k, v in angles.items()})
    told = STOCK.f1tenth.imu.model_copy(update=angles)
    car_settings = STOCK.f1tenth.model_copy(update={"simulated": built, "imu": told})
    quiet = STOCK.sensors.model_copy(update={"noise_scale": 0})
    settings = STOCK.model_copy(update={"f1tenth": car_settings, "sensors": quiet})
    car = stock_car(settings)
    for _ in weave(car, 0.2):
        car.advance(0.02)
    raw = [message for message in car.publish() if isinstance(message, f1tenth.RawImu)][-1]
    truth = car.truth
    assert inputs_for(settings).imu(*raw)[1:] == pytest.approx((truth.ax, truth.ay, truth.yaw_rate))


def checked(changes, duration=9.0, operator=weave):
    settings = config(changes)
    car, inputs = stock_car(settings), inputs_for(settings)
    for _ in operator(car, duration):
        for message in car.publish():
            match message:
                case f1tenth.RawPose(t, x, y) | f1tenth.HiddenPose(t, x, y):
                    inputs.pose(car.t, t, "map", x, y, message.quaternion)
                case f1tenth.RawImu():
                    inputs.imu(*message)
                case f1tenth.Core():
                    inputs.core(*message)
                case f1tenth.Muxed():
                    inputs.muxed(car.t, *message)
                case f1tenth.ServoEcho():
                    inputs.servo(car.t, *message)
        car.advance(0.02)
    return inputs


def test_the_operator_turns_both_ways_in_a_room_without_meeting_a_wall():
    settings = fitted_to_car(config({"lidar.map": str(resource("config", "maps", "hall.yaml"))}))
    car = build_stock_car(settings, build_planner(settings).route)
    steering = []
    for _ in weave(car, 9.0):
        car.advance(0.02)
        assert not car.lidar.room.touched(car.t, car.truth)
        steering.append(car.truth.steering)
    assert min(np.sum(side * np.array(steering) > 0.1) for side in (1, -1)) * 0.02 > 2.5


@pytest.mark.parametrize("changes", [{}, PARTICLE_FILTER, {"vehicle": "f1tenth_rwd"}])
def test_a_car_set_up_rightly_passes(changes):
    assert checked(changes).verdict() is None


def test_turns_to_one_side_are_not_enough():
    assert "both sides" in checked({}, duration=3.0).verdict()


def test_a_vesc_fault_forbids_driving_after_the_check_has_passed():
    inputs = checked({})
    assert inputs.verdict() is None
    inputs.core(10.0, 0.0, fault_code=6)
    assert inputs.verdict() == "the VESC reports a fault: motor too hot"


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"f1tenth.simulated.imu_in_si": True}, "f1tenth.imu.acceleration_unit"),
        ({"f1tenth.imu.rate_unit": "rad/s"}, "f1tenth.imu.rate_unit"),
        ({"f1tenth.simulated.imu_roll": math.pi}, r"f1tenth.imu.roll to -?3\.[01]"),
        (
            {"f1tenth.simulated.imu_yaw": math.pi / 2, "sensors.imu_misalignment": 0},
            r"f1tenth.imu.yaw to about 1\.5",
        ),
        ({"f1tenth.simulated.erpm_reversed": True}, "f1tenth.erpm_reversed to true"),
        ({"f1tenth.pose.yaw": math.pi}, r"f1tenth.pose.yaw to -?0\.0"),
        ({**PARTICLE_FILTER, "f1tenth.pose.x": 0}, r"f1tenth.pose.x to about 0\.2"),
        ({**PARTICLE_FILTER, "f1tenth.pose.latency": 0}, r"f1tenth.pose.latency to 0\.0[34]"),
        ({"sensors.imu_rate": 0}, "waiting for f1tenth.imu.topic"),
        ({"f1tenth.simulated.imu_topic": False}, "git submodule update --remote"),
        ({"f1tenth.simulated.speed_ramp": False}, "'Ramp eRPMs per second' .* to 25000"),
        ({**VICON, **pose_faults("nan", [0], None)}, "the tracker does not see the car"),
    ],
)
def test_each_mistake_is_refused_with_its_fix(changes, advice):
    assert re.search(advice, checked(changes).verdict())


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [("-1.1 ", "1.1 ", "turns -0.* steered"), ("4352", "3000", "check speed_to_erpm_gain")],
)
def test_another_cars_vesc_yaml_is_refused(tmp_path, old, new, advice):
    file = saved(tmp_path, VESC_YAML.replace(old, new))
    assert re.search(advice, checked({"f1tenth.vesc": str(file)}).verdict())


@pytest.mark.parametrize(
    "changes",
    [
        {**VICON, **pose_faults("nan", np.arange(0.5, 15, 0.4))},
        pose_faults("nan", [2, 4, 6]),
        pose_faults("zero", [4.5]),
        pose_faults("jump", [4.5], size=40),
        pose_faults("frozen", [4.5], duration=0.3),
    ],
)
def test_a_tracker_that_loses_the_car_for_a_moment_still_passes(changes):
    assert checked(changes, duration=15).verdict() is None


@given(ANGLE)
def test_a_hidden_body_gives_no_pose_wherever_the_driver_puts_its_map(turn):
    upside_down = math.cos(turn / 2), math.sin(turn / 2), 0.0, 0.0
    assert inputs_for(STOCK).pose(5.0, 5.0, "map", 2.0, -1.0, upside_down) is None


def test_a_vesc_with_no_imu_chip_is_not_blamed_on_units():
    inputs = checked({"f1tenth.simulated.imu_topic": False}, duration=1.0)
    for t in (0.5, 0.6):
        inputs.imu(t, (0, 0, 0), (0, 0, 0))
    assert "reads only zeros" in inputs.verdict()


def never_letting_go(car, duration):
    car.press(f1tenth.MANUAL_BUTTON)
    while car.t < duration:
        car.stick = f1tenth.Muxed(0.25 if car.t % 8 < 4 else -0.25, 1.0)
        yield


def test_the_check_asks_for_a_stop():
    assert "let go of the manual button" in checked({}, operator=never_letting_go).verdict()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("vehicle", ["f1tenth", "f1tenth_drift", "f1tenth_rwd"])
def test_a_motor_with_no_ramp_is_refused_and_one_with_a_ramp_is_not(vehicle, seed):
    car = {"vehicle": vehicle, "run.seed": seed}
    assert "no speed ramp" in checked({**car, "f1tenth.simulated.speed_ramp": False}).verdict()
    assert checked(car).verdict() is None
