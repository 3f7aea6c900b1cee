"""Opening any log."""

import dataclasses
from pathlib import Path

from drift_io.logs.bag import Bag, is_bag
from drift_io.logs.csv_log import read_csv_log
from drift_io.logs.foreign_bag import check_given_topics, read_foreign_bag
from drift_io.logs.log import Log, printable
from drift_io.logs.own_bag import configuration_of, own_topics, read_own_bag
from drift_io.logs.settings import LogSettings
from drift_model.errors import InputError
from drift_model.vehicle import Vehicle

_EXPECTED = {"pose": "pose", "imu": "IMU", "wheel_speed": "wheel speed"}


def recorded_configuration(path: Path) -> str:
    """The YAML text in one of our own bags, or nothing for any other log."""
    try:
        if is_bag(path) and (topics := own_topics(bag := Bag(path), LogSettings())):
            return configuration_of(bag, topics)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return ""


def open_log(path: Path, settings: LogSettings, vehicle: Vehicle) -> Log:
    """Open a bag (its folder or a bare file) or a CSV file, and work out what it holds.

    The whole log is checked once, and sensors are compared over `settings.stretch` seconds in
    which the car moves. Raises `InputError`, naming a setting, for what cannot be told. Of
    `vehicle`, only its dimensions, friction, steering map and kind of drive command are used.

        log = open_log(path, LogSettings(), vehicle)
        print(*log.conclusions, *log.warnings, sep="\\n")
        for run in log.runs():
            for event in run:  # A sample or a Command.
                ...
    """
    try:
        if is_bag(path):
            bag = Bag(path)
            check_given_topics(bag, settings)
            if topics := own_topics(bag, settings):
                log = read_own_bag(bag, topics, settings, vehicle)
            else:
                log = read_foreign_bag(bag, settings, vehicle)
        else:
            log = read_csv_log(path, settings, vehicle)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError("\n".join(map(printable, str(error).split("\n")))) from None
    missing = [name for role, name in _EXPECTED.items() if role not in log.sensors]
    if not log.sensors & {"steering", "steering_command"}:
        missing.append("steering")
    warnings = (*map(printable, log.warnings), *(f"the log has no {name}" for name in missing))
    parts = tuple(dataclasses.replace(part, warnings=warnings) for part in log.parts)
    return dataclasses.replace(log, warnings=warnings, parts=parts)
