"""A standard ROS 2 MCAP bag that survives its writer being killed or the disk filling up."""

import contextlib
import os
import threading
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import CompressionType, Writer
from rosbags.typesys import Stores, get_typestore

from drift_io.logs.messages import known_layouts
from drift_model.errors import InputError
from drift_model.storage.files import write_whole

FLUSH_SECONDS = 0.25
_METADATA_VERSION = 5  # Humble's, which later releases also read.


class BagWriter(contextlib.AbstractContextManager["BagWriter"]):
    """Writes `folder`/metadata.yaml and one MCAP file; use it as a context manager.

    Messages reach the file within `FLUSH_SECONDS`, by the log's clock and by the wall's, and keep
    the order of the calls. A full disk must not stop a car: writing then ends quietly, what was
    written stays readable, and `error` holds a message for the caller to show.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.error: str | None = None
        self._file = folder / f"{folder.name}_0.mcap"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise InputError(f"{folder}: is not empty, and a recording is never overwritten")
            self._stream = open(self._file, "xb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
        self._mcap = Writer(self._stream, compression=CompressionType.ZSTD)
        self._mcap.start(profile="ros2", library="drift_stack")
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, tuple[int, str]] = {}
        self._counts: dict[str, int] = {}
        self._first = self._last = self._flushed = 0
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._described = -1
        self._describe()
        self._flusher = threading.Thread(target=self._keep_flushing, daemon=True)
        self._flusher.start()

    def write(self, topic: str, t: float, message: Any, kind: str | None = None) -> None:
        """Add a message received at `t` seconds.

        `message` is a rosbags message, or CDR bytes with their `kind`, such as
        "sensor_msgs/msg/Imu".
        """
        kind = kind or message.__msgtype__
        time = max(round(t * 1e9), 0)
        topic = "/" + topic.lstrip("/")
        with self._lock:
            if self._closing.is_set():
                raise ValueError(f"{self.folder}: the bag is closed")
            if self.error:
                return
            channel = self._channel(topic, kind)
            if not isinstance(message, bytes | bytearray | memoryview):
                message = self._types.serialize_cdr(message, kind)
            if not self._counts:
                self._first = self._flushed = time
            self._first = min(self._first, time)
            self._last = max(self._last, time)
            self._counts[topic] = self._counts.get(topic, 0) + 1
            try:
                self._mcap.add_message(channel, time, bytes(message), time)
                if time - self._flushed > FLUSH_SECONDS * 1e9:
                    self._flushed = time
                    self._mcap.flush()
            except OSError as error:
                self._fail(error)

    def _channel(self, topic: str, kind: str) -> int:
        if kind not in self._schemas:
            if kind not in self._types.fielddefs:
                self._types.register(next(known_layouts(kind), {}))
            if kind not in self._types.fielddefs:
                raise ValueError(f"{topic}: {kind} is not a standard message type")
            text, _ = self._types.generate_msgdef(kind, ros_version=2)
            self._schemas[kind] = self._mcap.register_schema(kind, "ros2msg", text.encode())
        if topic not in self._channels:
            qos = {"offered_qos_profiles": ""}
            number = self._mcap.register_channel(topic, "cdr", self._schemas[kind], qos)
            self._channels[topic] = number, kind
        number, first_kind = self._channels[topic]
        if kind != first_kind:
            raise ValueError(f"{topic}: holds {first_kind}, not {kind}")
        return number

    def _fail(self, error: OSError) -> None:
        self.error = self.error or f"{self._file}: recording stopped early: {error.strerror}"

    def _keep_flushing(self) -> None:
        while not self._closing.wait(FLUSH_SECONDS) and not self.error:
            try:
                with self._lock:
                    if not self.error:
                        self._mcap.flush()
                os.fsync(self._stream.fileno())  # Outside the lock: a slow disk delays no caller.
            except OSError as error:
                self._fail(error)
            if self._described != len(self._counts):
                self._describe()

    def _describe(self) -> None:
        """Write metadata.yaml. After a crash its topics are right and its counts are low."""
        with self._lock:
            counts = dict(self._counts)
            first, last = self._first, self._last
        self._described = len(counts)

        def span() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": sum(counts.values()),
            }

        plain = {"serialization_format": "cdr", "offered_qos_profiles": ""}
        topics = [
            {
                "topic_metadata": {"name": name, "type": self._channels[name][1], **plain},
                "message_count": n,
            }
            for name, n in counts.items()
        ]
        about = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **span(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file.name],
            "files": [{"path": self._file.name, **span()}],
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": about}, sort_keys=False)
        try:
            write_whole(self.folder / "metadata.yaml", text)
        except InputError as error:
            self.error = self.error or str(error)

    def close(self) -> None:
        """Write the index and the final counts."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._flusher.join()
        with self._lock:
            try:
                if not self.error:
                    self._mcap.finish()
                    self._stream.flush()
                    os.fsync(self._stream.fileno())
            except OSError as error:
                self._fail(error)
            with contextlib.suppress(OSError):
                self._stream.close()
        self._describe()

    def __exit__(self, *_: object) -> None:
        self.close()
