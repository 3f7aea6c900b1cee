"""Can this car drift, and what should its owner change?"""

import json
import shlex

import pytest
from click.testing import CliRunner

from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_planning.steady.easy_drifts import steady_drifts
from drift_planning.steady.envelope import drift_grid
from drift_planning.steady.equilibria import EquilibriumSolver
from drift_tools.advice import changes
from drift_tools.advice.donut import easiest_donut
from drift_tools.cli import drift


def invoke(*arguments):
    return CliRunner().invoke(drift, list(map(str, arguments)))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def follow(command, out):
    assert invoke(*shlex.split(command)[1:], "--seed", 3, "--out", out).exit_code == 0
    return summary_in(out)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """The answer to a file of two lines."""
    folder = tmp_path_factory.mktemp("my car")
    (folder / "mine.yaml").write_text("mass: 3.54\nwheelbase: 0.307\n")
    return invoke("equilibria", folder / "mine.yaml", "--out", folder / "out"), folder / "out"


def test_the_verdict_comes_first_and_the_assumptions_are_stated(stock):
    result, out = stock
    assert result.exit_code == 1
    assert result.stdout.startswith("mine cannot hold a drift as it is.\n")
    for line in ("friction: 0.5", "cg_height: 0.064 m", "drive.layout: four_wheel"):
        assert line in result.stdout
    assert "  mass:" not in result.stdout
    assert not summary_in(out)["can_drift"]
    assert "Envelope after the first change" in (out / "report.html").read_text()


def test_the_changes_come_cheapest_first_and_each_command_drifts(stock, tmp_path):
    result, out = stock
    ways = summary_in(out)["drifts"]
    assert [way["kind"] for way in ways] == ["settings", "tyres", "shaft", "differentials"]
    for way in ways:
        assert way["command"] in result.stdout
        assert way["vehicle"].get("steering.max", 0) <= 0.42
        assert way["floor_m"] > 2 * way["radius_m"] + 1
        run = follow(way["command"], tmp_path / way["kind"])
        assert run["drifted"]
        assert run["sideslip_mean_rad"] == pytest.approx(abs(way["sideslip"]), abs=0.08)


def test_a_car_that_can_drift_gets_its_easiest_drift_and_its_charts(tmp_path):
    result = invoke("equilibria", "f1tenth_rwd", "--out", tmp_path)
    assert result.exit_code == 0
    assert result.stdout.startswith("f1tenth_rwd can drift.\nIts easiest drift is ")
    assert (tmp_path / "report.html").read_text().count('<svg class="chart"') == 5
    assert summary_in(tmp_path)["unstable_eigenvalue_per_s"] > 0
    assert "of steering; the car has 0.26" in (tmp_path / "equilibria.csv").read_text()


def test_a_file_may_give_anything_that_is_known(tmp_path):
    (tmp_path / "big.yaml").write_text("mass: 1300\n")
    result = invoke("equilibria", tmp_path / "big.yaml", "--out", tmp_path / "out")
    assert result.stdout.startswith("big can drift.")
    assert "assumed to be as on drift_coupe" in result.stdout
    assert summary_in(tmp_path / "out")["radius_m"] > 5


def test_a_fast_turn_on_rubber_does_not_pass_for_a_drift():
    with pytest.raises(InfeasibleError, match="the car has"):
        easiest_donut(updated(load_vehicle("f1tenth"), {"friction": 0.9}))


def test_a_drift_that_only_the_model_holds_is_not_offered():
    sluggish = updated(
        load_vehicle("f1tenth_rwd"), {"steering.lag": 1.0, "steering.rate": 0.1, "delay": 0.3}
    )
    with pytest.raises(InfeasibleError, match=r"The model has a drift .* but a run"):
        easiest_donut(sluggish)


def test_a_model_car_is_never_told_to_force_its_linkage():
    advice = [change.advice for change in changes.settings(load_vehicle("f1tenth_drift"))]
    assert advice == ["allow 8 m/s of wheel speed"]


@pytest.mark.parametrize("command", ["run", "plan"])
def test_an_infeasible_drift_ends_with_the_same_advice(tmp_path, command):
    out = tmp_path / "out"
    result = invoke(command, "f1tenth_donut", "--set", "vehicle=f1tenth_rwd", "--out", out)
    assert result.exit_code == 1 and not out.exists()
    assert "rad of steering; the car has 0.26\n\nf1tenth_rwd can drift." in result.output
    assert follow(result.output.splitlines()[-1], out)["drifted"]


@pytest.mark.parametrize("name", ["f1tenth", "f1tenth_drift", "f1tenth_rwd", "bmw_320i"])
def test_following_the_branch_finds_what_a_search_from_scratch_does(name):
    vehicle = load_vehicle(name)
    solver = EquilibriumSolver(vehicle)
    for found in steady_drifts(vehicle)[::10]:
        alone = solver.solve(found.curvature, sideslip=found.sideslip)
        assert found == pytest.approx(alone, rel=1e-4, abs=1e-6)
    assert all(drift_grid(vehicle, [5 * vehicle.wheelbase], [0.7, 0.8])[0])
