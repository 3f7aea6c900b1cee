"""Where the shipped configuration and car description live."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def resource(*parts: str) -> Path:
    """Return a path under `config/` or `description/`, installed or in a checkout."""
    installed = _PACKAGE / "share"
    return (installed if installed.is_dir() else _PACKAGE.parent).joinpath(*parts)


def shipped(kind: str) -> dict[str, Path]:
    """Map the names of the shipped "vehicles", "scenarios" or "worlds" to their files."""
    return {file.stem: file for file in sorted(resource("config", kind).glob("*.yaml"))}
