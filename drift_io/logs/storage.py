"""Messages from single MCAP, sqlite3 and ROS 1 files, front to back, whole or cut short.

The libraries' own readers need an index, which a killed recorder never wrote. Each function here
yields what it can, and then raises `Damaged` if the file did not end properly.
"""

import bz2
import contextlib
import functools
import io
import os
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterable, Iterator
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

_connect = functools.partial(sqlite3.connect, check_same_thread=False)
_LEAF = b"\x0d"  # Begins a page of a table's rows.
_MESSAGES = "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? ORDER BY id"
_REROOT = (
    "PRAGMA writable_schema=ON; UPDATE sqlite_master SET rootpage={} WHERE name='messages'; "
    "PRAGMA writable_schema=RESET"
)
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


def _orphans(file: Path, after: int) -> Iterator[tuple[Any, ...]]:
    """The messages of a cut file. SQLite takes each leaf page for the table's root in turn,
    since the tree above them may be gone."""
    with tempfile.TemporaryDirectory() as folder, open(file, "rb") as stream:
        page_size, pages = struct.unpack(">16xH10xI", stream.read(32))
        page_size = 65536 if page_size == 1 else max(page_size, 512)
        copy = shutil.copyfile(file, Path(folder, "cut"))
        os.truncate(copy, max(page_size * pages, file.stat().st_size))
        with contextlib.closing(_connect(copy)) as database:
            database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF")
            for page in range(1, file.stat().st_size // page_size):
                if os.pread(stream.fileno(), 1, page * page_size) == _LEAF:
                    with contextlib.suppress(sqlite3.Error):
                        database.executescript(_REROOT.format(page + 1))
                        yield from database.execute(_MESSAGES, [after])


def read_sqlite(file: Path) -> Iterator[Record]:
    definitions: dict[str, str] = {}
    channels: dict[int, Channel] = {}
    last = -1
    # Only a copy of a bag still has its write-ahead log beside it; see `Bag`.
    uri = file.resolve().as_uri() + ("?mode=rw" if Path(f"{file}-wal").exists() else "?immutable=1")

    def records(rows: Iterable[tuple[Any, ...]]) -> Iterator[Record]:
        nonlocal last
        for last, number, time, data in rows:  # noqa: B007
            if number in channels and isinstance(time, int) and isinstance(data, bytes):
                yield channels[number], time, data

    try:
        with contextlib.closing(_connect(uri, uri=True)) as database:
            database.execute("PRAGMA writable_schema=ON")  # Or a short file is refused outright.
            with contextlib.suppress(sqlite3.Error):  # Stored since Iron.
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            query = "SELECT id, name, type, serialization_format FROM topics"
            for number, topic, kind, encoding in database.execute(query):
                definition = str(definitions.get(kind, ""))
                channels[number] = Channel(str(topic), str(kind), encoding, definition)
            database.execute("PRAGMA writable_schema=OFF")  # Or half a page would pass for whole.
            yield from records(database.execute(_MESSAGES, [last]))
    except (sqlite3.Error, UnicodeDecodeError):
        with contextlib.suppress(sqlite3.Error, *_UNREADABLE):
            yield from records(_orphans(file, last))
        raise Damaged from None
