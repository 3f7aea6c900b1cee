"""The topics between the stages, and those of a simulated run."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import yaml

from drift_io.topics.cdr import Names, Reader, Writer
from drift_io.topics.topic import (
    DIAGNOSTIC_ARRAY,
    ERROR,
    JOINT_STATE,
    JOINT_TRAJECTORY,
    ODOMETRY,
    OK,
    WARN,
    Joints,
    Odometry,
    Report,
    Table,
    Topic,
    Values,
    decode_odometry,
    decode_report,
    encode_odometry,
    encode_report,
)
from drift_model.storage.files import parse_yaml
from drift_model.types import Array, Column, Command, Plan, PlanColumn, Progress, Reference, State

WHEELS = ("front_left", "front_right", "rear_left", "rear_right")
_TORQUES = tuple(f"torque_{wheel}" for wheel in WHEELS)
_COMMAND = ("steering", "drive", "handbrake")
_REFERENCE = (*(column.name.lower() for column in Column), "car_s")
_PLAN = tuple(column.name.lower() for column in PlanColumn)

_command = Joints()
_progress = Joints()
_timing = Joints()
_estimate = Joints()
_reference = Table()
_plan = Table()
_tick = Names()


class NoPlan(NamedTuple):
    """The controller has seen the state of this time and has nothing to offer."""

    t: float


class Tick(NamedTuple):
    """A lockstep period: the topic of each sample sent for it, in order of arrival."""

    t: float
    topics: tuple[str, ...]


class Status(NamedTuple):
    """The bridge's mode, and why it last changed."""

    t: float
    mode: str
    reason: str

    @property
    def level(self) -> int:
        return {"recovering": WARN, "stopped": ERROR}.get(self.mode, OK)


def _encode_command(command: Command) -> bytes:
    values = (*command[1:4], *command.wheel_torques)
    return _command.write(command.t, (_COMMAND + _TORQUES)[: len(values)], values)


def _decode_command(data: bytes) -> Command:
    t, values = _command.decode(data)
    torques = tuple(values[name] for name in _TORQUES) if _TORQUES[0] in values else ()
    return Command(t, values["steering"], values["drive"], values.get("handbrake", 0.0), torques)


_BLANK = {field.name: getattr(State(t=0.0), field.name) for field in dataclasses.fields(State)}
_ARRAYS = [name for name, value in _BLANK.items() if isinstance(value, tuple | np.ndarray)]
_SCALARS = {name: type(_BLANK[name]) for name in _BLANK if name not in ("t", *_ARRAYS)}
_ELEMENTS = {name: [f"{name}_{i}" for i in range(np.size(_BLANK[name]))] for name in _ARRAYS}
_ESTIMATE = (*_SCALARS, *itertools.chain(*_ELEMENTS.values()))
_SCALAR_VALUES = operator.attrgetter(*_SCALARS)


def _encode_estimate(state: State) -> bytes:
    values = list(_SCALAR_VALUES(state))
    for name in _ARRAYS:
        value = getattr(state, name)
        values += value if isinstance(value, tuple) else value.ravel().tolist()
    return _estimate.write(state.t, _ESTIMATE, values)


def _field_reader(name: str, places: Mapping[str, int]) -> Callable[[Sequence[float]], Any]:
    if name in _SCALARS:
        kind = _SCALARS[name]
        place = places[name]
        return operator.itemgetter(place) if kind is float else lambda row: kind(int(row[place]))
    blank = _BLANK[name]
    take = operator.itemgetter(*(places[each] for each in _ELEMENTS[name]))
    if isinstance(blank, tuple):
        return take
    return lambda row: np.array(take(row)).reshape(blank.shape)


@functools.lru_cache(maxsize=4)
def _field_readers(names: tuple[str, ...]) -> dict[str, Callable[[Sequence[float]], Any]]:
    """A field that the message lacks keeps its default, so that older bags still read."""
    places = {name: place for place, name in enumerate(names)}
    sent = [name for name in _BLANK if name != "t" and _ELEMENTS.get(name, [name])[0] in places]
    return {"valid": lambda _: False} | {name: _field_reader(name, places) for name in sent}


def _decode_estimate(data: bytes) -> State:
    t, names, row = _estimate.read(data)
    return State(t=t, **{name: read(row) for name, read in _field_readers(names).items()})


def _encode_state(state: State) -> bytes:
    motion = state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate
    return encode_odometry(Odometry(state.t, *motion, state.covariance))


def _encode_progress(progress: Progress) -> bytes:
    values = progress._asdict()
    return _progress.encode(Values(values.pop("t"), values))


def _decode_progress(data: bytes) -> Progress:
    t, values = _progress.decode(data)
    return Progress(t, *(values[name] for name in Progress._fields[1:]))


def _select(rows: Array, names: tuple[str, ...], wanted: tuple[str, ...]) -> Array:
    return rows if names == wanted else rows.take([names.index(name) for name in wanted], axis=1)


def _encode_reference(reference: Reference) -> bytes:
    rows = np.column_stack([reference.table, np.full(len(reference.table), reference.s)])
    times = reference[Column.TIME]
    return _reference.encode(reference.t, _REFERENCE, rows, times - times[0])


def _decode_reference(data: bytes) -> Reference:
    t, names, rows = _reference.decode(data)
    rows = _select(rows, names, _REFERENCE)
    return Reference(t, float(rows[0, -1]), rows[:, :-1].copy())


def _encode_plan(plan: Plan | NoPlan) -> bytes:
    if isinstance(plan, NoPlan):
        return _plan.encode(plan.t, _PLAN, np.empty((0, len(_PLAN))), np.empty(0))
    names = _PLAN
    rows = plan.table
    if plan.wheel_torques is not None:
        names = _PLAN + _TORQUES
        rows = np.hstack([rows, plan.wheel_torques])
    return _plan.encode(plan.t, names, rows, plan[PlanColumn.TIME])


def _decode_plan(data: bytes) -> Plan | NoPlan:
    t, names, rows = _plan.decode(data)
    if not len(rows):
        return NoPlan(t)
    torques = _select(rows, names, _TORQUES) if _TORQUES[0] in names else None
    return Plan(t, _select(rows, names, _PLAN), torques)


def _encode_status(status: Status) -> bytes:
    values = {"mode": status.mode}
    return encode_report(Report(status.t, status.level, "supervisor", status.reason, "", values))


def _decode_status(data: bytes) -> Status:
    report = decode_report(data)
    return Status(report.t, report.values["mode"], report.message)


def _encode_yaml(settings: Mapping[str, Any]) -> bytes:
    return bytes(Writer().string(yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)))


def _decode_yaml(data: bytes) -> dict[str, Any]:
    settings = parse_yaml(Reader(data).string(), "the message")
    if not isinstance(settings, dict):
        raise ValueError("expected lines of 'key: value'")
    return settings


ESTIMATE = Topic("estimate", JOINT_STATE, _encode_estimate, _decode_estimate)
STATE = Topic("state", ODOMETRY, _encode_state, decode_odometry)
PROGRESS = Topic("progress", JOINT_STATE, _encode_progress, _decode_progress)
REFERENCE = Topic("reference", JOINT_TRAJECTORY, _encode_reference, _decode_reference)
PLAN = Topic("plan", JOINT_TRAJECTORY, _encode_plan, _decode_plan)
TIMING = Topic("timing", JOINT_STATE, _timing.encode, _timing.decode)
COMMAND = Topic("command", JOINT_STATE, _encode_command, _decode_command)
STATUS = Topic("status", DIAGNOSTIC_ARRAY, _encode_status, _decode_status, latched=True)
DIAGNOSTICS = Topic("/diagnostics", DIAGNOSTIC_ARRAY, encode_report, decode_report)
CONFIGURATION = Topic("configuration", "std_msgs/msg/String", _encode_yaml, _decode_yaml, True)
CHANGES = Topic("changes", "std_msgs/msg/String", _encode_yaml, _decode_yaml)

TRUTH = Topic("truth", ODOMETRY, encode_odometry, decode_odometry)
CLOCK = Topic(
    "/clock",
    "rosgraph_msgs/msg/Clock",
    lambda t: bytes(Writer().time(t)),
    lambda data: Reader(data).time(),
)
TICK = Topic(
    "tick",
    JOINT_STATE,
    lambda tick: bytes(_tick.write(*tick).doubles().doubles().doubles()),
    lambda data: Tick(*_tick.read(Reader(data))),
)
