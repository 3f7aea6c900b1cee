"""One declaration for each setting: type, unit, default, range and description."""

import difflib
import functools
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from drift_model.errors import InputError

SectionT = TypeVar("SectionT", bound="Section")


class Section(BaseModel):
    """An immutable group of settings, in which unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _check_kind(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None and info.field_name == "description":
            return ""  # As YAML reads a key with nothing after it.
        if isinstance(value, bool):
            annotation = cls.model_fields[str(info.field_name)].annotation
            if bool not in (annotation, *typing.get_args(annotation)):
                raise ValueError(f"cannot be {str(value).lower()}")
        return value


def setting(
    default: Any,
    unit: str,
    description: str,
    low: float | None = None,
    high: float | None = None,
    *,
    live: bool = False,
    file: bool = False,
) -> Any:
    """Declare a setting; a default of `...` makes it required.

    A `live` setting may change while the car drives. A `file` setting holds a path, which is
    taken relative to the YAML file that gives it.
    """
    extra: dict[str, Any] = {"unit": unit, "low": low, "high": high, "live": live, "file": file}
    return Field(default, description=description, ge=low, le=high, json_schema_extra=extra)


@dataclass(frozen=True)
class Setting:
    """What the schema says of one dotted key."""

    key: str
    annotation: Any
    default: Any
    required: bool
    description: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    live: bool = False
    file: bool = False


def _section_in(annotation: Any) -> type[Section] | None:
    for option in (annotation, *typing.get_args(annotation)):
        is_class = typing.get_origin(option) is None and isinstance(option, type)
        if is_class and issubclass(option, Section):
            return typing.cast(type[Section], option)
    return None


def describe(section: type[Section], prefix: str = "") -> Iterator[Setting]:
    """List every setting under a section. A list of sections counts as one setting."""
    for name, field in section.model_fields.items():
        inner = _section_in(field.annotation)
        if inner and typing.get_origin(field.annotation) not in (tuple, list):
            yield from describe(inner, f"{prefix}{name}.")
            continue
        extra: Any = field.json_schema_extra or {}
        required = field.is_required()
        default = None if required else field.get_default(call_default_factory=True)
        yield Setting(
            prefix + name, field.annotation, default, required, field.description or "", **extra
        )


@functools.cache
def settings_of(section: type[Section]) -> Mapping[str, Setting]:
    """Every setting under a section, by its key."""
    return {setting.key: setting for setting in describe(section)}


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in data.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Turn dotted keys into nested mappings; a later key wins over an earlier one."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *parents, name = key.split(".")
        level = nested
        for parent in parents:
            if not isinstance(level.get(parent), dict):
                level[parent] = {}
            level = level[parent]
        level[name] = value
    return nested


def _unknown_key(section: type[Section], place: tuple[Any, ...], value: Any) -> str:
    prefix = ""
    for depth, name in enumerate(place):
        if isinstance(name, int) and depth + 1 < len(place):  # Inside a list of sections.
            for parent in place[:depth]:
                if isinstance(parent, str):
                    section = _section_in(section.model_fields[parent].annotation) or section
            prefix = ".".join(map(str, place[: depth + 1])) + "."
            break
    key = ".".join(map(str, place))
    if isinstance(value, Mapping) and flatten(value):
        key += "." + next(iter(flatten(value)))
    keys = [entry.key for entry in describe(section, prefix)]
    near = difflib.get_close_matches(key.lower(), keys, n=1) or [
        known for known in keys if known.endswith("." + key.rpartition(".")[2])
    ]
    return f"{key}: unknown key" + (f"; did you mean '{near[0]}'?" if near else "")


def validate(
    section: type[SectionT], data: Any, source: str, origins: Mapping[str, str] | None = None
) -> SectionT:
    """Check data against a section. `origins` tells which source gave each dotted key."""
    try:
        return section.model_validate(data)
    except ValidationError as error:
        problems = []
        for problem in error.errors()[:10]:
            key = ".".join(map(str, problem["loc"]))
            cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if problem["type"] in ("extra_forbidden", "invalid_key"):
                message = _unknown_key(section, problem["loc"], problem["input"])
            elif problem["type"] == "missing":
                message = f"{key}: is required"
            elif problem["type"] == "model_type":
                message = f"{key}: should be a group of settings, not {problem['input']!r:.60}"
                if any(entry.key == f"{key}.type" for entry in describe(section)):
                    message += f"; did you mean '{key}.type'?"
            elif problem["type"] == "value_error":
                message = f"{key}: {cause}" if key else cause
            else:
                message = f"{key}: {cause}, not {problem['input']!r:.60}"
            givers = [
                origin
                for given, origin in (origins or {}).items()
                if f"{given}.".startswith(f"{key}.") or key.startswith(f"{given}.")
            ]
            problems.append(f"{givers[-1] if givers else source}: {message}")
        raise InputError("\n".join(problems)) from None


def updated(settings: SectionT, changes: Mapping[str, Any], source: str = "settings") -> SectionT:
    """Return a validated copy with some dotted keys changed."""
    return validate(type(settings), nest({**flatten(settings.model_dump()), **changes}), source)
