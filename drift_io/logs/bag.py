"""A ROS 1 or ROS 2 bag as one stream of raw messages, however it is split or compressed."""

import collections
import contextlib
import heapq
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import zstandard

from drift_io.logs import storage
from drift_io.logs.storage import Channel, Damaged, Record
from drift_model.errors import InputError
from drift_model.storage.files import read_head, read_yaml, reading

_ZSTD = b"\x28\xb5\x2f\xfd"
_MAGIC_SIZE = 16
_READERS: dict[bytes, Callable[[Path], Iterator[Record]]] = {
    b"\x89MCAP": storage.read_mcap,
    b"SQLite format 3": storage.read_sqlite,
    storage.ROS1_MAGIC: storage.read_ros1,
}
_BAG_FILE = re.compile(r"(?!\.)(.*?)(?:_(\d+))?\.(?:mcap|db3|bag)(?:\.active)?(?:\.zstd?)?", re.I)
_MOST_SORTED_NANOSECONDS = 2 * 10**9


def is_bag(path: Path) -> bool:
    named = path.name == "metadata.yaml" or _BAG_FILE.fullmatch(path.name)
    return bool(
        path.is_dir() or named or read_head(path, _MAGIC_SIZE).startswith((_ZSTD, *_READERS))
    )


def holds_bag(folder: Path) -> bool:
    return any(_BAG_FILE.fullmatch(file.name) for file in folder.iterdir())


def _files_in(folder: Path) -> list[Path]:
    """The files of the one bag in a folder, or in a folder just below it, in order."""
    for pattern in ("*", "*/*"):
        bags: dict[Path, dict[int, Path]] = collections.defaultdict(dict)
        for file in sorted(folder.glob(pattern)):  # A plain file comes before its packed copy.
            if (match := _BAG_FILE.fullmatch(file.name)) and file.is_file():
                # ROS 1 puts each part's own starting time in its name.
                stem = re.sub(r"\d{4}(-\d\d){5}$", "", match[1]) if match[2] else match[1]
                parts = bags[file.parent / f"{stem}*"]
                number = int(match[2] or -1)
                if not file.name.startswith(parts.setdefault(number, file).name):
                    bags[file][number] = file
        if len(bags) > 1:
            names = ", ".join(str(name.relative_to(folder)) for name in list(bags)[:5])
            raise InputError(f"{folder}: holds several bags ({names}); name one")
        for parts in bags.values():
            return [parts[number] for number in sorted(parts)]
    raise InputError(f"{folder}: holds no .mcap, .db3, .bag or .csv file")


class Bag:
    """Opening reads the bag through once, so that `counts` and `warnings` are complete.

    metadata.yaml is not needed. `first` and `last` are times of arrival in nanoseconds.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.warnings: list[str] = []
        self.counts: collections.Counter[Channel] = collections.Counter()
        self.first = 2**64
        self.last = 0
        self._disorder = 0
        self._parts: list[tuple[Callable[[Path], Iterator[Record]], Path]] = []
        files = _files_in(self.path) if self.path.is_dir() else [path]
        if self.path.is_dir():
            self._note_missing(files)
        for file in files:
            self._scan(file)
        if not self.counts:
            raise InputError("\n".join([f"{path}: holds no messages", *self.warnings]))

    def _note_missing(self, files: list[Path]) -> None:
        with contextlib.suppress(InputError, KeyError, TypeError):
            about = read_yaml(files[0].parent / "metadata.yaml")["rosbag2_bagfile_information"]
            present = {file.name.removesuffix(".zstd") for file in files}
            for name in about["relative_file_paths"]:
                if Path(name).name.removesuffix(".zstd") not in present:
                    self.warnings.append(f"{self.path}: its part {name} is missing")

    def _scratch(self, file: Path) -> Path:
        folder = tempfile.mkdtemp(prefix="drift-log-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder, file.stem)

    def _readable(self, file: Path) -> Path:
        """The file itself, or a temporary copy where it must be unpacked or recovered."""
        if read_head(file, _MAGIC_SIZE).startswith(_ZSTD):
            copy = self._scratch(file)
            cut = contextlib.suppress(zstandard.ZstdError)  # The storage reader reports it.
            with open(file, "rb") as packed, open(copy, "wb") as plain, cut:
                zstandard.ZstdDecompressor().copy_stream(packed, plain)
            return copy
        journal = Path(f"{file}-wal")
        if journal.exists() and journal.stat().st_size:
            copy = self._scratch(file)  # Recovery writes, and the user's files stay untouched.
            shutil.copyfile(file, copy)
            shutil.copyfile(journal, f"{copy}-wal")
            return copy
        return file

    def _scan(self, file: Path) -> None:
        readable = self._readable(file)
        start = read_head(readable, _MAGIC_SIZE)
        reader = next((read for magic, read in _READERS.items() if start.startswith(magic)), None)
        if reader is None:
            self.warnings.append(f"{file}: is empty, or not an MCAP, sqlite3 or ROS 1 bag")
            return
        self._parts.append((reader, readable))
        before = self.counts.total()
        try:
            for channel, time, _ in reader(readable):
                self.counts[channel] += 1
                if time >= self.last:
                    self.last = time
                else:
                    self._disorder = max(self._disorder, self.last - time)
                self.first = min(self.first, time)
        except Damaged:
            count = self.counts.total() - before
            self.warnings.append(f"{file}: is truncated or damaged; {count} messages can be read")

    def as_written(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of some topics, in the order of the files."""
        for reader, file in self._parts:
            with reading(file), contextlib.suppress(Damaged):
                for channel, time, data in reader(file):
                    if channel.topic not in topics:
                        continue
                    if channel.encoding == "cdr" and data.startswith(_ZSTD):
                        with contextlib.suppress(zstandard.ZstdError):
                            data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
                    yield channel, time, data

    def as_received(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of some topics, by time of arrival."""
        if self._disorder > _MOST_SORTED_NANOSECONDS:  # Written one topic after another.
            streams = (self.as_written({topic}) for topic in sorted(topics))
            yield from heapq.merge(*streams, key=lambda record: record[1])
            return
        waiting: list[tuple[int, int, Record]] = []
        for number, record in enumerate(self.as_written(topics)):
            heapq.heappush(waiting, (record[1], number, record))
            while waiting and waiting[0][0] <= record[1] - self._disorder:
                yield heapq.heappop(waiting)[2]
        yield from (record for _, _, record in sorted(waiting))
