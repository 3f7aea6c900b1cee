"""The names that logs give their columns, and the loggers' formats as tables of names and units."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from drift_io.logs.units import FORCES, RATES, SPEEDS, SUFFIXES, canonical
from drift_model.storage.tables import Table, split_name

_WHEEL = "(wheels? (angular )?(speed|spd|vel(ocity)?|rpm)?|v wheel|omega|speed wheel|ws|wspd|wss)"
_FORCE = "(a|acc|accl|accel|acceleration|acceler(ometer)?|lin(ear)? acc(el|eleration)?|g force)"
_GYRO = "(g|w|gyro?|gyroscope|ang(ular)? (vel(ocity)?|rate)|av|omega|rate of rotation)"
_STEERING = "(steer(ing|ed)?( wheel)?( (angle|ang|pos(ition)?))?|delta( f)?)"
_TRUE = "(true|truth|gt|ground truth) ({0})|({0}) (true|truth|gt)"
_VELOCITY = "(v|vel|velocity|speed|linear vel(ocity)?) {}"
_RATE = "r|yaw rate|yaw vel(ocity)?|omega|psi dot|dpsi|yaw dot|n yaw"


def _force(axis: str, word: str) -> str:
    either = f"({axis}|{word})"
    return f"{_FORCE} {either}|{either} {_FORCE}|g ({word})|(?!long(?! g))({word}) g"


def _wheel(short: str, words: str) -> str:
    return f"{_WHEEL} ({short}|{words})|({short}|{words}) (wheel )?speed"


# What a name may be once its qualifiers are set aside. A space is an optional underscore. A column
# goes to the first signal that it suits, and earlier spellings of time are preferred.
SPELLINGS = {
    "t": "t|ts|time|time stamp( utc)?|stamp|seconds|secs?|date time|utc( time)?|ms today"
    "|t day|millis|micros"
    "|(elapsed|session|sim|unix|epoch|host|system|rosbag) time( stamp)?|(seconds )?elapsed|epoch",
    "nanoseconds": "nsecs?|nanosecs?|time nsecs?",
    "run": "run( id)?",
    **{f"true_{name}": _TRUE.format(name) for name in ("x", "y", "yaw")},
    "true_vx": _TRUE.format("v x")
    + "|"
    + _VELOCITY.format("x")
    + "|v long?|longitudinal vel(ocity)?",
    "true_vy": _TRUE.format("v y") + "|" + _VELOCITY.format("y") + "|v lat|lateral vel(ocity)?",
    "true_yaw_rate": _TRUE.format("r|yaw rate"),
    "ax": _force("x", "lon(g|gitudinal)?|inline"),
    "ay": _force("y", "lat(eral)?"),
    "az": _force("z", "vert(ical)?"),
    "roll_rate": f"{_GYRO} x|x ({_GYRO}|rotation gyroscope)|roll rate",
    "pitch_rate": f"{_GYRO} y|y ({_GYRO}|rotation gyroscope)|pitch rate",
    "yaw_rate": f"{_GYRO} z|z ({_GYRO}|rotation gyroscope)|gyro|gyro yaw( rate| velocity)?|{_RATE}",
    "x": "(pos |position |pose |p)?x( pos(ition)?)?|east(ing)?",
    "y": "(pos |position |pose |p)?y( pos(ition)?)?|north(ing)?",
    "z": "(pos |position |pose |p)?z( pos(ition)?)?",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?|lng",
    "course": "course( over ground)?|bearing|cog|(gps|gnss) heading|heading (gps|gnss)",
    "yaw": "yaw( angle)?|heading( angle)?|true heading|hdg|psi|theta|phi"
    "|compass|azimuth|orientation",
    **{f"q{axis}": f"(q|quat|quaternion|orientation|rotation) {axis}" for axis in "xyzw"},
    "wheel_speed": "omega wheels?|wheels? (speed|vel(ocity)?|rpm)|v wheels?|(motor )?erpm",
    "wheel_fl": _wheel("fl|lf", "front left|left front"),
    "wheel_fr": _wheel("fr|rf", "front right|right front"),
    "wheel_rl": _wheel("rl|lr", "rear left|left rear"),
    "wheel_rr": _wheel("rr", "rear right|right rear"),
    "speed": "(ground )?speed|v|vel(ocity)?|v car|kph|kmh|mph",
    "steering_command": f"{_STEERING} (cmd|command)|(cmd|command(ed)?) {_STEERING}"
    "|servo( position)?( command)?",
    "steering": f"{_STEERING}|hand wheel( angle)?|road wheel angle|swa",
    "drive_command": "(drive|speed|torque) (cmd|command)",
    "motor_current": "iq|motor current|current( motor)?",
}
_QUALIFIER = (
    r"imu\d*|gps|gnss|ins|rtk|mocap|vicon|optitrack|pose|pos|position|car|vehicle|veh|ego|body"
    r"|chassis|coord|world|map|local|global|utm|enu|odom|ekf|pf|slam|amcl|est|estimated|filtered|filt"
    r"|raw|meas|measured|actual|sensor|state|states|can|canbus|ecu|obd|calc|acc|gyro|vesc|field"
    r"|data|log|corr|front|rear|cg|cog|\d"
)
# A word that makes a column something other than a reading of the car.
_NOT_READING = re.compile(
    r"(^|_)(cmd|command|ref|reference|target|goal|des|desired|setpoint|plan|planned|pred|predicted"
    r"|opp|opponent|err|error|cov|std|var|sigma|bias|max|min|avg|offset|delta|diff|d|start|lap"
    r"|wpt|wypt|waypoint|next|prev|last|mag|engine|motor|wind|sin|cos|vertical"
    r"|ang|angular|t[iy]re)(_|$)"
)
_SHORTEST_DISTINCT = 6  # Letters of a spelling that is known whatever is put before it.
_PATTERNS = {
    signal: re.compile(
        rf"(?P<before>(?:[^_]+_)*?)(?P<core>{form.replace(' ', '_?')})"
        rf"(?P<after>(?:_(?:{_QUALIFIER}))*)"
    )
    for signal, form in SPELLINGS.items()
}
_QUALIFIERS = re.compile(rf"(?:(?:{_QUALIFIER})_)*")
_SUFFIX = re.compile(f"(.+?)_({'|'.join(SUFFIXES)})")
_FROM_POSITION = re.compile("gps|gnss|calc")  # Worked out from the fixes, and so no IMU.
_IMU = ("ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate")
_UNIT_IN_NAME = {
    "erpm": "erpm",
    "rpm": "rpm",
    "kph": "km/h",
    "kmh": "km/h",
    "mph": "mph",
    "force": "g",
}
_UNIT_IN_NAME |= {"millis": "ms", "today": "ms", "micros": "us", "servo": "servo"}
# Names that mean something else when they are given in these units.
_BY_UNIT = {
    (name, unit): signal
    for units, signals in (
        (FORCES, {"x": "ax", "y": "ay", "z": "az", "longitude": "ax", "latitude": "ay"}),
        (RATES, {"x": "roll_rate", "y": "pitch_rate", "z": "yaw_rate", "yaw": "yaw_rate"}),
        (SPEEDS, {"x": "", "y": "", "z": "", "longitude": "", "latitude": ""}),
    )
    for name, signal in signals.items()
    for unit in units
}


class Format(NamedTuple):
    """A logger's own names, each with the usual name and unit that it stands for."""

    signature: str  # Found in the preamble or the header, in lower case.
    columns: Mapping[str, str]  # A minus reverses the column, and nothing leaves it out.


FORMATS = {
    "VBOX": Format(
        r"\[column names\]",
        {
            "time": "time [hhmmss]",
            "lat": "latitude [arcmin]",
            **dict.fromkeys(("long", "lng"), "-longitude [arcmin]"),  # West is positive.
            "velocity": "speed [km/h]",
            "heading": "course [deg]",
        },
    ),
    "VESC Tool": Format(
        "ms.?today",
        {
            "gnss_gvel": "gnss_speed [m/s]",
            # Its own filter's yaw drifts, and its speed is the ERPM over again.
            **dict.fromkeys(("yaw", "speed_meters_per_sec", "ms_today_imu"), ""),
        },
    ),
    "RaceBox": Format("gforcex", {f"gyro{axis}": f"gyro_{axis} [deg/s]" for axis in "xyz"}),
    "RaceBox for RaceRender": Format(
        r"\n(kph|mph)\nx\ny\nz", {axis: f"a{axis} [g]" for axis in "xyz"}
    ),
    "MoTeC": Format("motec csv", {"roty": "yaw_rate", "steerangle": "steering"}),
}


class Name(NamedTuple):
    """What a column's header says."""

    signal: str  # A key of `SPELLINGS`, or empty.
    family: str  # Its qualifiers, which the other columns of one sensor share.
    unit: str
    core: str
    sign: float = 1.0


def plain_name(header: str) -> tuple[str, str]:
    """A header as words joined by underscores, and the unit that it gives."""
    name, unit = split_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", header[:200]))
    name = re.sub("_+", "_", name)
    if (suffix := _SUFFIX.fullmatch(name)) and not re.fullmatch("(lat|long?|vert).*_g", name):
        name = suffix[1]
        unit = unit or suffix[2]
    return name, canonical(unit)


def _recognise(name: str, unit: str) -> Name:
    for signal, pattern in _PATTERNS.items():
        if not (found := pattern.fullmatch(name)):
            continue
        before = found["before"]
        core = found["core"]
        distinct = len(core) >= _SHORTEST_DISTINCT and signal not in ("t", "speed")
        if not (_QUALIFIERS.fullmatch(before) or (distinct and not _NOT_READING.search(before))):
            continue
        family = f"{before}{found['after']}".strip("_").replace("__", "_")
        if signal in _IMU and _FROM_POSITION.search(family):
            break
        unit = unit or next((_UNIT_IN_NAME[w] for w in _UNIT_IN_NAME if w in core), "")
        return Name(_BY_UNIT.get((signal, unit), signal), family, unit, core)
    return Name("", "", unit, name)


def read_names(table: Table) -> list[Name]:
    """The meaning of each column, by its header, the file's format and the file's own name."""
    text = "\n".join((*table.preamble, *table.names)).lower()
    known = next((f.columns for f in FORMATS.values() if re.search(f.signature, text)), {})
    # A phone's logger writes Gyroscope.csv, with columns x, y and z.
    device = re.search("acc(el|elerometer)?|gyro(scope)?", table.file.stem.lower())
    names = []
    for header in table.names:
        if header.count(":") > 2:  # VESC Express: key, label, unit and more.
            header = "{} [{}]".format(*header.split(":")[0:3:2])
        usual = known.get(split_name(header)[0], header)
        name, unit = plain_name(usual)
        unit = unit or plain_name(header)[1]
        if device and name in ("x", "y", "z") and len(table.names) <= 6:
            name = f"{device[0]}_{name}"
        sign = -1.0 if usual is not header and usual.startswith("-") else 1.0
        names.append(_recognise(name, unit)._replace(sign=sign))
    return names
