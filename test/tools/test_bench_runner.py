"""The runner, `drift bench all` and its page, on a benchmark that takes no time."""

import csv
import os
import re
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from drift_model.errors import InputError, SetupError
from drift_tools.bench import all as everything
from drift_tools.bench.catalogue import BENCHMARKS, Entry
from drift_tools.bench.page import results_page
from drift_tools.bench.runner import Case, benchmark
from drift_tools.bench.summary import read_summary
from drift_tools.bench.tables import Figure, Finding
from drift_tools.cli import drift

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "test/released/bench_1/summary.json"
TROUBLES = {"bug": ZeroDivisionError, "lack": SetupError, "input": InputError}
calls = []


def square(number):
    calls.append(number)
    trouble, _, numbers = os.environ.get("TROUBLE", "").partition(" ")
    if trouble == "stop" and str(number) in numbers:
        raise KeyboardInterrupt
    if trouble and str(number) in numbers:
        raise TROUBLES[trouble]("no squares today")
    return {"square": number**2}


@benchmark(strict=True, cases=2)
@click.option("--cases", default=4)
def squares(runner, cases):
    runs = runner.run([Case({"number": n}, {"number": n}) for n in range(cases)], square)
    yield Finding("Squares.", runs, ["number"], [Figure("Square", "square", form="g", most=4)], [])


@pytest.fixture
def measure(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_WORKERS", "1")
    monkeypatch.setitem(BENCHMARKS, squares.name, Entry("Squares", "", 1))
    calls.clear()

    def run(*options, trouble=""):
        arguments = [*options, "--out", str(tmp_path)]
        return CliRunner().invoke(squares, arguments, env={"TROUBLE": trouble})

    return run


def test_a_missed_aim_is_marked_in_every_output_and_fails_a_strict_benchmark(measure, tmp_path):
    result = measure()
    assert result.exit_code == 1
    assert "| 2 | 4 |\n| 3 | **9** |" in result.output
    assert "<td>9: missed</td>" in (tmp_path / "report.html").read_text()
    (table,) = read_summary(tmp_path / "summary.json").tables
    assert [row[1].missed for row in table.rows[:4]] == [False, False, False, True]
    rows = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert [row["square"] for row in rows] == ["0", "1", "4", "9"]


@pytest.mark.parametrize(("options", "cases"), [((), 2), (("--cases", "3"), 3)])
def test_quick_changes_only_what_the_user_left_alone(measure, options, cases):
    assert measure("--quick", *options).exit_code == 0
    assert len(calls) == cases


@pytest.mark.parametrize(("trouble", "status"), [("bug", 1), ("lack", 0)])
def test_a_case_that_is_not_measured_is_named_and_loses_no_other(
    measure, tmp_path, trouble, status
):
    assert measure("--cases=3", trouble=f"{trouble} 1").exit_code == status
    (table,) = read_summary(tmp_path / "summary.json").page
    assert table.rows[0][1].text == "0 to 4"
    assert re.search(r"Not measured \(1\): .*no squares today", table.markdown())


@pytest.mark.parametrize("trouble", ["lack 0123", "input 2"])
def test_bad_input_or_nothing_to_measure_is_an_error(measure, tmp_path, trouble):
    assert isinstance(measure(trouble=trouble).exception, TROUBLES[trouble.split()[0]])
    assert not (tmp_path / "summary.json").exists()


def test_the_same_folder_resumes_and_tries_failures_again_but_is_never_overwritten(measure):
    measure(trouble="lack 0123")
    measure(trouble="stop 2")
    calls.clear()
    assert "| 0 | 0 |" in measure().output
    assert calls == [2, 3]
    assert "never overwritten" in str(measure().exception)


# Stands for `drift bench NAME ... --out DIR`.
STAND_IN = """
import json, os, pathlib, sys
name, out = sys.argv[2], pathlib.Path(sys.argv[-1])
with open(out.parent / "order", "a") as order:
    print(name, file=order)
if name == "crashes":
    os.kill(os.getpid(), 9)
if name == "lacks":
    print("error: this needs ROS 2")
    sys.exit(2)
stored = json.loads(pathlib.Path({sample!r}).read_text())
(out / "summary.json").write_text(json.dumps(stored | dict(code="today", quick=True)))
"""


@pytest.fixture
def run_all(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_WORKERS", "1")
    script = STAND_IN.format(sample=str(RELEASED))
    monkeypatch.setattr(everything, "_DRIFT", (sys.executable, "-c", script))
    monkeypatch.setattr(everything, "code_digest", lambda: "today")
    seconds = {"timed": 9, "crashes": 3, "works": 1, "lacks": 2}
    entries = {n: Entry(n.title(), "", s, timed=n == "timed") for n, s in seconds.items()}
    for module in ("all", "page"):
        monkeypatch.setattr(f"drift_tools.bench.{module}.BENCHMARKS", entries)
    order = tmp_path / "out/order"

    def run(*options):
        order.unlink(missing_ok=True)
        places = ["--out", str(tmp_path / "out"), "--page", str(tmp_path / "page.md")]
        result = CliRunner().invoke(drift, ["bench", "all", *options, *places])
        return result, order.read_text().split() if order.exists() else []

    return run


def test_the_page_has_what_was_measured_and_says_what_was_not(run_all, tmp_path):
    result, order = run_all("--quick")
    assert (result.exit_code, order) == (1, ["crashes", "lacks", "works", "timed"])
    page = (tmp_path / "page.md").read_text()
    assert page == (tmp_path / "out/results.md").read_text()
    assert "`crashes`: **Not measured:** it failed" in page
    assert "`lacks`: **Not measured:** this needs ROS 2" in page
    assert page.count("| clothoid | 1 of 1 | **0.037 (0.037)** |") == 2


def test_all_resumes_with_what_is_missing(run_all):
    run_all("--quick")
    assert run_all("--quick")[1] == ["crashes", "lacks"]


def test_a_benchmark_that_is_redone_keeps_its_earlier_results(run_all, tmp_path, monkeypatch):
    (redo,) = (each for each in everything.main.params if each.name == "redo")
    monkeypatch.setattr(redo, "type", click.STRING)
    run_all("--quick")
    assert run_all("--quick", "--redo", "works")[1] == ["crashes", "lacks", "works"]
    assert len(list(tmp_path.glob("out/works*/summary.json"))) == 2


@pytest.mark.parametrize(("code", "options"), [("tomorrow", ["--quick"]), ("today", [])])
def test_all_never_mixes_codes_or_sizes(run_all, monkeypatch, code, options):
    run_all("--quick")
    monkeypatch.setattr(everything, "code_digest", lambda: code)
    result, order = run_all(*options)
    assert (result.exit_code, order) == (2, [])
    assert "give another --out" in result.output


def test_figures_of_code_that_changed_during_the_run_stay_off_the_page():
    page = results_page(dict.fromkeys(BENCHMARKS, read_summary(RELEASED)), True, "newer")
    assert page.count("the code changed") == len(BENCHMARKS)
    assert "0.037" not in page


def test_a_released_summary_opens():
    cell = read_summary(RELEASED).tables[0].rows[0][2]
    assert (cell.figures[0], cell.missed) == (pytest.approx(0.037, abs=5e-4), True)


@pytest.mark.parametrize("text", ["", "[1]", '{"version": 2}', '{"version": 1, "scenarios": {}}'])
def test_a_file_that_is_no_summary_is_named(tmp_path, text):
    (file := tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError, match=r"summary\.json"):
        read_summary(file)


def test_the_manual_s_page_has_a_section_for_each_benchmark():
    titles = re.findall(r"^## (.*)", (ROOT / "docs/results.md").read_text(), re.M)
    assert titles == [entry.title for entry in BENCHMARKS.values()]
