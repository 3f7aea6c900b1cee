"""Plants from other packages, found through their installed metadata."""

import csv
import json
import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from drift_sim.plants import build as plants
from drift_tools.cli import drift

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "extending.md").read_text()
SCRIPT, EXAMPLE, DECLARATION = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
GROUP, NAME, TARGET = re.search(r'entry-points\."(.*)"]\n(\w+) = "(.*)"', PAGE).groups()
SHORT = "run.duration=0.2"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leaves what pip would: a module, and a dist-info folder that names its entry point."""

    def install(source=EXAMPLE, package="my_plant", entry=f"{NAME} = {TARGET}"):
        metadata = tmp_path / package / f"{package}-1.0.dist-info"
        metadata.mkdir(parents=True)
        (metadata / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(f"[{GROUP}]\n{entry}\n")
        (metadata.parent / "bicycle.py").write_text(source)
        monkeypatch.syspath_prepend(metadata.parent)

    yield install
    sys.modules.pop("bicycle", None)
    plants._warn_once.cache_clear()


@pytest.fixture
def run(tmp_path):
    def run(*settings):
        settings = ("vehicle=drift_coupe", f"plant.type={NAME}", *settings)
        flags = [word for each in settings for word in ("--set", each)]
        return CliRunner().invoke(drift, ["run", "donut", "--out", str(tmp_path / "out"), *flags])

    return run


def test_the_manuals_example_drifts(install, run, tmp_path, caplog):
    install()
    assert run("run.duration=9").exit_code == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["sideslip_mean_rad"] == pytest.approx(0.61, abs=0.05)
    assert summary["lateral_max_m"] < 0.3
    assert caplog.messages == []


def test_the_manuals_script_runs(capsys):
    exec(SCRIPT, {})
    assert capsys.readouterr().out.startswith("completed 0.")


def test_a_plant_needs_only_its_two_methods_and_a_tuple_of_its_own(install, run, tmp_path):
    install(
        "import collections\n"
        "Own = collections.namedtuple('Own', 'x y yaw vx vy yaw_rate ax ay wheel_speed steering')\n"
        "class Bicycle:\n"
        "    def __init__(self, vehicle, settings, start, seed): self.x = seed\n"
        "    def advance(self, command, duration): self.x += duration\n"
        "    def truth(self): return Own(self.x, 0, 0, 1, 0, 0, 0, 0, 1, 0)\n"
    )
    assert run(SHORT, "run.seed=1").exit_code == 0
    *_, last = csv.DictReader((tmp_path / "out" / "truth.csv").read_text().splitlines())
    assert float(last["x"]) == pytest.approx(1.2)


def test_a_setting_that_may_be_ignored_is_warned_of(install, run, caplog):
    install()
    assert run(SHORT, "plant.mass_scale=1.2", "plant.delay=0.01").exit_code == 0
    (warning,) = caplog.messages
    assert "plant.mass_scale may have no effect" in warning


def test_a_plant_that_lists_its_settings_refuses_the_others(install, run, caplog):
    install(f"{EXAMPLE}\n    {DECLARATION}")
    refused = run(SHORT, "plant.mass_scale=1.2")
    assert refused.exit_code == 2
    assert "plant.mass_scale: is not among the supported_settings" in refused.output
    assert run(SHORT, "plant.friction_scale=0.9", "plant.delay=0.01").exit_code == 0
    assert caplog.messages == []


@pytest.mark.parametrize("name", ["bicycel", "bicycle:Bicycle", "bicycle.Bicycle"])
def test_settings_choose_among_installed_names_and_import_nothing(install, run, name):
    install()
    result = run(f"plant.type={name}")
    assert result.exit_code == 2
    assert re.search(
        rf"plant.type: should be one of .*two_track.*bicycle, not '{name}'", result.output
    )
    assert "bicycle" not in sys.modules


def test_a_built_in_name_cannot_be_taken_over(install, run):
    install(entry=f"two_track = {TARGET}")
    assert run(SHORT, "plant.type=two_track").exit_code == 0
    assert "bicycle" not in sys.modules


def test_two_packages_with_one_name_are_refused(install, run):
    install()
    install(package="other", entry=f"{NAME} = other:Car")
    result = run()
    assert result.exit_code == 2
    assert "is installed as both bicycle:Bicycle and other:Car" in result.output


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("import numpy", "import absent_engine", "No module named 'absent_engine'"),
        ("class Bicycle", "class Tricycle", "has no attribute 'Bicycle'"),
        (", seed)", ")", "cannot be built as Plant(vehicle, settings, start, seed)"),
        ("def advance", "def step", "has no method advance()"),
        ("return self.now", "return tuple(self.now)", "should give a named tuple of x, y, yaw"),
        ("return self.now", "return self.now._replace(vy=np.nan)", "truth().vy should be a number"),
    ],
)
def test_a_broken_plant_is_named_with_the_cause(install, run, old, new, cause):
    install(EXAMPLE.replace(old, new))
    result = run()
    assert result.exit_code == 2
    assert "plant.type: bicycle (bicycle:Bicycle)" in result.output
    assert cause in result.output


@pytest.mark.parametrize("value", ["np.nan", "np.inf"])
def test_a_plant_that_diverges_ends_the_run_and_says_so(install, run, value):
    diverged = f"return self.now if self.now.vx < 0.1 else Truth(*[{value}] * 10)"
    install(EXAMPLE.replace("return self.now", diverged))
    result = run()
    assert result.exit_code == 1
    assert "the simulation diverged" in result.output
