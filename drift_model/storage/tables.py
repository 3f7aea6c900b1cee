"""Tables of numbers, read as people and spreadsheets save them, and written as CSV."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from drift_model.errors import InputError
from drift_model.storage.clock import clock_time
from drift_model.storage.files import detect_encoding, open_whole, read_head, reading

MAX_LINE_CHARACTERS = 100_000

_HEAD_LINES = 1000  # A logger's preamble may list hundreds of channels.
_HEAD_CHARACTERS = 500_000
_TYPICAL_LINES = 60
_SEPARATORS = (";", "\t", "|", ",", " ")  # The first wins a tie.
_TIDY = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\u2013": "-", "“": '"', "”": '"'}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_UNIT_CELL = re.compile(
    r"[(\[].*[)\]]|[^/_]{0,7}/[^/_]{1,6}|[VAGCK%#-]|.?°.?|[mck]?m|[mµun]?s|g"
    r"|(?i:sec(ond)?s?|unix time|rad(ian)?s?|deg(ree)?s?|met(er|re)s?|ft|[km]ph|kmh|e?rpm|hz|bar"
    r"|kpa|psi|n\.?m|kw|\.c)"
)
_VECTOR = re.compile(r"\(([-+\d.eE]+(?:, ?[-+\d.eE]+)+)\),?\s*")  # As a game engine prints one.
_SOURCE_CELL = re.compile(r"\d+: \w+|calc")  # RaceChrono's row of the device behind each column.


def split_name(name: str) -> tuple[str, str]:
    """A column's name in lower case with underscores, and the unit it gives in brackets."""
    name = name.strip().lower()
    bracketed = _UNIT.fullmatch(name[:200])
    name, unit = bracketed.groups() if bracketed else (name, "")
    return re.sub(r"\W+", "_", name).strip("_"), unit.strip()


def _number(cell: str, decimal: str) -> float | None:
    cell = cell.strip().removeprefix("'").removeprefix('="').rstrip('"')
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    if "_" in cell or cell.endswith(","):
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_number(cell: str) -> bool:
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    if '"' in text:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [""])
    return text.split(separator)


def _is_value(cell: str) -> bool:
    return _is_number(cell) or (":" in cell and clock_time(cell) is not None)


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def _numeric_share(text: str, separator: str) -> float:
    """How much of a line is numbers; 0 for a comment, a title or a header."""
    cells = [cell for cell in _split(text, separator)[:400] if not _is_missing(cell)]
    count = sum(map(_is_value, cells))
    return count / len(cells) if count >= 2 and not _is_comment(text) else 0.0


def _is_numbering(cells: Sequence[str]) -> bool:
    """Whether a row only counts the columns, as pandas and Race Studio write one."""
    numbers = [cell for cell in cells if cell]
    if cells[0] or len(numbers) < 2:
        return False
    return any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))


def _is_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in filled)
    return len(cells) > 1 and 2 * known >= len(filled) and known > sum(map(_is_number, filled))


def _is_comment(text: str) -> bool:
    text = text.lstrip(' \t"')
    return text.startswith(("#", "%", "//", "```")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


def _decimal_mark(cells: Sequence[str]) -> str:
    """The mark of the numbers that can be read only one way: 1,234 could be either."""
    numbers = [cell.strip() for cell in cells if _is_number(cell)]
    for mark, other in (".,", ",."):
        if any(mark in cell and not _GROUPED[other].fullmatch(cell) for cell in numbers):
            return mark
    return "," if any("," in cell for cell in numbers) else "."


class Table:
    """A text table, read afresh and in constant memory each time `rows` is called.

    The encoding, separator and decimal mark are found from the first lines. Titles, comments and
    blank rows are skipped. `names` holds the header's cells, or is empty if there is no header;
    `width` counts the columns, and `preamble` holds the lines above the first row.
    """

    def __init__(self, file: Path) -> None:
        self.file = file
        start = read_head(file, 65536)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{file}: is a workbook or an archive; save the table as CSV")
        self._encoding = detect_encoding(start)
        if not (head := self._head()):
            raise InputError(f"{file}: is empty, with no rows")
        typical = [text for _, text in head if not _is_comment(text)][-_TYPICAL_LINES:]
        shares = {mark: [_numeric_share(text, mark) for text in typical] for mark in _SEPARATORS}
        self._separator = max(_SEPARATORS, key=lambda separator: sum(shares[separator]))
        rows = itertools.compress(typical, shares[self._separator])
        body = [_split(text.partition(" #")[0], self._separator) for text in rows]
        if not body:
            raise InputError(f"{file}: holds no rows of two or more numbers")
        body = body[len(body) // 4 :]  # A short file's preamble may be among them.
        self.width = sorted(map(_filled, body))[len(body) // 2]
        first = self._first_row(head, body)
        cells = [cell for _, text in head[first:][:200] for cell in self._row(text)[:100]]
        self._decimal = _decimal_mark([*cells, *itertools.chain(*body)])
        self._maybe_split_decimals = self._separator == "," and "." not in str((cells, body))
        self.first_line = head[first][0]
        self.names: tuple[str, ...] = ()
        self._header: list[str] = []
        self._find_header(head[:first])
        self.preamble = tuple(text for line, text in head if line < self.first_line)

    def _head(self) -> list[tuple[int, str]]:
        head = []
        length = 0
        for line, text in itertools.islice(self._lines(), _HEAD_LINES):
            head.append((line, text))
            length += len(text)
            if length > _HEAD_CHARACTERS and len(head) > 2 * _TYPICAL_LINES:
                break
        return head

    def _row(self, text: str) -> list[str]:
        return [] if _is_comment(text) else _split(text.partition(" #")[0], self._separator)

    def _first_row(self, head: list[tuple[int, str]], body: list[list[str]]) -> int:
        """The first line with numbers where the body has them. A preamble's lines have a label."""
        columns = itertools.zip_longest(*body, fillvalue="")
        numeric = [
            2 * sum(_is_missing(cell) or _is_value(cell) for cell in column) > len(column)
            for column in columns
        ]
        shortest = min(self.width, sorted(map(len, body))[len(body) // 4])
        rows = [index for index, (_, text) in enumerate(head) if not _is_comment(text)]
        for index in rows:
            cells = self._row(head[index][1])
            filled = [cell for cell in itertools.compress(cells, numeric) if not _is_missing(cell)]
            whole = len(cells) >= shortest and len(filled) >= 2 and all(map(_is_value, filled))
            if whole and not _is_numbering([cell.strip() for cell in cells]):
                return index
        return next(i for i in rows if _numeric_share(head[i][1], self._separator))

    def _is_damaged_row(self, text: str, cells: list[str], headed: bool) -> bool:
        """Whether a line just above the first whole row was meant as a row, and not as a title."""
        if _is_comment(text) or _is_numbering(cells):
            return False
        if any(map(_is_value, cells)) and (headed or _filled(cells) == self.width):
            return True
        letters = len(re.findall(r"[^\W\d]", text))
        dated = re.match(r"\W*\d+([-/.:])\d+\1\d+(?![-\d.]*[,;\t|][-\d ])", text)
        return not dated and len(re.findall(r"\d", text)) > 2 * letters

    def _header_cells(self, text: str) -> list[str]:
        bare = re.sub(r'^(\s*"?)(#+|%|//) *', r"\1", text)
        cells = [cell.strip() for cell in _split(bare, self._separator)] or [""]
        if _filled(cells) < self.width and _is_comment(text):
            # A spreadsheet leaves a commented header in one cell, with its old separators.
            return [cell.strip() for cell in re.split(r"[;,\t]", bare.replace('"', ""))]
        return cells

    def _could_be_names(self, cells: list[str]) -> bool:
        if 4 * sum(map(_is_value, cells)) >= self.width or any(map(_SOURCE_CELL.fullmatch, cells)):
            return False
        if self._maybe_split_decimals and self.width == 2 * _filled(cells) > 2:
            return True  # The rows are then refused as too long.
        return _filled(cells) >= self.width and (self._separator != " " or len(cells) == self.width)

    def _find_header(self, above: list[tuple[int, str]]) -> None:
        """Take the nearest line of names, with any rows of units and sources below it."""
        rows = [self._header_cells(text) for _, text in above]
        able = [index for index, cells in enumerate(rows) if self._could_be_names(cells)]
        named = [index for index in able if not _is_units(rows[index])]
        header = max(named or able, default=-1)
        for index in reversed(range(header + 1, len(above))):
            line, text = above[index]
            if self._is_damaged_row(text, rows[index], headed=header >= 0):
                self.first_line = line  # So that it is reported, and not dropped.
        if header < 0:
            return
        names = rows[header][: _filled(rows[header])]
        below = rows[header + 1 : header + 3]
        for cells in (cells for cells in below if any(map(_SOURCE_CELL.fullmatch, cells))):
            for index, source in enumerate(cells[: len(names)]):
                names[index] = f"{names[index]} {source.rpartition(' ')[2]}".strip()
        for cells in list(filter(_is_units, below))[:1]:
            for index, unit in enumerate(cells[: len(names)]):
                names[index] += f" [{unit.strip('()[]')}]" if unit else ""
        self.width = len(names)
        self.names = tuple(names)
        self._header = [cell.lower() for cell in rows[header][: self.width]]

    def _lines(self) -> Iterator[tuple[int, str]]:
        with (
            reading(self.file),
            open(self.file, encoding=self._encoding, errors="replace") as stream,
        ):
            for line in itertools.count(1):
                text = stream.readline(MAX_LINE_CHARACTERS + 1)
                if not text:
                    return
                if not text.isascii() or "\x1a" in text:
                    text = text.translate(_TIDY)
                if "\0" in text.rstrip("\0"):
                    raise InputError(f"{self.file}: is not a text file")
                if len(text) > MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{self.file}, line {line}: is longer than the limit of "
                        f"{MAX_LINE_CHARACTERS} characters"
                    )
                if text[0:1] == "(" and (vector := _VECTOR.fullmatch(text)):
                    text = vector[1]
                if text.strip(' \t\n\0,;|"'):
                    yield line, text.rstrip("\n\0")

    def place(self, line: int, column: int) -> str:
        """The start of a message about one cell."""
        name = self.names[column] if self.names else ""
        return f"{self.file}, line {line}, column {repr(name) if name else column + 1}"

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and its cells as text. A short row stays short."""
        header = self._header
        for line, text in self._lines():
            if line < self.first_line or _is_comment(text):
                continue
            cells = _split(text.partition(" #")[0], self._separator)
            if len(cells) > self.width and any(map(_is_number, cells[self.width :])):
                raise InputError(
                    f"{self.file}, line {line}: has {_filled(cells)} cells where the table has "
                    f"{self.width} columns; remove the extra cells, or if they come from decimal "
                    "commas, put semicolons between the columns"
                )
            named = header and cells[-1].strip().lower() == header[-1]
            if named and [cell.strip().lower() for cell in cells] == header:
                continue  # Files joined end to end.
            yield line, cells

    def numbers(self, line: int, cells: Sequence[str], columns: Sequence[int]) -> list[float]:
        """Some cells of a row as numbers, with NaN for an empty one."""
        if self._decimal == ".":
            try:
                return [float(cells[column].replace("_", "?")) for column in columns]
            except (ValueError, IndexError):
                pass
        values = []
        for column in columns:
            cell = cells[column].strip() if column < len(cells) else ""
            value = math.nan if cell.lower() in _MISSING else _number(cell, self._decimal)
            if value is None:
                raise InputError(f"{self.place(line, column)}: {cell[:40]!r} is not a number")
            values.append(value)
        return values

    def rows(self, columns: Sequence[int] | None = None) -> Iterator[tuple[int, list[float]]]:
        """Each row's line number and the numbers in `columns`; other columns may hold text."""
        wanted = range(self.width) if columns is None else columns
        for line, cells in self.cells():
            yield line, self.numbers(line, cells, wanted)


def _filled(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _as_cell(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")):
        return "'" + value
    return value


def write_table(file: Path, names: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file whole or not at all. `rows` is streamed, and floats keep every digit."""
    with open_whole(file, "t", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_as_cell, names))
        writer.writerows(map(_as_cell, row) for row in rows)
