"""Optimised manoeuvres: they are feasible and keep their margins, or say why they cannot."""

import functools
import json

import casadi as ca
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.methods.manoeuvre import build
from drift_app.scene import build_path
from drift_model.car.dynamics import Actuation, Motion, dynamic_rates, pose_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.errors import InfeasibleError, InputError
from drift_model.geometry.frenet import sample_rows
from drift_model.schema import updated
from drift_model.types import Column, Progress
from drift_planning.manoeuvre import solver
from drift_planning.manoeuvre.problem import sliding_slip
from drift_tools.bench.circuits import write_random_circuit
from drift_tools.cli import drift

SHORT = {"figure8": ("path.laps=1",), "slalom": (), "f1tenth_figure8": ("path.laps=1",)}


@functools.cache
def plan(scenario, *assignments):
    config = load_config(scenario, assignments=(*SHORT.get(scenario, ()), *assignments))
    return config, build(config)


def window(planner, s, friction):
    return planner.update(Progress(0.0, s, 0.0, 0.0, 10.0, friction))


def outline(vehicle, route):
    """Points all round the body, a row for each row of the route."""
    along = (
        np.linspace(-0.5, 0.5, 9) * vehicle.length + (vehicle.cg_to_front - vehicle.cg_to_rear) / 2
    )
    points = (along[:, None] + np.array([-0.5j, 0, 0.5j]) * vehicle.width).ravel()
    turn = np.exp(1j * (route[Column.HEADING] - route[Column.SIDESLIP]))
    return (route[Column.X] + 1j * route[Column.Y])[:, None] + turn[:, None] * points


def road_stations(road, route):
    stations = [0.0]
    for x, y in route.table[1:, [Column.X, Column.Y]]:
        stations.append(float(road.project(x, y, stations[-1])[0]))
    return np.array(stations)


@pytest.mark.parametrize("scenario", SHORT)
def test_the_plans_own_inputs_reproduce_it(scenario):
    """Integrated finely for two steps; much longer, and the unstable wheel spin would wander."""
    config, planner = plan(scenario)
    vehicle, table = config.vehicle, planner.route.table
    x, u = ca.SX.sym("x", 7), ca.SX.sym("u", 3)
    motion, actuation = Motion(*ca.vertsplit(x[3:])), Actuation(*ca.vertsplit(u))
    body = dynamic_rates(Structure.of(vehicle), Parameters.of(vehicle), motion, actuation)
    rates = ca.Function("rates", [x, u], [ca.vertcat(*pose_rates(x[2], motion), *body)])
    inputs = table[:, [Column.STEERING, Column.DRIVE, Column.HANDBRAKE]].T

    def state(t):
        row = sample_rows(table, np.array([t]), Column.TIME)[0]
        velocity = row[Column.SPEED] * np.exp(1j * row[Column.SIDESLIP])
        pose = row[Column.X], row[Column.Y], row[Column.HEADING] - row[Column.SIDESLIP]
        return [*pose, velocity.real, velocity.imag, row[Column.YAW_RATE], row[Column.WHEEL_SPEED]]

    def slope(t, x):
        return rates(x, [np.interp(t, table[:, Column.TIME], u) for u in inputs]).full().ravel()

    errors = []
    for start in np.linspace(0.1, 0.9, 33) * table[-1, Column.TIME]:
        end = start + 0.4 * vehicle.time_scale
        reached = solve_ivp(slope, (start, end), state(start), "LSODA", rtol=1e-5).y[:, -1]
        x, y, yaw, vx, vy = (reached - state(end))[:5]
        sizes = np.hypot(x, y) / vehicle.wheelbase, abs(yaw), np.hypot(vx, vy) / vehicle.speed_scale
        errors.append(sizes)
    assert np.all(np.percentile(errors, 80, axis=0) < (0.004, 0.004, 0.015))
    # The worst is where wheels lock or break loose, within a single step.
    assert np.all(np.max(errors, axis=0) < (0.02, 0.04, 0.2))


@pytest.mark.parametrize("scenario", SHORT)
def test_the_plan_leaves_the_controller_its_share(scenario):
    config, planner = plan(scenario)
    vehicle, shares, route = config.vehicle, config.manoeuvre.shares, planner.route
    steering, drive = route[Column.STEERING], route[Column.DRIVE]
    right, left = vehicle.steering.angle_range
    assert 1.001 * shares.steering * right <= steering.min()
    assert steering.max() <= 1.001 * shares.steering * left
    assert (
        drive.max()
        <= 1.001 * max(shares.drive, shares.wheel_speed) * vehicle.drive.command_range[1]
    )
    t = np.arange(vehicle.time_scale * 2, route[Column.TIME][-1], vehicle.time_scale / 4)
    for values, limit in (
        (steering, shares.steering_rate * vehicle.steering.rate),
        (drive, shares.drive_rate * vehicle.drive.command_rate),
    ):
        assert np.abs(np.gradient(np.interp(t, route[Column.TIME], values), t)).max() < 1.03 * limit


def test_a_figure_of_eight_slides_through_its_transition():
    config, planner = plan("figure8")
    route, sideslip = planner.route, planner.route[Column.SIDESLIP]
    assert (sideslip.min(), sideslip.max()) == pytest.approx((-0.6, 0.6), abs=0.05)
    between = slice(int(np.argmax(sideslip < -0.59)), int(np.argmax(sideslip > 0.59)))
    slip = route[Column.WHEEL_SPEED] / (route[Column.SPEED] * np.cos(sideslip)) - 1
    assert slip[between].min() > 1.3 * sliding_slip(config.vehicle)


def test_the_slalom_has_its_stages_and_meets_its_waypoints():
    config, planner = plan("slalom")
    route, stations = planner.route, road_stations(build_path(config), planner.route)
    for point in config.manoeuvre.waypoints:
        reached = np.interp(point.s, stations, route[Column.SIDESLIP])
        assert reached == pytest.approx(point.sideslip, abs=0.05)
    pulled = np.flatnonzero(route[Column.HANDBRAKE])
    assert np.abs(route[Column.SIDESLIP][: pulled[0]]).max() < 0.1
    assert route[Column.WHEEL_SPEED][pulled].min() < 1
    assert route[Column.DRIVE][pulled].max() < 100
    assert np.abs(route[Column.SIDESLIP][stations > 215]).max() < 0.02


@pytest.mark.parametrize(
    "change",
    [
        "manoeuvre.margin=0.74",
        "manoeuvre.obstacles=[{x: 30, y: 0.5, radius: 0.1, pass_on: left}]",
        "manoeuvre.obstacles=[]",
    ],
)
def test_the_whole_body_keeps_its_margin(change):
    narrow = ["path.half_width=3.4"] if change.endswith("[]") else []
    config, planner = plan("slalom", change, *narrow)
    road, route = build_path(config), planner.route
    body, stations = outline(config.vehicle, route), road_stations(road, route)
    lateral = road.project(body.real, body.imag, stations[:, None] + 0 * body.real)[1]
    assert np.abs(lateral).max() < config.path.half_width - 0.6
    for obstacle in config.manoeuvre.obstacles:
        assert np.abs(body - complex(obstacle.x, obstacle.y)).min() > obstacle.radius + 0.6
        if obstacle.pass_on:
            assert np.interp(obstacle.x, stations, route[Column.Y]) > obstacle.y


def test_left_and_right_end_on_the_road_or_short_of_an_obstacle():
    config, planner = plan("slalom")
    road, route = build_path(config), planner.route
    centre, normal = route[Column.X] + 1j * route[Column.Y], 1j * np.exp(1j * route[Column.HEADING])
    for edge in (centre + normal * route[Column.LEFT], centre - normal * route[Column.RIGHT]):
        lateral = np.abs(road.project(edge.real, edge.imag, road_stations(road, route))[1])
        gaps = [np.abs(edge - complex(o.x, o.y)) - o.radius for o in config.manoeuvre.obstacles]
        gap = np.min(gaps, axis=0)
        assert lateral.max() < 6.001
        assert -0.001 < gap.min() < 0.05
        assert lateral[gap > 0.7] == pytest.approx(6, abs=0.001)


def test_a_circuit_drifts_its_corners_and_grips_its_straights(tmp_path):
    file = write_random_circuit(tmp_path / "circuit.csv", seed=5, length=1200)
    config, planner = plan("track", f"path.file={file}", "manoeuvre.finish=rest")
    road, route = build_path(config), planner.route
    stations, sideslip = road_stations(road, route), route[Column.SIDESLIP]
    curvature = road.sample(stations).curvature
    apexes = np.abs(curvature) > 1 / 60
    assert apexes.sum() > 50
    assert np.percentile(-np.sign(curvature[apexes]) * sideslip[apexes], 25) > 0.3
    assert all(corner.reached > 0.4 for corner in planner.corners)
    bends = stations[np.abs(curvature) > 1 / 100]
    straight = np.abs(stations[:, None] - bends).min(axis=1) > 45
    assert straight.sum() > 200
    assert np.abs(sideslip[straight]).max() < 0.06
    assert route[Column.SPEED][[0, -1]] == pytest.approx(0, abs=1e-6)
    assert stations[-1] == pytest.approx(road.length, abs=0.01)


def test_a_small_car_drifts_the_corners_it_can_of_a_real_circuit(data_dir):
    file = data_dir / "tracks/f1tenth/Oschersleben_centerline.csv"
    _, planner = plan(
        "track", "vehicle=f1tenth_drift", "reference.sideslip=0.7", f"path.file={file}"
    )
    assert sum(corner.reached > 0.3 for corner in planner.corners) >= 10
    wide = [corner for corner in planner.corners if abs(corner.radius) > 5]
    assert wide
    assert all("wheel speed" in corner.remark for corner in wide)


def test_windows_follow_the_friction():
    config, planner = plan("figure8")
    friction = config.vehicle.friction
    usual, slippery = window(planner, 50.0, friction), window(planner, 50.0, 0.81 * friction)
    assert usual.at(60, Column.SPEED) == pytest.approx(planner.route.at(60, Column.SPEED), rel=1e-3)
    for column, ratio in {
        **dict.fromkeys((Column.X, Column.SIDESLIP, Column.STEERING), 1.0),
        **dict.fromkeys((Column.SPEED, Column.YAW_RATE, Column.WHEEL_SPEED), 0.9),
        Column.DRIVE: 0.81,
    }.items():
        assert slippery[column] == pytest.approx(ratio * usual[column])


def test_past_the_end_the_reference_grips_and_stops():
    config, planner = plan("figure8")
    end = planner.route[Column.S][-1]
    assert window(planner, end, 1.0).at(end, Column.SPEED) > 8
    for s in (planner.path.length - 3, planner.path.length + 500):
        ahead = window(planner, s, config.vehicle.friction)
        assert np.isfinite(ahead.table).all()
        assert np.all(np.diff(ahead[Column.S]) > 0)
        assert np.abs(ahead[Column.SIDESLIP]).max() < 0.12
        assert ahead[Column.SPEED][-1] == 0


def test_a_standing_car_is_asked_to_move():
    _, planner = plan("f1tenth_figure8")
    assert planner.route[Column.SPEED][0] == 0
    assert window(planner, 0.0, 0.5)[Column.SPEED].min() > 0.4


def test_a_plan_is_kept_by_content_and_replaced_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_CACHE_DIR", str(tmp_path))
    config, shown = load_config("slalom"), []
    first = build(config, lambda share, text: shown.append(text)).route.table
    assert shown == ["planning, 0.0 m of 246 m"]
    same = updated(config, {"plant.friction_scale": 0.9, "run.seed": 3})
    assert np.array_equal(build(same, lambda *_: pytest.fail("planned again")).route.table, first)
    (file,) = tmp_path.glob("*/table.npy")
    for damaged in (b"", file.read_bytes()[:-8] + bytes(8)):
        file.write_bytes(damaged)
        assert np.array_equal(build(config).route.table, first)
    assert not np.array_equal(build(updated(config, {"start.speed": 12})).route.table, first)


def test_a_window_with_no_solution_is_retried_with_less_drift(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_CACHE_DIR", str(tmp_path))
    solve, failures = solver.ChainSolver.solve, [np.inf]

    def fail_once(*arguments):
        solution = solve(*arguments)
        return solution._replace(defects=solution.defects + (failures.pop() if failures else 0))

    monkeypatch.setattr(solver.ChainSolver, "solve", fail_once)
    changes = {"reference.type": "manoeuvre", "manoeuvre.hard_corners": "ease", "path.length": 120}
    (corner,) = build(load_config("clothoid", changes)).corners
    assert corner.reached == pytest.approx(0.7 * 0.61, abs=0.05)


def test_a_new_sideslip_is_refused_while_driving_and_a_new_friction_is_not():
    config, planner = plan("figure8")
    planner.configure(updated(config.vehicle, {"friction": 0.8}), config.reference)
    with pytest.raises(InputError, match="restart"):
        planner.configure(config.vehicle, updated(config.reference, {"sideslip": 0.4}))


@pytest.mark.parametrize(
    ("scenario", "changes", "words"),
    [
        (
            "figure8",
            ["vehicle.steering.max=0.31"],
            "at 1.. m it needs 0.4. rad of steering; the car has 0.31",
        ),
        ("figure8", ["vehicle.steering.max=0.48"], "the car has 0.43 within manoeuvre.shares"),
        ("figure8", ["path.half_width=1.2"], "the way is 2.40 m wide; the car needs 2.90 m"),
        ("figure8", ["path.laps=0.02"], "starts or ends too near"),
        ("f1tenth_figure8", ["manoeuvre.keep_sliding=true", "vehicle.drive.ramp=1"], "tyres grip"),
        ("figure8", ["manoeuvre.entry=handbrake"], "bmw_320i has none"),
        ("figure8", ["manoeuvre.finish=rest", "path.laps=0.02"], "to stop from a start.speed"),
        ("track", ["vehicle.drive.max_torque=1200"], "N·m of torque; the car has 1200"),
        (
            "track",
            ["vehicle=f1tenth_rwd", "reference.sideslip=0.4"],
            "wheel speed; the car has 5.04",
        ),
        ("slalom", ["vehicle.steering.max=0.5"], "at 104 m it reaches 0... rad .* of steering"),
        ("slalom", ["manoeuvre.obstacles=[{x: 30, y: 0, radius: 5}]"], "at 2. m the way is 1.00 m"),
        ("slalom", ["manoeuvre.obstacles=[{x: 6, y: 0, radius: 1}]"], "m more room on the"),
    ],
)
def test_what_a_car_cannot_do_is_refused_with_the_place_and_cause(scenario, changes, words):
    with pytest.raises(InfeasibleError, match=words):
        plan(scenario, *changes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("path.laps=1000", "must be between"),
        ("manoeuvre.waypoints=[{s: 900, sideslip: 1}]", "past"),
    ],
)
def test_input_past_a_limit_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        plan("figure8", change)


@pytest.mark.parametrize("scenario", ["slalom", "clothoid"])
def test_drift_plan_writes_any_reference(scenario, tmp_path):
    arguments = ["plan", scenario, "--out", str(tmp_path)]
    assert CliRunner().invoke(drift, arguments).exit_code == 0
    assert (tmp_path / "reference.csv").read_text().startswith("s,x,y,sideslip,")
    assert json.loads((tmp_path / "summary.json").read_text())["drifted_m"] > 100
    assert "Steering" in (tmp_path / "report.html").read_text()
    assert CliRunner().invoke(drift, arguments).exit_code == 2


@pytest.mark.parametrize("scenario", ["figure8", "clothoid"])
def test_drift_plan_exits_1_and_leaves_nothing_if_infeasible(scenario, tmp_path):
    arguments = ["--set", "vehicle.steering.min=-0.31", "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(drift, ["plan", scenario, *arguments])
    assert result.exit_code == 1
    assert "rad of steering; the car has 0.31" in result.output
    assert not (tmp_path / "out").exists()


def test_the_nmpc_drives_the_slalom():
    result = simulate(load_config("slalom"))
    assert result.completed, result.outcome
    assert result.figures["sideslip_peak_rad"] > np.radians(55)
    assert result.figures["yaw_rate_peak_rad_s"] > 1.5
