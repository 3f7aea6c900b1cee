"""What this machine has of what the stack needs, and how to get the rest."""

import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from drift_control.acados.release import VARIABLE, release_in_use
from drift_model.errors import SetupError, install_extra
from drift_model.storage.cache import cache_directory, compile_library, compiler

# A name, a probe that describes what it found or raises, and the fix.
_Trial = tuple[str, Callable[[], str], str]

_PYTHON = shlex.quote(sys.executable)
_CPU_INFO = Path("/proc/cpuinfo")
_PROBE_TIMEOUT = 60.0  # s

_LOAD_ACADOS = """\
import ctypes, sys
for library in sys.argv[1:]:
    ctypes.CDLL(library)
"""
_IMPORT_TEMPLATE = """\
from drift_control.acados.release import release_in_use
release_in_use().import_template()
"""
_FIND_IPOPT = """\
import casadi, sys
if not casadi.has_nlpsol("ipopt"):
    sys.exit(f"CasADi {casadi.__version__} has no IPOPT")
print(f"in CasADi {casadi.__version__}")
"""
_FIND_ROS = """\
import rclpy, diagnostic_msgs.msg, nav_msgs.msg, sensor_msgs.msg, trajectory_msgs.msg
print(f"rclpy over {rclpy.get_rmw_implementation_identifier()}")
"""
_MESSAGES = {
    "ackermann_msgs": "AckermannDriveStamped",
    "tf2_msgs": "TFMessage",
    "vesc_msgs": "VescStateStamped",
}
_EXTRAS = {
    "sim": ("mujoco", "xacro"),
    "learn": ("torch", "gpytorch", "botorch"),
    "cluster": ("dask", "distributed"),
}


@dataclass(frozen=True)
class Check:
    """One finding. Nothing drives while a `required` one fails; `fix` is empty when `ok`."""

    name: str
    ok: bool
    required: bool
    detail: str
    fix: str


def checks() -> list[Check]:
    """Try each thing the stack needs. Nothing is installed and no ROS node is started."""
    required: list[_Trial] = [
        ("compiler", _compiler, "apt install build-essential, or set CC to a C compiler"),
        ("processor", _processor, "use Linux on aarch64, or on x86_64 with AVX2 and FMA"),
        ("acados", _acados, _acados_fix()),
        (
            "IPOPT",
            partial(_run_python, _FIND_IPOPT),
            f"{_PYTHON} -m pip uninstall comma-deps-acados casadi, then pip install casadi",
        ),
        ("cache", _cache, "set DRIFT_CACHE_DIR to a writable folder that may hold programs"),
    ]
    optional: list[_Trial] = [
        (
            "ROS 2",
            partial(_run_python, _FIND_ROS),
            f"source ROS 2 Humble or Jazzy; without either, {install_extra('ros')}",
        ),
        (
            "message packages",
            _messages,
            "source a workspace that has them; with the ros extra, run make setup in the checkout",
        ),
        *(
            (f"{extra} extra", partial(_modules, modules), install_extra(extra))
            for extra, modules in _EXTRAS.items()
        ),
    ]
    return [
        *(_check(*entry, required=True) for entry in required),
        *(_check(*entry, required=False) for entry in optional),
    ]


def _check(name: str, probe: Callable[[], str], fix: str, *, required: bool) -> Check:
    try:
        return Check(name, True, required, probe(), "")
    except (SetupError, OSError, ValueError) as error:
        return Check(name, False, required, str(error), fix)


def _run_python(code: str, *arguments: str) -> str:
    """Probe in another process, since a broken binary library can crash the one that loads it."""
    command = [sys.executable, "-c", code, *arguments]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_PROBE_TIMEOUT
        )
    except subprocess.TimeoutExpired:
        raise SetupError(f"it did not load in {_PROBE_TIMEOUT:.0f} s") from None
    if result.returncode:
        complaint = result.stderr.strip().rpartition("\n")[2]
        raise SetupError(complaint or f"loading it ended with status {result.returncode}")
    return result.stdout.strip()


def _compiler() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "probe.c")
        source.write_text("#include <math.h>\ndouble probe(double x) { return atan(x); }\n")
        compile_library([source], Path(scratch, "probe.so"))
    return shlex.join(compiler())


def _processor() -> str:
    """The bundled BLASFEO is built for Haswell or Cortex-A57, and crashes on anything less."""
    system = platform.system()
    machine = platform.machine()
    if system != "Linux" or machine not in ("x86_64", "aarch64"):
        raise SetupError(f"acados is not built for {system} on {machine}")
    if machine == "x86_64" and (
        lacking := {"avx2", "fma"} - set(_CPU_INFO.read_text("utf-8").split())
    ):
        raise SetupError(f"this processor lacks {' and '.join(sorted(lacking)).upper()}")
    return machine


def _acados() -> str:
    release = release_in_use()
    if not os.access(release.renderer, os.X_OK):
        raise SetupError(f"{release.renderer} may not be executed")
    _run_python(_LOAD_ACADOS, *map(str, release.libraries))
    if not release.bundled:
        _run_python(_IMPORT_TEMPLATE)
    return f"{release.name}, in {release.folder}"


def _acados_fix() -> str:
    if os.environ.get(VARIABLE):
        return (
            f"build acados 0.5 or later there, and {_PYTHON} -m pip install Deprecated; "
            f"or unset {VARIABLE} to use the bundled release"
        )
    return f"{_PYTHON} -m drift_control.acados.bundle"


def _cache() -> str:
    folder = cache_directory()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SetupError(f"{folder} cannot be written ({error.strerror})") from None
    if os.statvfs(folder).f_flag & os.ST_NOEXEC:
        raise SetupError(f"{folder} is on a file system mounted noexec")
    return str(folder)


def _messages() -> str:
    found = _modules(tuple(_MESSAGES))
    lines = ["from rclpy.serialization import serialize_message"]
    for package, message in _MESSAGES.items():
        lines.append(f"from {package}.msg import {message}; serialize_message({message}())")
    _run_python("\n".join(lines))
    return found


def _modules(names: tuple[str, ...]) -> str:
    if missing := [name for name in names if importlib.util.find_spec(name) is None]:
        raise SetupError(f"not installed: {', '.join(missing)}")
    return ", ".join(names)
