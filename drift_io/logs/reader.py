"""Opening any log."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path

from drift_io.logs.bag import Bag, holds_bag, is_bag
from drift_io.logs.csv_log import read_sheets
from drift_io.logs.foreign_bag import check_topics, kinds_of, read_foreign_bag
from drift_io.logs.log import Log, printable
from drift_io.logs.own_bag import configuration_of, own_topics, read_own_bag
from drift_io.logs.receiver import Receiver
from drift_io.logs.ros_export import is_export, read_export
from drift_io.logs.scans import Locate, Scans, scan_topic
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.sheet import Sheet
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.gnss import GnssSettings
from drift_model.schema import updated
from drift_model.storage.files import reading

_EXPECTED = {"pose": "pose", "imu": "IMU", "wheel_speed": "wheel speed"}
_TABLES = (".csv", ".tsv", ".vbo")
_MOST_TABLES = 100


def _tables_of(paths: Sequence[Path]) -> list[Path]:
    """The tables that some files and folders are or hold; none if the one path is a bag."""
    tables = []
    for path in paths:
        if path.is_dir() and not holds_bag(path):
            inside = sorted(file for file in path.iterdir() if not file.name.startswith("."))
            tables += [file for file in inside if file.suffix.lower() in _TABLES]
        elif not is_bag(path):
            tables.append(path)
        elif len(paths) > 1:
            raise InputError(f"{path}: a bag holds a whole drive; give it alone")
    if len(tables) > _MOST_TABLES:
        raise InputError(f"{paths[0]}: holds more than the limit of {_MOST_TABLES} tables")
    return tables


def _read_tables(path: Path, files: list[Path], settings: LogSettings, vehicle: Vehicle) -> Log:
    sheets = []
    skipped = []
    for file in files:
        try:
            sheets.append(Sheet(file))
        except InputError as error:
            if not path.is_dir():
                raise
            skipped.append(f"{error}, so it is left out")
    named = any(given not in (None, OFF) for _, given in settings.columns)
    plain = [sheet for sheet in sheets if len(files) == 1 or sheet.holds_sensor(settings)]
    exported = not named and all(map(is_export, plain))
    used = [*filter(is_export, sheets)] if exported else plain
    unused = (sheet.file.name for sheet in sheets if sheet not in used)
    skipped += [f"{name} holds no signal that is recognised, and is left out" for name in unused]
    if not used:
        raise InputError("\n".join([f"{path}: holds no table of a drive", *skipped]))
    for one, other in itertools.combinations(() if exported else used, 2):
        if one.names == other.names:
            raise InputError(
                f"{one.file} and {other.file.name} hold the same signals, as separate drives do; "
                "name only the files of one drive"
            )
    log = (read_export if exported else read_sheets)(path, used, settings, vehicle)
    return dataclasses.replace(log, warnings=(*skipped, *log.warnings))


def _read_with_receiver(
    paths: Sequence[Path], settings: LogSettings, vehicle: Vehicle, gnss: GnssSettings
) -> Log:
    if _tables_of(paths):
        raise InputError(
            f"{paths[0]}: gnss.origin needs a bag; for a table set gnss.origin=[], and give the "
            "origin as log.pose.origin"
        )
    bag = Bag(paths[0])
    check_topics(kinds_of(bag), settings, bag.path)
    receiver = Receiver(bag, settings, gnss)
    without_pose = updated(settings, {"topics.pose": OFF})
    if topics := own_topics(bag, without_pose):
        return receiver.join(read_own_bag(bag, topics, without_pose, vehicle), bag.as_written)
    others = read_foreign_bag(bag, receiver.for_calibration(settings), vehicle)
    return receiver.join(others, bag.as_received)


def drives(paths: Sequence[Path]) -> list[Sequence[Path]]:
    """Group logs by drive: tables are one if they differ and some cannot stand alone."""
    with reading(paths[0]):
        sheets = [Sheet(path) for path in paths if not is_bag(path)] if len(paths) > 1 else []
    held = [{name.signal for name in sheet.names} for sheet in sheets]
    moving = {"x", "latitude", "true_vx"}
    steered = {"steering", "steering_command"}
    whole = [signals & moving and signals & steered for signals in held]
    different = len({tuple(sheet.names) for sheet in sheets}) == len(paths)
    topics = len(sheets) == len(paths) and all(map(is_export, sheets))
    together = not all(whole) and (different or topics)
    return [paths] if together else [[path] for path in paths]


def recorded_configuration(path: Path) -> str:
    """The YAML text in one of our own bags, or nothing for any other log."""
    with reading(path):
        if not _tables_of([path]) and (topics := own_topics(bag := Bag(path), LogSettings())):
            return configuration_of(bag, topics)
    return ""


def open_log(
    path: Path | Sequence[Path],
    settings: LogSettings,
    vehicle: Vehicle,
    locate: Locate | None = None,
    gnss: GnssSettings | None = None,
) -> Log:
    """Open a bag (its folder or a bare file) or a table, and work out what it holds.

    Several tables, or a folder of them, are one drive of which each holds some signals.
    With `locate`, the pose comes from a bag's lidar scans, if it has any. With an origin in
    `gnss`, a bag's fixes come as the receiver gave them, in place of any pose.

    The whole log is checked once, and sensors are compared over `settings.stretch` seconds in
    which the car moves. Raises `InputError`, naming a setting, for what cannot be told. Of
    `vehicle`, only its dimensions, friction, steering map and kind of drive command are used.

        log = open_log(path, LogSettings(), vehicle)
        print(*log.conclusions, *log.warnings, sep="\\n")
        for run in log.runs():
            for event in run:  # A sample or a Command.
                ...
    """
    paths = [path] if isinstance(path, Path) else path
    path = paths[0]
    scanned = None
    try:
        tables = _tables_of(paths)
        if gnss and gnss.origin:
            log = _read_with_receiver(paths, settings, vehicle, gnss)
        elif tables:
            log = _read_tables(path, tables, settings, vehicle)
        else:
            bag = Bag(path)
            check_topics(kinds_of(bag), settings, bag.path)
            scanned = None if settings.scan_topic == OFF else scan_topic(bag, settings.scan_topic)
            scans = Scans(bag, scanned, locate) if scanned and locate else None
            if topics := own_topics(bag, settings):
                log = read_own_bag(bag, topics, settings, vehicle, scans)
            else:
                log = read_foreign_bag(bag, settings, vehicle, scans)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError as error:
        lines = str(error).split("\n")
        if scanned and not locate:
            lines.append(f"{path}: to take the pose from {scanned}, set lidar.map")
        raise InputError("\n".join(map(printable, lines))) from None
    missing = [name for role, name in _EXPECTED.items() if role not in log.sensors]
    if "position" in log.sensors:
        missing[0] = "heading; if it has one, name it with log.columns.yaw"
        missing[0] += "" if tables else ", or set gnss.origin to estimate it"
    elif scanned and "pose" not in log.sensors:
        missing[0] = f"pose; set lidar.map to find it from {scanned}"
    if locate and "scan" not in log.sensors:
        missing.append("lidar scans, so lidar.map is not used")
    if not log.sensors & {"steering", "steering_command"}:
        missing.append("steering")
    warnings = (*map(printable, log.warnings), *(f"the log has no {name}" for name in missing))
    parts = tuple(dataclasses.replace(part, warnings=warnings) for part in log.parts)
    return dataclasses.replace(log, warnings=warnings, parts=parts)
