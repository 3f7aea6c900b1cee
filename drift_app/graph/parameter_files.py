"""The files in config/ros. Write them with `python -m drift_app.graph.parameter_files`."""

import json
from collections.abc import Iterable

from drift_app.config import CONFIG_FORMAT, Config
from drift_app.graph.nodes import SECTIONS
from drift_model.schema import Setting, describe
from drift_model.storage.files import write_whole
from drift_model.storage.resources import resource

_HEAD = """\
# The parameters of {node}, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/{node}:
  ros__parameters:
    version: {version}
"""


def _default(setting: Setting) -> str:
    value = setting.default
    if isinstance(value, float):
        mantissa, mark, exponent = repr(value).partition("e")  # YAML 1.1 needs a point before an e.
        return f"{mantissa}{'' if '.' in mantissa else '.0'}{mark}{exponent}"
    if isinstance(value, bool | int | str):
        return json.dumps(value)
    return '""' if value is None else json.dumps(json.dumps(value, default=dict))


def _lines(setting: Setting) -> Iterable[str]:
    facts = [setting.unit] if setting.unit else []
    if setting.low is not None and setting.high is not None:
        facts.append(f"{setting.low:g} to {setting.high:g}")
    facts.append("live" if setting.live else "read at start")
    yield f"    ## {setting.description} ({'; '.join(facts)})\n"
    value = "<from the vehicle file>" if setting.required else _default(setting)
    yield f"    # {setting.key}: {value}\n"


def parameter_file(node: str) -> str:
    """Of the vehicle, which has a file of its own, only the live settings are listed."""
    lines = [_HEAD.format(node=node, version=CONFIG_FORMAT)]
    for setting in describe(Config):
        section = setting.key.partition(".")[0]
        if section in SECTIONS[node] and (setting.live or section != "vehicle"):
            lines += _lines(setting)
    return "".join(lines)


if __name__ == "__main__":
    for name in SECTIONS:
        write_whole(resource("config", "ros", f"{name}.yaml"), parameter_file(name))
