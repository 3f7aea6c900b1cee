"""What `drift commission` once wrote: a scenario, a vehicle and a world. Never regenerate these."""

from pathlib import Path

import pytest
import yaml

from drift_app import load_config, simulate
from drift_model.schema import flatten

FOLDERS = sorted((Path(__file__).parents[1] / "released").glob("commissioned_*"))
pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def test_every_stored_value_is_kept(folder):
    scenario, vehicle, world = (
        yaml.safe_load((folder / f"{name}.yaml").read_text())
        for name in ("scenario", "vehicle", "world")
    )
    stored = flatten(world | scenario | {"vehicle": vehicle})
    for key in ("version", "description", "world"):
        del stored[key]
    loaded = flatten(load_config(folder / "scenario.yaml").model_dump(mode="json"))
    assert {key: loaded[key] for key in stored} == stored


def test_it_still_drifts(folder):
    result = simulate(load_config(folder / "scenario.yaml"))
    assert result.completed
    assert result.figures["drifting_share"] > 0.9
