"""A report page. Every text given to it stays text."""

import html
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from drift_app.report.chart import Series, line_chart
from drift_app.report.words import in_words, label_of
from drift_model.storage.files import write_whole

_STYLE = Path(__file__).with_name("page.css")
_SCRIPT = Path(__file__).with_name("charts.js")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def _text(value: object) -> str:
    return html.escape(f"{value:.4g}" if isinstance(value, float) else str(value))


class Page:
    """Add content in reading order, then `write`. Charts flow two to a row."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [f"<h1>{_text(title)}</h1>"]

    def add_markup(self, markup: str) -> None:
        """HTML of our own making, such as a chart; never anything from a user's file."""
        self._parts.append(markup)

    def add_heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def add_text(self, text: str, good: bool | None = None) -> None:
        """A paragraph, coloured as a verdict if `good` is given."""
        kind = "" if good is None else ' class="good"' if good else ' class="bad"'
        self._parts.append(f"<p{kind}>{_text(text)}</p>")

    def add_verdict(self, headline: str, lines: Iterable[str], good: bool) -> None:
        """What a reader should know first, in a box."""
        rest = "".join(f"<p>{_text(line)}</p>" for line in lines)
        kind = "good" if good else "bad"
        self._parts.append(
            f'<section class="verdict {kind}"><h2>{_text(headline)}</h2>{rest}</section>'
        )

    def add_figures(self, figures: Mapping[str, object]) -> None:
        """Headline numbers, given by their keys in `summary.json` and shown in words."""
        cells = ""
        for key, value in figures.items():
            label, text = map(_text, in_words(key, value))
            cells += f'<div title="{_text(key)}"><dt>{label}</dt><dd>{text}</dd></div>'
        self._parts.append(f"<dl>{cells}</dl>")

    def add_records(self, records: Sequence[Mapping[str, object]]) -> None:
        """A table of figures in words, with a column for each key of the first record."""
        keys = list(records[0])
        rows = ([in_words(key, record.get(key)).text for key in keys] for record in records)
        self.add_table([label_of(key) for key in keys], rows)

    def add_table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        head = "".join(f"<th>{_text(name)}</th>" for name in header)
        body = "".join(f"<tr>{''.join(f'<td>{_text(c)}</td>' for c in row)}</tr>" for row in rows)
        self._parts.append(f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>')

    def add_chart(
        self, title: str, x_label: str, series: Sequence[Series], limits: Sequence[float] = ()
    ) -> None:
        self._parts.append(line_chart(title, x_label, series, limits))

    def write(self, file: Path) -> None:
        document = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{_text(self._title)}</title><style>{_STYLE.read_text('utf-8')}</style>"
            f"<main>{''.join(self._parts)}</main><script>{_SCRIPT.read_text('utf-8')}</script></html>\n"
        )
        write_whole(file, document.encode(errors="replace"))
