from pathlib import Path

import pytest
import yaml

from drift_app.config import CONFIG_FORMAT
from drift_app.loading import load_config
from drift_app.results import write_config
from drift_control.nmpc.settings import NmpcSettings, Weights

FIRST = Path(__file__).parents[1] / "released/1/config.yaml"
ALL_BUT_ONE = {f"nmpc.weights.{name}": value for name, value in Weights() if name != "command_rate"}


def later_terms(nmpc):
    return nmpc.weights.command_rate, nmpc.limits.steering_reserve, nmpc.limits.grip_reserve


def with_file(tmp_path, settings):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(settings))
    return load_config("clothoid", files=[tmp_path / "a.yaml"]).nmpc


@pytest.mark.parametrize("head", [{}, {"version": 2}])
def test_stating_the_default_weights_changes_nothing(tmp_path, head):
    assert with_file(tmp_path, head | ALL_BUT_ONE) == NmpcSettings()
    assert load_config("clothoid", ALL_BUT_ONE).nmpc == NmpcSettings()


def test_an_old_scenario_does_not_make_the_settings_given_with_it_old(tmp_path):
    (tmp_path / "old.yaml").write_text("version: 1\nextends: clothoid\n")
    assert load_config(tmp_path / "old.yaml", ALL_BUT_ONE).nmpc == NmpcSettings()


def test_a_whole_cost_of_the_first_format_gains_no_term_even_once_saved_again(tmp_path):
    config = load_config(FIRST)
    assert (config.version, later_terms(config.nmpc)) == (CONFIG_FORMAT, (0, 0, 0))
    write_config(tmp_path, config)
    assert load_config(tmp_path / "config.yaml").nmpc == config.nmpc


def test_nor_does_an_old_dump_of_ros_parameters(tmp_path):
    dump = {"/drift_controller": {"ros__parameters": {"version": 1, **ALL_BUT_ONE}}}
    assert later_terms(with_file(tmp_path, dump)) == (0, 0, 0)


@pytest.mark.parametrize(
    ("settings", "terms"),
    [
        ({"nmpc.weights.steering_rate": 5}, later_terms(NmpcSettings())),
        (ALL_BUT_ONE | {"nmpc.weights.command_rate": 9}, (9, *later_terms(NmpcSettings())[1:])),
        (ALL_BUT_ONE | {"nmpc.limits.grip_reserve": 0.1}, (0, 0, 0.1)),
    ],
)
def test_other_files_of_the_first_format_keep_their_meaning(tmp_path, settings, terms):
    assert later_terms(with_file(tmp_path, {"version": 1, **settings})) == terms


@pytest.mark.parametrize(("controller", "governed"), [("nmpc", True), ("two_layer", False)])
def test_a_stored_run_gains_no_governor(tmp_path, controller, governed):
    stored = {"version": 2, "controller.type": controller, "nmpc.guard.enabled": True}
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(stored))
    assert load_config("clothoid", files=[tmp_path / "a.yaml"]).governor.enabled == governed
    assert load_config("clothoid", {"controller.type": controller}).governor.enabled
