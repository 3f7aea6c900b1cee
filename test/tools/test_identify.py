import csv
import json

import numpy as np
import pytest
from cars import LOW_CAR
from click.testing import CliRunner
from rosbags.typesys import Stores, get_typestore

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_io.logs.bag import Bag
from drift_io.logs.messages import known_layouts
from drift_io.logs.reader import open_log
from drift_io.logs.writer import BagWriter
from drift_io.topics.stages import COMMAND
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.storage.files import write_yaml
from drift_model.types import Command
from drift_tools.cli import drift
from drift_tools.common.log_configuration import load_for_log
from drift_tools.identify.rehearsal import record_scripted_drive
from drift_tools.identify.run import final_errors, identify
from drift_tools.replay.run import prepare, replay

STOCK = load_vehicle("f1tenth")
TRUE = updated(
    STOCK,
    {
        "mass": 4.0,
        "yaw_inertia": 0.075,
        "friction": 0.36,
        "delay": 0.08,
        "tyres.front.stiffness": 8.0,
        "tyres.rear.stiffness": 9.0,
        "tyres.rear.shape": 1.35,
        "steering.lag": 0.11,
        "steering.offset": 0.05,
        "steering.gain": 1.25,
        "drive.gain": 1.15,
        "drive.lag": 0.1,
    },
)


def run_command(*arguments):
    return CliRunner().invoke(drift, ["identify", *map(str, arguments)])


def fit(log, vehicle, *assignments):
    config, _, assumed = load_for_log(log, str(vehicle), assignments=assignments)
    return identify(config, [open_log(log, config.log, config.vehicle)], assumed)


def by_hand(true_car):
    """With no world, the true file is all there is to find: no sensor lag or play adds to it."""
    changes = {"plant.vehicle": str(true_car), "world": None}
    return load_config("f1tenth_donut", changes, vehicle="f1tenth")


def not_shown(result):
    return {entry.key: entry for entry in result.vehicle.unidentified}


@pytest.fixture(scope="module")
def garage(tmp_path_factory):
    """The true car, what its owner can measure, and a minute's bag with a hostile name."""
    folder = tmp_path_factory.mktemp("garage")
    write_yaml(folder / "true.yaml", TRUE.model_dump(mode="json"))
    (folder / "mine.yaml").write_text("mass: 4.0\nwheelbase: 0.307\n")
    config = by_hand(folder / "true.yaml")
    record_scripted_drive(config, folder / "<i>bag")
    return folder


@pytest.fixture(scope="module")
def identified(garage):
    out = garage / "out"
    done = run_command(garage / "<i>bag", "--vehicle", garage / "mine.yaml", "--out", out)
    assert done.exit_code == 0, done.output
    return out


def test_a_minute_of_driving_shows_the_car(identified):
    found = load_vehicle(identified / "vehicle.yaml")
    assert found.friction == pytest.approx(TRUE.friction, rel=0.03)
    assert found.delay == pytest.approx(TRUE.delay, abs=0.01)
    assert found.steering.lag == pytest.approx(TRUE.steering.lag, abs=0.015)
    assert found.steering.offset == pytest.approx(TRUE.steering.offset, abs=0.005)
    assert found.steering.gain == pytest.approx(TRUE.steering.gain, rel=0.03)
    assert found.drive.gain == pytest.approx(TRUE.drive.gain, rel=0.01)
    assert found.tyres.rear.stiffness == pytest.approx(TRUE.tyres.rear.stiffness, rel=0.15)
    assert (found.mass, found.wheelbase) == pytest.approx((4.0, 0.307))
    deviations = {entry.key: entry.deviation for entry in found.uncertainty}
    assert 0 < deviations["friction"] < 0.02 and "yaw_inertia" in deviations


def test_the_identified_file_holds_the_donut_better_than_a_shipped_one(garage, identified):
    world = {"plant.vehicle": str(garage / "true.yaml"), "run.duration": 12}
    ours, stock = (
        simulate(load_config("f1tenth_donut", world, vehicle=vehicle))
        for vehicle in (identified / "vehicle.yaml", "f1tenth_drift")
    )
    assert ours.completed and ours.figures["lateral_mean_m"] < 0.05
    assert ours.figures["sideslip_rms_error_rad"] < 0.03
    assert ours.figures["sideslip_rms_error_rad"] < 0.85 * stock.figures["sideslip_rms_error_rad"]


def test_the_report_has_its_charts_and_names_stay_text(identified):
    page = (identified / "report.html").read_text()
    for title in ("Rear force per unit load", "Sideways speed (m/s)", "Left turns: speed (m/s)"):
        assert f'role="img" aria-label="{title}"' in page
    assert "&lt;i&gt;bag" in page and "<i>" not in page
    summary = json.loads((identified / "summary.json").read_text())
    assert summary["held_out_vy_error_m_s"] < summary["starting_vy_error_m_s"] / 4


@pytest.fixture(scope="module")
def slow_servo(garage):
    """A car, and what is found of it in a world with steering play and lagging tyres and IMU."""
    tyres = {"tyres.front.stiffness": 4.0, "tyres.rear.stiffness": 4.6, "tyres.rear.shape": 1.1}
    servo = {"steering.lag": 0.2, "steering.offset": -0.04, "steering.gain": 1.15, "delay": 0.02}
    body = {"mass": 2.9, "friction": 0.24, "drive.gain": 1.1, "drive.lag": 0.04}
    car = updated(load_vehicle("f1tenth_drift"), tyres | servo | body)
    lock = {"min": car.steering.min, "max": car.steering.max}
    write_yaml(garage / "short.yaml", {"mass": 2.9, "wheelbase": car.wheelbase, "steering": lock})
    write_yaml(garage / "slow.yaml", car.model_dump(mode="json"))
    config = load_config("f1tenth_donut", {"plant.vehicle": str(garage / "slow.yaml")})
    record_scripted_drive(config, garage / "slow")
    found = fit(garage / "slow", garage / "short.yaml").vehicle
    return car, found


def test_friction_is_found_in_a_world_that_the_model_lacks(slow_servo):
    car, found = slow_servo
    assert found.friction == pytest.approx(car.friction, rel=0.03)
    assert found.delay == pytest.approx(car.delay, abs=0.03)  # No worse than today.


@pytest.mark.xfail(reason="steering play, tyre lag and the sensors' latency pass for dead time")
def test_a_slow_servos_dead_time_is_found_within_10_ms(slow_servo):
    car, found = slow_servo
    assert found.delay == pytest.approx(car.delay, abs=0.01)


def test_gentle_driving_does_not_invent_a_friction(garage, tmp_path):
    config = by_hand(garage / "true.yaml")
    record_scripted_drive(config, tmp_path / "bag", 8.0)  # Only the slow circles.
    result = fit(tmp_path / "bag", "f1tenth")
    assert result.vehicle.friction == STOCK.friction
    assert "slides" in not_shown(result)["friction"].manoeuvre
    assert "friction" not in {entry.key for entry in result.vehicle.uncertainty}
    assert result.vehicle.steering.offset == pytest.approx(TRUE.steering.offset, abs=0.01)


def test_without_commands_the_actuators_are_named_as_unknown(tmp_path):
    config = load_config(
        "f1tenth_donut",
        {"sensors.steering_rate": 50, "plant.friction_scale": 0.8},
        vehicle="f1tenth",
    )
    record_scripted_drive(config, tmp_path / "bag", 40.0)
    off = ("log.topics.steering_command=none", "log.topics.drive_command=none")
    result = fit(tmp_path / "bag", "f1tenth", *off)
    assert not_shown(result).keys() >= {"delay", "steering.lag", "steering.gain", "drive.gain"}
    assert (result.vehicle.delay, result.vehicle.steering) == (STOCK.delay, STOCK.steering)
    assert result.vehicle.friction == pytest.approx(0.4, rel=0.03)


def test_driving_by_hand_is_fitted_to_what_left_the_multiplexer(garage, tmp_path):
    """The idle stack records zeros meanwhile."""
    kind, store = "ackermann_msgs/msg/AckermannDriveStamped", get_typestore(Stores.ROS2_HUMBLE)
    store.register(next(known_layouts(kind)))
    header = store.types["std_msgs/msg/Header"](
        store.types["builtin_interfaces/msg/Time"](0, 0), ""
    )
    with BagWriter(tmp_path / "bag") as bag:
        for channel, time, data in Bag(garage / "<i>bag").as_written(
            {"/pose", "/wheel_speed", "/command"}
        ):
            if channel.topic == "/command":
                t, steering, speed, *_ = COMMAND.decode(data)
                drive = store.types[kind.removesuffix("Stamped")](steering, 0, speed, 0, 0)
                bag.write("ackermann_cmd", t, store.types[kind](header, drive))
                data = COMMAND.encode(Command(t, 0.0, 0.0))
            bag.write(channel.topic, time / 1e9, data, channel.type)
    found = fit(tmp_path / "bag", garage / "mine.yaml").vehicle
    assert found.delay == pytest.approx(TRUE.delay, abs=0.01)
    assert found.steering.gain == pytest.approx(TRUE.steering.gain, rel=0.03)


def test_a_full_size_car_commanded_by_torque(tmp_path):
    changes = {"plant.friction_scale": 0.8, "plant.delay": 0.04}
    config = load_config(None, changes, vehicle="drift_coupe")
    record_scripted_drive(config, tmp_path / "bag", 90.0)
    found = fit(tmp_path / "bag", "drift_coupe").vehicle
    assert found.friction == pytest.approx(0.8 * config.vehicle.friction, rel=0.03)
    assert found.delay == pytest.approx(config.vehicle.delay + 0.04, abs=0.01)
    assert found.drive.gain == pytest.approx(1.0, rel=0.05)


@pytest.fixture(scope="module")
def real_car(data_dir):
    log = data_dir / "poznan" / "xray_duck_all_test.csv"
    measured = ("vehicle.mass=5.1", "vehicle.wheelbase=0.33")
    return log, fit(log, "f1tenth", *measured, "identify.leave_out=7")


OVER_HALF = pytest.mark.xfail(reason="it is 0.53 of the stock file's")


@pytest.mark.parametrize("key", ["vy", pytest.param("yaw_rate", marks=OVER_HALF)])
def test_a_real_run_left_out_has_half_the_stock_files_error(real_car, key):
    _, result = real_car
    ours, stock = (final_errors(result.validation.predictor, c) for c in (result.vehicle, STOCK))
    assert ours[key] < stock[key] / 2


def test_a_real_run_left_out_is_predicted_and_estimated_without_a_pose(real_car, tmp_path):
    log, result = real_car
    assert "7" not in {result.fitted.tracks[window.track].run for window in result.fitted.windows}
    cars = result.vehicle, STOCK, load_vehicle(LOW_CAR)
    ours, stock, low = (final_errors(result.validation.predictor, car) for car in cars)
    assert ours["vy"] < 0.11 and ours["yaw_rate"] < 0.28
    for key in ("vy", "yaw_rate"):  # A real car is also far more like the tall file than the low.
        assert ours[key] < stock[key] < low[key] / 2
    assert 0.43 < result.vehicle.friction < 0.65 and "drive.gain" in not_shown(result)

    write_yaml(tmp_path / "car.yaml", result.vehicle.model_dump(mode="json"))
    loaded = load_for_log(log, str(tmp_path / "car.yaml"), assignments=["log.run=7"])
    figures = replay(prepare(log, loaded, False), tmp_path / "estimate.csv").tally.figures()
    assert figures["sideslip_rms_error_deg"] < 4 < figures["zero_sideslip_baseline_deg"]


def test_a_short_real_bag_without_wheel_speed_claims_no_friction(data_dir):
    result = fit(data_dir / "poznan" / "bags" / "iros_xray_duck_fixix_22_9", "f1tenth")
    assert "wheel speed" in not_shown(result)["friction"].reason


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ("t,ax,ay,yaw_rate,steering", [], "has no pose or ground velocity"),
        ("t,x,y,yaw", [], "has no steering"),
        ("t,x,y,yaw,steering", [], "leaves 0 s to fit"),
        ("t,x,y,yaw,steering", ["--set", "identify.leave_out=a"], "there is no run 'a'"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_explained(tmp_path, columns, settings, message):
    with open(tmp_path / "log.csv", "w") as stream:
        rows = ([t, *[0] * columns.count(",")] for t in np.arange(0, 3, 0.01))
        csv.writer(stream).writerows([columns.split(","), *rows])
    out = tmp_path / "out"
    done = run_command(tmp_path / "log.csv", "--vehicle", "f1tenth", "--out", out, *settings)
    assert done.exit_code == 2 and message in done.output and not out.exists()


def test_a_short_file_is_scaled_from_the_nearest_car(tmp_path):
    file = tmp_path / "saloon.yaml"
    file.write_text("mass: 1200\nwheelbase: 2.5\ncg_to_rear: 1.0\nsteering: {max: 0.8}\n")
    config, notes, assumed = load_for_log(tmp_path, str(file), assignments=["vehicle.delay=0.1"])
    car = config.vehicle
    assert (car.name, car.mass, car.cg_to_front, car.steering.max) == ("saloon", 1200, 1.5, 0.8)
    assert 1000 < car.yaw_inertia < 2500 and "drift_coupe" in notes[0]
    assert "steering.min" in assumed and not assumed & {"steering.max", "delay"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass: 4", "wheelbase: is required"),
        ("wheelbase: 0.3", "mass: is required"),
        ("mass: 4\nwheelbase: 330", "wheelbase: should be less than"),
        ("mass: 4\nwheelbase: 0.3\nfricton: 1", "did you mean 'friction'"),
        ("mass: 4\nwheelbase: 0.3\ncg_to_front: 0.2\ncg_to_rear: 0.2", "is not cg_to_front plus"),
        ("mass: 4\nwheelbase: 0.3\ncg_to_front: far", "cg_to_front: should be a valid number"),
    ],
)
def test_a_bad_short_file_is_explained(tmp_path, text, message):
    (tmp_path / "car.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"car\.yaml: .*{message}"):
        load_for_log(tmp_path, str(tmp_path / "car.yaml"))
