"""Every relative link in the README and the manual leads to a file, and to a heading in it."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def parse(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    tokens, seen, names = parse(page), Counter(), set()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(part.content for part in tokens[index + 1].children)
            name = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            names.add(f"{name}-{seen[name]}" if seen[name] else name)
            seen[name] += 1
    return names


def relative_links(page):
    """Each link or image as written, with the file and the anchor that it names."""
    for part in (part for token in parse(page) for part in token.children or ()):
        link = part.attrs.get("href") or part.attrs.get("src")
        if link and not (url := urlsplit(link)).scheme:
            file = page.parent / unquote(url.path) if url.path else page
            yield link, file.resolve(), unquote(url.fragment)


def broken_links(page):
    return [
        link
        for link, file, anchor in relative_links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_the_readme_links_to_every_page():
    readme, *manual = PAGES
    assert set(manual) - {file for _, file, _ in relative_links(readme)} == set()


def test_a_missing_file_image_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# Goals: `a_b`\n\n## Twice\n\n## Twice\n\n```sh\n# comment\n[code](code.md)\n```\n\n"
        "[good](#goals-a_b) [good](page.md#twice-1) [outside](https://example.com/#x)\n"
        "[bad](#comment) [over\ntwo lines](gone.md) ![bad](gone.svg)\n"
    )
    assert broken_links(page) == ["#comment", "gone.md", "gone.svg"]
