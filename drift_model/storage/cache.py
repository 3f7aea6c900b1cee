"""A cache of built artefacts, keyed by content and safe for concurrent starts."""

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from drift_model.errors import SetupError

_CACHE_FORMAT = 2
_CHECKSUMS = "checksums"
# Were interposition allowed, each of CasADi's one-line helpers would be a call through a table.
_FLAGS = ("-O2", "-fno-math-errno", "-fno-semantic-interposition", "-fPIC", "-shared")


def cache_directory() -> Path:
    """`DRIFT_CACHE_DIR`, or `drift_stack` in the user's cache."""
    if chosen := os.environ.get("DRIFT_CACHE_DIR"):
        return Path(chosen).expanduser().resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "drift_stack"


def _checksums(folder: Path) -> bytes:
    files = sorted(file for file in folder.rglob("*") if file.is_file() and file.name != _CHECKSUMS)
    return repr([(file.name, zlib.crc32(file.read_bytes())) for file in files]).encode()


def _is_intact(folder: Path) -> bool:
    """A power cut can leave files short, and loading such a library kills the process."""
    try:
        return (folder / _CHECKSUMS).read_bytes() == _checksums(folder)
    except OSError:
        return False


def cached(name: str, content: Iterable[str | bytes], build: Callable[[Path], None]) -> Path:
    """Return the folder that `build` fills, building it unless this content has an intact one."""
    digest = hashlib.sha256(f"{_CACHE_FORMAT} {platform.machine()}".encode())
    for part in content:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    folder = cache_directory() / f"{name}-{digest.hexdigest()[:20]}"
    if _is_intact(folder):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = open(f"{folder}.lock", "w")  # noqa: SIM115
    except OSError as error:
        raise SetupError(
            f"{folder.parent}: the cache cannot be written ({error.strerror}); "
            "set DRIFT_CACHE_DIR to a writable folder"
        ) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not _is_intact(folder):
            partial = Path(f"{folder}.partial")
            shutil.rmtree(partial, ignore_errors=True)  # Left by a build that was killed.
            partial.mkdir()
            try:
                build(partial)
                (partial / _CHECKSUMS).write_bytes(_checksums(partial))
                shutil.rmtree(folder, ignore_errors=True)
                partial.rename(folder)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    return folder


def compiler() -> list[str]:
    """The C compiler's command: `CC`, or `cc`."""
    command = shlex.split(os.environ.get("CC") or "cc")
    if not shutil.which(command[0]):
        raise SetupError(
            f"no C compiler '{command[0]}' found; install one (apt install build-essential) "
            "or set CC"
        )
    return command


def compile_library(sources: Iterable[Path], library: Path, flags: Iterable[str] = ()) -> None:
    """Compile C sources into one shared library."""
    command = [*compiler(), *_FLAGS, "-o", str(library)]
    result = subprocess.run(
        [*command, *map(str, sources), *flags, "-lm"],
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        raise SetupError(f"compiling {library.name} failed:\n{result.stderr[-2000:]}")


def cached_library(name: str, source: str) -> Path:
    """Compile C source text once, and return the shared library."""

    def build(folder: Path) -> None:
        (folder / "source.c").write_text(source, "utf-8")
        compile_library([folder / "source.c"], folder / "library.so")

    return cached(name, [source], build) / "library.so"


def library_beside(module: str) -> ctypes.CDLL:
    """Compile and load the C file that has the name of a module's `__file__`."""
    source = Path(module).with_suffix(".c")
    return ctypes.CDLL(str(cached_library(source.stem, source.read_text("utf-8"))))
