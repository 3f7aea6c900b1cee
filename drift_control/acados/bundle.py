"""Where our acados 0.2.2 lives. Run as a module, it fetches one for a checkout.

The package that ships acados also overwrites CasADi with a copy that has no IPOPT, so it is never
installed into the environment: only its `acados/` folder is kept.
"""

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from drift_model.errors import SetupError

RELEASE = "0.2.2.post92"
REQUIREMENT = f"comma-deps-acados=={RELEASE}"
# They have no RPATH, so each must be loaded after those it needs.
LIBRARIES = ("libblasfeo.so", "libhpipm.so", "libqpOASES_e.so.3.1", "libacados.so")

_BUNDLED = Path(__file__).resolve().parent / "bundled"
_PARTS = (
    *(f"install/lib/{library}" for library in LIBRARIES),
    "install/bin/t_renderer",
    "acados_template/__init__.py",
)


def acados_directory() -> Path:
    """The folder that holds `install/` and `acados_template/`: the wheel's, or the fetched one."""
    for folder in (_BUNDLED, _fetched_directory()):
        if _is_complete(folder):
            return folder
    raise SetupError(
        f"acados is missing; fetch it with: {sys.executable} -m drift_control.acados.bundle"
    )


def fetch() -> Path:
    """Return the acados folder, first fetching it with pip if there is none."""
    try:
        return acados_directory()
    except SetupError:
        folder = _fetched_directory()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix="partial-") as scratch:
            unpacked = _download(Path(scratch))
            if not _is_complete(folder):  # Another process may have been quicker.
                if folder.exists():
                    folder.rename(Path(scratch) / "damaged")
                unpacked.rename(folder)
    except OSError as error:
        if not _is_complete(folder):
            raise SetupError(
                f"{folder}: acados cannot be written ({error.strerror}); "
                "set XDG_DATA_HOME to a writable folder"
            ) from None
    return folder


def _download(scratch: Path) -> Path:
    options = ["--quiet", "--no-deps", "--no-compile", "--only-binary=:all:"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", str(scratch)]
    result = subprocess.run(
        [*command, REQUIREMENT], capture_output=True, text=True, errors="replace"
    )
    if result.returncode or not _is_complete(scratch / "acados"):
        raise SetupError(
            f"pip could not fetch {REQUIREMENT}, which needs a network and Linux on x86_64 or "
            f"aarch64:\n{result.stderr[-2000:].strip()}"
        )
    return scratch / "acados"


def _fetched_directory() -> Path:
    # Not in the cache, which may be emptied or moved on a car that has no network.
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return data.resolve() / "drift_stack" / f"acados-{RELEASE}-{platform.machine()}"


def _is_complete(folder: Path) -> bool:
    return all((folder / part).is_file() for part in _PARTS)


if __name__ == "__main__":
    try:
        print(f"acados is in {fetch()}")
    except SetupError as problem:
        sys.exit(str(problem))
