"""Damaged files give a result or an `InputError`. DRIFT_FUZZ_ROUNDS makes the search longer."""

import contextlib
import json
import os
import random
import struct

import numpy as np
import pytest
from simulated_drive import LARGE, drive, on_earth, read, write

from drift_io.logs.writer import BagWriter
from drift_io.topics.cdr import MALFORMED
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.stages import COMMAND, ESTIMATE
from drift_model.errors import InputError
from drift_model.types import Command, ImuSample, PoseSample, State, WheelSample
from drift_planning.tracks.track_file import read_track

ROUNDS = int(os.environ.get("DRIFT_FUZZ_ROUNDS", "12"))
TOKENS = b'nan inf -inf 1e308 1e-320 - , ,, ; " # \n \0 : T [ ] { } < > null 0 99999999999 25:61:61'
TOKENS = TOKENS.split(b" ")
D = {name: values[:150].round(4) for name, values in drive().items()}
LATITUDE, LONGITUDE = on_earth(D["x"], D["y"])
SAMPLES = [PoseSample(1, 2, 3, 0.4), ImuSample(1, 2, 3, 0.4), WheelSample(1, 2)]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def mutations(data, rounds):
    for seed in range(rounds):
        pick, changed = random.Random(seed), bytearray(data)
        for _ in range(pick.choice([1, 1, 2, 8])):
            at = int(len(changed) * pick.random() ** pick.choice([1, 4]))  # Headers matter most.
            end = at + pick.choice([0, 1, 1, 3, 8, 60, len(data)])
            again = changed[max(at - 80, 0) : at]
            changed[at:end] = pick.choice([*pick.sample(TOKENS, 3), b"", pick.randbytes(2), again])
        yield bytes(changed)


def survive(file, reader):
    for number, data in enumerate(mutations(file.read_bytes(), ROUNDS)):
        file.write_bytes(data)
        try:
            reader(file)
        except InputError as error:
            assert file.name in str(error), number


LOGS = {
    "plain": {name: D[name] for name in D if name != "r"},
    "logger": {
        "Time": [f"2020-01-01T10:00:{t:06.3f}Z" for t in D["t"]],
        "Latitude": LATITUDE,
        "Longitude": LONGITUDE,
        "Heading": 90 - np.degrees(D["yaw"]),
        "Speed": D["vx"],
        "velocity": D["vx"],
        "ax": D["ax"],
        "ay": D["ay"],
        "gz": D["r"],
    },
    "export": {
        "%time": 1e9 * D["t"],
        "field.header.stamp": 1e9 * D["t"],
        **{f"field.pose.position.{axis}": D[axis] for axis in "xy"},
        **{f"field.pose.orientation.{axis}": 0 * D["t"] for axis in "xy"},
        "field.pose.orientation.z": np.sin(D["yaw"] / 2),
        "field.pose.orientation.w": np.cos(D["yaw"] / 2),
    },
}
PAIRS = list(zip(LONGITUDE[::5].tolist(), LATITUDE[::5].tolist(), strict=True))
POINTS = list(zip(D["x"][::5].tolist(), D["y"][::5].tolist(), strict=True))
TRACKS = {
    "table": "x,y,right,left\n" + "".join(f"{x},{y},2,2\n" for x, y in POINTS),
    "bare": "".join(f"{x};{y};0\n" for x, y in POINTS),
    "edges": "xl,yl,xr,yr\n" + "".join(f"{x},{y},{x},{y - 3}\n" for x, y in POINTS),
    "gpx": "<gpx><rte>{}</rte></gpx>".format(
        "".join(f'<rtept lon="{lon}" lat="{lat}"/>' for lon, lat in PAIRS)
    ),
    "kml": "<kml><Placemark><LineString><coordinates>{}</coordinates></LineString>"
    "</Placemark></kml>".format(" ".join(f"{lon},{lat}" for lon, lat in PAIRS)),
    "json": json.dumps({"wpnts": [{"x_m": x, "y_m": y, "width": 2} for x, y in POINTS]}),
    "geojson": json.dumps({"type": "LineString", "coordinates": PAIRS}),
}


@pytest.mark.parametrize("name", LOGS)
def test_tables_of_logs(tmp_path, name):
    survive(write(tmp_path / "log.csv", LOGS[name]), lambda file: list(read(file).entries()))


@pytest.mark.parametrize("name", TRACKS)
def test_tracks(tmp_path, name):
    def is_whole(file):
        path = read_track(file, half_width=2)
        assert np.isfinite(path.knots).all() and path.length > 0

    (tmp_path / "track").write_text(TRACKS[name], "utf-8")
    is_whole(tmp_path / "track")
    survive(tmp_path / "track", is_whole)


def test_our_own_bags(tmp_path):
    topics = sensor_topics(LARGE)
    with BagWriter(tmp_path / "bag") as bag:
        for t in D["t"].tolist():
            for topic, value in (
                *((topics[type(s)], s) for s in SAMPLES),
                (COMMAND, Command(t, 0, 1)),
            ):
                bag.write(topic.name, t, topic.encode(value._replace(t=t)), topic.kind)
    survive(next((tmp_path / "bag").glob("*.mcap")), lambda file: list(read(file).entries()))


def test_messages_raise_only_what_the_nodes_catch():
    topics = sensor_topics(LARGE)
    values = [(COMMAND, Command(1, 0.1, 2)), (ESTIMATE, State(t=1))]
    for topic, value in (*values, *((topics[type(sample)], sample) for sample in SAMPLES)):
        whole = topic.encode(value)
        huge = [
            whole[:at] + struct.pack("<I", 2**32 - 1) + whole[at + 4 :] for at in range(4, 64, 4)
        ]
        for data in (*mutations(whole, 20 * ROUNDS), *huge):
            with contextlib.suppress(*MALFORMED):
                topic.decode(data)
            assert topic.decode(whole).t == 1  # Nothing of it stays in the codec's cache.
