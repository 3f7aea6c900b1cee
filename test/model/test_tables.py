import csv
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drift_model.errors import InputError
from drift_model.storage.tables import Table, split_name, write_table


def read(folder, content):
    file = folder / "table.csv"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    table = Table(file)
    return table.names, [row for _, row in table.rows()]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    rows=st.lists(st.lists(st.floats(-1e7, 1e7), min_size=3, max_size=3), min_size=1, max_size=5),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Nürburgring", "# lap 2, 3"]),
    header=st.sampled_from([None, "", "# "]),
    quote=st.sampled_from(["", '"']),
)
def test_every_spelling_reads_alike(
    tmp_path_factory, rows, style, encoding, newline, title, header, quote
):
    separator, decimal = style
    title = "" if header is None and "," in title else title
    lines = [title] + ([] if header is None else [header + separator.join("xyw")])
    for row in rows:
        lines.append(separator.join(quote + repr(v).replace(".", decimal) + quote for v in row))
    found = read(tmp_path_factory.getbasetemp(), newline.join(lines).encode(encoding))
    assert found == (() if header is None else ("x", "y", "w"), rows)


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n1.234,5;-2\n0,5;3\n",
        'x,y\n"1,234.5",-2\n0.5,3\n',
        'x,y\n"1234,5",-2\n"0,5",3\n',
        "sep=;\nx;y;;\n1234.5;\u22122;;\n;;;\n0.5;3;;\n",
        "x,y\n1234.5,-2\nx,y\n0.5,3 # apex\n",
    ],
)
def test_spreadsheet_habits(tmp_path, text):
    assert read(tmp_path, text) == (("x", "y"), [[1234.5, -2], [0.5, 3]])


def test_a_row_of_units_joins_the_names(tmp_path):
    names, _ = read(tmp_path, "Pos X,Y\nmm,mm\n1,2\n")
    assert [split_name(name) for name in names] == [("pos_x", "mm"), ("y", "mm")]


def test_an_empty_cell_is_nan(tmp_path):
    assert math.isnan(read(tmp_path, "a,b,c\n1,2,3\n1,,3\n")[1][1][1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("x,y\n1,2\n3,4o\n", "line 3, column 'y': '4o' is not a number"),
        ("x,y\n1,2o\n3,4\n", "line 2, column 'y'"),
        ("x,y\n1,2\n3,4\n1,5,2,5\n", "line 4: has 4 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2: has 4 cells"),
        (b"PK\x03\x04", "save the table as CSV"),
        (b"\x89PNG\0\0\0\0\0\0abcdefghijklmnopqrstuvwxyz", "not a text file"),
        ("1," * 60_000, "longer than the limit"),
    ],
    ids=range(8),
)
def test_bad_tables_are_explained(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_written_text_stays_text_and_numbers_stay_exact(tmp_path):
    file = tmp_path / "out.csv"
    write_table(file, ["=name", "value"], [("@SUM(A1)", -0.1 - 0.2), ('a,"b"\nc', 2)])
    with open(file, newline="") as stream:
        rows = list(csv.reader(stream))
    assert rows == [["'=name", "value"], ["'@SUM(A1)", repr(-0.1 - 0.2)], ['a,"b"\nc', "2"]]


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError):
        write_table(tmp_path / "out.csv", ["a"], ([1 / n] for n in (1, 0)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("padding", [0, 512, 8192])
def test_a_file_padded_by_a_loss_of_power_keeps_its_units(tmp_path, encoding, padding):
    text = "t,yaw [°]\n" + "0.51,-2.25\n" * 100
    names, rows = read(tmp_path, text.encode(encoding) + bytes(padding))
    assert (names, rows) == (("t", "yaw [°]"), [[0.51, -2.25]] * 100)
