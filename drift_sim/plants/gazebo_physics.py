"""The RACECAR on Gazebo's own physics library, with no Gazebo server and no ROS."""

import cmath
import ctypes
import math
import shlex
import subprocess
import weakref
from pathlib import Path
from xml.etree import ElementTree

from drift_model.car.vehicle import Vehicle
from drift_model.errors import SetupError
from drift_model.storage.cache import cached, compile_library
from drift_model.types import Command
from drift_sim.plant import Start, Truth
from drift_sim.plants.description import HINGES, STEP, WHEELS, read_description
from drift_sim.plants.gazebo_world import EXPRESSED_IN, build_world
from drift_sim.plants.racecar import actuation, check_car
from drift_sim.settings import PlantSettings

_SOURCE = Path(__file__).with_suffix(".cc")
_PACKAGES = ("ignition-physics5-sdf", "ignition-plugin1-loader", "sdformat12")
_ENGINE = "libignition-physics5-dartsim-plugin.so.5"
_MISSING = (
    "plant.type: gazebo needs version 5 of Gazebo's physics library; on Debian 12, install it "
    "with: apt install g++ pkg-config libignition-physics-dev"
)


def _pkg_config(*arguments: str) -> list[str]:
    try:
        answer = subprocess.run(
            ["pkg-config", *arguments], capture_output=True, text=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        raise SetupError(_MISSING) from None
    return shlex.split(answer.stdout)


def _harness() -> ctypes.CDLL:
    # The library does the work, and optimising its templates would only slow the build.
    flags = ["-O0", *_pkg_config("--cflags", "--libs", *_PACKAGES), "-lstdc++"]
    flags += "-Wl,--no-as-needed", f"-l:{_ENGINE}"  # This keeps the engine's profiler off.

    def build(folder: Path) -> None:
        compile_library([_SOURCE], folder / "library.so", flags)

    content = [_SOURCE.read_text("utf-8"), *flags, *_pkg_config("--modversion", *_PACKAGES)]
    library = ctypes.CDLL(str(cached("gazebo_physics", content, build) / "library.so"))
    car = ctypes.c_void_p
    text = ctypes.c_char_p
    number = ctypes.c_double
    library.gazebo_open.restype = car
    library.gazebo_close.argtypes = [car]
    library.gazebo_add_wheel.argtypes = [car, text, number]
    library.gazebo_add_hinge.argtypes = [car, text]
    library.gazebo_roll.argtypes = [car, number, number, number]
    library.gazebo_step.argtypes = [car, number, number, number, ctypes.c_void_p]
    library.gazebo_read.argtypes = [car, number, ctypes.c_void_p]
    return library


class _Reading(ctypes.Structure):
    """What `gazebo_read` writes. Velocities are in the world's frame."""

    _fields_ = (
        *((name, ctypes.c_double) for name in ("x", "y", "yaw", "east", "north", "yaw_rate")),
        ("spins", ctypes.c_double * len(WHEELS)),
        ("hinges", ctypes.c_double * len(HINGES)),
    )


class GazeboPlant:
    """description/racecar.sdf on description/skid_pad.sdf, stepped by DART as Gazebo steps them."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> None:
        self._description = description = read_description(mass_scale=settings.mass_scale)
        check_car(vehicle, settings)
        self._vehicle = vehicle
        self._library = library = _harness()
        world = build_world(settings, start)
        for direction in world.iter("fdir1"):  # This version knows `gz:` by its earlier name.
            direction.set("ignition:expressed_in", direction.attrib.pop(EXPRESSED_IN))
        (folder,) = _pkg_config("--variable=libdir", _PACKAGES[0])
        solver = world.findtext("world/physics/dart/solver/solver_type", "dantzig")
        self._car = library.gazebo_open(
            bytes(Path(folder, _ENGINE)), ElementTree.tostring(world), solver.encode()
        )
        if not self._car:
            raise SetupError(_MISSING)
        weakref.finalize(self, library.gazebo_close, self._car)
        for name, stiffness in zip(WHEELS, description.slip_stiffness, strict=True):
            library.gazebo_add_wheel(self._car, name.encode(), description.wheel_radius / stiffness)
        for name in HINGES:
            library.gazebo_add_hinge(self._car, name.encode())
        library.gazebo_roll(
            self._car,
            start.speed * math.cos(start.yaw),
            start.speed * math.sin(start.yaw),
            start.speed / description.wheel_radius,
        )
        self._yaw = start.yaw
        self._now = self._before = self._read()

    def _read(self) -> _Reading:
        reading = _Reading()
        self._library.gazebo_read(self._car, self._description.cg_ahead, ctypes.byref(reading))
        self._yaw += math.remainder(reading.yaw - self._yaw, math.tau)
        return reading

    def advance(self, command: Command, duration: float) -> None:
        """Hold a command for a whole number of milliseconds."""
        angle, torques = actuation(self._vehicle, command)
        rate = self._description.steering_rate
        for _ in range(round(duration / STEP)):
            self._library.gazebo_step(self._car, STEP, angle, rate, torques.ctypes.data)
            self._before = self._now
            self._now = self._read()

    def spins(self) -> list[float]:
        """Each wheel's speed, rad/s."""
        return list(self._now.spins)

    def truth(self) -> Truth:
        now = self._now
        to_body = cmath.exp(-1j * self._yaw)
        velocity = complex(now.east, now.north) * to_body
        acceleration = (velocity - complex(self._before.east, self._before.north) * to_body) / STEP
        return Truth(
            x=now.x,
            y=now.y,
            yaw=self._yaw,
            vx=velocity.real,
            vy=velocity.imag,
            yaw_rate=now.yaw_rate,
            ax=acceleration.real,
            ay=acceleration.imag,
            wheel_speed=sum(now.spins) / len(WHEELS) * self._description.wheel_radius,
            steering=sum(now.hinges) / len(HINGES),
        )
