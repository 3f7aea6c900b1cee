"""Reading users' text and YAML, and writing files whole."""

import contextlib
import difflib
import json
import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import yaml

from drift_model.errors import InputError
from drift_model.storage.resources import shipped

MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 200_000

# Numbers and keys are ASCII, so one code page will do: it only affects free text.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a file from its first bytes; UTF-8 if they are not text."""
    import chardet  # It costs a process 34 MB, so nodes are handed their settings as JSON.

    # A logger that loses power leaves its file padded. A wide character ends in up to three zeros.
    written = head[: len(head.rstrip(b"\0")) + 3]
    return chardet.detect(written, include_encodings=_ENCODINGS)["encoding"] or "utf-8"


@contextlib.contextmanager
def reading(file: Path) -> Iterator[None]:
    """Turn the system's refusal to read into an error for the user."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{error.filename or file}: cannot be read: {cause}") from None


def read_head(file: Path, size: int) -> bytes:
    with reading(file), open(file, "rb") as stream:
        return stream.read(size)


def read_bytes(file: Path, max_bytes: int) -> bytes:
    data = read_head(file, max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{file}: is larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def read_text(file: Path, max_bytes: int) -> str:
    """Read a text file in any common encoding, with newlines normalised."""
    data = read_bytes(file, max_bytes)
    text = data.decode(detect_encoding(data), errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{file}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(file: Path, max_bytes: int, what: str) -> dict[str, Any]:
    """Read a JSON object that the stack wrote. `what` says in an error what it should have been."""
    content = read_bytes(file, max_bytes)
    try:
        return dict(json.loads(content))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{file}: is not {what}: {error}") from None


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses a repeated key, which would silently drop a setting."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key '{key.value}' is repeated", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 1e-3 as text, and 010 as eight.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)
_Loader.add_constructor(
    "tag:yaml.org,2002:int",
    lambda _, node: int(node.value) if node.value.lstrip("+-").isdecimal() else node.value,
)


def _check_size(text: str, source: str) -> None:
    """Count values with aliases expanded, before anything is built from them."""
    count = 0
    sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_collections):
                raise InputError(f"{source}: the alias '{event.anchor}' contains itself")
            count += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = count - before
        count += 1
        if len(open_collections) > MAX_YAML_DEPTH:
            raise InputError(f"{source}: is nested more than {MAX_YAML_DEPTH} levels deep")
        if count > MAX_YAML_VALUES:
            raise InputError(f"{source}: holds more than {MAX_YAML_VALUES} values")


def parse_yaml(text: str, source: str) -> Any:
    """Parse one YAML document. `source` names it in errors."""
    # Editors and web pages leave no-break spaces and trailing tabs, which YAML trips on.
    text = "\n".join(line.rstrip() for line in text.replace("\xa0", " ").split("\n"))
    try:
        _check_size(text, source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " (indent with spaces, not tabs)" if "\\t" in str(error.problem) else ""
        raise InputError(f"{source}{line}: {error.problem}{hint}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{source}: is not valid YAML: {error}") from None


def read_yaml(file: Path) -> dict[str, Any]:
    """Read a YAML file that holds a mapping."""
    data = parse_yaml(read_text(file, MAX_YAML_BYTES), str(file))
    if not isinstance(data, dict):
        found = "nothing" if data is None else "a list" if isinstance(data, list) else "other text"
        raise InputError(f"{file}: expected lines of 'key: value', found {found}")
    return data


def check_version(data: dict[str, Any], newest: int, source: str | Path) -> None:
    """Refuse a stored format that this release does not know. No version means the first."""
    version = data.get("version", 1)
    if isinstance(version, str) and re.fullmatch(r"[0-9]{1,9}", version):
        version = int(version)
    if isinstance(version, bool) or version not in range(1, newest + 1):
        raise InputError(
            f"{source}: version: {version!r} is not a format this release reads "
            f"(its newest is {newest}); upgrade drift_stack if the file is newer"
        )


def locate(name: str | Path, kind: str, base: Path = Path()) -> Path:
    """Find a shipped file of some `kind` by name, or a user's by its path."""
    known = shipped(kind)
    if str(name) in known:
        return known[str(name)]
    file = base / os.path.expanduser(name)
    if os.path.exists(file):
        return file
    other = "vehicles" if kind == "scenarios" else "scenarios"
    near = difflib.get_close_matches(file.stem, known, n=1)
    hint = f"did you mean '{near[0]}'?" if near else f"shipped: {', '.join(known)}"
    if str(name) in shipped(other):
        raise InputError(f"{name}: is one of the shipped {other}, not of the {kind}; {hint}")
    raise InputError(f"{name}: no such file, and not one of the shipped {kind}; {hint}")


@contextlib.contextmanager
def open_whole(file: Path, mode: str, **options: Any) -> Iterator[IO[Any]]:
    """Open a file to write in mode "t" or "b". A reader, or a crash, sees all of it or none."""
    partial = file.with_name(f".{file.name}.{uuid.uuid4().hex}")
    try:
        with open(partial, "x" + mode, **options) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):  # Whatever kept it from being made would recur here.
            partial.unlink()


def write_whole(file: Path, content: str | bytes) -> None:
    """Write a file whole or not at all."""
    with open_whole(file, "b") as stream:
        stream.write(content.encode(errors="replace") if isinstance(content, str) else content)


def write_yaml(file: Path, data: dict[str, Any]) -> None:
    """Write a mapping as YAML, whole."""
    write_whole(file, yaml.safe_dump(data, sort_keys=False, allow_unicode=True))
