"""CDR, the wire format of ROS 2.

Building and checking rclpy's message objects would cost more than the control step, so the nodes
send and receive bytes.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import Any

# What a decoder raises for a message that does not hold what it should.
MALFORMED = (ValueError, KeyError, IndexError, OverflowError, struct.error)

LITTLE_ENDIAN = b"\0\1\0\0"
_ORIGIN = len(LITTLE_ENDIAN)  # Alignment counts from here.
_GIGA = 10**9
_AFTER_STAMP = _ORIGIN + 8


def split_time(t: float) -> tuple[int, int]:
    """Whole seconds and nanoseconds."""
    seconds = math.floor(t)
    carry, nanoseconds = divmod(round((t - seconds) * _GIGA), _GIGA)
    return seconds + carry, nanoseconds


class Writer:
    """Appends fields in the order of the message's definition; the calls chain."""

    def __init__(self) -> None:
        self._data = bytearray(LITTLE_ENDIAN)

    def __bytes__(self) -> bytes:
        return bytes(self._data)

    def raw(self, data: bytes, alignment: int = 1) -> "Writer":
        self._data += bytes((_ORIGIN - len(self._data)) % alignment)
        self._data += data
        return self

    def pack(self, code: str, *values: float) -> "Writer":
        """Values of one `struct` type."""
        return self.raw(struct.pack(f"<{len(values)}{code}", *values), struct.calcsize(code))

    def count(self, length: int) -> "Writer":
        return self.raw(length.to_bytes(4, "little"), 4)

    def doubles(self, values: Sequence[float] = ()) -> "Writer":
        self.count(len(values))
        return self.pack("d", *values) if values else self

    def string(self, text: str = "") -> "Writer":
        data = text.encode(errors="replace").replace(b"\0", b"") + b"\0"
        return self.count(len(data)).raw(data)

    def strings(self, texts: Sequence[str]) -> "Writer":
        self.count(len(texts))
        for text in texts:
            self.string(text)
        return self

    def time(self, t: float) -> "Writer":
        return self.pack("i", *split_time(t))

    def header(self, t: float, frame: str = "") -> "Writer":
        return self.time(t).string(frame)


class Reader:
    """Takes fields in the order of the message's definition."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = _ORIGIN
        self.order = "<" if data[1] & 1 else ">"

    def align(self, size: int) -> int:
        self.at += (_ORIGIN - self.at) % size
        return self.at

    def unpack(self, code: str, count: int = 1) -> tuple[Any, ...]:
        size = struct.calcsize(code)
        values = struct.unpack_from(f"{self.order}{count}{code}", self.data, self.align(size))
        self.at += size * count
        return values

    def count(self) -> int:
        return self.unpack("I")[0]

    def doubles(self) -> tuple[float, ...]:
        return self.unpack("d", count) if (count := self.count()) else ()

    def string(self) -> str:
        size = self.count()
        self.at += size
        if self.at > len(self.data):
            raise ValueError("the message ends inside a text")
        return self.data[self.at - size : self.at - 1].decode(errors="replace")

    def strings(self) -> tuple[str, ...]:
        return tuple(self.string() for _ in range(self.count()))

    def time(self) -> float:
        seconds, nanoseconds = self.unpack("i", 2)
        return (seconds * _GIGA + nanoseconds) / _GIGA

    def header(self) -> float:
        """The stamp. A header comes first in its message."""
        seconds, nanoseconds, frame = struct.unpack_from(self.order + "iiI", self.data, _ORIGIN)
        self.at = _ORIGIN + 12 + frame
        return (seconds * _GIGA + nanoseconds) / _GIGA


class Names:
    """The start of a JointState or JointTrajectory, whose names rarely change between messages."""

    def __init__(self, frame: str = "") -> None:
        self._frame = frame
        self._written: tuple[tuple[str, ...], bytes] | None = None
        self._read: tuple[tuple[str, ...], bytes] | None = None

    def write(self, t: float, names: Iterable[str]) -> Writer:
        names = tuple(names)
        if self._written is None or self._written[0] != names:
            self._written = names, bytes(Writer().string(self._frame).strings(names))[_ORIGIN:]
        return Writer().time(t).raw(self._written[1])

    def read(self, reader: Reader) -> tuple[float, tuple[str, ...]]:
        t = reader.time()
        start = reader.at
        if self._read is None or not reader.data.startswith(self._read[1], start):
            reader.string()
            self._read = reader.strings(), reader.data[start : reader.at]
        reader.at = start + len(self._read[1])
        return t, self._read[0]


class Template:
    """A stamped message, kept to read and write others that differ only in stamp and doubles."""

    def __init__(self, data: bytes, start: int, count: int) -> None:
        self._before = data[_AFTER_STAMP:start]
        self._after = data[start + 8 * count :]
        self._origin = data[:_ORIGIN]
        order = Reader(data).order
        layout = f"{order}{_ORIGIN}sii{len(self._before)}s{count}d{len(self._after)}s"
        self._struct = struct.Struct(layout)

    def write(self, t: float, values: Iterable[float]) -> bytes:
        return self._struct.pack(self._origin, *split_time(t), self._before, *values, self._after)

    def read(self, data: bytes) -> tuple[float, tuple[float, ...]] | None:
        """The stamp and the doubles, if the message is laid out alike."""
        if len(data) != self._struct.size:
            return None
        fields = self._struct.unpack(data)
        if fields[0] != self._origin or fields[3] != self._before:
            return None
        return (fields[1] * _GIGA + fields[2]) / _GIGA, fields[4:-1]
