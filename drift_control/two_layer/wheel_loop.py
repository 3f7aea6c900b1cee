"""The drive command that brings the driven wheels to a rim speed."""

import casadi as ca

from drift_model.car.dynamics import Actuation, Motion, axle_forces
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.types import State

_RESPONSE = 2.0  # The loop's time constant, in multiples of the drive's lag plus a period.


class WheelLoop:
    """The torque that the tyres would take at the speed wanted, plus a pull towards that speed."""

    def __init__(self, vehicle: Vehicle, period: float) -> None:
        structure = Structure.of(vehicle)
        nominal = Parameters.symbols()
        point = ca.SX.sym("point", 6)
        friction = ca.SX.sym("friction")
        vx, vy, yaw_rate, wheel_speed, steering, drive = ca.vertsplit(point)
        motion = Motion(vx, vy, yaw_rate, wheel_speed)
        actuation = Actuation(steering, drive)
        forces = axle_forces(structure, nominal._replace(friction=friction), motion, actuation)
        self._force = CompiledFunction(
            "wheel_force", [point, friction, nominal.vector()], [forces.rear_x + forces.front_x]
        )
        *_, car_numbers = self._force.inputs
        car_numbers[:] = Parameters.of(vehicle).flat()
        self._vehicle = vehicle
        self._time = _RESPONSE * (vehicle.drive.lag + period)
        axles = structure.driven_axles
        self._mass = axles * vehicle.axle_inertia / vehicle.wheel_radius**2

    def command(self, state: State, wheel_speed: float) -> float:
        vehicle = self._vehicle
        gain = vehicle.drive.gain * state.drive_gain
        if vehicle.drive.command == "wheel_speed":
            return wheel_speed / gain
        point = (state.vx, state.vy, state.yaw_rate, wheel_speed, state.steering, state.drive)
        force = float(self._force(point, state.friction)[0][0])
        _, _, _, unexplained = state.residual  # In the rim's acceleration.
        force += self._mass * ((wheel_speed - state.wheel_speed) / self._time - unexplained)
        return force * vehicle.wheel_radius / gain
