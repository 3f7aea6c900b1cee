import json
import math

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from drift_app.config import CONFIG_FORMAT
from drift_app.loading import load_config
from drift_tools.cli import drift
from drift_tools.common.sweep import scenario_job
from drift_tools.tune.cost import paper_cost, run_trial
from drift_tools.tune.space import Space
from drift_tools.tune.study import Attempt

pytest.importorskip("botorch")

from drift_tools.tune import search
from drift_tools.tune.proposals import propose

SHORT = ("almpc_clothoid", "--set", "run.duration=1", "--set", "tune.fresh_seeds=1")


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("DRIFT_WORKERS", "1")


def invoke(*arguments, status=0):
    result = CliRunner().invoke(drift, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def trials(folder):
    return json.loads((folder / "study.json").read_text())["trials"]


def test_the_cost_has_the_papers_three_terms():
    t = np.linspace(0, 1, 11)
    assert paper_cost(t, 0 * t + 0.2, 0 * t + 0.1, 1) == pytest.approx(math.log(0.3))
    assert paper_cost(t, 0 * t - 1.5, 0 * t, 1) == pytest.approx(math.log(1.5 + math.log(6)))
    zigzag = 0.1 * (-1.0) ** np.arange(11)
    assert paper_cost(t, zigzag, 0 * t, 1) == pytest.approx(math.log(0.3))


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ({"plant.friction_scale": 0.4}, ("left", "spun")),
        ({"almpc.steering": -0.1}, "was not drifting"),
    ],
)
def test_losing_the_car_or_the_drift_is_a_failed_trial(values, outcome):
    config = scenario_job(load_config("almpc_clothoid", {"run.duration": 3.5}))
    result = run_trial({"config": config, "values": values, "seed": 0})
    assert result["cost"] is None and result["outcome"].startswith(outcome)
    assert 0 < result["progress"] < 1


def test_the_search_finds_a_narrow_valley_among_failures():
    space, done = Space(load_config("almpc_clothoid_apt")), []
    while len(done) < 22:
        for values in propose(space, done, 2, seed=0):
            radius, error = values.values()
            cost = math.log(0.1 + 20 * abs(radius - 0.87) / (1 + abs(error)))
            cost = None if error < 0 or abs(radius - 0.87) > 0.4 else cost
            done.append(Attempt(kind="bayesian", values=values, cost=cost, outcome=""))
    assert done[0].values == space.start
    assert min(trial.cost or 0 for trial in done) < math.log(0.13)


def test_an_interrupted_study_resumes_as_if_it_had_not_been(tmp_path, monkeypatch):
    arguments = "tune", *SHORT, "--budget", 6, "--parameter", "almpc.weights.course=50:5000:log"
    output = invoke(*arguments, "--out", tmp_path / "whole")
    assert "random search: 0 of 6" in output and "on fresh seeds, tuned: 1 of 1" in output
    runs = []

    def run_trial(job, real=search.run_trial):
        runs.append(job)
        if len(runs) == 4:
            raise KeyboardInterrupt
        return real(job)

    monkeypatch.setattr(search, "run_trial", run_trial)
    out = "--out", tmp_path / "broken"
    invoke(*arguments, *out, status=130)
    other = "--set", "plant.friction_scale=0.9"
    assert "plant.friction_scale = 1.0" in invoke(*arguments, *other, *out, status=2)
    assert "Resuming" in invoke(*arguments, *out)
    whole, resumed = trials(tmp_path / "whole"), trials(tmp_path / "broken")
    assert [(t["values"], t["cost"]) for t in resumed] == [(t["values"], t["cost"]) for t in whole]
    assert runs.count(runs[2]) == 1  # It had ended, though its batch had not.
    best = min(whole[:6], key=lambda trial: trial["cost"])["values"]
    tuned = load_config("almpc_clothoid", files=[tmp_path / "broken" / "tuned.yaml"])
    assert tuned.almpc.weights.course == best["almpc.weights.course"]
    assert "never overwritten" in invoke(*arguments, *out, status=2)


def test_any_controllers_weights_and_whole_numbers_can_be_tuned():
    space = Space(load_config("clothoid"))
    assert "nmpc.weights.lateral" in space.keys
    assert space.values(space.point(space.start)) == pytest.approx(space.start)
    stages = [{"key": "two_layer.stages", "low": 10, "high": 30}]
    space = Space(load_config("two_layer_clothoid", {"tune.parameters": stages}))
    assert space.values(np.array([0.33])) == {"two_layer.stages": 17}


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ("almpc.stering=0:1", "did you mean 'almpc.steering'"),
        ("plant.friction_scale=0.5:2", "can be tuned here"),
        ("almpc.law=0:1", "is not a number"),
        ("almpc.steering=1:0", "low must be below high"),
        ("almpc.steering=-1:1:log", "must be above 0"),
        ("almpc.steering=-9:1", "greater than or equal"),
        ("almpc.steering=nan:1", "finite"),
        ("almpc.steering", "expected KEY=LOW:HIGH"),
    ],
)
def test_a_bad_parameter_is_refused(tmp_path, parameter, message):
    assert message in invoke("tune", *SHORT, "--parameter", parameter, "--out", tmp_path, status=2)
    assert not list(tmp_path.iterdir())


def test_ask_and_tell_stay_near_what_was_safe_and_score_the_bag(tmp_path):
    study = tmp_path / "study"
    tune = "tune", *SHORT, "--set", "run.duration=2", "--budget", 6, "--out", study

    def drive(number):
        settings, out = study / f"trial-{number:03}.yaml", tmp_path / str(number)
        invoke(
            "run", *SHORT, "--set", "run.duration=2", "--with", settings, "--record", "--out", out
        )
        return out

    assert "use --ask first" in invoke(*tune, "--failed", status=2)
    assert invoke(*tune, "--ask") == invoke(*tune, "--ask")
    first = drive(1)
    invoke(*tune, "--tell", first / "bag", "--ask")
    truth = json.loads((first / "summary.json").read_text())["lateral_rms_m"]
    assert trials(study)[0]["figures"]["lateral_rms_m"] == pytest.approx(truth, abs=0.02)
    assert "was driven with" in invoke(*tune, "--tell", first / "bag", status=2)
    for _ in range(4):
        invoke(*tune, "--failed", "--ask")
    assert "tuned.yaml" in invoke(*tune, "--tell", drive(6) / "bag")
    space = Space(load_config("almpc_clothoid"))
    points = np.array([space.point(trial["values"]) for trial in trials(study)])
    assert np.abs(points - points[0]).max() <= 0.1 + 1e-6
    assert len(np.unique(points, axis=0)) == 6
    assert yaml.safe_load((study / "tuned.yaml").read_text())["version"] == CONFIG_FORMAT


def test_a_study_keeps_its_settings_when_a_release_or_a_command_leaves_them_out(tmp_path):
    invoke("tune", *SHORT, "--budget", 5, "--ask", "--out", tmp_path)
    file, older = tmp_path / "study.json", {"almpc.weights.course": 123.0, "almpc.look_ahead": 9.0}
    stored = json.loads(file.read_text())
    stored["settings"].update(older, **{"almpc.retired": 1})
    file.write_text(json.dumps(stored))
    assert "begun with name" in invoke("tune", "donut", "--ask", "--out", tmp_path, status=2)
    invoke("tune", "almpc_clothoid", "--failed", "--out", tmp_path)
    kept = {**older, "run.duration": 1, "tune.budget": 5}
    assert kept.items() <= json.loads(file.read_text())["settings"].items()


@pytest.mark.parametrize("text", ["", "[1]", '{"version": 2}', '{"version": 1, "trials": 3}'])
def test_a_damaged_study_is_refused_and_left_alone(tmp_path, text):
    (tmp_path / "study.json").write_text(text)
    assert "study.json" in invoke("tune", *SHORT, "--out", tmp_path, status=2)
    assert (tmp_path / "study.json").read_text() == text


def test_nothing_is_proposed_when_no_settings_are_known_to_be_safe(tmp_path):
    invoke("tune", *SHORT, "--ask", "--out", tmp_path)
    assert "known to be safe" in invoke(
        "tune", *SHORT, "--failed", "--ask", "--out", tmp_path, status=1
    )
