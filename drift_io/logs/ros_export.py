"""Topics exported as tables by `rostopic echo -p`, bagpy or PlotJuggler, read as a bag's are."""

import heapq
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from drift_io.logs.foreign_bag import Message, TopicReader, check_topics
from drift_io.logs.log import Log
from drift_io.logs.messages import EXPORTED, shaped
from drift_io.logs.settings import LogSettings
from drift_io.logs.sheet import Run, Sheet, check_one_drive
from drift_io.logs.stretch import Findings
from drift_model.car.vehicle import Vehicle

_NAN = math.nan
_STAMPS = (["stamp/secs", "stamp/nsecs"], ["stamp/sec", "stamp/nanosec"], ["stamp"])


class _Topic(NamedTuple):
    name: str
    kind: str
    values: list[int]
    stamp: list[int]
    frame: int | None


def _is_rostopic(sheet: Sheet) -> bool:
    return any(name.startswith("field.") for name in sheet.table.names)


def _topics(sheet: Sheet) -> list[_Topic]:
    """PlotJuggler puts the topic before each field. The others write a file for each topic."""
    headers = sheet.table.names
    paths = ["/" + re.sub(r"^field\.", "", name).replace(".", "/").strip("/") for name in headers]
    free = {path: column for column, path in enumerate(paths)}
    own = "/" + re.sub("_slash_|-", "/", sheet.file.stem).strip("/")
    marked = _is_rostopic(sheet) or any("/header/" in path for path in paths)
    marked |= any(name.startswith("/") for name in headers) or headers[1:] == ("data",)
    topics = []
    for kind, dotted in EXPORTED if marked else ():
        fields = [field.replace(".", "/") for field in dotted]
        for prefix in [p.removesuffix(fields[0]) for p in free if p.endswith(f"/{fields[0]}")]:
            if not all(prefix + field in free for field in fields):
                continue
            stamps = [[f"{prefix}header/{field}" for field in stamp] for stamp in _STAMPS]
            stamp = next((names for names in stamps if free.keys() >= set(names)), [])
            values = [free.pop(prefix + field) for field in fields]
            frame = free.get(f"{prefix}header/frame_id")
            name = prefix.rstrip("/") or own
            topics.append(_Topic(name, kind, values, [free[n] for n in stamp], frame))
    return topics


def is_export(sheet: Sheet) -> bool:
    return bool(_topics(sheet))


def _columns(topics: list[_Topic]) -> list[int]:
    return [column for topic in topics for column in (*topic.stamp, *topic.values)]


def _messages(sheet: Sheet, runs: list[Run], topics: list[_Topic]) -> Iterator[Message]:
    scale = 1e-9 if _is_rostopic(sheet) else 1.0
    for arrival, _, numbers in sheet.rows(runs, _columns(topics)):
        cells = iter(numbers)
        for topic in topics:
            stamp = [next(cells) for _ in topic.stamp]
            values = [next(cells) for _ in topic.values]
            if not all(map(math.isnan, values)):
                seconds = stamp[0] * scale if len(stamp) == 1 else _NAN
                seconds = stamp[0] + stamp[1] * 1e-9 if len(stamp) == 2 else seconds
                yield topic.name, arrival, (seconds, *shaped(topic.kind, values))


def read_export(
    path: Path, sheets: Sequence[Sheet], settings: LogSettings, vehicle: Vehicle
) -> Log:
    findings = Findings()
    frames: dict[str, str] = {}
    runs: dict[Sheet, list[Run]] = {}
    topics = {sheet: _topics(sheet) for sheet in sheets}
    for sheet, own in topics.items():
        sheet.find_time(settings, Findings(), "ns" if _is_rostopic(sheet) else None)
        runs[sheet] = sheet.scan(_columns(own), None, findings)
        first = next(sheet.table.cells())[1]
        frames |= {t.name: "".join(first[t.frame :][:1]) for t in own if t.frame is not None}
    lasting = {s: runs[s] for s in sheets if any(topic.kind != "number" for topic in topics[s])}
    if len(runs) > 1 and lasting:  # A plain number may be sent only now and then.
        check_one_drive(lasting)
    kinds = {topic.name: topic.kind for own in topics.values() for topic in own}
    check_topics(kinds, settings, path)

    def messages() -> Iterator[Message]:
        streams = (_messages(sheet, runs[sheet], topics[sheet]) for sheet in sheets)
        return heapq.merge(*streams, key=lambda message: message[1])

    reader = TopicReader(kinds, frames, settings, vehicle)
    calibration = reader.settle(messages(), path)
    start = next(reader.rows(messages()))[1][0]
    every = [run for own in runs.values() for run in own]
    return Log(
        path,
        calibration.converter.sensors,
        tuple(calibration.findings.conclusions),
        (*findings.doubts, *calibration.findings.doubts),
        start,
        start + max(run.end for run in every) - min(run.start for run in every),
        lambda: calibration.converter.in_time_order(reader.rows(messages())),
    )
