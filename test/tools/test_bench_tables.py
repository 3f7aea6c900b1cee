"""How runs become rows, and how aims are judged."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from drift_tools.bench.tables import Figure, Finding, count, mean, mean_and_worst, span, tally

ERROR = Figure("Error", "error", form=".2f", most=0.3)


def runs(*errors, **labels):
    return [{"car": "a", **labels, "error": error} for error in errors]


@given(st.lists(st.floats(0, 1) | st.just(math.nan), min_size=1))
@pytest.mark.parametrize("statistic", [span, mean_and_worst])
def test_one_bad_run_misses_the_aim(statistic, errors):
    cell = ERROR.but(statistic=statistic).cell(runs(*errors))
    assert cell.missed == any(not error <= 0.3 for error in errors)


def test_an_aim_for_the_mean_allows_a_bad_run():
    cell = ERROR.but(statistic=mean).cell(runs(0.1, 0.4))
    assert (cell.text, cell.missed) == ("0.25", False)


def test_a_run_that_lacks_a_figure_misses_and_one_that_it_does_not_apply_to_is_left_out():
    assert ERROR.cell([*runs(0.1), {}]).missed
    assert ERROR.cell(runs(0.1, None)) == ERROR.cell(runs(0.1))
    assert Figure("Done", "done", count).cell([{"done": True}, {}]).text == "1 of 2"


@pytest.mark.parametrize(("good", "missed"), [(99, False), (98, True)])
def test_the_aim_of_a_count_is_a_share(good, missed):
    cell = Figure("Good", "good", count, least=0.99).cell([{"good": n < good} for n in range(100)])
    assert (cell.text, cell.missed) == (f"{good} of 100", missed)


def test_pooled_runs_keep_their_own_aims():
    figure = ERROR.but(most="aim")
    assert not figure.cell(runs(0.1, aim=0.2) + runs(0.5, aim=0.6) + runs(9)).missed
    assert figure.cell(runs(0.3, aim=0.2) + runs(0.5, aim=0.6)).missed


def test_aims_that_differ_are_shown_in_their_cells_or_as_a_range():
    found = runs(0.1, aim=0.2) + runs(0.5, aim=0.6, car="b")
    finding = Finding("", found, ["car"], [ERROR.but(most="aim")], page=[])
    assert finding.table().texts("!{}") == [["a", "0.10 [≤0.2]"], ["b", "0.50 [≤0.6]"]]
    assert finding.page_table().texts("!{}")[-1] == ["Aim", "≤0.2 to 0.6"]


def test_the_page_pools_the_rows_and_still_shows_the_miss():
    columns = [ERROR, tally("Exact", "error", 0.1, on_page=False)]
    finding = Finding("Why.", runs(0.1, 0.2) + runs(0.4, car="b"), ["car"], columns, page=[])
    assert finding.table().texts("!{}") == [
        ["a", "0.10 to 0.20", "1"],
        ["b", "!0.40", "0"],
        ["Aim", "≤0.3", ""],
    ]
    assert "| Measured | **0.10 to 0.40** |\n| Aim | ≤0.3 |" in finding.page_table().markdown()


def test_a_user_s_name_stays_text_in_its_cell():
    table = Finding("", runs(0.1, car="a|b\n<img src=x>"), ["car"], [ERROR]).table()
    page = MarkdownIt().enable("table").render(table.markdown())
    assert "<td>a|b &lt;img src=x&gt;</td>\n<td>0.10</td>" in page
