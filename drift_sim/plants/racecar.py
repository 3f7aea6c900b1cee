"""The MIT RACECAR on MuJoCo's contact physics, driven as Gazebo drives it."""

import math
from typing import Any

import numpy as np

from drift_model.car.vehicle import GRAVITY, Vehicle, load_vehicle
from drift_model.errors import InputError, SetupError
from drift_model.schema import flatten
from drift_model.types import Array, Command
from drift_sim.plant import Start, Truth
from drift_sim.plants.description import HINGES, IMPEDANCE, STEP, WHEELS, read_description
from drift_sim.plants.wheels import wheel_torques
from drift_sim.settings import PlantSettings, refuse_unsupported

_SAG = 0.0005  # m that a tyre gives under its share of the car; there is no other suspension.
_BOUNCE_DAMPING = 0.7  # Of critical.
_CREEP_SPEED = 1.0  # m/s; slip is never divided by less, which keeps a step stable.
_LIMITER_BAND = 0.05  # Torque fades over this share of the wheels' top speed.
# Keys that the description leaves open: they act before the car's joints, or only in the stack.
_NOT_DESCRIBED = (
    *("version", "name", "description", "uncertainty", "unidentified", "length", "width", "delay"),
    *("steering.min", "steering.max", "steering.gain", "steering.offset"),
    *("drive.max_torque", "drive.brake_torque", "drive.torque_rate", "drive.gain", "drive.front_"),
)


def _import_mujoco() -> Any:
    try:
        import mujoco
    except ImportError as error:
        raise SetupError(
            f"plant.type: mujoco needs MuJoCo ({error}); install it with: pip install mujoco"
        ) from None
    return mujoco


def check_car(vehicle: Vehicle, settings: PlantSettings) -> None:
    """The car is that of its SDF description, so refuse a vehicle file that describes another."""
    refuse_unsupported(settings)
    described, given = (flatten(car.model_dump()) for car in (load_vehicle("racecar"), vehicle))
    for key, value in described.items():
        if given[key] != value and not key.startswith(_NOT_DESCRIBED):
            raise InputError(
                f"plant.type: {settings.type} simulates only the RACECAR, whose {key} is {value}, "
                f"not {given[key]}. Set plant.type=two_track to simulate '{vehicle.name}' as "
                "given, or plant.vehicle=racecar to drive the RACECAR with this vehicle file"
            )


def actuation(vehicle: Vehicle, command: Command) -> tuple[float, Array]:
    """The hinges' angle and the wheels' torques, after the vehicle file's limits and gains."""
    drive = vehicle.drive
    steering = vehicle.steering
    asked = np.array(wheel_torques(command, four_motor=True), dtype=float)
    torques = drive.gain * asked.clip(-drive.brake_torque / 4, drive.max_torque / 4)
    return steering.angle(min(max(command.steering, steering.min), steering.max)), torques


class RacecarPlant:
    """The car of description/racecar.sdf. The vehicle file gives only command limits and gains.

    Torques are signed, as in Gazebo: a negative one that is held drives the car backwards.
    """

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> None:
        self._description = read_description(settings.friction_scale, settings.mass_scale)
        check_car(vehicle, settings)
        self._vehicle = vehicle
        self._mujoco = _import_mujoco()
        self._model = model = self._mujoco.MjModel.from_xml_string(self._description.mjcf)
        self._data = data = self._mujoco.MjData(model)
        self._chassis = data.body("chassis")
        self._spins = np.array([model.joint(name).dofadr[0] for name in WHEELS])
        self._hinges = [model.joint(name).qposadr[0] for name in HINGES]
        self._pairs = np.array([model.pair(name).id for name in WHEELS])
        self._geoms = [model.geom(name).id for name in WHEELS]
        self._steering = 0.0
        self._yaw = start.yaw
        self._acceleration = np.zeros(2)

        ahead = data.qpos[0]
        heading = np.array([math.cos(start.yaw), math.sin(start.yaw)])
        data.qpos[:2] = (start.x, start.y) + ahead * heading
        data.qpos[2] -= _SAG
        data.qpos[3:7] = math.cos(start.yaw / 2), 0, 0, math.sin(start.yaw / 2)
        data.qvel[:2] = start.speed * heading
        data.qvel[self._spins] = start.speed / (self._description.wheel_radius - _SAG / 2)
        self._slip_damping = self._fit_tyres()
        self._prepare_step()

    def _contacts(self) -> list[tuple[int, int]]:
        """The index of each wheel on the ground, and of its contact."""
        touching = enumerate(self._data.contact.geom[:, 1])
        return [(self._geoms.index(geom), contact) for contact, geom in touching]

    def _fit_tyres(self) -> Array:
        """Set the tyres' springs, and return their `solreffriction` at a rim speed of 1 m/s.

        A contact's force is efc_D times an acceleration, itself `solref` over the impedance.
        """
        model, data = self._model, self._data
        self._mujoco.mj_forward(model, data)
        mass = model.body_mass.sum() / 4
        spring = mass * GRAVITY / _SAG
        damper = 2 * _BOUNCE_DAMPING * math.sqrt(spring * mass)
        slip_damping = -IMPEDANCE * self._description.slip_stiffness
        for wheel, contact in self._contacts():
            row = data.contact.efc_address[contact]
            scale = -IMPEDANCE / data.efc_D[row]
            model.pair_solref[self._pairs[wheel]] = scale * spring, scale * damper
            slip_damping[wheel] /= data.efc_D[row + 1]
        return slip_damping

    def _prepare_step(self) -> None:
        """Soften the tyres with rim speed, as Gazebo's WheelSlip does, and update positions."""
        rim = np.abs(self._data.qvel[self._spins]) * self._description.wheel_radius
        damping = self._slip_damping / np.maximum(rim, _CREEP_SPEED)
        self._model.pair_solreffriction[self._pairs, 1] = damping
        self._mujoco.mj_step1(self._model, self._data)

    def _velocity(self) -> Array:
        self._mujoco.mj_subtreeVel(self._model, self._data)
        return self._chassis.subtree_linvel[:2].copy()

    def advance(self, command: Command, duration: float) -> None:
        """Hold a command for a whole number of milliseconds."""
        data = self._data
        description = self._description
        angle, torques = actuation(self._vehicle, command)
        fade = np.sign(torques) / (description.max_spin * _LIMITER_BAND)
        turn = description.steering_rate * STEP
        for remaining in reversed(range(round(duration / STEP))):
            self._steering += min(max(angle - self._steering, -turn), turn)
            share = 1 / _LIMITER_BAND - fade * data.qvel[self._spins]
            data.ctrl[:4] = torques * np.minimum(np.maximum(share, 0), 1)
            data.ctrl[4:] = self._steering
            before = None if remaining else self._velocity()
            self._mujoco.mj_step2(self._model, data)
            self._prepare_step()
            forward = self._chassis.xmat
            self._yaw += math.remainder(math.atan2(forward[3], forward[0]) - self._yaw, math.tau)
            if before is not None:
                self._acceleration = (self._velocity() - before) / STEP

    def truth(self) -> Truth:
        cos, sin = math.cos(self._yaw), math.sin(self._yaw)
        to_body = np.array([[cos, sin], [-sin, cos]])
        x, y = self._chassis.subtree_com[:2].tolist()
        vx, vy = (to_body @ self._velocity()).tolist()
        ax, ay = (to_body @ self._acceleration).tolist()
        return Truth(
            x=x,
            y=y,
            yaw=self._yaw,
            vx=vx,
            vy=vy,
            yaw_rate=float(self._chassis.cvel[2]),
            ax=ax,
            ay=ay,
            wheel_speed=float(self._data.qvel[self._spins].sum() / 4)
            * self._description.wheel_radius,
            steering=float(self._data.qpos[self._hinges].sum() / 2),
        )
