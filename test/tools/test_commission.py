"""`drift commission`, on a simulated car of which it is told only the mass and the wheelbase."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from drift_app import load_config, simulate
from drift_app.config import Config
from drift_app.scene import build_path
from drift_estimation.identification.belief import Belief
from drift_estimation.identification.builds import Build, Candidate, rival_of
from drift_estimation.identification.problem import Solution
from drift_estimation.identification.unknowns import values_of
from drift_io.logs.reader import open_log
from drift_model.car.vehicle import load_vehicle
from drift_model.geometry.occupancy import FREE, WALL, OccupancyMap
from drift_model.geometry.path import Path
from drift_model.schema import updated
from drift_model.storage.files import write_yaml
from drift_model.storage.resources import resource
from drift_tools.cli import drift
from drift_tools.commission import road
from drift_tools.commission.attempts import Rehearser
from drift_tools.commission.car import find_car
from drift_tools.commission.choice import survey
from drift_tools.commission.cures import find_cure
from drift_tools.commission.doubts import may_tip
from drift_tools.commission.rehearsal import figures_of
from drift_tools.commission.sensors import sense
from drift_tools.commission.styles import STYLES
from drift_tools.common.sweep import Workers
from drift_tools.identify.gather import gather_drives
from drift_tools.identify.rehearsal import record_novice_drive

CAR = updated(
    load_vehicle("f1tenth_rwd"),
    {
        "friction": 0.42,
        "cg_height": 0.04,
        "drive.differential": "locked",
        "tyres.front.stiffness": 9,
        "tyres.rear.stiffness": 11,
        "steering.min": -0.45,
        "steering.max": 0.45,
        "steering.lag": 0.07,
    },
)
SENSORS = {"world": "vesc_imu", "sensors.pose_rate": 100, "sensors.position_noise": 0.002}
SENSORS |= {"sensors.steering_rate": 0, "sensors.imu_rate": 50, "sensors.wheel_rate": 50}


@pytest.fixture(scope="module", autouse=True)
def unhurried():
    """The command begins no more tries after some minutes, which a busy machine could reach."""
    with pytest.MonkeyPatch.context() as patch:
        for limit in ("_SEARCH_TIME", "_CURE_TIME"):
            patch.setattr(f"drift_tools.commission.run.{limit}", np.inf)
        yield


def commission(folder, seconds, changes, *settings):
    write_yaml(folder / "true.yaml", CAR.model_dump(mode="json"))
    write_yaml(folder / "car.yaml", {"mass": CAR.mass, "wheelbase": CAR.wheelbase})
    config = load_config(None, SENSORS | changes, vehicle=folder / "true.yaml")
    record_novice_drive(config, folder / "bag", seconds)
    arguments = ["commission", f"{folder}/bag", "--vehicle", f"{folder}/car.yaml"]
    arguments += ["--out", f"{folder}/out", *(f"--set={each}" for each in settings)]
    result = CliRunner(env={"DRIFT_WORKERS": "1"}).invoke(drift, arguments, catch_exceptions=False)
    return result, json.loads((folder / "out" / "summary.json").read_text())


@pytest.fixture(scope="module")
def commissioned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commission")
    settings = ("commission.rehearsals=2", "path.curvature=0.6", "path.laps=2")
    return folder, *commission(folder, 35, {}, *settings)


def test_a_go_drifts_the_true_car_at_the_first_try(commissioned):
    folder, result, summary = commissioned
    assert result.exit_code == 0, result.output
    assert summary["go"]
    truth = {**SENSORS, "plant.vehicle": str(folder / "true.yaml"), "run.seed": 9}
    config = load_config(folder / "out" / "scenario.yaml", truth)
    assert config.supervisor.fence
    figures = figures_of(simulate(config))
    assert figures["completed"]
    assert figures["lateral_mean_m"] < 0.03
    assert figures["sideslip_rms_error_rad"] < 0.05
    assert figures["lap_drifted_share"] > 0.5


def test_the_cars_own_nodes_take_the_scenario_as_it_is(commissioned):
    for package in ("rclpy", "ackermann_msgs", "vesc_msgs"):
        pytest.importorskip(package, reason="`make test` builds the F1TENTH message packages")
    from drift_tools.bench.f1tenth_topics import rehearse

    folder = commissioned[0]
    truth = {"plant.vehicle": str(folder / "true.yaml"), "supervisor.clock_timeout": 30}
    summary = rehearse(load_config(folder / "out" / "scenario.yaml", truth))
    assert summary["completed"], summary["outcome"]
    assert summary["sideslip_peak_rad"] > 0.3
    assert summary["lateral_mean_m"] < 0.03


def test_it_finds_the_build_and_its_deviations_cover_the_truth(commissioned):
    summary = commissioned[2]
    assert summary["build"]["layout"] == "rear"
    assert summary["build"]["differential"] == "locked"
    true = values_of(CAR)
    for key in ("friction", "cg_to_front", "cg_height", "steering.gain", "tyres.rear.stiffness"):
        fitted = summary["fitted"][key]
        assert abs(fitted["value"] - true[key]) < 2 * fitted["deviation"], key
        assert fitted["deviation"] < true[key] / 2, key


def test_it_finds_the_imus_place_lag_and_vibration(commissioned):
    found = commissioned[2]["sensors"]
    assert found["imu_ahead"] == pytest.approx(-0.26, abs=0.04)
    assert found["imu_left"] == pytest.approx(0.06, abs=0.04)
    assert found["gyro_lag"] == pytest.approx(0.006, abs=0.002)
    assert found["acceleration_vibration"] == pytest.approx(0.2, rel=0.3)
    assert found["position_noise"] == pytest.approx(0.003, abs=0.0015)


def test_a_car_that_the_model_cannot_describe_is_a_no_go(tmp_path):
    random = np.random.default_rng(0)
    ice = [
        {"x": x, "y": y, "radius": 0.7, "friction_scale": 0.2}
        for x, y in random.uniform(-6, 6, (50, 2)).tolist()
    ]
    result, summary = commission(tmp_path, 22, {"plant.patches": ice, "plant.steering_play": 0.2})
    assert result.exit_code == 1
    assert "the model cannot describe this car" in summary["cause"]
    assert load_config(tmp_path / "out" / "scenario.yaml").reference.sideslip == 0


def test_less_lock_allows_less_sideslip_and_is_named():
    circle = Path.circle(0.4, 1.0)
    stiff = {"tyres.front.stiffness": 40, "tyres.rear.stiffness": 45}
    wide, narrow, none = (
        survey([updated(CAR, stiff | {"steering.min": -lock})], circle, 0.8)
        for lock in (0.5, 0.35, 0.05)
    )
    assert wide.corners[0].sideslip(0.8) > narrow.corners[0].sideslip(0.8) > 0.25
    assert not none.holdable_share
    assert "rad of steering" in none.hindrance


def test_a_close_build_with_another_differential_is_rehearsed_too():
    def ranking(*entries):
        return [Candidate(Build("rear", "locked", *kind), CAR, None, e) for e, *kind in entries]

    close = ranking((1.0, "locked"), (1.01, "locked", "weighted_magic_formula"), (1.1, "open"))
    assert rival_of(close) is close[2]
    assert rival_of(ranking((1.0, "locked"), (1.3, "open"))) is None


def poses_along(points):
    t = 0.02 * np.arange(len(points))
    return np.column_stack([t, points.real, points.imag, np.angle(np.gradient(points))])


def test_driven_laps_become_a_road_no_wider_than_the_floor_that_was_swept():
    angle = np.linspace(0, 10 * np.pi, 3000)
    wander = 1 + 0.08 * np.sin(0.61 * angle)
    points = wander * (4 * np.cos(angle) + 2.5j * np.sin(angle))
    loop = road.driven_loop([poses_along(points)], CAR)
    assert loop.path.length == pytest.approx(20.7, rel=0.05)
    assert np.median(loop.left + loop.right) > 2 * CAR.width
    for side, width in ((1, loop.left), (-1, loop.right)):
        s = np.linspace(0, loop.path.length, len(width), endpoint=False)
        x, y = loop.path.to_world(s, side * width)
        assert np.abs((x + 1j * y)[:, None] - points).min(axis=1).max() < CAR.width


def test_a_circle_is_placed_only_on_floor_that_was_driven_over():
    t = np.linspace(0, 120, 6000)
    floor = 10 + 3 * np.sin(t) + 3j * np.sin(1.37 * t)
    assert road.driven_loop([poses_along(floor)], CAR) is None
    for circle in road.fitting_circles([poses_along(floor)], CAR)[:1] or [None]:
        offsets = circle.points - 10
        assert max(np.abs(offsets.real).max(), np.abs(offsets.imag).max()) + circle.left[0] < 3.4
    assert not road.fitting_circles([poses_along(np.linspace(0, 20, 500) + 0j)], CAR)


def test_a_cure_is_the_first_change_with_which_the_rehearsal_passes(commissioned):
    folder = commissioned[0]
    little_lock = {"vehicle.steering.min": -0.03, "vehicle.steering.max": 0.3, "path.laps": 1.5}
    found = load_config(folder / "out" / "scenario.yaml", little_lock | {"path.curvature": 0.3})
    kept = {key: getattr(found, key) for key in ("vehicle", "path", "plant", "sensors")}
    base = Config(**kept)
    belief = Belief(base.vehicle, (), Solution({}, {}))
    before = survey([base.vehicle], build_path(base), 0.8)
    assert not before.holdable_share
    with Workers(count=1) as workers:
        advice, in_vain = find_cure(base, belief, before, (), (1, 1), workers, lambda _: None)
    assert (advice, in_vain) == ("allow 0.42 rad of lock", [])


def test_a_car_whose_load_follows_its_torque_is_found_so(tmp_path):
    changes = {"friction": 0.9, "cg_height": 0.06, "drive.max_wheel_speed": 7}
    start = updated(CAR, changes | {"drive.differential": None})
    true = updated(start, dict.fromkeys(("tyres.front.shape", "tyres.rear.shape"), 1.351))
    write_yaml(tmp_path / "true.yaml", true.model_dump(mode="json"))
    config = load_config(
        None, SENSORS | {"plant.type": "commonroad"}, vehicle=tmp_path / "true.yaml"
    )
    record_novice_drive(config, tmp_path / "bag", 35)
    drives = gather_drives([open_log(tmp_path / "bag", config.log, true)], true)
    found = find_car(start, sense(drives, true).tracks, (), 0.5, "bag", lambda _: None).vehicle
    assert (found.load_transfer, found.tyres.model) == ("drive_torque", "weighted_magic_formula")
    assert found.tyres.front.grip == pytest.approx(1, abs=0.05)


def test_no_circle_is_placed_on_a_mapped_pillar():
    def with_pillar(place):
        rows, columns = 0.05 * (np.mgrid[:60, :60] - 29.5)
        cells = np.where(np.hypot(rows, columns) < 0.12, WALL, FREE).astype(np.int8)
        return OccupancyMap(cells, 0.05, place - 1.5 - 1.5j)

    t = np.linspace(0, 120, 6000)
    floor = [poses_along(4 * np.sin(t) + 4j * np.sin(1.37 * t))]
    pillar = road.fitting_circles(floor, CAR)[0].points[0]
    circles = road.fitting_circles(floor, CAR, with_pillar(pillar))
    assert circles
    assert all(np.abs(each.points - pillar).min() > 0.1 + each.left[0] for each in circles)


def test_a_rehearsal_is_in_the_mapped_room(commissioned, monkeypatch):
    hall = {"lidar.map": str(resource("config", "maps", "hall.yaml")), "path.laps": 1.5}
    found = load_config(commissioned[0] / "out" / "scenario.yaml", hall)
    base = Config(**{key: getattr(found, key) for key in ("vehicle", "path", "plant", "sensors")})
    base = updated(base, hall)

    def attempt(changes):
        config = updated(base, changes)
        corners, settings = STYLES[0].chosen(config, [config.vehicle])
        rehearser = Rehearser(config, [config.vehicle], 1, Workers(count=1), lambda _: None)
        return rehearser.attempt(settings, corners)

    assert not attempt({}).failure
    assert "on lidar.map" in attempt({"f1tenth.origin.y": 3.5}).failure
    box = {"sensors.lidar.boxes": [{"x": 0, "y": 3.33, "size": 0.5}]}  # Only scans show it.
    assert "obstacle" in attempt(box).failure


@pytest.mark.parametrize(
    ("friction", "fitted", "assumed", "cure"),
    [
        (0.99, 0.764, (), "friction well under 0.90"),
        (0.99, 0.5, (), "friction well under 0.90"),  # The height that was given counts.
        (0.99, 0.6, ("cg_height", "track_width"), "measure cg_height and track_width"),
        (0.85, 0.764, (), None),
        (0.8, 0.5, ("cg_height", "track_width"), None),
    ],
)
def test_a_car_that_a_slide_may_tip_is_a_no_go(friction, fitted, assumed, cure):
    given = updated(load_vehicle("bmw_320i"), {"cg_height": 0.764})
    problem = may_tip(updated(given, {"cg_height": fitted, "friction": friction}), given, assumed)
    assert cure in problem.cure if cure else problem is None
