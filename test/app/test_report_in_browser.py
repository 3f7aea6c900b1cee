"""The report as a reader meets it, in the system's Chromium."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from drift_app import load_config, simulate
from drift_app.report.blocks import Side, bar_chart, value_map
from drift_app.report.chart import Series, line_chart
from drift_app.report.page import Page
from drift_app.report.run import run_report

sync_api = pytest.importorskip("playwright.sync_api")

HOSTILE = '"></script><img src=x onerror=alert(1)>'
QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, paused. It must ask for no other file, and raise no error."""
    context = browser.new_context(offline=True, reduced_motion="reduce")
    tab, file, problems = context.new_page(), tmp_path / "report.html", []
    tab.on("pageerror", lambda error: problems.append(error))
    tab.on("console", lambda message: problems.append(message.text))
    tab.on("request", lambda asked: asked.url == file.as_uri() or problems.append(asked.url))

    def open_page(page):
        page.write(file)
        tab.goto(file.as_uri())
        return tab

    yield open_page
    context.close()
    assert not problems


@pytest.fixture(scope="module")
def result():
    return simulate(load_config("clothoid", {"run.duration": 4, "name": HOSTILE}))


def chart(tab, title):
    return tab.get_by_role("img", name=title, exact=True).first


def point_at(chart, x_tick):
    """Move the pointer into the plot, above a tick's label, and read the tip."""
    chart.scroll_into_view_if_needed()
    tick = chart.locator("text:not(.y)").get_by_text(x_tick, exact=True).bounding_box()
    chart.page.mouse.move(tick["x"] + tick["width"] / 2, tick["y"] - 50)
    return tip(chart.page)


def tip(tab):
    return dict(line.rpartition(": ")[::2] for line in tab.locator("#tip").inner_text().split("\n"))


def test_the_verdict_leads_and_a_name_stays_text(show, result):
    tab = show(run_report(result))
    assert tab.locator("h1").inner_text() == HOSTILE
    assert "The car drifted at" in tab.locator("h1 + .verdict").inner_text()
    assert not any("_" in label for label in tab.locator("dt").all_inner_texts())
    assert tab.locator("img").count() == 0


def test_a_chart_shows_the_runs_values_under_the_pointer(show, result):
    tab = show(run_report(result))
    shown = point_at(chart(tab, "Sideslip (°)"), "2")
    assert float(shown["time (s)"]) == pytest.approx(2, abs=0.03)
    true = np.interp(float(shown["time (s)"]), result.truth["t"], result.truth["sideslip"])
    assert float(shown["true"]) == pytest.approx(np.degrees(true), abs=0.01)
    tab.mouse.move(1, 1)
    assert tab.locator("#tip").is_hidden()


def test_every_time_chart_follows_the_slider(show, result):
    tab = show(run_report(result))
    tab.locator("#time").fill("0.75")
    assert tab.locator("#readout").inner_text().startswith("3.0 s")
    timed = tab.locator('.chart[data-x="time (s)"]')
    assert timed.locator(".cursor path").count() == timed.count() > 8
    speed = chart(tab, "Speed (m/s)")
    tick = speed.locator("text:not(.y)").get_by_text("3", exact=True).get_attribute("x")
    rule = speed.locator(".cursor path").evaluate("rule => rule.getBBox().x")
    assert rule == pytest.approx(float(tick), abs=0.1)
    true = np.interp(3, result.truth["t"], np.hypot(result.truth["vx"], result.truth["vy"]))
    shown = speed.locator("..").locator("output").first.inner_text()
    assert float(shown) == pytest.approx(true, abs=0.051)
    assert tab.locator('.chart[data-x="sideslip (°)"] .cursor circle').count() == 1


def test_a_press_on_a_chart_moves_the_replay_and_play_goes_on_from_there(show, result):
    tab = show(run_report(result))
    at_start = tab.locator("#car").get_attribute("transform")
    point_at(chart(tab, "Steering (°)"), "1")
    tab.mouse.down()
    tab.mouse.up()
    assert tab.locator("#readout").inner_text().startswith("1.0 s")
    assert tab.locator("#car").get_attribute("transform") != at_start
    tab.get_by_role("button", name="Play").click()
    sync_api.expect(tab.locator("#readout")).not_to_contain_text("1.0 s", timeout=60_000)


def test_the_page_fits_a_phone(show, result):
    tab = show(run_report(result))
    tab.set_viewport_size({"width": 375, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_break_in_a_line_has_no_value_and_a_spike_survives_thinning(show):
    x = np.linspace(0, 10, 100_001)
    y = np.where((x > 3) & (x < 5), np.nan, 1.0)
    y[70_123] = 99
    page = Page("Lines")
    page.add_chart("Long", "x", [Series(HOSTILE, x, y), Series("empty", [], [])])
    page.add_markup(line_chart("Log", "ms", [Series("y", [1, 10, 100], [4, 5, 6])], (), log_x=True))
    tab = show(page)
    assert point_at(chart(tab, "Long"), "2")[HOSTILE] == "1"
    assert list(point_at(chart(tab, "Long"), "4")) == ["x"]
    assert chart(tab, "Long").locator("text.y").last.text_content() == "100"
    assert point_at(chart(tab, "Log"), "10") == {"ms": "10", "y": "5"}


def test_bars_and_cells_show_their_values(show):
    page = Page("Blocks")
    page.add_markup(bar_chart("Bars", [HOSTILE, "b"], {"nmpc": [0.25, np.nan]}, log=True))
    sides = Side("radius", [1, 2]), Side("angle", [10])
    page.add_markup(value_map("Speed", *sides, [[3.5, np.nan]], notes=[[None, "why: no lock"]]))
    tab = show(page)
    chart(tab, "Bars, log scale").locator("rect").hover()
    assert tip(tab) == {"": HOSTILE, "nmpc": "0.25"}
    assert point_at(chart(tab, "Speed"), "1") == {"radius": "1", "angle": "10", "Speed": "3.5"}
    assert point_at(chart(tab, "Speed"), "2")["why"] == "no lock"


def test_the_readmes_animation_moves_the_car_along_the_run(browser, result, tmp_path):
    file = tmp_path / "drift.svg"
    tool = Path(__file__).resolve().parents[2] / "tools" / "animate_drift.py"
    subprocess.run([sys.executable, tool, "clothoid", file, "--set", "run.duration=2"], check=True)
    tab = browser.new_page()
    tab.goto(file.as_uri())
    tab.evaluate("document.documentElement.pauseAnimations()")
    places = []
    for t in (0.1, 1.1):
        tab.evaluate("t => document.documentElement.setCurrentTime(t)", t)
        matrix = tab.locator(".body").evaluate("car => (m => [m.a, m.b, m.e, m.f])(car.getCTM())")
        places.append(complex(*matrix[2:]) / abs(complex(*matrix[:2])))
    truth = result.truth
    driven = np.interp((0.1, 1.1), truth["t"], truth["x"] + 1j * truth["y"])
    assert abs(places[1] - places[0]) == pytest.approx(abs(driven[1] - driven[0]), abs=0.1)
