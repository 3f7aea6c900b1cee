"""Messages from single MCAP, sqlite3 and ROS 1 files, front to back, whole or cut short.

The libraries' own readers need an index, which a killed recorder never wrote. Each function here
yields what it can, and then raises `Damaged` if the file did not end properly.
"""

import bz2
import contextlib
import io
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import lz4.frame
import zstandard
from mcap import records as mcap_records
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader, breakup_chunk
from rosbags.rosbag1.reader import Header, ReaderError, RecordType, read_bytes, read_uint32
from rosbags.typesys.msg import normalize_msgtype

MAX_RECORD_BYTES = 256 * 2**20
ROS1_MAGIC = b"#ROSBAG V2.0\n"

_UNREADABLE = (
    *(EOFError, ValueError, KeyError, IndexError, RuntimeError, OSError, struct.error),
    *(OverflowError, McapError, ReaderError, zstandard.ZstdError),
)


class Damaged(Exception):
    """The file is cut short or corrupt from here on."""


class Channel(NamedTuple):
    topic: str
    type: str
    encoding: str  # "cdr" or "ros1"
    definition: str = ""


# The time is when the recorder received the message, in nanoseconds.
Record = tuple[Channel, int, bytes]


class _Exact(io.BufferedReader):
    """A stream on which a short read is an error, not a shorter message."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= MAX_RECORD_BYTES:
            raise ValueError("record too large")
        data = super().read(size)
        if len(data) < size:
            raise EOFError
        return data


def _unpack_start(compression: str, data: bytes) -> bytes:
    """As much as can be had from the start of a compressed chunk."""
    if compression == "zstd":
        return zstandard.ZstdDecompressor().stream_reader(data).read(MAX_RECORD_BYTES)
    if compression == "lz4":
        return lz4.frame.LZ4FrameDecompressor().decompress(data, len(data) * 20)
    if compression == "bz2":
        return bz2.BZ2Decompressor().decompress(data, MAX_RECORD_BYTES)
    return data


def _cut_chunk(file: Path, position: int) -> Iterator[mcap_records.McapRecord]:
    with contextlib.suppress(*_UNREADABLE), open(file, "rb") as stream:
        stream.seek(position)
        opcode, length, name_length = struct.unpack("<BQ28xI", stream.read(41))
        if opcode == Opcode.CHUNK and name_length < 16:
            compression = stream.read(name_length + 8)[:-8].decode()
            data = _unpack_start(compression, stream.read(min(length, MAX_RECORD_BYTES)))
            yield from StreamReader(_Exact(io.BytesIO(data)), skip_magic=True).records


def _mcap_records(file: Path) -> Iterator[mcap_records.McapRecord]:
    position = 0
    corrupt = False
    with _Exact(io.FileIO(file)) as stream:
        try:
            for record in StreamReader(stream, emit_chunks=True).records:
                position = stream.tell()
                if isinstance(record, mcap_records.DataEnd):
                    break
                if not isinstance(record, mcap_records.Chunk):
                    yield record
                elif record.uncompressed_size > MAX_RECORD_BYTES:
                    corrupt = True
                else:
                    try:
                        yield from breakup_chunk(record, validate_crc=True)
                    except _UNREADABLE:
                        corrupt = True  # The chunks after it stand alone.
        except _UNREADABLE:
            corrupt = True
            yield from _cut_chunk(file, position)
    if corrupt:
        raise Damaged


def read_mcap(file: Path) -> Iterator[Record]:
    schemas: dict[int, mcap_records.Schema] = {}
    channels: dict[int, Channel] = {}
    for record in _mcap_records(file):
        if isinstance(record, mcap_records.Message):
            if record.channel_id in channels:
                yield channels[record.channel_id], record.log_time, record.data
        elif isinstance(record, mcap_records.Schema):
            schemas[record.id] = record
        elif isinstance(record, mcap_records.Channel) and record.schema_id in schemas:
            schema = schemas[record.schema_id]
            channels[record.id] = Channel(
                record.topic,
                normalize_msgtype(schema.name) if "/" in schema.name else schema.name,
                record.message_encoding,
                schema.data.decode(errors="replace"),
            )


def _ros1_records(stream: IO[bytes], channels: dict[int, Channel], end: int) -> Iterator[Record]:
    while stream.tell() < end:
        header = Header.read(stream)  # type: ignore[arg-type]
        kind, size = header.get_uint8("op"), int.from_bytes(stream.read(4), "little")
        if kind == RecordType.MSGDATA:
            yield channels[header.get_uint32("conn")], header.get_time("time"), stream.read(size)
        elif kind == RecordType.CONNECTION:
            about = Header.read(io.BytesIO(struct.pack("<I", size) + stream.read(size)))
            channels[header.get_uint32("conn")] = Channel(
                header.get_string("topic"),
                normalize_msgtype(about.get_string("type")),
                "ros1",
                about["message_definition"].decode(errors="replace"),
            )
        elif kind != RecordType.CHUNK:
            stream.seek(size, io.SEEK_CUR)
        elif (compression := header.get_string("compression")) != "none":
            # An unfinished chunk has no size yet. A plain one's records simply follow.
            packed = io.BufferedReader.read(stream, min(size or end, MAX_RECORD_BYTES))  # type: ignore[arg-type]
            whole = len(packed) == size and compression == "lz4"
            data = lz4.frame.decompress(packed) if whole else _unpack_start(compression, packed)
            yield from _ros1_records(_Exact(io.BytesIO(data)), channels, len(data))


def read_ros1(file: Path) -> Iterator[Record]:
    size = file.stat().st_size
    with _Exact(io.FileIO(file)) as stream:
        try:
            stream.seek(len(ROS1_MAGIC))
            index = Header.read(stream, RecordType.BAGHEADER).get_uint64("index_pos")
            read_bytes(stream, read_uint32(stream))
            yield from _ros1_records(stream, {}, min(index or size, size))
        except _UNREADABLE:
            raise Damaged from None
    if not 0 < index <= size:
        raise Damaged


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    while page[at] & 0x80:
        value, at = value << 7 | page[at] & 0x7F, at + 1
    return value << 7 | page[at], at + 1


def _leaf_rows(page: bytes) -> Iterator[tuple[int, list[Any]]]:
    """The id and first four fields of each row of a sqlite table page, where they fit in it."""
    for at in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
        size, at = _varint(page, at)
        row_id, start = _varint(page, at)
        header_size, at = _varint(page, start)
        body = start + header_size
        fields: list[Any] = []
        while size <= len(page) - 35 and at < start + header_size and len(fields) < 4:
            kind, at = _varint(page, at)
            length = (kind - 12) // 2 if kind > 11 else (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)[kind]
            raw, body = page[body : body + length], body + length
            if kind > 11:
                fields.append(raw.decode() if kind % 2 else raw)
            else:
                fields.append(int.from_bytes(raw, "big", signed=True) + (kind == 9))
        yield row_id, fields


def _salvage_sqlite(file: Path) -> Iterator[Record]:
    """Read the pages one by one: sqlite cannot, once the tree above them is cut off."""
    channels: dict[int, Channel] = {}
    for wanted in ([int, str, str, str], [int, int, int, bytes]):
        with open(file, "rb") as stream:
            page_size = int.from_bytes(stream.read(18)[16:], "big")
            page_size = 65536 if page_size == 1 else max(page_size, 512)
            stream.seek(page_size)
            while len(page := stream.read(page_size)) == page_size:
                with contextlib.suppress(*_UNREADABLE):
                    for row_id, row in _leaf_rows(page) if page[0] == 13 else ():
                        if list(map(type, row)) != wanted:
                            continue
                        if isinstance(row[3], bytes):
                            yield channels[row[1]], row[2], row[3]
                        elif row[3] == "cdr":
                            channels[row_id] = Channel(row[1], row[2], "cdr")


def _connect(file: Path) -> sqlite3.Connection:
    # Only a copy of a bag still has its write-ahead log beside it; see `Bag`.
    mode = "mode=rw" if Path(f"{file}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{file.resolve().as_uri()}?{mode}", uri=True, check_same_thread=False)


def read_sqlite(file: Path) -> Iterator[Record]:
    definitions: dict[str, str] = {}
    started = False
    try:
        with contextlib.closing(_connect(file)) as database:
            with contextlib.suppress(sqlite3.OperationalError):  # Stored since Iron.
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            query = "SELECT id, name, type, serialization_format FROM topics"
            channels = {
                number: Channel(str(topic), str(kind), encoding, str(definitions.get(kind, "")))
                for number, topic, kind, encoding in database.execute(query)
            }
            query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            for number, time, data in database.execute(query):
                started = True
                if number in channels and isinstance(time, int) and isinstance(data, bytes):
                    yield channels[number], time, data
    except (sqlite3.Error, UnicodeDecodeError):
        if not started:
            yield from _salvage_sqlite(file)
        raise Damaged from None
