"""Tables of numbers, read as people and spreadsheets save them, and written as CSV."""

import csv
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from drift_model.errors import InputError
from drift_model.files import detect_encoding, open_whole

MAX_LINE_CHARACTERS = 100_000

_HEAD_LINES = 200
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
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return text.split(separator)


def _numeric_share(text: str, separator: str) -> float:
    """How much of a line is numbers; 0 for a comment, a title or a header."""
    cells = [cell for cell in _split(text, separator) if cell.strip().lower() not in _MISSING]
    count = sum(map(_is_number, cells))
    return count / len(cells) if count >= 2 and not _is_comment(text) else 0.0


def _is_comment(text: str) -> bool:
    text = text.lstrip(' \t"')
    return text.startswith(("#", "%", "//")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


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
    `width` counts the columns.
    """

    def __init__(self, file: Path, max_bytes: int | None = None) -> None:
        self.file = file
        try:
            with open(file, "rb") as stream:
                start = stream.read(65536)
                size = os.fstat(stream.fileno()).st_size
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        if max_bytes is not None and size > max_bytes:
            raise InputError(f"{file}: is larger than the limit of {max_bytes / 1e6:g} MB")
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{file}: is a workbook or an archive; save the table as CSV")
        self._encoding = detect_encoding(start)
        head = list(itertools.islice(self._lines(), _HEAD_LINES))
        shares = {
            separator: [_numeric_share(text, separator) for _, text in head]
            for separator in _SEPARATORS
        }
        self._separator = max(_SEPARATORS, key=lambda separator: sum(shares[separator]))
        share = shares[self._separator]
        if not any(share):
            raise InputError(f"{file}: holds no rows of two or more numbers")
        usual = sorted(value for value in share if value)[sum(map(bool, share)) // 2]
        first = next(index for index, value in enumerate(share) if value >= 0.75 * usual)
        body = [
            _split(text, self._separator)
            for (_, text), value in zip(head[first:], share[first:], strict=True)
            if value
        ]
        self._decimal = _decimal_mark([cell for cells in body for cell in cells])
        self.width = sorted(map(_filled, body))[len(body) // 2]
        self._maybe_split_decimals = self._separator == "," and "." not in str(body)
        self._first_line = head[first][0]
        self.names: tuple[str, ...] = ()
        self._find_header(head[:first])

    def _find_header(self, above: list[tuple[int, str]]) -> None:
        units: list[str] = []
        for line, text in reversed(above):
            bare = re.sub(r'^(\s*"?)(#+|%|//) *', r"\1", text)
            cells = [cell.strip() for cell in _split(bare, self._separator)]
            if any(map(_is_number, cells)):
                if not _is_comment(text) and len(cells) >= self.width and _is_number(cells[0]):
                    self._first_line = line  # A damaged first row is reported, not dropped.
                continue
            if _filled(cells) < self.width:
                # A spreadsheet leaves a commented header in one cell, with its old separators.
                cells = [cell.strip() for cell in re.split(r"[;,\t]", bare.replace('"', ""))]
            if self._maybe_split_decimals and self.width == 2 * _filled(cells) > 2:
                self.width = _filled(cells)  # The rows are then refused as too long.
            if _filled(cells) < self.width or (self._separator == " " and len(cells) > self.width):
                continue
            if all(re.fullmatch(r"[(\[].*[)\]]|[mck]?m|m?s|rad|deg|.*/.*|-?", c) for c in cells):
                units = units or cells
                if not all("/" in cell for cell in cells[1:]):
                    continue
                units = []
            for index, unit in enumerate(units[: len(cells)]):
                cells[index] += f" [{unit.strip('()[]')}]" if unit else ""
            self.width = _filled(cells)
            self.names = tuple(cells[: self.width])
            return

    def _lines(self) -> Iterator[tuple[int, str]]:
        try:
            with open(self.file, encoding=self._encoding, errors="replace") as stream:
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
                    if text.strip(' \t\n\0,;|"'):
                        yield line, text.rstrip("\n\0")
        except OSError as error:
            raise InputError(f"{self.file}: cannot be read: {error.strerror}") from None

    def place(self, line: int, column: int) -> str:
        """The start of a message about one cell."""
        name = self.names[column] if self.names else ""
        return f"{self.file}, line {line}, column {repr(name) if name else column + 1}"

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and its cells as text. A short row stays short."""
        header = [name.lower() for name in self.names]
        for line, text in self._lines():
            if line < self._first_line or _is_comment(text):
                continue
            cells = _split(text.partition(" #")[0], self._separator)
            if len(cells) > self.width and any(map(_is_number, cells[self.width :])):
                raise InputError(
                    f"{self.file}, line {line}: has {_filled(cells)} cells where the table has "
                    f"{self.width} columns; decimal commas need semicolons between the columns"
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
