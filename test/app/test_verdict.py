import dataclasses
import functools
import re

import numpy as np
import pytest
from cars import LOW_CAR

from drift_app import load_config, simulate
from drift_app.report.causes import Cause
from drift_app.report.run import run_report
from drift_app.report.verdict import _advice, verdict_of
from drift_app.report.words import in_words
from drift_app.trial import Stop


@functools.cache
def run(line):
    scenario, *assignments = line.split()
    return simulate(load_config(scenario, assignments=assignments))


DRIFT = "clothoid run.duration=5"


def test_a_drift_is_told_by_its_angle_and_its_distance_from_the_path():
    result = run(DRIFT)
    verdict = verdict_of(result)
    assert (verdict.drifted, verdict.headline, verdict.likely_cause) == (True, "completed", None)
    degrees = int(re.match(r"The car drifted at (\d+)° of sideslip", verdict.verdict)[1])
    assert degrees == pytest.approx(np.degrees(result.figures["sideslip_mean_rad"]), abs=0.6)
    assert f"{100 * result.figures['lateral_mean_m']:.1f} cm from the path" in verdict.verdict


def test_gripping_is_no_fault_where_no_drift_was_asked():
    verdict = verdict_of(run("clothoid reference.sideslip=0 run.duration=1"))
    assert (verdict.drifted, verdict.headline, verdict.likely_cause) == (False, "completed", None)
    assert "asked for no drift" in verdict.verdict


@pytest.mark.parametrize(
    ("line", "sign", "advice"),
    [
        ("clothoid plant.friction_scale=0.1", "The road had less grip", "vehicle.friction"),
        ("clothoid plant.delay=0.3 run.duration=4", "The car answered", "vehicle.delay"),
        ("clothoid start.speed=32", "The car started at 32 m/s", "start.speed"),
        ("donut start.y=30", "The car was not on the road", "start.y"),
        ("donut nmpc.limits.drive=0.1 run.duration=6.5", "The drive was at", "nmpc.limits.drive"),
        ("f1tenth_donut supervisor.max_speed=1", "The supervisor stopped", "max_speed"),
    ],
)
def test_the_fault_that_was_put_in_is_the_first_cause_named(line, sign, advice, tmp_path):
    verdict = verdict_of(run(line))
    assert not verdict.drifted
    assert verdict.likely_cause.startswith(sign)
    assert advice in verdict.what_to_try
    run_report(run(line)).write(tmp_path / "report.html")


def test_following_the_advice_to_widen_the_path_gives_the_drift():
    tight = "f1tenth_donut plant.differential=limited_slip run.duration=7"
    tight += f" vehicle={LOW_CAR} reference.sideslip=0.5"
    assert "wider path" in verdict_of(run(tight)).what_to_try
    assert "grip than expected" not in verdict_of(run(tight)).likely_cause
    assert verdict_of(run(f"{tight} path.curvature=0.3")).drifted


def gripping_from(result, t):
    truth = {**result.truth, "vy": np.where(result.truth["t"] > t, 0.0, result.truth["vy"])}
    return dataclasses.replace(result, truth=truth)


def test_a_drift_that_is_lost_half_way_does_not_count():
    verdict = verdict_of(gripping_from(run(DRIFT), 4.0))
    assert not verdict.drifted
    assert verdict.headline.startswith("did not hold the drift")
    assert re.search(r"only 5[01]% .* first fell short at 4.0 s", verdict.verdict)
    assert "The estimate of sideslip was wrong" in verdict.likely_cause


def test_the_braking_after_a_stop_does_not_count_against_the_drift():
    stop = {"stop": Stop(4.0, "the pose jumped"), "outcome": "stopped short at 4.00 s"}
    verdict = verdict_of(dataclasses.replace(gripping_from(run(DRIFT), 4.0), **stop))
    assert verdict.drifted
    assert verdict.likely_cause == "The supervisor stopped the car: the pose jumped."


@pytest.mark.parametrize(
    "outcome", ["spun at 70 m, 5 s", "stopped short at 4.00 s: the pose jumped; then spun at 70 m"]
)
def test_a_spin_is_no_drift(outcome):
    verdict = verdict_of(dataclasses.replace(run(DRIFT), outcome=outcome))
    assert not verdict.drifted and "drifted, then spun" in verdict.verdict


def test_a_restless_steering_is_pointed_out_on_a_run_that_went_well():
    figures = {**run(DRIFT).figures, "steering_activity": 1.4}
    verdict = verdict_of(dataclasses.replace(run(DRIFT), figures=figures))
    assert verdict.drifted and "restless: its command moved at 1.4 rad/s" in verdict.verdict


def test_a_run_that_diverged_still_has_its_report(tmp_path):
    truth = {name: column.copy() for name, column in run(DRIFT).truth.items()}
    for name in truth.keys() - {"t"}:
        truth[name][-1] = np.nan
    figures = dict.fromkeys(run(DRIFT).figures, np.nan)
    outcome = "the simulation diverged at 5.00 s"
    result = dataclasses.replace(run(DRIFT), truth=truth, figures=figures, outcome=outcome)
    run_report(result).write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "blew up" in page and not re.search(r"\bnan\b|NaN", page)


@pytest.mark.parametrize(
    ("line", "drifted", "words"),
    [
        ("racecar_donut run.duration=4", False, "It gripped"),
        ("racecar_drift run.duration=4", True, "It drifted, at"),
        ("racecar_parking", True, "The car parked"),
    ],
)
def test_a_goal_drifts_if_the_rear_axle_slides(line, drifted, words):
    pytest.importorskip("mujoco")
    verdict = verdict_of(run(line))
    assert verdict.drifted == drifted and words in verdict.verdict


@pytest.mark.parametrize(
    ("key", "value", "label", "text"),
    [
        ("lateral_mean_m", 0.0223, "Distance from the path, mean", "2.2 cm"),
        ("lateral_max_m", 0.9999, "Distance from the path, largest", "1 m"),
        ("sideslip_rms_error_rad", 0.5, "Sideslip error, RMS", "29°"),
        ("yaw_rate_peak_rad_s", 1.234, "Yaw rate, largest", "1.23 rad/s"),
        ("drifting_share", 0.9996, "Time drifting, of that asked", "99.9%"),
        ("step_ms_max", 1234.5, "Control step, longest", "1234 ms"),
        ("a_new_figure_m_s", float("nan"), "A new figure", "none"),
        ("Already in words", "text", "Already in words", "text"),
    ],
)
def test_a_figure_in_words(key, value, label, text):
    assert in_words(key, value) == (label, text)


def test_advice_that_two_causes_share_is_given_once():
    less = "Lower reference.sideslip from 0.6 rad."
    causes = [Cause("", f"{less} Add lock."), Cause("", f"{less} Use other tyres."), Cause("", "")]
    assert _advice(causes) == f"{less} Add lock. Use other tyres."
