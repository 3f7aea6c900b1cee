"""docs/settings.md, from the schema. Write it with `python -m drift_app.settings_page`."""

import itertools
import json
import typing
from pathlib import Path

from drift_app.config import Config
from drift_model.schema import Setting, describe
from drift_model.storage.files import write_whole

_HEAD = """\
# Settings

Generated from the schema by `make generated`. See [running](running.md#scenarios) for their use.
A **live** setting may change while the car drives. A vehicle file has the `vehicle` keys, without
that prefix.
"""


def _allowed(setting: Setting) -> str:
    for option in (setting.annotation, *typing.get_args(setting.annotation)):
        if typing.get_origin(option) is typing.Literal:
            return ", ".join(f"`{choice}`" for choice in typing.get_args(option))
    if setting.low is None:
        return "" if setting.high is None else f"up to {setting.high:g}"
    return (
        f"from {setting.low:g}" if setting.high is None else f"{setting.low:g} to {setting.high:g}"
    )


def _row(setting: Setting) -> str:
    default = json.dumps(setting.default, default=dict, ensure_ascii=False)
    cells = (
        f"`{setting.key}`",
        "required" if setting.required else f"`{default}`",
        setting.unit,
        _allowed(setting),
        setting.description + (" **Live.**" if setting.live else ""),
    )
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def _heading(setting: Setting) -> str:
    section, dot, _ = setting.key.partition(".")
    return section if dot else "Scenario"


def settings_page() -> str:
    parts = [_HEAD]
    for heading, settings in itertools.groupby(describe(Config), _heading):
        parts.append(f"\n## {heading}\n\n| Key | Default | Unit | Range | Meaning |\n")
        parts += ["|---|---|---|---|---|\n", *map(_row, settings)]
    return "".join(parts)


if __name__ == "__main__":
    write_whole(Path("docs", "settings.md"), settings_page())
