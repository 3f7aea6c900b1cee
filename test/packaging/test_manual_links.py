"""Every link in the manual, and every mention of a page in the code, leads somewhere."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES.append(ROOT / "CHANGELOG.md")
SOURCE_FOLDERS = ("drift_*", "config", "description", "docker", "launch", "test", "tools")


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


def exists(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


def broken_links(page):
    return [link for link, file, anchor in relative_links(page) if not exists(file, anchor)]


def mentioned_pages():
    """Each page that a comment, a message or a settings file names, with its anchor and place."""
    files = [file for folder in SOURCE_FOLDERS for file in ROOT.glob(f"{folder}/**/*")]
    for file in [*ROOT.glob("*"), *files]:
        if file.is_file() and file.suffix not in (".md", ".pyc"):
            text = file.read_text(encoding="utf-8", errors="replace")
            for page, anchor in re.findall(r"\b(docs/[\w-]+\.md)(?:#([\w-]+))?", text):
                yield page, anchor, file.relative_to(ROOT)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_the_readme_links_to_every_page():
    readme, *manual = PAGES
    assert set(manual) - {file for _, file, _ in relative_links(readme)} == set()


def test_the_code_names_only_pages_that_exist():
    mentions = list(mentioned_pages())
    assert mentions
    assert [each for each in mentions if not exists(ROOT / each[0], each[1])] == []


def test_a_missing_file_image_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# Goals: `a_b`\n\n## Twice\n\n## Twice\n\n```sh\n# comment\n[code](code.md)\n```\n\n"
        "[good](#goals-a_b) [good](page.md#twice-1) [outside](https://example.com/#x)\n"
        "[bad](#comment) [over\ntwo lines](gone.md) ![bad](gone.svg)\n"
    )
    assert broken_links(page) == ["#comment", "gone.md", "gone.svg"]
