"""Files as earlier releases wrote them. Never regenerate these; add a folder for a new format."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from drift_app import load_config, simulate
from drift_app.config import CONFIG_FORMAT
from drift_model.schema import flatten
from drift_tools.bench import methods
from drift_tools.tune.study import Study

RELEASED = Path(__file__).parents[1] / "released"


def releases_with(sample):
    folders = sorted(each.parent for each in RELEASED.glob(f"[0-9]*/{sample}"))
    return pytest.mark.parametrize("release", folders, ids=lambda folder: folder.name)


@releases_with("config.yaml")
def test_a_resolved_configuration_keeps_every_value(release):
    stored = flatten(yaml.safe_load((release / "config.yaml").read_text()))
    stored = {key.replace("nmpc.guard.", "governor."): value for key, value in stored.items()}
    loaded = flatten(load_config(release / "config.yaml").model_dump(mode="json"))
    assert {key: loaded[key] for key in stored} == stored | {"version": CONFIG_FORMAT}


@releases_with("study")
def test_a_study_resumes_with_its_own_settings_and_trials(release, tmp_path):
    stored = json.loads(Path(shutil.copy(release / "study/study.json", tmp_path)).read_text())
    study = Study(tmp_path, load_config("clothoid"), "simulation", given={"name", "version"})
    assert [trial.model_dump() for trial in study.trials] == stored["trials"]
    assert study.config.nmpc.weights.lateral == stored["settings"]["nmpc.weights.lateral"]
    assert study.config.nmpc.weights.command_rate == 0, "its trials were run without that term"


@releases_with("study")
def test_a_study_does_not_take_up_a_world_that_it_began_without(release, tmp_path):
    shutil.copy(release / "study/study.json", tmp_path)
    config = load_config("clothoid", {"world": "full_size"})
    study = Study(tmp_path, config, "simulation", given={"sensors.pose_latency"})
    begun = load_config("clothoid", {"world": None})
    assert (study.config.plant, study.config.sensors) == (begun.plant, begun.sensors)


@pytest.mark.parametrize(
    ("scenario", "file"),
    [("two_layer_clothoid", "learned/learned.yaml"), ("gravel_circle", "taught/taught.yaml")],
)
@releases_with("learned")
def test_a_learned_model_still_drives(release, scenario, file):
    result = simulate(load_config(scenario, {"run.duration": 6}, files=[release / file]))
    assert result.completed
    assert result.figures["final_drifting_share"] == 1


@releases_with("study")
def test_an_interrupted_comparison_keeps_its_trials(release, tmp_path):
    stored = json.loads((release / "study/study.json").read_text())
    stored["settings"]["tune.sideslip_weight"] = 1
    (tmp_path / "study.json").write_text(json.dumps(stored))
    tuned = methods._tuned(load_config("clothoid", {"run.duration": 1}), 2, None, tmp_path)
    best = min(stored["trials"][:2], key=lambda trial: trial["cost"])
    assert tuned.nmpc.weights.lateral == best["values"]["nmpc.weights.lateral"]
