"""The shipped ROS parameter files and the RViz layout."""

import re

import pytest
import yaml

from drift_app.graph.nodes import SECTIONS
from drift_app.graph.parameter_files import parameter_file
from drift_app.loading import load_config
from drift_io.topics import display
from drift_io.topics.lidar import MAP, SCAN
from drift_model.storage.resources import resource


@pytest.mark.parametrize("node", SECTIONS)
def test_the_shipped_file_follows_the_schema(node):
    shipped = resource("config", "ros", f"{node}.yaml").read_text()
    assert shipped == parameter_file(node), "run python -m drift_app.graph.parameter_files"


@pytest.mark.parametrize("node", SECTIONS)
def test_a_file_changes_nothing_until_it_is_edited(node, tmp_path):
    file, car = tmp_path / "node.yaml", {"vehicle": "f1tenth"}
    file.write_text(parameter_file(node))
    assert load_config("clothoid", files=[file]) == load_config("clothoid")
    file.write_text(re.sub(r"(?m)^    # (?!.*<from)", "    ", parameter_file(node)))
    assert load_config(None, car, files=[file]) == load_config(None, car)


def test_rviz_shows_our_topics_with_matching_durability():
    layout = yaml.safe_load(resource("config", "drift.rviz").read_text())["Visualization Manager"]
    shown = {
        each["Topic"]["Value"]: (
            each["Class"].rpartition("/")[2],
            each["Topic"]["Durability Policy"] == "Transient Local",
        )
        for each in layout["Displays"]
        if "Topic" in each
    }
    topics = (display.PATH, display.EDGES, display.PREDICTION, display.CAR)
    expected = {t.name: (t.kind.rpartition("/")[2], t.latched) for t in (*topics, SCAN)}
    assert shown == {**expected, MAP.name: ("Map", MAP.latched)}
