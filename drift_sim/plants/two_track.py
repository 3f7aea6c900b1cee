"""The compiled two-track car. Its equations are in two_track.c."""

import ctypes
import functools
import math
from typing import Any

import numpy as np

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.storage.cache import library_beside
from drift_model.types import Array, Command
from drift_sim.plant import Start, Tilt, Truth
from drift_sim.plants.springs import SPRING_DAMPING, spring_frequency, tilt_at
from drift_sim.plants.wheels import Wheels, wheel_torques
from drift_sim.settings import PlantSettings

_LAYOUTS = ("rear", "four_wheel", "four_motor")
_TRANSFER_LAG = 0.1  # Time scales; stands in for the suspension.
_CREEP_SPEED = 0.02  # Speed scales; slip is never divided by less.
_PRELOAD = 0.02  # Of the weight: the difference in force that an idle limited slip holds.
_GRIP_IN_THE_AIR = 1e-4  # The tyre equations divide by the grip.
_WAVELENGTHS = np.geomspace(0.4, 8, 12)  # Wheelbases, of a rough road.


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Car(ctypes.Structure):
    _fields_ = (
        _fields(
            ctypes.c_double,
            """mass yaw_inertia rim_mass cg_to_front cg_to_rear cg_height track speed_scale
            drag rolling_resistance transfer_lag front_roll_share load_sensitivity creep_speed
            steering_min steering_max steering_rate steering_lag steering_gain steering_offset
            max_force brake_force force_rate max_power drive_lag drive_gain
            max_rim_speed min_rim_speed ramp front_brake_share handbrake_force
            preload locking centre_preload centre_locking
            play relaxation_length battery_sag spring_frequency spring_damping track_effect""",
        )
        + _fields(ctypes.c_double * 2, "stiffness peak shape curvature rated_load")
        + _fields(ctypes.c_double * 4, "longitudinal along_weighting across_weighting")
        + _fields(ctypes.c_double * 5, "asymmetry")
        + _fields(ctypes.c_int, "layout speed_command slip_by_rim weighted load_by_torque")
        + _fields(ctypes.c_int, "patch_count wave_count curve_count")
        + _fields(ctypes.POINTER(ctypes.c_double), "patches waves curve")
    )


class _State(ctypes.Structure):
    _fields_ = (
        _fields(ctypes.c_double, "x y yaw ax ay steering lagged_ax lagged_ay speed_integral")
        + _fields(ctypes.c_double, "servo lost_voltage")
        + _fields(ctypes.c_double * 2, "lean lean_rate")
        + _fields(ctypes.c_double * 7, "velocity")
        + _fields(ctypes.c_double * 4, "ramped lagged applied load")
        + _fields(ctypes.c_double * 16, "force")
    )


_Drive = ctypes.c_double * 4


@functools.cache
def _library() -> ctypes.CDLL:
    library = library_beside(__file__)
    library.advance.restype = None
    library.advance.argtypes = (
        *(ctypes.POINTER(_Car), ctypes.POINTER(_State)),
        *(ctypes.c_double, ctypes.c_double, _Drive, ctypes.c_int),
    )
    assert library.structure_sizes() == ctypes.sizeof(_Car) + ctypes.sizeof(_State)
    return library


def _table(rows: Any) -> Any:
    values = np.ravel(rows)
    return (ctypes.c_double * len(values))(*values)


def _road_waves(roughness: float, wheelbase: float, seed: int) -> Array:
    """Plane waves in random directions, whose sum has an RMS of `roughness`."""
    count = len(_WAVELENGTHS)
    direction, phase = np.random.default_rng(seed).uniform(0, math.tau, (2, count))
    number = math.tau / (_WAVELENGTHS * wheelbase)
    amplitude = np.full(count, roughness * math.sqrt(2 / count))
    waves = np.c_[number * np.cos(direction), number * np.sin(direction), phase, amplitude]
    return waves if roughness else waves[:0]


def _body(vehicle: Vehicle, settings: PlantSettings) -> dict[str, float]:
    """Mass, inertia and centre of gravity, with the added masses as points over the axles."""
    front, rear = settings.added_mass_front, settings.added_mass_rear
    mass = vehicle.mass * settings.mass_scale + front + rear
    shift = (front * vehicle.cg_to_front - rear * vehicle.cg_to_rear) / mass
    added_inertia = front * vehicle.cg_to_front**2 + rear * vehicle.cg_to_rear**2 - mass * shift**2
    return {
        "mass": mass,
        "yaw_inertia": vehicle.yaw_inertia * settings.mass_scale + added_inertia,
        "cg_to_front": vehicle.cg_to_front - shift,
        "cg_to_rear": vehicle.cg_to_rear + shift,
    }


def _clutch(kind: str, locking: float, weight: float) -> tuple[float, float]:
    """The force that a differential holds when idle, and what each newton of drive adds."""
    return {
        "open": (0.0, 0.0),
        "limited_slip": (_PRELOAD * weight / 2, locking),
        "locked": (math.inf, 0.0),
    }[kind]


def _weighted_tyres(vehicle: Vehicle, settings: PlantSettings) -> dict[str, Any]:
    tyres = vehicle.tyres
    along = tyres.longitudinal
    peak = vehicle.friction * settings.friction_scale * along.grip
    return {
        "weighted": settings.combined_slip == "as_file" and tyres.model == "weighted_magic_formula",
        "longitudinal": (along.stiffness, peak, along.shape, along.curvature),
        "along_weighting": tuple(dict(tyres.longitudinal_weighting).values()),
        "across_weighting": tuple(dict(tyres.lateral_weighting).values()),
        "asymmetry": tuple(dict(tyres.asymmetry).values()),
    }


def _car(vehicle: Vehicle, settings: PlantSettings, seed: int) -> _Car:
    drive = vehicle.drive
    radius = vehicle.wheel_radius
    weight = vehicle.mass * GRAVITY
    tyres = vehicle.tyres.front, vehicle.tyres.rear
    waves = _road_waves(settings.roughness, vehicle.wheelbase, seed)
    usual = "limited_slip" if drive.layout == "rear" else "open"
    axles = drive if drive.differential and not settings.differential else settings
    preload, locking = _clutch(axles.differential or usual, axles.differential_locking, weight)
    joined = settings.centre_differential or drive.centre_differential
    centre = _clutch(joined, settings.centre_locking, weight)
    sprung = settings.roll_gradient or settings.pitch_gradient
    return _Car(
        **_body(vehicle, settings),
        **{f"steering_{name}": value for name, value in vehicle.steering},
        **_weighted_tyres(vehicle, settings),
        track_effect=vehicle.track_effect,
        load_by_torque=(settings.load_transfer, vehicle.load_transfer)
        == ("as_file", "drive_torque"),
        rim_mass=vehicle.axle_inertia / 2 / radius**2,
        cg_height=vehicle.cg_height,
        track=vehicle.track_width,
        speed_scale=vehicle.speed_scale,
        drag=vehicle.drag,
        rolling_resistance=vehicle.rolling_resistance,
        transfer_lag=_TRANSFER_LAG * vehicle.time_scale,
        front_roll_share=settings.front_roll_share,
        load_sensitivity=settings.load_sensitivity,
        creep_speed=_CREEP_SPEED * vehicle.speed_scale,
        max_force=drive.max_torque / radius,
        brake_force=drive.brake_torque / radius,
        force_rate=drive.torque_rate / radius,
        max_power=drive.max_power or math.inf,
        drive_lag=drive.lag,
        drive_gain=drive.gain,
        max_rim_speed=drive.max_wheel_speed,
        min_rim_speed=drive.min_wheel_speed,
        ramp=drive.ramp,
        front_brake_share=drive.front_brake_share,
        handbrake_force=drive.handbrake_torque / radius,
        preload=preload,
        locking=locking,
        centre_preload=centre[0],
        centre_locking=centre[1],
        play=settings.steering_play,
        relaxation_length=settings.relaxation_length * radius,
        battery_sag=settings.battery_sag,
        spring_frequency=spring_frequency(vehicle) if sprung else 0.0,
        spring_damping=SPRING_DAMPING,
        stiffness=tuple(tyre.stiffness for tyre in tyres),
        peak=tuple(vehicle.friction * settings.friction_scale * tyre.grip for tyre in tyres),
        shape=tuple(tyre.shape for tyre in tyres),
        curvature=tuple(tyre.curvature for tyre in tyres),
        rated_load=tuple(
            weight / 2 * lever / vehicle.wheelbase
            for lever in (vehicle.cg_to_rear, vehicle.cg_to_front)
        ),
        layout=_LAYOUTS.index(drive.layout),
        speed_command=drive.command == "wheel_speed",
        slip_by_rim=settings.slip_reference == "rim",
        patch_count=len(settings.patches),
        patches=_table([(p.x, p.y, p.radius, p.friction_scale) for p in settings.patches]),
        wave_count=len(waves),
        waves=_table(waves),
        curve_count=len(settings.torque_curve),
        curve=_table(sorted((p.wheel_speed, p.torque / radius) for p in settings.torque_curve)),
    )


class TwoTrackPlant:
    """Four wheels with their own speeds, loads and tyres, from rest to a full spin."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> None:
        self._advance = _library().advance
        self._settings = settings
        self._radius = vehicle.wheel_radius
        self._layout = vehicle.drive.layout
        self._car = car = _car(vehicle, settings, seed)
        self._peaks = car.peak[:]
        self._state = _State(x=start.x, y=start.y, yaw=start.yaw)
        self._state.velocity[:] = (start.speed, 0.0, 0.0, *[start.speed] * 4)
        per_lever = car.mass * GRAVITY / 2 / vehicle.wheelbase
        self._state.load[:] = [per_lever * car.cg_to_rear] * 2 + [per_lever * car.cg_to_front] * 2
        if car.speed_command:
            self._state.ramped[0] = self._state.lagged[0] = start.speed / car.drive_gain

    def advance(self, command: Command, duration: float) -> None:
        """Hold a command for a whole number of milliseconds."""
        torques = wheel_torques(command, self._layout == "four_motor")
        if self._car.speed_command:
            drive = _Drive(command.drive)
        else:
            drive = _Drive(*[torque / self._radius for torque in torques])
        milliseconds = round(duration * 1000)
        self._advance(
            self._car, self._state, command.steering, command.handbrake, drive, milliseconds
        )

    def truth(self) -> Truth:
        state = self._state
        vx, vy, yaw_rate, *rims = state.velocity[:]
        driven = rims[2:] if self._layout == "rear" else rims
        return Truth(
            x=state.x,
            y=state.y,
            yaw=state.yaw,
            vx=vx,
            vy=vy,
            yaw_rate=yaw_rate,
            ax=state.ax,
            ay=state.ay,
            wheel_speed=sum(driven) / len(driven),
            steering=state.steering,
        )

    def push(self, vx: float, vy: float, yaw_rate: float) -> None:
        for index, change in enumerate((vx, vy, yaw_rate)):
            self._state.velocity[index] += change

    def lift(self, lifted: bool) -> None:
        self._car.peak[:] = [peak * (_GRIP_IN_THE_AIR if lifted else 1.0) for peak in self._peaks]

    def tilt(self) -> Tilt:
        return tilt_at(complex(*self._state.lean), self._settings)

    def wheels(self) -> Wheels:
        """Each wheel's true speed, torque, forces and load."""
        state = self._state
        return Wheels(
            speed=tuple(state.velocity[3:]),
            torque=tuple(force * self._radius for force in state.applied),
            force_x=tuple(state.force[0:8:2]),
            force_y=tuple(state.force[1:8:2]),
            load=tuple(state.load),
        )
